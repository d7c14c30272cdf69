import numpy as np
import pytest

from dta import InputError
from dta.network.model import Phase, SignalPlan
from tests.helpers.junctions import mean_delay_s
from tests.helpers.networks import (
    CELL_M,
    COMPASS,
    EAST,
    NORTH,
    SOUTH,
    WEST,
    assert_same_result,
    chain,
    changed,
    exit_times,
    flow_vph,
    random_town,
    run,
    star,
)

ROAD = {"capacity_vph": 1800, "length_m": 10 * CELL_M}  # a minute long


def lights(vph, green_s, cycle_s, offsets_s=(0,), lanes=1, duration_s=3600):
    """A street with one light for each offset."""
    project = chain([ROAD | {"lanes": lanes}] * (len(offsets_s) + 1), vph, duration_s)
    plans = {
        k + 1: SignalPlan(offset_s, (Phase(green_s, 4, ((k, k + 1),)), Phase(cycle_s - green_s - 8, 4, ())))
        for k, offset_s in enumerate(offsets_s)
    }
    return changed(project, signal_plans=plans)


@pytest.mark.parametrize("step_s", [1, 6, 10])
@pytest.mark.parametrize(("green_s", "cycle_s", "lanes"), [(30, 60, 1), (23, 75, 2), (3, 100, 1)])
def test_capacity_is_saturation_flow_times_green_share(green_s, cycle_s, lanes, step_s):
    capacity_vph = 1800 * lanes * green_s / cycle_s
    project = lights(1.5 * capacity_vph, green_s, cycle_s, lanes=lanes)
    result = run(project, policy="signals", step_s=step_s)
    assert flow_vph(exit_times(result, 1), 900, 4500) == pytest.approx(capacity_vph, abs=1)


@pytest.mark.parametrize("step_s", [1, 2, 6])
@pytest.mark.parametrize(("vph", "green_s", "cycle_s"), [(610, 42, 90), (1510, 42, 90), (1010, 48, 120)])
def test_delay_is_websters_uniform_delay(vph, green_s, cycle_s, step_s):
    result = run(lights(vph, green_s, cycle_s, lanes=2), policy="signals", step_s=step_s)
    uniform_s = cycle_s * (1 - green_s / cycle_s) ** 2 / (2 * (1 - vph / 3600))
    assert mean_delay_s(result) == pytest.approx(uniform_s, abs=max(0.7, step_s / 6))


@pytest.mark.parametrize("offset_s", [0, 17, 80, -10, 1000])
def test_vehicles_cross_only_on_green(offset_s):
    crossing_s = exit_times(run(lights(900, 30, 90, [offset_s]), policy="signals", step_s=1), 1)
    into_cycle_s = (crossing_s - offset_s) % 90
    assert (into_cycle_s.min(), into_cycle_s.max()) in ((0, 28), (0, 29))


def test_offsets_make_a_green_wave():
    def delay_s(*offsets_s):
        return mean_delay_s(run(lights(400, 42, 90, offsets_s), policy="signals"))

    assert delay_s(0, 60, 120) == pytest.approx(delay_s(0), abs=0.5)
    assert delay_s(0, 15, 30) > delay_s(0) + 60


def test_longest_wait_and_95th_percentile_of_delay():
    result = run(lights(121, 30, 90, duration_s=5 * 3600), policy="signals", step_s=1)
    assert result.summary["longest_wait_s"] == 60
    assert result.roads["longest_wait_s"][:2].tolist() == [60, 0]
    delay_s = result.trips["travel_time_s"] - 120
    assert result.summary["p95_delay_s"] == np.percentile(delay_s, 95) == pytest.approx(60 - 4.5, abs=1.5)


def test_a_long_red_is_no_standstill():
    summary = run(lights(60, 10, 900, duration_s=600), policy="signals").summary
    assert (summary["arrived"], summary["gridlock"]) == (10, False)


def test_other_policies_ignore_the_plans():
    assert mean_delay_s(run(lights(600, 30, 90))) == 0


def test_each_turn_waits_for_its_own_phase():
    project = star(COMPASS, {(SOUTH, NORTH): 200, (SOUTH, WEST): 70}, lanes=2)
    plan = SignalPlan(0, (Phase(40, 5, ((0, 5),)), Phase(15, 5, ((0, 7),)), Phase(20, 5, ((2, 7),))))
    entries = run(changed(project, signal_plans={0: plan}), policy="signals", step_s=1).traversals
    through, left = (entries.query(f"link_id == {link}")["enter_s"] % 90 for link in (6, 8))
    assert (len(through), through.min(), len(left), left.min()) == (200, 0, 70, 45)
    assert through.max() < 40 and left.max() < 60


@pytest.mark.parametrize("cycle_s", [60, 90])
def test_default_plan_pairs_opposite_approaches_and_splits_green_by_capacity(cycle_s):
    flows = {(SOUTH, NORTH): 2400, (NORTH, SOUTH): 2400, (EAST, WEST): 1200, (WEST, EAST): 1200}
    project = star(COMPASS, flows)
    project.network.links.loc[[0, 1, 4, 5], "lanes"] = 2
    result = run(project, policy="signals", signal_cycle_s=cycle_s, step_s=2)
    green = (cycle_s - 2 * 4) / cycle_s
    served = [flow_vph(exit_times(result, link), 900, 2700) for link in (1, 5, 3, 7)]
    assert served == pytest.approx([2400 * green * 2 / 3] * 2 + [1200 * green / 3] * 2, abs=4)
    assert result.nodes["control"].tolist()[:5] == ["signals", "fcfs", "fcfs", "fcfs", "fcfs"]
    assert any(f"default signal plan of {cycle_s} s: 1." in note for note in result.summary["notes"])


def test_control_can_be_set_for_single_intersections():
    street = lights(400, 42, 90, (0, 15))
    one_light = run(street, intersections={"2": "signals"})
    assert (one_light.roads["longest_wait_s"][:3] > 0).tolist() == [False, True, False]
    assert one_light.nodes["control"].tolist()[:4] == ["fcfs", "fcfs", "signals", "fcfs"]
    assert_same_result(run(street, policy="signals", intersections={1: "fcfs"}), one_light)

    street.network.nodes.loc[[1, 2], "control"] = "signals"
    assert_same_result(run(street, intersections={"1": "fcfs"}), one_light)


def test_setting_every_intersection_equals_the_policy():
    town = random_town(1)
    everywhere = dict.fromkeys(range(9), "max-pressure")
    assert_same_result(run(town, intersections=everywhere), run(town, policy="max-pressure"))


@pytest.mark.parametrize(
    ("chosen", "message"), [({"77": "fcfs"}, "no node '77'"), ({"1": "signal"}, "Did you mean 'signals'")]
)
def test_unknown_intersections_and_controls_are_refused(chosen, message):
    with pytest.raises(InputError, match=message):
        run(lights(10, 30, 90), intersections=chosen)
