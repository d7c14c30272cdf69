"""What sets each class of vehicles apart, by movement: its speed, its stops, and where it may not go."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dta.assignment.costs import BARRED, NO_SPANS, NO_TABLE, Spans, sorted_spans
from dta.layout.build import near_steps
from dta.layout.classes import NO_LINE, VehicleClass
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.layout.vehicles import Vehicles
from dta.loading.records import CLASS_BAN, TICKS_PER_STEP, ClassTables, Departures
from dta.network.model import BusLine, Project, UseRule
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.limits import MAX_STEPS
from dta.support.memory import check_memory

# Drivers do not count on getting through in the last minutes before their ban.
_MARGIN_S = 120.0
# Of two lanes that are as quick, those who may use the reserved one take it.
_PREFERENCE_S = 0.1
_BYTES_PER_ENTRY = 12  # of one class and one movement, in the three tables


@dataclass(frozen=True)
class Fleet:
    classes: list[VehicleClass]
    tables: ClassTables  # for the loading
    added_steps: Array  # `Times.by_class`
    closures: Spans  # in which a class does not plan to make a movement

    def of_use(self, field: str) -> Array:
        """Give a field of each class's `Use`, with NaN for None."""
        return np.array([getattr(each.use, field) for each in self.classes], float)

    @property
    def names(self) -> Array:
        return np.array([each.use.name for each in self.classes], object)

    def own_ticks(self, vclass: Array, movements: Array) -> Array:
        """Give the ticks that classes add to movements."""
        if not len(self.tables.slower):
            return np.zeros(len(movements), np.int64)
        return self.tables.slower[vclass, movements].astype(np.int64)

    def departures(self, vehicles: Vehicles, human: Array) -> Departures:
        """Give each vehicle whole places, so that those of a class on each trip add up to its car units."""
        places = np.ones(len(human), np.int8)
        for vclass, units in enumerate(self.tables.car_units):
            own = np.flatnonzero(vehicles.vclass == vclass)
            own = own[np.lexsort((vehicles.destination[own], vehicles.origin[own]))]
            places[own] = np.diff(np.floor(np.arange(len(own) + 1) * units + 0.5))
        return Departures(vehicles.depart_tick, human, vehicles.vclass, places, self.tables)


def make_fleet(project: Project, classes: list[VehicleClass], streets: Streets, step_s: float) -> Fleet:
    shape = len(classes), len(streets.from_link)
    check_memory(_BYTES_PER_ENTRY * shape[0] * shape[1])
    slower, in_the_way = np.zeros((2, *shape), np.int32)
    added = np.zeros(shape, np.float32)
    rules = _Rules(streets)
    periods = []  # movement, class, start, end, and whether the loading enforces it
    for vclass, each in enumerate(classes):
        driving_s, dwell_s = rules.added_driving_s(each), np.zeros((2, len(streets.network.links) + 1))
        barred = rules.barred(each)
        passed_over = rules.beside_own_lane(each)
        if each.line != NO_LINE:
            line = project.lines[each.line]
            barred |= rules.off_route(line) | passed_over
            for stop in line.stops:
                dwell_s[int(stop.in_bay), stop.row] += stop.dwell_s
        in_lane_s, in_bay_s = (streets.per_movement(own[rules.road_left]) for own in dwell_s)
        for table, seconds in (
            (in_the_way, driving_s + in_lane_s),
            (slower, driving_s + in_lane_s + in_bay_s),
        ):
            if seconds.max(initial=0) > MAX_STEPS * step_s / 4:
                raise refuse(f"a {each.use.name} takes too long on a road", "Raise its speed, or step_s.")
            table[vclass] = np.round(seconds / step_s * TICKS_PER_STEP)
        steps = slower[vclass] / TICKS_PER_STEP + passed_over * _PREFERENCE_S / step_s
        added[vclass] = np.where(barred, BARRED, steps)
        periods += [
            (movement, vclass, rule.start_s / step_s, min(rule.end_s / step_s, MAX_STEPS), is_ban)
            for rule, is_ban in rules.timed(each)
            for movement in rules.movements(rule)
        ]
    movement, of_class, start, end, is_ban = np.array(periods, float).reshape(-1, 5).T
    closures = NO_SPANS
    if len(periods):
        columns = start - is_ban * _MARGIN_S / step_s, end.copy(), 0 * end, of_class.astype(np.int16)
        closures = sorted_spans(movement, shape[1], *columns)
    units = np.array([each.use.pce for each in classes], float)
    tables = ClassTables()
    if slower.any() or is_ban.any() or (units != 1).any():
        order = np.flatnonzero(is_ban)[np.argsort(movement[is_ban > 0], kind="stable")]
        bans = np.zeros(len(order), CLASS_BAN)
        bans["vclass"], bans["end"] = of_class[order], np.ceil(end[order])
        bans["start"] = np.floor(start[order] - near_steps(step_s))  # a reservation may lie that far ahead
        first_ban = np.searchsorted(movement[order], np.arange(shape[1] + 1))
        tables = ClassTables(units, slower, in_the_way, bans, first_ban)
    return Fleet(classes, tables, added if added.any() else NO_TABLE, closures)


