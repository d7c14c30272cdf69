"""Read a demand file: a long table or a matrix, as CSV, parquet or OMX."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dta.formats.common.assemble import MOST_TRIPS_IN_A_ROW, Flows, default_period
from dta.formats.common.units import WORDS
from dta.formats.demand import matrix
from dta.formats.demand.rows import choose_rows
from dta.formats.tables import times
from dta.formats.tables.delimited import (
    find_header,
    match_columns,
    named_columns,
    parse_table,
    read_parquet,
    squeeze,
)
from dta.formats.tables.reading import Reading, some, suffix
from dta.formats.tables.table import Table
from dta.settings.reading import TIME_UNITS
from dta.support.errors import Diagnostic, refuse

ENDS = ("origin", "destination")
SYNTHETIC = "the demand is synthetic: it is made up, and says nothing of this city's real trips"

_UNIT = "(in)?(s|secs?|seconds|mins?|minutes|h|hours?)?"
_PLACE = "(zone|taz|node)"
SPELLINGS = {
    "origin": f"o{_PLACE}(id|no)? (origin|orig|org|from|source|src){_PLACE}?(id|no)? o",
    "destination": f"d{_PLACE}(id|no)? (destination|dest|dst|to|target){_PLACE}?(id|no)? d",
    "volume": "volume trips demand (od|total)(volume|trips|demand|flow) (num|n)(trips|vehicles) total "
    "flow vol vehicles count value (cars?|autos?)(trips)?",
    "rate": "(volume|flow|rate|demand)?(vph|vehh|vehperh(our)?)",
    "start": f"(start|begin)(time)?{_UNIT} (timestart|tstart|fromtime|timefrom|departurestart){_UNIT}",
    "end": f"(end|stop|finish)(time)?{_UNIT} (timeend|tend|totime|timeto|departureend){_UNIT}",
    "duration": f"duration{_UNIT}",
    "departure": f"(departure|depart|dep)(time)?{_UNIT} dtime time{_UNIT}",
    "period": "timeperiod timeday demandperiod period",
    "synthetic": "synthetic",
    "value_of_time": "(valueoftime|vot)(perh(our)?)?",
}
_USUAL_NAMES = [
    f"{stem}.{suffix}"
    for stem in ("demand", "demand_matrix", "input_matrix", "od", "od_matrix", "trips")
    for suffix in ("csv", "parquet", "omx", "tsv", "txt")
]


@dataclass(frozen=True)
class Demand:
    """Rows with trips, before their ids are matched to zones."""

    table: Table  # has the columns of `ENDS`
    trips: np.ndarray
    start_s: np.ndarray | float
    end_s: np.ndarray | float
    day: str | None = None  # of the week, if the rows are for one that is not the usual one

    @property
    def names_nodes(self) -> bool:
        """Whether the header says that the ids are nodes."""
        return "node" in squeeze(self.table.headers.get("origin", ""))

    def ids(self) -> list[str]:
        """List the distinct origins and destinations."""
        return list(dict.fromkeys(word for end in ENDS for word in self.table.distinct_ids(end)[1]))

    def between(self, zone_ids: np.ndarray, what: str, remedy: str | None = None) -> Flows:
        """Match the ids. Trips to an id that is not `what` are kept, unless most trips are such."""
        return match_ends(self.table, zone_ids, what, self.start_s, self.end_s, self.trips, remedy)


def match_ends(
    table: Table,
    zone_ids: np.ndarray,
    what: str,
    start_s: np.ndarray | float,
    end_s: np.ndarray | float,
    trips: np.ndarray,
    remedy: str | None = None,
) -> Flows:
    """Like `Demand.between`, for any table with the columns of `ENDS`."""
    ends = [table.look_up(end, zone_ids) for end in ENDS]
    further = values_of_time(table), table.text("use") if "use" in table else None
    lost = (ends[0] < 0) | (ends[1] < 0)
    if not lost.any():
        return Flows(zone_ids, ends[0], ends[1], start_s, end_s, trips, *further)
    if 2 * np.nansum(trips[lost]) > np.nansum(trips):
        ends = [table.refer(end, zone_ids, what, remedy) for end in ENDS]
        return Flows(zone_ids, ends[0], ends[1], start_s, end_s, trips, *further)
    strangers: dict[str, int] = {}
    for end, rows in zip(ENDS, ends, strict=True):
        codes, words = table.distinct_ids(end)
        ids = np.array(words, object)[codes]
        table.reject(ids == "", end, "the id is blank", "Fill it in, or remove the row.")
        rows[rows < 0] = [
            strangers.setdefault(word, len(zone_ids) + len(strangers)) for word in ids[rows < 0]
        ]
    message = (
        f"{np.nansum(trips[lost]):,.6g} trips have no path, as an end is not {what}: {some(list(strangers))}"
    )
    table.note(lost, None, message, remedy or "Correct the id, or add what it names.")
    return Flows([*zone_ids, *strangers], ends[0], ends[1], start_s, end_s, trips, *further)


def values_of_time(table: Table) -> np.ndarray | None:
    """Give each row's money an hour, with NaN for a blank, or None if no row has any."""
    if "value_of_time" not in table:
        return None
    values = table.numbers("value_of_time", high=1e9)
    table.note(values == 0, "value_of_time", "a value of time of 0 is read as blank", "Give one above 0.")
    return np.where(values > 0, values, np.nan) if (values > 0).any() else None


