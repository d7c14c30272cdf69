"""Who gives way to whom: stated priorities, right before left, turns on red, and crossings."""

import numpy as np
import pytest

from dta.network.builder import Builder
from dta.network.model import Phase, SignalPlan, Turn
from tests.helpers.junctions import crossing, delay_s, gap_capacity, mean_delay_s, served_vph, today, turn
from tests.helpers.networks import EAST, NORTH, SOUTH, WEST, assert_same_result, chain, changed, flow_vph

SIDES = pytest.mark.parametrize(("side", "kerb", "across"), [("right", EAST, WEST), ("left", WEST, EAST)])
AHEAD = turn(SOUTH, NORTH)


def lit(project, *phases, **parts):
    return changed(project, signal_plans={0: SignalPlan(0, phases)}, **parts)


@SIDES
def test_a_turn_across_the_traffic_gives_way_and_one_to_the_kerb_does_not(side, kerb, across):
    def served(end):
        flows = {(SOUTH, end): 1500, (NORTH, SOUTH): 700}
        return served_vph(today(crossing(flows, main="service"), driving_side=side), SOUTH)

    assert (served(kerb), served(across)) == pytest.approx((1500, gap_capacity(700, 4.1, 2.2)), rel=0.05)


@SIDES
def test_right_before_left(side, kerb, across):
    def delays_s(other):
        flows = {(SOUTH, NORTH): 450, (other, EAST + WEST - other): 450}
        result = today(crossing(flows, "right_before_left"), driving_side=side, departures="random")
        return delay_s(result, SOUTH), delay_s(result, other)

    (waits, goes), (goes_too, waits_too) = delays_s(kerb), delays_s(across)
    assert max(goes, goes_too) < 1 and min(waits, waits_too) > 1.5


def test_right_before_left_does_not_lock_when_all_come_at_once():
    flows = dict.fromkeys([(SOUTH, NORTH), (EAST, WEST), (NORTH, SOUTH), (WEST, EAST)], 900)
    result = today(crossing(flows, "right_before_left"))
    served = [served_vph(result, origin) for origin, _ in flows]
    assert result.summary["arrived"] == 3600 and min(served) > 0.9 * max(served) > 300


@SIDES
def test_a_mini_roundabout_gives_way_to_those_who_pass_the_entry(side, kerb, across):
    flows = {(SOUTH, NORTH): 1500, (across, kerb): 600}
    result = today(crossing(flows, "roundabout"), driving_side=side)
    assert served_vph(result, SOUTH) == pytest.approx(1380 * np.exp(-0.00102 * 600), rel=0.05)


def test_stated_priorities_win_over_the_classes_of_the_roads():
    main, project = turn(WEST, EAST), crossing({(WEST, EAST): 900, (SOUTH, NORTH): 900})
    result = today(changed(project, turns={main: Turn(yields_to=(AHEAD,)), AHEAD: Turn(yields_to=())}))
    assert delay_s(result, SOUTH) < 1 and served_vph(result, WEST) < 800


@pytest.mark.parametrize(("lanes", "waits"), [(2, False), (1, True)])
def test_a_road_that_joins_gives_way_only_without_a_lane_of_its_own(lanes, waits):
    build = Builder()
    for node, place in enumerate([(0, 0), (-500, 0), (-400, -300), (500, 0)]):
        build.node(node, *place)
    for start, end, count, vph in ((1, 0, 1, 1800), (2, 0, 1, 1500), (0, 3, lanes, 1800)):
        build.road(start, end, lanes=count, capacity_vph=vph)
    for node in (1, 2, 3):
        build.zone(100 + node, 0, 0, [node])
    build.flow(101, 103, 900, 0, 3600)
    build.flow(102, 103, 700, 0, 3600)
    assert (delay_s(today(build.project()), 2) > 1) == waits


@SIDES
def test_a_turn_of_two_lanes_has_both_in_its_own_phase(side, kerb, across):
    own, oncoming = turn(SOUTH, across), turn(NORTH, SOUTH)
    project = crossing({(SOUTH, across): 3000, (NORTH, SOUTH): 3000}, lanes=2)
    phases = Phase(40, 0, (own,)), Phase(5, 4, (own, oncoming)), Phase(37, 4, (oncoming,))
    result = today(lit(project, *phases, turns={own: Turn(lanes=(1, 2))}), driving_side=side)
    assert served_vph(result, SOUTH) == pytest.approx(0.95 * 3600 * (40 - 1.2) / 90, abs=2 * 40 + 10)


@SIDES
def test_a_protected_turn_goes_before_a_permitted_one(side, kerb, across):
    own, other = turn(SOUTH, across), turn(NORTH, across)
    project = crossing({(SOUTH, across): 600, (NORTH, across): 600})

    def delays_s(**rights):
        result = today(
            lit(project, Phase(60, 0, (own, other), **rights)), driving_side=side, departures="random"
        )
        return delay_s(result, SOUTH), delay_s(result, NORTH)

    assert np.diff(delays_s()) < -2 < 2 < np.diff(delays_s(protected=(own,), permitted=(other,)))


@pytest.mark.parametrize("loss_s", [0, 1.2, 3])
def test_each_green_loses_its_start(loss_s):
    project = lit(crossing({(SOUTH, NORTH): 1500}), Phase(26, 4, (AHEAD,)), Phase(30, 0, ()))
    served = served_vph(today(project, startup_loss_s=loss_s), SOUTH)
    assert served == pytest.approx(1800 * (26 - loss_s) / 60, abs=2)


@SIDES
def test_a_turn_on_red_stops_and_takes_gaps_where_it_is_allowed(side, kerb, across):
    def run(end=kerb, vph=1500, on_red=None, **settings):
        own, project = turn(SOUTH, end), crossing({(SOUTH, end): vph, (across, kerb): 300})
        phases = Phase(16, 4, (own,)), Phase(76, 4, (turn(across, kerb),))
        return today(lit(project, *phases, turns={own: Turn(on_red=on_red)}), driving_side=side, **settings)

    never, allowed = run(), run(turn_on_red=True)
    assert served_vph(never, SOUTH) == pytest.approx(0.85 * 1800 * 14.8 / 100, rel=0.03)
    on_red_vph = served_vph(allowed, SOUTH) - served_vph(never, SOUTH)
    assert on_red_vph == pytest.approx(gap_capacity(300, 6.2, 3.3) * 0.85, rel=0.15)
    assert delay_s(allowed, across) == pytest.approx(delay_s(never, across), abs=1)
    assert_same_result(run(on_red=True), allowed)
    assert_same_result(run(on_red=False, turn_on_red=True), never)
    assert_same_result(run(across, turn_on_red=True), run(across))
    assert 3 < delay_s(run(vph=37, turn_on_red=True), SOUTH) < 10


@pytest.mark.parametrize("lanes", [1, 3])
def test_a_light_for_pedestrians_takes_its_share_of_the_time(lanes):
    project = chain([{"lanes": lanes, "capacity_vph": 1800}] * 2, 1800 * lanes)
    project.network.nodes.loc[1, "ctrl_type"] = "signal"
    red_s = 4 + 7 + lanes * 3.5 / 1.2 + 1.2
    served = flow_vph(today(project).trips["arrive_s"].to_numpy(), 900, 3600)
    assert served == pytest.approx(1800 * lanes * (1 - red_s / 90), rel=0.01)
    assert mean_delay_s(today(project, intersection_control="fcfs")) < 1
