"""The graph that vehicles drive on, whatever the time step: links, and the movements between them.

A link is a road, or the queue at an origin for one first movement. A movement takes a vehicle from the start
of its link to the start of the next, and stands for a run of the user's movements, its passage.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dta.layout.clusters import find_clusters, ways_through
from dta.layout.controls import chosen_controls
from dta.layout.legs import Legs, find_legs
from dta.layout.movements import list_movements
from dta.layout.order import component_ranks, curve_ranks, id_ranks
from dta.layout.pairs import find_pairs
from dta.layout.rings import find_rings
from dta.layout.roads import NONE, Roads, join_roads
from dta.network.kinds import MOTORWAY, STREET, motorway_nodes, road_kinds
from dta.network.model import Network, Project
from dta.settings.run import Settings
from dta.support.arrays import Array, offsets, spans
from dta.support.errors import Diagnostic


@dataclass(frozen=True)
class Streets:
    """Links are sorted by the intersection at their end, and movements by their link."""

    network: Network
    zone_ids: Array
    user_movements: (
        pd.DataFrame
    )  # of `list_movements`, with `road` (the one left) and `time_s` (on the link left)
    kind: Array  # by row of the links, of `road_kinds`
    roads: Roads
    inside: Array  # by road: it lies within an intersection, and is no link
    ring: Array  # by road, of `find_rings`
    link_of_road: Array  # NONE for one inside, and in one more place at the end
    junction: Array  # by node: the node that stands for its intersection
    legs: Legs
    pairs: Array  # rows of two links
    link_road: Array  # NONE for an origin queue
    link_origin: Array  # NONE for a road
    link_node: Array
    from_link: Array
    to_link: Array  # `~zone` for an arrival
    passages: Array  # rows of `user_movements`, end to end
    first_passage: Array  # by movement, and the end
    stop_line: Array  # by movement: the row of `user_movements` by which it leaves its link
    notes: list[Diagnostic]

    def per_movement(self, values: Array, combine: np.ufunc = np.add) -> Array:
        """Add up, or otherwise combine, the values of `user_movements` over each movement's passage."""
        return combine.reduceat(values[self.passages], self.first_passage[:-1])

    def passage(self, movement: int) -> Array:
        return self.passages[self.first_passage[movement] : self.first_passage[movement + 1]]

    def movements_by_node(self, wanted: Array) -> dict[int, Array]:
        """Give the movements from roads at each intersection that is `wanted`."""
        node = self.link_node[self.from_link]
        movements = np.flatnonzero(wanted[node] & (self.from_road != NONE))
        groups = np.split(movements, np.flatnonzero(np.diff(node[movements])) + 1) if movements.size else []
        return {int(node[group[0]]): group for group in groups}

    @cached_property
    def true_s(self) -> Array:
        """Each movement's length over speed, and its penalties."""
        return self.per_movement(
            (self.user_movements["time_s"] + self.user_movements["penalty_s"]).to_numpy(float)
        )

    @cached_property
    def link_kind(self) -> Array:
        """By link. An origin queue counts as a street."""
        return np.append(self.kind[self.roads.first_row], STREET)[self.link_road]

    @cached_property
    def ends_freely(self) -> Array:
        """By link: it is a motorway or a ramp, and ends where traffic only merges, parts or carries on."""
        network = self.network
        among_ramps = motorway_nodes(network.links, self.kind, len(network.nodes))
        free = np.append(among_ramps[self.roads.head], False)[self.link_road]
        return (free | (self.link_kind == MOTORWAY)) & ~self.legs.crossing[self.link_node]

    @cached_property
    def from_road(self) -> Array:
        """By movement; NONE from an origin."""
        return self.link_road[self.from_link]

    @cached_property
    def to_road(self) -> Array:
        """By movement; NONE for an arrival."""
        return np.where(self.to_link >= 0, self.link_road[np.maximum(self.to_link, 0)], NONE)


