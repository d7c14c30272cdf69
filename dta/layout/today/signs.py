"""Today's streets: which intersections have lights, and elsewhere who gives way to whom."""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dta.layout.regions import paths_meet
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.layout.turnlanes import AHEAD, turn_angles
from dta.loading import records
from dta.network.model import Turn
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Problem

# Critical gap and follow-up time in seconds. Those of the ring make 1380 exp(-0.00102 v) veh/h.
ACROSS_FROM_MAIN = 4.1, 2.2
_KERB_SIDE, _STRAIGHT, _ACROSS, _INTO_RING = (6.2, 3.3), (6.5, 4.0), (7.1, 3.5), (4.98, 2.61)
_ALL_WAY_HEADWAY_S = 3.9  # at the stop line and in the conflict regions
_STOP_S = 5.0  # lost by braking to a halt and starting again
_REACH_M = 40.0  # a light or a sign this near to an intersection belongs to it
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


class Stated(NamedTuple):
    """What the files put at each intersection, and on the roads that lead to one."""

    at_node: dict[int, set[str]]
    on_road: dict[int, str]
    notes: list[Problem]

    @property
    def lights(self) -> set[int]:
        return {node for node, kinds in self.at_node.items() if "signal" in kinds}


def stated_controls(streets: Streets) -> Stated:
    """Move lights and signs from stop lines and crossings to the intersection that they guard."""
    network, roads, junction = streets.network, streets.roads, streets.junction
    outer = np.flatnonzero(~streets.inside)
    entries = np.unique([junction[roads.head[outer]], streets.legs.at_head[outer]], axis=1)[0]
    is_junction = ((np.bincount(entries, minlength=len(junction)) > 1) & (streets.legs.at_node > 2))[junction]
    tail, head, length_m = (network.links[name].tolist() for name in ("from_node", "to_node", "length_m"))
    leaving = defaultdict(list)
    for row in roads.pieces.tolist():
        leaving[tail[row]].append(row)
    at_node, on_road, lone = defaultdict(set), {}, 0
    for node, kind in enumerate(network.nodes["ctrl_type"].tolist()):
        if kind in ("", "none"):
            continue
        if is_junction[node]:
            at_node[int(junction[node])].add(kind)
            continue
        todo, found = [(length_m[row], row) for row in leaving[node]], []
        while todo:
            far_m, row = todo.pop()
            if far_m <= _REACH_M and is_junction[head[row]]:
                found.append((round(far_m, 3), int(roads.of_row[row])))
            elif far_m <= _REACH_M:
                todo += [
                    (far_m + max(length_m[k], 0.1), k) for k in leaving[head[row]] if head[k] != tail[row]
                ]
        if found:
            on_road[min(found)[1]] = kind
            at_node[int(junction[roads.head[min(found)[1]]])].add(kind)
        lone += not found and kind == "signal"
    for (before, _), turn in network.turns.items():
        if turn.ctrl_type == "signal" and is_junction[head[before]]:
            at_node[int(junction[head[before]])].add("signal")
    message = f"{lone} nodes with lights guard no intersection, as at a pedestrian crossing, and stop nobody"
    remedy = "Give such a node a signal plan to model it."
    return Stated(at_node, on_road, [Problem(message, remedy=remedy, severity="assumption")] if lone else [])


