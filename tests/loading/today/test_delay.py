"""Random queues against the Highway Capacity Manual's formulas for delay."""

import math

import numpy as np
import pytest

from benchmarks import hcm
from dta.engine import prepare
from dta.network.model import Phase, SignalPlan
from dta.settings.run import make_settings
from tests.helpers.crossings import free_flow_loading
from tests.helpers.junctions import crossing, delay_s, gap_capacity, roundabout, served_vph, today, turn
from tests.helpers.networks import EAST, NORTH, PAPER, SOUTH, WEST, assert_same_result, changed

LOADS = pytest.mark.parametrize(("load", "step_s"), [(0.5, 3), (0.7, 0.5), (0.9, 2)])


def overflow_s(load, capacity_vph, spread=8):
    """The wait in the random queue of an hour."""
    return 900 * (load - 1 + math.sqrt((load - 1) ** 2 + spread * load / capacity_vph))


def south_delay_s(project, step_s, seeds=16):
    """Load each seed once, and give the mean delay of those who come from the south."""
    means = []
    for seed in range(seeds):
        problem = prepare(project, make_settings(policy="existing", step_s=step_s, seed=seed))
        ticks = free_flow_loading(problem).advance().travel_ticks - problem.free_ticks
        means.append(problem.seconds(ticks[problem.vehicles.origin == 0].mean()))
    return np.mean(means)


@LOADS
@pytest.mark.parametrize("main_vph", [250, 700])
def test_a_stop_sign(load, step_s, main_vph):
    capacity = gap_capacity(main_vph, 6.5, 4.0)
    project = crossing({(WEST, EAST): main_vph, (SOUTH, NORTH): round(load * capacity)}, "stop")
    assert hcm.is_near(south_delay_s(project, step_s), 3600 / capacity + overflow_s(load, capacity) + 5)


@LOADS
@pytest.mark.parametrize("ring_vph", [250, 700])
def test_a_roundabout(load, step_s, ring_vph):
    capacity = 1380 * math.exp(-0.00102 * ring_vph)
    project = roundabout({(WEST, EAST): ring_vph, (SOUTH, NORTH): round(load * capacity)})
    assert hcm.is_near(
        south_delay_s(project, step_s), 3600 / capacity + overflow_s(load, capacity) + 5 * load
    )


@LOADS
@pytest.mark.parametrize(("green_s", "cycle_s"), [(20, 60), (50, 100)])
def test_a_light(load, step_s, green_s, cycle_s):
    share = (green_s - 1.2) / cycle_s
    plan = SignalPlan(0, (Phase(green_s, 4, (turn(SOUTH, NORTH),)), Phase(cycle_s - green_s - 4, 0, ())))
    project = changed(crossing({(SOUTH, NORTH): round(load * 1800 * share)}), signal_plans={0: plan})
    uniform_s = cycle_s / 2 * (1 - share) ** 2 / (1 - load * share)
    assert hcm.is_near(south_delay_s(project, step_s, 8), uniform_s + overflow_s(load, 1800 * share, 4))


def test_a_lone_driver_waits_for_a_gap():
    project = crossing({(WEST, EAST): 800, (SOUTH, NORTH): 10}, "stop")
    assert hcm.is_near(south_delay_s(project, 3), 3600 / gap_capacity(800, 6.5, 4.0) + 5)


def test_waits_repeat_with_the_seed_and_are_all_alike_in_the_papers_model():
    project = crossing({(WEST, EAST): 800, (SOUTH, NORTH): 30}, "yield")

    def deviation_s(result):
        return result.trips.query("origin == 101 and depart_s > 900")["travel_time_s"].std()

    assert_same_result(today(project), today(project, threads=2))
    assert delay_s(today(project, seed=2), SOUTH) != pytest.approx(delay_s(today(project), SOUTH), abs=0.1)
    assert deviation_s(today(project)) > 5 > 1 > deviation_s(today(project, **PAPER))


def test_those_who_turn_off_the_main_road_take_the_gaps_first():
    flows = {(WEST, EAST): 300, (EAST, SOUTH): 300, (SOUTH, NORTH): 900}
    result = today(crossing(flows, "stop"), departures="random")
    book_vph = gap_capacity(300 + 2 * 300, 6.5, 4.0) * (1 - 300 / gap_capacity(300, 4.1, 2.2))
    assert served_vph(result, SOUTH) == pytest.approx(book_vph, rel=0.15)
    turns = result.turns.query("from_link_id == 1 and start_s == 900")
    assert turns["capacity_vph"].item() == pytest.approx(book_vph, rel=0.2)


@pytest.mark.parametrize("example", hcm.BOOK_S)
def test_the_manuals_examples(data, example):
    found = hcm.delays_s(data / "hcm" / example, "auto", 3)
    assert [
        name for name, book_s in hcm.BOOK_S[example].items() if not hcm.is_near(found[name], book_s)
    ] == []
