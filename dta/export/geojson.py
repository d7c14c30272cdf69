"""Roads and nodes as GeoJSON layers."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dta.formats.common.crs import epsg_name, is_degrees, lacks_library, to_degrees
from dta.results.result import Result
from dta.support.errors import install_advice

# Without a `crs` member a reader takes any coordinates for degrees. This one says that they are not.
_LOCAL_PLANE = 'LOCAL_CS["Unknown plane",UNIT["unknown",1]]'


def reference_system(result: Result) -> tuple[str | None, str | None]:
    """Give the system of the coordinates unless they are degrees, and what the user should know of it."""
    network = result.summary["network"]
    crs = network["crs"]
    if network["geographic"]:
        return None, None
    convert = to_degrees(crs)
    xy = result.nodes[["x", "y"]].dropna().to_numpy(float)
    if convert and np.isfinite(convert(xy)).all():
        return crs, None
    if crs and lacks_library() and not is_degrees(crs) and (name := epsg_name(crs) or ("[" in crs and crs)):
        return name.replace("EPSG:", "urn:ogc:def:crs:EPSG::", name.startswith("EPSG")), (
            f"the GeoJSON keeps the network's coordinates and names their system, {name[:60]}. QGIS reads "
            f"that; a web map needs longitude and latitude, which pyproj gives. {install_advice('crs')}"
        )
    fault = "the network names no projection"
    if crs and not is_degrees(crs):
        unknown = "unknown without pyproj" if lacks_library() else "unknown"
        fault = f"their system, {crs[:60]}, is {unknown} or does not fit them"
    return _LOCAL_PLANE, (
        f"the coordinates are not degrees and {fault}, so QGIS shows the GeoJSON at no place on Earth. "
        "Set the layer's CRS there, or state an EPSG code as crs in config.csv and run again"
    )


def write_layer(
    table: pd.DataFrame, shapes: Iterable[np.ndarray | None], crs: str | None, file: Path
) -> None:
    """Write a feature for each row. A shape is a point, the points of a line, or None."""
    head: dict[str, Any] = {"type": "FeatureCollection"}
    if convert := to_degrees(crs):
        shapes = [None if shape is None else convert(shape).round(8) for shape in shapes]
    elif crs:
        head["crs"] = {"type": "name", "properties": {"name": crs}}
    rows = table.round(6).astype(object).where(table.notna(), None).to_dict("records")
    features = [
        {"type": "Feature", "properties": row, "geometry": _geometry(shape)}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    text = json.dumps(head | {"features": features}, ensure_ascii=False, allow_nan=False)
    file.write_text(text + "\n", encoding="utf-8")


def _geometry(shape: np.ndarray | None) -> dict[str, Any] | None:
    if shape is None or not np.isfinite(shape).all():
        return None
    return {"type": "Point" if shape.ndim == 1 else "LineString", "coordinates": shape.tolist()}
