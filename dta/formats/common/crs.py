"""Tell what a stated coordinate system is, with pyproj where it is installed."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

_DEGREES = re.compile(
    r"(epsg:)?(4326|4269|4258|4283|4490|4612)|(ogc:)?crs:?84|wgs[ _-]?(19)?84", re.IGNORECASE
)
_UTM = re.compile(
    r"(wgs(?:19)?84|etrs89|nad83)?utm(?:zone)?(\d\d?)(n|s|north|south)(wgs(?:19)?84|etrs89|nad83)?"
)
_CODE = re.compile(r"(?:epsg\W*)?(\d{4,6})", re.IGNORECASE)
_UTM_CODES = re.compile(r"EPSG:(32[67]\d\d|258\d\d|269[012]\d)")
_SAME_SCALE = 0.01


def epsg_name(crs: str) -> str | None:
    """Return `EPSG:n` for a code or for a UTM zone in words, whose usual datums agree within two metres."""
    if code := _CODE.fullmatch(crs.strip()):
        return f"EPSG:{code[1]}"
    zone = _UTM.fullmatch(re.sub(r"[\W_]", "", crs.lower()))
    if zone and 1 <= int(zone[2]) <= 60:
        return f"EPSG:{(32600 if zone[3][0] == 'n' else 32700) + int(zone[2])}"
    return None


def _pyproj() -> Any:
    try:
        import pyproj
    except ImportError:
        return None
    return pyproj


def lacks_library() -> bool:
    """Whether pyproj is missing."""
    return _pyproj() is None


def _system(crs: str | None) -> Any:
    return _parsed(crs) if crs and _pyproj() else None


@cache
def _parsed(crs: str) -> Any:
    pyproj, code = _pyproj(), epsg_name(crs)
    for text in (code, code.replace("EPSG", "ESRI")) if code else (crs,):
        try:
            system = pyproj.CRS.from_user_input(text)
        except pyproj.exceptions.CRSError:
            continue
        # Given words, PROJ takes any system whose name holds them.
        letters = [re.sub(r"[\W_]", "", name.lower()) for name in (text, system.name)]
        if re.search(r"[:=\[{]", text) or letters[0] == letters[1]:
            return system if system.is_geographic or system.is_projected else None
    return None


def is_degrees(crs: str | None) -> bool:
    """Whether x and y are longitude and latitude."""
    if not crs or _DEGREES.fullmatch(crs.strip()):
        return bool(crs)
    if system := _system(crs):
        return bool(system.is_geographic)
    return bool(re.search(r"longlat|\b4326\b|crs84|^geog", crs, re.IGNORECASE)) and "PROJC" not in crs.upper()


def to_degrees(crs: str | None) -> Callable[[np.ndarray], np.ndarray] | None:
    """Return the function that turns points of a known projection into longitude and latitude."""
    system = _system(crs)
    if not system or not system.is_projected:
        return None
    pyproj = _pyproj()
    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    return lambda xy: np.stack(transformer.transform(xy[..., 0].tolist(), xy[..., 1].tolist()), axis=-1)


def metres_per_unit(crs: str | None, xy: np.ndarray) -> float | None:
    """Return the ground distance of one unit of a projection at the points, or None if it is not known."""
    if not crs or np.isnan(xy).all() or _DEGREES.fullmatch(crs.strip()):
        return None
    if _UTM_CODES.fullmatch(epsg_name(crs) or "") or (
        re.search(r"\butm", crs, re.IGNORECASE) and not _system(crs)
    ):
        return 1.0
    convert = to_degrees(crs)
    if convert is None:
        return None
    nominal = float(_system(crs).axis_info[0].unit_conversion_factor)
    start, end = convert(np.nanmedian(xy, axis=0) + np.array([[0.0, 0.0], [60.0, 80.0]]))
    true = float(_pyproj().Geod(ellps="WGS84").inv(*start, *end)[2]) / 100
    return true if abs(true / nominal - 1) > _SAME_SCALE and true > 0 else nominal
