"""Group the roads at each intersection into legs, numbered anticlockwise.

A leg is the roads that leave an intersection in one direction: both ways of a street, parallel links, the two
carriageways of a divided road, or a motorway and the ramp beside it.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dta.layout.roads import Roads, flattened, positions
from dta.network.model import Network
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic, refuse
from dta.support.limits import MAX_LEGS

_SIDE_BY_SIDE, _SIDE_BY_SIDE_ON_MOTORWAY = math.radians(35), math.radians(75)
_MOTORWAY_MPS = 89 / 3.6
_MOTORWAYS = ("motorway", "freeway", "interstate")
_CLUSTER_SIZE = 0.15  # a cluster's radius, against the distance at which its legs' directions are taken


class Legs(NamedTuple):
    """The first five arrays are by road, and the others by the node that stands for an intersection."""

    at_head: Array  # the number of the road's leg at the intersection where it ends
    at_tail: Array
    head_angle: Array  # direction of that leg, seen from the intersection; NaN where unknown
    head_share: Array  # the road's part of the capacity that enters by its leg
    tail_share: Array
    at_node: Array  # the number of legs
    crossing: Array  # three legs or more, and neither a pure merge nor a pure diverge
    unplaced: Array  # the order of its legs is unknown
    notes: list[Diagnostic]


@dataclass(slots=True)
class _Leg:
    direction: complex  # the sum of those of its ends
    neighbours: set[int]
    ends: list[int]  # a road's head has its number, and its tail that plus the number of roads
    enters: bool
    leaves: bool

    @property
    def angle(self) -> float:
        return cmath.phase(self.direction)

    def take(self, other: "_Leg") -> None:
        self.direction += other.direction
        self.neighbours |= other.neighbours
        self.ends += other.ends
        self.enters, self.leaves = self.enters or other.enters, self.leaves or other.leaves


def find_legs(
    network: Network, settings: Settings, roads: Roads, junction: Array, inside: Array, ring: Array
) -> Legs:
    """Find the legs, and warn where the geometry contradicts `driving_side`."""
    nodes = len(network.nodes)
    real = settings.geometry == "real"
    heads = len(roads)
    node, far = np.concatenate([roads.head, roads.tail]), np.concatenate([roads.tail, roads.head])
    direction = np.concatenate([roads.from_head, roads.from_tail]) + _offsets(network, junction)[node]
    kinds = network.links["facility_type"].to_numpy()[roads.first_row]
    fast = np.tile((roads.length_m > _MOTORWAY_MPS * roads.time_s) | np.isin(kinds, _MOTORWAYS), 2).tolist()
    at = junction[node]
    neighbour = junction[far].tolist()
    directions = direction.tolist()
    ends = np.flatnonzero(~np.tile(inside, 2))
    ends = ends[np.argsort(at[ends], kind="stable")]
    centroid = network.nodes["centroid"].to_numpy(bool)
    ids = network.nodes["node_id"].to_numpy()

    number, angle = np.zeros(len(node), np.int64), np.zeros(len(node))
    count, crossing = np.zeros(nodes, np.int64), np.zeros(nodes, bool)
    votes = [(int(ring[road]), roads.head[road]) for road in np.flatnonzero(np.abs(ring) == 1)]
    for group in np.split(ends, np.flatnonzero(np.diff(at[ends])) + 1) if len(ends) else ():
        here, members = at[group[0]], group.tolist()
        legs = [_Leg(directions[k], {neighbour[k]}, [k], k < heads, k >= heads) for k in members]
        legs = _by_neighbour(legs, real)
        if len(legs) > MAX_LEGS and not centroid[here]:
            raise refuse(
                f"node {ids[here]} has {len(legs)} legs, and the limit is {MAX_LEGS}",
                "Split the node, or make it a zone centroid.",
            )
        if len(legs) > 2 and not any(cmath.isnan(leg.direction) for leg in legs):
            legs.sort(key=lambda leg: leg.angle)
            votes += [(side, here) for side in _sides(legs)]
            if real:
                on_motorway = {k < heads for k in members if fast[k]} == {True, False}
                _side_by_side(legs, _SIDE_BY_SIDE_ON_MOTORWAY if on_motorway else _SIDE_BY_SIDE)
        for index, leg in enumerate(legs):
            for end in leg.ends:
                number[end], angle[end] = index, leg.angle
        ways_in, ways_out = sum(leg.enters for leg in legs), sum(leg.leaves for leg in legs)
        count[here] = len(legs)
        crossing[here] = ways_in > 1 and ways_out > 1 and len(legs) > 2 and not centroid[here]

    _, bundle = np.unique((at * count.max() + number) * 2 + (np.arange(len(at)) < heads), return_inverse=True)
    capacity = np.tile(np.where(inside, 0.0, roads.capacity_vph), 2)
    shares = np.split(capacity / np.maximum(np.bincount(bundle, capacity)[bundle], 1e-300), 2)
    notes = _side_notes(votes, settings.driving_side, ids)
    if (blind := np.unique(at[(direction == 0) & crossing[at] & ~np.tile(inside, 2)])).size:
        message = (
            f"node {ids[blind[0]]} has a neighbour at its own position, whose leg is taken to point east "
            f"(such intersections: {len(blind)})"
        )
        notes.append(Diagnostic(message, remedy="Move the nodes apart to set the order.", severity="warning"))
    unplaced = np.bincount(at, np.isnan(angle), nodes) > 0
    return Legs(
        number[:heads], number[heads:], angle[:heads], shares[0], shares[1], count, crossing, unplaced, notes
    )


def _offsets(network: Network, junction: Array) -> Array:
    """Give each node's place within its cluster, which orders roads that run in the same direction."""
    position = np.nan_to_num(positions(network))
    total = np.zeros(len(junction), complex)
    radius = np.full(len(junction), 1e-100)
    np.add.at(total, junction, position)
    offset = flattened(network, position - total[junction] / np.bincount(junction)[junction], position)
    np.maximum.at(radius, junction, np.abs(offset))
    return np.round(_CLUSTER_SIZE * offset / radius[junction], 6)


