"""From the log of reversible pairs to the lanes of single cells and of the user's links."""

import numpy as np
import pandas as pd

from dta.assignment.flows import Intervals
from dta.assignment.problem import AssignmentProblem
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.results.ids import Ids
from dta.results.pieces import Pieces
from dta.support.arrays import Array, places, spans


def _stretch_changes(problem: AssignmentProblem, loading: Loading) -> Array:
    """Give a column for each change of a link's first cell, its middle cells or its last cell.

    The rows are step, link, the stretch's first cell and its end, lanes, and their change.
    """
    log = loading.lane_changes[np.argsort(loading.lane_changes["pair"], kind="stable")]
    pair = problem.layout.supply.pairs[log["pair"]]
    is_first = np.diff(log["pair"], prepend=-1) != 0
    parts = []
    for stretch, mirrored in (("first", "last"), ("middle", "middle"), ("last", "first")):
        change = log[stretch] - np.where(is_first, pair[stretch], np.roll(log[stretch], 1))
        for link, where, lanes, sign in (
            (pair["forward"], stretch, log[stretch], 1),
            (pair["backward"], mirrored, pair["total"] - log[stretch], -1),
        ):
            cells, one = problem.layout.cut.cells[link], np.ones(len(log), int)
            span = {"first": (0 * one, one), "middle": (one, cells - 1), "last": (cells - 1, cells)}[where]
            parts.append(np.stack([log["step"], link, *span, lanes, sign * change])[:, change != 0])
    return np.hstack(parts)


def changes_by_row(problem: AssignmentProblem, loading: Loading, pieces: Pieces) -> dict[str, Array]:
    """Give each change once for each of the user's links that it touches, in that link's own cells."""
    changes = _stretch_changes(problem, loading)
    streets = problem.layout.streets
    road = streets.link_road[changes[1]]
    count = np.diff(streets.roads.first_piece)[road]
    row = streets.roads.pieces[spans(streets.roads.first_piece[road], count)]
    step, _, start, end, lanes, change = np.repeat(changes, count, axis=1)
    start, end = (np.clip(cell - pieces.first_cell[row], 0, pieces.cells[row]) for cell in (start, end))
    columns = np.hstack(
        [np.stack([step, row, start, end - start, lanes, change]), _timed(problem, loading, pieces)]
    )
    return dict(zip(("step", "row", "cell", "cells", "lanes", "change"), columns, strict=True))


def _timed(problem: AssignmentProblem, loading: Loading, pieces: Pieces) -> Array:
    """Give the changes of the timetable in the same form."""
    now = dict(enumerate(problem.project.network.links["lanes"].tolist()))
    found = []
    for step, row, lanes in problem.layout.timetable.shown:
        if lanes != now[row] and step * TICKS_PER_STEP < loading.journeys.end_tick:
            found.append((step, row, 0, pieces.cells[row], lanes, lanes - now[row]))
            now[row] = lanes
    return np.array(found, np.int64).reshape(-1, 6).T


def mean_lanes(
    problem: AssignmentProblem, changes: dict[str, Array], pieces: Pieces, intervals: Intervals
) -> Array:
    """Give `[interval, row]`: the lanes averaged over cells and time."""
    tick, ends = changes["step"] * TICKS_PER_STEP, intervals.ends
    interval = np.searchsorted(ends, tick, side="right")
    amount = changes["change"] * changes["cells"] / pieces.cells[changes["row"]]
    rest_of_interval = np.minimum((ends[interval] - tick) / (ends - intervals.starts)[interval], 1.0)
    shape = (len(ends), len(pieces.cells))
    place = interval * len(pieces.cells) + changes["row"]
    later, now = (
        np.bincount(place, a, shape[0] * shape[1]).reshape(shape) for a in (amount, amount * rest_of_interval)
    )
    built = problem.project.network.links["lanes"].to_numpy(float)
    return np.round(built + np.cumsum(later, axis=0) - later + now, 9)


def lane_changes(problem: AssignmentProblem, changes: dict[str, Array], link_ids: Ids) -> pd.DataFrame:
    """Give one row for every change of a cell's lanes, in order of time."""
    count = changes["cells"]
    step, row, cell, lanes = (np.repeat(changes[name], count) for name in ("step", "row", "cell", "lanes"))
    cell = cell + places(count)
    order = np.lexsort((cell, row, step))
    columns = {"time_s": step[order] * problem.settings.step, "link_id": link_ids.at(row[order])}
    return pd.DataFrame(columns | {"cell": cell[order], "lanes": lanes[order]})
