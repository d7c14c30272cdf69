"""`dta import`, on maps of a few streets."""

import gzip
import sys

import pandas as pd
import pytest

from dta.cli import main
from dta.formats.osm import tags
from dta.scenario import find_scenario
from tests.formats.osm.maps import PLACES, WAYS, osm
from tests.formats.samples import KPH, MPH, noted, write


@pytest.fixture
def imported(tmp_path):
    def run(text, *flags):
        write(tmp_path, {"map": text})
        assert main(["import", str(tmp_path / "map"), str(tmp_path / "net"), "--overwrite", *flags]) == 0
        return find_scenario(tmp_path / "net").read()[0]

    return run


def by_ways(network, turns):
    """Name turns by their two ways, without U-turns."""
    ways = [int(link[1:].rpartition("-")[0]) for link in network.links.link_id]
    return {(ways[i], ways[j]): (i, j) for i, j in turns if ways[i] != ways[j]}


def controls(network):
    return {int(node.node_id): node.ctrl_type for node in network.nodes.itertuples() if node.ctrl_type}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("", {"forward": (1, 30), "backward": (1, 30)}),
        ("oneway=-1, lanes=2, maxspeed=25 mph", {"backward": (2, 25 * MPH / KPH)}),
        ("junction=roundabout, maxspeed=DE:urban", {"forward": (1, 50)}),
        ("highway=motorway, maxspeed=none, lanes=2", {"forward": (2, 130)}),
        (
            "lanes=5, lanes:both_ways=1, lanes:forward=3, maxspeed:backward=20",
            {"forward": (3, 30), "backward": (1, 20)},
        ),
        ("oneway=yes, lanes=3, lanes:psv=1", {"forward": (2, 30)}),
        ("oneway=yes, lanes=3, bus:lanes=||designated", {"forward": (2, 30)}),
        ("oneway=yes, lanes=2, vehicle:lanes=yes|no|yes", {"forward": (2, 30)}),
        ("motor_vehicle:forward=no, lanes=many", {"backward": (1, 30)}),
        ("access=no, motorcar=destination, oneway=yes", {"forward": (1, 30)}),
        ("vehicle=no, bus=yes", {}),
    ],
)
def test_directions_lanes_and_speeds(text, wanted):
    found = tags.directions(
        {"highway": "residential"} | dict(item.split("=") for item in text.split(", ") if item), False, set()
    )
    assert {
        side: (way.lanes, pytest.approx(way.free_speed_mps / KPH)) for side, way in found.items()
    } == wanted


def test_only_the_connected_roads_for_cars_are_kept(imported):
    places = PLACES | {6: (900, 900), 7: (900, 990), 8: (400, 0), 9: (0, 400), 10: (0, 500)}
    ways = WAYS | {6: [6, 7], 7: [3, 8], 8: [2, 4], 9: [4, 9, 10], 10: [5, 99]}
    way_tags = {2: "name==Straße", 7: "oneway=yes", 8: "highway=footway"}
    project = imported(osm(places, ways, {9: "barrier=bollard"}, way_tags))
    links = project.network.links
    assert list(links.link_id) == [f"w{way}-1{end}" for way in WAYS for end in ("", "_r")]
    assert list(links.length_m) == pytest.approx([300] * 8, abs=0.1) and links.name[0] == "=Straße"
    assert (
        project.network.geographic and project.demand.empty and noted(project, "OpenStreetMap contributors")
    )


def test_lights_move_to_their_junction_and_those_of_a_crossing_stay(imported):
    lights = dict.fromkeys((12, 13, 20), "highway=traffic_signals")
    network = imported(osm(PLACES | {20: (0, 150)}, WAYS | {4: [4, 20, 14, 1]}, lights)).network
    assert controls(network) == {1: "signal", 20: "signal"}
    assert {"w4-1", "w4-1.2", "w4-1_r", "w4-1.2_r"} < set(network.links.link_id)
    away = imported(osm(node_tags={12: "highway=traffic_signals, direction=backward"})).network
    assert controls(away) == {12: "signal"}


def test_signs_belong_to_their_approaches(imported):
    network = imported(osm(node_tags={14: "highway=stop", 15: "highway=give_way"})).network
    signs = {ways[0]: network.turns[turn].ctrl_type for ways, turn in by_ways(network, network.turns).items()}
    assert controls(network) == {1: "stop"} and signs == {2: "none", 3: "none", 4: "stop", 5: "yield"}
    assert controls(imported(osm(node_tags=dict.fromkeys(range(12, 16), "highway=stop"))).network) == {
        1: "4_stop"
    }


