"""Junctions are as the files draw them: what crosses, which lanes a turn has, and which turns exist."""

import itertools
import shutil

import numpy as np
import pytest

import dta
from dta.layout.regions import paths_meet, regions_of
from dta.network.builder import Builder
from dta.network.generators import crossroads
from dta.network.model import Phase, Pocket, SignalPlan, Turn
from tests.helpers.networks import CASES, changed, exit_times, flow_vph, run_real


def case(name, **settings):
    return dta.run(CASES / "junctions" / name, departures="even", **settings)


@pytest.mark.parametrize(
    ("name", "settings", "minutes"),
    [
        ("parallel-links-halved", {"method": "msa"}, 2.00),
        ("ramps-at-one-node", {"policy": "fcfs"}, 2.27),
        ("ramps-at-one-node", {"policy": "signals"}, 2.27),
        ("turn-lanes-ignored", {"policy": "signals", "startup_loss_s": 0}, 2.21),
        ("turn-lanes-ignored", {"policy": "signals", "startup_loss_s": 0, "step_s": 1}, 2.21),
        ("listed-u-turn-dropped", {}, 1.60),
        ("left-hand-unnoticed", {"driving_side": "left"}, 1.20),
        ("turn-penalty-unread", {}, 2.80),
    ],
    ids=str,
)
def test_cases(name, settings, minutes):
    summary = case(name, **settings).summary
    assert summary["mean_travel_time_s"] / 60 == pytest.approx(minutes, abs=0.015)
    assert summary["converged"]
    assert not [note for note in summary["notes"] if note.startswith("warning")]


def test_the_order_of_rows_does_not_change_the_default_signal_plans():
    one, other = (case(name, policy="signals").trips for name in ("signals-row-order", "signals-row-order-2"))
    assert one["travel_time_s"].tolist() == other["travel_time_s"].tolist()


def test_a_driving_side_that_the_geometry_contradicts_is_named():
    def warned(name, side):
        return any("driving_side" in note for note in case(name, driving_side=side).summary["notes"])

    assert warned("left-hand-unnoticed", "right") and warned("roundabout-locks", "left")
    assert not warned("roundabout-locks", "right") and not warned("ramps-at-one-node", "left")


def test_a_turn_that_cannot_be_avoided_costs_its_penalty(tmp_path):
    folder = shutil.copytree(CASES / "junctions" / "turn-penalty-unread", tmp_path / "net")
    (folder / "link.csv").write_text("".join((folder / "link.csv").read_text().splitlines(True)[:3]))
    summary = dta.run(folder, departures="even").summary
    assert summary["mean_travel_time_s"] == summary["mean_free_flow_s"] == pytest.approx(720)


def junction(places, roads, flows, **road):
    """Roads to and from node 0. Zone 100 + n is at node n, and `flows` are veh/h for half an hour."""
    build = Builder()
    for node, place in enumerate([(0, 0), *places]):
        build.node(node, *place)
    for ends in roads:
        build.road(*ends[:2], **{"capacity_vph": 1800} | road | dict(*ends[2:]))
    for node in range(1, len(places) + 1):
        build.zone(100 + node, 0, 0, [node])
    for (start, end), vph in flows.items():
        build.flow(100 + start, 100 + end, vph / 2, 0, 1800)
    return build.project()


def delay_s(project, **settings):
    summary = run_real(project, **settings).summary
    return summary["mean_travel_time_s"] - summary["mean_free_flow_s"]


WEST_SOUTH_EAST_NORTH = [(-500, 0), (0, -500), (500, 0), (0, 500)]
ONE_WAYS = [(1, 0), (2, 0), (0, 3), (0, 4)]


def test_one_way_turns_that_pass_each_other_do_not_conflict_and_those_that_cross_do():
    passing = junction(WEST_SOUTH_EAST_NORTH, ONE_WAYS, {(1, 4): 1500, (2, 3): 1500})
    crossing = junction(WEST_SOUTH_EAST_NORTH, ONE_WAYS, {(1, 3): 1500, (2, 4): 1500})
    assert delay_s(passing) < 0.1
    assert delay_s(crossing) == pytest.approx(900 * (3000 / 1800 - 1), rel=0.02)
    assert delay_s(crossing, intersection_control="none") < 0.1
    assert delay_s(crossing, intersections={0: "none"}) < 0.1


def test_both_carriageways_of_a_motorway_and_their_ramps_at_one_node_flow_freely():
    places = [(-2000, 0), (2000, 0), (-400, -300), (400, -300), (400, 300), (-400, 300)]
    wide = {"lanes": 3, "two_way": True, "speed_mph": 65}
    flows = {(1, 2): 4000, (2, 1): 4000, (3, 2): 900, (1, 4): 900, (5, 1): 900, (2, 6): 900}
    project = junction(places, [(1, 0, wide), (2, 0, wide), (3, 0), (0, 4), (5, 0), (0, 6)], flows)
    for policy in ("fcfs", "signals"):
        assert delay_s(project, policy=policy, motorways=False) < 2
        assert delay_s(project, policy=policy) < 20, "the speed falls by an eighth at such flows"


