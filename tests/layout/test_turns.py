"""Which turns there are, and their lanes, where the files leave that open."""

import math

import numpy as np
import pytest

import dta
from dta.assignment.retiming import Retimer
from dta.engine import prepare
from dta.layout.painting import paint_lanes
from dta.layout.today.plans import LEAST_GREEN_S
from dta.network.model import Phase, SignalPlan, Turn
from dta.settings.run import SIGNAL_TIMINGS, make_settings, settings_for
from tests.helpers.junctions import crossing, delay_s, served_vph, today, turn
from tests.helpers.networks import (
    EAST,
    NORTH,
    PAPER,
    SOUTH,
    WEST,
    changed,
    random_town,
    run_real,
    with_random_controls,
)


@pytest.mark.parametrize(
    ("built", "spare", "exits", "painted"),
    [
        (3, 0, {90: 3, 0: 3, -90: 3}, "1 123 3"),
        (2, 0, {90: 1, 0: 1, -90: 1}, "1 2 2"),
        (3, 0, {90: 1, 0: 1, -90: 1}, "1 2 3"),
        (3, 0, {0: 1, -90: 3}, "1 23"),
        (2, 0, {90: 2, -90: 2}, "1 2"),
        (3, 0, {90: 2, -90: 2}, "12 23"),
        (3, 0, {144: 2, 55: 4, -38: 2}, "1 123 123"),
        (2, 0, {100: 1, 80: 2}, "12 12"),
        (2, 1, {90: 2, 0: 3, -90: 2, 1: 0}, "12 123 3 123"),
    ],
)
def test_lanes_are_painted_by_the_turns_and_their_exits(built, spare, exits, painted):
    lanes = paint_lanes(built, spare, [math.radians(degrees) for degrees in exits], list(exits.values()))
    assert " ".join("".join(map(str, sorted(own))) for own in lanes) == painted


def test_every_movement_has_a_lane_and_no_two_cross():
    random = np.random.default_rng(1)
    for _ in range(500):
        angles, built = random.uniform(-3, 3, random.integers(2, 6)), int(random.integers(1, 7))
        lanes = paint_lanes(built, 0, angles.tolist(), random.integers(1, 5, len(angles)).tolist())
        assert all(own and own <= set(range(1, built + 1)) for own in lanes)
        across, kerb = (
            [own for own, angle in zip(lanes, side * angles, strict=True) if angle > 1.1] for side in (1, -1)
        )
        assert all(max(one) <= min(other) + 1 for one in across for other in kerb)


@pytest.mark.parametrize(("side", "lanes"), [("right", ["3", "1 2 3", "1"]), ("left", ["1", "1 2 3", "3"])])
def test_the_tables_show_painted_lanes_but_not_in_the_papers_model(side, lanes):
    def shown(project=None, **settings):
        result = run_real(project or crossing({(SOUTH, NORTH): 50}, lanes=3), driving_side=side, **settings)
        own = result.turn_rules.query("from_link_id == 1").set_index("direction")["lanes"]
        return own[["right", "through", "left"]].tolist()

    assert shown() == shown(**PAPER, turn_lanes="painted") == lanes
    assert shown(**PAPER) == shown(turn_lanes="shared") == ["1 2 3"] * 3
    stated = changed(
        crossing({(SOUTH, NORTH): 50}, lanes=3), turns={turn(SOUTH, EAST): Turn(lanes=(1, 2, 3))}
    )
    assert shown(stated) == ["1 2 3"] * 3


def test_a_turn_that_waits_for_its_exit_blocks_only_its_own_lane():
    project = crossing({(SOUTH, WEST): 60, (SOUTH, NORTH): 900}, lanes=2)
    closed = [{"links": ["8"], "from": 0, "to": 1800, "closed": True}]
    painted, shared = (
        run_real(project, changes=closed, turn_lanes=lanes).trips for lanes in ("auto", "shared")
    )
    through_s = [
        each.query("destination == 103").eval("travel_time_s - free_flow_s").mean()
        for each in (painted, shared)
    ]
    assert through_s[0] < 2 and through_s[1] > 300


@pytest.mark.parametrize("policy", ["max-pressure-dlr", "mdp", "adaptive"])
def test_a_lane_that_is_won_serves_through_traffic_beside_painted_turns(policy):
    flows = {
        (SOUTH, NORTH): 2900,
        (SOUTH, WEST): 50,
        (SOUTH, EAST): 50,
        (NORTH, SOUTH): 100,
        (NORTH, WEST): 30,
    }
    project = crossing(flows, lanes=2, capacity_vph=1200)
    fixed, reversing = run_real(project), run_real(project, policy=policy)
    assert served_vph(fixed, SOUTH) <= 2400 and served_vph(reversing, SOUTH) > 2900
    assert delay_s(reversing, NORTH) < 60


@pytest.fixture
def right_in_right_out():
    listed = turn(SOUTH, EAST), turn(WEST, EAST), turn(WEST, SOUTH), turn(EAST, WEST)
    project = crossing({(SOUTH, WEST): 50, (NORTH, SOUTH): 20})
    return changed(project, signal_plans={0: SignalPlan(0, (Phase(60, 0, listed),))})


@pytest.mark.parametrize("policy", ["fcfs", "existing", "signals"])
def test_a_turn_that_its_plan_leaves_out_is_banned_under_every_policy(right_in_right_out, policy):
    result = run_real(right_in_right_out, policy=policy, unlisted_turns="banned")
    made = set(zip(result.turn_rules["from_link_id"], result.turn_rules["to_link_id"], strict=True))
    assert (1, 8) not in made and {(1, 4), (5, 2), (5, 4), (5, 8)} <= made  # the plan is silent on link 5
    assert result.summary["arrived"] == 70 and result.trips.query("origin == 101")["distance_m"].min() > 3000
    assert any("that are banned: 5 " in note for note in result.summary["notes"])
    assert today(right_in_right_out).trips["distance_m"].max() < 2000


@pytest.mark.parametrize(
    ("given", "turns"),
    [
        ({}, "allowed"),
        ({"step_s": "auto"}, "banned"),
        ({"geometry": "real"}, "banned"),
        ({"step_s": "auto", "unlisted_turns": "allowed"}, "allowed"),
        ({"unlisted_turns": "banned"}, "banned"),
    ],
)
def test_a_projects_bans_do_not_hold_in_the_papers_model_unless_they_are_asked_for(given, turns):
    assert settings_for(PAPER | {"unlisted_turns": "banned"}, given).unlisted_turns == turns


def test_austins_right_in_right_out_junction_has_no_left_turn(data):
    result = dta.run(
        data / "avdta" / "austin", step_s="auto", policy="fcfs", max_iterations=1, demand_scale=0.1
    )
    assert "left" not in set(result.turn_rules.query("node_id == 5577")["direction"])
    assert result.summary["unroutable_trips"] == 0


@pytest.mark.parametrize("timing", SIGNAL_TIMINGS)
@pytest.mark.parametrize("policy", ["existing", "signals"])
def test_no_plan_that_dta_makes_has_a_green_under_the_least(policy, timing):
    for seed in range(3):
        town = changed(with_random_controls(random_town(seed, side=4), seed), signal_plans={})
        settings = {"signal_timing": timing, "retime_signals": seed > 0, "signal_cycle_s": 20}
        problem = prepare(town, make_settings(policy=policy, **settings))
        retimer = Retimer(problem)
        retimer.supply(problem.free_path)
        assert min(s.green_s for plan in retimer.timings for s in plan.stages) >= LEAST_GREEN_S - 1e-9
