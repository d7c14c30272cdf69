"""Small maps that are easy to misread, each with its right value."""

import csv
from pathlib import Path

import pytest

import dta
from dta.cli import main
from dta.formats.osm.importer import import_map
from dta.support.errors import InputError
from tests.formats.osm.maps import by_ways, needs_extra
from tests.formats.samples import KPH, noted

CASES = Path(__file__).parent / "maps"
pytestmark = needs_extra


def read(name, file="map.osm"):
    return import_map(CASES / name / file).project


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("lorry-ban-hits-cars", 94),
        ("destination-rat-run", 173),
        ("bus-only-direction", 173),
        ("lanes-do-not-add-up", 1044),
        ("named-speeds", 173),
    ],
)
def test_mean_trip(tmp_path, name, seconds):
    assert main(["import", str(CASES / name / "map.osm"), str(tmp_path / "net")]) == 0
    summary = dta.run(
        tmp_path / "net", demand_file=str(CASES / name / "trips.csv"), policy="existing"
    ).summary
    assert summary["arrived"] == summary["trips"]
    assert summary["mean_travel_time_s"] == pytest.approx(seconds, rel=0.03)


def test_no_turn_on_red_bans_nothing():
    network = read("on-red").network
    waiting = [pair for pair, turn in network.turns.items() if turn.on_red is False]
    assert not network.banned_turns and set(by_ways(network, waiting)) == {(2, 5)}


def test_conditions_are_applied_whole_or_counted():
    project = read("conditional")
    network = project.network
    bans = [
        (*by_ways(network, [ban.turn]), ban.start_s / 3600, ban.end_s / 3600) for ban in network.turn_bans
    ]
    assert not network.banned_turns and bans == [((2, 4), 0, 6), ((2, 4), 10, 30)]
    assert noted(project, "not applied: 2 turn restrictions")
    assert noted(read("lorry-ban-hits-cars"), "not applied: 1 turn restriction")


def test_lane_tags():
    network = read("lane-tags").network
    ids = list(network.links.link_id)
    assert [network.links.lanes[ids.index(link)] for link in ("w2-1_r", "w6-1")] == [1, 1]
    assert network.turns[ids.index("w4-1"), ids.index("w5-1_r")].lanes == (2,)


def test_speed_zones():
    assert list((read("speed-zones").network.links.free_speed_mps[::2] / KPH).round()) == [60, 100, 97, 30]


def test_what_an_editor_deleted_stays_out():
    network = read("josm-delete").network
    assert len(network.links) == 6 and not network.banned_turns


def test_downloads():
    assert noted(read("overpass", "timeout.osm"), "Query timed out")
    for file in (("overpass", "late-nodes.osm"), ("overpass", "geom.osm"), ("bz2-streams", "map.osm.bz2")):
        assert read(*file).network.links.length_m.sum() == pytest.approx(2400, abs=1)
    with pytest.raises(InputError, match="no roads"):
        read("overpass", "query.json")


def test_names_stay_text(tmp_path):
    assert main(["import", str(CASES / "formula-space/map.osm"), str(tmp_path / "net")]) == 0
    names = {row["name"] for row in csv.DictReader((tmp_path / "net/link.csv").read_text().splitlines())}
    assert names == {"'=1+1", "'=2+2", "'=3+3", "</script><b>x"}
