"""Where each of the user's links lies within the links of the engine."""

from typing import NamedTuple

import numpy as np

from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.support.arrays import Array


class Pieces(NamedTuple):
    """By row of `Network.links`. A connector, and a road inside an intersection, has no link and no cells."""

    link: Array
    first_cell: Array  # counted from the start of its link
    cells: Array  # that it overlaps
    free_s: Array
    opposite: Array  # the row across the road, if that is reversible


def find_pieces(problem: AssignmentProblem) -> Pieces:
    streets, cut = problem.layout.streets, problem.layout.cut
    roads = streets.roads
    rows = streets.roads.pieces
    links = streets.network.links
    road = roads.of_row[rows]
    length_m = links["length_m"].to_numpy(float)[rows]
    link = streets.link_of_road[road]
    has_length = roads.length_m[road] > 0
    share = np.where(
        has_length, length_m / np.maximum(roads.length_m[road], 1e-9), 1 / np.diff(roads.first_piece)[road]
    )
    end = np.cumsum(share) - road  # each road's shares add up to one
    count = np.append(cut.cells, 0)[link]
    first = np.clip(np.floor((end - share) * count + 1e-6), 0, np.maximum(count - 1, 0))
    cells = np.minimum(np.maximum(np.ceil(end * count - 1e-6) - first, 1), count)
    free_s = share * np.where(link == NONE, roads.time_s[road], cut.free_steps[link] * problem.settings.step)

    facing = np.full(len(cut.cells) + 1, NONE)
    facing[streets.pairs] = streets.link_road[streets.pairs[:, ::-1]]
    across = np.searchsorted(end + road, facing[link] + 1 - end + share / 2).clip(max=len(rows) - 1)

    def by_row(values: Array, otherwise: float) -> Array:
        column = np.full(len(links), otherwise, values.dtype)
        column[rows] = values
        return column

    return Pieces(
        link=by_row(link, NONE),
        first_cell=by_row(first.astype(np.int64), 0),
        cells=by_row(cells.astype(np.int64), 0),
        free_s=by_row(np.round(free_s, 9), 0),
        opposite=by_row(np.where(facing[link] == NONE, NONE, rows[across]), NONE),
    )
