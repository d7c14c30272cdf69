"""The roads of a result on a flat sheet, for the drawn map and the page's map alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.formats.common.shapes import METRES_PER_DEGREE
from dta.results.result import Result
from dta.results.shapes import link_shapes

NO_MAP = "the network's nodes have no coordinates, so there is no map"


class Plane(NamedTuple):
    """The roads that have a place, with the south-west corner at 0, 0 and the longer side 1 long."""

    rows: np.ndarray  # of the table of roads
    lines: list[np.ndarray]
    twin: np.ndarray  # another link runs back between the same nodes, so each is drawn to its side
    size: np.ndarray
    side_m: float | None  # of the longer side; None if the drawing is not to scale
    degrees: (
        tuple[np.ndarray, np.ndarray] | None
    )  # longitude and latitude: of the corner, and in a length of 1
    unplaced: int
    frame: tuple[np.ndarray, np.ndarray]  # the corner in the user's coordinates, and a length of 1

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Put other points of the user's coordinates on the sheet."""
        corner, span = self.frame
        return np.asarray(((points - corner + 180) % 360 - 180 if self.degrees else points - corner) / span)


def flatten(result: Result) -> Plane | None:
    """Lay out the roads of a result, or give None if their coordinates span nothing."""
    return lay_flat(result.roads, link_shapes(result), result.summary["network"]["geographic"])


def lay_flat(roads: pd.DataFrame, shapes: Sequence[np.ndarray | None], geographic: bool) -> Plane | None:
    """Lay out any table with the columns of `Result.roads`."""
    is_road = ~roads["connector"].to_numpy(bool)
    placed = {row: line for row, line in enumerate(shapes) if is_road[row] and line is not None}
    if not placed:
        return None
    rows = np.array(list(placed))
    points = np.concatenate(list(placed.values()))
    first = points[0].copy()
    squeeze = np.array([np.cos(np.radians(first[1])), 1])
    if geographic:
        points = ((points - first + 180) % 360 - 180) * squeeze
    corner, size = points.min(axis=0), np.ptp(points, axis=0)
    if not (side := size.max()):
        return None
    ends = np.cumsum([len(line) for line in placed.values()])
    lines = np.split((points - corner) / side, ends[:-1])
    lengths_m = roads["length_m"].to_numpy(float)[rows]
    side_m = float(side * METRES_PER_DEGREE) if geographic else _side_from_lengths(lines, lengths_m)
    degrees = (first + corner / squeeze, side / squeeze) if geographic else None
    unplaced = int(is_road.sum()) - len(rows)
    frame = degrees or (corner, np.full(2, side))
    return Plane(rows, lines, _has_twin(roads)[rows], size / side, side_m, degrees, unplaced, frame)


def hand_of(result: Result) -> int:
    """Give 1 where traffic keeps to the right, and -1 where to the left."""
    return 1 if result.summary["settings"]["driving_side"] == "right" else -1


def beside(line: np.ndarray, shift: float) -> np.ndarray:
    """Move a line to the right of its direction."""
    if not shift:
        return line
    along = np.gradient(line, axis=0)
    length = np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    return line + shift * along[:, ::-1] * (1, -1) / length


def _side_from_lengths(lines: list[np.ndarray], lengths_m: np.ndarray) -> float | None:
    """Find the scale of coordinates in an unknown unit, if most roads agree on it."""
    drawn = np.array([np.hypot(*np.diff(line, axis=0).T).sum() for line in lines])
    if not drawn.any():
        return None
    low, middle, high = np.percentile(lengths_m[drawn > 0] / drawn[drawn > 0], (25, 50, 75))
    return float(middle) if high < 1.1 * low else None


def _has_twin(roads: pd.DataFrame) -> np.ndarray:
    ends = list(zip(roads["from_node_id"], roads["to_node_id"], strict=True))
    known = set(ends)
    return np.array([(end, start) in known for start, end in ends])
