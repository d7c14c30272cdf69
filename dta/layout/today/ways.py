"""The movements across today's junctions: how they turn, which of them meet, and which enter a short ring."""

import heapq
from collections import defaultdict
from functools import cached_property

import numpy as np

from dta.layout.painting import AHEAD
from dta.layout.regions import paths_meet
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.layout.turnlanes import turn_angles
from dta.network.model import Turn
from dta.settings.run import Settings

_SHORT_RING_M = 500.0
_ROUNDABOUT_M = 1.0  # a roundabout counts as the shortest of rings
_UNSTATED = Turn()


class Ways:
    """Lists by movement, for the plain loops over single junctions."""

    def __init__(self, streets: Streets, settings: Settings) -> None:
        self.streets = streets
        self.left_hand = settings.driving_side == "left"
        self.angle = turn_angles(streets, settings).tolist()
        self.entry = np.append(streets.legs.at_head, 0)[streets.from_road].tolist()
        self.exit = np.append(streets.legs.at_tail, 0)[streets.to_road].tolist()
        self.from_link, self.to_link = streets.from_link.tolist(), streets.to_link.tolist()
        self.node = streets.link_node[streets.from_link].tolist()
        self.legs = streets.legs.at_node[self.node].tolist()
        self.lanes = np.append(streets.roads.lanes, 1)[streets.link_road].tolist()  # by link
        self._stop_line = streets.stop_line.tolist()
        self._rows = list(
            zip(*(streets.user_movements[end].tolist() for end in ("from_row", "to_row")), strict=True)
        )

    def across(self, movement: int) -> bool:
        """Tell whether a movement turns across the oncoming traffic."""
        return bool(self.angle[movement] > AHEAD)

    def to_kerb(self, movement: int) -> bool:
        return bool(self.angle[movement] < -AHEAD)

    def turns(self, movement: int) -> set[tuple[int, int]]:
        """Give the user's turns that a movement is made of."""
        return {self._rows[k] for k in self.streets.passage(movement).tolist()}

    def ends(self, movement: int) -> tuple[int, int]:
        """Give the link at a movement's stop line and the one that it leads into; the first again if none."""
        before = self._rows[self._stop_line[movement]][0]
        after = self._rows[self.streets.passage(movement)[-1]][1]
        return before, before if after == NONE else after

    def turn(self, movement: int) -> Turn:
        """Give what the files say of the turn at a movement's stop line."""
        return self.streets.network.turns.get(self._rows[self._stop_line[movement]], _UNSTATED)

    def inner_turns(self, movement: int) -> list[tuple[int, int]]:
        """Give the user's turns that a movement makes inside its junction, after its stop line."""
        passage = self.streets.passage(movement).tolist()
        return [self._rows[k] for k in passage[passage.index(self._stop_line[movement]) + 1 :]]

    def stated_rivals(self, movement: int, here: list[int]) -> list[int] | None:
        """Give the movements to which the files make a movement give way, or None where they are silent."""
        known = self.streets.network.turns
        if self.turn(movement).yields_to is None:
            return None
        first = {
            other for own in self.turns(movement) if own in known for other in known[own].yields_to or ()
        }
        return [k for k in here if self.from_link[k] != self.from_link[movement] and first & self.turns(k)]

    def meet(self, one: int, other: int) -> bool:
        """Tell whether two movements from different legs cross or merge."""
        ways = [(self.entry[movement], self.exit[movement]) for movement in (one, other)]
        return (
            self.node[one] == self.node[other]
            and ways[0][0] != ways[1][0]
            and min(self.to_link[one], self.to_link[other]) >= 0
            and paths_meet(ways[0], ways[1], self.legs[one], self.left_hand)
        )

    def passes_entry(self, one: int, other: int) -> bool:
        """Tell whether a movement, going round a mini-roundabout, passes the entry of the other."""
        way = -1 if self.left_hand else 1
        to_entry, to_exit = (
            (way * (leg - self.entry[one])) % self.legs[one] for leg in (self.entry[other], self.exit[one])
        )
        return bool(0 < to_entry < (to_exit or self.legs[one]))

    def weight(self, movement: int, other: int) -> float:
        """Give the share of another flow that counts. One that joins a wide road minds the nearest lane."""
        return 1 / self.lanes[self.from_link[other]] if self.exit[other] == self.exit[movement] else 1.0

    def lanes_abreast(self, movement: int, here: list[int]) -> int:
        """Give the lanes in which a movement's vehicles wait for gaps side by side."""
        link = self.from_link[movement]
        wide = abs(self.angle[movement]) <= AHEAD or sum(self.from_link[k] == link for k in here) == 1
        return len(self.turn(movement).lanes) or (self.lanes[link] if wide else 1)

    def ring_movements(self, movement: int, here: list[int]) -> list[int]:
        """Give the movements along a short ring that a movement joins from outside."""
        own_m = self.ring_m.get(movement, np.inf)
        return [
            k
            for k in here
            if self.to_link[k] == self.to_link[movement] and 1.5 * self.ring_m.get(k, np.inf) < own_m
        ]

    def on_roundabout(self, movement: int) -> bool:
        return self.ring_m.get(movement) == _ROUNDABOUT_M

    @cached_property
    def ring_m(self) -> dict[int, float]:
        """The length of the shortest ring of one-way roads through each movement that has a short one."""
        streets = self.streets
        tail, head = (streets.junction[end] for end in (streets.roads.tail, streets.roads.head))
        nodes = len(streets.junction)
        may = ~np.isin(head * nodes + tail, tail * nodes + head) & (streets.roads.length_m < _SHORT_RING_M)
        may = np.append(may, False)
        movements = np.flatnonzero(may[streets.from_road] & may[streets.to_road])
        for _ in range(20):  # a road that leads nowhere, or comes from nowhere, is on no ring
            before, after = streets.from_link[movements], streets.to_link[movements]
            movements = movements[np.isin(after, before) & np.isin(before, after)]
        length_m = np.append(streets.roads.length_m, 0.0)[streets.link_road].tolist()
        onward, found = defaultdict(list), {}
        for movement in movements.tolist():
            onward[self.from_link[movement]].append(movement)
        for start in list(onward):
            todo, seen = [(length_m[start], start)], set()
            while todo and todo[0][0] <= _SHORT_RING_M:
                far_m, link = heapq.heappop(todo)
                for movement in () if link in seen else onward.get(link, ()):
                    if self.to_link[movement] == start:
                        found[movement] = max(far_m, 2 * _ROUNDABOUT_M)
                    else:
                        heapq.heappush(
                            todo, (far_m + length_m[self.to_link[movement]], self.to_link[movement])
                        )
                seen.add(link)
        marked = np.append(streets.ring != 0, False)
        around = marked[streets.from_road] & marked[streets.to_road] & (streets.to_road != NONE)
        return found | dict.fromkeys(np.flatnonzero(around).tolist(), _ROUNDABOUT_M)
