"""Cut ways into links from junction to junction, and find the part in which a car can get everywhere."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from dta.formats.common.shapes import distance
from dta.formats.osm import tags
from dta.formats.osm.extract import Extract
from dta.formats.osm.tags import Direction, Tags

_SIGHT_M = 12.0  # a link's heading is taken over this much of its end


@dataclass(frozen=True, eq=False)
class Link:
    """One direction of a piece of a way."""

    id: str
    way: int
    tags: Tags
    side: str  # "forward" or "backward"
    direction: Direction
    nodes: list[int]
    points: np.ndarray
    along_m: np.ndarray  # of each node
    ends_way: bool  # in this direction

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    def reverses(self, other: "Link") -> bool:
        """Whether this is the same piece of road the other way."""
        return self.way == other.way and self.side != other.side and self.nodes == other.nodes[::-1]


Turn = tuple[Link, Link]


def cut_ways(extract: Extract) -> list[Link]:
    """Return the links in the order of the ways' ids. A barrier, or a node off the map, is a gap in a way."""
    blocked = {node for node, own in extract.node_tags.items() if tags.blocks_cars(own)}
    sides = {way: found for way in sorted(extract.ways) if (found := tags.directions(extract.ways[way].tags))}
    runs = {
        way: [
            [node for node, _ in groupby(run)]
            for usable, run in groupby(
                extract.ways[way].nodes, lambda n: n in extract.places and n not in blocked
            )
            if usable
        ]
        for way in sides
    }
    visits = Counter(node for own in runs.values() for run in own if len(run) > 1 for node in run)
    links = []
    for way, own in runs.items():
        pieces = [piece for run in own for piece in _pieces(run, visits)]
        for number, piece in enumerate(pieces, 1):
            for side, direction in sides[way].items():
                nodes, last = (piece, len(pieces)) if side == "forward" else (piece[::-1], 1)
                points = np.array([extract.places[node] for node in nodes])
                along_m = np.append(0, np.cumsum(distance(points[:-1], points[1:], True)))
                name = f"w{way}-{number}{'_r' * (side == 'backward')}"
                links.append(
                    Link(
                        name,
                        way,
                        extract.ways[way].tags,
                        side,
                        direction,
                        nodes,
                        points,
                        along_m,
                        number == last,
                    )
                )
    return links


def _pieces(run: list[int], visits: Counter[int]) -> Iterator[list[int]]:
    cuts = sorted({0, len(run) - 1, *(k for k, node in enumerate(run) if visits[node] > 1)})
    for first, last in pairwise(cuts):
        stops = (first, (first + last) // 2, last) if run[first] == run[last] else (first, last)
        yield from (run[a : b + 1] for a, b in pairwise(stops))


class Streets:
    """Links by the nodes that they start and end at."""

    def __init__(self, links: list[Link]) -> None:
        self.links = links
        self.leaving: dict[int, list[Link]] = defaultdict(list)
        self.entering: dict[int, list[Link]] = defaultdict(list)
        for link in links:
            self.leaving[link.nodes[0]].append(link)
            self.entering[link.nodes[-1]].append(link)

    def exits(self, link: Link) -> list[Link]:
        """List the links that follow, without the way back."""
        return [other for other in self.leaving[link.nodes[-1]] if not other.reverses(link)]

    def feeders(self, link: Link) -> list[Link]:
        """List the links that come before, without the way back."""
        return [other for other in self.entering[link.nodes[0]] if not other.reverses(link)]

    def arms(self, node: int) -> list[Link]:
        """List one link for each road that meets at a node."""
        entering = self.entering[node]
        return entering + [link for link in self.leaving[node] if not any(map(link.reverses, entering))]

    def turnarounds(self, banned: Collection[Turn]) -> set[Turn]:
        """Return the U-turns at dead ends, and where all ways on lead off the map for good."""
        u_turns = {
            (a, b)
            for a in self.links
            for b in self.leaving[a.nodes[-1]]
            if b.reverses(a) and (a, b) not in banned
        }
        inner = self.connected_part(banned, u_turns)
        return {(a, b) for a, b in u_turns if all((a, other) in banned for other in inner.exits(a))}

    def connected_part(self, banned: Collection[Turn], u_turns: Collection[Turn]) -> "Streets":
        """Keep the longest set of links from each of which all others can be reached (Kosaraju's method)."""
        after = {link: [b for b in self.exits(link) if (link, b) not in banned] for link in self.links}
        for link, back in u_turns:
            after[link].append(back)
        before: dict[Link, list[Link]] = {link: [] for link in self.links}
        for link, followers in after.items():
            for follower in followers:
                before[follower].append(link)
        seen: set[Link] = set()
        order = [link for start in self.links for link in _finishing_order(start, after, seen)]
        seen = set()
        parts = [_finishing_order(start, before, seen) for start in reversed(order)]
        kept = set(
            max((p for p in parts if len(p) > 1), key=lambda p: sum(k.length_m for k in p), default=[])
        )
        return Streets([link for link in self.links if link in kept])


def _finishing_order(start: Link, following: dict[Link, list[Link]], seen: set[Link]) -> list[Link]:
    if start in seen:
        return []
    seen.add(start)
    order, stack = [], [(start, iter(following[start]))]
    while stack:
        if link := next((other for other in stack[-1][1] if other not in seen), None):
            seen.add(link)
            stack.append((link, iter(following[link])))
        else:
            order.append(stack.pop()[0])
    return order


def _heading(start: np.ndarray, end: np.ndarray) -> float:
    return math.degrees(math.atan2(end[1] - start[1], (end[0] - start[0]) * math.cos(math.radians(start[1]))))


def turn_angle(before: Link, after: Link) -> float:
    """Return the degrees that a car turns to the left."""
    behind = max(int(np.searchsorted(before.along_m, before.length_m - _SIGHT_M, "right")) - 1, 0)
    ahead = min(int(np.searchsorted(after.along_m, _SIGHT_M)), len(after.nodes) - 1)
    angle = _heading(after.points[0], after.points[ahead]) - _heading(
        before.points[behind], before.points[-1]
    )
    return (angle + 180) % 360 - 180


def keeps_left(streets: Streets) -> bool | None:
    """Tell the side of the road from the tags, else from the way that roundabouts go. None if unknown."""
    stated = Counter(link.tags.get("driving_side") for link in streets.links)
    if 2 * (stated["left"] + stated["right"]) > len(streets.links):
        return stated["left"] > stated["right"]
    rings = [link for link in streets.links if tags.is_ring(link.tags)]
    bend = sum(
        turn_angle(link, other) for link in rings for other in streets.exits(link) if tags.is_ring(other.tags)
    )
    return bend < 0 if abs(bend) > 30 else None
