"""Lorries, buses and reserved lanes, against theory and against their rules."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from dta.engine import prepare
from dta.loading import cells
from dta.network.model import MPS_PER_MPH, BusLine, BusStop, Phase, SignalPlan, UseRule
from dta.settings.run import make_settings
from dta.support.errors import InputError
from tests.helpers.classes import mixed, with_random_rules
from tests.helpers.crossings import free_flow_loading
from tests.helpers.loadings import assert_same_loading, start, whole
from tests.helpers.networks import (
    chain,
    changed,
    exit_times,
    flow_vph,
    random_town,
    ring,
    run_real,
    two_routes,
    with_random_controls,
)

KM = {"length_m": 1000, "speed_mph": 20 / MPS_PER_MPH, "capacity_vph": 1800}
MIXES = [("truck", 0.2, 2.0), ("truck", 0.3, 2.5), ("truck", 1.0, 4.0), ("motorcycle", 0.4, 0.5)]


def bottleneck(name, share, pce, lights=False, **settings):
    project = chain([KM | {"lanes": 2}, KM | {"lanes": 1 + lights}], 4500, 1800)
    if lights:
        project = changed(project, signal_plans={1: SignalPlan(0, (Phase(30, 30, ((0, 1),)),))})
    project = mixed(project, **{name: share}) if share else project
    return run_real(project, policy="existing", classes={name: {"pce": pce}} if share else None, **settings)


@pytest.mark.parametrize("lights", [False, True])
@pytest.mark.parametrize(("name", "share", "pce"), MIXES)
def test_car_units_divide_the_capacity(name, share, pce, lights):
    cars, mix = (flow_vph(exit_times(bottleneck(name, p, pce, lights), 1), 300, 2100) for p in (0, share))
    assert cars / mix == pytest.approx(1 + share * (pce - 1), rel=0.015)


@pytest.mark.parametrize(("name", "share", "pce"), MIXES)
def test_a_queue_is_longer_by_the_same_factor(name, share, pce):
    def stored(share):
        """Count the vehicles that stand on the kilometre before a closure."""
        result = bottleneck(name, share, pce, changes=[{"links": [2], "to": 1500, "closed": True}])
        return len(result.traversals.query("link_id == 1 and enter_s < 1500"))

    assert stored(0) / stored(share) == pytest.approx(1 + share * (pce - 1), rel=0.015)


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_slow_vehicle_is_passed_only_where_there_is_a_second_lane(lanes):
    project = mixed(chain([KM | {"lanes": lanes}], 400, 1800), truck=0.1)
    result = run_real(project, classes={"truck": {"max_speed_kph": 36}})
    trips, times = (
        result.trips,
        result.traversals.query("link_id == 1").sort_values(["enter_s", "vehicle_id"]),
    )
    assert trips.groupby("use")["free_flow_s"].mean().to_dict() == pytest.approx({"car": 50, "truck": 100})
    assert times["exit_s"].is_monotonic_increasing == (lanes == 1)
    assert (trips.query("use == 'car'")["travel_time_s"].max() > 90) == (lanes == 1)
    assert trips.query("use == 'truck'")["travel_time_s"].max() < 105


def test_a_slow_class_adds_nothing_to_the_times_on_which_cars_choose():
    project = mixed(two_routes(vph=300), truck=0.5)
    project = changed(project, links=project.network.links.assign(lanes=3))
    result = run_real(project, classes={"truck": {"speed_factor": 0.25}}, max_iterations=5)
    assert result.trips["path_id"].nunique() == 1
    assert all(own["gap"] < 1e-3 for own in result.summary["by_use"].values())
    assert (result.turns["volume"] * result.turns["delay_s"]).sum() / len(result.trips) < 2


@pytest.mark.parametrize(("in_bay", "longest_s"), [(True, 52), (False, 80)])
def test_a_bus_that_stops_in_the_lane_holds_up_those_behind(in_bay, longest_s):
    line = BusLine("7", "bus", (0,), (100.0, 400.0), (BusStop(0, 30, in_bay),))
    trips = run_real(replace(chain([KM], 600, 300), lines=(line,)), demand_scale=2).trips
    buses = trips[trips["line"] == "7"]
    assert buses["depart_s"].tolist() == [100, 400] and buses["free_flow_s"].tolist() == [80, 80]
    assert buses["travel_time_s"].tolist() == pytest.approx([80, 80], abs=3)
    assert trips.query("use == 'car'")["travel_time_s"].max() == pytest.approx(longest_s, abs=4)


def test_a_bus_keeps_its_route_when_another_is_quicker_and_when_drivers_reroute():
    project = replace(two_routes(duration_s=900), lines=(BusLine("7", "bus", (2, 3), (0.0, 600.0)),))
    result = run_real(project, max_iterations=4, informed_share=1.0)
    buses = result.trips.query("use == 'bus'")
    assert [result.paths["link_ids"][path].tolist() for path in buses["path_id"]] == [[3, 4], [3, 4]]
    assert result.summary["by_use"]["bus"]["gap"] == 0
    with pytest.raises(InputError, match="the line 7 takes a road or a turn that is closed to it"):
        run_real(project, changes=[{"links": [4], "closed": True, "uses": ["bus"]}])


@pytest.mark.parametrize("hours", [{}, {"from": 0, "to": 5000}])
def test_a_bus_passes_the_queue_beside_its_lane(hours):
    project = mixed(chain([KM | {"lanes": 2, "length_m": 3000}, KM], 1700, 900), bus=0.02)
    project = changed(project, signal_plans={1: SignalPlan(0, (Phase(40, 20, ((0, 1),)),))})
    lane = {"links": [1], "reserved_lanes": 1, "uses": ["bus"]} | hours
    before, after = (
        run_real(project, policy="existing", max_iterations=8, changes=changes).summary["by_use"]
        for changes in (None, [lane])
    )
    assert after["bus"]["mean_travel_time_s"] < 200 + 25 < after["car"]["mean_travel_time_s"] - 100
    assert before["bus"]["mean_travel_time_s"] == pytest.approx(before["car"]["mean_travel_time_s"], rel=0.1)


def test_a_lane_for_automated_vehicles_has_their_capacity():
    project = chain([KM | {"lanes": 2}], 8000, 900)
    lane = [{"links": [1], "reserved_lanes": 1, "uses": ["automated"]}]
    result = run_real(
        project, changes=lane, automated_share=0.5, automated_reaction_s=0.5, wave_speed_ratio=1
    )
    inside = result.traversals.query("link_id == '1 reserved'")
    assert result.trips["automated"][inside["vehicle_id"]].all()
    spacing_m = 1609.344 / 264
    expected = 1800 * (20 + spacing_m) / (10 + spacing_m)
    assert flow_vph(inside["exit_s"].to_numpy(), 100, 900) == pytest.approx(expected, rel=0.01)


def test_each_class_pays_its_own_toll_and_has_its_own_value_of_time():
    tolls = [{"links": [1], "toll": 0.5}, {"links": [1], "toll": 2, "uses": ["truck"]}]
    project = mixed(two_routes(vph=100), truck=0.5)
    paid = [
        run_real(project, changes=tolls, classes={"truck": {"value_of_time": worth}}).trips.groupby("use")[
            "toll"
        ]
        for worth in (15, 100)
    ]
    assert [own.mean().to_dict() for own in paid] == [{"car": 0.5, "truck": 0}, {"car": 0.5, "truck": 2}]


def test_a_class_has_its_own_automated_share():
    result = run_real(
        mixed(chain([KM], 400), truck=0.25), automated_share=0.2, classes={"truck": {"automated_share": 1}}
    )
    assert result.trips.groupby("use")["automated"].mean().to_dict() == {"car": 0.2, "truck": 1.0}
    assert result.summary["settings"]["automated_share"] == pytest.approx(0.4)


def test_a_full_ring_with_lorries_still_creeps():
    summary = run_real(mixed(ring(), truck=0.3), classes={"truck": {"pce": 3}}).summary
    assert summary["creep_moves"] > 0 and summary["arrived"] == summary["trips"]


def test_a_ban_without_end_strands_only_its_class():
    project = mixed(chain([KM | {"lanes": 3}, KM], 100, 600), truck=0.12)
    ban = {"links": [2], "closed": True, "uses": ["truck"], "from": 1}
    result = run_real(project, changes=[ban])
    assert (result.trips["stranded"] == (result.trips["use"] == "truck")).all()
    assert result.summary["end_s"] < 3600


def test_reserved_lanes_make_no_weaves_of_a_motorway():
    project = chain([KM | {"lanes": 3, "facility_type": "motorway", "length_m": 500}] * 4, 3000, 300)
    lane = {"links": [1, 2, 3, 4], "reserved_lanes": 1, "uses": ["automated"]}
    supply = prepare(project, make_settings(changes=[lane], automated_share=0.3)).layout.supply
    assert len(supply.motorways) and not len(supply.weaves) and not len(supply.exit_queues)


def ruled_town(seed):
    town = with_random_controls(random_town(300 + seed, 600, side=4), seed)
    return with_random_rules(mixed(town, truck=0.2, bus=0.05, motorcycle=0.1), seed)


@pytest.mark.checked
@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (1, {"policy": "existing"}),
        (2, {"policy": "max-pressure-dlr", "method": "msa"}),
        (3, {"policy": "adaptive", "informed_share": 0.5}),
        (7, {"policy": "fcfs", "objective": "system"}),
        (4, {"policy": "fcfs", "geometry": "paper", "step_s": 6}),
    ],
)
def test_nobody_is_where_it_may_not_be(seed, settings):
    project = ruled_town(seed)
    result = run_real(project, **{"max_iterations": 4, "automated_share": 0.5, "step_s": 3} | settings)
    assert result.summary["arrived"] == result.summary["trips"] > 400
    made = result.traversals.merge(result.trips[["vehicle_id", "use", "automated"]])
    made["road"] = made["link_id"].astype(str).str.removesuffix(" reserved")
    made["next"] = made.groupby("vehicle_id")["road"].shift(-1)
    ids = project.network.links["link_id"]
    for rule in project.network.use_rules:
        here = made[made["road"] == ids[rule.row]]
        if rule.kind == "only":
            here = here if rule.onto is None else here[here["next"] == ids[rule.onto]]
            assert not (
                here["enter_s"].between(rule.start_s, rule.end_s, "left") & (here["use"] == "truck")
            ).any()
        else:
            inside = here[here["link_id"].astype(str) != here["road"]]
            assert ((inside["use"] == "bus") | inside["automated"] & ("automated" in rule.uses)).all()
    assert (made["link_id"].astype(str) != made["road"]).any() and (made["use"] == "truck").any()


@pytest.mark.checked
@pytest.mark.parametrize("seed", [5, 6])
def test_no_cell_holds_more_than_its_storage_and_every_place_is_accounted_for(seed):
    settings = make_settings(
        policy="existing", step_s=3, demand_scale=2, creeping=False, classes={"truck": {"pce": 3.5}}
    )
    loading = free_flow_loading(prepare(ruled_town(seed), settings))
    links, rears = loading.state.links, loading.state.rears
    roads = ~links["is_origin"]
    was_full = False
    while not loading.is_over and loading.step < 500:
        loading.advance(loading.step + 1)
        blocks = loading.state.cells.reshape(-1, cells.BLOCK_SIZE)
        count, most = (blocks[:, column : column + 16].ravel() for column in (cells.COUNT, cells._MOST))
        assert (count >= 0).all() and (count <= most).all()
        was_full |= ((count == most) & (most > 0)).any()
        so_far = np.append(0, np.cumsum(count))
        in_cells = so_far[links["last_cell"] + 1] - so_far[links["first_cell"]]
        assert (in_cells + rears["entering"] - rears["leaving"] == links["filled"])[roads].all()
        assert (rears["entering"] <= 3).all()  # the rear of one lorry
    assert was_full


def test_a_copy_and_a_pickle_go_on_alike():
    loading = start("classes").advance(100)
    for twin in (loading.copy(), pickle.loads(pickle.dumps(loading))):
        assert_same_loading(twin.advance(), whole("classes"))


def test_rules_for_other_classes_change_nothing_for_cars():
    town = random_town(310, 400)
    rules = tuple(
        UseRule(kind, 2, ("all", "no_truck") if kind == "only" else ("bus",), 1)
        for kind in ("only", "extra_lanes", "toll")
    )
    assert run_real(changed(town, use_rules=rules)).trips.equals(run_real(town).trips)
