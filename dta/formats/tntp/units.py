"""Find the units of a TNTP network. The format fixes none; miles and minutes are the most usual."""

import re

import numpy as np

from dta.formats.common import units
from dta.formats.common.assemble import TOP_SPEED_MPS, Links, Nodes
from dta.network.model import MPS_PER_MPH
from dta.settings.reading import LENGTH_UNITS, SPEED_UNITS, TIME_UNITS, unit_named
from dta.support.errors import refuse

NO_TIME = 1e-7

_USUAL_MPS = (20 / 3.6, 70 / 3.6, 120 / 3.6)  # the least, and the most on streets and on longer roads
_MEDIAN_SPEED_MPS = (8 / 3.6, TOP_SPEED_MPS)
_STREET_M, _STREET_SPEED_MPS = 300, 100 / 3.6  # links this short are city streets, and not this fast


def convert(links: Links, nodes: Nodes, text: str) -> bool:
    """Put lengths in metres and work out speeds. Return whether positions are degrees."""
    table, options = links.table, links.table.reading.options
    header = " ".join(re.findall(r"(?m)^\s*(?:~|<ORIGINAL).*", text[:100_000]))
    time = table.durations("free_flow_time")
    timed = ~links.connector & (links.length_m > 0)
    paces = (links.length_m / np.maximum(time, NO_TIME))[timed & (time < 1e12)]
    pace = float(np.median(paces)) if len(paces) else np.nan
    if _times_contradict_speeds(links, time, timed):
        return _convert_by_speeds(links, nodes, header)
    time_unit = options.time_unit or _in_header(header, r"time|fftt", TIME_UNITS)
    stated = units.Stated(
        _in_header(header, "length", LENGTH_UNITS), "the header", likely=_likely(pace, time_unit)
    )
    scale = units.settle_length(links, nodes, stated)
    links.length_m *= scale.metres
    if timed.any():
        seconds = _seconds(links, pace * scale.metres, float(np.median(links.length_m[timed])), time_unit)
        links.free_speed_mps[timed] = links.length_m[timed] / (time[timed] * seconds)
        flat = ~links.connector & ~timed  # a time but no length: keep the time
        links.free_speed_mps[flat] = pace * scale.metres / seconds
        links.length_m[flat] = np.minimum(time[flat], 3600 / seconds) * pace * scale.metres
        table.note(flat, "length", "the road has no length and is given the one that its time implies")
    return scale.geographic


def _times_contradict_speeds(links: Links, time: np.ndarray, timed: np.ndarray) -> bool:
    """Whether all roads state a speed, and their times are nowhere near length over speed in any unit."""
    speeds = links.table.numbers("speed")[timed]
    if links.table.reading.options.time_unit or len(speeds) < 8 or (speeds > 0).mean() < 0.95:
        return False
    low, high = np.nanpercentile(time[timed] * speeds / links.length_m[timed], (25, 75))
    return bool(high > 4 * low)


def _convert_by_speeds(links: Links, nodes: Nodes, header: str) -> bool:
    table = links.table
    message = "the free-flow times do not fit the lengths and speeds, so the speeds are used"
    table.reading.warn(message, "Set time_unit to use the times.", table.file)
    links.free_speed_mps = table.numbers("speed")
    metric = units.looks_metric(links.free_speed_mps)
    stated = units.Stated(_in_header(header, "length", LENGTH_UNITS), "the header", metric=metric)
    scale = units.settle_length(links, nodes, stated)
    links.length_m *= scale.metres
    unit = _in_header(header, "speed|limit", SPEED_UNITS)
    links.free_speed_mps *= SPEED_UNITS[
        units.settle_speed(links, unit, "the header", scale.unit, np.zeros(len(table)))
    ]
    return scale.geographic


def _in_header(header: str, column: str, known: dict[str, float]) -> str | None:
    found = re.search(rf"(?:{column})\s*[(\[]([^)\]]+)", header, re.IGNORECASE)
    return unit_named(found[1], known) if found else None


def _likely(pace: float, time_unit: str | None) -> str | None:
    """Choose between feet and metres by the speeds that each gives, if only one gives likely speeds."""
    low, high = 20 / 3.6, 110 / 3.6
    sizes = [TIME_UNITS[time_unit]] if time_unit else [60.0, 3.6]
    fitting = [u for u in ("m", "ft") if any(low <= pace * LENGTH_UNITS[u] / s <= high for s in sizes)]
    return fitting[0] if len(fitting) == 1 else None


def _seconds(links: Links, metres_per_unit: float, median_m: float, stated: str | None) -> float:
    """Return the seconds in the unit of time that gives a likely median speed."""
    reading, file = links.table.reading, links.table.file
    if reading.options.time_unit:
        return TIME_UNITS[reading.options.time_unit]
    speeds = {unit: metres_per_unit / TIME_UNITS[unit] for unit in ([stated] if stated else TIME_UNITS)}
    streets = median_m < _STREET_M and not stated
    low = _MEDIAN_SPEED_MPS[0]
    high = _STREET_SPEED_MPS if streets else _MEDIAN_SPEED_MPS[1]
    possible = [unit for unit, speed in speeds.items() if low <= speed <= high]
    limits = links.table.numbers("speed")
    limit = np.median(limits[limits > 0]) if (limits > 0).any() else np.nan
    as_stated = [
        u for u in possible if any(abs(speeds[u] / size / limit - 1) < 0.1 for size in (1 / 3.6, MPS_PER_MPH))
    ]
    usual = [u for u in possible if _USUAL_MPS[0] <= speeds[u] <= _USUAL_MPS[1 if streets else 2]]
    fitting = next((found for found in (possible, as_stated, usual) if len(found) == 1), None)
    if fitting is None:
        listed = ", ".join(f"{speeds[u] * 3.6:,.3g} km/h in {units.WORDS[u]}" for u in possible or speeds)
        message = (
            f"the links' lengths and times give {'more than one' if possible else 'no'} likely median speed"
        )
        raise refuse(
            f"{message}: {listed}", 'Set length_unit, and time_unit to "s", "min", "h" or "mh".', file=file
        )
    if not stated:
        message = f"link times are read in {units.WORDS[fitting[0]]}, which gives a median speed of"
        message = f"no unit is stated for times: {message} {speeds[fitting[0]] * 3.6:.0f} km/h"
        reading.assume(message, "Set time_unit to override this.", file)
    return TIME_UNITS[fitting[0]]
