"""Turn restrictions, and the lanes that the arrows on the road give to each turn."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

from dta.formats.osm import tags
from dta.formats.osm.extract import Relation
from dta.formats.osm.streets import Link, Streets, Turn, turn_angle

_ARROWS = {
    "sharp_left": 135,
    "left": 90,
    "slight_left": 35,
    "slight_right": -35,
    "right": -90,
    "sharp_right": -135,
}
_FITS_DEGREES = 60
_ARROWS_HOLD_M = 40.0  # past the end of their way, if that is not yet the junction


@dataclass
class Restrictions:
    """What the map's relations come to."""

    banned: set[Turn] = field(default_factory=set)
    timed: dict[Turn, list[tuple[float, float]]] = field(default_factory=dict)
    u_turns: set[Turn] = field(default_factory=set)  # that a sign prescribes
    inexact: int = 0  # restrictions over several junctions that bans of single turns cannot express


def read_restrictions(streets: Streets, relations: list[Relation]) -> Restrictions:
    """Apply the restrictions whose ways are all roads for cars."""
    found, of_way = Restrictions(), defaultdict(list)
    for link in streets.links:
        of_way[link.way].append(link)
    for relation in relations:
        rule, hours = tags.restriction(relation.tags)
        if not rule.startswith(("no_", "only_")) or hours == []:
            continue
        for first in (link for way in relation.from_ways for link in of_way[way]):
            paths = _paths(streets, first, relation, u_turn=rule.endswith("u_turn"))
            if rule.startswith("only_"):
                found.u_turns |= {(a, b) for path in paths for a, b in pairwise(path) if a.reverses(b)}
            bans, exact = (_all_but if rule.startswith("only_") else _forbid)(streets, paths)
            found.inexact += not exact
            if hours is None:
                found.banned |= bans
            else:
                found.timed |= {turn: sorted({*found.timed.get(turn, ()), *hours}) for turn in bans}
    return found


def _paths(streets: Streets, first: Link, relation: Relation, *, u_turn: bool) -> list[list[Link]]:
    """List the runs of links from `first` by way of the relation's middle to its end."""
    if relation.via_nodes:
        if first.nodes[-1] not in relation.via_nodes:
            return []
        last = [link for link in streets.leaving[first.nodes[-1]] if link.way in relation.to_ways]
        return [[first, link] for link in last if link.way != first.way or link.reverses(first) == u_turn]
    path = [first]
    while step := next(
        (k for k in streets.exits(path[-1]) if k.way in relation.via_ways and k not in path), None
    ):
        path.append(step)
        last = [link for link in streets.exits(step) if link.way in relation.to_ways]
        if last and {link.way for link in path} >= set(relation.via_ways):
            return [[*path, link] for link in last]
    return []


def _forbid(streets: Streets, paths: list[list[Link]]) -> tuple[set[Turn], bool]:
    """Ban a turn of each path that only cars on that path make."""
    bans, exact = set(), True
    for path in paths:
        telling = [
            (path[k], path[k + 1])
            for k in range(len(path) - 1)
            if all(len(streets.feeders(link)) == 1 for link in path[1 : k + 1])
            and all(len(streets.exits(link)) == 1 for link in path[k + 1 : -1])
        ]
        bans.update(telling[:1])
        exact &= bool(telling)
    return bans, exact


def _all_but(streets: Streets, paths: list[list[Link]]) -> tuple[set[Turn], bool]:
    """Ban each turn off the paths, as far as no other cars have joined."""
    allowed = {turn for path in paths for turn in pairwise(path)}
    bans: set[Turn] = set()
    for path in paths:
        for k, link in enumerate(path[:-1]):
            others = {(link, other) for other in streets.exits(link)} - allowed
            if others and any(len(streets.feeders(earlier)) > 1 for earlier in path[1 : k + 1]):
                return bans, False
            bans |= others
    return bans, True


def turn_lanes(streets: Streets, banned: Collection[Turn], keeps_left: bool) -> dict[Turn, tuple[int, ...]]:
    """Return the lanes of each turn from an approach with arrows, counted from the centre of the road."""
    found: dict[Turn, tuple[int, ...]] = {}
    for link in streets.links:
        if not link.ends_way or not link.direction.marks or link.direction.lanes == 1:
            continue
        # Arrows that outnumber the car lanes are on a bus lane, which lies at the kerb.
        marks = (link.direction.marks[::-1] if keeps_left else link.direction.marks)[: link.direction.lanes]
        past_m = 0.0
        while len(exits := streets.exits(link)) == 1 and exits[0].direction.lanes == len(marks):
            if (past_m := past_m + exits[0].length_m + 1) > _ARROWS_HOLD_M or exits[0].direction.marks:
                break
            link = exits[0]
        angles = {
            other: turn_angle(link, other) for other in streets.exits(link) if (link, other) not in banned
        }
        if len(angles) > 1:
            found |= {(link, other): lanes for other, lanes in _share(marks, angles, keeps_left).items()}
    return found


def _share(
    marks: tuple[tuple[str, ...], ...], angles: dict[Link, float], keeps_left: bool
) -> dict[Link, tuple[int, ...]]:
    """Give each arrow the exit that it points to. An exit with no arrow gets the lane that points nearest."""
    arrows = _ARROWS | {"reverse": -180 if keeps_left else 180}
    pointing = [(lane, arrows.get(mark.strip(), 0)) for lane, own in enumerate(marks, 1) for mark in own]
    kinds, exits = sorted({angle for _, angle in pointing}), sorted(angles, key=angles.__getitem__)
    exit_of = dict(zip(kinds, exits, strict=False))
    if len(kinds) != len(exits) or any(abs(angles[exit_of[kind]] - kind) > _FITS_DEGREES for kind in kinds):
        exit_of = {
            kind: min((abs(angles[link] - kind), k, link) for k, link in enumerate(exits))[2]
            for kind in kinds
        }
    shares = {}
    for link, angle in angles.items():
        outward = 1 if (angle > 0) != keeps_left else -1
        nearest = min((abs(kind - angle), outward * lane, lane) for lane, kind in pointing)[2]
        shares[link] = tuple(sorted({lane for lane, kind in pointing if exit_of[kind] is link})) or (nearest,)
    return shares
