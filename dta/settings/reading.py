"""The settings that say how to read a network's files."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dta.support.fields import BadValue, Check, choice, number, setting, text
from dta.support.limits import MAX_LANES

# Each unit in metres, metres per second or seconds.
LENGTH_UNITS = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
SPEED_UNITS = {"kph": 1000 / 3600, "mph": 1609.344 / 3600, "mps": 1.0}
TIME_UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "mh": 3.6}
LATEST_S = 366 * 86_400
DAYS = (
    "sunday",
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "holiday",
)  # GMNS's order

_SPELLINGS = {
    "m": r"m|met(er|re)s?",
    "km": r"kms?|kilomet(er|re)s?",
    "ft": r"ft|foot|feet|(us)?(survey)?f(oo|ee)t|usft|ftus",
    "mi": r"mi|miles?",
    "kph": r"kph|kmh|kmph|(km|kilomet(er|re)s?)(per)?(h|hr|hour)",
    "mph": r"mph|(mi|miles?)(per)?(h|hr|hour)",
    "mps": r"mps|(m|met(er|re)s?)(per)?(s|sec|second)",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "mh": r"mh|millihours?|thousandths?ofanhour",
}
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def unit_named(word: str, units: dict[str, float]) -> str | None:
    """Return the key of `units` that `word` spells, such as "kph" for "km/h"."""
    letters = re.sub(r"[^a-z]", "", word.lower())
    return next((unit for unit in units if re.fullmatch(_SPELLINGS[unit], letters)), None)


def clock_seconds(word: str) -> float | None:
    """Return the seconds since midnight of `07:30`, `7:30:15` or `7:30 PM`."""
    found = _CLOCK.fullmatch(word.strip())
    if not found or (found[4] and int(found[1]) > 12):
        return None
    hours = int(found[1]) % 12 + 12 * (found[4] in "pP") if found[4] else int(found[1])
    return hours * 3600 + int(found[2]) * 60 + float((found[3] or "0").replace(",", "."))


def _unit(units: dict[str, float]) -> Check:
    return lambda value: unit_named(str(value), units) or choice(*units)(value)


def time_of_day(*, above: bool = False) -> Check:
    seconds = number(0, LATEST_S, above=above)

    def check(value: Any) -> float:
        clock = clock_seconds(str(value))
        return float(seconds(value if clock is None else clock))

    return check


def _encoding(value: Any) -> str:
    try:
        "a".encode(text(value))
    except (LookupError, ValueError) as error:
        raise BadValue(f"{value!r} is not an encoding", 'Give a name such as "cp1250".') from error
    return str(value)


def _day(value: Any) -> str:
    word = str(value).strip().lower()
    return next((day for day in DAYS if len(word) >= 3 and day.startswith(word)), None) or choice(*DAYS)(
        value
    )


def _names(value: Any) -> str:
    words = value if isinstance(value, list | tuple) else [value]
    return ",".join(str(word) if type(word) is int else text(word) for word in words)


def chosen_rows(value: str) -> dict[str, list[str]]:
    """Read `period=AM; mode=car,taxi` as the values that each column may have."""
    parts = [part.partition("=") for part in value.split(";") if part.strip()]
    return {column.strip(): [word.strip() for word in words.split(",")] for column, _, words in parts}


def _rows(value: Any) -> str:
    if isinstance(value, Mapping):
        value = "; ".join(f"{column}={_names(words)}" for column, words in value.items())
    if not isinstance(value, str) or not all(
        column and all(words) for column, words in chosen_rows(value).items()
    ):
        raise BadValue(
            f"{value!r} does not name a column and its values", 'Write it as "period=AM; mode=car,taxi".'
        )
    return value


def _decimal_mark(value: Any) -> str:
    return str(choice("point", "comma")({".": "point", ",": "comma"}.get(str(value), value)))


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    """The part of `Settings` that the readers see. A default of None means: find out from the files."""

    format: str | None = setting(None, choice("gmns", "avdta", "tntp"), "Format of the network folder.")
    encoding: str | None = setting(None, _encoding, "Encoding of files that are not Unicode.")
    decimal_mark: str | None = setting(None, _decimal_mark, "The mark in a number such as 1,250 or 1.250.")

    length_unit: str | None = setting(None, _unit(LENGTH_UNITS), "Unit of link lengths: m, km, ft or mi.")
    speed_unit: str | None = setting(None, _unit(SPEED_UNITS), "Unit of link speeds: kph, mph or mps.")
    time_unit: str | None = setting(
        None,
        _unit(TIME_UNITS),
        "Unit of TNTP link times and of GMNS demand times: s, min, h or mh (0.001 h).",
    )
    coordinates: str | None = setting(
        None, choice("degrees", "plane"), "Whether x and y are longitude and latitude."
    )
    capacity_per: str | None = setting(None, choice("lane", "link"), "What a capacity is given for.")
    toll_unit: str | None = setting(
        None, choice("whole", "cents"), "Unit of the tolls in the network's files."
    )

    default_speed_kph: float | None = setting(None, number(1, 136), "Speed of a road that states none.")
    default_lanes: int | None = setting(
        None, number(1, MAX_LANES, whole=True), "Lanes of a road that states none."
    )
    default_capacity_vph: float | None = setting(
        None, number(1, 10_000), "Capacity per lane of a road that states none, and of a derived lane."
    )
    turn_bans: str = setting("movements", choice("movements", "none"), "Whether movement.csv bans turns.")
    car_uses: str | None = setting(None, _names, "Further uses and modes in the files that mean cars.")
    uses: str | None = setting(None, _names, "The classes of vehicles to load. Unset: all motor vehicles.")
    day: str | None = setting(None, _day, "The day of the week, or holiday, for timetables and demand.")

    demand_file: str | None = setting(None, text, "The demand file, if it is not the usual one.")
    demand_matrix: str | None = setting(None, text, "The matrix to take from an OMX file.")
    demand_lookup: str | None = setting(None, text, "The lookup of an OMX file that holds its zone ids.")
    demand_rows: str | None = setting(
        None, _rows, 'The rows of the demand to load, as "period=AM; mode=car,taxi".'
    )
    demand_ids: str | None = setting(None, choice("zones", "nodes"), "What the ids in GMNS demand name.")
    demand_start_s: float | None = setting(
        None, time_of_day(), "Start of demand that has no times. Unset: 0."
    )
    demand_duration_s: float | None = setting(
        None, time_of_day(above=True), "Duration of demand that has no times. Unset: one hour."
    )
