from dataclasses import replace

import pytest

from tests.helpers.classes import mixed
from tests.helpers.motorways import busy_motorway, motorway
from tests.helpers.networks import changed, random_town, ring, ring_town, run, unjoined, with_turn_lanes
from tests.helpers.reference.loading import Reference

CASES = [
    {"policy": "fcfs", "max_iterations": 3},
    {"policy": "fcfs", "region_cost": "movement", "step_s": 4},
    {"policy": "max-pressure", "max_iterations": 3},
    {"policy": "max-pressure", "region_cost": "movement"},
    {"policy": "max-pressure-dlr", "max_iterations": 3},
    {"policy": "max-pressure-dlr", "step_s": 4},
    {"policy": "max-pressure-dlr", "lane_rule": "printed"},
    {"policy": "max-pressure-dlr", "lane_rule": "printed", "step_s": 10},
    {"policy": "mdp"},
    {"policy": "mdp", "step_s": 10},
    {"policy": "fcfs", "geometry": "real", "step_s": 2, "min_cells": 1},
    {"policy": "max-pressure", "geometry": "real", "step_s": 6, "max_iterations": 2},
    {"policy": "max-pressure-dlr", "geometry": "real", "step_s": 1.5, "min_cells": 1},
    {"policy": "mdp", "geometry": "real", "step_s": 3, "reversal_hold_s": 30},
]


@pytest.mark.parametrize("settings", CASES, ids=lambda case: "-".join(map(str, case.values())))
def test_plain_python_moves_every_vehicle_and_lane_at_the_same_step(settings):
    project = unjoined(random_town(200 + CASES.index(settings), trips=800))
    result = run(project, turn_lanes="shared", **settings)
    assert_same_loading(Reference(project, result).load(), result)


@pytest.mark.parametrize(
    "settings", [{"policy": "fcfs"}, {"policy": "max-pressure", "geometry": "real", "step_s": 2}]
)
def test_plain_python_gives_lorries_their_car_units(settings):
    project = mixed(unjoined(random_town(230, trips=500)), truck=0.3)
    result = run(project, turn_lanes="shared", classes={"truck": {"pce": 2.5}}, **settings)
    assert_same_loading(Reference(project, result).load(), result)


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure"])
@pytest.mark.parametrize("model", [{}, {"geometry": "real", "step_s": 2}], ids=["paper", "real"])
def test_plain_python_follows_turn_lanes_pockets_penalties_and_capacities(model, policy):
    project = with_turn_lanes(unjoined(random_town(240 + len(model) + len(policy), trips=700)), 1)
    turns, lanes = dict(project.network.turns), project.network.links["lanes"]
    for entry in {entry for entry, _ in turns}:  # the reference does not hand out lanes that no turn names
        own = [key for key in turns if key[0] == entry]
        unnamed = set(range(1, lanes[entry] + 1)).difference(*(turns[key].lanes for key in own))
        turns[own[0]] = replace(turns[own[0]], lanes=(*turns[own[0]].lanes, *unnamed))
    project = changed(project, turns=turns)
    result = run(project, policy=policy, **model)
    assert_same_loading(Reference(project, result).load(), result)


@pytest.mark.parametrize(
    ("town", "policy", "step_s"),
    [(ring(100), "max-pressure", 3), (ring_town(2, 2000), "fcfs", 2)],
    ids=["ring", "town"],
)
def test_plain_python_lets_the_same_rings_creep(town, policy, step_s):
    project = unjoined(town)
    result = run(project, policy=policy, geometry="real", step_s=step_s, turn_lanes="shared")
    plain = Reference(project, result).load()
    assert_same_loading(plain, result)
    assert plain.creeps > 0 and len(plain.arrivals) == result.summary["trips"]


@pytest.mark.parametrize(
    ("seed", "policy", "step_s", "drop"),
    [(1, "fcfs", 3, 0.0), (2, "max-pressure", 2, 0.1), (3, "fcfs", 6, 0.08)],
)
def test_plain_python_follows_a_motorway(seed, policy, step_s, drop):
    project = busy_motorway(seed)
    result = run(
        project, policy=policy, geometry="real", step_s=step_s, capacity_drop=drop, departures="random"
    )
    plain = Reference(project, result).load()
    assert_same_loading(plain, result)
    assert plain.motorways.share and plain.motorways.clocks


def test_plain_python_breaks_down_at_a_merge_and_follows_timed_speeds():
    project = motorway([(900, 2), (300, 2), (800, 2)], {("in", "out"): 4000, ("on2", "out"): 1300}, 900)
    changes = [
        {"links": 3, "from": 60, "to": 75, "speed_kph": 30},
        {"links": 3, "from": 90, "to": 150, "speed_kph": 50},
    ]
    result = run(project, geometry="real", step_s=3, capacity_drop=0.1, changes=changes)
    plain = Reference(project, result).load()
    assert_same_loading(plain, result)
    assert plain.motorways.clocks


def test_the_mdp_heuristic_expects_the_means_of_the_previous_iteration():
    project = random_town(225, trips=1200)
    first, second = (run(project, policy="mdp", max_iterations=count, gap=0) for count in (1, 2))
    assert second.summary["best_iteration"] == 2
    assert_same_loading(Reference(project, second, previous=first).load(), second)
    assert (
        sorted(Reference(project, second).load().lane_changes)
        != second.lanes.to_records(index=False).tolist()
    )


def assert_same_loading(plain, result):
    assert sorted(plain.lane_changes) == list(result.lanes.itertuples(index=False, name=None))
    on_roads = result.traversals[result.traversals["link_id"].isin(list(plain.roads))]
    assert plain.entries == on_roads.set_index(["vehicle_id", "link_id"])["enter_s"].to_dict()
    assert plain.arrivals == result.trips["arrive_s"].dropna().to_dict()
    assert result.summary["p95_delay_s"] > 30, "too little traffic to test anything"
