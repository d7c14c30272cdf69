"""Reduce a road with lanes and segments to the one speed, capacity and set of lanes that the engine has.

    time = sum over the parts of length / speed        capacity = least over the parts of lanes x capacity

Lane numbers here are the files', which count bus, cycle and parking lanes too. On a road or a segment,
`cars` stands for any class that is loaded.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count, islice, pairwise
from typing import NamedTuple


class Lane(NamedTuple):
    """A row of `lane.csv` or `segment_lane.csv`. Number 0 drops the lane that it `replaces`."""

    number: int
    cars: bool
    replaces: int | None = None
    uses: tuple[str, ...] = ()  # none: all


@dataclass(frozen=True)
class Segment:
    """A part of a road, measured back from its stop line. None keeps the road's value."""

    near_m: float
    far_m: float
    free_speed_mps: float | None = None
    capacity_vph: float | None = None
    lanes: int | None = None
    left: int | None = None  # lanes added
    right: int | None = None
    cars: bool = True
    listed: Mapping[int, Lane] = field(default_factory=dict)  # by row of its file
    uses: tuple[str, ...] = ()


@dataclass(frozen=True)
class Road:
    """One direction of a link at one time."""

    length_m: float
    free_speed_mps: float
    capacity_vph: float
    lanes: int
    cars: bool = True
    listed: Mapping[int, Lane] = field(default_factory=dict)  # by row of their files
    segments: Mapping[int, Segment] = field(default_factory=dict)
    uses: tuple[str, ...] = ()


class Profile(NamedTuple):
    """What a road comes to. One that is closed to cars has no lanes."""

    own: tuple[int, ...]  # the lanes at the stop line that are no pockets
    capacity_vph: float
    free_speed_mps: float
    pockets: dict[int, float]  # the length of each other lane at the stop line
    barred_at_end: set[int]  # lanes that are not for cars
    barred_at_start: set[int]


class _Part(NamedTuple):
    length_m: float
    lanes: set[int]
    barred: set[int]
    capacity_vph: float
    free_speed_mps: float


def profile(road: Road, named: frozenset[int] = frozenset()) -> Profile:
    """Work the road out. `named` holds the lanes that its movements start from."""
    barred = {lane.number for lane in road.listed.values() if not lane.cars}
    listed = {lane.number for lane in road.listed.values() if lane.cars}
    through = set(sorted({*range(1, road.lanes + 1), *(n for n in listed if n > 0)} - barred)[: road.lanes])
    ends = [end for segment in road.segments.values() for end in (segment.near_m, segment.far_m)]
    cuts = sorted({0.0, road.length_m, *ends})
    parts = [_part(road, near, far, through, barred, named) for near, far in pairwise(cuts)]
    last, first = parts[0], parts[-1]
    if not road.cars or not all(part.lanes and part.capacity_vph for part in parts):
        return Profile((), road.capacity_vph, road.free_speed_mps, {}, last.barred, first.barred)

    everywhere = set() if named else set.intersection(*(part.lanes for part in parts))
    core = last.lanes & (through | everywhere) or last.lanes
    own = tuple(n for n in sorted(last.lanes) if min(core) <= n <= max(core))
    pockets = dict.fromkeys((listed & named) - through - last.barred, road.length_m)
    for lane in last.lanes - set(own):
        pockets[lane] = cuts[next((k for k, part in enumerate(parts) if lane not in part.lanes), len(parts))]
    narrowest = min(part.capacity_vph * (len(part.lanes) / len(own)) for part in parts)
    capacity = min(narrowest, max(part.capacity_vph for part in parts))
    speed = last.free_speed_mps
    if any(part.free_speed_mps != speed for part in parts):
        speed = road.length_m / sum(part.length_m / part.free_speed_mps for part in parts)
    pockets = {lane: length for lane, length in pockets.items() if not own[0] <= lane <= own[-1]}
    return Profile(own, capacity, speed, pockets, last.barred, first.barred)


def _part(
    road: Road, near_m: float, far_m: float, through: set[int], barred: set[int], named: frozenset[int]
) -> _Part:
    """Lay the segments that cover a stretch over the road, the shorter over the longer."""
    lanes = set(through)
    barred = set(barred)
    capacity = road.capacity_vph
    speed = road.free_speed_mps
    cars = True
    covering = [s for s in road.segments.values() if s.near_m <= near_m and far_m <= s.far_m]
    so_far = 0, 0  # lanes that the longer segments have added on the left and on the right
    for segment in sorted(covering, key=lambda s: s.near_m - s.far_m):
        left, right = _lanes_added(segment, lanes, road.lanes - len(through), so_far, named)
        so_far = so_far[0] + left, so_far[1] + right
        _change_lanes(lanes, barred, segment, left, right)
        capacity = capacity if segment.capacity_vph is None else segment.capacity_vph
        speed, cars = segment.free_speed_mps or speed, cars and segment.cars
    return _Part(far_m - near_m, lanes if cars else set(), barred, capacity, speed)


def _lanes_added(
    segment: Segment, lanes: set[int], reserved: int, so_far: tuple[int, int], named: frozenset[int]
) -> tuple[int, int]:
    """Give the lanes to add on each side. A stated total wins, and no lane is dropped twice."""
    left, right = segment.left or 0, segment.right or 0
    if segment.lanes is None:
        pairs = zip((left, right), so_far, strict=True)
        left, right = (min(n - min(done, 0), 0) if n < 0 else n for n, done in pairs)
        return left, right
    more = segment.lanes - len(lanes) - reserved
    if not left and not right:
        left = max(0, min(more, sum(n < 0 and n not in lanes for n in named)))
    elif left + right == more + sum(so_far):  # they count from the link, as GMNS asks
        left -= so_far[0]
    elif left + right != more:
        left = min(max(left, min(more, 0)), max(more, 0)) if right else more
    return left, more - left


def _change_lanes(lanes: set[int], barred: set[int], segment: Segment, left: int, right: int) -> None:
    """Apply the segment's own list of lanes, then add or drop as many as that leaves unexplained."""
    before, rows = set(lanes), segment.listed.values()
    lanes -= {lane.replaces for lane in rows}
    for lane in rows:
        if lane.number:
            (lanes if lane.cars else barred).add(lane.number)
            (barred if lane.cars else lanes).discard(lane.number)
    new = {lane.number for lane in rows} - before - {0}
    dropped = sum(lane.number == 0 and lane.replaces is not None for lane in rows)
    for added, side in ((left, -1), (right, 1)):
        if added > 0:
            free = (
                n
                for n in count(side, side)
                if n not in lanes | new and side * n > max(side * k for k in before | {0})
            )
            more = set(islice(free, max(0, added - sum(side * n > 0 for n in new))))
            lanes |= more
            barred -= more
        elif added < 0:
            lanes -= set(sorted(lanes, reverse=side > 0)[: max(0, -added - dropped)])
            dropped = max(0, dropped + added)
