"""The movements of the user's network: every allowed way from a link or a zone to the next."""

import numpy as np
import pandas as pd

from dta.layout.order import id_ranks
from dta.layout.roads import NONE, Roads
from dta.network.model import Network
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.limits import MAX_MOVEMENTS

_SAME_STREET_DEGREES, _SAME_STREET_LENGTHS = 30.0, 1.25
_SAME_ARM_DEGREES = 45.0


def list_movements(network: Network, roads: Roads, zone_ids: Array, on_ring: Array) -> pd.DataFrame:
    """Give one row per movement: node, from_row, to_row, origin, destination, penalty_s, capacity_vph.

    The rows are those of `Network.links`, and `NONE` where a trip starts or ends at a zone's own node.
    `origin` is the zone that a trip's first movement leaves and `destination` the zone that its last one
    reaches, both as places in `zone_ids`, and `NONE` elsewhere. `on_ring` is by road.
    """
    links = network.links
    tail, head = links["from_node"].to_numpy(np.int64), links["to_node"].to_numpy(np.int64)
    connector = links["connector"].to_numpy(bool)
    centroid = network.nodes["centroid"].to_numpy(bool)
    zone = pd.Index(zone_ids, dtype=object).get_indexer(network.zones["zone_id"])
    zones = pd.DataFrame({"zone": zone, "gate": network.zones["node"].to_numpy(np.int64)})
    by_id = np.argsort(id_ranks(links["link_id"].tolist()))

    def ends(near: Array, far: Array) -> pd.DataFrame:
        """List the roads and the zones that reach each node from one side."""
        table = pd.DataFrame({"node": near[by_id], "row": by_id, "gate": far[by_id]})
        direct = zones.assign(node=zones["gate"], row=NONE)
        by_connector = table[(connector & centroid[far])[by_id]].merge(zones, on="gate")
        access = pd.concat([direct, by_connector]).drop_duplicates(["zone", "node"])
        return pd.concat([table[~connector[by_id]].assign(zone=NONE), access])[["node", "row", "zone"]]

    into, out_of = ends(head, tail), ends(tail, head)
    size = np.bincount(into["node"], minlength=len(centroid)) @ np.bincount(
        out_of["node"], minlength=len(centroid)
    )
    if size > MAX_MOVEMENTS:
        raise refuse(
            f"the network has {size:,} movements, and the limit is {MAX_MOVEMENTS:,}",
            "Attach fewer zones and links to each node.",
        )
    movements = into.rename(columns={"row": "from_row", "zone": "origin"}).merge(
        out_of.rename(columns={"row": "to_row", "zone": "destination"}), on="node"
    )
    node, before, after, origin, destination = (
        movements[name].to_numpy() for name in ("node", "from_row", "to_row", "origin", "destination")
    )
    turn = (origin == NONE) & (destination == NONE)
    key = np.where((before == NONE) | (after == NONE), NONE, before * len(links) + after)
    listed = pd.Index([a * len(links) + b for a, b in network.turns], dtype=np.int64).get_indexer(key)
    # At a centroid only its own trips start or end, so nothing passes through.
    keep = ~centroid[node] | (before == NONE) | (after == NONE)
    keep &= turn | (origin != destination)
    keep &= ~np.isin(key, [a * len(links) + b for a, b in network.banned_turns])
    u_turn = np.zeros(len(movements), bool)
    u_turn[turn] = _turns_back(roads, before[turn], after[turn])
    u_turn[turn] |= _skips_ring(roads, on_ring, before[turn], after[turn])
    has_way_on = np.bincount(before[keep & turn & ~u_turn], minlength=len(links)) > 0
    keep &= ~(u_turn & has_way_on[before] & (listed == NONE))

    stated = network.turns.values()
    movements["penalty_s"] = np.array([*(each.penalty_s for each in stated), 0.0])[listed]
    movements["capacity_vph"] = np.array([*(each.capacity_vph or np.inf for each in stated), np.inf])[listed]
    rank = np.append(roads.of_row, NONE)
    order = np.lexsort((rank[after], destination, rank[before], origin, node))
    return movements.iloc[order[keep[order]]].reset_index(drop=True)


def _turns_back(roads: Roads, before: Array, after: Array) -> Array:
    """Tell a turn into the other direction of the same street from one into another street."""
    a, b = roads.of_row[before], roads.of_row[after]
    at_ends = (roads.last_row[a] == before) & (roads.first_row[b] == after)
    along = roads.from_head[a] * roads.from_tail[b].conj()
    parts = np.abs(np.angle(along)) > np.radians(_SAME_STREET_DEGREES)
    longer, shorter = (pick(roads.length_m[a], roads.length_m[b]) for pick in (np.maximum, np.minimum))
    back = (
        (roads.tail[a] == roads.head[b])
        & ~(parts & (along != 0))
        & (longer <= _SAME_STREET_LENGTHS * shorter)
    )
    return (a != b) & (~at_ends | back)


def _skips_ring(roads: Roads, on_ring: Array, before: Array, after: Array) -> Array:
    """Tell a turn from a roundabout's entry into the exit beside it. Drivers must go round for that."""
    a, b = roads.of_row[before], roads.of_row[after]
    along = roads.from_head[a] * roads.from_tail[b].conj()
    same_arm = (np.abs(np.angle(along)) < np.radians(_SAME_ARM_DEGREES)) & (along != 0)
    return (a != b) & same_arm & np.isin(roads.head[a], roads.head[on_ring]) & ~on_ring[a] & ~on_ring[b]