def find_demand_file(reading: Reading) -> Path | None:
    """Return the file of the setting, else the one of a usual name, else the only likely one."""
    if reading.demand_file:
        return reading.need(reading.demand_file)
    usual = [path for name in _USUAL_NAMES for path in reading.matching(name)]
    likely = reading.matching("*demand*.csv", "*demand*.parquet", "*.omx")
    found = [
        path for path in dict.fromkeys(usual + likely) if not re.search("period|file_list", path.name.lower())
    ]
    for path in [path for path in found if suffix(path) == ".omx" and (path in usual[:1] or not usual)]:
        if matrix.holds_skims(reading, path, by_name=path not in usual):
            reading.assume(
                "this holds travel times or costs and is no demand", "If it is, set demand_file.", path
            )
            found.remove(path)
    names = [path.name for path in found]
    if len(found) > 1 and found[0] not in usual:
        message = f"several files may hold the demand: {some(names)}"
        raise refuse(message, "Set demand_file to one of them.", file=reading.folder)
    if len(found) > 1 or (found and found[0] not in usual):
        remedy = f"Set demand_file for {some(names[1:]) or 'another'}."
        reading.assume("the demand comes from this file", remedy, found[0])
    return found[0] if found else None


def read_demand_file(reading: Reading, path: Path, *known_ids: np.ndarray) -> Demand:
    """Read any form of demand. The lists of ids that it may name, likeliest first, choose an OMX lookup."""
    table, day = choose_rows(_read_rows(reading, path, known_ids))
    if (table.flags("synthetic") == 1).any():
        reading.problems.append(Diagnostic(SYNTHETIC, table.file, None, "synthetic", None, "assumption"))
    start_s, end_s = _read_times(table)
    trips = _read_trips(table, end_s - start_s)
    used = trips > 0
    if used.all():
        return Demand(table, trips, start_s, end_s, day)
    start_s, end_s = (t[used] if isinstance(t, np.ndarray) else t for t in (start_s, end_s))
    return Demand(table.take(used), trips[used], start_s, end_s, day)


def _read_rows(reading: Reading, path: Path, known_ids: Sequence[np.ndarray]) -> Table:
    if suffix(path) in (".omx", ".h5", ".hdf5"):
        return matrix.read_omx(reading, path, known_ids)
    if suffix(path) == ".parquet":
        source = read_parquet(reading, path)
        square = None if _is_long(source.column_names) else matrix.from_parquet(reading, path, source)
        return named_columns(reading, path, source, SPELLINGS, ENDS) if square is None else square
    text = reading.text(path)
    header = find_header(text, SPELLINGS, ENDS)
    square = None if header and _is_long(header.cells) else matrix.from_text(reading, path, text)
    return parse_table(reading, path, text, SPELLINGS, ENDS) if square is None else square


def _is_long(header: list[str]) -> bool:
    found = match_columns(header, SPELLINGS)
    return all(end in found for end in ENDS)


