"""Which trips use which links."""

import numpy as np
import pandas as pd

from dta.results.result import Result
from dta.results.totals import road_rows


def planned_passes(result: Result, rows: np.ndarray | None = None) -> pd.DataFrame:
    """Give `trip` and `road`, rows of `trips` and `roads`, for each link of each path, or only for `rows`."""
    steps = result.paths.set_index("path_id")["link_ids"].explode().dropna().infer_objects()
    on_path = pd.DataFrame({"path_id": steps.index, "road": road_rows(result, steps)})
    if rows is not None:
        on_path = on_path[on_path["road"].isin(rows)]
    trips = pd.DataFrame(
        {"trip": np.arange(len(result.trips)), "path_id": result.trips["path_id"].to_numpy()}
    )
    return trips.merge(on_path, on="path_id").drop(columns="path_id")


def passes(result: Result, rows: np.ndarray | None = None) -> pd.DataFrame:
    """Like `planned_passes`. A trace adds `enter_s`, and leaves out links that a vehicle never reached."""
    if (trace := result.traversals) is None:
        return planned_passes(result, rows)
    trip = pd.Index(result.trips["vehicle_id"]).get_indexer(trace["vehicle_id"])
    road = road_rows(result, trace["link_id"])
    made = pd.DataFrame({"trip": trip, "road": road, "enter_s": trace["enter_s"].to_numpy()})
    return made if rows is None else made[made["road"].isin(rows)]
