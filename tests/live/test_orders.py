"""Orders for lights, lanes, meters and priorities."""

import math

import numpy as np
import pytest

import dta
from dta.live.driven import parts_of
from dta.loading import cells
from dta.network.generators import corridor
from dta.network.model import Phase, SignalPlan
from tests.helpers.days import assert_same_tables, day, day_and_run
from tests.helpers.networks import (
    COMPASS,
    EAST,
    NORTH,
    SOUTH,
    WEST,
    chain,
    changed,
    exit_times,
    flow_vph,
    random_town,
    star,
    with_random_controls,
    with_turn_lanes,
)

FROM_SOUTH, TO_NORTH, FROM_WEST, TO_EAST = 1, 6, 7, 4


def crossroads(vph=500):
    return star(COMPASS, {(SOUTH, NORTH): vph, (WEST, EAST): vph})


def with_plan(project, **plan):
    phases = tuple(Phase(26, 4, ((a - 1, b - 1),)) for a, b in ((FROM_SOUTH, TO_NORTH), (FROM_WEST, TO_EAST)))
    return changed(project, signal_plans={0: SignalPlan(7.0, phases, **plan)})


@pytest.mark.parametrize("actuated", [False, True], ids=["fixed", "actuated"])
def test_a_phase_holds_until_it_is_taken_back_and_a_long_red_is_no_standstill(actuated):
    sim = day(with_plan(crossroads(100), actuated=actuated), policy="existing")
    sim.step(100).set_phase(0, 1)
    lights = sim.step(3 * 3600).lights
    assert not sim.done and (lights.ids.tolist(), lights.phase.tolist()) == ([0], [1])
    assert [sim.turns.from_link_ids[turns].tolist().count(FROM_WEST) > 0 for turns in lights.turns[0]] == [
        0,
        1,
    ]
    sim.set_phase("0", None)
    result = sim.step(math.inf).result()
    assert flow_vph(exit_times(result, FROM_SOUTH), 110, 10_900) == 0
    assert result.summary["arrived"] == 200


def test_a_light_goes_back_to_its_plan():
    sim, run = day_and_run(with_plan(crossroads(300)), policy="existing")
    sim.step(200).set_phase(0, 0)
    sim.step(100).set_phase(0, None)
    trips = sim.step(math.inf).result().trips
    later = trips["depart_s"] > 900
    assert trips["arrive_s"][later].to_numpy() == pytest.approx(
        run.trips["arrive_s"][later].to_numpy(), abs=0.02
    )
    assert not trips["arrive_s"].equals(run.trips["arrive_s"])


@pytest.mark.parametrize("step_s", [1, 3])
def test_orders_that_flicker_keep_the_least_green_and_the_clearance(step_s):
    sim = day(with_plan(crossroads(1000)), policy="existing", step_s=step_s).step(100)
    for _ in range(400):
        sim.set_phase(0, 1 - sim.lights.phase[0])
        sim.step(1)
    result = sim.result()
    passes = result.traversals.query("link_id in (@FROM_SOUTH, @FROM_WEST) and exit_s > 110").sort_values(
        "exit_s"
    )
    changes = passes["link_id"].diff().fillna(0) != 0
    assert changes.sum() > 35 and passes["exit_s"].diff()[changes].min() >= 4
    assert np.diff(passes["exit_s"][changes]).mean() >= 5 + 4 - 0.1


@pytest.mark.parametrize("policy", ["fcfs", "existing"])
def test_a_meter_holds_over_all_lanes(policy):
    sim = day(chain([{"lanes": 3}, {"lanes": 4}], 2400), policy=policy)
    for vph in (900, 0, 1500):
        sim.set_rate(1, vph)
        sim.step(900)
    sim.set_rate(1, None)
    leaving_s = exit_times(sim.step(math.inf).result(), 1)
    passed = [flow_vph(leaving_s, start_s + 180, start_s + 900) for start_s in (0, 900, 1800, 2700)]
    assert passed == pytest.approx([900, 0, 1500, 3600], abs=10)


def test_a_priority_serves_its_turn_first_until_it_is_taken_back():
    sim, run = day_and_run(crossroads(1100), departures="even")
    untouched = sim.copy()
    sim.set_priority((FROM_WEST, TO_EAST), 1)
    sim.step(1800).set_priority((FROM_WEST, TO_EAST), None)
    leaving_s = exit_times(sim.step(math.inf).result(), FROM_WEST)
    assert flow_vph(leaving_s, 600, 1800) == pytest.approx(1100, rel=0.02)
    assert flow_vph(leaving_s, 2400, 3600) == pytest.approx(600, rel=0.03)
    untouched.set_priority((FROM_WEST, TO_EAST), 5)
    untouched.set_priority((FROM_WEST, TO_EAST), None)
    assert_same_tables(untouched.step(math.inf).result(), run)


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure-dlr"])
def test_a_direction_keeps_a_lane_while_it_is_needed_and_gets_it_back(policy):
    project = corridor(0, 600, 600)
    project.demand.loc[len(project.demand)] = "103", "101", 5400.0, 6000.0, 50.0
    sim = day(project, policy=policy)
    sim.set_lanes(1, 4)
    lanes = [sim.step(seconds).links.lanes[:2].tolist() for seconds in (600, 1200, 3600)]
    assert lanes == [[3, 1], [4, 0], [3, 1]]
    sim.set_lanes(2, None)
    assert sim.step(300).links.lanes[:2].tolist() == [2, 2]
    assert sim.step(math.inf).arrived == 150


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (("set_phase", 99, 0), "no node '99'"),
        (("set_phase", 1, 0), "no light"),
        (("set_phase", 0, 2), "from 0 to 1"),
        (("set_phase", 0, 0.5), "out of range"),
        (("set_phase", 0, "green"), "not a number"),
        (("set_rate", 99, 5), "no link '99'"),
        (("set_rate", 9, 5), "connector"),
        (("set_rate", 1, -5), "out of range"),
        (("set_rate", 1, math.nan), "out of range"),
        (("set_lanes", 1, 1), "cannot reverse"),
        (("set_priority", 1, 1), "not a turn"),
        (("set_priority", (1, 3), 1), "no turn"),
        (("set_priority", (1, 6), 1), "not automated"),
    ],
    ids=str,
)
def test_a_wrong_order_is_refused_and_changes_nothing(order, message, lit):
    sim, run = lit[0].copy().step(60), lit[1]
    with pytest.raises(dta.InputError, match=message):
        getattr(sim, order[0])(*order[1:])
    assert sim.step(math.inf).result().trips.equals(run.trips)


