"""Read a TNTP folder: `*_net.tntp`, `*_trips.tntp`, and node positions from `*_node.tntp` or GeoJSON."""

import json
import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from dta.formats.common import assemble, tolls
from dta.formats.common.assemble import Flows, Links, Nodes
from dta.formats.demand.files import find_demand_file, read_demand_file
from dta.formats.tables.delimited import squeeze
from dta.formats.tables.reading import Reading, some, suffix
from dta.formats.tables.spaced import split_rows
from dta.formats.tables.table import Table
from dta.formats.tntp import units as tntp_units
from dta.formats.tntp.trips import metadata_number, read_trips
from dta.network.model import Project
from dta.support.errors import refuse

_LINK_COLUMNS = (
    "init_node",
    "term_node",
    "capacity",
    "length",
    "free_flow_time",
    "b",
    "power",
    "speed",
    "toll",
)
_LATER = {
    "speed": "(ff|free|freeflow)?speed(limit)?",
    "toll": tolls.SPELLING.split()[0],
    "lanes": "(n|no|num|numberof)?lanes?",
}
_INSIDE_TITLE = r" (?=(node|flow|limit|type)\b)|(?<=flow) |(?<=\bff) |(?<=critical) |(?<=travel) "
_PER_LANE = r"(?i)capacity[ _]*[(\[]?[^\t)\]]{0,20}?(per[ _]lane|/ *(lane|ln)|phpl)"
_TOLL_UNIT = r"(?i)toll[ _]*[(\[]?(?:in )?(?:(cents?)|[$€£]|dollars?|usd|eur)"
_FEWEST_CENTS = 20  # a usual toll of this many dollars or euros is less likely than one of as many cents
_MOST_ZONES = 1_000_000
_UNLIMITED_VPH = 99_999
_NO_CAPACITY_VPH = 1  # some networks fold capacity into the delay function and write 1


def read(reading: Reading) -> Project:
    """Read the network and its trips. Nodes are in the order of their numbers, links are numbered from 1."""
    path = _only(reading, "network", "*net.tntp", "*_net.txt", "*_net*.tntp") or reading.need("*_net.tntp")
    text = reading.text(path)
    table = split_rows(reading, path, _without_row_ends(text), _link_columns(text), required=5)
    stated_links = metadata_number(reading, path, text, "NUMBER OF LINKS")
    if stated_links is not None and stated_links != len(table):
        message = f"the metadata counts {stated_links:,.0f} links but the file has {len(table):,}"
        reading.warn(message, "Check that the file is whole.", path)
    zone_count = metadata_number(reading, path, text, "NUMBER OF ZONES")
    if zone_count is None or zone_count > _MOST_ZONES:
        remedy = f"Start the file with <NUMBER OF ZONES> and their count, at most {_MOST_ZONES:,}."
        raise refuse("the number of zones is missing or too large", remedy, file=path, line=1)
    ends = np.array([_node_numbers(table, name) for name in _LINK_COLUMNS[:2]])
    numbers = np.unique(ends)
    if len(numbers) == zone_count:  # every node is a zone, however they are numbered
        is_zone = np.ones(len(numbers), bool)
    else:
        numbers = np.union1d(numbers, np.arange(1, int(zone_count) + 1))
        is_zone = (numbers >= 1) & (numbers <= zone_count)
    ids = numbers.astype(str).astype(object)
    first_through = metadata_number(reading, path, text, "FIRST THRU NODE") or 1
    nodes = Nodes(ids, _read_positions(reading, ids), is_zone & (numbers < first_through))
    flows = None
    with reading.collecting():
        flows = _read_demand(reading, ids[is_zone])
    links = _read_links(table, _read_tolls(table, text), *np.searchsorted(numbers, ends))
    geographic = _to_si_units(links, nodes, is_zone, text)
    network = assemble.build_network(
        nodes, links, ids[is_zone], np.flatnonzero(is_zone), geographic=geographic
    )
    return assemble.build_project(reading, network, flows)


