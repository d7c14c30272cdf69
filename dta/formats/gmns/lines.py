"""Read bus lines from our own `bus_line.csv`, and their stops from `bus_stop.csv`."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from dta.formats.common.assemble import Links
from dta.formats.common.uses import Uses, split_uses
from dta.formats.demand.classes import is_chosen
from dta.formats.tables import times
from dta.formats.tables.delimited import plain_spellings, read_optional
from dta.formats.tables.reading import Reading
from dta.formats.tables.table import Table
from dta.network.model import BusLine, BusStop
from dta.network.uses import NO_VEHICLE
from dta.settings.reading import LATEST_S, clock_seconds

LINE_FILE, STOP_FILE = "bus_line.csv", "bus_stop.csv"
LINE = plain_spellings("line_id", "use", "link_ids", "start_s", "end_s", "headway_s", "departures")
STOP = plain_spellings("line_id", "link_id", "dwell_s", "bay")

_MOST_BUSES = 100_000  # of one line
_LONGEST_DWELL_S = 7200


class Lines:
    """The classes of the lines are needed before the links are read, and their routes after."""

    def __init__(self, reading: Reading, uses: Uses) -> None:
        table = read_optional(reading, LINE_FILE, LINE, ("line_id", "link_ids"))
        self._all_ids = table.keys("line_id")
        names = np.array([(split_uses(cell) or ["bus"])[0] for cell in table.text("use")], object)
        no_vehicle = np.array([uses.family(name) == NO_VEHICLE for name in names], bool)
        table.reject(no_vehicle, "use", "{} is no motor vehicle", "Write bus, or a class of your own.")
        chosen = split_uses(reading.options.uses or "")
        kept = np.array([is_chosen(uses.use(name), chosen) for name in names], bool)
        table.note(~kept, "use", "the line is not among the uses to load, and is left out", "Unset uses.")
        self._table, self.names = table.take(kept), names[kept]

    def read(self, links: Links) -> tuple[BusLine, ...]:
        table = self._table
        row_of = {name: row for row, name in enumerate(links.ids)}
        routes = [
            _route(table, line, cell, row_of, links) for line, cell in enumerate(table.text("link_ids"))
        ]
        stops = self._stops(routes, row_of)
        columns = table.ids("line_id"), self.names, routes, _departures(table)
        return tuple(BusLine(*own, tuple(stops[line])) for line, own in enumerate(zip(*columns, strict=True)))

    def _stops(self, routes: list[tuple[int, ...]], row_of: dict[str, int]) -> dict[int, list[BusStop]]:
        table = read_optional(self._table.reading, STOP_FILE, STOP, ("line_id", "link_id", "dwell_s"))
        table.refer("line_id", self._all_ids, f"a line in {LINE_FILE}")
        dwell_s, in_bay = (
            table.numbers("dwell_s", required=True, high=_LONGEST_DWELL_S),
            table.flags("bay") == 1,
        )
        rows = table.look_up("link_id", list(row_of)).tolist()
        stops = defaultdict(list)
        astray = np.zeros(len(table), bool)
        for place, line in enumerate(table.look_up("line_id", self._table.ids("line_id")).tolist()):
            if line >= 0 and routes[line]:
                astray[place] = rows[place] not in routes[line]
                stops[line].append(BusStop(rows[place], float(dwell_s[place]), bool(in_bay[place])))
        table.reject(astray, "link_id", "{} is not a road of this line", "Name one of its link_ids.")
        return stops


def _refuse_row(table: Table, line: int, name: str, message: str, remedy: str) -> None:
    table.reject(np.arange(len(table)) == line, name, lambda _: message, remedy)


def _route(table: Table, line: int, cell: str, row_of: dict[str, int], links: Links) -> tuple[int, ...]:
    """Give the roads of a list of links, or none if it has a fault."""
    parts = [cell] if cell in row_of else [part.strip() for part in re.split(r"[;|]", cell)]
    names = [name for part in parts for name in ([part] if part in row_of else part.split())]
    rows = [row_of[name] for name in names if name in row_of and not links.connector[row_of[name]]]
    gaps = [(a, b) for a, b in pairwise(rows) if links.to_node[a] != links.from_node[b]]
    if unknown := [name for name in names if name not in row_of]:
        fault = f"there is no link {unknown[0]!r} that a loaded class may use", "Check its id and its uses."
    elif not rows:
        fault = "the line has no road", "List its links in order, set apart by semicolons."
    elif gaps:
        before, after = links.ids[list(gaps[0])]
        fault = f"link {before} does not lead to link {after}", "The reverse of a two-way link ends in _r."
    elif len(set(rows)) < len(rows):
        fault = "the line takes a link twice", "Split it into two lines."
    else:
        return tuple(rows)
    _refuse_row(table, line, "link_ids", *fault)
    return ()


def _seconds(word: str) -> float:
    if re.fullmatch(r"\d{1,9}(\.\d+)?", word):
        return float(word)
    clock_s = clock_seconds(word)
    return np.nan if clock_s is None else clock_s


def _departures(table: Table) -> list[tuple[float, ...]]:
    """A line leaves at its listed times, or once in each headway from its start until before its end."""
    start_s, end_s = (times.in_seconds(table, n, *times.split_clock(table, n)) for n in ("start_s", "end_s"))
    headway_s, found = table.numbers("headway_s", low=1), []
    for line, cell in enumerate(table.text("departures")):
        own = [_seconds(word) for word in re.split(r"[;|\s]+", cell) if word]
        buses = (end_s[line] - start_s[line]) / headway_s[line]
        if own and not np.isnan(headway_s[line]):
            _refuse_row(table, line, "departures", "the line has both times and a headway", "Keep one.")
        elif not all(time_s <= LATEST_S for time_s in own):
            _refuse_row(table, line, "departures", "this is no list of times", "Write 07:00; 07:12; 07:30.")
        elif not own and 0 < buses <= _MOST_BUSES:
            own = np.arange(start_s[line], end_s[line] - 1e-6, headway_s[line]).tolist()
        elif not own:
            remedy = "Give departures, or start_s, a later end_s and headway_s."
            _refuse_row(table, line, "headway_s", f"the line has no bus, or over {_MOST_BUSES:,}", remedy)
        found.append(tuple(sorted(own)))
    return found
