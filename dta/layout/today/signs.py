"""Who gives way to whom at today's junctions without lights."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from dta.layout.roads import NONE
from dta.layout.today.stated import Stated
from dta.layout.today.ways import Ways
from dta.layout.turnlanes import AHEAD
from dta.loading.records import Supply
from dta.loading.today.records import CONFLICT, SIGN

# Critical gap and follow-up time in seconds. Those of the ring make 1380 exp(-0.00102 v) veh/h.
Gaps = tuple[float, float]
ACROSS_FROM_MAIN, KERB_SIDE, NO_GAPS = (4.1, 2.2), (6.2, 3.3), (0.0, 0.0)
_STRAIGHT, _ACROSS, _INTO_RING = (6.5, 4.0), (7.1, 3.5), (4.98, 2.61)
# At an all-way stop, a vehicle takes this long at its stop line and in its conflict regions.
ALL_WAY_HEADWAY_S = 3.9
# Braking to a halt and starting again loses this time.
STOP_S = 5.0
_GYRATORY_M = 300.0  # where nothing else is said, those who enter a ring up to this length give way
_SIGNS = ("yield", "stop")
_CLASSES = (
    "motorway freeway interstate",
    "trunk expressway highway",
    "primary arterial",
    "secondary collector",
    "tertiary",
    "unclassified local",
    "residential",
    "service living_street track",
)
_UNKNOWN_CLASS = 5

Conflict = tuple[int, int, float, bool]  # as in `records.CONFLICT`


class Signs:
    """Collects the records of the movements that give way, to follow those that a supply has."""

    def __init__(self, step_s: float) -> None:
        self.step_s = step_s
        self.movements: list[int] = []
        self._signs: list[tuple[float, float, float, int, int, int, int, int, bool]] = []
        self._conflicts: list[Conflict] = []

    def add(
        self,
        movement: int,
        gaps_s: Gaps,
        conflicts: Iterable[Conflict],
        lanes: int,
        signal: int = NONE,
        own_green: int = NONE,
    ) -> None:
        first = len(self._conflicts)
        self._conflicts += conflicts
        enters_ring = any(on_ring for *_, on_ring in self._conflicts[first:])
        critical, follow_up, stop = (seconds / self.step_s for seconds in (*gaps_s, STOP_S))
        self.movements.append(movement)
        self._signs.append(
            (critical, follow_up, stop, first, len(self._conflicts), lanes, signal, own_green, enters_ring)
        )

    def added_to(self, supply: Supply) -> Supply:
        signs = np.array(self._signs, SIGN)
        movements = supply.movements.copy()
        for end in ("first_conflict", "end_conflict"):
            signs[end] += len(supply.conflicts)
        movements["sign"][self.movements] = len(supply.signs) + np.arange(len(signs))
        movements["limited"][self.movements] = True
        conflicts = np.append(supply.conflicts, np.array(self._conflicts, CONFLICT))
        return supply._replace(movements=movements, signs=np.append(supply.signs, signs), conflicts=conflicts)


class Rights:
    """Works out the signs of one junction after another."""

    def __init__(self, ways: Ways, stated: Stated, step_s: float) -> None:
        self.ways = ways
        self.stated = stated
        self.signs = Signs(step_s)
        self.stops: list[int] = []  # movements
        self.all_way: list[int] = []  # nodes at which all stop, and go in turn
        self.uncontrolled: list[int] = []  # and at which they go in turn without a stop
        self.by_class = 0  # intersections at which nothing said who gives way
        streets, self._ends = ways.streets, defaultdict(list)
        for road in np.flatnonzero(~streets.inside).tolist():
            for node, legs, enters in (
                (streets.roads.head, streets.legs.at_head, True),
                (streets.roads.tail, streets.legs.at_tail, False),
            ):
                self._ends[streets.junction[node[road]]].append((legs[road], road, enters))
        kinds = streets.network.links["facility_type"].to_numpy()[streets.roads.first_row].tolist()
        levels = {kind: _level(kind) for kind in set(kinds)}
        self._level = [levels[kind] for kind in kinds]

    def settle(self, node: int, here: list[int]) -> None:
        """Set the signs of the movements of one junction."""
        ways = self.ways
        if len({ways.from_link[k] for k in here}) < 2:
            return
        sign = {
            k: ways.turn(k).ctrl_type or self.stated.on_road.get(int(ways.streets.from_road[k]), "")
            for k in here
        }
        kinds = self.stated.at_node.get(node, set()) | set(sign.values())
        if "4_stop" in kinds or set(sign.values()) == {"stop"}:
            self.all_way.append(node)
            self.stops += here
            for movement in here:
                self._add(movement, (0.0, ALL_WAY_HEADWAY_S), [], here)
            return
        rivals, minor = self._rivals(node, here, sign, kinds)
        for movement in here:
            stated = ways.stated_rivals(movement, here)
            others = rivals.get(movement, []) if stated is None else stated
            on_ring = set(ways.ring_movements(movement, here))
            if "roundabout" in kinds or on_ring & set(others) or (others and ways.on_roundabout(movement)):
                gaps_s = _INTO_RING
            elif movement in minor or sign[movement] in _SIGNS:
                gaps_s = (
                    _ACROSS if ways.across(movement) else KERB_SIDE if ways.to_kerb(movement) else _STRAIGHT
                )
            else:
                gaps_s = ACROSS_FROM_MAIN
            if others or on_ring or gaps_s is _INTO_RING:
                self._add(movement, gaps_s if others or gaps_s is _INTO_RING else NO_GAPS, others, here)
            if sign[movement] == "stop" or (movement in minor and not sign[movement] and "stop" in kinds):
                self.stops.append(movement)

    def _add(self, movement: int, gaps_s: Gaps, others: list[int], here: list[int]) -> None:
        ways, on_ring = self.ways, self.ways.ring_movements(movement, here)
        conflicts = [
            (k, NONE, 1.0 if gaps_s is _INTO_RING else ways.weight(movement, k), k in on_ring) for k in others
        ]
        conflicts += [(k, NONE, 0.0, True) for k in on_ring if k not in others]
        lanes = ways.lanes[ways.from_link[movement]] if on_ring else ways.lanes_abreast(movement, here)
        self.signs.add(movement, gaps_s, conflicts, lanes)

    def _rivals(
        self, node: int, here: list[int], sign: dict[int, str], kinds: set[str]
    ) -> tuple[dict[int, list[int]], set[int]]:
        """Give the movements that go before each, and the movements from minor roads."""
        ways = self.ways
        minor = {k for k in here if sign[k] in _SIGNS}
        if around := [k for k in here if ways.on_roundabout(k)]:
            entering = [k for k in here if ways.ring_movements(k, around)]
            if set(around) <= minor and not minor & set(entering):
                return {k: [j for j in entering if ways.to_link[j] == ways.to_link[k]] for k in around}, minor
            return {k: ways.ring_movements(k, around) for k in entering}, set()
        if "roundabout" in kinds:
            return {movement: [k for k in here if ways.passes_entry(k, movement)] for movement in here}, set()
        if "right_before_left" in kinds:
            return {
                movement: [k for k in here if ways.meet(movement, k) and self._from_kerb_side(movement, k)]
                for movement in here
            }, set()
        free = {k for k in here if sign[k] == "none"}
        if len(free) == len(here):
            if all(ways.turn(k).yields_to is None for k in here):
                self.uncontrolled.append(node)
            return {}, set()
        signed = 0 < len(minor) < len(here)
        if not signed and free:
            minor = {k for k in here if ways.entry[k] not in {ways.entry[j] for j in free}}
        elif not signed:
            minor = self._minor_roads(node, here)
            self.by_class += ways.legs[here[0]] > 2 and not kinds - {"", "none"}
        rank = {k: 2 * (k in minor) + ways.across(k) for k in here}
        rivals = {
            movement: [k for k in here if rank[k] < rank[movement] and ways.meet(movement, k)]
            for movement in here
        }
        for movement in here:
            if rivals[movement] and sign[movement] not in _SIGNS and self._has_own_lane(movement, here):
                rivals[movement] = [k for k in rivals[movement] if ways.to_link[k] != ways.to_link[movement]]
        return rivals, minor

    def _from_kerb_side(self, movement: int, other: int) -> bool:
        """Right before left: the other comes from the right, or from ahead while this one turns across it."""
        ways = self.ways
        own, its = (ways.streets.roads.from_head[ways.streets.from_road[k]] for k in (movement, other))
        angle = np.angle(its * own.conjugate()) * (-1 if ways.left_hand else 1)
        if abs(angle) > math.pi - AHEAD:
            return ways.across(movement) and not ways.across(other)
        return bool(angle > 0)

    def _has_own_lane(self, movement: int, here: list[int]) -> bool:
        """Tell whether a movement's exit has a lane for every lane that leads into it."""
        ways = self.ways
        into = [k for k in here if ways.to_link[k] == ways.to_link[movement]]
        return sum(ways.lanes_abreast(k, here) for k in into) <= ways.lanes[ways.to_link[movement]]

    def _minor_roads(self, node: int, here: list[int]) -> set[int]:
        """Give the movements that do not come from a gyratory, or else from the main street."""
        ways, streets = self.ways, self.ways.streets

        def size(movement: int) -> tuple[float, float]:
            road = streets.from_road[movement]
            return -self._level[road], streets.roads.capacity_vph[road]

        around = {
            k
            for movement in here
            for k in ways.ring_movements(movement, here)
            if ways.ring_m[k] <= _GYRATORY_M
        }
        if around and max(map(size, around)) >= max(map(size, here)):
            main = {ways.entry[k] for k in around}
        elif len({leg for leg, *_ in self._ends[node]}) < 2:
            return set()
        else:
            main = set(self._main_street(node))
        return {k for k in here if ways.entry[k] not in main}

    def _main_street(self, node: int) -> tuple[int, int]:
        """Give the two legs of the highest class; among equals those in line, then the larger and faster."""
        roads = self.ways.streets.roads
        legs: dict[int, tuple[float, float, complex, bool]] = {}
        for leg, road, enters in self._ends[node]:
            level = self._level[road]
            speed = roads.length_m[road] / max(roads.time_s[road], 1e-9)
            direction = (roads.from_head if enters else roads.from_tail)[road]
            before = legs.get(leg, (math.inf, 0.0, direction, False))
            size = max(before[1], round(roads.capacity_vph[road] * speed))
            legs[leg] = min(before[0], level), size, direction, enters or before[3]

        def merit(pair: tuple[int, int]) -> tuple[float, ...]:
            (level, size, way, enters), (other_level, other_size, other_way, other_enters) = (
                legs[k] for k in pair
            )
            in_line = -(way * other_way.conjugate()).real
            east_west = round(abs(way.real) + abs(other_way.real), 6)
            return (
                enters or other_enters,
                -level - other_level,
                in_line > math.cos(AHEAD),
                size + other_size,
                round(in_line, 2),
                east_west,
            )

        return max(itertools.combinations(sorted(legs), 2), key=merit)


def _level(kind: str) -> float:
    """Rank a class of road; the highest is 0."""
    found = (k for k, names in enumerate(_CLASSES) if kind.removesuffix("_link") in names.split())
    return next(found, _UNKNOWN_CLASS) + 0.5 * kind.endswith("_link") + 2 * (kind == "ramp")