def _only(reading: Reading, what: str, *patterns: str) -> Path | None:
    """Return the one file that fits the first pattern that any fits."""
    found = next((paths for pattern in patterns if (paths := reading.matching(pattern))), [])
    if len(found) > 1:
        remedy = (
            "Set demand_file to one of them." if what == "demand" else "Keep each in a folder of its own."
        )
        raise refuse(
            f"several files may hold the {what}: {some([p.name for p in found])}", remedy, file=reading.folder
        )
    return found[0] if found else None


def _without_row_ends(text: str) -> str:
    return re.sub(r"(?m);[ \t]*(~.*)?$|^[ \t]*<.*", "", text)


def _link_columns(text: str) -> list[str]:
    """Name the columns. The first five are fixed, and the last header above the rows may name the others."""
    for header in reversed(re.findall(r"(?m)^[ \t]*(?:<ORIGINAL HEADER>)?[ \t]*~(.*)", text[:100_000])):
        bare = re.sub(r"[(\[].*?[)\]]|;", "", header.lower()).strip()
        joined = re.sub(_INSIDE_TITLE, "", " ".join(bare.split()))
        titles = [squeeze(title) for title in (re.split(r"\t\s*", bare) if "\t" in bare else joined.split())]
        if len(titles) > 5 and titles[2].startswith("cap"):
            names = [next((n for n, form in _LATER.items() if re.fullmatch(form, t)), "") for t in titles]
            later = [
                name if name and name not in names[5:k] else f"column {k + 1}" for k, name in enumerate(names)
            ]
            return [*_LINK_COLUMNS[:5], *later[5:]]
    return list(_LINK_COLUMNS)


def _node_numbers(table: Table, name: str) -> np.ndarray:
    numbers = np.nan_to_num(table.numbers(name, required=True))
    table.reject(numbers % 1 > 0, name, "{} is not a node number", "Give a whole number.")
    return numbers.astype(np.int64)


def _read_tolls(table: Table, text: str) -> np.ndarray:
    """TNTP has no unit of money. Its public networks count in cents, which few headers say."""
    amounts = np.nan_to_num(tolls.read_tolls(table))
    paid = amounts[amounts > 0]
    if not len(paid) or table.reading.options.toll_unit:
        return amounts
    if stated := re.search(_TOLL_UNIT, text[:100_000]):
        return amounts / (100 if stated[1] else 1)
    cents = not (paid % 1).any() and np.median(paid) >= _FEWEST_CENTS
    amounts = amounts / (100 if cents else 1)
    message = (
        f"the tolls have no unit and are read in {'cents' if cents else 'whole units of money'}, "
        f"which makes the highest {amounts.max():,.2f}"
    )
    table.reading.assume(message, 'Set toll_unit to "cents" or "whole".', table.file)
    return amounts


def _read_links(table: Table, toll: np.ndarray, from_node: np.ndarray, to_node: np.ndarray) -> Links:
    count = len(table)
    time = table.durations("free_flow_time", required=True)
    links = Links(
        table,
        np.arange(1, count + 1).astype(str).astype(object),
        from_node,
        to_node,
        length_m=table.numbers("length", required=True),
        free_speed_mps=np.full(count, np.nan),
        wave_speed_mps=np.full(count, np.nan),
        capacity_vph=table.numbers("capacity", required=True),
        lanes=table.numbers("lanes"),
        connector=time < tntp_units.NO_TIME,
        reversible=np.full(count, -1),
        geometry=np.full(count, None, object),
        name=np.full(count, "", object),
        toll=toll,
    )
    table.reading.stop_on_errors()
    links.connector &= ~((links.capacity_vph == 0) & (links.length_m > 0))  # that is a closed direction
    return assemble.open_to_traffic(links)


