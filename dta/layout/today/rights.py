"""Who gives way to whom at today's junctions without lights."""

import itertools
import math
from collections import defaultdict

import numpy as np

from dta.layout.painting import AHEAD
from dta.layout.roads import NONE
from dta.layout.today.signs import (
    ACROSS,
    ACROSS_AT_TEE,
    ACROSS_FROM_MAIN,
    INTO_RING,
    KERB_SIDE,
    NO_GAPS,
    STOP_S,
    STRAIGHT,
    Conflict,
    Gaps,
    Signs,
)
from dta.layout.today.stated import Stated
from dta.layout.today.ways import Ways
from dta.loading.today.allway import ALONE_S
from dta.settings.run import Settings

# At an all-way stop a turn across the traffic takes this much longer, and one to the kerb this much less.
_ALL_WAY_ACROSS_S, _ALL_WAY_KERB_S = 0.2, 0.6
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


class Rights:
    """Works out the signs of one junction after another."""

    def __init__(self, ways: Ways, stated: Stated, settings: Settings) -> None:
        self.ways = ways
        self.stated = stated
        self.signs = Signs(settings.step)
        self._real = settings.geometry == "real"
        self.stops: list[int] = []  # movements
        self.all_way: list[int] = []  # nodes at which all stop, and go in turn through the regions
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
        if self._merges_by_lanes(here, kinds):
            return
        if "4_stop" in kinds or set(sign.values()) == {"stop"}:
            self.stops += here
            if self._real:
                self._stop_all(here)
            else:
                self._stop_all_by_regions(node, here)
            return
        rivals, minor = self._rivals(node, here, sign, kinds)
        inner = self._signs_inside(here, rivals) if self._real else {}
        implies_stop = "stop" in kinds and not inner
        for movement in here:
            stated = ways.stated_rivals(movement, here)
            others = rivals.get(movement, []) if stated is None else stated
            on_ring = set(ways.ring_movements(movement, here))
            if "roundabout" in kinds or on_ring & set(others) or (others and ways.on_roundabout(movement)):
                gaps_s = INTO_RING
            elif movement in minor or sign[movement] in _SIGNS or movement in inner:
                gaps_s = self._minor_gaps(movement)
            else:
                gaps_s = ACROSS_FROM_MAIN
            stops = "stop" in (sign[movement], inner.get(movement))
            stops |= movement in minor and not sign[movement] and implies_stop
            if stops:
                self.stops.append(movement)
            if others or gaps_s is INTO_RING:
                ranked = [k for k in others if movement in minor and rivals.get(k) and self._real]
                self._add(movement, gaps_s, others, here, stops, ranked, minor)
            elif on_ring:
                self._add(movement, NO_GAPS, [], here, stops, [], minor)

    def _merges_by_lanes(self, here: list[int], kinds: set[str]) -> bool:
        """Tell whether these are movements of motorways and ramps, of which the files make none give way."""
        ways = self.ways
        return all(
            ways.streets.ends_freely[ways.from_link[k]] and not ways.turn(k).yields_to for k in here
        ) and kinds <= {"", "none"}

    def let_ring_go_first(self, here: list[int]) -> None:
        """At a roundabout without signs, such as one with reservations, nobody needs a gap to enter."""
        ways = self.ways
        around = [k for k in here if ways.on_roundabout(k)]
        for movement in here:
            if conflicts := [Conflict(k, on_ring=True) for k in ways.ring_movements(movement, around)]:
                self.signs.add(movement, NO_GAPS, conflicts, ways.lanes[ways.from_link[movement]])

    def _minor_gaps(self, movement: int) -> Gaps:
        if self.ways.across(movement):
            return ACROSS_AT_TEE if self._real and self.ways.legs[movement] == 3 else ACROSS
        return KERB_SIDE if self.ways.to_kerb(movement) else STRAIGHT

    def _add(
        self,
        movement: int,
        gaps_s: Gaps,
        others: list[int],
        here: list[int],
        stops: bool,
        impeding: list[int],
        minor: set[int],
    ) -> None:
        """`impeding` are those of the `others` that give way themselves."""
        ways, on_ring = self.ways, self.ways.ring_movements(movement, here)
        conflicts = []
        for other in others:
            weight = 1.0 if gaps_s is INTO_RING else ways.weight(movement, other)
            if other in impeding and other not in minor and ways.across(other):
                weight *= 2  # as in the Highway Capacity Manual: such a turn is slow to clear the junction
            conflicts.append(Conflict(other, NONE, weight, other in on_ring, other in impeding))
        conflicts += [Conflict(k, weight=0.0, on_ring=True) for k in on_ring if k not in others]
        self.signs.add(
            movement,
            gaps_s,
            conflicts,
            ways.lanes[ways.from_link[movement]] if on_ring else ways.lanes_abreast(movement, here),
            braking=0.0 if stops else STOP_S / self.signs.step_s,
            most_slowing=np.inf if self._real and others else 0.0,
            rolls_in=gaps_s is INTO_RING,
        )

    def _stop_all(self, here: list[int]) -> None:
        """Make an all-way stop, at which a driver's headway depends on who waits on the other approaches."""
        ways = self.ways
        for movement in here:
            turning_s = _ALL_WAY_ACROSS_S * ways.across(movement) - _ALL_WAY_KERB_S * ways.to_kerb(movement)
            others = (k for k in here if ways.entry[k] != ways.entry[movement])
            conflicts = [Conflict(k, weight=0.0, opposite=self._from_ahead(movement, k)) for k in others]
            gaps_s, lanes = (0.0, ALONE_S + turning_s), ways.lanes_abreast(movement, here)
            self.signs.add(movement, gaps_s, conflicts, lanes, most_slowing=np.inf, all_way=True)

    def _stop_all_by_regions(self, node: int, here: list[int]) -> None:
        """Make an all-way stop of the paper's model: vehicles go in turn through the conflict regions."""
        ways = self.ways
        self.all_way.append(node)
        for movement in here:
            conflicts = [Conflict(k, weight=0.0, on_ring=True) for k in ways.ring_movements(movement, here)]
            lanes = ways.lanes[ways.from_link[movement]] if conflicts else ways.lanes_abreast(movement, here)
            self.signs.add(movement, (0.0, ALONE_S), conflicts, lanes)

    def _signs_inside(self, here: list[int], rivals: dict[int, list[int]]) -> dict[int, str]:
        """Give the sign that each movement meets inside a merged junction, and add whom it minds there."""
        ways, network = self.ways, self.ways.streets.network
        head = network.links["to_node"].to_numpy()

        def sign_at(turn: tuple[int, int]) -> str:
            stated = network.turns[turn].ctrl_type if turn in network.turns else ""
            return stated or self.stated.on_road.get(int(ways.streets.roads.of_row[turn[0]]), "")

        found: dict[int, str] = {}
        for movement in here:
            for turn in (turn for turn in ways.inner_turns(movement) if sign_at(turn) in _SIGNS):
                found[movement] = "stop" if "stop" in (sign_at(turn), found.get(movement)) else "yield"
                for other in (k for k in here if ways.meet(movement, k)):
                    there = [t for t in ways.turns(other) if t[0] != turn[0] and head[t[0]] == head[turn[0]]]
                    if there and sign_at(there[0]) not in _SIGNS:
                        rivals[movement] = sorted({*rivals.get(movement, ()), other})
                        rivals[other] = [k for k in rivals.get(other, ()) if k != movement]
        return found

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

    def _bearing(self, movement: int, other: int) -> float:
        """Give the angle from one approach to another, positive toward the kerb side."""
        ways = self.ways
        own, its = (ways.streets.roads.from_head[ways.streets.from_road[k]] for k in (movement, other))
        return float(np.angle(its * own.conjugate())) * (-1 if ways.left_hand else 1)

    def _from_ahead(self, movement: int, other: int) -> bool:
        return abs(self._bearing(movement, other)) > math.pi - AHEAD

    def _from_kerb_side(self, movement: int, other: int) -> bool:
        """Right before left: the other comes from the right, or from ahead while this one turns across it."""
        if self._from_ahead(movement, other):
            return self.ways.across(movement) and not self.ways.across(other)
        return self._bearing(movement, other) > 0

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
