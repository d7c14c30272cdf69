"""The roads of a result on a flat sheet, for the drawn map and the page's map alike."""

from typing import NamedTuple

import numpy as np

from dta.export.shapes import link_shapes
from dta.formats.common.shapes import METRES_PER_DEGREE
from dta.results.result import Result

NO_MAP = "the network's nodes have no coordinates, so there is no map"


class Plane(NamedTuple):
    """The roads that have a place, with the south-west corner at 0, 0 and the longer side 1 long."""

    rows: np.ndarray  # of `result.roads`
    lines: list[np.ndarray]
    size: np.ndarray
    side_m: float | None  # of the longer side; None if the drawing is not to scale
    unplaced: int


def flatten(result: Result) -> Plane | None:
    """Lay out the roads, or give None if their coordinates span nothing."""
    is_road = ~result.roads["connector"].to_numpy(bool)
    placed = {row: line for row, line in enumerate(link_shapes(result)) if is_road[row] and line is not None}
    if not placed:
        return None
    rows, points = np.array(list(placed)), np.concatenate(list(placed.values()))
    geographic = result.summary["network"]["geographic"]
    if geographic:
        points[:, 0] = ((points[:, 0] - points[0, 0] + 180) % 360 - 180) * np.cos(np.radians(points[0, 1]))
    size = np.ptp(points, axis=0)
    if not (side := size.max()):
        return None
    ends = np.cumsum([len(line) for line in placed.values()])
    lines = np.split((points - points.min(axis=0)) / side, ends[:-1])
    lengths_m = result.roads["length_m"].to_numpy(float)[rows]
    side_m = float(side * METRES_PER_DEGREE) if geographic else _side_from_lengths(lines, lengths_m)
    return Plane(rows, lines, size / side, side_m, int(is_road.sum()) - len(rows))


def _side_from_lengths(lines: list[np.ndarray], lengths_m: np.ndarray) -> float | None:
    """Find the scale of coordinates in an unknown unit, if most roads agree on it."""
    drawn = np.array([np.hypot(*np.diff(line, axis=0).T).sum() for line in lines])
    if not drawn.any():
        return None
    low, middle, high = np.percentile(lengths_m[drawn > 0] / drawn[drawn > 0], (25, 50, 75))
    return float(middle) if high < 1.1 * low else None


def has_twin(result: Result) -> np.ndarray:
    """Tell for each link whether another runs back between its nodes, so that each is drawn to its side."""
    ends = list(zip(result.roads["from_node_id"], result.roads["to_node_id"], strict=True))
    known = set(ends)
    return np.array([(end, start) in known for start, end in ends])
