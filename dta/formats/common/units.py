"""Settle the units of lengths and speeds: by setting, as stated and checked, or by inference.

Evidence that is strong overrules a stated unit, with a warning. Evidence that is weak only warns. Where
nothing decides and the readings differ in travel time, the reader stops and names the setting.
"""

from dataclasses import dataclass

import numpy as np

from dta.formats.common import crs, shapes
from dta.formats.common.assemble import TOP_SPEED_MPS, Links, Nodes
from dta.formats.tables.reading import Reading
from dta.settings.reading import LENGTH_UNITS, SPEED_UNITS
from dta.support.errors import InputError, install_advice, refuse

WORDS = {"m": "metres", "km": "kilometres", "ft": "feet", "mi": "miles"}
WORDS |= {"kph": "km/h", "mph": "mph", "mps": "m/s", "s": "seconds", "min": "minutes", "h": "hours"}
WORDS["mh"] = "thousandths of an hour"

_MEDIAN_LINK_M = (2.0, 80_000.0)
_MEDIAN_SPEED_MPS = (1.0, 1.05 * TOP_SPEED_MPS)
_DRAWN_SHARE = (0.72, 1.15)  # drawn over true length: a straight line cuts the bends
_SMALL_UNIT_FROM = 30  # a median length above this is in metres or feet
_US_LIMITS = (15, 25, 35, 45, 55, 65, 75)


@dataclass(frozen=True)
class Stated:
    """What the files say about their lengths, and what hints at it."""

    length: str | None = None
    by: str = ""
    short_length: str | None = None
    metric: bool | None = None  # whether speeds are metric
    likely: str | None = None  # the only one of metres and feet that gives likely speeds
    crs: str | None = None
    checked: bool = False  # written by `write_gmns`, so lengths and crs are right as they are


@dataclass(frozen=True)
class Scale:
    """The unit of link lengths, and whether positions are degrees."""

    unit: str
    geographic: bool

    @property
    def metres(self) -> float:
        """The unit in metres."""
        return LENGTH_UNITS[self.unit]


@dataclass(frozen=True)
class _Evidence:
    units: tuple[str, ...] = ()  # those that fit the coordinates
    strong: bool = False


def drawn(links: Links, nodes: Nodes, geographic: bool) -> np.ndarray:
    """Measure each link on the map."""
    return shapes.drawn_lengths(
        nodes.xy[links.from_node], nodes.xy[links.to_node], links.geometry, geographic
    )


def _ratios(lengths: np.ndarray, measured: np.ndarray) -> tuple[float, bool]:
    """Return the median of measured over stated, and whether the two plainly rise and fall together."""
    both = (lengths > 1e-9) & (measured > 1e-12)
    if not both.any():
        return np.nan, False
    low, median, high = np.percentile(measured[both] / lengths[both], (25, 50, 75))
    shortest, longest = np.percentile(lengths[both], (10, 90))
    varied = len(np.unique(lengths[both])) >= 8 and longest > 1.5 * shortest
    return float(median), bool(varied and high < 1.2 * low)


def _fits(ratio: float) -> bool:
    return _DRAWN_SHARE[0] <= ratio <= _DRAWN_SHARE[1]


def _extent(nodes: Nodes) -> float:
    return float((np.nanmax(nodes.xy, 0) - np.nanmin(nodes.xy, 0)).max())


def _degrees_stated(reading: Reading, nodes: Nodes, stated: Stated) -> bool | None:
    chosen = reading.options.coordinates
    possible = shapes.could_be_degrees(nodes.xy)
    claimed = chosen == "degrees" if chosen else crs.is_degrees(stated.crs)
    if claimed and not possible and not np.isnan(nodes.xy).all():
        message = "the coordinates are said to be degrees, but are not all valid longitudes and latitudes"
        reading.warn(
            f"{message}. They are read as a plane", "Check that x is the longitude, or set coordinates."
        )
    elif not (chosen or possible) and shapes.could_be_degrees(nodes.xy[:, ::-1]) and _extent(nodes) < 1:
        message = "x and y look like latitude and longitude, which mirrors every intersection"
        reading.warn(message, 'Swap the two columns, or set coordinates to "plane".')
    if chosen or claimed or stated.checked or not possible:
        return claimed and possible
    return None


