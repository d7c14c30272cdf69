"""The trace of a run, packed for assets/traffic.js: who is on which road when, and the lanes of each cell.

Times are tenths of a second from the first period. Columns hold 32-bit numbers, deflated byte by byte.
"""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd

from dta.report.maps.layers import whole
from dta.report.maps.plane import Plane
from dta.results.result import Result
from dta.results.totals import road_rows

MOST_PASSES, MOST_CHANGES = 3_000_000, 1_000_000
_METRES_PER_MILE = 1609.344


def traffic_data(result: Result, plane: Plane, edges_s: np.ndarray) -> dict[str, Any] | None:
    """Pack the trace, if there is one. A large one keeps every n-th vehicle, and lanes at a coarser tick."""
    if result.traversals is None or result.lanes is None:
        return None
    road_of = np.full(len(result.roads) + 1, -1)
    road_of[plane.rows] = np.arange(len(plane.rows))

    def tenths(times_s: pd.Series) -> np.ndarray:
        return np.round(10 * np.maximum(times_s.to_numpy(float) - edges_s[0], 0)).astype(np.int64)

    every = max(-(-len(result.traversals) // MOST_PASSES), 1)
    passes = result.traversals[result.traversals["vehicle_id"] % every == 0]
    road = road_of[road_rows(result, passes["link_id"])]
    enter = tenths(passes["enter_s"])
    stay = tenths(passes["exit_s"].fillna(edges_s[-1] + 1)) - enter
    order = np.lexsort((stay, enter, road))[np.count_nonzero(road < 0) :]

    changes = result.lanes.assign(road=road_of[road_rows(result, result.lanes["link_id"])])
    changes = _thinned(changes.assign(time=tenths(changes["time_s"]))[changes["road"] >= 0])
    roads = result.roads.iloc[plane.rows]
    spacing_m = _METRES_PER_MILE / result.summary["settings"]["jam_density_vpmpl"]
    return {
        "edges": edges_s.tolist(),
        "every": every,
        "cells": whole(roads["cells"].to_numpy()),
        "freeTenths": whole(10 * roads["free_flow_s"].to_numpy()),
        "places": np.round(roads["length_m"].to_numpy(float) / spacing_m, 1).tolist(),
        "passCounts": whole(np.bincount(road[order], minlength=len(plane.rows))),
        "passes": _packed(np.diff(enter[order], prepend=0), stay[order]),
        "changes": _packed(
            changes["road"], changes["cell"], np.diff(changes["time"], prepend=0), changes["lanes"]
        ),
    }


def _thinned(changes: pd.DataFrame) -> pd.DataFrame:
    changes = changes.sort_values(["road", "cell", "time"], kind="stable")
    tick = 100
    while len(changes) > MOST_CHANGES and tick < 2 * changes["time"].max():
        changes = changes.assign(time=-(-changes["time"] // tick) * tick)
        changes = changes.drop_duplicates(["road", "cell", "time"], keep="last")
        tick = 2 * tick
    return changes


def _packed(*columns: Any) -> str:
    numbers = np.concatenate([np.asarray(column, np.int64) for column in columns]).astype("<i4")
    return base64.b64encode(zlib.compress(numbers.view(np.uint8).reshape(-1, 4).T.tobytes())).decode()
