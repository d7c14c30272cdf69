"""Find when the rows of GMNS's time-of-day tables hold, in seconds from the midnight that starts the run."""

import math
from bisect import bisect_left
from itertools import pairwise

import numpy as np

from dta.formats.common.assemble import Flows
from dta.formats.tables import times
from dta.formats.tables.delimited import plain_spellings, read_optional
from dta.formats.tables.reading import Reading
from dta.formats.tables.table import Table
from dta.settings.reading import DAYS, LATEST_S

WHEN = {"time_day": "timeday timeperiod", "timeday_id": "timedayid"} | plain_spellings("start_s", "end_s")
TIME_SET = plain_spellings("timeday_id", *DAYS, "start_time", "end_time")
DAY_S = 86_400

_USUAL_DAY = "wednesday"
_LAST_TRIP_S = 4 * 3600  # how long after the last departure a timetable still matters
_ONE_TIME = "Blank the one that you do not mean."

Window = tuple[float, float]


class Timetable:
    """The day that is run, and the named sets of times."""

    def __init__(self, reading: Reading, flows: Flows | None, demand_day: str | None) -> None:
        self._reading, self._flows = reading, flows
        self._chosen = reading.options.day or demand_day
        self._day = DAYS.index(self._chosen or _USUAL_DAY)
        last_s = float(np.nanmax(flows.end_s, initial=0)) if flows else 0.0
        self._days = math.ceil((last_s + _LAST_TRIP_S) / DAY_S)
        sets = read_optional(
            reading, "time_set_definitions.csv", TIME_SET, ("timeday_id", "start_time", "end_time")
        )
        sets = sets.without_repeats("timeday_id")
        self._set_ids = sets.keys("timeday_id")
        self._set_days = np.column_stack([sets.flags(day) == 1 for day in DAYS])
        self._set_days |= not any(day in sets for day in DAYS)
        self._set_times = np.column_stack(
            [times.read_clock(sets, name) for name in ("start_time", "end_time")]
        )

    def windows(self, table: Table, *, required: bool = True) -> list[list[Window] | None]:
        """Return the times at which each row holds, or None for a row that states none."""
        days = times.read_days(table, "time_day")
        bounds = np.column_stack(times.read_periods(table, "time_day"))
        written, named = table.ids("time_day") != "", table.ids("timeday_id") != ""
        remedy = "Write the days from Sunday to Saturday and holidays, then the times: 01111100_0700_0900."
        table.reject(written & np.isnan(bounds).any(axis=1), "time_day", "{} is not a time of day", remedy)
        sets = table.look_up("timeday_id", self._set_ids)
        both, twice = written & (sets >= 0), np.zeros(len(table), bool)
        twice[both] = (days[both] != self._set_days[sets[both]]).any(axis=1)
        twice[both] |= _differ(bounds[both], self._set_times[sets[both]])
        table.note(twice, "timeday_id", "time_day and timeday_id disagree, and time_day is used", _ONE_TIME)
        named &= ~written
        table.reject(
            named & (sets < 0), "timeday_id", "{} is not in time_set_definitions.csv", "Define it there."
        )
        named &= sets >= 0
        days[named], bounds[named] = self._set_days[sets[named]], self._set_times[sets[named]]
        once = np.column_stack(
            [times.in_seconds(table, n, *times.split_clock(table, n)) for n in ("start_s", "end_s")]
        )
        table.reject(once[:, 1] < once[:, 0], "end_s", "the period ends before it starts", "Swap the two.")
        exact = ~np.isnan(once).any(axis=1)
        half = np.isnan(once).sum(axis=1) == 1
        message = "only one of start_s and end_s is given, so time_day or timeday_id is used"
        table.note(half & (written | named), None, message, _ONE_TIME)
        start, end = once.T
        to_midnight = np.column_stack([start, np.minimum(end, (start // DAY_S + 1) * DAY_S)])
        apart = _differ(bounds, once) & _differ(bounds, to_midnight)
        apart |= (start < DAY_S) & ~days[:, self._day]
        for rows, name in ((written, "time_day"), (named, "timeday_id")):
            message = f"{name} disagrees with start_s and end_s, and those two are used"
            table.note(apart & exact & rows, name, message, _ONE_TIME)
        untimed = ~written & ~exact & (table.ids("timeday_id") == "")
        table.reject(untimed & required, "time_day", "the row has no time", "Give time_day or timeday_id.")
        if not self._chosen:
            message = f"the row holds on some days only, and the run is on a {_USUAL_DAY.title()}"
            table.note(~days.all(axis=1) & ~exact, None, message, "Set day for another.", "assumption")
        return [
            None
            if untimed[row]
            else [tuple(once[row].tolist())]
            if exact[row]
            else self._unfold(days[row], *bounds[row].tolist())
            for row in range(len(table))
        ]

    def _unfold(self, days: np.ndarray, start_s: float, end_s: float) -> list[Window]:
        """Repeat a period on its days. One that ends before it starts runs past midnight."""
        end_s = DAY_S if end_s == DAY_S - 60 else end_s + DAY_S * (end_s <= start_s)
        found = []
        for k in range(-1, self._days):
            day = self._day if DAYS[self._day] == "holiday" else (self._day + k) % 7
            if days[day] and end_s + k * DAY_S > 0:
                found.append((max(start_s + k * DAY_S, 0.0), float(end_s + k * DAY_S)))
        return found

    def share_of_trips(self, windows: list[Window]) -> float:
        """Return the share of the demand that leaves within the windows."""
        flows = self._flows
        if not flows or not flows.trips.sum() > 0:
            return 0.0
        start = flows.start_s
        span = np.maximum(np.subtract(flows.end_s, flows.start_s), 1e-3)
        inside = sum(
            np.clip((b - start) / span, 0, 1) - np.clip((a - start) / span, 0, 1) for a, b in windows
        )
        return float(np.sum(flows.trips * inside) / flows.trips.sum())


def _differ(periods: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Tell which periods start or end over a minute from the others on the clock."""
    return (np.abs((periods - others + DAY_S / 2) % DAY_S - DAY_S / 2) > 60).any(axis=1)


def slices(windows: list[list[Window]]) -> list[tuple[float, float, list[int]]]:
    """Cut all time at the ends of the windows, and list which of the entries hold in each slice."""
    cuts = sorted({0.0, float(LATEST_S), *(min(t, LATEST_S) for own in windows for w in own for t in w)})
    active: list[dict[int, None]] = [{} for _ in cuts[1:]]
    for k, own in enumerate(windows):
        for start, end in own:
            for entries in active[bisect_left(cuts, start) : bisect_left(cuts, end)]:
                entries[k] = None
    return [(*span, list(entries)) for span, entries in zip(pairwise(cuts), active, strict=True)]