def settle_length(links: Links, nodes: Nodes, stated: Stated) -> Scale:
    """Find the unit of `links.length_m`, which still holds the file's numbers."""
    reading = links.table.reading
    degrees = _degrees_stated(reading, nodes, stated)
    lengths = np.where(links.connector | ~(links.length_m > 0), np.nan, links.length_m)
    if np.isnan(lengths).all():
        if degrees is None:
            degrees = _extent(nodes) < 1
        return Scale(reading.options.length_unit or stated.length or "m", degrees)

    metres, strong = (np.nan, False) if degrees is False else _ratios(lengths, drawn(links, nodes, True))
    evidence = _Evidence(tuple(unit for unit, size in LENGTH_UNITS.items() if _fits(metres / size)), strong)
    if not degrees and not evidence.units:
        evidence = _plane_evidence(
            lengths, drawn(links, nodes, False), crs.metres_per_unit(stated.crs, nodes.xy)
        )
    unit = reading.options.length_unit or _choose_length(
        links, float(np.nanmedian(lengths)), stated, evidence
    )
    stretch = metres / LENGTH_UNITS[unit]
    if degrees is None:
        degrees = bool(0.2 < stretch < 5)
    elif degrees and not evidence.units and (stretch < 0.33 or stretch > 2) and not stated.checked:
        message = f"on the map the roads are {stretch:.3g} times as long as their lengths in {WORDS[unit]}"
        reading.warn(message, "If the lengths are wrong, set length_unit.", links.table.file)
    return Scale(unit, degrees)


def _plane_evidence(lengths: np.ndarray, measured: np.ndarray, map_m: float | None) -> _Evidence:
    ratio, strong = _ratios(lengths, measured)
    if _fits(ratio) and not map_m:
        return _Evidence(tuple(LENGTH_UNITS), strong)  # lengths are in the map's unit, whatever that is
    sizes = (map_m,) if map_m else (1.0, LENGTH_UNITS["ft"])
    fitting = [unit for unit, size in LENGTH_UNITS.items() if any(_fits(ratio * s / size) for s in sizes)]
    return _Evidence(tuple(fitting), strong)


def _choose_length(links: Links, median: float, stated: Stated, evidence: _Evidence) -> str:
    reading, file = links.table.reading, links.table.file
    possible = [
        u for u, size in LENGTH_UNITS.items() if _MEDIAN_LINK_M[0] <= median * size <= _MEDIAN_LINK_M[1]
    ]
    fitting = [unit for unit in evidence.units if unit in possible]
    if stated.length and (stated.checked or stated.length in possible):
        if stated.checked or not fitting or stated.length in fitting:
            return stated.length
        if not evidence.strong:
            message = (
                f"lengths are read in {WORDS[stated.length]}, as {stated.by} says, though the coordinates"
            )
            remedy = "If the coordinates are to scale, set length_unit."
            reading.warn(f"{message} suggest {WORDS[fitting[0]]}", remedy, file)
            return stated.length
    sized = [u for u in fitting or possible if (u in ("m", "ft")) == (median >= _SMALL_UNIT_FROM)]
    pool = fitting if len(fitting) == 1 else sized
    unit, why = _pick(pool, stated, by_map=len(fitting) == 1)
    if stated.length:
        claim = f"{stated.by} says that lengths are in {WORDS[stated.length]}"
        if stated.length not in possible:
            claim += (
                f", which makes the median road {median * LENGTH_UNITS[stated.length] / 1000:,.4g} km long"
            )
        if not unit or not fitting:
            raise _undecided(claim, "length_unit", pool or list(LENGTH_UNITS), file)
        message = f"{claim}. They are read in {WORDS[unit]}, {why}"
        reading.warn(message, "Set length_unit to confirm or override this.", file)
    elif unit:
        message = f"no unit is stated for lengths. They are read in {WORDS[unit]}, {why}"
        reading.assume(message, "Set length_unit to override this.", file)
    else:
        message = (
            f"no unit is stated for lengths, and nothing tells which it is (the median is {median:,.6g})"
        )
        raise _undecided(message, "length_unit", pool or list(LENGTH_UNITS), file)
    return unit


def _pick(pool: list[str], stated: Stated, *, by_map: bool) -> tuple[str | None, str]:
    if len(pool) == 1:
        return pool[0], "which fits the coordinates" if by_map else "the only unit that gives likely roads"
    if stated.short_length in pool:
        return stated.short_length, "which is the short_length of config.csv"
    if stated.likely in pool:
        return stated.likely, "which gives likely speeds"
    if pool and stated.metric:
        return ("km" if "km" in pool else "m"), "which goes with the speeds"
    if "mi" in pool:  # with speeds in the same system, travel times are right either way
        return "mi", "which goes with the speeds" if stated.metric is False else "as is most usual"
    return None, ""


def _undecided(message: str, setting: str, choices: list[str], file: str) -> InputError:
    return refuse(
        message, f"Set {setting} to {' or '.join(f'{c!r}' for c in choices)}.".replace("'", '"'), file=file
    )