@pytest.mark.parametrize("left_hand", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_split_regions_are_shared_by_exactly_the_movements_that_meet(seed, left_hand):
    random = np.random.default_rng(seed)
    legs = int(random.integers(4, 7))
    entries, exits = (random.permutation(legs)[: random.integers(2, legs)].tolist() for _ in range(2))
    ways = frozenset((a, b) for a in entries for b in exits if a != b)
    masks = regions_of(ways, legs, left_hand, True)

    def point(leg, enters):
        return np.exp(2j * np.pi * (leg + 0.1 * (1 if enters != left_hand else -1)) / legs)

    def sides(way, other):
        start, end = point(way[0], True), point(way[1], False)
        return np.prod(
            [((p - start) / (end - start)).imag for p in (point(other[0], True), point(other[1], False))]
        )

    for one, other in itertools.combinations(ways, 2):
        if one[0] != other[0]:
            meet = one[1] == other[1] or sides(one, other) < 0
            assert paths_meet(one, other, legs, left_hand) == meet == bool(masks[one] & masks[other])


def test_another_street_back_to_the_same_node_is_no_u_turn():
    def trip_m(back_m):
        build = Builder()
        for node, x in enumerate((-500, 0, 300, 3000)):
            build.node(node, x, 0)
        build.node(4, 0, 500)
        for *ends, length_m in (
            (0, 1, 500),
            (1, 2, 300),
            (2, 1, back_m),
            (2, 3, 2700),
            (3, 2, 2700),
            (1, 4, 500),
        ):
            build.road(*ends, length_m=length_m, lanes=1 + (length_m == 2700))
        build.zone(100, 0, 0, [0])
        build.zone(200, 0, 0, [4])
        build.flow(100, 200, 1, 0, 0)
        return run_real(changed(build.project(), banned_turns=frozenset({(0, 5)}))).trips["distance_m"][0]

    assert (trip_m(300), trip_m(700)) == (1600 + 5400, 2000)


def fork(left_vph, ahead_vph, lanes, **parts):
    """Link 1 forks into link 2 ahead and link 3 to the left."""
    roads = [(1, 0, {"lanes": lanes}), (0, 2, {"lanes": 3}), (0, 3)]
    project = junction([(-1000, 0), (500, 0), (0, 500)], roads, {(1, 3): left_vph, (1, 2): ahead_vph})
    return changed(project, **parts)


def test_a_movement_keeps_to_its_stated_capacity_and_to_that_of_its_lanes():
    stated = run_real(fork(900, 0, 2, turns={(0, 2): Turn(capacity_vph=600)}))
    one_lane = run_real(fork(0, 2500, 2, turns={(0, 2): Turn(lanes=(1,)), (0, 1): Turn(lanes=(2,))}))
    assert flow_vph(exit_times(stated, 1), 300, 1800) == pytest.approx(600, abs=3)
    assert flow_vph(exit_times(one_lane, 1), 300, 1800) == pytest.approx(1800, abs=3)


@pytest.mark.parametrize("step_s", [1, 3, 6])
@pytest.mark.parametrize("pocket_m", [30.5, 122])
def test_a_pocket_holds_its_length_and_then_blocks_the_lane_beside_it(pocket_m, step_s):
    """The left turn has red for 25 minutes, and a vehicle comes for it every minute."""
    plan = SignalPlan(0, (Phase(1500, 0, ((0, 1),)), Phase(300, 0, ((0, 1), (0, 2)))))
    turns = {(0, 2): Turn(lanes=(-1,)), (0, 1): Turn(lanes=(1,))}
    project = fork(60, 600, 1, turns=turns, pockets={0: (Pocket(-1, pocket_m),)}, signal_plans={0: plan})
    trips = run_real(project, policy="signals", step_s=step_s).trips
    too_many = trips.query("destination == 103")["depart_s"].iloc[round(pocket_m / 6.096)]
    ahead = trips.query("destination == 102 and depart_s < 1300")
    assert ((ahead["travel_time_s"] > ahead["free_flow_s"] + 5) == (ahead["depart_s"] > too_many)).all()


def test_turn_lanes_give_max_pressure_the_queues_that_it_assumes():
    def served_vph(policy, marked):
        project = crossroads(dict.fromkeys(("NB", "WB", "SB", "EB"), 2200), 1800, lanes=3)
        lanes = {1: (3,), 2: (2, 3), 3: (1,)}  # right, ahead, left
        turns = {(2 * a, 2 * ((a + k) % 4) + 1): Turn(lanes=lanes[k]) for a in range(4) for k in lanes}
        trips = run_real(
            changed(project, turns=turns if marked else {}), policy=policy, turn_lanes="shared"
        ).trips
        return flow_vph(trips["arrive_s"].to_numpy(), 900, 1800)

    assert served_vph("max-pressure", True) > served_vph("max-pressure", False)
    assert served_vph("max-pressure", True) > 0.95 * served_vph("fcfs", True)