@pytest.mark.parametrize(("side", "lanes"), [("right", [(2, 3), (1,), (3,)]), ("left", [(1, 2), (3,), (1,)])])
def test_turn_lanes_count_from_the_centre(imported, side, lanes):
    arrows = {2: "lanes=4, lanes:forward=3, turn:lanes:forward=left||through;right"}
    network = imported(osm(way_tags=arrows), "--driving-side", side).network
    turns = by_ways(network, network.turns)
    assert [network.turns[turns[2, way]].lanes for way in (3, 4, 5)] == lanes


def test_turn_restrictions(imported):
    rules = [
        (2, 1, 4, "restriction=no_left_turn"),
        (3, 1, 2, "restriction=only_straight_on"),
        (4, 1, 2, "restriction=no_right_turn, except=motorcar"),
        (4, 1, 3, "restriction:hgv=no_left_turn"),
        (5, 1, 2, "restriction:conditional=no_left_turn @ (Mo-Fr 07:00-09:00; Sa 10:00-12:00)"),
        (5, 1, 77, "restriction=only_right_turn"),
    ]
    network = imported(osm(restrictions=rules)).network
    assert set(by_ways(network, network.banned_turns)) == {(2, 4), (3, 4), (3, 5)}
    (ban,) = network.turn_bans
    assert (*by_ways(network, [ban.turn]), ban.start_s, ban.end_s) == ((5, 2), 25_200, 32_400)


def test_a_restriction_by_way_of_a_street_is_a_plain_ban_where_that_says_the_same(imported):
    places = PLACES | {6: (300, 300), 7: (300, -300)}
    ways = WAYS | {6: [3, 6], 7: [3, 7]}
    rule = [(2, [3], 6, "restriction=no_left_turn")]
    network = imported(osm(places, {way: ways[way] for way in (2, 3, 6, 7)}, restrictions=rule)).network
    assert set(by_ways(network, network.banned_turns)) == {(3, 6)}
    assert len(network.links) == 8


@pytest.mark.parametrize(("ring", "side"), [([13, 14, 12, 15, 13], "right"), ([13, 15, 12, 14, 13], "left")])
def test_a_roundabout_tells_the_side_of_the_road(imported, tmp_path, ring, side):
    ways = {way: nodes[:2] for way, nodes in WAYS.items()} | {9: ring}
    network = imported(osm(ways=ways, way_tags={9: "junction=roundabout"})).network
    assert network.links.roundabout.sum() == 4
    assert find_scenario(tmp_path / "net").read()[1].driving_side == side


def test_the_peak_is_whole_repeatable_and_called_synthetic(imported):
    first, second = (imported(osm(), "--trips", "501", "--zones", "4") for _ in range(2))
    demand = first.demand
    pd.testing.assert_frame_equal(demand, second.demand)
    assert demand.trips.sum() == 501 and (demand.origin != demand.destination).all()
    assert (demand.start_s.min(), demand.end_s.max()) == (25_200, 32_400)
    assert first.network.zones.node.nunique() == 4 and noted(first, "synthetic")


def test_packed_unsorted_and_edited_files(imported):
    head, root, *rows, end = osm().splitlines()
    edited = osm().replace('id="12"', 'id="-12"').replace('ref="12"', 'ref="-12"')
    for text in (gzip.compress(osm().encode()), "\n".join([head, root, *rows[::-1], end]), edited):
        assert imported(text).network.links.length_m.sum() == pytest.approx(2400, abs=1)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (None, [], "no such file"),
        ("", [], "not a sound"),
        (osm()[:-200], [], "not a sound"),
        (b"\0\0\0\x0d\x0a\x09OSMHeader\x18" + b"x" * 99, [], "not a sound"),
        (osm(ways={}), [], "no roads"),
        (osm(), ["--trips", "-1"], "--trips"),
    ],
    ids=["missing", "empty", "cut", "pbf", "roadless", "trips"],
)
def test_bad_input_writes_nothing(tmp_path, capsys, text, flags, words):
    write(tmp_path, {"map.osm": text})
    assert main(["import", str(tmp_path / "map.osm"), str(tmp_path / "net"), *flags]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "net").exists()


def test_other_files_are_never_replaced_and_the_extra_is_named(tmp_path, capsys, monkeypatch):
    file = str(write(tmp_path, {"map.osm": osm()}) / "map.osm")
    assert main(["import", file, str(tmp_path), "--overwrite"]) == 2
    assert main(["convert", file, str(tmp_path / "net")]) == 2 and "dta import" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "osmium", None)
    assert main(["import", file, str(tmp_path / "net")]) == 2 and "osmium>=" in capsys.readouterr().err
