"""Find where roads leave the map, and make zones of those places."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dta.formats.common.shapes import distance
from dta.formats.osm.access import CLOSED, MAIN_ROADS, barrier
from dta.formats.osm.extract import Extract
from dta.formats.osm.streets import Link, Streets, turn_angle
from dta.support.errors import require

_MARGIN = 0.03  # of the map's diagonal: a road that ends this near its edge is taken to go on
_HAIRPIN_DEGREES = 135
_DIVIDED_M = 500.0
_SIDE_BY_SIDE_M, _SAME_ROAD_M = 100.0, 3000.0  # how far apart the ends of two carriageways may lie


class Gateway(NamedTuple):
    """A road that crosses the border. The two carriageways of a divided one end at two nodes."""

    nodes: list[int]
    entries: list[Link]
    exits: list[Link]


def border_nodes(streets: Streets, extract: Extract) -> set[int]:
    """Return the nodes at which main roads, and one-way streets, go on beyond the map."""
    if not streets.links:
        return set()
    shapely = require("shapely", "osm")
    points = np.concatenate([link.points for link in streets.links])
    margin = _MARGIN * np.hypot(*np.ptp(points, axis=0))
    inland = shapely.multipoints(points).convex_hull.buffer(-margin)
    box = shapely.box(*extract.bounds) if extract.bounds else None
    cut, stopped = _cut_and_stopped(streets, extract)
    found, one_way_ends = set(), {}
    for node in {end for link in streets.links for end in (link.nodes[0], link.nodes[-1])}:
        arms, place = streets.arms(node), extract.places[node]
        beyond = node in cut or (box is not None and not shapely.contains_xy(box, *place))
        loose = _is_loose_end(streets, node) and node not in stopped
        one_way = all(link.direction.one_way for link in arms)
        rank = min(_rank(link.tags["highway"]) for link in arms)
        if rank == len(MAIN_ROADS):
            crosses = beyond and loose and one_way and any(k.tags["highway"] != "service" for k in arms)
        elif beyond:
            crosses = _rank(cut.get(node, "")) < len(MAIN_ROADS) or _main_road_ends(streets, node)
        else:
            crosses = loose and (rank <= MAIN_ROADS.index("trunk") or not shapely.contains_xy(inland, *place))
            if loose and one_way:
                one_way_ends[node] = place
        if crosses:
            found.add(node)
    # Inland, one loose end is a slip of the mapper's, and two side by side are a divided road that was cut.
    places = np.array(list(one_way_ends.values()))
    return found | {
        node
        for node, place in zip(one_way_ends, places, strict=True)
        if (distance(places, place, True) <= _DIVIDED_M).sum() > 1
    }


def _rank(kind: str) -> int:
    return (*MAIN_ROADS, kind.removesuffix("_link")).index(kind.removesuffix("_link"))


def _cut_and_stopped(streets: Streets, extract: Extract) -> tuple[dict[int, str], set[int]]:
    """Give the class of road at each node whose neighbour is off the map, and where roads truly end."""
    cut: dict[int, str] = {}
    stopped = set(extract.road_ends)
    used = {link.way for link in streets.links}
    for node, own in extract.node_tags.items():
        if own.get("noexit") == "yes" or own.get("highway") in ("turning_circle", "turning_loop"):
            stopped.add(node)
    for number, (nodes, tags) in extract.ways.items():
        if number not in used and extract.places.keys() >= set(nodes):
            stopped.update(nodes[:1], nodes[-1:])
            continue
        for node, beside in (*pairwise(nodes), *pairwise(nodes[::-1])):
            if beside not in extract.places:
                cut[node] = min(cut.get(node, tags["highway"]), tags["highway"], key=_rank)
            elif barrier(extract.node_tags.get(beside, {})) == CLOSED:
                stopped.add(node)
    return cut, stopped


def _main_road_ends(streets: Streets, node: int) -> bool:
    """Whether the highest class of road here ends, whatever ramps and side streets go on."""
    links = streets.entering[node] + streets.leaving[node]
    kind = min((link.tags["highway"] for link in links), key=lambda kind: (_rank(kind), kind))
    return _is_loose_end(Streets([link for link in links if link.tags["highway"] == kind]), node)


def _is_loose_end(streets: Streets, node: int) -> bool:
    """Whether no road goes on from here, but for the other carriageway of the same one."""
    entering, leaving = streets.entering[node], streets.leaving[node]
    if len(entering) != 1 or len(leaving) != 1:
        return not entering or not leaving
    return entering[0].reverses(leaving[0]) or (
        entering[0].way != leaving[0].way and abs(turn_angle(entering[0], leaving[0])) > _HAIRPIN_DEGREES
    )


def make_gateways(streets: Streets, gates: Collection[int]) -> list[Gateway]:
    """Pair each way in with the way out of the same road. List the gateways clockwise from the north."""
    ends = {node: Gateway([node], streets.leaving[node], streets.entering[node]) for node in sorted(gates)}
    ends = {node: end for node, end in ends.items() if end.entries or end.exits}
    pairs = defaultdict(list)
    for a in (end for end in ends.values() if not end.exits):
        for b in (end for end in ends.values() if not end.entries):
            entry, out = a.entries[0], b.exits[0]
            named = any(entry.tags.get(key, 0) == out.tags.get(key) for key in ("ref", "name"))
            apart_m = distance(entry.points[:1], out.points[-1:], True)[0]
            along = np.dot(entry.points[-1] - entry.points[0], out.points[-1] - out.points[0])
            if apart_m <= _SIDE_BY_SIDE_M or (named and along < 0 and apart_m <= _SAME_ROAD_M):
                pairs[apart_m].append((a.nodes[0], b.nodes[0]))
    for first, last in (pair for apart_m in sorted(pairs) for pair in pairs[apart_m]):
        if last in ends and not ends[first].exits:
            ends[first] = Gateway([first, last], ends[first].entries, ends.pop(last).exits)
    middle = np.mean([link.points[0] for link in streets.links], axis=0)

    def bearing(end: Gateway) -> float:
        east, north = (end.entries[0].points[0] if end.entries else end.exits[0].points[-1]) - middle
        return float(np.arctan2(east, north) % (2 * np.pi))

    return sorted(ends.values(), key=bearing)
