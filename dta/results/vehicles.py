"""The tables that follow vehicles: trips, paths and traversals."""

import numpy as np
import pandas as pd
import pyarrow as pa

from dta.assignment.equilibrium import Iteration
from dta.assignment.problem import Prepared
from dta.layout.movements import NONE
from dta.loading.loader import Routes
from dta.results.ids import Ids
from dta.support.arrays import Array, places


def _link_rows(problem: Prepared, routes: Routes) -> tuple[Array, Array]:
    """Give the links of paths end to end, one more than their movements, and where each path starts."""
    before, after = (problem.layout.movements[end].to_numpy(np.int32) for end in ("from_row", "to_row"))
    moves = routes.moves[np.repeat(routes.start, routes.length) + places(routes.length)]
    first = np.cumsum(routes.length) - routes.length
    return np.insert(after[moves], first, before[moves[first]]), first + np.arange(len(first))


def trips_and_paths(problem: Prepared, best: Iteration, link_ids: Ids) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give one row per vehicle, and one per distinct path."""
    links, step_s, vehicles = problem.project.network.links, problem.settings.step_s, problem.vehicles
    _, one_of_each, path_id = np.unique(best.path, return_index=True, return_inverse=True)
    rows, first = _link_rows(problem, best.loading.routes.select(one_of_each))
    real = rows != NONE
    road_m = np.where(links["connector"].to_numpy(bool), 0.0, links["length_m"].to_numpy(float))
    distance_m = np.add.reduceat(np.append(road_m, 0.0)[rows], first)
    offsets = np.append(0, np.cumsum(np.add.reduceat(real, first, dtype=np.int64)))
    lists = pa.LargeListArray.from_arrays(offsets, pa.array(link_ids.values).take(rows[real]))
    paths = pd.DataFrame({"path_id": np.arange(len(first)), "link_ids": lists.to_pandas()})

    zone_ids, travel = Ids(problem.layout.zone_ids), best.loading.travel_steps
    arrived = best.loading.journeys.done == best.loading.routes.length
    trips = {
        "vehicle_id": np.arange(len(travel)),
        "origin": zone_ids.at(vehicles.origin),
        "destination": zone_ids.at(vehicles.destination),
        "depart_s": vehicles.depart_step * step_s,
        "arrive_s": np.where(arrived, (vehicles.depart_step + travel) * step_s, np.nan),
        "travel_time_s": travel * step_s,
        "free_flow_s": problem.free_steps * step_s,
        "distance_m": distance_m[path_id],
        "path_id": path_id,
    }
    return pd.DataFrame(trips), paths


def traversals(problem: Prepared, best: Iteration, link_ids: Ids) -> pd.DataFrame:
    """Give one row for each link that a vehicle entered, in path order."""
    routes, journeys = best.loading.routes, best.loading.journeys
    rows, first = _link_rows(problem, routes)
    vehicle, place = np.repeat(np.arange(len(first)), routes.length + 1), places(routes.length + 1)
    enter = np.insert(journeys.log, journeys.log_start, journeys.depart_step).astype(float)
    enter[place > journeys.done[vehicle]] = np.nan
    leave = np.where(place == routes.length[vehicle], enter, np.roll(enter, -1))
    keep = (rows != NONE) & ~np.isnan(enter)
    step_s = problem.settings.step_s
    columns = {"vehicle_id": vehicle[keep], "link_id": link_ids.at(rows[keep])}
    return pd.DataFrame(columns | {"enter_s": enter[keep] * step_s, "exit_s": leave[keep] * step_s})
