"""Where each count was taken: on a road, or on a turn that is named by links, by nodes or in words."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from dta.formats.tables.delimited import squeeze
from dta.formats.tables.reading import some
from dta.formats.tables.table import Table

Route = tuple[int, ...]  # rows of the roads: one alone, or those from a turn's approach to its exit
Shapes = Callable[[], tuple[Sequence[np.ndarray | None], bool]]  # of each road, and whether in degrees

_LINK = "(link|road|edge)(id|no)?"
SPELLINGS = {
    "link_id": f"linkid {_LINK}",
    "from_link_id": f"(from|ib|in|inbound|incoming|entry|approach|upstream){_LINK} {_LINK}(from|in)",
    "to_link_id": f"(to|ob|out|outbound|outgoing|exit|downstream|next){_LINK} {_LINK}(to|out)",
    "from_node_id": "fromnodeid (from|start|a|i|u|upstream)node(id|no)? from a",
    "to_node_id": "tonodeid (to|end|b|j|v|downstream)node(id|no)? to b",
    "via_node_id": "(via|at|through|mid|middle)node(id|no)? via (node|junction|intersection)(id|no)? intid",
    "turn": "(turn|turning|movement|mvmt|maneuver)(type|code|dir|direction)? (turn|mvmt|movement)id",
}
_NODES = ("from_node_id", "via_node_id", "to_node_id")
_BOUNDS = {"n": 90, "e": 0, "s": -90, "w": 180}  # degrees anticlockwise from east
_WORDS = re.compile(
    r"(?P<bound>[nesw]b|(north|east|south|west)bound)?"
    r"((?P<turn>l|lt|left|r|rt|right|t|th|thru|through|straight|ahead|u|ut)(turns?)?|all|total)?"
)
_TURNS = {"l": "left", "r": "right", "u": "U-turn"}
_THROUGH_DEG, _BACK_DEG = 40, 160
_JUNCTION_M, _JUNCTION_LINKS = 60, 4  # the most that lies between a turn's approach and its exit
_SPLIT_M = 35  # a fork so soon after a node is a part of its junction


class _Unplaced(Exception):
    """Why a count has no place in the network."""


def one_turn_a_row(table: Table) -> Table:
    """Unfold columns such as `left` or `NBL` into rows, and join an approach's direction to its turn."""
    full = table.with_others()
    wide = [n for n in table.others if (m := _WORDS.fullmatch(squeeze(n))) and m["turn"]]
    wide = wide if len(wide) > 1 and "turn" not in table else []
    named = [n for n in table.others if re.fullmatch("approach|bound|dir|direction|type", squeeze(n))]
    parsed = {n: [_WORDS.fullmatch(squeeze(word)) for word in full.distinct(n)[1]] for n in named}
    at_node = "via_node_id" in table and "link_id" not in table
    named = [n for n, own in parsed.items() if all(own) and (at_node or any(m and m["turn"] for m in own))]
    named = sorted(named, key=lambda n: not any(m and m["bound"] for m in parsed[n]))
    if not wide and not named:
        return table
    words = [squeeze("".join(row)) for row in zip(*(full.text(n) for n in (*named, "turn")), strict=True)]
    table.reading.used_columns |= {(table.file, full.headers[name]) for name in (*wide, *named)}
    if not wide:
        return replace(table, columns=table.columns | {"turn": pa.array(words, pa.string())})
    values = np.column_stack([full.numbers(name, high=1e9) for name in wide])
    rows, columns = np.nonzero(~np.isnan(values))
    turns = [words[row] + squeeze(wide[column]) for row, column in zip(rows, columns, strict=True)]
    long = table.take(rows)
    long.columns |= {"turn": pa.array(turns, pa.string()), "count": pa.array(values[rows, columns])}
    return long


