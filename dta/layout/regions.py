"""Conflict regions from the geometry of an intersection.

A leg is the roads between a node and one neighbour. The legs are numbered anticlockwise, and region r lies
between legs r and r + 1. With right-hand traffic a movement sweeps anticlockwise from its entry leg to its
exit leg; at a crossroads that is one region for a right turn, two for through and three for a left turn.
"""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from dta.network.model import Network
from dta.support.arrays import Array
from dta.support.errors import Problem, refuse
from dta.support.limits import MAX_LEGS


def swept_regions(
    entry: npt.ArrayLike, exit: npt.ArrayLike, legs: npt.ArrayLike, left_hand: bool = False
) -> Array:
    """Give the regions of movements between numbered legs, as bit masks. A U-turn sweeps them all."""
    start, end = (np.asarray(leg, np.uint64) for leg in ((exit, entry) if left_hand else (entry, exit)))
    count, one = np.asarray(legs, np.uint64), np.uint64(1)
    swept = ((one << ((end + count - start - one) % count + one)) - one) << start
    return ((swept | (swept >> count)) & ((one << count) - one)).astype(np.uint32)


class Legs(NamedTuple):
    """The legs of every node. The first three arrays are by row of `Network.links`."""

    at_head: Array  # the number of the link's leg at the node where it ends
    at_tail: Array
    head_angle: Array  # direction of that leg, seen from the node; NaN where unknown
    at_node: Array  # the number of legs
    crossing: Array  # by node: three legs or more, and neither a pure merge nor a pure diverge
    unplaced: Array  # by node: the order of its legs is unknown
    notes: list[Problem]


def find_legs(network: Network) -> Legs:
    """Group the roads at each node into legs and sort these by angle."""
    links, nodes = network.links, len(network.nodes)
    roads = np.flatnonzero(~links["connector"].to_numpy(bool))
    tail, head = (links[end].to_numpy(np.int64)[roads] for end in ("from_node", "to_node"))
    keys, leg = np.unique(np.concatenate([head * nodes + tail, tail * nodes + head]), return_inverse=True)
    node = keys // nodes
    count = np.bincount(node, minlength=nodes)
    centroid = network.nodes["centroid"].to_numpy(bool)
    ids = network.nodes["node_id"].to_numpy()
    if (crowded := np.flatnonzero((count > MAX_LEGS) & ~centroid)).size:
        raise refuse(
            f"node {ids[crowded[0]]} has {count[crowded[0]]} legs, and the limit is {MAX_LEGS}",
            "Split the node, or make it a zone centroid.",
        )
    direction = _directions(network, roads, tail, head)
    dx, dy = (np.bincount(leg, direction[:, axis], len(keys)) for axis in range(2))
    angle = np.arctan2(dy, dx)
    order = np.lexsort((angle, node))
    number = np.empty(len(keys), np.int64)
    number[order] = np.arange(len(keys)) - (np.cumsum(count) - count)[node[order]]

    at_head, at_tail, head_angle = np.zeros(len(links), int), np.zeros(len(links), int), np.zeros(len(links))
    at_head[roads], at_tail[roads] = np.split(number[leg], 2)
    head_angle[roads] = angle[leg[: len(roads)]]
    ways_in, ways_out = (np.bincount(node[np.unique(half)], minlength=nodes) for half in np.split(leg, 2))
    crossing = (ways_in > 1) & (ways_out > 1) & (count > 2) & ~centroid
    unplaced = np.bincount(node, np.isnan(angle), nodes) > 0
    notes = []
    if (blind := np.unique(node[(dx == 0) & (dy == 0) & crossing[node]])).size:
        message = (
            f"node {ids[blind[0]]} has a neighbour at its own position, whose leg is taken to point east "
            f"(such intersections: {len(blind)})"
        )
        notes.append(Problem(message, remedy="Move the nodes apart to set the order.", severity="warning"))
    return Legs(at_head, at_tail, head_angle, count, crossing, unplaced, notes)


def _directions(network: Network, roads: Array, tail: Array, head: Array) -> Array:
    """Give unit vectors along each road away from its head node, then away from its tail node."""
    position = network.nodes[["x", "y"]].to_numpy(float)
    from_head, from_tail = position[tail] - position[head], position[head] - position[tail]
    for row, shape in enumerate(network.links["geometry"].to_numpy()[roads]):
        if shape is not None and len(shape) > 1:
            points = np.asarray(shape)[:, :2].tolist()
            for vectors, (end, *rest) in ((from_tail, points), (from_head, points[::-1])):
                if near := next((point for point in rest if point != end), None):
                    vectors[row] = near[0] - end[0], near[1] - end[1]
    vectors = np.concatenate([from_head, from_tail])
    if network.geographic:
        vectors[:, 0] *= np.cos(np.radians(position[np.concatenate([head, tail]), 1]))
    return vectors / np.maximum(np.hypot(vectors[:, 0], vectors[:, 1]), 1e-300)[:, None]
