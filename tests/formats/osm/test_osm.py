"""`dta import`, on maps of a few streets."""

import gzip
import json
import sys

import pandas as pd
import pytest

from dta.cli import main
from dta.scenario import find_scenario
from tests.formats.osm.maps import PLACES, WAYS, by_ways, needs_extra, osm
from tests.formats.samples import noted, write

pytestmark = needs_extra


def controls(network):
    return {int(node.node_id): node.ctrl_type for node in network.nodes.itertuples() if node.ctrl_type}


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
    assert first.network.zones.zone_id.nunique() == 4 and noted(first, "synthetic")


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


@pytest.mark.parametrize(
    ("place", "side"),
    [
        ((-2.19, 53.44), "left"),
        ((139.7, 35.7), "left"),
        ((105.85, 21.03), "right"),
        ((-5.35, 36.14), "right"),
    ],
    ids=["Manchester", "Tokyo", "Hanoi", "Gibraltar"],
)
def test_the_country_tells_the_side_of_the_road(imported, tmp_path, place, side):
    imported(osm(at=place))
    assert find_scenario(tmp_path / "net").read()[1].driving_side == side


def test_a_mini_roundabout_and_turns_on_red(imported):
    assert controls(
        imported(osm(node_tags={1: "highway=mini_roundabout", 12: "highway=give_way"})).network
    ) == {1: "roundabout"}
    network = imported(
        osm(node_tags={12: "highway=traffic_signals, red_turn:right=yes, red_turn:left:bicycle=yes"})
    ).network
    assert set(by_ways(network, [pair for pair, turn in network.turns.items() if turn.on_red])) == {(2, 5)}


def test_a_crossing_and_its_stop_lines_are_one_node(imported):
    lights = dict.fromkeys((20, 22), "highway=traffic_signals") | {21: "crossing=traffic_signals"}
    places = PLACES | {20: (0, 160), 21: (0, 150), 22: (0, 140)}
    assert controls(imported(osm(places, WAYS | {4: [4, 20, 21, 22, 14, 1]}, lights)).network) == {
        21: "signal"
    }


def test_what_is_not_modelled_is_counted(imported, capsys):
    nodes = {12: "railway=level_crossing", 13: "traffic_calming=hump", 14: "barrier=gate"}
    rules = [(2, 1, 4, "restriction=no_dancing"), (2, 3, 4, "restriction=no_left_turn")]
    imported(osm(node_tags=nodes, way_tags={2: "toll=yes", 3: "surface=gravel"}, restrictions=rules))
    said = capsys.readouterr().err
    wanted = ["level crossing (1), rough surface (1), traffic_calming (1)", "no prices: 1 way", "be open: 1"]
    assert [text for text in (*wanted, "not understood", "do not join up") if text not in said] == []


def test_the_json_of_overpass(imported):
    items = [
        {"type": "node", "id": k, "lon": 10 + x / 111_195, "lat": y / 111_195} for k, (x, y) in PLACES.items()
    ]
    items += [{"type": "way", "id": k, "nodes": own, "tags": {"highway": "road"}} for k, own in WAYS.items()]
    assert imported(json.dumps({"elements": items})).network.links.length_m.sum() == pytest.approx(
        2400, abs=1
    )


def test_bans_speeds_and_lanes_of_lorries_and_buses(imported):
    way_tags = {
        2: "hgv=no",
        3: "maxweight=7.5, psv=yes",
        4: "lanes=3, lanes:psv:forward=1",
        5: "maxspeed:hgv=10",
    }
    network = imported(osm(way_tags=way_tags)).network
    rules = {
        (network.links.link_id[rule.row], rule.kind, rule.uses, rule.value) for rule in network.use_rules
    }
    assert rules == {
        *((f"w{way}-1{end}", "only", ("all", "no_truck"), 0) for way in (2, 3) for end in ("", "_r")),
        ("w4-1", "extra_lanes", ("bus", "taxi"), 1),
        *((f"w5-1{end}", "speed", ("truck",), 10) for end in ("", "_r")),
    }
