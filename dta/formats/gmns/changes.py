"""Read what changes with the time of day: links, lanes, segments and their lanes, and turns."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dta.formats.common import tolls
from dta.formats.common.uses import Uses, Words
from dta.formats.gmns.access import over_the_day
from dta.formats.gmns.links import LinkIndex
from dta.formats.gmns.movements import Movements, Pair
from dta.formats.gmns.profile import Lane, Profile, Road, profile
from dta.formats.gmns.roads import SEGMENT_VALUES, VALUES, Roads, parents
from dta.formats.gmns.timetable import WHEN, Timetable, Window, slices
from dta.formats.tables.delimited import plain_spellings, read_optional
from dta.formats.tables.reading import Reading
from dta.formats.tables.table import Table
from dta.network.model import Change, TurnBan, UseRule

LINK_TOD = plain_spellings("link_id", *VALUES) | WHEN | {"toll": tolls.SPELLING}
LANE_TOD = plain_spellings("lane_id", "lane_num", "allowed_uses") | WHEN
SEGMENT_TOD = plain_spellings("segment_id", *SEGMENT_VALUES) | WHEN
SEGMENT_LANE_TOD = plain_spellings("segment_lane_id", "lane_num", "allowed_uses") | WHEN
MOVEMENT_TOD = plain_spellings("mvmt_id", "ib_link_id", "ob_link_id", "allowed_uses", "capacity") | WHEN

Edit = Callable[[Road], Road]
Day = list[tuple[float, float, Road]]  # a road from each time to the next


def read_link_tod(reading: Reading) -> Table:
    """Open the file, which is needed early: a link that it names may be open only at times."""
    return read_optional(reading, "link_tod.csv", LINK_TOD, ["link_id"])


def road_days(roads: Roads, link_tod: Table, timetable: Timetable) -> dict[str, Day]:
    """Return the states of each road that a time-of-day table names, by link id."""
    reading = link_tod.reading
    edits: dict[int, list[tuple[list[Window], Edit]]] = defaultdict(list)

    when, values = timetable.windows(link_tod), roads.values(link_tod)
    for line, rows in enumerate(roads.index.rows(link_tod, "link_id")):
        for row in rows if values[line] else ():
            edits[row].append((when[line] or [], partial(replace, **roads.per_lane(values[line], row))))

    table = read_optional(reading, "lane_tod.csv", LANE_TOD, ["lane_id"])
    when, lanes = timetable.windows(table), roads.lane_values(table)
    for line, lane in enumerate(parents(table, "lane_id", roads.lanes, "lane.csv").tolist()):
        for row in roads.lane_links[lane] if lane >= 0 else ():
            edits[row].append((when[line] or [], partial(_with_lane, lane, lanes[line], roads.road(row))))

    table = read_optional(reading, "segment_tod.csv", SEGMENT_TOD, ["segment_id"])
    when, values = timetable.windows(table), roads.values(table)
    for line, segment in enumerate(parents(table, "segment_id", roads.segments, "segment.csv").tolist()):
        for row in roads.segment_links[segment] if segment >= 0 else ():
            edit = partial(_with_segment, segment, roads.per_lane(values[line], row))
            edits[row].append((when[line] or [], edit))

    table = read_optional(reading, "segment_lane_tod.csv", SEGMENT_LANE_TOD, ["segment_lane_id"])
    when, lanes = timetable.windows(table), roads.lane_values(table)
    for line, lane in enumerate(
        parents(table, "segment_lane_id", roads.segment_lanes, "segment_lane.csv").tolist()
    ):
        segment = int(roads.lane_segments[lane]) if lane >= 0 else -1
        for row in roads.segment_links[segment] if segment >= 0 else ():
            edits[row].append((when[line] or [], partial(_with_segment_lane, segment, lane, lanes[line])))

    timed = np.isin(np.arange(len(roads.links.ids)), list(edits))
    message = "a connector has no lanes, speed or capacity to change with the time of day"
    roads.links.table.note(timed & roads.links.connector, None, message, "Make it a road.")
    return {roads.links.ids[row]: _day(roads.road(row), own) for row, own in edits.items()}


def toll_changes(link_tod: Table, index: LinkIndex, timetable: Timetable) -> list[Change]:
    """List the tolls by time of day. They are changes of their own, which leave the road as it is."""
    amounts = tolls.read_tolls(link_tod)
    if np.isnan(amounts).all():
        return []
    when = timetable.windows(link_tod)
    rows = index.rows(link_tod, "link_id")
    return [
        Change(row, *window, toll=float(amounts[line]))
        for line in np.flatnonzero(amounts >= 0)
        for row in rows[line]
        for window in when[line] or ()
    ]


def _day(usual: Road, edits: list[tuple[list[Window], Edit]]) -> Day:
    day = []
    for start_s, end_s, active in slices([windows for windows, _ in edits]):
        road = usual
        for k in active:
            road = edits[k][1](road)
        day.append((start_s, end_s, road))
    return day


def _with_lane(key: int, values: dict[str, Any], usual: Road, road: Road) -> Road:
    """Give a lane other uses. One that opens to cars, such as a parking lane at the peak, widens the road."""
    before, lane = usual.listed[key], road.listed[key]._replace(**values)
    lane = lane if lane.number else Lane(before.number, False)
    listed = {**road.listed, key: lane}
    if road.lanes == 0 or (lane.cars and not before.cars):
        for_cars = sum(other.cars and other.number > 0 for other in listed.values())
        wider = road.lanes + (lane.cars and lane.number > usual.lanes)
        return replace(road, listed=listed, lanes=max(road.lanes, for_cars, min(wider, lane.number)))
    return replace(road, listed=listed)


def _with_segment(key: int, values: dict[str, Any], road: Road) -> Road:
    if key not in road.segments:
        return road
    if values.keys() & {"lanes", "left", "right"}:
        values = dict.fromkeys(("lanes", "left", "right")) | values
    return replace(road, segments={**road.segments, key: replace(road.segments[key], **values)})


def _with_segment_lane(segment: int, key: int, values: dict[str, Any], road: Road) -> Road:
    if segment not in road.segments:
        return road
    listed = road.segments[segment].listed
    lane = listed[key]._replace(**values)
    lane = lane if lane.number else listed[key]._replace(cars=False)
    return _with_segment(segment, {"listed": {**listed, key: lane}}, road)


def changes_of(row: int, day: Day, usual: Profile, named: frozenset[int]) -> list[Change]:
    """List the times at which a road is not as `usual`."""
    changes: list[Change] = []
    for start_s, end_s, road in day:
        now = profile(road, named)
        change = Change(row, start_s, end_s, lanes=None if len(now.own) == len(usual.own) else len(now.own))
        for name in ("capacity_vph", "free_speed_mps") if now.own else ():
            if getattr(now, name) != getattr(usual, name):
                change = replace(change, **{name: getattr(now, name)})
        if changes and changes[-1] == replace(change, start_s=changes[-1].start_s, end_s=start_s):
            changes[-1] = replace(changes[-1], end_s=end_s)
        elif change != Change(row, start_s, end_s):
            changes.append(change)
    return changes


class TimedMovements:
    """The rows of `movement_tod.csv` that open or close a movement."""

    def __init__(self, movements: Movements, uses: Uses, timetable: Timetable) -> None:
        self._movements = movements
        table = read_optional(movements.table.reading, "movement_tod.csv", MOVEMENT_TOD, ())
        when = timetable.windows(table)
        allowed = uses.allowed(table)
        capacity = table.numbers("capacity")
        table.note(capacity > 0, "capacity", "a turn's capacity by time of day is not modelled")
        allowed[capacity == 0] = 0
        self._rules: dict[int, list[tuple[list[Window], bool]]] = defaultdict(list)
        self._unlisted: dict[Pair, list[tuple[list[Window], bool]]] = defaultdict(list)
        by_id = table.look_up("mvmt_id", movements.table.ids("mvmt_id"))
        by_links = movements.pairs_of(table.take(by_id < 0))
        self._uses: dict[Pair, list[tuple[list[Window], Words]]] = defaultdict(list)
        lists = uses.lists(table)
        for line in np.flatnonzero((by_id >= 0) & (allowed >= 0)):
            for pair in movements.pairs[by_id[line]] if allowed[line] else ():
                self._uses[pair].append((when[line] or [], lists[line]))
            self._rules[int(by_id[line])].append((when[line] or [], bool(allowed[line])))
        lost = np.zeros(len(table), bool)
        for line, pairs in zip(np.flatnonzero(by_id < 0), by_links, strict=True):
            lost[line] = not pairs
            for pair in pairs if allowed[line] >= 0 else ():
                self._unlisted[pair].append((when[line] or [], bool(allowed[line])))
                if allowed[line]:
                    self._uses[pair].append((when[line] or [], lists[line]))
        table.note(lost, "mvmt_id", "the row names no turn of the network and is ignored", "Correct the id.")

    def opened(self) -> set[int]:
        """Return the rows of `movement.csv` that are for cars only at times."""
        rows = (row for row, rules in self._rules.items() if any(windows and cars for windows, cars in rules))
        return {row for row in rows if not self._movements.for_cars[row]}

    def use_rules(self, banned: Collection[Pair]) -> list[UseRule]:
        """List who may make the turns that are not for all. Of two rules at once, the later wins."""
        if self._movements.table.reading.options.turn_bans == "none":
            return []
        usual, rules = self._movements.allowed_uses(), []
        for i, j in sorted({*usual, *self._uses}.difference(banned)):
            timed, periods = self._uses.get((i, j), []), []
            for start_s, end_s, active in slices([windows for windows, _ in timed]):
                words = timed[active[-1]][1] if active else usual.get((i, j))
                periods.append((start_s, end_s, [UseRule("only", i, words, onto=j)] if words else []))
            rules += over_the_day(periods)
        return rules

    def bans(self, banned: Collection[Pair]) -> tuple[TurnBan, ...]:
        """List the times at which no row of a turn admits cars. Of two rules at once, the later wins."""
        movements = self._movements
        if movements.table.reading.options.turn_bans == "none":
            return ()
        rows_of: dict[Pair, list[int]] = {pair: [] for row in self._rules for pair in movements.pairs[row]}
        rows_of |= {pair: [] for pair in self._unlisted}
        for row, pairs in enumerate(movements.pairs if rows_of else ()):
            for pair in rows_of.keys() & pairs:
                rows_of[pair].append(row)
        return tuple(
            ban
            for pair in sorted(rows_of)
            if pair not in banned
            for ban in self._bans_of(pair, rows_of[pair])
        )

    def _bans_of(self, pair: Pair, rows: list[int]) -> list[TurnBan]:
        usual: Mapping[int, bool] = {row: bool(self._movements.for_cars[row]) for row in rows} or {-1: True}
        rules = [
            (row, windows, cars)
            for row in usual
            for windows, cars in (*self._rules.get(row, ()), *self._unlisted.get(pair, ()))
        ]
        bans: list[TurnBan] = []
        for start_s, end_s, active in slices([windows for _, windows, _ in rules]):
            if not any({**usual, **{rules[k][0]: rules[k][2] for k in active}}.values()):
                if bans and bans[-1].end_s == start_s:
                    start_s = bans.pop().start_s
                bans.append(TurnBan(pair, start_s, end_s))
        return bans