@pytest.fixture(scope="module")
def lit():
    return day_and_run(with_plan(crossroads(50)), policy="existing")


def give_random_order(sim, random, pairs):
    lights, turns, release = sim.lights, sim.turns, random.random() < 0.3
    light, turn = (random.integers(max(len(each), 1)) for each in (lights.ids, turns.queue))
    link, total = pairs[random.integers(len(pairs))]
    if len(lights.ids):
        sim.set_phase(lights.ids[light], None if release else random.integers(lights.phase_count[light]))
    sim.set_lanes(link, None if release else random.integers(total + 1))
    sim.set_rate(random.choice(sim.links.ids), None if release else random.choice([0, 300, 2000]))
    if sim._problem.settings.policy != "existing":
        sim.set_priority(
            (turns.from_link_ids[turn], turns.to_link_ids[turn]), None if release else random.normal()
        )


def check_state(loading, before):
    """Give the greens' ends and the lanes, having compared them with those of the step before."""
    state = loading.state
    blocks = state.cells.reshape(-1, cells.BLOCK_SIZE)
    counts = blocks[:, :16].ravel()[: len(state.cell_lanes)]
    assert counts.sum() == state.links["count"].sum() == loading.departed - loading.arrived
    assert (counts >= 0).all() and not counts[state.cell_lanes == 0].any()
    for pair in state.pairs:
        forward, backward = (state.links[pair[end]] for end in ("forward", "backward"))
        assert (
            state.cell_lanes[forward["first_cell"]] + state.cell_lanes[backward["last_cell"]] == pair["total"]
        )
        for link in (forward, backward):
            own = slice(link["first_cell"], link["last_cell"] + 1)
            assert (
                counts[own] <= link["lane_storage"] * state.cell_lanes[own] + link["pocket_storage"] + 1
            ).all()
    now = state.cell_lanes.copy(), state.controllers.copy()
    if before:
        assert np.abs(now[0] - before[0]).max() <= 1
        for old, new in zip(before[1], now[1], strict=True):
            if not old["idle"] and new["phase"] != old["phase"]:
                ended = state.phases[old["first_phase"] + old["phase"]]
                assert new["green_at"] >= old["green_at"] + ended["least"] + ended["clearance"] - 1e-5
    return now


@pytest.mark.parametrize(
    ("seed", "policy"), list(enumerate(["existing", "max-pressure-dlr", "existing", "adaptive"]))
)
@pytest.mark.checked
def test_random_orders_break_no_constraint_and_lose_no_vehicle(seed, policy):
    random = np.random.default_rng(seed)
    town = with_random_controls(with_turn_lanes(random_town(40 + seed, 300), seed), seed)
    closed = [{"links": 3, "from": 100, "to": 300, "closed": True, "known": False}]
    settings = {"automated_share": 0.6 + 0.4 * (seed == 1), "reversal_hold_s": 6, "informed_share": 0.4}
    sim = day(town, policy=policy, step_s=3, signal_timing="fixed", changes=closed, **settings)
    places, loading = parts_of(sim)
    pairs = [
        (places.link_ids[places.link == pair["forward"]][0], pair["total"]) for pair in loading.state.pairs
    ]
    before = None
    for _ in range(250):
        if random.random() < 0.3:
            give_random_order(sim, random, pairs)
        before = check_state(parts_of(sim.step(3))[1], before)
    for node in sim.lights.ids:
        sim.set_phase(node, None)
    for link in sim.links.ids:
        sim.set_rate(link, None)
    result = sim.step(math.inf).result()
    assert result.summary["arrived"] == 300
    passes = result.traversals.merge(result.roads, on="link_id", how="left")
    goes_on = (passes["vehicle_id"].diff() == 0).to_numpy()[1:]
    for end, start in (("to_node_id", "from_node_id"), ("exit_s", "enter_s")):
        assert (passes[end].to_numpy()[:-1] == passes[start].to_numpy()[1:])[goes_on].all(), (
            "a vehicle jumped"
        )
    assert (passes.eval("exit_s - enter_s - length_m / free_speed_mps") > -0.02).all()
