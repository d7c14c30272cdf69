"""Read a planner's zones from GeoJSON, a GeoPackage or a shapefile."""

import json
import os
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dta.formats.common.crs import is_degrees, to_degrees
from dta.formats.common.shapes import could_be_degrees
from dta.formats.tables.delimited import squeeze
from dta.formats.tables.reading import some
from dta.formats.tables.text import decode
from dta.support.errors import Diagnostic, refuse, require

_GIS_MARKS = (b"SQLite format 3", b"\0\0\x27\x0a")  # of a GeoPackage and a shapefile
_ID_FIELDS = (
    r"(zone|taz)(id|no|nr|num|number|code)?",
    r"id|no|nr|code",
    r"(taz|geoid)\w*|[lm]soa\d*cd",
)
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)
_FORMATS = "Give a GeoJSON file, a GeoPackage or an unpacked shapefile of polygons."
_IN_DEGREES = "Save it with its coordinate system, or in longitude and latitude (EPSG:4326)."


class Polygons(NamedTuple):
    """The zones of a file, as shapely's shapes in longitude and latitude by id."""

    file: Path
    shapes: dict[str, Any]
    notes: list[Diagnostic]


class _Layer(NamedTuple):
    shapes: list[Any]
    fields: dict[str, list[Any]]
    crs: str | None


def read_polygons(file: Path, id_field: str | None) -> Polygons:
    """Read the zones. Features with the same id are parts of one zone."""
    if not os.path.isfile(file):
        raise refuse("there is no such file", f"{_FORMATS} A number makes up that many zones.", file=file)
    shapely, notes = require("shapely", "osm"), list[Diagnostic]()
    data = file.read_bytes()
    if data.startswith(b"PK"):
        raise refuse("this is a zip archive", _FORMATS, file=file)
    layer = (
        _read_gis(shapely, file) if data.startswith(_GIS_MARKS) else _read_json(shapely, file, data, notes)
    )
    if not layer.shapes:
        raise refuse("the file holds no zones", _FORMATS, file=file)
    name = _id_field(file, layer, id_field, notes)
    parts = defaultdict(list)
    for number, (value, shape) in enumerate(zip(layer.fields[name], layer.shapes, strict=True), 1):
        if not (zone := _id_text(value)):
            raise refuse(f"feature {number} has no id", "Give every zone one.", file=file, field=name)
        if shape is None or shape.is_empty or "Line" in shape.geom_type:
            message = f"feature {number}, zone {zone!r}, is no polygon or point"
            raise refuse(message, "Draw its boundary, or remove it.", file=file, field="geometry")
        parts[zone].append(shapely.make_valid(_in_degrees(shapely, file, shape, layer.crs)))
    if repeated := [zone for zone, own in parts.items() if len(own) > 1]:
        message = f"features with the same id make one zone: {some(repeated)}"
        notes.append(Diagnostic(message, str(file), severity="warning"))
    shapes = {zone: own[0] if len(own) == 1 else shapely.union_all(own) for zone, own in parts.items()}
    return Polygons(file, shapes, notes)


def _read_json(shapely: Any, file: Path, data: bytes, notes: list[Diagnostic]) -> _Layer:
    text, note = decode(data, str(file), remedy="Save it as UTF-8.")
    notes += [note] if note else []
    try:
        content = json.loads(text, strict=False)
        features = [content] if content.get("type") == "Feature" else content["features"]
        rows = [{"id": feature.get("id")} | (feature.get("properties") or {}) for feature in features]
        crs = ((content.get("crs") or {}).get("properties") or {}).get("name")
    except json.JSONDecodeError as error:
        raise refuse(
            f"this is not sound JSON ({error.msg})", _FORMATS, file=file, line=error.lineno
        ) from error
    except _MALFORMED as error:
        raise refuse(f"this is no GeoJSON collection of features ({error})", _FORMATS, file=file) from error
    shapes = []
    for number, feature in enumerate(features, 1):
        try:
            shapes.append(shapely.geometry.shape(feature["geometry"]) if feature.get("geometry") else None)
        except (*_MALFORMED, shapely.errors.ShapelyError) as error:
            message = f"the shape of feature {number} cannot be read ({error})"
            raise refuse(message, "Give closed rings of numbers.", file=file, field="geometry") from error
    names = dict.fromkeys(name for row in rows for name, value in row.items() if value is not None)
    return _Layer(shapes, {name: [row.get(name) for row in rows] for name in names}, crs and str(crs))


def _read_gis(shapely: Any, file: Path) -> _Layer:
    pyogrio, path = require("pyogrio", "gis"), os.path.abspath(file)
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = [(name, kind) for name, kind in pyogrio.list_layers(path) if kind and "Line" not in kind]
            names = [name for name, kind in layers if "Point" not in kind] or [name for name, _ in layers]
            names = [name for name in names if re.search("(?i)zon|taz", name)] or names
            if len(names) != 1:
                message = (
                    f"several layers may hold the zones: {some(names)}" if names else "it has no polygons"
                )
                raise refuse(message, "Save the zones as a file of their own.", file=file)
            about, numbers, shapes, columns = pyogrio.raw.read(path, layer=names[0], return_fids=True)
            key = pyogrio.read_info(path, layer=names[0]).get("fid_column")
        fields = {name: own.tolist() for name, own in zip(about["fields"], columns, strict=True)}
        return _Layer(
            list(shapely.from_wkb(shapes)), fields | ({key: numbers.tolist()} if key else {}), about["crs"]
        )
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        remedy = "Save it again. A shapefile needs its .shx, .dbf and .prj beside it."
        raise refuse(f"the file cannot be read ({error})", remedy, file=file) from error


def _id_field(file: Path, layer: _Layer, given: str | None, notes: list[Diagnostic]) -> str:
    """Choose the field that is named, else one with a usual name, else the only one."""
    names = list(layer.fields)
    if given:
        fitting = [given] if given in names else [name for name in names if squeeze(name) == squeeze(given)]
    else:
        by_form = ([name for name in names if re.fullmatch(form, squeeze(name))] for form in _ID_FIELDS)
        fitting = next(filter(None, by_form), names)
    if len(fitting) != 1:
        message = (
            f"there is no field {given!r}" if given else "it is not clear which field holds the zones' ids"
        )
        remedy = f"Pass --zone-id with one of: {some(names, 20)}." if names else "Add a field zone_id."
        raise refuse(message, remedy, file=file)
    if not given and len(names) > 1:
        message = f"the zones' ids are those of the field {fitting[0]!r}"
        notes.append(
            Diagnostic(message, str(file), remedy="Pass --zone-id to change it.", severity="assumption")
        )
    return fitting[0]


def _id_text(value: Any) -> str:
    if isinstance(value, float):
        return "" if not np.isfinite(value) else str(int(value) if value.is_integer() else value)
    return " ".join(str(value).split()) if isinstance(value, str | int) else ""


def _in_degrees(shapely: Any, file: Path, shape: Any, crs: str | None) -> Any:
    shape = shapely.force_2d(shape)
    if crs and not is_degrees(crs):
        require("pyproj", "crs")
        if not (convert := to_degrees(crs)):
            raise refuse(f"the coordinate system {crs[:80]!r} is not known", _IN_DEGREES, file=file)
        shape = shapely.transform(shape, convert)
    points = shapely.get_coordinates(shape)
    if not np.isfinite(points).all() or not could_be_degrees(points):
        raise refuse("the coordinates are not longitudes and latitudes", _IN_DEGREES, file=file)
    return shape
