"""Cut ways into links from junction to junction."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from dta.formats.common.shapes import distance
from dta.formats.osm.access import ACCESS_ONLY, CLOSED, Tags, barrier
from dta.formats.osm.extract import Extract
from dta.formats.osm.tags import Direction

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
    copy_of: "Link | None" = None  # a copy is for the cars that have other turns ahead of them

    @property
    def original(self) -> "Link":
        return self.copy_of or self

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    def reverses(self, other: "Link") -> bool:
        """Whether this is the same piece of road the other way."""
        return self.way == other.way and self.side != other.side and self.nodes == other.nodes[::-1]


Turn = tuple[Link, Link]


def cut_ways(
    extract: Extract, sides: Mapping[int, Mapping[str, Direction]], crossings: Collection[int] = ()
) -> list[Link]:
    """Return the links in the order of the ways' ids. A barrier, or a node off the map, is a gap in a way."""
    barriers = {node: barrier(own) for node, own in extract.node_tags.items()}
    runs = {
        way: [
            [node for node, _ in groupby(run)]
            for usable, run in groupby(
                extract.ways[way].nodes, lambda n: n in extract.places and barriers.get(n) != CLOSED
            )
            if usable
        ]
        for way in sorted(sides)
        if sides[way]
    }
    visits = Counter(node for own in runs.values() for run in own if len(run) > 1 for node in run)
    links = []
    for way, own in runs.items():
        whole = [piece for run in own for piece in _pieces(run, visits)]
        pieces = [
            (f"w{way}-{number}{f'.{part}' if part > 1 else ''}", piece[first : last + 1])
            for number, piece in enumerate(whole, 1)
            for part, (first, last) in enumerate(pairwise(_stops(piece, crossings)), 1)
        ]
        for name, piece in pieces:
            gated = any(barriers.get(node) == ACCESS_ONLY for node in piece)
            for side, direction in sides[way].items():
                nodes, last = (piece, pieces[-1]) if side == "forward" else (piece[::-1], pieces[0])
                points = np.array([extract.places[node] for node in nodes])
                links.append(
                    Link(
                        id=name + ("_r" if side == "backward" else ""),
                        way=way,
                        tags=extract.ways[way].tags,
                        side=side,
                        direction=direction._replace(access_only=True) if gated else direction,
                        nodes=nodes,
                        points=points,
                        along_m=np.append(0, np.cumsum(distance(points[:-1], points[1:], True))),
                        ends_way=name == last[0],
                    )
                )
    return links


def _stops(piece: list[int], crossings: Collection[int]) -> list[int]:
    return [k for k, node in enumerate(piece) if node in crossings or k in (0, len(piece) - 1)]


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
