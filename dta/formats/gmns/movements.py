"""Read GMNS's `movement.csv`, which lists the turns that are allowed, with their lanes and penalties."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from dta.formats.common.assemble import Links, Nodes, note_zeros
from dta.formats.common.uses import Uses, Words
from dta.formats.gmns import controls
from dta.formats.gmns.links import LinkIndex
from dta.formats.gmns.profile import Profile, Road, profile
from dta.formats.gmns.roads import whole_numbers
from dta.formats.tables.delimited import plain_spellings, read_optional
from dta.formats.tables.reading import counted
from dta.formats.tables.table import Table, positions
from dta.network.model import Pocket, Turn
from dta.support.errors import refuse
from dta.support.limits import MAX_MOVEMENTS

SPELLINGS = plain_spellings("node_id", "start_ib_lane", "end_ib_lane", "start_ob_lane", "end_ob_lane") | {
    "mvmt_id": "mvmtid movementid",
    "ib_link_id": "iblinkid (in|inbound|from|up)link(id)?",
    "ob_link_id": "oblinkid (out|outbound|to|down)link(id)?",
    "allowed_uses": "alloweduses?",
    "penalty": "(turn)?penalty(s|sec|seconds)?",
    "capacity": "capacity(vph)?",
    "yields_to": "yieldsto",
    "on_red": "onred",
    **controls.SPELLINGS,
}
POCKET_M = 50.0

_BANNING_PENALTY_S = 9999

Pair = tuple[int, int]


class Movements:
    """The rows of the file. `pairs` has the turns of each, as rows of the links."""

    def __init__(self, nodes: Nodes, links: Links, index: LinkIndex, uses: Uses) -> None:
        reading, self._links = links.table.reading, links
        self.table = table = read_optional(
            reading, "movement.csv movements.csv", SPELLINGS, ("ib_link_id", "ob_link_id")
        ).without_repeats("mvmt_id")
        self._nodes, self._index = nodes, index
        self.pairs = self.pairs_of(table)
        self._inbound, self._outbound = _lane_ranges(table, "ib"), _lane_ranges(table, "ob")
        self._controls = controls.read_controls(table)
        self._on_red = table.flags("on_red")
        self._yields_to = self._read_priorities()
        penalty_s, self._capacity = table.numbers("penalty", low=-1e12), table.numbers("capacity")
        table.note(
            penalty_s < 0, "penalty", "a negative penalty is read as none", "To ban the turn, remove it."
        )
        self._penalty_s = np.maximum(np.nan_to_num(penalty_s), 0)
        endless = penalty_s >= _BANNING_PENALTY_S
        shut = (self._capacity == 0) & (self._capacity > 0).any()
        table.note(endless, "penalty", f"a penalty of {_BANNING_PENALTY_S:,} s or more bans the turn")
        if not (self._capacity > 0).any():
            note_zeros(table, "capacity", self._capacity == 0)
        table.note(
            shut, "capacity", "0 bans the turn", "To allow it, give a value above 0 or leave it blank."
        )
        self._penalty_s[endless] = 0
        self.for_cars = (uses.allowed(table) != 0) & ~endless & ~shut
        self._uses = uses.lists(table)
        self.in_use = np.zeros(len(table), bool)  # the rows that `turns` has taken

    def _read_priorities(self) -> list[tuple[Pair, ...] | None]:
        """Return the turns that each row gives way to, or None where it does not say."""
        table, cells = self.table, self.table.text("yields_to")
        ids = table.ids("mvmt_id")
        known = set(ids) if cells.any() else set()
        lists = [
            [
                name
                for part in re.split(r"\s*[;,|]\s*", cell)
                for name in ([part] if part in known else part.split())
            ]
            for cell in np.where(table.ids("yields_to") == "", "", cells)
        ]
        found = iter(positions([name for names in lists for name in names], ids).tolist())
        rows = [[next(found) for _ in names] for names in lists]
        node = [{self._links.to_node[i] for i, _ in pairs} for pairs in self.pairs] if known else []
        wrong = [
            any(k < 0 or (node[k] and node[row] and node[k] != node[row]) for k in own)
            for row, own in enumerate(rows)
        ]
        message = "{} names what is no movement at this node"
        remedy = "List values of mvmt_id, or write none."
        table.reject(np.array(wrong, bool), "yields_to", message, remedy)
        return [
            tuple(pair for k in own for pair in self.pairs[k]) if own or cell.lower() == "none" else None
            for own, cell in zip(rows, cells, strict=True)
        ]

    def pairs_of(self, table: Table) -> list[list[Pair]]:
        """Return the turns that each row's two links make at its node."""
        if "ib_link_id" not in table or "ob_link_id" not in table:
            return [[] for _ in range(len(table))]
        inbound, outbound = (self._index.rows(table, name) for name in ("ib_link_id", "ob_link_id"))
        node = table.look_up("node_id", self._nodes.ids).tolist()
        from_node, to_node = self._links.from_node.tolist(), self._links.to_node.tolist()
        pairs = [
            [(i, j) for i in before for j in after if to_node[i] == from_node[j] and at in (-1, to_node[i])]
            for before, after, at in zip(inbound, outbound, node, strict=True)
        ]
        apart = [bool(i and j and not met) for i, j, met in zip(inbound, outbound, pairs, strict=True)]
        table.note(
            np.array(apart, bool), None, "the movement's links do not meet at its node, so it is ignored"
        )
        return pairs

    def named_lanes(self) -> dict[int, frozenset[int]]:
        """Return the lanes that cars turn from, by approach."""
        named: dict[int, frozenset[int]] = defaultdict(frozenset)
        for row in np.flatnonzero(self.for_cars).tolist():
            for i, _ in self.pairs[row]:
                named[i] |= self._inbound[row]
        return dict(named)

    def turns(
        self, profiles: Mapping[int, Profile], opened: Collection[int], lane_users: Mapping[int, Words]
    ) -> tuple[dict[Pair, Turn], dict[int, tuple[Pocket, ...]]]:
        """Return the turns that may be made, also those of the rows `opened` at times, and the pockets.

        `lane_users` are the loaded classes that have lanes of their own, by link.
        """
        rows: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        other_lanes = np.zeros(len(self.table), bool)
        for row in sorted({*np.flatnonzero(self.for_cars).tolist(), *opened}):
            for i, j in self.pairs[row]:
                enters, leaves = self._inbound[row], self._outbound[row]
                not_for_cars = []
                if row not in opened and enters and i in profiles and enters <= profiles[i].barred_at_end:
                    not_for_cars.append(i)
                if row not in opened and leaves and j in profiles and leaves <= profiles[j].barred_at_start:
                    not_for_cars.append(j)
                if not lane_users.keys() >= set(not_for_cars):
                    other_lanes[row] = True
                else:
                    if not_for_cars:
                        self._uses[row] = self._uses[row] or lane_users[not_for_cars[0]]
                    rows[i][j].append(row)
                    self.in_use[row] = True
        message = "the movement's lanes are not for cars, so neither is the movement"
        self.table.note(other_lanes, None, message, "Check the lanes' allowed_uses.", "assumption")

        turns = {}
        pockets = {}
        guessed = np.zeros(len(self.table), bool)
        stated_lanes = self._links.table.numbers("lanes")
        for i in sorted({*rows, *profiles}):
            shape = profiles.get(i) or profile(Road(1.0, 1.0, 1.0, int(self._links.lanes[i])))
            own_rows = [row for group in rows[i].values() for row in group]
            named = {lane for row in own_rows for lane in self._inbound[row]} - shape.barred_at_end
            derived = i not in profiles and stated_lanes[i] != len(shape.own) and not named >= {*shape.own}
            if derived or self._links.connector[i]:  # the numbers are not those of the lanes that it has here
                named = set()
            unmeasured = {n for n in named - shape.pockets.keys() if not shape.own[0] <= n <= shape.own[-1]}
            guessed[[row for row in own_rows if self._inbound[row] & unmeasured]] = True
            lengths = dict.fromkeys(unmeasured, min(POCKET_M, float(self._links.length_m[i]))) | shape.pockets
            numbers = _car_numbers(shape.own, lengths)
            if lengths:
                pockets[i] = tuple(Pocket(numbers[lane], lengths[lane]) for lane in sorted(lengths))
            for j, group in sorted(rows[i].items()):
                turns[i, j] = self._turn(group, {lane: numbers[lane] for lane in named & numbers.keys()})
        message = (
            f"the lane is a pocket that no segment measures, so it is given {POCKET_M:.0f} m, or its link"
        )
        self.table.note(guessed, "start_ib_lane", message, "Give it in segment.csv.", "assumption")
        return turns, pockets

    def _turn(self, rows: list[int], numbers: Mapping[int, int]) -> Turn:
        """Unite the rows of one turn. Capacities add up over rows that start from different lanes."""
        lanes = {numbers[lane] for row in rows for lane in self._inbound[row] if lane in numbers}
        capacities = {self._inbound[row]: float(self._capacity[row]) for row in rows}.values()
        stated = [turns for row in rows if (turns := self._yields_to[row]) is not None]
        on_red = self._on_red[rows].max()
        return Turn(
            max(float(self._penalty_s[row]) for row in rows),
            sum(capacities) if all(value > 0 for value in capacities) else None,
            tuple(sorted(lanes)),
            next(filter(None, self._controls.ctrl_type[rows]), ""),
            tuple(dict.fromkeys(pair for turns in stated for pair in turns)) if stated else None,
            bool(on_red) if on_red >= 0 else None,
        )

    def allowed_uses(self) -> dict[Pair, Words]:
        """Return the uses of each of the `turns` that is not for all."""
        lists = defaultdict(list)
        for row in np.flatnonzero(self.in_use).tolist():
            for pair in self.pairs[row]:
                lists[pair].append(self._uses[row])
        return {pair: tuple(dict.fromkeys(chain(*own))) for pair, own in lists.items() if all(own)}

    def actuated_nodes(self) -> list[int]:
        """Return the nodes at which a movement's signal is called actuated."""
        rows = np.flatnonzero(self._controls.actuated)
        return [self._links.to_node[i] for row in rows for i, _ in self.pairs[row]]

    def on_red(self, turns: Mapping[Pair, Turn], banned: Collection[Pair]) -> dict[Pair, Turn]:
        """Return the turns that `signal_with_rtor` lets go on red.

        Where it is said of a node, or of an approach's turns alike, it means those to the right.
        """
        start, end, xy = self._links.from_node, self._links.to_node, self._nodes.xy
        marked, exits = defaultdict(set), defaultdict(set)
        for row in np.flatnonzero(self._controls.on_red & self.in_use):
            for i, j in self.pairs[row]:
                marked[i].add(j)
        whole = np.broadcast_to(self._nodes.on_red, len(xy))
        for j in range(len(start)) if marked or whole.any() else ():
            exits[start[j]].add(j)
        found = {}
        for i in sorted({*marked, *np.flatnonzero(whole[end]).tolist()}):
            onward = {j for j in exits[end[i]] if (i, j) not in banned and end[j] != start[i]}
            named = marked.get(i, onward)
            if len(named) > 1 or named == onward:
                named = {j for j in named if controls.turn_type(*xy[[start[i], end[i], end[j]]]) == "right"}
            for j in sorted(named):
                if (turn := turns.get((i, j), Turn())).on_red is None:
                    found[i, j] = replace(turn, on_red=True)
        return found

    def banned(self, allowed: Collection[Pair]) -> frozenset[Pair]:
        """Ban each other turn from an approach that has a movement listed.

        A connector that the file never names was added later, and is open from every approach.
        """
        links, reading = self._links, self.table.reading
        if reading.options.turn_bans == "none":
            return frozenset()
        from_node, to_node = links.from_node.tolist(), links.to_node.tolist()
        approaches, named = ({pair[end] for pairs in self.pairs for pair in pairs} for end in (0, 1))
        exits = defaultdict(list)
        for j, start in enumerate(from_node):
            if j in named or not links.connector[j]:
                exits[start].append(j)
        if sum(len(exits[to_node[i]]) for i in approaches) > MAX_MOVEMENTS:
            message = f"there are more than {MAX_MOVEMENTS:,} turns"
            raise refuse(message, "Split the largest nodes.", file=self.table.file)
        banned = frozenset((i, j) for i in approaches for j in exits[to_node[i]] if (i, j) not in allowed)
        road = (~links.connector).tolist()
        if count := sum(from_node[i] != to_node[j] and road[i] and road[j] for i, j in banned):
            message = (
                f"turns that are not listed for cars are banned: {counted(count, 'turn')}, besides U-turns"
            )
            reading.assume(message, 'Set turn_bans to "none" to allow all.', self.table.file)
        return banned


def _lane_ranges(table: Table, side: str) -> list[frozenset[int]]:
    first, last = (whole_numbers(table, f"{end}_{side}_lane") for end in ("start", "end"))
    first, last = (np.where(lanes == 0, np.nan, lanes) for lanes in (first, last))
    low, high = (np.nan_to_num(pick(first, last)).astype(int).tolist() for pick in (np.fmin, np.fmax))
    ranges = {ends: frozenset(range(ends[0], ends[1] + 1)) - {0} for ends in set(zip(low, high, strict=True))}
    return [ranges[ends] for ends in zip(low, high, strict=True)]


def _car_numbers(own: tuple[int, ...], pockets: Collection[int]) -> dict[int, int]:
    """Number the lanes at a stop line as `Turn` does."""
    inner = sorted((lane for lane in pockets if lane < own[0]), reverse=True)
    rest = [*own, *sorted(lane for lane in pockets if lane > own[-1])]
    return {lane: -k for k, lane in enumerate(inner, 1)} | {lane: k for k, lane in enumerate(rest, 1)}
