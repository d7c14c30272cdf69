"""Treat a cluster of very short roads, such as a divided junction, as one intersection.

A way through it is a run of the user's movements, so it keeps its distance and uses only allowed turns.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from dta.layout.order import id_ranks
from dta.layout.rings import neighbour_counts
from dta.layout.roads import NONE, Roads, listed_reversible
from dta.network.model import Network
from dta.settings.run import Settings
from dta.support.arrays import Array

_WIDEST = 2.4  # no two nodes of a cluster are further apart than this many times `junction_size_m`
_SIGNS = ("yield", "stop", "4_stop", "roundabout")


def find_clusters(
    network: Network, settings: Settings, roads: Roads, ring: Array, controls: Mapping[int, str]
) -> tuple[Array, Array]:
    """Give the node that stands for each node's intersection, and which roads lie inside one."""
    junction = np.arange(len(network.nodes))
    inside = np.zeros(len(roads), bool)
    if settings.geometry != "real" or not settings.junction_size_m:
        return junction, inside
    short = np.flatnonzero(_may_lie_inside(network, settings, roads, ring))
    rank = id_ranks(network.nodes["node_id"].tolist())
    lit, signed = _lights_and_signs(network)
    apart: dict[int, dict[int, float]] = {}  # by node: the distance to each node of its cluster
    for road in short[np.argsort(np.round(roads.length_m[short], 3), kind="stable")].tolist():
        a = int(roads.tail[road])
        b = int(roads.head[road])
        length_m = roads.length_m[road]
        near_a, near_b = (dict(apart.setdefault(node, {node: 0.0})) for node in (a, b))
        if b not in near_a:
            members = [*near_a, *near_b]
            if (
                max(near_a.values()) + length_m + max(near_b.values()) > _WIDEST * settings.junction_size_m
                or len({controls[node] for node in members if node in controls}) > 1
                or sum(node in network.signal_plans for node in members) > 1
                or (lit[members].any() and signed[members].any())
            ):
                continue
            for one, one_m in near_a.items():
                for other, other_m in near_b.items():
                    apart[one][other] = apart[other][one] = one_m + length_m + other_m
            junction[members] = min(members, key=rank.__getitem__)
        inside[road] = True
    return junction, inside


def _lights_and_signs(network: Network) -> tuple[Array, Array]:
    """Tell the nodes that have lights, and those that have signs and no lights."""
    kinds, head = network.nodes["ctrl_type"].to_numpy(object), network.links["to_node"].to_numpy()
    lit, signed = kinds == "signal", np.isin(kinds, _SIGNS)
    lit[list(network.signal_plans)] = True
    for (before, _), turn in network.turns.items():
        lit[head[before]] |= turn.ctrl_type == "signal"
        signed[head[before]] |= turn.ctrl_type in _SIGNS
    return lit, signed & ~lit


def _may_lie_inside(network: Network, settings: Settings, roads: Roads, ring: Array) -> Array:
    """Leave out a street with a life of its own: a ring, a stub, a timetable, turn lanes or reversal."""
    nodes = len(network.nodes)
    neighbours = neighbour_counts(roads, nodes)
    through = (neighbours > 1) & ~network.nodes["centroid"].to_numpy(bool)
    may = (np.round(roads.length_m, 3) <= settings.junction_size_m) & (ring == 0)
    may &= through[roads.tail] & through[roads.head] & (roads.tail != roads.head)
    own = [*np.flatnonzero(network.links["reversible"].to_numpy() == 1)]
    own += [*np.flatnonzero(listed_reversible(network, settings) == 1)]
    own += [change.row for change in network.road_changes]
    # Only the quickest way across a junction is kept, so every class must be able to take it.
    own += [row for rule in network.use_rules for row in (rule.row, rule.onto) if row is not None]
    if "lane_of" in network.links:
        own += [row for row in network.links["lane_of"] if row != NONE]
    with_lanes = [*network.pockets, *(before for (before, _), turn in network.turns.items() if turn.lanes)]
    may &= ~np.isin(roads.last_row, with_lanes) | (neighbours[roads.tail] > 2) | (roads.lanes == 1)
    may &= ~np.isin(np.arange(len(roads)), roads.of_row[own])
    stays = (roads.tail * nodes + roads.head)[~may & (roads.length_m <= 2 * settings.junction_size_m)]
    return may & ~np.isin(roads.head * nodes + roads.tail, stays)


def ways_through(user_movements: pd.DataFrame, roads: Roads, inside: Array) -> tuple[Array, Array]:
    """List the ways from each road or origin to the next road or destination, as runs of `user_movements`.

    Give the runs end to end, and their lengths. Movements within a chain are left out.
    """
    names = "node", "from_row", "to_row", "origin", "destination", "penalty_s"
    node, before, after, origin, destination, penalty_s = (user_movements[name].to_numpy() for name in names)
    road_of = np.append(roads.of_row, NONE)
    is_inside = np.append(inside, False)
    from_road, to_road = road_of[before], road_of[after]
    at_end = (from_road == NONE) | (np.append(roads.last_row, NONE)[from_road] == before)
    starts = at_end & ~is_inside[from_road]
    enters = at_end & is_inside[to_road]
    # An approach is a road, or a zone at one node.
    approach = np.where(from_road == NONE, ~(origin * (node.max(initial=0) + 1) + node), from_road)
    searched = starts & np.isin(approach, approach[starts & enters])

    onward, first = defaultdict(list), defaultdict(list)
    for index in np.flatnonzero(at_end & is_inside[from_road]).tolist():
        onward[from_road[index]].append(index)
    for index in np.flatnonzero(searched).tolist():
        first[approach[index]].append(index)
    goal = np.where(to_road == NONE, ~destination, to_road).tolist()
    cost_s = (penalty_s + np.append(np.where(inside, roads.time_s, 0.0), 0.0)[to_road]).tolist()
    ways = []
    for indices in first.values():
        # Ties go by the roads taken, whose numbers do not depend on the order of the files.
        todo = sorted((round(cost_s[k], 6), [goal[k]], [k]) for k in indices)
        seen = {~origin[indices[0]]} if origin[indices[0]] != NONE else set()
        while todo:
            time_s, taken, way = heapq.heappop(todo)
            if taken[-1] in seen:
                continue
            seen.add(taken[-1])
            if not enters[way[-1]]:
                ways.append(way)
                continue
            for k in onward[taken[-1]]:
                heapq.heappush(todo, (round(time_s + cost_s[k], 6), [*taken, goal[k]], [*way, k]))
    direct = np.flatnonzero(starts & ~searched)
    runs = np.concatenate([direct, np.array([k for way in ways for k in way], np.int64)])
    return runs, np.concatenate([np.ones(len(direct), np.int64), np.array(list(map(len, ways)), np.int64)])
