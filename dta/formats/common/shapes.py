"""Link shapes and the distances that coordinates imply."""

import re

import numpy as np

from dta.formats.tables.table import Table

METRES_PER_DEGREE = 111_195.0

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_FIRST_POINT = re.compile(r"[(\[]([^()\[\]]+)")


def parse_shape(text: str) -> np.ndarray | None:
    """Read the points of a WKT line, a GeoJSON line or `(x,y),(x,y)`. A height is dropped."""
    opening = _FIRST_POINT.search(text)
    if not opening:
        return None
    first = (
        opening[1].partition(",")[0] if "LINESTRING" in text[:40].upper() and "[" not in text else opening[1]
    )
    width = len(_NUMBER.findall(first))
    numbers = _NUMBER.findall(text, opening.start())
    if not 2 <= width <= 4 or len(numbers) % width or len(numbers) < 2 * width:
        return None
    values = list(map(float, numbers))
    return np.array(values).reshape(-1, width)[:, :2] if max(map(abs, values)) < 1e12 else None


def read_shapes(table: Table, name: str) -> np.ndarray:
    """Return an array of points, or None, for each row."""
    texts = table.text(name)
    shapes = np.full(len(table), None, object)
    unreadable = np.zeros(len(table), bool)
    for row in np.flatnonzero(texts != ""):
        shapes[row] = parse_shape(texts[row])
        unreadable[row] = shapes[row] is None and not re.search("EMPTY|^NULL$|^NAN?$", texts[row].upper())
    table.note(
        unreadable, name, "the shape cannot be read; a straight line is used", "Write a WKT LINESTRING."
    )
    return shapes


def distance(start: np.ndarray, end: np.ndarray, geographic: bool) -> np.ndarray:
    """Measure between rows of x, y: in metres if they are degrees, else in their own unit."""
    dx, dy = (end - start).T
    if not geographic:
        return np.hypot(dx, dy)
    east = ((dx + 180) % 360 - 180) * np.cos(np.radians(start[:, 1] + dy / 2))
    return np.hypot(east, dy) * METRES_PER_DEGREE


def drawn_lengths(start: np.ndarray, end: np.ndarray, shapes: np.ndarray, geographic: bool) -> np.ndarray:
    """Measure each link along its shape, or straight from `start` to `end` if it has none."""
    lengths = distance(start, end, geographic)
    if shaped := [row for row, shape in enumerate(shapes) if shape is not None]:
        points = np.concatenate(list(shapes[shaped]))
        owner = np.repeat(np.arange(len(shaped)), [len(shapes[row]) for row in shaped])
        steps = distance(points[:-1], points[1:], geographic) * (owner[:-1] == owner[1:])
        lengths[shaped] = np.bincount(owner[1:], steps)
    return lengths


def orient(shapes: np.ndarray, start: np.ndarray, end: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """Turn each shape to run from `start` to `end`. Where the nodes cannot tell, `backward` does."""
    shaped = np.array([row for row, shape in enumerate(shapes) if shape is not None], np.int64)
    if not len(shaped):
        return shapes
    first, last = (np.array([shapes[row][i] for row in shaped]) for i in (0, -1))
    as_given = distance(first, start[shaped], False) + distance(last, end[shaped], False)
    turned = distance(last, start[shaped], False) + distance(first, end[shaped], False)
    shapes = shapes.copy()
    for row in shaped[(turned < as_given) | (backward[shaped] & ~(as_given < turned))]:
        shapes[row] = shapes[row][::-1].copy()
    return shapes


def could_be_degrees(xy: np.ndarray) -> bool:
    """Whether all known positions are valid longitudes and latitudes."""
    known = xy[~np.isnan(xy).any(axis=1)]
    return bool(len(known) and (np.abs(known) <= (180, 90)).all())
