"""Merges, weaves, exits and the capacity drop."""

from dataclasses import replace

import pandas as pd
import pytest

from dta.network.builder import Builder
from dta.network.model import Turn
from tests.helpers.invariants import check_run
from tests.helpers.motorways import MAINLINE, RAMP, busy_motorway, motorway
from tests.helpers.networks import changed, exit_times, flow_vph, run_real


def passing_vph(result, link, start_s=1800, end_s=3600):
    return flow_vph(exit_times(result, link), start_s, end_s)


def delay_s(result, destination):
    return result.trips.query("destination == @destination").eval("travel_time_s - free_flow_s").mean()


@pytest.mark.parametrize("policy", ["existing", "fcfs"])
@pytest.mark.parametrize("lanes", [2, 3])
def test_a_ramp_merges_with_a_motorway_by_its_lanes(policy, lanes):
    flows = {("in", "out"): 2200 * lanes, ("on1", "out"): 1800}
    result = run_real(motorway([(2000, lanes), (1000, lanes)], flows), policy=policy)
    assert passing_vph(result, 2) == pytest.approx(2200 * lanes, rel=0.01)
    assert passing_vph(result, 3) == pytest.approx(2200 * lanes / (lanes + 1), rel=0.03)


def two_ramps(ramp):
    """A ramp of two lanes (link 1) and one of a single lane (2) meet at a right angle."""
    build = Builder()
    for node, x, y in (("a", -500, 0), ("b", 0, -500), ("m", 0, 0), ("c", 500, 0), ("d", 2000, 0)):
        build.node(node, x, y)
    for start, end, lanes in (("a", "m", 2), ("b", "m", 1), ("m", "c", 2)):
        build.road(start, end, lanes=lanes, **ramp)
    build.road("c", "d", lanes=3, **MAINLINE)
    for node in "abd":
        build.zone(node.upper(), 0, 0, [node])
    build.flow("A", "D", 3400, 0, 3600)
    build.flow("B", "D", 1700, 0, 3600)
    return build.project()


@pytest.mark.parametrize("ramp", [RAMP, RAMP | {"facility_type": ""}], ids=["named", "unnamed"])
def test_two_ramps_merge_by_their_lanes(ramp):
    result = run_real(two_ramps(ramp), policy="existing")
    assert [passing_vph(result, link) for link in (1, 2)] == pytest.approx([2400, 1200], rel=0.03)


def test_a_sign_that_the_files_put_on_a_ramp_holds():
    project = changed(two_ramps(RAMP), turns={(1, 2): Turn(ctrl_type="stop")})
    assert passing_vph(run_real(project, policy="existing"), 2) < 700


@pytest.mark.parametrize("exit_lanes", [1, 2], ids=["two weaving lanes", "three"])
@pytest.mark.parametrize(("leaving_vph", "length_m"), [(300, 150), (300, 800), (1400, 300), (300, 2500)])
def test_a_weave_has_the_manuals_capacity(leaving_vph, length_m, exit_lanes):
    flows = {("in", "out"): 5500 - leaving_vph / 2, ("in", "off2"): leaving_vph}
    flows |= {("on1", "out"): 1200, ("on1", "off2"): 300}
    project = motorway([(2000, 3), (length_m, 4), (2000, 3)], flows)
    project.network.links.loc[3, "lanes"] = exit_lanes
    result = run_real(project, demand_scale=1.2)
    passed = result.traversals.query("link_id == 2 and 1800 <= exit_s < 3600").merge(result.trips)
    crossing = ((passed["origin"] == "in") != (passed["destination"] == "out")).mean()
    weaving_lanes, most_crossing = (2, 2400) if exit_lanes == 1 else (3, 3500)
    lost = 438.2 * (1 + crossing) ** 1.6 - 0.0765 * length_m / 0.3048 - 119.8 * weaving_lanes
    book = min(4 * (2200 - lost), most_crossing / crossing) if lost > 0 else 8800
    carries_on = 3 * 2200 / (passed["destination"] == "out").mean()
    assert 2 * len(passed) == pytest.approx(min(book, carries_on, 1.2 * sum(flows.values())), rel=0.025)


def test_a_weave_in_which_nobody_crosses_costs_nothing():
    flows = {("in", "out"): 6500, ("on1", "off2"): 1700}
    result = run_real(motorway([(2000, 3), (200, 4), (2000, 3)], flows))
    assert passing_vph(result, 2) == pytest.approx(8200, rel=0.005)


def test_a_weave_of_several_links_is_one():
    flows = {("in", "out"): 3000, ("in", "off3"): 1400, ("on1", "out"): 1400}
    result = run_real(motorway([(2000, 2), (150, 3), (150, 3), (2000, 2)], flows))
    crossing = passing_vph(result, 5) + passing_vph(result, 6)
    assert crossing == pytest.approx(2400, rel=0.02)


def test_ramps_on_opposite_sides_weave_only_with_each_other():
    flows = {("in", "out"): 6000, ("on1", "off2"): 600}
    project = motorway([(2000, 3), (230, 3), (2000, 3)], flows)
    nodes = project.network.nodes.copy()
    nodes.loc[nodes["node_id"] == "off2 ramp", "y"] = 60
    result = run_real(changed(project, nodes=nodes))
    crossing = passing_vph(result, 4) / passing_vph(result, 2)
    book = 3 * (2200 - 438.2 * (1 + crossing) ** 1.6 + 0.0765 * 230 / 0.3048)
    assert passing_vph(result, 2) == pytest.approx(book, rel=0.01)


