import pytest

from tests.helpers.networks import random_town, run
from tests.helpers.reference import Reference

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
]


@pytest.mark.parametrize("settings", CASES, ids=lambda case: "-".join(map(str, case.values())))
def test_plain_python_moves_every_vehicle_and_lane_at_the_same_step(settings):
    project = random_town(200 + CASES.index(settings), trips=800)
    result = run(project, **settings)
    assert_same_loading(Reference(project, result).load(), result)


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
