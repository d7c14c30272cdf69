"""The ways to run the lights that dta times, and stated actuated plans."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from dta.loading.today.records import ACTUATED, FIXED_TIME
from dta.network.model import Phase, SignalPlan, Turn
from dta.settings.run import SIGNAL_TIMINGS
from tests.helpers.crossings import Crossings
from tests.helpers.junctions import all_turns, arterial, crossing, delay_s, mean_delay_s, today, turn
from tests.helpers.networks import EAST, NORTH, SOUTH, WEST, changed

MAIN, SIDE = turn(WEST, EAST), turn(SOUTH, NORTH)
UNEVEN_M = [0, 260, 690, 1010, 1530]


def two_streams(main_vph, side_vph):
    return crossing({(WEST, EAST): main_vph, (SOUTH, NORTH): side_vph}, "signal")


def with_plan(project, *phases, **plan):
    return changed(project, signal_plans={0: SignalPlan(0, phases, **plan)})


def random_delay_s(project, **settings):
    runs = (today(project, departures="random", seed=seed, trace=False, **settings) for seed in (1, 2))
    return np.mean([mean_delay_s(result) for result in runs])


def greens_of(crossings, *turns):
    ways = crossings.problem.layout.lights.ways
    movements = range(len(ways.from_link))
    return [crossings.greens(next(k for k in movements if own in ways.turns(k))) for own in turns]


@pytest.mark.parametrize("west_vph", [0, 800], ids=["one-way", "two-way"])
def test_coordination_cuts_the_delay_on_an_arterial_at_80_percent_of_saturation(west_vph):
    project = arterial(UNEVEN_M, 800, west_vph, 400)
    fixed, coordinated = (random_delay_s(project, signal_timing=timing) for timing in SIGNAL_TIMINGS[:2])
    assert coordinated < 0.75 * fixed


def test_lights_with_no_platoon_between_them_keep_their_own_plans():
    project = arterial([0, 3000], 800, 0, 400)
    fixed, coordinated = (Crossings(project, signal_timing=t).timings for t in SIGNAL_TIMINGS[:2])
    assert [t.cycle_s for t in coordinated] == pytest.approx([t.cycle_s for t in fixed])


def best_fixed_delay_s(project, greens_s):
    plans = (with_plan(project, Phase(a, 4, (MAIN,)), Phase(b, 4, (SIDE,))) for a, b in greens_s)
    return min(random_delay_s(plan) for plan in plans)


def test_actuation_is_no_worse_than_the_best_fixed_plan():
    project = two_streams(700, 450)
    best_s = best_fixed_delay_s(project, [(g, round(g * k)) for g in (20, 26, 32, 40) for k in (0.6, 0.7)])
    own_s = random_delay_s(project, signal_timing="actuated")
    assert own_s <= best_s


def test_actuation_is_clearly_better_when_the_demand_shifts():
    project = two_streams(1, 1)
    halves = [project.demand.assign(start_s=0.0, end_s=1800.0, trips=[450, 150])]
    halves += [project.demand.assign(start_s=1800.0, end_s=3600.0, trips=[150, 450])]
    project = replace(project, demand=pd.concat(halves, ignore_index=True))
    best_s = best_fixed_delay_s(project, [(g, g) for g in (25, 40, 55, 70)])
    own_s = random_delay_s(project, signal_timing="actuated")
    assert own_s < 0.5 * best_s


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.75, 0.25)])
@pytest.mark.parametrize("step_s", [1, 3])
def test_max_pressure_keeps_queues_bounded_at_90_percent_of_the_capacity(shares, step_s):
    capacity_vph = 1800 * (1 - 2 * (4 + 1.2) / 150)  # under the longest cycle
    project = two_streams(*(0.9 * capacity_vph * share * 4 for share in shares))
    project = replace(project, demand=project.demand.assign(end_s=4 * 3600.0))
    trips = today(project, signal_timing="max-pressure", departures="random", step_s=step_s).trips
    by_hour = trips.eval("travel_time_s - free_flow_s").groupby(trips["depart_s"] // 3600).mean()
    assert by_hour.max() < 90


@pytest.mark.parametrize("timing", [*SIGNAL_TIMINGS, lambda phase: -phase.is_green])
@pytest.mark.parametrize("step_s", [1, 6])
def test_each_kind_keeps_its_least_greens_and_clearances(timing, step_s):
    crossings = Crossings(two_streams(500, 150), signal_timing=timing, step_s=step_s, departures="random")
    start_s, end_s = np.array(sorted(np.vstack(greens_of(crossings, MAIN, SIDE)).tolist()))[1:].T
    assert len(start_s) > 100 and crossings.on_red().empty
    assert (end_s - start_s).min() >= 5 - 1.2 - 1e-6
    assert start_s[1:] - end_s[:-1] == pytest.approx(4 + 1.2)


@pytest.mark.parametrize("step_s", [1, 6])
def test_a_stated_actuated_plan_keeps_its_own_limits_under_any_timing(step_s):
    phases = (
        Phase(20, 3, (MAIN,), min_green_s=12, max_green_s=31),
        Phase(20, 5, (SIDE,), min_green_s=7, max_green_s=17),
    )

    def lengths_s(*vph):
        project = with_plan(two_streams(*vph), *phases, actuated=True)
        greens = greens_of(Crossings(project, signal_timing="fixed", step_s=step_s), MAIN, SIDE)
        return [np.diff(own[(own[:, 0] > 600) & (own[:, 1] < 3500)]).ravel() + 1.2 for own in greens]

    for own, longest_s in zip(lengths_s(1200, 700), (31, 17), strict=True):
        assert own == pytest.approx(longest_s)
    assert [own.min() for own in lengths_s(170, 130)] == pytest.approx([12, 7], abs=step_s / 2)


def test_a_phase_that_is_left_out_still_gives_its_clearance():
    other = turn(EAST, WEST)
    phases = [(10, 0, (MAIN,)), (10, 4, (other,)), (10, 4, (SIDE,))]
    plan = (Phase(*phase, min_green_s=5, max_green_s=20) for phase in phases)
    main, side = greens_of(Crossings(with_plan(two_streams(400, 400), *plan, actuated=True)), MAIN, SIDE)
    assert side[:50, 0] - main[:50, 1] == pytest.approx(4 + 1.2)


@pytest.mark.parametrize("timing", ["actuated", "max-pressure"])
def test_a_green_that_nobody_else_calls_for_stays_on(timing):
    assert delay_s(today(two_streams(900, 1), signal_timing=timing), WEST) < 0.5


def test_a_long_queue_of_left_turns_does_not_hide_those_in_the_next_lane():
    flows = {(WEST, NORTH): 700, (WEST, EAST): 300}
    left = turn(WEST, NORTH)
    project = changed(crossing(flows, lanes=2), turns={left: Turn(lanes=(1,)), MAIN: Turn(lanes=(2,))})
    plan = [Phase(10, 4, (own,), min_green_s=5, max_green_s=15) for own in (left, MAIN)]
    trips = today(with_plan(project, *plan, Phase(16, 0, ()), actuated=True)).trips
    assert trips.query("destination == 102").eval("travel_time_s - free_flow_s").mean() < 30


def test_lights_that_the_files_call_actuated_are_so_unless_all_are_retimed():
    project = arterial(UNEVEN_M[:3], 800, 0, 400)
    project.network.nodes["actuated"] = project.network.nodes.index == 3

    def kinds(**settings):
        timings = Crossings(project, signal_timing="coordinated", **settings).timings
        return [timing.kind for timing in sorted(timings)]

    assert kinds() == [FIXED_TIME, FIXED_TIME, ACTUATED]
    assert kinds(retime_signals=True) == [FIXED_TIME] * 3


def test_a_timing_without_effect_gives_a_warning():
    def warned(project, **settings):
        notes = today(project, **settings).summary["notes"]
        return any(note.startswith("warning") and "signal_timing" in note for note in notes)

    untimed = two_streams(10, 10)
    planned = with_plan(untimed, Phase(20, 4, (MAIN,)), Phase(20, 4, (SIDE,)))
    assert warned(planned, signal_timing="max-pressure")
    assert warned(crossing({(WEST, EAST): 10}), signal_timing="max-pressure")
    assert not warned(planned) and not warned(untimed, signal_timing="max-pressure")
    assert not warned(planned, signal_timing="max-pressure", retime_signals=True)


@pytest.mark.parametrize("timing", SIGNAL_TIMINGS)
def test_lights_close_together_change_as_one(timing):
    def plans(distance_m):
        crossings = Crossings(
            arterial([0, distance_m], 700, 700, 300), signal_timing=timing, departures="even"
        )
        assert (crossings.table["cross_s"] - crossings.table["due_s"]).max() < 90
        return sorted(sorted(timing.nodes) for timing in crossings.timings)

    assert (plans(50), plans(200)) == ([[1, 2]], [[1], [2]])


@pytest.mark.parametrize("timing", SIGNAL_TIMINGS)
@pytest.mark.parametrize("side", ["right", "left"])
def test_a_heavy_turn_across_the_traffic_gets_its_own_phase(timing, side):
    def load(vph):
        across = NORTH if side == "right" else SOUTH
        flows = {(WEST, across): vph, (WEST, EAST): 400, (EAST, WEST): 1100, (SOUTH, NORTH): 400}
        lanes = {turn(WEST, across): Turn(lanes=(1,)), MAIN: Turn(lanes=(2,))}
        project = changed(crossing(flows, "signal", lanes=2), turns=lanes)
        return Crossings(project, signal_timing=timing, driving_side=side)

    light, heavy = load(50), load(450)
    assert [len(each.timings[0].stages) for each in (light, heavy)] == [2, 3]
    assert (heavy.table["cross_s"] - heavy.table["due_s"]).max() < 150


@pytest.mark.parametrize("timing", SIGNAL_TIMINGS)
def test_turns_from_shared_lanes_do_not_break_a_junction_that_has_room(timing):
    project = crossing(all_turns(380, 50), "signal")
    own_s = random_delay_s(project, signal_timing=timing)
    assert own_s < 40