def _to_si_units(links: Links, nodes: Nodes, is_zone: np.ndarray, text: str) -> bool:
    # No path can pass through a dead end, so there a zone is a centroid whatever the first through node is.
    count = len(nodes.ids)
    nodes.centroid |= is_zone & assemble.only_connectors(links, count) & assemble.dead_ends(links, count)
    geographic = tntp_units.convert(links, nodes, text)
    instant = links.connector & ~nodes.centroid[links.from_node] & ~nodes.centroid[links.to_node]
    message = "the link takes no time but touches no centroid, so it is a road at the network's top speed"
    links.table.note(instant, "free_flow_time", message)
    if not links.connector.all():
        speeds = np.nan_to_num(links.free_speed_mps[~links.connector])
        links.free_speed_mps[instant] = min(speeds.max(), assemble.TOP_SPEED_MPS)
    links.connector &= ~instant
    stated = "lane" if re.search(_PER_LANE, text[:100_000]) else "link"
    if (links.table.reading.options.capacity_per or stated) == "link":
        _derive_lanes(links)
    assemble.mend_links(links, nodes)
    return geographic


def _derive_lanes(links: Links) -> None:
    table = links.table
    road = ~links.connector
    total = links.capacity_vph
    total[total <= _NO_CAPACITY_VPH] = np.nan
    unlimited = total >= _UNLIMITED_VPH
    real = total[road & (total < _UNLIMITED_VPH)]
    if len(real):
        message = (
            f"the capacity stands for no limit and is set to the network's largest, {real.max():,.0f} veh/h"
        )
        table.note(unlimited & road, "capacity", message)
        total[unlimited] = real.max()
    derived = ~(links.lanes > 0)
    links.lanes[derived] = assemble.derive_lanes(total[derived], table.reading)
    links.capacity_vph = total / links.lanes
    if len(real) and not derived.all():
        remedy = 'Set capacity_per to "lane" if they are per lane.'
        table.reading.assume("capacities are per link and hour, as is usual in TNTP", remedy, table.file)
    if len(real) and derived[road].any() and not table.reading.options.default_capacity_vph:
        message = (
            f"capacities are per link and hour, with a lane for each {assemble.LANE_CAPACITY_VPH:,.0f} veh/h"
        )
        remedy = "Set default_capacity_vph for other lanes, or capacity_factor for another period."
        table.reading.assume(message, remedy, table.file)


def _read_demand(reading: Reading, zone_ids: np.ndarray) -> Flows | None:
    path = None if reading.demand_file else _only(reading, "demand", "*trips.tntp", "*trips*.t[nx]t*")
    path = path or find_demand_file(reading)
    if path is None:
        return None
    own_format = suffix(path) in (".tntp", ".txt")
    demand = read_trips(reading, path) if own_format else read_demand_file(reading, path, zone_ids)
    return demand.between(zone_ids, f"one of the network's {len(zone_ids):,} zones")


def _read_positions(reading: Reading, node_ids: np.ndarray) -> np.ndarray:
    xy = np.full((len(node_ids), 2), np.nan)
    with reading.collecting():
        if path := _only(reading, "nodes", "*node.tntp", "*nodes.tntp", "*_node*.t[nx]t*"):
            text = _without_row_ends(reading.text(path))
            table = split_rows(reading, path, text, ("node", "x_coord", "y_coord"))
        elif paths := reading.matching("*node*.geojson") or reading.matching("*.geojson"):
            table = _geojson_points(reading, paths[0])
        else:
            return xy
        table = table.without_repeats("node")
        table.keys("node")
        rows = table.look_up("node", node_ids)
        xy[rows[rows >= 0]] = assemble.read_positions(table)[rows >= 0]
    return xy


def _geojson_points(reading: Reading, path: Path) -> Table:
    """Return the id and position of each point. Features count as lines."""
    rows = []
    text = reading.text(path)
    try:
        for feature in json.loads(text)["features"]:
            if (feature["geometry"] or {}).get("type") == "Point":
                fields = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
                named = [fields[key] for key in ("node_id", "node", "id", "n") if key in fields]
                x, y, *_ = feature["geometry"]["coordinates"]
                rows.append((named[0] if named else feature["id"], x, y))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        remedy = "Give a FeatureCollection of points, each with the property id."
        line = getattr(error, "lineno", None)
        raise refuse(f"the nodes cannot be read from it ({error})", remedy, file=path, line=line) from error
    names = ("node", "x_coord", "y_coord")
    columns = {
        name: pa.array([ascii(row[i]).strip("'") for row in rows], pa.string())
        for i, name in enumerate(names)
    }
    return Table(reading, str(path), columns, np.arange(len(rows)) + 1)
