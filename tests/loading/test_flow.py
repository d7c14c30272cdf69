"""Known answers of traffic flow theory."""

import numpy as np
import pytest

from dta.network.builder import Builder
from dta.network.generators import corridor
from dta.settings.run import POLICIES
from tests.helpers.networks import CELL_M, MILE, chain, exit_times, flow_vph, run, two_routes

STEPS_S = [1, 2, 3.5, 6, 10, 30]


def minutes(result):
    assert result.summary["arrived"] == result.summary["trips"]
    return result.summary["mean_travel_time_s"] / 60


@pytest.mark.parametrize("policy", POLICIES)
def test_corridor_takes_eight_minutes_at_light_demand(policy):
    assert set(run(corridor(200, 100), policy=policy).trips["travel_time_s"]) == {480}


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure"])
def test_one_way_corridor_with_fixed_lanes_adds_a_wait_of_fifteen_minutes(policy):
    assert minutes(run(corridor(2400, 0), policy=policy)) == pytest.approx(23, abs=0.1)


@pytest.mark.parametrize("flows", [(2400, 0), (0, 2400), (1800, 600)])
@pytest.mark.parametrize("policy", ["max-pressure-dlr", "mdp"])
def test_reversal_clears_an_uneven_corridor(policy, flows):
    assert 8 <= minutes(run(corridor(*flows), policy=policy, max_iterations=3)) <= 9.6


def test_reversal_costs_an_even_corridor_little():
    even = corridor(1200, 1200)
    assert minutes(run(even, policy="max-pressure-dlr")) <= 1.02 * minutes(run(even))


@pytest.mark.parametrize("step_s", STEPS_S)
def test_bottleneck_delay_is_that_of_a_deterministic_queue(step_s):
    """1,800 veh/h into 1,200 veh/h: whoever leaves at time t waits t / 2."""
    trips = run(chain([{"lanes": 2}, {}], 1800, 1800), step_s=step_s).trips
    delay_s = trips["travel_time_s"] - trips["free_flow_s"]
    assert np.abs(delay_s - trips["depart_s"] / 2).max() <= 3 + 1.5 * step_s
    assert delay_s.mean() == pytest.approx(450, abs=3 + step_s / 2)


@pytest.mark.parametrize("step_s", [2, 6])
@pytest.mark.parametrize("wave_ratio", [0.25, 0.5, 1.0])
def test_tail_of_a_queue_moves_at_the_shock_speed(wave_ratio, step_s):
    """The speed is the jump in flow over the jump in density, here in veh/h and miles.

    At 240 veh/mi a cell stores a whole number of vehicles at either step.
    """
    arriving, served = 2200, 800
    roads = [{"lanes": 2, "length_m": MILE / 2}] * 6 + [{"capacity_vph": served}]
    physics = {"wave_speed_ratio": wave_ratio, "jam_density_vpmpl": 240, "step_s": step_s}
    result = run(chain(roads, arriving), interval_s=step_s * 5, **physics)
    free, queued = arriving / 30, 2 * 240 - served / (30 * wave_ratio)
    links = result.links.assign(density=result.links["density_vpkm"] * MILE / 1000).query("link_id <= 6")
    reached_h = links[links["density"] > (free + queued) / 2].groupby("link_id")["start_s"].min() / 3600
    speed_mph = np.polyfit(reached_h, reached_h.index / 2, 1)[0]
    assert len(reached_h) == 6
    assert speed_mph == pytest.approx((served - arriving) / (queued - free), rel=0.03)
    assert links.query("link_id == 6 and 1800 <= start_s < 3000")["density"].mean() == pytest.approx(
        queued, rel=0.03
    )


def fork(lanes, ramp_vph, main_vph):
    """Road 1 splits into a ramp (2) that ends in a bottleneck of 300 veh/h (3), and a free road (4)."""
    build = Builder()
    for node, place in enumerate([(0, 0), (800, 0), (960, -80), (1200, -80), (1600, 0)]):
        build.node(node, *place)
    build.road(0, 1, lanes=lanes, capacity_vph=1800)
    build.road(1, 2)
    build.road(2, 3, capacity_vph=300)
    build.road(1, 4, lanes=2)
    for zone, node in ((100, 0), (200, 3), (300, 4)):
        build.zone(zone, 0, 0, [node])
    build.flow(100, 200, ramp_vph, 0, 3600)
    build.flow(100, 300, main_vph, 0, 3600)
    return build.project()


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure"])
@pytest.mark.parametrize("lanes", [1, 2])
def test_spillback_at_a_diverge_holds_up_the_other_branch_in_proportion(lanes, policy):
    result = run(fork(lanes, 600, 900), policy=policy)
    assert flow_vph(exit_times(result, 3), 1200, 3600) == pytest.approx(300, abs=2)
    assert flow_vph(exit_times(result, 4), 1200, 3600) == pytest.approx(450, abs=6)
    early = result.trips.query("destination == 300 and depart_s < 120")
    assert (early["travel_time_s"] - early["free_flow_s"]).max() <= 6


