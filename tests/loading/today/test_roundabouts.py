"""No roundabout collapses, at any step, policy or automated share."""

import dataclasses

import pytest

from dta.network.builder import Builder
from tests.helpers.junctions import all_turns, mapped_roundabout, roundabout
from tests.helpers.networks import changed, flow_vph, run_real

OVERLOAD = all_turns(600, 200)
CONTROLS = [
    {"policy": "fcfs"},
    {"policy": "max-pressure-dlr"},
    {"policy": "adaptive"},
    {"policy": "signals"},
    {"policy": "fcfs", "automated_share": 0.5},
    {"policy": "max-pressure", "automated_share": 0.9},
]


def two_lanes(project):
    return changed(project, links=project.network.links.assign(lanes=2))


def served_vph(project, **settings):
    result = run_real(project, departures="random", trace=False, **settings)
    assert result.summary["arrived"] == result.summary["trips"]
    return flow_vph(result.trips["arrive_s"].to_numpy(), 600, 3600)


@pytest.mark.parametrize(
    ("project", "step_s"),
    [
        (roundabout(OVERLOAD), 6),
        (roundabout(OVERLOAD), 2),
        (mapped_roundabout(OVERLOAD, 14), 0.5),
        (two_lanes(roundabout(all_turns(1200, 400), 25)), 3),
    ],
    ids=["6 s", "2 s", "as mapped", "two lanes"],
)
def test_an_overloaded_roundabout_serves_automated_vehicles_at_least_as_well(project, step_s):
    humans = served_vph(project, policy="existing", step_s=step_s)
    assert humans > 2300  # the manual's capacity is 2,750, where each entry gives way to as many as it brings
    for control in CONTROLS:
        assert served_vph(project, step_s=step_s, **control) >= humans, control


@pytest.mark.parametrize("control", [{"policy": "existing"}, *CONTROLS], ids=str)
def test_a_roundabout_that_was_full_recovers(control):
    project = roundabout(all_turns(240, 80))
    project = dataclasses.replace(
        project, demand=project.demand.assign(end_s=7200, trips=2 * project.demand["trips"])
    )
    blocked = [{"links": ["3"], "from": 600, "to": 1200, "closed": True}]
    trips = run_real(project, departures="random", changes=blocked, step_s=2, **control).trips
    delay_s = trips.eval("travel_time_s - free_flow_s")
    assert delay_s[trips["depart_s"].between(700, 1000)].mean() > 300
    assert delay_s[trips["depart_s"] > 3600].mean() < 15


def test_a_driver_who_turns_back_goes_all_the_way_round():
    build = Builder()
    for k, (x, y) in enumerate(((0, -20), (20, 0), (0, 20), (-20, 0))):
        build.node(k, x, y)
    for k in range(4):
        build.road(k, (k + 1) % 4)
    for name, x, y, ends in (
        ("in", 5, -400, ("in", 0)),
        ("out", -5, -400, (0, "out")),
        ("far", 0, 400, (2, "far")),
    ):
        build.node(name, x, y)
        build.road(*ends)
        build.zone(f"zone {name}", x, y, [name])
    build.flow("zone in", "zone out", 1, 0, 60)
    project = build.project()
    project.network.links.loc[:3, "roundabout"] = True
    assert run_real(project).traversals["link_id"].tolist()[1:-1] == [5, 1, 2, 3, 4, 8]
