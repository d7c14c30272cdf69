"""Drivers minimise time plus toll over their value of time."""

from dataclasses import replace

import numpy as np
import pytest

from dta.network.builder import Builder
from tests.helpers.networks import assert_same_result, changed, cut_up, random_town, run_real

SHORT, DETOUR_S = "2", 300.0
BREAK_EVEN = 15 * DETOUR_S / 3600


def fork(vph=600, capacity_vph=1200, detour_s=DETOUR_S):
    """Two routes for an hour's trips. The shorter starts with link 2, and ends in a bottleneck."""
    build, wide = Builder(), {"lanes": 3, "capacity_vph": 1800}
    for node, place in enumerate([(0, 0), (1000, 0), (3000, 0), (2000, 1500), (4000, 0)]):
        build.node(node, *place)
    build.road(0, 1, **wide)
    build.road(1, 2, **wide)
    build.road(2, 4, capacity_vph=capacity_vph)
    build.road(1, 3, length_m=1500, **wide)
    build.road(3, 4, length_m=1500 + detour_s * 30 * 0.44704, **wide)
    build.zone(100, 0, 0, [0])
    build.zone(200, 0, 0, [4])
    build.flow(100, 200, vph, 0, 3600)
    return build.project()


def tolled(project, toll, times=None, **settings):
    changes = [{"links": [SHORT], "toll": toll} | (times or {})]
    return run_real(project, **{"max_iterations": 200, "changes": changes} | settings)


def takes_short(result):
    return result.trips["distance_m"] < 4500


@pytest.mark.parametrize("method", ["msa", "excess"])
@pytest.mark.parametrize("value", [15, 40])
def test_drivers_change_route_where_the_toll_is_worth_the_detour(value, method):
    worth = value * DETOUR_S / 3600
    below, above = (tolled(fork(), x * worth, value_of_time=value, method=method) for x in (0.98, 1.02))
    assert takes_short(below).all() and not takes_short(above).any()
    assert below.summary["toll_revenue"] == pytest.approx(600 * 0.98 * worth)
    assert below.summary["converged"] and above.summary["converged"] and not above.summary["toll_revenue"]


def test_a_toll_takes_the_place_of_a_queue():
    """The queue grows until it and the toll together cost the detour."""
    result = tolled(fork(2400), BREAK_EVEN * 2 / 3)
    late = result.trips[takes_short(result) & result.trips["depart_s"].between(900, 3300)]
    assert (late["travel_time_s"] - late["free_flow_s"]).mean() == pytest.approx(DETOUR_S / 3, rel=0.05)
    assert result.summary["experienced_gap"] < 0.01


def test_a_toll_by_the_clock_is_paid_on_entering_and_avoided_only_then():
    dear, cheap = (tolled(fork(), toll, {"from": "0:20", "to": "0:40"}) for toll in (5, 0.5))
    enters = cheap.traversals.query("link_id == 2").set_index("vehicle_id")["enter_s"]
    meanwhile = enters.between(1200, 2400, inclusive="left").to_numpy()
    assert cheap.trips["toll"].tolist() == (0.5 * meanwhile).tolist() and meanwhile.sum() == 200
    assert (takes_short(dear) == meanwhile).sum() <= 2


def test_those_whose_time_is_worth_more_pay():
    result = tolled(fork(), BREAK_EVEN, value_of_time_spread=0.5)
    values = result.trips["value_of_time"]
    assert (values.mean(), values.std()) == pytest.approx((15, 7.5), rel=0.05)
    assert ((result.trips["toll"] > 0) == (values > 15)).all()


def test_the_demand_can_give_the_value_of_time():
    project = fork()
    demand = project.demand.loc[[0, 0, 0]].assign(trips=200.0, value_of_time=[5.0, 50.0, np.nan])
    trips = tolled(replace(project, demand=demand), BREAK_EVEN, value_of_time=20).trips
    assert trips.groupby("value_of_time")["toll"].mean().to_dict() == {5: 0, 20: BREAK_EVEN, 50: BREAK_EVEN}


def test_a_value_of_time_that_nobody_gave_is_a_stated_assumption():
    assumed, given = (
        " ".join(tolled(fork(), 1, **more).summary["notes"]) for more in ({}, {"value_of_time": 9})
    )
    assert "worth 15" in assumed and "worth" not in given


def test_every_piece_of_a_chain_and_a_connector_takes_its_toll():
    project = cut_up(fork(), 3)
    tolls = np.arange(len(project.network.links)) / 1000
    result = run_real(changed(project, links=project.network.links.assign(toll=tolls)))
    by_id = dict(zip(result.roads["link_id"], tolls, strict=True))
    assert result.summary["network"]["roads_joined"] > 0
    assert result.trips["toll"].tolist() == pytest.approx(
        [sum(map(by_id.get, result.paths["link_ids"][0]))] * 600
    )


def test_tolls_of_nothing_change_nothing():
    town = random_town(7)
    free = changed(town, links=town.network.links.assign(toll=0.0))
    assert_same_result(run_real(free, max_iterations=4), run_real(town, max_iterations=4))