def test_a_blocked_vehicle_blocks_its_own_lane_only():
    def overtakes(lanes):
        leaving = run(fork(lanes, 600, 900)).traversals.query("link_id == 1")["exit_s"]
        return (leaving < leaving.cummax()).sum()

    assert overtakes(1) == 0
    assert overtakes(2) > 100


@pytest.mark.parametrize("step_s", STEPS_S)
@pytest.mark.parametrize("capacity_vph", [37, 250, 800, 1900])
def test_long_run_flow_is_exactly_the_capacity(capacity_vph, step_s):
    roads = [{"lanes": 2, "length_m": 500}, {"capacity_vph": capacity_vph, "length_m": 500}]
    leaving = exit_times(run(chain(roads, 1.25 * capacity_vph), step_s=step_s), 2)
    assert flow_vph(leaving, 420, 420 + 3780) == pytest.approx(capacity_vph, abs=1)


def test_a_lone_vehicle_never_waits_for_a_fraction_of_capacity():
    trips = run(chain([{"capacity_vph": 60}] * 3, 20), step_s=1).trips
    assert trips["travel_time_s"].tolist() == [360] * 20


def test_an_idle_road_banks_no_capacity():
    project = chain([{"capacity_vph": 300}], 1)
    project.demand.loc[0, ["start_s", "end_s", "trips"]] = 3000, 3000, 10
    assert run(project).trips["arrive_s"].tolist() == [3120 + 12 * k for k in range(10)]


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure"])
@pytest.mark.parametrize(("step_s", "min_cells"), [(1, 2), (6, 1), (6, 2)])
@pytest.mark.parametrize(("lanes", "capacity_vph"), [(1, 470), (1, 1700), (3, 1130)])
def test_a_road_cut_into_many_links_keeps_its_capacity(lanes, capacity_vph, step_s, min_cells, policy):
    road = {"lanes": lanes, "capacity_vph": capacity_vph, "length_m": CELL_M, "two_way": True}
    project = chain([road] * 30, 1.5 * lanes * capacity_vph, 1200)
    arrivals = run(project, step_s=step_s, min_cells=min_cells, policy=policy, trace=False).trips["arrive_s"]
    assert flow_vph(arrivals, 600, 1800) == pytest.approx(lanes * capacity_vph, abs=3)


def test_capacity_factor_scales_the_flow():
    result = run(chain([{}], 1200), capacity_factor=0.55)
    assert flow_vph(exit_times(result, 1), 300, 3900) == pytest.approx(660, abs=1)


def test_a_road_too_slow_for_its_capacity_is_pointed_out():
    """At 10 mph the flow-density triangle peaks at 264 * 10 / 3 = 880 veh/h."""
    result = run(chain([{"speed_mph": 10, "capacity_vph": 1800}], 1800))
    assert flow_vph(exit_times(result, 1), 1200, 4800) == pytest.approx(880, rel=0.05)
    assert any("cannot reach their capacity" in note and "880" in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("cells_long", "min_cells", "cells"), [(0.1, 2, 2), (0.1, 1, 1), (3.4, 2, 3), (3.6, 2, 4), (3.6, 5, 5)]
)
def test_roads_are_rounded_to_cells_and_the_added_time_is_reported(cells_long, min_cells, cells):
    result = run(chain([{"length_m": cells_long * CELL_M}], 10), min_cells=min_cells)
    assert set(result.trips["travel_time_s"]) == {6 * cells}
    assert result.summary["network"]["road_time_added"] == pytest.approx(cells / cells_long - 1)


def test_two_routes_take_equal_times_at_equilibrium():
    """Once the queue is as long as the detour, the bottleneck stays full and the rest drive around it."""
    result = run(two_routes(), max_iterations=100, gap=0.002, interval_s=120)
    steady = result.trips.query("900 <= depart_s < 3300")
    by_route = steady.groupby(steady["distance_m"] > 3 * MILE)["travel_time_s"]
    assert by_route.mean().tolist() == pytest.approx([420, 420], rel=0.03)
    assert by_route.size().tolist() == pytest.approx([800, 800], rel=0.03)
    assert result.summary["experienced_gap"] < 0.03
