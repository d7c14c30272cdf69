"""Each ingredient of the adaptive control does its job, and the excess method finds the equilibrium."""

from dataclasses import replace

import pytest

from dta.engine import equilibrate, prepare
from dta.loading.state import Tuning
from dta.network.builder import Builder
from dta.network.generators import corridor, crossroads
from dta.settings.run import make_settings
from tests.helpers.networks import PAPER, assert_same_result, exit_times, flow_vph, ring, run, two_routes


def adaptive(project, iterations=1, **tuning):
    problem = prepare(
        project, make_settings(**PAPER, policy="adaptive", max_iterations=iterations, trace=True)
    )
    return equilibrate(replace(problem, parameters=problem.parameters._replace(tuning=Tuning(**tuning))))


def off_ramp(second_exit, its_length_m=600):
    """2,200 veh/h want a ramp (link 2) of 1,800. The next exit takes 24 s longer."""
    build = Builder()
    for node, x, y in ((0, 0, 0), (1, 3000, 0), (2, 3400, 0), (3, 3400, -300)):
        build.node(node, x, y)
    build.road(0, 1, lanes=2, capacity_vph=2200, speed_mph=60)
    build.road(1, 3, capacity_vph=1800, speed_mph=45, length_m=360)
    build.road(1, 2, lanes=2, capacity_vph=2200, speed_mph=60, length_m=320)
    if second_exit:
        build.road(2, 3, capacity_vph=1800, speed_mph=45, length_m=its_length_m)
    for zone, node in ((100, 0), (102, 2), (103, 3)):
        build.zone(zone, 0, 0, [node])
    build.flow(100, 103, 2200, 0, 3600)
    build.flow(100, 102, 1200, 0, 3600)
    return build.project()


def test_the_hold_lets_route_choice_see_a_bottleneck():
    held, free = adaptive(off_ramp(True), 30), adaptive(off_ramp(True), 30, hold_s=0.0)
    assert len(exit_times(free, 4)) == 0  # nobody gains by leaving a queue that all share
    assert len(exit_times(held, 4)) > 300
    assert held.summary["mean_travel_time_s"] < 0.6 * free.summary["mean_travel_time_s"]


def test_the_hold_costs_little_capacity_and_is_bounded():
    result = adaptive(off_ramp(True))  # in the first iteration nobody takes the other exit yet
    assert 0.97 * 1800 < flow_vph(exit_times(result, 2), 1200, 3600) <= 1800
    on_ramp = result.traversals.query("link_id == 2").eval("exit_s - enter_s")
    assert 18 + 30 < on_ramp.max() <= 18 + Tuning().hold_s + 6


@pytest.mark.parametrize("numerics", [PAPER, {"step_s": "auto"}, {"step_s": 1}])
@pytest.mark.parametrize(
    "project", [off_ramp(False), off_ramp(True, 4000)], ids=["no other exit", "a far one"]
)
def test_drivers_with_no_way_round_are_not_held(project, numerics):
    ours, fcfs = (
        run(project, policy=policy, max_iterations=1, **numerics).summary["mean_travel_time_s"]
        for policy in ("adaptive", "fcfs")
    )
    assert fcfs > 400
    assert ours <= 1.005 * fcfs


def test_the_gate_keeps_a_ring_turning():
    assert run(ring(), policy="max-pressure").summary["gridlock"]
    summary = adaptive(ring()).summary
    assert summary["arrived"] == summary["trips"]


def test_the_wait_keeps_a_side_street_from_starving():
    project = crossroads({"NB": 2600, "EB": 100}, 1800)
    with_wait, without = adaptive(project).summary, adaptive(project, wait_weight=0.0).summary
    assert with_wait["longest_wait_s"] <= 60
    assert without["longest_wait_s"] > 120


@pytest.mark.parametrize("departures", ["even", "random"])
@pytest.mark.parametrize("east", range(0, 2401, 200))
def test_on_the_corridor_it_is_as_good_as_the_better_of_fixed_and_reversed_lanes(east, departures):
    times = {
        policy: run(corridor(east, 2400 - east), policy=policy, departures=departures, trace=False).summary[
            "mean_travel_time_s"
        ]
        for policy in ("max-pressure", "max-pressure-dlr", "adaptive")
    }
    assert times["adaptive"] <= 1.01 * min(times.values())


def test_the_excess_method_loads_half_first_and_ends_where_successive_averages_do():
    project = two_routes()
    excess = run(project, method="excess", max_iterations=100, gap=0.01, threads=1)
    msa = run(project, max_iterations=200, gap=0.01)
    assert excess.convergence["loaded"].tolist()[:2] == [1200, 2400]
    assert excess.summary["converged"]
    assert excess.summary["mean_travel_time_s"] == pytest.approx(msa.summary["mean_travel_time_s"], rel=0.1)
    assert_same_result(excess, run(project, method="excess", max_iterations=100, gap=0.01, threads=2))