def find_streets(project: Project, settings: Settings, stop_lines: Sequence[int] = ()) -> Streets:
    """Join chains, merge clusters, and list the links and movements left. Roads end at `stop_lines`."""
    network = project.network
    named = (network.zones["zone_id"], project.demand["origin"], project.demand["destination"])
    zone_ids = np.array(list({name for names in named for name in names.unique()}), object)
    zone_ids = zone_ids[np.argsort(id_ranks(zone_ids))]
    controls = chosen_controls(network, settings)
    kind = np.full(len(network.links), STREET)
    if settings.geometry == "real" and settings.motorways:
        kind = road_kinds(network.links)
    roads = join_roads(network, settings, kind, [*controls, *network.signal_plans, *stop_lines])
    ring = find_rings(network, roads)
    junction, inside = find_clusters(network, settings, roads, ring, controls)
    user_movements = list_movements(network, roads, zone_ids, (ring != 0) & (settings.geometry == "real"))
    before, after, origin, destination, node = (
        user_movements[name].to_numpy() for name in ("from_row", "to_row", "origin", "destination", "node")
    )
    road_of = np.append(roads.of_row, NONE)
    link_s = (network.links["length_m"] / network.links["free_speed_mps"]).to_numpy(float)
    user_movements["road"] = road = road_of[before]
    user_movements["time_s"] = np.where(road == NONE, 0.0, np.append(link_s, 0.0)[before])

    runs, length = ways_through(user_movements, roads, inside)
    first = runs[offsets(length)[:-1]]
    last = runs[offsets(length)[1:] - 1]
    goal = np.where(destination[last] == NONE, road_of[after[last]], len(roads) + destination[last])
    node_rank = id_ranks(network.nodes["node_id"].tolist())
    starts = np.flatnonzero(origin[first] != NONE)
    starts = starts[np.lexsort((goal[starts], node_rank[node[first[starts]]], origin[first[starts]]))]
    outer = np.flatnonzero(~inside)
    link_node = junction[np.concatenate([roads.head[outer], node[first[starts]]])]
    used, which = np.unique(link_node, return_inverse=True)
    place = curve_ranks(network.nodes[["x", "y"]].to_numpy(float)[used], node_rank[used])
    order = np.lexsort((place[which], component_ranks(roads.tail, roads.head, node_rank)[link_node]))
    link_of_road = np.full(len(roads) + 1, NONE)
    link_of_road[outer], start_link = np.split(np.argsort(order), [len(outer)])
    from_link = link_of_road[road[first]]
    from_link[starts] = start_link
    to_link = np.where(goal < len(roads), link_of_road[np.minimum(goal, len(roads))], ~(goal - len(roads)))

    movements = np.lexsort((goal, from_link))
    runs = runs[spans(offsets(length)[movements], length[movements])]
    length = length[movements]
    passages, sizes = _with_chains(user_movements, roads, runs)
    legs = find_legs(network, settings, roads, junction, inside, ring)
    pairs, notes = find_pairs(network, settings, roads, inside)
    return Streets(
        network=network,
        zone_ids=zone_ids,
        user_movements=user_movements,
        kind=kind,
        roads=roads,
        inside=inside,
        ring=ring,
        link_of_road=link_of_road,
        junction=junction,
        legs=legs,
        pairs=link_of_road[pairs],
        link_road=np.concatenate([outer, np.full(len(starts), NONE)])[order],
        link_origin=np.concatenate([np.full(len(outer), NONE), origin[first[starts]]])[order],
        link_node=link_node[order],
        from_link=from_link[movements],
        to_link=to_link[movements],
        passages=passages,
        first_passage=offsets(sizes)[offsets(length)],
        stop_line=first[movements],
        notes=[*legs.notes, *notes],
    )


def _with_chains(user_movements: pd.DataFrame, roads: Roads, runs: Array) -> tuple[Array, Array]:
    """Put before each movement those within the chain that it leaves. Give them, and how many each became."""
    before, road = user_movements["from_row"].to_numpy(), user_movements["road"].to_numpy()
    leaves = np.zeros(len(roads.of_row), np.int64)  # right for all but a chain's last link
    leaves[before[road != NONE]] = np.flatnonzero(road != NONE)
    sizes = np.append(np.diff(roads.first_piece), 1)[road[runs]]
    passages = np.append(leaves[roads.pieces], 0)[spans(roads.first_piece[road[runs]], sizes)]
    passages[np.cumsum(sizes) - 1] = runs
    return passages, sizes
