"""Which roads reverse lanes, and what a reversal costs."""

import pytest

from dta import InputError
from dta.network.builder import Builder
from dta.network.generators import corridor, crossroads
from tests.helpers.invariants import check_run
from tests.helpers.networks import assert_same_result, exit_times, flow_vph, random_town, run

DLR = {"policy": "max-pressure-dlr"}


def street(there, back):
    build = Builder()
    build.node(1, 0, 0)
    build.node(2, 500, 0)
    build.road(1, 2, **{"lanes": 2} | there)
    build.road(2, 1, **{"lanes": 2} | there | back)
    build.zone(100, 0, 0, [1])
    build.zone(200, 500, 0, [2])
    build.flow(100, 200, 10, 0, 60)
    return build.project()


@pytest.mark.parametrize(
    ("there", "back", "settings", "pairs"),
    [
        ({}, {}, {}, 1),
        ({"speed_mph": 45}, {"lanes": 1}, {}, 1),
        ({"lanes": 1}, {}, {}, 0),
        ({"speed_mph": 50}, {}, {}, 0),
        ({}, {"speed_mph": 35}, {}, 0),
        ({}, {"length_m": 520}, {}, 0),
        ({"speed_mph": 60, "reversible": 1}, {"length_m": 900}, {}, 1),
        ({"reversible": 1}, {"reversible": 0}, {}, 0),
        ({}, {}, {"reversible_roads": "stated"}, 0),
        ({"reversible": 1}, {}, {"reversible_roads": "listed"}, 0),
        ({"reversible": 0}, {}, {"reversible": {"2": True}}, 1),
        ({"reversible": 1}, {}, {"reversible": {"1": False}}, 0),
    ],
)
def test_which_roads_are_a_reversible_pair(there, back, settings, pairs):
    assert run(street(there, back), **DLR, **settings).summary["network"]["reversible_pairs"] == pairs


def test_a_reversible_road_with_no_opposite_is_pointed_out():
    notes = run(street({"reversible": 1}, {"reversible": 0}), **DLR).summary["notes"]
    assert any("link 1" in note and "keep their lanes" in note for note in notes)


def test_reversal_can_be_set_for_single_roads():
    assert set(run(corridor(), **DLR).lanes["link_id"]) == {1, 2, 3, 4}
    half = run(corridor(), **DLR, reversible={"3": False})
    assert set(half.lanes["link_id"]) == {1, 2}
    assert flow_vph(exit_times(half, 3), 900, 4500) == pytest.approx(1600, abs=1)
    assert_same_result(run(corridor(), **DLR, reversible_roads="listed", reversible={2: True}), half)


def test_an_unknown_road_is_refused():
    with pytest.raises(InputError, match="no link '99'"):
        run(corridor(), reversible={"99": True})


def test_three_lanes_carry_three_lanes_of_flow_and_return_when_traffic_ends():
    project = corridor(3000, 0)
    project.demand.loc[1] = "103", "101", 7000.0, 7000.0, 1.0
    result = run(project, **DLR)
    assert flow_vph(exit_times(result, 3), 1500, 4200) == pytest.approx(2400, abs=2)
    assert set(result.lanes.groupby(["link_id", "cell"])["lanes"].last()) == {2}


def test_a_queue_keeps_its_lanes_until_it_has_cleared():
    """(34). From 900 s the other direction asks for a lane, while a queue fills part of the road."""
    project = corridor(1600, 0, 600)
    project.network.links.loc[2, "capacity_vph"] = 200.0
    result = check_run(
        project, lane_control=lambda road, opposite: 1 if road.time_s >= 900 else 2, reversible={3: False}
    )
    narrowed_s = result.lanes.query("link_id == 1")["time_s"].min()
    assert result.summary["arrived"] == 267
    assert 900 < narrowed_s < exit_times(result, 1).max()


def test_controls_combine_freely():
    town = random_town(4)
    assert_same_result(run(town, **DLR, lane_control="fixed"), run(town, policy="max-pressure"))
    assert_same_result(run(town, lane_control="mdp"), run(town, policy="mdp"))
    assert_same_result(
        run(town, intersection_control="max-pressure", lane_control="max-pressure"), run(town, **DLR)
    )


def test_capacity_loss_does_nothing_to_fixed_lanes():
    assert_same_result(run(corridor(), reversal_capacity_loss=1), run(corridor()))


@pytest.mark.parametrize("loss", [0.5, 0.9, 0.999, 1])
def test_capacity_loss_lasts_one_step(loss):
    project = crossroads({"NB": 1500, "EB": 1200, "SB": 300}, 1800)
    lossy, free = (run(project, **DLR, reversal_capacity_loss=share).summary for share in (loss, 0))
    assert lossy["arrived"] == 1500
    assert lossy["mean_travel_time_s"] == pytest.approx(free["mean_travel_time_s"], rel=0.1)


def test_capacity_loss_delays_the_corridor():
    free, half, full = (
        run(corridor(), **DLR, reversal_capacity_loss=loss).summary["mean_travel_time_s"]
        for loss in (0, 0.5, 1)
    )
    assert free < half <= full < free + 60
