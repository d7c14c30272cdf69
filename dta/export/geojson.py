"""Roads and nodes as GeoJSON layers."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dta.formats.common.units import DEGREES_CRS
from dta.results.result import Result

# Without a `crs` member a reader takes any coordinates for degrees. This one says that they are not.
_LOCAL_PLANE = 'LOCAL_CS["Unknown plane",UNIT["unknown",1]]'


def reference_system(result: Result) -> tuple[str | None, str | None]:
    """Give the name for the layers' `crs` member, if they need one, and what the user should know of it."""
    network = result.summary["network"]
    crs = network["crs"]
    if network["geographic"]:
        return None, None
    if not crs or DEGREES_CRS.search(crs):
        return _LOCAL_PLANE, (
            "the coordinates are not degrees and the network names no projection, so QGIS shows the GeoJSON "
            "at no place on Earth. Set the layer's CRS there, or state crs in config.csv and run again"
        )
    authority, _, code = crs.partition(":")
    name = f"urn:ogc:def:crs:EPSG::{code}" if authority.upper() == "EPSG" and code.isdigit() else crs
    return name, (
        f"the GeoJSON keeps the network's coordinates and names their system, {crs[:60]}. QGIS reads that; "
        "a web map needs the layers converted to EPSG:4326"
    )


def write_layer(
    table: pd.DataFrame, shapes: Iterable[np.ndarray | None], crs: str | None, file: Path
) -> None:
    """Write a feature for each row. A shape is a point, the points of a line, or None."""
    head: dict[str, Any] = {"type": "FeatureCollection"}
    if crs:
        head["crs"] = {"type": "name", "properties": {"name": crs}}
    rows = table.round(6).astype(object).where(table.notna(), None).to_dict("records")
    features = [
        {"type": "Feature", "properties": row, "geometry": _geometry(shape)}
        for row, shape in zip(rows, shapes, strict=True)
    ]
    text = json.dumps(head | {"features": features}, ensure_ascii=False, allow_nan=False)
    file.write_text(text + "\n", encoding="utf-8")


def _geometry(shape: np.ndarray | None) -> dict[str, Any] | None:
    if shape is None or np.isnan(shape).any():
        return None
    return {"type": "Point" if shape.ndim == 1 else "LineString", "coordinates": shape.tolist()}