def lengths_from_map(links: Links, nodes: Nodes, scale: Scale, stated: Stated) -> None:
    """Measure the links that have no length. The others are in metres by now."""
    table, blank = links.table, np.isnan(links.length_m)
    if not blank.any():
        return
    measured = drawn(links, nodes, scale.geographic)
    how = "it is measured from the coordinates"
    remedy = "Fill it in, or set coordinates."
    if not scale.geographic:
        ratio, _ = _ratios(measured, links.length_m)
        if np.isnan(ratio):
            ratio, how, remedy = _map_unit(table.reading, nodes, stated, how)
        measured *= ratio
    needed = blank & ~links.connector
    table.reject(
        needed & np.isnan(measured), "length", "the length is missing and cannot be measured", remedy
    )
    table.note(needed & ~np.isnan(measured), "length", f"no length is given, so {how}", remedy, "assumption")
    links.length_m[blank] = np.where(np.isnan(measured) & needed, 1.0, measured)[blank]


def _map_unit(reading: Reading, nodes: Nodes, stated: Stated, how: str) -> tuple[float, str, str]:
    """Return the metres in a unit of a plane, how they were found, and the remedy."""
    remedy = "Fill it in, or give node coordinates and set length_unit to their unit."
    unit = reading.options.length_unit
    if stated.crs and not unit:
        if metres := crs.metres_per_unit(stated.crs, nodes.xy):
            return metres, f"{how}, in {stated.crs[:40]}", remedy
        if crs.lacks_library():
            return (
                np.nan,
                how,
                f"Set length_unit to their unit, or let pyproj find it. {install_advice('crs')}",
            )
        if not np.isnan(nodes.xy).all():
            reading.warn(
                f"the coordinate system {stated.crs[:40]!r} is not known", "Give its EPSG code as crs."
            )
    unit = unit or stated.short_length or stated.length
    return LENGTH_UNITS.get(unit or "", np.nan), f"{how}, read in {WORDS.get(unit or '')}", remedy


def looks_metric(speeds: np.ndarray) -> bool | None:
    """Tell km/h from mph by the speed limits that are usual in each."""
    speeds = speeds[speeds > 0]
    if len(speeds) and (speeds >= 90).mean() > 0.05:
        return True
    return False if len(speeds) and np.isin(speeds, _US_LIMITS).mean() >= 0.3 else None


def settle_speed(links: Links, stated: str | None, by: str, length_unit: str, time_s: np.ndarray) -> str:
    """Find the unit of `links.free_speed_mps`, which still holds the file's numbers."""
    reading, file = links.table.reading, links.table.file
    given = ~links.connector & (links.free_speed_mps > 0)
    if reading.options.speed_unit or not given.any():
        return reading.options.speed_unit or stated or "kph"
    speeds, timed = links.free_speed_mps[given], given & (time_s > 1e-6)
    median = float(np.median(speeds))
    low, high = _MEDIAN_SPEED_MPS
    possible = [unit for unit, size in SPEED_UNITS.items() if low <= median * size <= high]
    ratios = links.length_m[timed] / time_s[timed] / links.free_speed_mps[timed]
    by_time = [
        u for u in possible if timed.any() and (np.abs(ratios / SPEED_UNITS[u] - 1) < 0.05).mean() > 0.75
    ]
    if stated:
        claim = f"{by} says that speeds are in {WORDS[stated]}"
        if stated not in possible:
            raise _undecided(f"{claim}, but the median is {median:,.6g}", "speed_unit", [*SPEED_UNITS], file)
        if by_time and stated not in by_time:
            message = f"{claim}, but the links' lengths and times give them in {WORDS[by_time[0]]}"
            raise _undecided(message, "speed_unit", [stated, *by_time], file)
        return stated
    unit = by_time[0] if by_time else _usual_speed_unit(speeds, length_unit)
    if unit is None or unit not in possible:
        message = f"no unit is stated for speeds, and nothing tells which it is (the median is {median:,.6g})"
        raise _undecided(message, "speed_unit", possible or [*SPEED_UNITS], file)
    why = "the links' times" if by_time else f"their values and lengths in {WORDS[length_unit]}"
    message = f"no unit is stated for speeds. They are read in {WORDS[unit]}, which goes with {why}"
    reading.assume(message, "Set speed_unit to override this.", file)
    return unit


def _usual_speed_unit(speeds: np.ndarray, length_unit: str) -> str | None:
    metric = looks_metric(speeds)
    several_us_limits = metric is False and np.isin(_US_LIMITS, speeds).sum() > 1
    if length_unit in ("mi", "ft"):
        return None if metric else "mph"
    if length_unit == "km":
        return None if several_us_limits else "kph"
    if speeds.max() <= 40 and (speeds % 1 > 0).mean() > 0.5:  # converted limits, such as 13.9 or 11.176
        limits = [speeds / SPEED_UNITS[unit] / 5 for unit in ("kph", "mph")]
        return "mps" if any((np.abs(x - x.round()) < 0.05).mean() > 0.9 for x in limits) else None
    if speeds.max() < 30:
        return None
    return "mph" if several_us_limits else None if metric is False else "kph"
