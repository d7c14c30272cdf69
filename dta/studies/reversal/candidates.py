"""Join reversible pairs into streets, and see how much each one uses its reversal."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.layout.streets import Streets
from dta.results.result import Result

_STRAIGHT = np.cos(np.radians(35))

End = tuple[int, int]  # a pair, and 0 for the tail of its first road or 1 for the head


class Road(NamedTuple):
    """One direction of a pair, with every link of its chain."""

    links: tuple[str, ...]
    lanes: int
    capacity_vph: float  # of one lane


@dataclass(frozen=True)
class Street:
    """Reversible pairs end to end. The first road of each runs from `from_node` towards `to_node`."""

    name: str
    from_node: str
    to_node: str
    length_m: float
    pairs: tuple[tuple[Road, Road], ...]
    beside: tuple[str, ...]  # links of other roads between the same nodes, which could pass for an opposite

    @property
    def links(self) -> list[str]:
        return [link for pair in self.pairs for road in pair for link in road.links]


def list_streets(graph: Streets) -> list[Street]:
    """Put each reversible pair into one street."""
    pairs, roads = graph.link_road[graph.pairs], graph.roads
    between = defaultdict(list)
    for road, ends in enumerate(zip(roads.tail.tolist(), roads.head.tolist(), strict=True)):
        between[frozenset(ends)].append(road)
    return [
        _street(graph, [(pairs[pair, end], pairs[pair, 1 - end]) for pair, end in run], between)
        for run in _runs(len(pairs), _joints(graph))
    ]


def _names(graph: Streets, rows: np.ndarray) -> list[str]:
    return graph.network.links["name"].iloc[rows].fillna("").astype(str).str.strip().tolist()


def _joints(graph: Streets) -> dict[End, End]:
    """Match the ends of pairs at each intersection.

    A street carries on under its own name, or else straight ahead, or where there is no other road. It ends
    where its name changes.
    """
    roads, first = graph.roads, graph.link_road[graph.pairs[:, 0]]
    at = defaultdict(list)
    name = {}
    away = {}
    for end, (nodes, rows, directions) in enumerate(
        ((roads.tail, roads.first_row, roads.from_tail), (roads.head, roads.last_row, roads.from_head))
    ):
        for pair, (road, text) in enumerate(zip(first, _names(graph, rows[first]), strict=True)):
            at[graph.junction[nodes[road]]].append((pair, end))
            name[pair, end], away[pair, end] = text.casefold(), directions[road]
    road_ends = np.bincount(graph.junction[np.r_[roads.tail[~graph.inside], roads.head[~graph.inside]]])

    options = []
    for junction, ends in at.items():
        for a, b in combinations(ends, 2):
            ahead = -np.nan_to_num((away[a] * away[b].conjugate()).real)
            named = bool(name[a] and name[b])
            if name[a] == name[b] if named else ahead >= _STRAIGHT or road_ends[junction] == 4:
                options.append((not named, -round(ahead, 9), a, b))
    joints: dict[End, End] = {}
    for *_, a, b in sorted(options):
        if a not in joints and b not in joints:
            joints[a], joints[b] = b, a
    return joints


def _runs(pairs: int, joints: dict[End, End]) -> Iterator[list[End]]:
    """Walk each street from a loose end, and then the rings. Give the end by which each pair is entered."""
    seen = set()
    for start in sorted(((pair, end) for pair in range(pairs) for end in (0, 1)), key=joints.__contains__):
        run: list[End] = []
        place: End | None = start
        while place and place[0] not in seen:
            seen.add(place[0])
            run.append(place)
            place = joints.get((place[0], 1 - place[1]))
        if run:
            yield run


def _street(graph: Streets, pairs: list[tuple[int, int]], between: dict[frozenset[int], list[int]]) -> Street:
    roads, network = graph.roads, graph.network

    def links(road: int) -> tuple[str, ...]:
        return tuple(network.links["link_id"].iloc[roads.rows(road)].tolist())

    def described(road: int) -> Road:
        return Road(links(road), int(roads.lanes[road]), float(roads.capacity_vph[road] / roads.lanes[road]))

    own = {road for pair in pairs for road in pair}
    onward = [road for road, _ in pairs]
    names = Counter(filter(None, _names(graph, np.concatenate([roads.rows(road) for road in onward]))))
    ends = network.nodes["node_id"].iloc[[roads.tail[onward[0]], roads.head[onward[-1]]]].tolist()
    parallel = [road for a in onward for road in between[frozenset((roads.tail[a], roads.head[a]))]]
    return Street(
        name=max(names, key=names.__getitem__, default=""),
        from_node=ends[0],
        to_node=ends[1],
        length_m=float(roads.length_m[onward].sum()),
        pairs=tuple((described(a), described(b)) for a, b in pairs),
        beside=tuple(link for road in parallel if road not in own for link in links(road)),
    )


def borrowed_use(streets: Sequence[Street], result: Result) -> list[float]:
    """Count the vehicles that drive in lanes of the other direction, on each street's busiest road."""
    links = result.links.astype({"link_id": str})
    built = pd.Series(result.roads["lanes"].to_numpy(), result.roads["link_id"].astype(str))
    share = 1 - links["link_id"].map(built) / links["lanes"].clip(lower=1)
    vehicles = (share.clip(lower=0) * links["volume"]).groupby(links["link_id"]).sum()
    return [float(vehicles[street.links].max()) for street in streets]
