"""From the log of reversible pairs to the lanes of single cells and links."""

import numpy as np
import pandas as pd

from dta.assignment.problem import Prepared
from dta.loading.loader import Loading
from dta.results.ids import Ids
from dta.support.arrays import Array, places


def _stretch_changes(problem: Prepared, loading: Loading) -> dict[str, Array]:
    """Give one row per change of a link's first cell, its middle cells or its last cell."""
    supply = problem.layout.supply
    log = loading.lane_changes[np.argsort(loading.lane_changes["pair"], kind="stable")]
    pair, is_first = supply.pairs[log["pair"]], np.diff(log["pair"], prepend=-1) != 0
    parts = []
    for stretch, mirrored in (("first", "last"), ("middle", "middle"), ("last", "first")):
        change = log[stretch] - np.where(is_first, pair[stretch], np.roll(log[stretch], 1))
        for link, where, lanes, sign in (
            (pair["forward"], stretch, log[stretch], 1),
            (pair["backward"], mirrored, pair["total"] - log[stretch], -1),
        ):
            cells = problem.layout.free_steps[link]
            cell = cells - 1 if where == "last" else np.full(len(log), int(where == "middle"))
            count = cells - 2 if where == "middle" else np.ones(len(log), int)
            parts.append(np.stack([log["step"], link, cell, count, lanes, sign * change])[:, change != 0])
    return dict(zip(("step", "link", "cell", "cells", "lanes", "change"), np.hstack(parts), strict=True))


def mean_lanes(problem: Prepared, loading: Loading, ends: Array) -> Array:
    """Give `[interval, link]`: the lanes averaged over cells and time. `ends` are in steps."""
    changes, layout = _stretch_changes(problem, loading), problem.layout
    interval = np.searchsorted(ends, changes["step"], side="right")
    amount = changes["change"] * changes["cells"] / layout.free_steps[changes["link"]]
    rest_of_interval = (ends[interval] - changes["step"]) / np.diff(ends, prepend=0)[interval]
    later, now = np.zeros((2, len(ends), len(layout.free_steps)))
    np.add.at(later, (interval, changes["link"]), amount)
    np.add.at(now, (interval, changes["link"]), amount * rest_of_interval)
    return np.round(layout.supply.links["lanes"] + np.cumsum(later, axis=0) - later + now, 9)


def lane_changes(problem: Prepared, loading: Loading, link_ids: Ids) -> pd.DataFrame:
    """Give one row for every change of a cell's lanes, in order of time."""
    changes = _stretch_changes(problem, loading)
    count = changes["cells"]
    step, link, cell, lanes = (np.repeat(changes[name], count) for name in ("step", "link", "cell", "lanes"))
    cell = cell + places(count)
    row = problem.layout.link_row[link]
    order = np.lexsort((cell, row, step))
    columns = {"time_s": step[order] * problem.settings.step_s, "link_id": link_ids.at(row[order])}
    return pd.DataFrame(columns | {"cell": cell[order], "lanes": lanes[order]})
