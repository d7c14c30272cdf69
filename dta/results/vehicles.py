"""The tables that follow vehicles: trips, paths and traversals."""

import numpy as np
import pandas as pd
import pyarrow as pa

from dta.assignment.problem import AssignmentProblem
from dta.assignment.tolls import tolls_paid
from dta.layout.roads import NONE
from dta.loading.loader import Loading, Routes
from dta.results.detail import Detail
from dta.results.ids import Ids
from dta.results.turns import TurnCounts
from dta.support.arrays import Array, places


def _link_rows(problem: AssignmentProblem, routes: Routes) -> tuple[Array, Array]:
    """Give the links of paths end to end, one more than their movements, and where each path starts."""
    before, after = (
        problem.layout.streets.user_movements[end].to_numpy(np.int32) for end in ("from_row", "to_row")
    )
    movements = routes.movements[np.repeat(routes.start, routes.length) + places(routes.length)]
    first = np.cumsum(routes.length) - routes.length
    return np.insert(after[movements], first, before[movements[first]]), first + np.arange(len(first))


def trips_and_paths(
    problem: AssignmentProblem, loading: Loading, detail: Detail, counts: TurnCounts, link_ids: Ids
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give one row per vehicle, and one per distinct path."""
    links = problem.project.network.links
    vehicles = problem.vehicles
    path_id = detail.path_id
    rows, first = _link_rows(problem, detail.paths)
    real = rows != NONE
    road_m = np.where(links["connector"].to_numpy(bool), 0.0, links["length_m"].to_numpy(float))
    distance_m = np.add.reduceat(np.append(road_m, 0.0)[rows], first)
    offsets = np.append(0, np.cumsum(np.add.reduceat(real, first, dtype=np.int64)))
    lists = pa.LargeListArray.from_arrays(offsets, pa.array(link_ids.values).take(rows[real]))
    paths = pd.DataFrame({"path_id": np.arange(len(first)), "link_ids": lists.to_pandas()})

    zone_ids = Ids(problem.layout.streets.zone_ids)
    travel = loading.travel_ticks
    arrived = loading.journeys.done == loading.routes.length
    trips = {
        "vehicle_id": np.arange(len(travel)),
        "origin": zone_ids.at(vehicles.origin),
        "destination": zone_ids.at(vehicles.destination),
        "depart_s": problem.seconds(vehicles.depart_tick),
        "arrive_s": np.where(arrived, problem.seconds(vehicles.depart_tick + travel), np.nan),
        "travel_time_s": problem.seconds(travel),
        "free_flow_s": problem.seconds(problem.free_ticks),
        "distance_m": distance_m[path_id],
        "path_id": path_id,
        "automated": ~problem.human,
        "path_free_flow_s": problem.seconds(counts.free_ticks),
        "origin_wait_s": problem.seconds(counts.origin_ticks),
        "use": pd.array(problem.fleet.names, dtype="string[pyarrow]").take(vehicles.vclass),
        "persons": problem.fleet.of_use("persons")[vehicles.vclass],
    }
    if problem.project.lines:
        lines = pd.array([line.id for line in problem.project.lines], dtype="string[pyarrow]")
        line_of = np.array([each.line for each in problem.fleet.classes])
        trips["line"] = lines.take(line_of[vehicles.vclass], allow_fill=True)
    if problem.value_of_time is not None:
        vehicle, row, enter, _ = _entries(problem, detail)
        paid = tolls_paid(problem.toll_periods, row, problem.seconds(enter), vehicles.vclass[vehicle])
        trips |= {"toll": np.bincount(vehicle, paid, len(travel)), "value_of_time": problem.value_of_time}
    if problem.settings.objective == "system":
        trips["guided"] = problem.drivers.guided
    return pd.DataFrame(trips), paths


def _entries(problem: AssignmentProblem, detail: Detail) -> tuple[Array, Array, Array, Array]:
    """Give the vehicle, the link and the ticks of entering and leaving each link, in path order."""
    routes, journeys = detail.routes, detail.journeys
    rows, first = _link_rows(problem, routes)
    vehicle = np.repeat(np.arange(len(first)), routes.length + 1)
    place = places(routes.length + 1)
    enter = np.insert(journeys.log, journeys.log_start, journeys.depart_tick).astype(float)
    enter[place > journeys.done[vehicle]] = np.nan
    leave = np.where(place == routes.length[vehicle], enter, np.roll(enter, -1))
    keep = (rows != NONE) & ~np.isnan(enter)
    return vehicle[keep], rows[keep], enter[keep], leave[keep]


def traversals(problem: AssignmentProblem, detail: Detail, link_ids: Ids) -> pd.DataFrame:
    """Give one row for each link that a vehicle entered."""
    vehicle, rows, enter, leave = _entries(problem, detail)
    columns = {"vehicle_id": vehicle, "link_id": link_ids.at(rows)}
    return pd.DataFrame(columns | {"enter_s": problem.seconds(enter), "exit_s": problem.seconds(leave)})