class Rights:
    """Collects the signs of the intersections that are as the files have them."""

    def __init__(
        self, streets: Streets, settings: Settings, stated: Stated, links: Array, moves: Array
    ) -> None:
        self.streets, self.settings, self.stated, self.links, self.moves = (
            streets,
            settings,
            stated,
            links,
            moves,
        )
        self.angle = turn_angles(streets, settings)
        self.entry = np.append(streets.legs.at_head, 0)[streets.from_road].tolist()
        self.exit = np.append(streets.legs.at_tail, 0)[streets.to_road].tolist()
        self.turns = streets.movements[["from_row", "to_row"]].to_numpy()[streets.stop_line].tolist()
        self.signs: list[tuple[float, float, int, int, int, bool]] = []
        self.conflicts: list[tuple[int, int, float, float]] = []
        self.by_class = 0  # intersections at which nothing said who gives way
        self._ends = defaultdict(list)
        for road in np.flatnonzero(~streets.inside).tolist():
            self._ends[streets.junction[streets.roads.head[road]]].append(
                (streets.legs.at_head[road], road, True)
            )
            self._ends[streets.junction[streets.roads.tail[road]]].append(
                (streets.legs.at_tail[road], road, False)
            )
        self._kinds = streets.network.links["facility_type"].to_numpy()[streets.roads.first_row]

    def meet(self, node: int, one: int, other: int) -> bool:
        ways = [(self.entry[move], self.exit[move]) for move in (one, other)]
        legs, left_hand = int(self.streets.legs.at_node[node]), self.settings.driving_side == "left"
        return ways[0][0] != ways[1][0] and paths_meet(ways[0], ways[1], legs, left_hand)

    def _add(
        self, move: int, gaps_s: tuple[float, float], others: list[int], enters_ring: bool = False
    ) -> None:
        first, links, moves = len(self.conflicts), self.links, self.moves
        for other in others:  # one that joins a wide road minds only the nearest lane
            joins = self.exit[other] == self.exit[move] and not enters_ring
            self.conflicts.append(
                (other, NONE, 1 / links["lanes"][moves["from_link"][other]] if joins else 1.0, 1.0)
            )
        lanes = (
            links["lanes"][moves["from_link"][move]] if enters_ring or abs(self.angle[move]) <= AHEAD else 1
        )
        critical, follow_up = (seconds / self.settings.step for seconds in gaps_s)
        moves["sign"][move] = len(self.signs)
        self.signs.append((critical, follow_up, first, len(self.conflicts), lanes, enters_ring))

    def at_lights(self, node: int, here: list[int], stages: list[frozenset[int]]) -> None:
        """A turn across the oncoming traffic gives way to whatever has green with it."""
        for move in here:
            together = {other for stage in stages if move in stage for other in stage} & set(here)
            others = [k for k in sorted(together) if self.angle[k] <= AHEAD and self.meet(node, move, k)]
            if self.angle[move] > AHEAD and others:
                self._add(move, ACROSS_FROM_MAIN, others)

    def without_lights(self, node: int, here: list[int]) -> bool:
        """Set the signs, and tell whether the intersection is an all-way stop."""
        streets = self.streets
        kind = {k: self._sign_of(k) for k in here}
        on_ring = {k for k in here if streets.ring[streets.from_road[k]]}
        if on_ring:
            for move in here:
                if move not in on_ring and streets.ring[streets.to_road[move]]:
                    others = [k for k in sorted(on_ring) if streets.to_link[k] == streets.to_link[move]]
                    self._add(move, _INTO_RING, others, enters_ring=True)
            return False
        kinds = self.stated.at_node.get(node, set()) | set(kind.values())
        if len({self.entry[k] for k in here}) < 2:
            return False
        if "4_stop" in kinds or set(kind.values()) == {"stop"}:
            for move in here:
                self._add(move, (0.0, _ALL_WAY_HEADWAY_S), [])
                self._stop(move)
            return True
        minor = {k for k in here if kind[k] in ("yield", "stop")}
        if not minor or len(minor) == len(here):
            main = self._main_street(node)
            minor, self.by_class = (
                {k for k in here if self.entry[k] not in main},
                self.by_class + (streets.legs.at_node[node] > 2 and not kinds - {"", "none"}),
            )
        rank = {k: 2 * (k in minor) + (self.angle[k] > AHEAD) for k in here}
        for move in here:
            others = [k for k in here if rank[k] < rank[move] and self.meet(node, move, k)]
            turn = (
                _ACROSS
                if self.angle[move] > AHEAD
                else _KERB_SIDE
                if self.angle[move] < -AHEAD
                else _STRAIGHT
            )
            if others:
                self._add(move, turn if move in minor else ACROSS_FROM_MAIN, others)
            if move in minor and (kind[move] or ("stop" in kinds and "stop")) == "stop":
                self._stop(move)
        return False

    def _sign_of(self, move: int) -> str:
        before, after = self.turns[move]
        own = self.streets.network.turns.get((before, after), Turn()).ctrl_type
        return own or self.stated.on_road.get(int(self.streets.from_road[move]), "")

    def _stop(self, move: int) -> None:
        steps = _STOP_S / self.settings.step
        self.moves["free_ticks"][move] += round(
            (round(steps) if self.settings.geometry == "paper" else steps) * records.TICKS
        )

    def _main_street(self, node: int) -> tuple[int, int]:
        """Give the two legs of the highest class; among equals those in line, then the larger and faster."""
        roads = self.streets.roads
        legs: dict[int, tuple[float, float, complex, bool]] = {}
        for leg, road, enters in self._ends[node]:
            kind, speed = self._kinds[road], roads.length_m[road] / max(roads.time_s[road], 1e-9)
            level = next(
                (k for k, names in enumerate(_CLASSES) if kind.removesuffix("_link") in names.split()),
                _UNKNOWN_CLASS,
            )
            level += 0.5 * kind.endswith("_link") + 2 * (kind == "ramp")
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


def all_way_share(links: Array, step_s: float) -> Array:
    """Give the `head_share` at which a vehicle holds its regions for an all-way stop's headway."""
    return np.maximum(links["lane_capacity"] * _ALL_WAY_HEADWAY_S / step_s, 1.0) * links["head_share"]