class _Rules:
    """Turns the rules on the user's links and turns into rules on movements."""

    def __init__(self, streets: Streets) -> None:
        self._streets, links = streets, streets.network.links
        self._rules = streets.network.use_rules
        self._before, self._after = (streets.user_movements[end].to_numpy() for end in ("from_row", "to_row"))
        lane_of = links["lane_of"].to_numpy() if "lane_of" in links else np.full(len(links), NONE)
        self._lane_of = lane_of
        self._road_of = np.append(np.where(lane_of == NONE, np.arange(len(links)), lane_of), NONE)
        self.road_left = self._road_of[self._before]  # by user movement; a reserved lane counts as its road
        self._movement_of = np.repeat(np.arange(len(streets.from_link)), np.diff(streets.first_passage))
        self._by_link: dict[int, list[int]] = defaultdict(list)  # places in the passages that enter it
        for place, row in enumerate(self._after[streets.passages].tolist() if self._rules else ()):
            self._by_link[row].append(place)

    def movements(self, rule: UseRule) -> list[int]:
        """List the movements that enter a rule's link, or make its turn."""
        streets = self._streets
        if rule.onto is None and streets.network.links["connector"].iat[rule.row]:
            uses_it = (self._before == rule.row) | (self._after == rule.row)
            return np.flatnonzero(streets.per_movement(uses_it, np.logical_or)).tolist()
        places = self._by_link.get(rule.row if rule.onto is None else rule.onto, [])
        if rule.onto is not None:
            places = [place for place in places if self._before[streets.passages[place]] == rule.row]
        return self._movement_of[places].tolist()

    def _bans(self, each: VehicleClass) -> list[UseRule]:
        return [r for r in self._rules if r.kind in ("only", "only_general") and not each.is_among(r.uses)]

    def barred(self, each: VehicleClass) -> Array:
        """Tell the movements that a class may never make."""
        barred = np.zeros(len(self._streets.from_link), bool)
        barred[[k for rule in self._bans(each) if rule.is_all_day for k in self.movements(rule)]] = True
        return barred

    def timed(self, each: VehicleClass) -> list[tuple[UseRule, bool]]:
        """List a class's bans by time of day, and the hours in which a reserved lane is an ordinary one."""
        bans = [(rule, True) for rule in self._bans(each) if not rule.is_all_day]
        return bans + [(rule, False) for rule in self._rules if rule.kind == "out_of_hours"]

    def beside_own_lane(self, each: VehicleClass) -> Array:
        """Tell the movements onto general lanes, beside a reserved one that the class may use all day."""
        shut = {rule.row for rule in self._bans(each) if rule.onto is None}
        shut |= {rule.row for rule in self._rules if rule.kind == "out_of_hours"}
        roads = [self._lane_of[row] for row in np.flatnonzero(self._lane_of != NONE) if row not in shut]
        return self._streets.per_movement(np.isin(self._after, roads), np.logical_or)

    def added_driving_s(self, each: VehicleClass) -> Array:
        """Give the time that a class's speed adds to each movement."""
        speed = self._streets.network.links["free_speed_mps"].to_numpy(float)
        own = np.minimum(speed * each.use.speed_factor, each.use.max_speed_kph / 3.6)
        for rule in self._rules:
            if rule.kind == "speed" and each.is_named(rule.uses):
                own[rule.row] = min(own[rule.row], rule.value / 3.6)
        longer = np.append(speed / own - 1, 0.0)[self._before]
        return self._streets.per_movement(self._streets.user_movements["time_s"].to_numpy(float) * longer)

    def off_route(self, line: BusLine) -> Array:
        """Tell the movements that are not on a line. Across a merged junction it takes the way of all."""
        streets, roads = self._streets, self._streets.roads
        rows = [NONE, *(row for row in line.rows if not streets.inside[roads.of_row[row]]), NONE]
        size = len(self._road_of) + 1
        before = self._road_of[np.append(roads.last_row, NONE)[streets.from_road]]
        after = self._road_of[np.append(roads.first_row, NONE)[streets.to_road]]
        return ~np.isin(before * size + after, [a * size + b for a, b in pairwise(rows)])
