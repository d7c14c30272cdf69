"""The map of a page: roads and their layers of values, small enough to embed. assets/map.js draws it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dta.report.maps.plane import NO_MAP, Plane
from dta.report.maps.scales import FAINT_ROAD, Scale
from dta.report.markup import Html, alert, asset, count, data_block, join, tag

GRID = 1_000_000  # points are whole numbers, with this many along the longer side
_SCRIPTS = ("mapview.js", "labels.js", "basemap.js", "traffic.js", "history.js", "junction.js", "map.js")


class Layer(NamedTuple):
    """Values of `[road of the plane, frame]`, NaN for none. Without a scale, only the details show them."""

    key: str
    name: str  # in a road's details
    values: np.ndarray
    unit: str = ""
    digits: int = 0
    signed: bool = False
    scale: Scale | None = None
    button: str = ""
    width: str = "volume"  # the key of the layer whose values make lines wider
    widest: float = 1.3  # what the largest of those adds, in usual widths
    without: str = "no traffic"
    note: str = ""
    low_on_top: bool = False


def map_card(
    plane: Plane | None,
    roads: pd.DataFrame,
    hand: int,
    layers: Sequence[Layer],
    times: Sequence[str] = (),
    **more: Any,
) -> Html:
    """Make the map. `times` bound the periods, the frames after the first. `more` goes to the script."""
    if plane is None:
        return alert("note", f"{NO_MAP.capitalize()}.", "Give them x and y, and run again.")
    roads = roads.iloc[plane.rows]
    data = {
        "size": whole(plane.size * GRID),
        "metresPerUnit": plane.side_m and plane.side_m / GRID,
        "hand": hand,
        "times": list(times),
        "faint": FAINT_ROAD,
        "roads": {
            "id": roads["link_id"].astype(str).tolist(),
            "name": roads["name"].fillna("").tolist(),
            "from": roads["from_node_id"].astype(str).tolist(),
            "to": roads["to_node_id"].astype(str).tolist(),
            "points": [whole(line.ravel() * GRID) for line in plane.lines],
            "twin": whole(plane.twin),
            "built": whole(roads["lanes"].to_numpy()),
        },
        "layers": [
            layer._asdict() | {"values": _packed(layer), "scale": layer.scale and layer.scale._asdict()}
            for layer in layers
        ],
    }
    missing = f"{count(plane.unplaced, 'road')} without coordinates", "cannot be shown on the map."
    return join(
        alert("note", *missing) if plane.unplaced else None,
        asset("map.html"),
        asset("junction.html") if more.get("junctions") else None,
        data_block("map-data", data | more),
    )


def map_script(plane: Plane | None) -> Html | None:
    """Give the script of the map, which goes last on the page."""
    return tag("script", *map(asset, _SCRIPTS)) if plane else None


def marked(plane: Plane | None, rows: Any, colour: str, label: str) -> dict[str, Any]:
    """Describe the roads that get a halo on every layer."""
    return {
        "roads": whole(np.flatnonzero(np.isin(plane.rows if plane else [], rows))),
        "colour": colour,
        "label": label,
    }


def place(label: object, mapped: bool, **target: object) -> Html:
    """Name a road or node, as a button that finds it if it is on the map."""
    return tag("button.place", label, title="Show on the map", **target) if mapped else join(label)


def named(name: object) -> Html | None:
    """Put a street's name beside its id."""
    return tag("span.name", name) if isinstance(name, str) and name else None


def whole(values: np.ndarray) -> Any:
    return np.round(values.astype(float)).astype(np.int64).tolist()


def _packed(layer: Layer) -> list[Any]:
    """Give whole numbers in the last digit shown, and 0 in place of a road without any value."""
    values = np.asarray(layer.values, float).reshape(len(layer.values), -1)
    missing = np.isnan(values)
    cells = np.round(np.nan_to_num(values) * 10**layer.digits).astype(np.int64).astype(object)
    cells[missing] = None
    return [0 if empty else row for row, empty in zip(cells.tolist(), missing.all(axis=1), strict=True)]
