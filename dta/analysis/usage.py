"""Which trips use which links."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dta.results.result import Result
from dta.results.totals import road_rows


def planned_passes(result: Result, rows: np.ndarray | None = None) -> pd.DataFrame:
    """Give the row of its `trip` and `road`, and its `step` on the path, for each link or those of `rows`."""
    steps = result.paths.set_index("path_id")["link_ids"].explode().dropna().infer_objects()
    on_path = pd.DataFrame({"path_id": steps.index, "road": road_rows(result, steps)})
    on_path["step"] = on_path.groupby("path_id").cumcount()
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
    made["step"] = made.groupby("trip").cumcount()
    return made if rows is None else made[made["road"].isin(rows)]


def turns_made(made: pd.DataFrame, turns: Sequence[Sequence[int]]) -> pd.DataFrame:
    """Find the passes that go along the roads of `turns[k]`, as the road `~k`. Their time is the turn's."""
    roads = pd.DataFrame(list(turns)).fillna(-1).to_numpy(np.int64)
    starts = pd.DataFrame({"road": roads[:, 0], "turn": np.arange(len(roads))})
    begun = made.merge(starts, on="road")
    known = pd.MultiIndex.from_frame(made[["trip", "step"]])
    turn, road = begun["turn"].to_numpy(), np.append(made["road"], -1)
    later = [
        known.get_indexer(pd.MultiIndex.from_arrays([begun["trip"], begun["step"] + k]))
        for k in range(1, roads.shape[1])
    ]
    wanted = roads[turn, 1:].T
    whole = ((road[np.array(later)] == wanted) | (wanted < 0)).all(axis=0)
    return made.iloc[later[0][whole]].assign(road=~turn[whole])
