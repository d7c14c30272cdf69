"""The graph that vehicles drive on: roads, origin queues and the movements between them."""

import numpy as np
import pandas as pd

from dta.network.model import Network
from dta.support.errors import refuse
from dta.support.limits import MAX_MOVEMENTS

NONE = -1


def list_movements(network: Network) -> pd.DataFrame:
    """Give one row per movement: node, from_row, to_row, origin, destination.

    The rows are those of `Network.links`, and `NONE` where a trip starts or ends at a zone's own node.
    `origin` is the zone that a trip's first movement leaves and `destination` the zone that its last one
    reaches, both numbered in order of first appearance in `Network.zones`, and `NONE` elsewhere.
    """
    links = network.links
    tail, head = links["from_node"].to_numpy(np.int64), links["to_node"].to_numpy(np.int64)
    connector = links["connector"].to_numpy(bool)
    centroid = network.nodes["centroid"].to_numpy(bool)
    zones = pd.DataFrame(
        {"zone": pd.factorize(network.zones["zone_id"])[0], "gate": network.zones["node"].to_numpy(np.int64)}
    )

    def ends(near: np.ndarray, far: np.ndarray) -> pd.DataFrame:
        """List the roads and the zones that reach each node from one side."""
        table = pd.DataFrame({"node": near, "row": np.arange(len(links)), "gate": far})
        direct = zones.assign(node=zones["gate"], row=NONE)
        by_connector = table[connector & centroid[far]].merge(zones, on="gate")
        access = pd.concat([direct, by_connector]).drop_duplicates(["zone", "node"])
        return pd.concat([table[~connector].assign(zone=NONE), access])[["node", "row", "zone"]]

    into, out_of = ends(head, tail), ends(tail, head)
    size = np.bincount(into["node"], minlength=len(centroid)) @ np.bincount(
        out_of["node"], minlength=len(centroid)
    )
    if size > MAX_MOVEMENTS:
        raise refuse(
            f"the network has {size:,} movements, and the limit is {MAX_MOVEMENTS:,}",
            "Attach fewer zones and links to each node.",
        )
    moves = into.rename(columns={"row": "from_row", "zone": "origin"}).merge(
        out_of.rename(columns={"row": "to_row", "zone": "destination"}), on="node"
    )
    node, before, after, origin, destination = (
        moves[name].to_numpy() for name in ("node", "from_row", "to_row", "origin", "destination")
    )
    turn = (origin == NONE) & (destination == NONE)
    # At a centroid only its own trips start or end, so nothing passes through.
    keep = ~centroid[node] | (before == NONE) | (after == NONE)
    keep &= turn | (origin != destination)
    if network.banned_turns:
        banned = [a * len(links) + b for a, b in network.banned_turns]
        keep &= (before == NONE) | (after == NONE) | ~np.isin(before * len(links) + after, banned)
    u_turn = turn & (tail[before] == head[after]) & (tail[before] != node) & (head[after] != node)
    has_way_on = np.bincount(before[keep & turn & ~u_turn], minlength=len(links)) > 0
    keep &= ~(u_turn & has_way_on[before])
    return moves[keep].sort_values(["node", "origin", "from_row", "destination", "to_row"], ignore_index=True)