class Roads:
    """The roads of a network, as a count names them."""

    def __init__(self, roads: pd.DataFrame, shapes: Shapes | None = None) -> None:
        self.ids = roads["link_id"].astype(str).tolist()
        codes, node_ids = pd.factorize(pd.concat([roads[name].astype(str) for name in _NODES[::2]]))
        self.node_ids = node_ids.tolist()
        self.tail, self.head = codes.reshape(2, -1).tolist()
        self.connector = roads["connector"].to_numpy(bool)
        self.length_m = (
            roads["length_m"].to_numpy(float) if "length_m" in roads else np.full(len(roads), np.inf)
        )
        self.leaving: dict[int, list[int]] = defaultdict(list)
        self.entering: dict[int, list[int]] = defaultdict(list)
        for row, (tail, head) in enumerate(zip(self.tail, self.head, strict=True)):
            self.leaving[tail].append(row)
            self.entering[head].append(row)
        self._shapes = cache(shapes or (lambda: ([None] * len(roads), False)))

    def between(self, tail: int, head: int) -> list[int]:
        return [row for row in self.leaving[tail] if self.head[row] == head]

    def reverse(self, row: int) -> list[int]:
        """Give the other direction of a two-way link, whose id ends in `_r`, if there is one."""
        form = re.escape(self.ids[row]) + "(_r)+"
        return [r for r in self.between(self.head[row], self.tail[row]) if re.fullmatch(form, self.ids[r])]

    def one_way_only(self, rows: Iterable[int]) -> str | None:
        """Say which of these links are two-way, with their other direction not among them."""
        chosen = dict.fromkeys(rows)
        others = [repr(self.ids[r]) for row in chosen for r in self.reverse(row) if r not in chosen]
        return (
            f"the id of a two-way link names one direction; the other is {some(others)}" if others else None
        )

    def find(self, table: Table) -> list[list[Route] | str]:
        """Give each count its routes, several where roads are parallel, or the reason why it has none."""
        first = "link_id" if "link_id" in table else "from_link_id"
        named = table.ids("from_link_id") != ""
        written = [np.where(named, table.ids("from_link_id"), table.ids(first)), table.ids("to_link_id")]
        rows = [np.where(named, *(table.look_up(n, self.ids) for n in ("from_link_id", first)))]
        rows += [table.look_up("to_link_id", self.ids), *(table.look_up(n, self.node_ids) for n in _NODES)]
        written += [table.ids(name) for name in (*_NODES, "turn")]

        @cache
        def find(found: tuple[int, ...], words: tuple[str, ...]) -> list[Route] | str:
            try:
                routes = self._routes(found, words)
            except _Unplaced as reason:
                return str(reason)
            kept = [route for route in routes if not self.connector[[route[0], route[-1]]].any()]
            link = next((self.ids[row] for row in routes[0] if self.connector[row]), "")
            return kept or f"link {link!r} is a connector, not a road"

        found = list(map(find, zip(*(r.tolist() for r in rows), strict=True), zip(*written, strict=True)))
        ends = zip(rows[0], rows[2], rows[4], found, strict=True)
        apart = [
            link >= 0
            and min(tail, head) >= 0
            and isinstance(own, list)
            and (link,) not in own
            and not own[0][1:]
            for link, tail, head, own in ends
        ]
        table.note(
            np.array(apart, bool), first, "the link does not run between these nodes; the nodes are used"
        )
        by_id = [
            link
            for link, tail, own in zip(rows[0], rows[2], found, strict=True)
            if tail < 0 and own == [(link,)]
        ]
        if message := self.one_way_only(by_id):
            table.reading.warn(message, "Give each direction its own count.", table.file)
        return found

    def _routes(self, found: tuple[int, ...], words: tuple[str, ...]) -> list[Route]:
        (link, exit_link, tail, via, head), (named, to, start, at, end, turn) = found, words
        said = _WORDS.fullmatch(squeeze(turn))
        turning = bool(to or (turn and (not said or said["turn"])))
        if start and at and end and at not in (start, end):
            routes: list[Route] = [(a, b) for a in self.between(tail, via) for b in self.between(via, head)]
            if routes or link < 0 or turning:
                return routes or self._fail(f"no turn leads from node {start!r} by {at!r} to {end!r}")
        entries = self.between(tail, head if end else via)
        if link >= 0 and (link in entries or not entries):
            entries = [link, *self.reverse(link) * turning]
            entries = [row for row in entries if self.head[row] == via] or entries
        elif not entries and not named and via >= 0 and said and said["bound"]:
            entries = [self._approach(via, said["bound"][0], at)]
        if not entries:
            what = f"link {named!r}" if named else f"the link from node {start!r} to {end or at!r}"
            what = f"node {at!r}" if at and via < 0 and not named else what if named or start or end else ""
            self._fail(f"{what} is not in the network" if what else "the row names no link")
        if to:
            if exit_link < 0:
                self._fail(f"link {to!r} is not in the network")
            return self._turn_onto(entries, exit_link)
        if named and end and not start and head != self.head[link]:
            routes = [(link, row) for row in self.between(self.head[link], head)]
            return routes or self._fail(f"link {named!r} does not lead to node {end!r}")
        if not turning:
            return [(row,) for row in entries]
        if not said:
            self._fail(f"the turn {turn!r} is not left, through, right or u-turn, and has no to_link_id")
        return [self._turn_in_words(entries[0], _TURNS.get(said["turn"][0], "through") if said else "")]

    @staticmethod
    def _fail(reason: str) -> list[Route]:
        raise _Unplaced(reason)

    def _turn_onto(self, entries: list[int], exit_link: int) -> list[Route]:
        """Prefer the links as named, then their other directions, then a way through a divided junction."""
        exits = [exit_link, *self.reverse(exit_link)]
        for ends in (exits[:1], exits):
            routes: list[Route] = [(a, b) for a in entries for b in ends if self.head[a] == self.tail[b]]
            if len({self.head[route[0]] for route in routes}) > 1:
                self._fail(f"link {self.ids[exit_link]!r} is met at both ends; give the node_id")
            if routes:
                return routes
        routes = []
        partial: list[Route] = [(row,) for row in entries]
        for _ in range(_JUNCTION_LINKS):
            longer = [
                (*route, row) for route in partial for row in self._onward(route[-1]) if row not in route
            ]
            partial = [
                r for r in longer if r[-1] != exit_link and self.length_m[list(r[1:])].sum() <= _JUNCTION_M
            ]
            routes += [
                (*route, exit_link) for route in partial if self.head[route[-1]] == self.tail[exit_link]
            ]
        first, last = self.ids[entries[0]], self.ids[exit_link]
        return routes or self._fail(f"link {first!r} does not lead to link {last!r} at one junction")

    def _onward(self, row: int) -> list[int]:
        ahead = self.leaving[self.head[row]]
        return [r for r in ahead if self.head[r] != self.tail[row] and not self.connector[r]]

    def _heading(self, row: int, *, at_end: bool) -> float:
        shapes, geographic = self._shapes()
        steps = np.zeros((0, 2)) if (shape := shapes[row]) is None else np.diff(shape, axis=0)
        steps = steps[np.hypot(*steps.T) > 0]
        if shape is None or not len(steps):
            raise _Unplaced(f"link {self.ids[row]!r} has no coordinates to tell its direction by")
        east, north = steps[-at_end]
        return math.degrees(
            math.atan2(north, east * (math.cos(math.radians(shape[0, 1])) if geographic else 1))
        )

    def _approach(self, node: int, bound: str, name: str) -> int:
        roads = [row for row in self.entering[node] if not self.connector[row]]
        rows = [row for row in roads if abs(_angle(self._heading(row, at_end=True) - _BOUNDS[bound])) < 45]
        if len(rows) != 1:
            self._fail(f"{len(rows)} roads enter node {name!r} as {bound.upper()}B; give the link_id")
        return rows[0]

    def _turn_in_words(self, entry: int, wanted: str) -> Route:
        """Find the one exit that lies that way. Where the junction has several nodes, none is certain."""

        def way(row: int) -> str:
            angle = _angle(self._heading(row, at_end=False) - self._heading(entry, at_end=True))
            if self.head[row] == self.tail[entry] or abs(angle) > _BACK_DEG:
                return "U-turn"
            return "through" if abs(angle) < _THROUGH_DEG else "left" if angle > 0 else "right"

        rows = [
            row for row in self.leaving[self.head[entry]] if not self.connector[row] and way(row) == wanted
        ]
        if len(rows) != 1 or (self.length_m[rows[0]] < _SPLIT_M and len(self._onward(rows[0])) > 1):
            self._fail(f"link {self.ids[entry]!r} has no single {wanted} exit; give the to_link_id")
        return entry, rows[0]


def _angle(degrees: float) -> float:
    return (degrees + 180) % 360 - 180
