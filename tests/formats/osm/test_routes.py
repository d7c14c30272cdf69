"""Access-only roads and restrictions over several junctions, by the routes that they leave."""

import pytest

import dta
from tests.formats.osm.maps import PLACES, WAYS, needs_extra, osm
from tests.formats.samples import write

pytestmark = needs_extra


@pytest.fixture
def seconds(tmp_path):
    """Give the time of one trip between two nodes of the imported map."""

    def run(origin, destination):
        write(tmp_path, {"trip.csv": f"o_node_id,d_node_id,volume\n{origin},{destination},1\n"})
        summary = dta.run(tmp_path / "net", demand_file=str(tmp_path / "trip.csv"), max_iterations=1).summary
        assert summary["arrived"] == 1
        return summary["mean_travel_time_s"]

    return run


def test_an_access_only_street_serves_its_own_trips_alone(imported, seconds):
    places = {k: (300 * k, 0) for k in range(1, 7)} | {7: (600, 900), 8: (1500, 900)}
    ways = {k: [k, k + 1] for k in range(1, 6)} | {7: [2, 7, 8, 5]}
    links = imported(osm(places, ways, way_tags=dict.fromkeys((2, 3, 4), "access=destination"))).network.links
    assert {link for link in links.link_id if "_c" in link} == {"w3-1_c1", "w3-1_r_c1"}
    blocks = {(1, 6): 11, (6, 1): 11, (1, 4): 3, (6, 3): 3, (3, 6): 3, (4, 1): 3, (3, 4): 1}
    assert {pair: round(seconds(*pair) / 36) for pair in blocks} == blocks


@pytest.mark.parametrize(
    "rule", [(2, [3], 6, "restriction=no_left_turn"), (2, [3], 7, "restriction=only_right_turn")]
)
def test_a_restriction_by_way_of_a_street_binds_only_those_who_came_that_way(imported, seconds, rule):
    places, ways = PLACES | {6: (300, 300), 7: (300, -300)}, WAYS | {6: [3, 6], 7: [3, 7]}
    assert len(imported(osm(places, ways, restrictions=[rule])).network.links) == 13
    blocks = {(2, 6): 5, (2, 7): 3, (4, 6): 3, (6, 2): 3}
    assert {pair: round(seconds(*pair) / 36) for pair in blocks} == blocks


def test_the_older_tags_for_hours(imported):
    rule = (2, 1, 4, "restriction=no_left_turn, day_on=Monday, day_off=Friday, hour_on=7, hour_off=9:30")
    (ban,) = imported(osm(restrictions=[rule])).network.turn_bans
    assert (ban.start_s, ban.end_s) == (25_200, 34_200)
