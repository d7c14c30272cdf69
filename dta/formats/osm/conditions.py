"""Tags that hold under a condition, such as `maxspeed:conditional=30 @ (Mo-Fr 07:00-09:00)`.

They are read for a car on a dry Wednesday that is no holiday. A tag is applied whole or not at all.
"""

import re
from datetime import datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from dta.formats.osm.access import CAR, Tags, measure
from dta.support.errors import require

Period = tuple[float, float]

_DAY_S = 86_400.0
_ALWAYS = ((0.0, 2 * _DAY_S),)  # a period may run on into Thursday
_WEDNESDAY = datetime(2025, 3, 5)  # any would do, as dates are not read
_WEEKLY = re.compile(r"(?:mo|tu|we|th|fr|sa|su|ph|sh|off|closed|24/7|\d\d?:\d\d|[-,;\s])+", re.IGNORECASE)
_NEVER = {"wet", "rain", "snow", "ice", "fog", "hgv", "bus", "psv", "taxi", "trailer", "caravan", "hazmat"}


class Spell(NamedTuple):
    """A part of the day, with the plain tags that hold in it."""

    start_s: float
    end_s: float
    tags: Tags


def spells(tags: Tags, keys: re.Pattern[str]) -> tuple[list[Spell], bool]:
    """Cut the day where the tags named by `keys` change. Also tell whether a condition was not applied."""
    rules: list[tuple[str, str, tuple[Period, ...]]] = []
    skipped = False
    for key, text in tags.items():
        if key.endswith(":conditional") and keys.fullmatch(name := key.removesuffix(":conditional")):
            own = [(value, _periods(condition)) for value, condition in _clauses(text)]
            known = [(name, value, periods) for value, (periods, _) in own if value and periods is not None]
            rules += known if len(known) == len(own) else []
            skipped |= len(known) < len(own) or not all(timed for _, (_, timed) in own)
    edges = sorted({*_ALWAYS[0], *(edge for *_, periods in rules for period in periods for edge in period)})
    found: list[Spell] = []
    for start_s, end_s in pairwise(edges):
        now = {name: value for name, value, periods in rules if any(a <= start_s < b for a, b in periods)}
        if found and found[-1].tags == {**tags, **now}:
            found[-1] = found[-1]._replace(end_s=end_s)
        else:
            found.append(Spell(start_s, end_s, {**tags, **now}))
    return [spell for spell in found if spell.start_s < _DAY_S], skipped


def _clauses(text: str) -> list[tuple[str, str]]:
    """Split `a @ (x; y); b @ z` into values and conditions. What is not of that form has no value."""
    first, *rest = text.split("@")
    values, conditions = [first], []
    for middle in rest[:-1]:
        condition, _, value = middle.rpartition(";")
        conditions.append(condition)
        values.append(value)
    conditions += rest[-1:]
    return [(a.strip(), b) for a, b in zip(values, conditions, strict=False)] or [("", "")]


@cache
def _periods(condition: str) -> tuple[tuple[Period, ...] | None, bool]:
    """Give the times at which a condition holds, None if unknown, and whether it could be applied."""
    parts = [part.strip("(); ") for part in re.split(r"(?i)\s+and\s+", condition)]
    hours = [_hours(part) for part in parts]
    facts = [_holds(part) for part, own in zip(parts, hours, strict=True) if own is None]
    if False in facts or None in facts:
        return () if False in facts else None, False
    found: tuple[Period, ...] = _ALWAYS
    for own in hours:
        if own is not None:
            found = tuple((max(a, c), min(b, d)) for a, b in found for c, d in own if a < d and c < b)
    return found, True


def _holds(part: str) -> bool | None:
    compared = re.fullmatch(r"(?:max)?([a-z]+)\s*([<>])=?(.*)", part)
    if compared and compared[1] in CAR and (limit := measure(compared[3])) is not None:
        return (CAR[compared[1]] < limit) == (compared[2] == "<")
    return False if part.lower() in _NEVER else None


def _hours(text: str) -> list[Period] | None:
    """Read opening hours that are the same in every week."""
    # To the letter, a later rule for the same days replaces the earlier one, which no mapper means.
    text = re.sub(r";\s*(?=\d)", ",", text)
    days = [re.split(r"\d", rule)[0].strip().lower() for rule in text.split(";")]
    if not _WEEKLY.fullmatch(text) or len(set(days)) < len(days):
        return None
    library = require("opening_hours", "osm")
    try:
        found = list(library.OpeningHours(text).intervals(_WEDNESDAY, _WEDNESDAY + timedelta(days=2)))
    except library.ParserError:
        return None
    return [
        ((start - _WEDNESDAY).total_seconds(), (end - _WEDNESDAY).total_seconds())
        for start, end, state, _ in found
        if state == library.State.OPEN
    ]