def _between(one: _Leg, other: _Leg) -> float:
    """Give the angle from one leg anticlockwise to another, from -pi to pi."""
    return math.remainder(other.angle - one.angle, math.tau)


def _by_neighbour(ends: list[_Leg], real: bool) -> list[_Leg]:
    """Put together the roads to one neighbour, unless they are different streets."""
    legs: list[_Leg] = []
    for end in ends:
        for leg in legs:
            if leg.neighbours == end.neighbours and not (real and abs(_between(leg, end)) > _SIDE_BY_SIDE):
                leg.take(end)
                break
        else:
            legs.append(end)
    return legs


def _side_by_side(legs: list[_Leg], widest: float) -> None:
    """Put together next-door legs that run side by side, the closest first. Two-way streets stay apart."""
    while len(legs) > 2:
        gaps = []
        for index, (one, other) in enumerate(zip(legs[-1:] + legs, legs, strict=False)):
            gap = abs(_between(one, other))
            ways = {(leg.enters, leg.leaves) for leg in (one, other)}
            parallel = one.neighbours == other.neighbours and len(ways) == 1
            if ways != {(True, True)} and (gap < widest or parallel):
                gaps.append((round(gap, 6), index))
        if not gaps:
            return
        index = min(gaps)[1]
        legs[index - 1].take(legs[index])
        del legs[index]


def _sides(legs: list[_Leg]) -> list[int]:
    """Give 1 for each divided road whose carriageways lie as in right-hand traffic, and -1 for left-hand."""
    return [
        1 if other.enters else -1
        for one, other in zip(legs[-1:] + legs, legs, strict=False)
        if one.enters != one.leaves == other.enters != other.leaves
        and 1e-4 < _between(one, other) < _SIDE_BY_SIDE
    ]


def _side_notes(votes: list[tuple[int, int]], driving_side: str, ids: Array) -> list[Diagnostic]:
    other, sign = ("left", -1) if driving_side == "right" else ("right", 1)
    against = sorted(ids[node] for side, node in votes if side == sign)
    if len(against) < 2 or len(against) < 0.7 * len(votes):
        return []
    message = (
        f"traffic keeps {driving_side}, but the divided roads and roundabouts lie as in {other}-hand traffic "
        f"({len(against)} of {len(votes)} places, such as node {against[0]})"
    )
    remedy = f'If traffic keeps {other} here, set driving_side to "{other}".'
    return [Diagnostic(message, field="driving_side", remedy=remedy, severity="warning")]
