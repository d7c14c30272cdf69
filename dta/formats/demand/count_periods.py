"""When each count was taken: from a start and an end, a period, or one time for each row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from dta.formats.demand.files import SPELLINGS as _DEMAND
from dta.formats.demand.files import read_times
from dta.formats.tables import times
from dta.formats.tables.delimited import squeeze
from dta.formats.tables.table import Table
from dta.support.errors import refuse

SPELLINGS = {
    "start": f"{_DEMAND['start']} (interval|period)(start|begin)(ning|ing)?",
    "end": f"{_DEMAND['end']} (interval|period|hour|time)end(ing)?",
    "duration": f"{_DEMAND['duration']} interval(length)?(s|secs?|seconds|mins?|minutes)",
    "period": _DEMAND["period"],
    "interval": "(time)?(interval|slot|slice|bin|range)",
    "stamp": "timestamp datetime time(ofday)?(s|min|h)? hour",
}
_USUAL_S, _LONGEST_S = 900, 3600  # of a count in a series


def with_times(table: Table, node_ids: list[str]) -> Table:
    """Take the columns `from` and `to` for times where they are on the clock, and name no nodes."""
    columns, headers = dict(table.columns), dict(table.headers)
    for node, time in (("from_node_id", "start"), ("to_node_id", "end")):
        if squeeze(headers.get(node, "")) in ("from", "to") and time not in table:
            strange = (table.look_up(node, node_ids) < 0).all()
            if strange and any(re.search(r"\d:\d\d|^0\d{3}$", word) for word in table.distinct(node)[1]):
                columns[time], headers[time] = columns.pop(node), headers.pop(node)
            elif strange and "link_id" in table and not table.is_blank(node):
                message = f"the column {headers.pop(node)!r} names no nodes, and is not used"
                table.reading.warn(message, f"If it holds times, name it {time}_s.", table.file)
                del columns[node]
    return replace(table, columns=columns, headers=headers)


def read_periods(table: Table, place: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Give each row's start and end, NaN for the whole run, and the columns that they come from.

    `place` is equal for the rows that count the same thing.
    """
    loose = [name for name in ("period", "interval", "stamp") if name in table and not table.is_blank(name)]
    ranges = [name for name in loose if not np.isnan(times.read_periods(table, name)[0]).all()]
    clocks = [name for name in loose if any(":" in word for word in table.distinct(name)[1])]
    stamps = [name for name in ("start", *clocks, "stamp") if name in loose or name in table]
    if stamps and stamps[0] not in ranges and ("end" in table or "duration" in table):
        used = [stamps[0], "end" if "end" in table else "duration"]
        start_s, end_s = _times(table, used)
        table.reject(
            np.isnan(start_s) != np.isnan(end_s), used[1], "a time is missing", "Give both or neither."
        )
        end_s = end_s if "end" in table else start_s + end_s
    elif "end" in table and "duration" in table:
        end_s, length_s = _times(table, used := ["end", "duration"])
        start_s = end_s - length_s
    elif not ranges and (stamps or "end" in table):
        used = stamps[:1] or ["end"]
        (time_s,) = _times(table, used)
        length_s = _lengths(table, used[0], time_s, place)
        start_s, end_s = (time_s, time_s + length_s) if stamps else (time_s - length_s, time_s)
    else:
        used = (ranges or loose or ["period"])[:1]
        start_s, end_s = times.read_periods(table, used[0])
        unread = np.isnan(start_s) & (table.text(used[0]) != "")
        if used != ["period"]:
            table.reject(unread, used[0], "{} is not a period", "Write it as 07:00-07:15.")
        message = "the period has no times, so the count is taken for the whole run"
        table.note(unread, used[0], message, "Write it as 0700_0800.", "assumption")
    remedy = "Put the end after the start, and go on with 25:30 after midnight."
    table.reject(end_s <= start_s, used[-1], "the period does not end after it starts", remedy)
    return start_s, end_s, used


def _times(table: Table, names: list[str]) -> list[np.ndarray]:
    """Also read a column `hour`, a spreadsheet's dates, and 0715, whose zero shows it to be on the clock."""
    columns, headers = dict(table.columns), dict(table.headers)
    words = [word for name in names if name != "duration" for word in table.distinct(name)[1] if word]
    packed = all(re.fullmatch(r"\d\d?[0-5]\d", w) for w in words) and any(w[0] == "0" for w in words)
    for name in names:
        if packed and name != "duration":
            columns[name] = pa.array([w and f"{w[:-2]}:{w[-2:]}" for w in table.text(name)], pa.string())
        elif name != "duration" and _are_serial(words):
            of_day_s = np.round(table.numbers(name) % 1 * 86_400)
            columns[name] = pa.array(of_day_s, from_pandas=True)
            headers[name] = f"{headers[name]} (s)"
        elif squeeze(headers[name]).startswith("hour"):
            headers[name] += " (h)"
    return read_times(replace(table, columns=columns, headers=headers), names)


def _are_serial(words: list[str]) -> bool:
    """Whether these are times of one day as a spreadsheet counts them, in days since 1900."""
    days = [re.fullmatch(r"([3-6]\d{4})([.,]\d+)?", word) for word in words]
    return all(days) and len({day[1] for day in days if day}) == 1 and any(day[2] for day in days if day)


def _lengths(table: Table, name: str, time_s: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Take the length of a count from the shortest step between the times at its place, or else at any."""
    rows = pd.DataFrame({"place": place, "time_s": time_s}).drop_duplicates().sort_values("time_s")
    steps = rows.groupby("place")["time_s"].diff().groupby(rows["place"]).min()
    hourly = squeeze(table.headers[name]).startswith("hour")
    remedy = "Give the start and the end of each count, or a column duration_min."
    if np.isnan(time_s).all():
        return time_s
    if not hourly and (steps.min() > _LONGEST_S or (steps.isna().all() and name in ("start", "end"))):
        field = "start_s" if name == "end" else "end_s"
        raise refuse("the column is missing", remedy, file=table.file, field=field)
    steps = steps.where(steps <= _LONGEST_S)
    length_s = steps.fillna(steps.min()).fillna(_LONGEST_S if hourly else _USUAL_S)[place].to_numpy()
    minutes = " or ".join(f"{length / 60:g}" for length in np.unique(length_s)[:4])
    side = "up to" if name == "end" else "from"
    table.reading.assume(f"each count is taken to last {minutes} min {side} its time", remedy, table.file)
    return length_s
