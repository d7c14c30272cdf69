"""Find the units of a TNTP network. The format fixes none; miles and minutes are the most usual."""

import re

import numpy as np

from dta.formats.common import units
from dta.formats.common.assemble import TOP_SPEED_MPS, Links, Nodes
from dta.settings.reading import LENGTH_UNITS, SPEED_UNITS, TIME_UNITS, unit_named
from dta.support.errors import refuse

NO_TIME = 1e-7

# Metres divided by km/h give thousandths of an hour, which is how the Berlin networks are timed.
_MILLIHOUR = "thousandths of an hour"
_MEDIAN_SPEED_MPS = (8 / 3.6, TOP_SPEED_MPS)
_STREET_M, _STREET_SPEED_MPS = 300, 100 / 3.6  # links this short are city streets, and not this fast


def convert(links: Links, nodes: Nodes, text: str) -> bool:
    """Put lengths in metres and work out speeds. Return whether positions are degrees."""
    table, options = links.table, links.table.reading.options
    header = " ".join(re.findall(r"(?m)^\s*(?:~|<ORIGINAL).*", text[:100_000]))
    time = table.numbers("free_flow_time")
    timed = ~links.connector & (links.length_m > 0)
    pace = float(np.median(links.length_m[timed] / time[timed])) if timed.any() else np.nan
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
        links.length_m[flat] = time[flat] * pace * scale.metres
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
    """Return the seconds in a unit of time: the first that gives a likely median speed."""
    reading, file = links.table.reading, links.table.file
    if reading.options.time_unit:
        return TIME_UNITS[reading.options.time_unit]
    sizes = {units.WORDS[unit]: TIME_UNITS[unit] for unit in ([stated] if stated else ["min", "h", "s"])}
    sizes |= {} if stated else {_MILLIHOUR: 3.6}
    low, high = _MEDIAN_SPEED_MPS
    high = _STREET_SPEED_MPS if median_m < _STREET_M and not stated else high
    for words, size in sizes.items():
        if low <= (speed := metres_per_unit / size) <= high:
            if not stated:
                message = (
                    f"link times are read in {words}, which gives a median speed of {speed * 3.6:.0f} km/h"
                )
                reading.assume(
                    f"no unit is stated for times: {message}", "Set time_unit to override this.", file
                )
            return size
    speeds = ", ".join(
        f"{metres_per_unit / size * 3.6:,.3g} km/h in {words}" for words, size in sizes.items()
    )
    message = f"the links' lengths and times give no likely median speed: {speeds}"
    raise refuse(message, 'Set length_unit, and time_unit to "s", "min" or "h".', file=file)
