"""Find the roundabouts: as the files mark them, or else as small round rings of one-way roads."""

from collections import defaultdict

import numpy as np

from dta.layout.roads import Roads, flattened, positions
from dta.network.model import Network
from dta.support.arrays import Array

_LONGEST_RING_M = 300.0
_SHARPEST_DEGREES = 125.0
# A ring encloses at least this share of a circle of the same length. A triangle has 0.6.
_ROUNDNESS = 0.55


def neighbour_counts(roads: Roads, nodes: int) -> Array:
    """Count the other nodes that roads join to each node."""
    ends = np.unique([roads.tail * nodes + roads.head, roads.head * nodes + roads.tail])
    return np.bincount(ends // nodes, minlength=nodes)


def find_rings(network: Network, roads: Roads) -> Array:
    """Give 1 for each road of an anticlockwise ring, -1 for one of a clockwise ring, and 0 for the rest.

    A marked road whose ring is not found has 2.
    """
    nodes = len(network.nodes)
    marked = network.links["roundabout"].to_numpy(bool)[roads.first_row]
    may = marked
    if not marked.any():
        few = neighbour_counts(roads, nodes) <= 3
        one_way = ~np.isin(roads.head * nodes + roads.tail, roads.tail * nodes + roads.head)
        may = one_way & few[roads.tail] & few[roads.head] & (roads.length_m < _LONGEST_RING_M / 2)
    leaving = defaultdict(list)
    for road in np.flatnonzero(may).tolist():
        leaving[roads.tail[road]].append(road)
    sense = 2 * marked.astype(np.int64)
    for road in np.flatnonzero(may).tolist():
        if abs(sense[road]) != 1 and (ring := _shortest_ring(roads, leaving, road)):
            area = _relative_area(network, roads, ring)
            if abs(area) >= _ROUNDNESS:
                sense[ring] = np.sign(area)
    return sense


def _shortest_ring(roads: Roads, leaving: dict[int, list[int]], start: int) -> list[int]:
    best: list[int] = []
    best_m = _LONGEST_RING_M
    seen = {start: 0.0}
    todo = [([start], roads.length_m[start])]
    while todo:
        ring, length_m = todo.pop()
        for road in leaving[roads.head[ring[-1]]]:
            straightness = -(roads.from_head[ring[-1]] * roads.from_tail[road].conj()).real
            if not straightness > np.cos(np.radians(_SHARPEST_DEGREES)) or length_m > best_m:
                continue
            if road == start:
                best, best_m = ring, length_m
            elif length_m < seen.get(road, np.inf):
                seen[road] = length_m
                todo.append(([*ring, road], length_m + roads.length_m[road]))
    return best


def _relative_area(network: Network, roads: Roads, ring: list[int]) -> float:
    """Give the area inside a ring over that of a circle as long; negative if it runs clockwise."""
    rows = np.concatenate([roads.rows(road) for road in ring])
    corners = positions(network)[network.links["from_node"].to_numpy()[rows]]
    points = flattened(network, corners - corners[0], corners)
    length = np.abs(points - np.roll(points, 1)).sum()
    return float(2 * np.pi * (np.roll(points, 1).conj() * points).imag.sum() / max(length**2, 1e-300))
