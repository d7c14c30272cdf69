"""Changes that nobody foresees, and drivers who change their route on the way."""

import math
import pickle

import pytest

from dta.network.builder import Builder
from tests.helpers.days import assert_same_tables, day
from tests.helpers.motorways import busy_motorway
from tests.helpers.networks import NORTH, SOUTH, flow_vph, run_real, star

BRIDGE, BEFORE_IT, DETOUR = 3, 2, 5


def bridge(vph=900):
    """Links 1 to 4 cross a bridge, from a fork at the end of link 1. Links 5 and 6 go round."""
    build = Builder()
    for node, (x, y) in enumerate([(0, 0), (1000, 0), (2000, 0), (2500, 0), (3500, 0), (2000, -1500)]):
        build.node(node, x, y)
    for ends in ((0, 1), (1, 2), (2, 3), (3, 4), (1, 5), (5, 4)):
        build.road(*ends, lanes=1 + (ends == (0, 1)), capacity_vph=1800)
    build.zone(100, 0, 0, [0])
    build.zone(200, 0, 0, [4])
    build.flow(100, 200, vph / 2, 0, 1800)
    return build.project()


def surprise(**values):
    return [{"links": BRIDGE, "from": 600, "to": 1200, "known": False} | values]


def entries(result, link):
    return result.traversals.query("link_id == @link")["enter_s"].to_numpy()


def test_drivers_leave_their_route_only_where_and_while_it_is_closed():
    result = run_real(bridge(), changes=surprise(closed=True))
    assert flow_vph(entries(result, BRIDGE), 600, 1200) == 0
    assert flow_vph(entries(result, BEFORE_IT), 603, 1200) == 0, "the last turning is at the fork"
    assert 600 <= entries(result, DETOUR).min() < 606 and entries(result, DETOUR).max() < 1200 + 140
    trips = result.trips
    assert trips["rerouted"].sum() == len(entries(result, DETOUR)) == result.summary["rerouted_trips"]
    assert (trips["travel_time_s"] > 700).sum() == pytest.approx(900 * 75 / 3600, abs=2), "those past it wait"
    driven = result.traversals.groupby("vehicle_id")["link_id"].agg(list)
    assert [result.paths["link_ids"][k].tolist() for k in trips["path_id"]] == driven.tolist()


def test_a_banned_turn_sends_those_who_wait_for_it_round():
    ban = [{"turn": [1, 2], "from": 600, "closed": True, "known": False}]
    summary = run_real(bridge(), changes=ban).summary
    assert summary["arrived"] == 450 and summary["rerouted_trips"] == pytest.approx(319, abs=2)


def test_the_uninformed_sit_out_a_slow_road_and_the_informed_go_round():
    blind, half = (run_real(bridge(), changes=surprise(capacity_vph=200), informed_share=s) for s in (0, 0.5))
    assert not len(entries(blind, DETOUR))
    assert half.trips["informed"].sum() == 225 and half.trips.query("rerouted")["informed"].all()
    usual_s = blind.summary["equilibrium_travel_time_s"]
    assert half.summary["mean_travel_time_s"] - usual_s < 0.7 * (
        blind.summary["mean_travel_time_s"] - usual_s
    )


def test_nobody_leaves_a_good_route():
    informed, usual = run_real(bridge(), informed_share=1), run_real(bridge())
    assert informed.summary["rerouted_trips"] == 0
    assert informed.trips["arrive_s"].equals(usual.trips["arrive_s"])


def test_a_turn_that_shares_its_lane_with_a_queue_is_no_way_round_it():
    """Going left, turning at the end of that street and coming back would begin in the same queue."""
    project = star(
        [(0, -2000), (100, 0), (0, 500), (-100, 0)], {(SOUTH, NORTH): 2400}, lanes=2, length_m=None
    )
    project.network.links.loc[5, "capacity_vph"] = 1000
    result = run_real(project, informed_share=1)
    assert result.summary["p95_delay_s"] > 300 and result.summary["rerouted_trips"] == 0


def test_a_closed_first_road_is_left_at_the_origin():
    project = bridge()
    project.network.links.loc[6, "to_node"] = 1  # the trips start at the fork
    result = run_real(project, changes=[{"links": BEFORE_IT, "from": 600, "closed": True, "known": False}])
    assert result.summary["arrived"] == 450 and result.trips["origin_wait_s"].max() < 10


@pytest.mark.parametrize("project", [bridge(1500), busy_motorway()], ids=["bridge", "motorway"])
@pytest.mark.checked
def test_rerouting_is_the_same_in_any_slices_and_from_a_pickle(project):
    settings = {"changes": surprise(closed=True), "informed_share": 0.5, "departures": "even"}
    sim = day(project, **settings)
    for seconds in (13, 640, 7, 100):
        sim = pickle.loads(pickle.dumps(sim.step(seconds).copy()))
    assert_same_tables(sim.step(math.inf).result(), run_real(project, **settings))
