"""One loading in UXsim's C++ engine. docs/findings/performance.md explains the settings."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd

from benchmarks.handover import Case, Outcome

_SLICE_S = 300.0  # how often to look whether the network has emptied, after the last departure


def load(case: Case, platoon: int, threads: int) -> tuple[float, Outcome]:
    """Time the simulation alone. It gets a process of its own, so that no threads or memory stay behind."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_load, case, platoon, threads).result()


def platoon_leaders(trips: pd.DataFrame, platoon: int) -> pd.DataFrame:
    """Take one trip in every `platoon`, route by route, so that each route keeps its flow."""
    by_route = trips.sort_values(["route", "depart_s"], kind="stable")
    return by_route.iloc[platoon // 2 :: platoon].sort_index()


def _load(case: Case, platoon: int, threads: int) -> tuple[float, Outcome]:
    leaders = platoon_leaders(case.trips, platoon)
    world = _world(case, leaders, platoon, threads)
    until_s = float(leaders["depart_s"].max())
    started = time.perf_counter()
    while world.VEHICLES_LIVING and until_s < case.end_s:
        until_s = min(until_s + _SLICE_S, case.end_s)
        world.exec_simulation(until_t=until_s)
    seconds = time.perf_counter() - started

    platoons = list(world.VEHICLES.values())
    ends_s = sum(p.arrival_time * world.DELTAT if p.state == "end" else case.end_s for p in platoons)
    vehicles = len(platoons) * platoon + case.roadless_trips
    delivered = sum(p.state == "end" for p in platoons) * platoon + case.roadless_trips
    mean_s = float(ends_s - leaders["depart_s"].sum()) * platoon / vehicles
    return seconds, Outcome(vehicles, delivered, mean_s, teleports=0)


def _world(case: Case, leaders: pd.DataFrame, platoon: int, threads: int) -> Any:
    from uxsim import World

    horizon_s = case.end_s + _SLICE_S  # never reached, since UXsim starts its analysis there
    world = World(
        cpp=True,
        threads=threads,
        deltan=platoon,
        tmax=horizon_s,
        duo_update_time=horizon_s,
        vehicle_logging_timestep_interval=-1,
        print_mode=0,
        save_mode=0,
        show_progress=0,
        random_seed=1,
    )
    nodes = {node.Index: world.addNode(str(node.Index), node.x, node.y) for node in case.nodes.itertuples()}
    links = {
        road.Index: world.addLink(
            str(road.Index),
            nodes[road.start],
            nodes[road.end],
            road.length_m,
            free_flow_speed=road.free_speed_mps,
            jam_density_per_lane=1 / case.spacing_m,
            number_of_lanes=road.lanes,
            merge_priority=road.lanes,
        )
        for road in case.roads.itertuples()
    }
    for trip in leaders.itertuples():
        route = [links[road] for road in case.routes[trip.route]]
        world.addVehicle(route[0].start_node, route[-1].end_node, trip.depart_s).enforce_route(route)
    world.finalize_scenario()
    return world