def _read_trips(table: Table, duration_s: np.ndarray | float) -> np.ndarray:
    name = "rate" if "rate" in table and "volume" not in table else "volume"
    if name not in table:
        if "departure" not in table:
            raise refuse(
                "the column is missing", "Give the trips of each row.", file=table.file, field="volume"
            )
        message = "there is no volume column, so each row is one trip"
        table.reading.assume(message, "Add a column named volume if it is not.", table.file)
        return np.ones(len(table))
    trips = table.numbers(name, high=MOST_TRIPS_IN_A_ROW)
    table.note(np.isnan(trips), name, "a blank is read as no trips")
    if name == "rate":
        table.reject(
            (trips > 0) & (duration_s == 0), name, "a rate needs a period", "Give start_s and end_s."
        )
        return trips * duration_s / 3600
    return trips


def _read_times(table: Table) -> tuple[np.ndarray | float, np.ndarray | float]:
    """Return the start and end of each row, or of all rows."""
    reading = table.reading
    if "start" in table and ("end" in table or "duration" in table):
        names = ["start", "end" if "end" in table else "duration"]
        start_s, end_s = read_times(table, names)
        end_s = end_s if "end" in table else start_s + end_s
        for name, this, other in zip(names, (start_s, end_s), (end_s, start_s), strict=True):
            table.reject(
                np.isnan(this) & ~np.isnan(other), name, "the time is missing", "Give both or neither."
            )
    elif "departure" in table:
        names = ["departure"]
        start_s = end_s = read_times(table, names)[0]
    elif "start" in table or "end" in table:
        remedy = "Give start_s and end_s for a period, or depart_s for a moment."
        raise refuse(
            "the column is missing", remedy, file=table.file, field="end_s" if "start" in table else "start_s"
        )
    elif "period" in table:
        names = ["period"]
        start_s, end_s = times.read_periods(table, "period")
    else:
        return default_period(reading, table.file)
    remedy = "Put the end after the start, and go on with 25:30 after midnight."
    table.reject(end_s < start_s, names[-1], "the period ends before it starts", remedy)
    untimed = np.isnan(start_s) | np.isnan(end_s)
    if untimed.all() and len(table) and not reading.failed:
        return default_period(reading, table.file)
    options = reading.options
    if options.demand_start_s is not None or options.demand_duration_s is not None:
        message = "demand_start_s and demand_duration_s do not apply to the rows that have their own times"
        reading.warn(message, None, table.file)
    first, length = options.demand_start_s or 0.0, options.demand_duration_s or 3600.0
    if not reading.failed:
        message = f"the row has no time and is spread from {first:,.0f} s to {first + length:,.0f} s"
        table.note(untimed, names[0], message, "Set demand_start_s and demand_duration_s.", "assumption")
    return np.where(untimed, first, start_s), np.where(untimed, first + length, end_s)


def read_times(table: Table, names: list[str]) -> list[np.ndarray]:
    """Read times whose numbers are in the unit of the header, of the setting, or plainly in seconds."""
    parts = [times.split_clock(table, name) for name in names]
    units = [table.unit(name, TIME_UNITS) or table.reading.options.time_unit for name in names]
    bare = [
        numbers for (_, numbers), unit in zip(parts, units, strict=True) if not unit and (numbers > 0).any()
    ]
    if bare:
        span = parts[-1][1] - parts[0][1] if names[-1] == "end" else parts[-1][1] * (len(names) - 1)
        latest = max(np.nanmax(numbers) for numbers in bare)
        long_periods = (span >= 300).any() and (np.nanmin(parts[0][1]) == 0 or (span % 100 > 0).any())
        if latest <= 2400 and not long_periods:
            message = (
                f"times up to {latest:,.6g} may be seconds, minutes, hours or clock times without a colon"
            )
            remedy = 'Set time_unit to "s", "min" or "h", or write times as 07:30.'
            raise refuse(message, remedy, file=table.file, field=table.headers[names[0]])
        message = f"no unit is stated for times. They are read in {WORDS['s']}"
        table.reading.assume(message, "Set time_unit to override this.", table.file)
    return [
        times.in_seconds(table, name, clock_s, numbers * TIME_UNITS[unit or "s"])
        for name, (clock_s, numbers), unit in zip(names, parts, units, strict=True)
    ]
