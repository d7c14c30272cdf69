"""Find the zones of a GMNS network and what its demand's ids name."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dta.formats.common.assemble import Flows, Links, Nodes, dead_ends, only_connectors
from dta.formats.demand.files import Demand
from dta.formats.tables.delimited import read_optional, read_table
from dta.formats.tables.reading import Reading
from dta.formats.tables.table import Table, positions

ZONE_NODE_FILE = "zone_node.csv"


class Zones(NamedTuple):
    """One entry for each node of each zone."""

    ids: np.ndarray
    nodes: np.ndarray


def match_demand(
    table: Table, nodes: Nodes, zones: Zones, demand: Demand | None
) -> tuple[Zones, Flows | None]:
    """Return the zones, and the demand between them."""
    if demand is None:
        return zones, None
    named = demand.ids()
    if _names_nodes(table, nodes, zones, demand, named):
        used = np.unique(positions(named, nodes.ids))
        zones = Zones(nodes.ids[used[used >= 0]], used[used >= 0])
        return zones, demand.between(zones.ids, "a node in node.csv")
    remedy = 'Correct it, or give a node this zone_id. If the demand names nodes, set demand_ids to "nodes".'
    return zones, demand.between(pd.unique(zones.ids), "the zone of any node", remedy)


def read_zones(table: Table, nodes: Nodes) -> Zones:
    """Take the zones from the files that list their nodes, else from the nodes themselves."""
    reading = table.reading
    listed = None
    with reading.collecting():
        listed = _listed_nodes(reading)
    if listed is None:
        ids = table.ids("zone_id")
        own = (ids == "") & nodes.centroid & ~pd.Index(nodes.ids).isin(ids)
        ids = np.where(own, nodes.ids, ids)
        spellings = pd.Series(ids, dtype=object)
        varies = spellings.groupby(spellings.str.casefold()).transform("nunique").to_numpy() > 1
        table.note(varies, "zone_id", "ids that differ only in letter case are different zones")
        return Zones(ids[ids != ""], np.flatnonzero(ids != ""))
    codes, words = listed.distinct_ids("zone_id")
    ids = np.array(words, object)[codes]
    rows = listed.refer("node_id", nodes.ids, "a node in node.csv")
    listed.reject(ids == "", "zone_id", "the id is blank", "Give every row a zone.")
    new = (rows >= 0) & ~pd.MultiIndex.from_arrays([ids, rows]).duplicated()
    return Zones(ids[new], rows[new])


def read_boundaries(reading: Reading, zones: Zones) -> dict[str, str]:
    """Return the WKT polygons that `zone.csv` gives for the zones."""
    path = reading.find("zone.csv")
    if path is None or not re.search(r"(?i)polygon", reading.text(path)):
        return {}
    table = read_optional(
        reading, path.name, {"zone_id": "zoneid id", "boundary": "boundary geometry wkt"}, ()
    )
    known = pd.unique(zones.ids)
    return {
        known[row]: shape
        for row, shape in zip(table.look_up("zone_id", known), table.text("boundary"), strict=True)
        if row >= 0 and re.match(r"(?i)(multi)?polygon", shape)
    }


def _listed_nodes(reading: Reading) -> Table | None:
    """Read our `zone_node.csv`, or the lists of nodes that Path4GMNS and DTALite put in `zone.csv`."""
    if path := reading.find(ZONE_NODE_FILE):
        return read_table(reading, path, {"zone_id": "zoneid", "node_id": "nodeid"}, ("zone_id", "node_id"))
    path = reading.find("zone.csv")
    if path is None or not re.search(
        r"(?i)activity.?nodes|access.?node.?vector", reading.text(path)[:10_000]
    ):
        return None
    spellings = {"zone_id": "zoneid id", "node_id": "activitynodes accessnodevector"}
    table = read_table(reading, path, spellings, list(spellings))
    lists = [re.findall(r"[^;\s]+", cell) for cell in table.text("node_id")]
    table = table.take(np.repeat(np.arange(len(table)), [len(ids) for ids in lists]))
    table.columns["node_id"] = pa.array([node for ids in lists for node in ids], pa.string())
    return table if len(table) else None


def _names_nodes(table: Table, nodes: Nodes, zones: Zones, demand: Demand, named: list[str]) -> bool:
    """A mistyped zone is often a node too, so it takes more than that to read the ids as nodes."""
    reading = table.reading
    if reading.options.demand_ids or demand.names_nodes:
        return reading.options.demand_ids != "zones"
    zone_ids = pd.unique(zones.ids)
    as_zone = positions(named, zone_ids)
    as_node = positions(named, nodes.ids)
    if (as_zone >= 0).all() or (reading.converted and len(zone_ids)):
        return False
    if not len(zone_ids):
        why = "no node has a zone_id"
    elif (as_node < 0).mean() > (0.5 if (as_zone < 0).all() else 0.05):
        return False
    elif (as_zone < 0).all():
        why = "none of them is a zone_id"
    else:
        # Every node is tagged with the zone it lies in, and a zone's own node bears its number.
        tagged = len(zones.ids) >= max(0.9 * len(nodes.ids), 2 * len(zone_ids))
        own = table.ids("zone_id")[as_node[as_zone >= 0]] == zone_ids[as_zone[as_zone >= 0]]
        if not tagged or own.mean() < 0.9 or (as_zone < 0).sum() < 3:
            return False
        why = f"{(as_zone < 0).sum():,} of them are no zone_id, and they fit node_id"
    remedy = 'Set demand_ids to "zones" or "nodes".'
    reading.assume(f"origins and destinations are read as nodes: {why}", remedy, demand.table.file)
    return True


def find_centroids(table: Table, nodes: Nodes, links: Links, zones: Zones) -> None:
    """Mark the nodes of a zone that only connectors reach as centroids: its one node, or its dead ends."""
    count = len(nodes.ids)
    off_road = pd.Series(only_connectors(links, count)[zones.nodes]).groupby(zones.ids).transform("all")
    alone = ~pd.Index(zones.ids).duplicated(keep=False)
    found = np.zeros(count, bool)
    found[zones.nodes[off_road.to_numpy(bool) & (alone | dead_ends(links, count)[zones.nodes])]] = True
    found &= ~nodes.centroid & table.among("node_type", ["", "poi"])
    message = "the node has a zone and only connectors, so it is a centroid that no path passes through"
    table.note(found, None, message, "Give it a node_type to settle this.", "assumption")
    nodes.centroid |= found