CUTS = {
    "one link": [(5000, 3)],
    "short links": [(3000, 3), (700, 3), (500, 3), (200, 3), (150, 3)],
    "a slowing lane": [(4900, 3), (100, 4)],
}


def exit_queue(sections, exit_vph, **settings):
    flows = {("in", "out"): 2400, ("in", f"off{len(sections)}"): exit_vph}
    return run_real(motorway([*sections, (2000, 3)], flows, exit_vph=500), departures="random", **settings)


@pytest.mark.parametrize("policy", ["existing", "max-pressure"])
@pytest.mark.parametrize("sections", CUTS.values(), ids=CUTS)
def test_the_queue_for_an_exit_keeps_to_its_lane_however_the_road_is_cut(sections, policy):
    result = exit_queue(sections, 720, policy=policy)
    assert delay_s(result, "out") < 5
    assert delay_s(result, f"off{len(sections)}") == pytest.approx((720 / 500 - 1) * 1800, rel=0.12)


@pytest.mark.parametrize("sections", CUTS.values(), ids=CUTS)
def test_a_queue_that_outgrows_its_lane_blocks_the_road(sections):
    result = exit_queue(sections, 2000, demand_scale=1.3)
    assert delay_s(result, "out") > 300 and result.summary["arrived"] == result.summary["trips"]


def test_with_shared_lanes_the_queue_for_an_exit_holds_everyone():
    assert delay_s(exit_queue(CUTS["one link"], 720, turn_lanes="shared"), "out") > 200


def test_an_exit_on_the_inner_side_queues_there():
    project = motorway(
        [*CUTS["short links"], (2000, 3)], {("in", "out"): 2400, ("in", "off5"): 720}, exit_vph=500
    )
    assert delay_s(run_real(project, driving_side="left"), "out") < 5


MERGES = {"long": [(4000, 2), (1000, 2)], "short": [*[(150, 2)] * 12, (1000, 2)]}


def merge(sections, main_vph, ramp_vph, **settings):
    flows = {("in", "out"): main_vph, (f"on{len(sections) - 1}", "out"): ramp_vph}
    return run_real(motorway(sections, flows), **settings)


@pytest.mark.parametrize("step_s", [1, 3])
@pytest.mark.parametrize("sections", MERGES.values(), ids=MERGES)
def test_a_queue_discharges_at_92_percent(sections, step_s):
    result = merge(sections, 4000, 900, capacity_drop=0.08, step_s=step_s)
    assert passing_vph(result, len(sections)) == pytest.approx(0.92 * 4400, rel=0.005)


@pytest.mark.parametrize("lanes", [1, 2])
def test_the_capacity_drops_where_a_lane_ends(lanes):
    result = run_real(motorway([(3000, 3), (1000, lanes)], {("in", "out"): 2500 * lanes}), capacity_drop=0.08)
    assert passing_vph(result, 2) == pytest.approx(0.92 * 2200 * lanes, rel=0.005)


@pytest.mark.parametrize("sections", MERGES.values(), ids=MERGES)
@pytest.mark.parametrize(("share", "departures"), [(0.995, "even"), (0.93, "random")])
def test_a_flow_just_under_capacity_never_breaks_down(sections, share, departures):
    with_drop, without = (
        merge(sections, 3500 * share, 900 * share, capacity_drop=drop, departures=departures)
        for drop in (0.08, 0)
    )
    assert with_drop.trips.equals(without.trips)


def test_the_capacity_returns_when_the_queue_has_gone():
    project = motorway(MERGES["long"], {("in", "out"): 4000, ("on1", "out"): 1200}, 900)
    later = project.demand.assign(start_s=3000.0, end_s=6600.0, trips=[3500.0, 850.0])
    demand = pd.concat([project.demand, later], ignore_index=True)
    result = run_real(replace(project, demand=demand), capacity_drop=0.08)
    assert passing_vph(result, 2, 700, 1100) == pytest.approx(0.92 * 4400, rel=0.01)
    assert passing_vph(result, 2, 4000, 6400) == pytest.approx(4350, rel=0.005)


def test_a_meter_pays_only_with_a_capacity_drop():
    meter = [{"links": 3, "from": 0, "to": 3800, "capacity_vph": 560}]

    def mean_s(drop, changes):
        return merge(MERGES["long"], 3800, 900, capacity_drop=drop, changes=changes).summary[
            "mean_travel_time_s"
        ]

    assert mean_s(0.08, meter) < 0.92 * mean_s(0.08, None)
    assert mean_s(0.0, meter) > 0.98 * mean_s(0.0, None)


@pytest.mark.parametrize(("seed", "policy"), [(4, "existing"), (5, "max-pressure"), (6, "adaptive")])
@pytest.mark.checked
def test_a_busy_motorway_keeps_every_invariant(seed, policy):
    settings = {"geometry": "real", "step_s": 3, "capacity_drop": 0.1, "departures": "random"}
    summary = check_run(busy_motorway(seed), policy=policy, **settings).summary
    assert summary["arrived"] == summary["trips"]
