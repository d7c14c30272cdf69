"""Read times of day, written as numbers or on the clock."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dta.formats.tables.table import Table
from dta.settings.reading import LATEST_S, clock_seconds

_MONTH = r"[^\W\d]{3,9}\.?"
_DATE = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}"
    rf"|\d\d?\.?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_DATED = re.compile(rf"({_DATE}),?[ T](.+?)(?:Z|[+-]\d\d:?\d\d)?")
_PACKED = r"(\d\d?):?(\d\d)(:\d\d)?"
_DAYS = re.compile(r"([01]{7,9})_")
_PERIOD = re.compile(rf"(?:[01]{{7,9}}_)?{_PACKED}\s*[_-]\s*{_PACKED}")


def split_clock(table: Table, name: str, *, required: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells on the clock in seconds, and the plain numbers; each is NaN where the other is not."""
    cells = table.columns.get(name)
    if (
        cells is None
        or not pa.types.is_string(cells.type)
        or not pc.any(pc.match_substring(cells, ":")).as_py()
    ):
        return np.full(len(table), np.nan), table.numbers(name, required=required)
    codes, words = table.distinct(name)
    dated = [_DATED.fullmatch(word) for word in words]
    if len({found[1] for found in dated if found}) == 1:
        words = [found[2] if found else word for found, word in zip(dated, words, strict=True)]
    clock_s = np.array([clock_seconds(word) for word in words], float)[codes]
    on_clock = np.array([":" in word for word in words])[codes]
    remedy = "Write it as 07:30 or 07:30:15, and go on with 25:30 after midnight."
    if len({found[1] for found in dated if found}) > 1:
        remedy = f"The column has several dates: keep one day, or give the mean of the days. {remedy}"
    table.reject(on_clock & np.isnan(clock_s), name, "{} is not a time of day", remedy)
    numbers = replace(table, columns=table.columns | {name: pc.if_else(on_clock, "0", cells)})
    return clock_s, np.where(on_clock, np.nan, numbers.numbers(name, required=required))


def in_seconds(table: Table, name: str, clock_s: np.ndarray, number_s: np.ndarray) -> np.ndarray:
    """Join the two parts of `split_clock`, once the numbers are in seconds."""
    table.reject(
        number_s > LATEST_S, name, "{} is more than a year after time 0", "Count from the day's start."
    )
    return np.where(np.isnan(clock_s), number_s, clock_s)


def read_seconds(table: Table, name: str) -> np.ndarray:
    """Read a column that must hold seconds or clock times."""
    return in_seconds(table, name, *split_clock(table, name, required=True))


def read_clock(table: Table, name: str) -> np.ndarray:
    """Read a column that must hold times of day, as `07:30` or `0730`."""
    codes, words = table.distinct(name)
    packed = [re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", word) for word in words]
    seconds = np.array([clock_seconds(word) for word in packed], float)[codes]
    table.reject(np.isnan(seconds), name, "{} is not a time of day", "Write it as 07:30.")
    return seconds


def read_days(table: Table, name: str) -> np.ndarray:
    """Return a row of flags in the order of `DAYS` for each `01111100_0700_0800`; all are set without one."""
    codes, words = table.distinct(name)
    flags = [found[1] if (found := _DAYS.match(word)) else "1" * 8 for word in words]
    message = "there are nine flags for the seven days and holidays; the last eight are read"
    table.note(np.array([len(own) > 8 for own in flags], bool)[codes], name, message, "Write eight.")
    days = [[flag == "1" for flag in own[-8:].ljust(8, "0")] for own in flags]
    return np.array(days, bool).reshape(-1, 8)[codes]


def read_periods(table: Table, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Read `0700_0800`, `07:00-08:00` or `7:00 AM to 8:00 AM` as seconds, with NaN for anything else."""
    codes, words = table.distinct(name)
    bounds = np.full((len(words), 2), np.nan)
    for code, word in enumerate(words):
        if found := _PERIOD.fullmatch(word):
            clocks = [f"{found[i]}:{found[i + 1]}{found[i + 2] or ''}" for i in (1, 4)]
            bounds[code] = np.array([clock_seconds(clock) for clock in clocks], float)
        elif len(clocks := re.split(r"\s*(?:[-\u2013\u2014]|to)\s*", word)) == 2:
            ends = np.array([clock_seconds(clock) for clock in clocks], float)
            if not np.isnan(ends).any() and clocks[0][-1].isdigit() == clocks[1][-1].isdigit():
                bounds[code] = ends
    return bounds[codes, 0], bounds[codes, 1]
