"""Read an AVDTA project: lengths in feet, speeds in miles per hour, columns by position."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dta.formats.common import assemble, shapes, units
from dta.formats.common.assemble import MOST_ROWS, MOST_TRIPS_IN_A_ROW, Flows, Links, Nodes
from dta.formats.common.signals import read_avdta_plans
from dta.formats.demand.files import match_ends, read_demand_file
from dta.formats.tables.reading import Reading, suffix
from dta.formats.tables.spaced import split_rows
from dta.formats.tables.stated import stated_setting
from dta.formats.tables.table import Table
from dta.formats.tables.times import read_seconds
from dta.network.model import Project
from dta.settings.reading import LATEST_S, SPEED_UNITS
from dta.support.errors import refuse

_ZONE_TYPE = _CONNECTOR_TYPE = 1000
_REVERSIBLE_TYPES = (102, 103)
_NODE_COLUMNS = ("node_id", "type", "x_coord", "y_coord")
_LINK_COLUMNS = ("link_id", "type", "from", "to", "length", "free_speed", "wave_speed", "capacity", "lanes")
_DEMAND_COLUMNS = {  # in order of preference
    "dynamic_od": ("id", "type", "origin", "destination", "interval", "trips"),
    "demand": ("id", "type", "origin", "destination", "departure", "value_of_time"),
    "static_od": ("id", "type", "origin", "destination", "trips"),
}
_ZONE = "a zone in nodes.txt"
_PAPER_STEP_S = 6
_OPTIONS = {"simulation-mesoscopic-step": "step_s", "ast-duration": "interval_s"}


def read(reading: Reading) -> Project:
    """Read the network, its signal plans, its demand and its options."""
    node_table = _table(reading, reading.need("network/nodes.txt", "nodes.txt"), _NODE_COLUMNS)
    node_table = node_table.without_repeats("node_id")
    link_table = _table(reading, reading.need("network/links.txt", "links.txt"), _LINK_COLUMNS)
    is_zone = node_table.numbers("type", required=True) == _ZONE_TYPE
    nodes = Nodes(node_table.keys("node_id"), assemble.read_positions(node_table), is_zone)
    flows, defaults = None, _read_options(reading)
    with reading.collecting():
        flows = _read_demand(reading, nodes.ids[is_zone])
    links, geographic = _read_links(link_table.without_repeats("link_id"), nodes)
    plans = read_avdta_plans(reading, nodes, links)
    if plans:  # they list every turn that their junctions allow
        defaults["unlisted_turns"] = "banned"
    network = assemble.build_network(
        nodes, links, nodes.ids[is_zone], np.flatnonzero(is_zone), geographic=geographic, signal_plans=plans
    )
    return assemble.build_project(reading, network, flows, defaults)


def _table(reading: Reading, path: Path, names: tuple[str, ...]) -> Table:
    return split_rows(reading, path, reading.text(path), names, len(names) - ("value_of_time" in names))


def _read_links(table: Table, nodes: Nodes) -> tuple[Links, bool]:
    reading, ids = table.reading, table.keys("link_id")
    kind = table.numbers("type", required=True)
    marked = np.isin(kind, _REVERSIBLE_TYPES)
    speed_unit = SPEED_UNITS[reading.options.speed_unit or "mph"]
    links = Links(
        table,
        ids,
        from_node=table.refer("from", nodes.ids, "a node in nodes.txt"),
        to_node=table.refer("to", nodes.ids, "a node in nodes.txt"),
        length_m=table.numbers("length", required=True),
        free_speed_mps=table.numbers("free_speed") * speed_unit,
        wave_speed_mps=table.numbers("wave_speed") * speed_unit,
        capacity_vph=table.numbers("capacity"),
        lanes=table.numbers("lanes"),
        connector=kind == _CONNECTOR_TYPE,
        reversible=np.where(marked, 1, 0 if marked.any() else -1),
        geometry=_read_shapes(reading, ids),
        name=np.full(len(ids), "", object),
    )
    reading.stop_on_errors()
    links = assemble.open_to_traffic(links)
    start, end = nodes.xy[links.from_node], nodes.xy[links.to_node]
    links.geometry = shapes.orient(links.geometry, start, end, np.zeros(len(start), bool))
    scale = units.settle_length(links, nodes, units.Stated(length="ft", by="the AVDTA format"))
    links.length_m *= scale.metres
    links.table.note(
        ~links.connector & (nodes.centroid[links.from_node] | nodes.centroid[links.to_node]),
        "type",
        "the link touches a zone but is typed as a road, and stays a road",
        f"Give it type {_CONNECTOR_TYPE} to make it a connector.",
    )
    assemble.mend_links(links, nodes)
    return links, scale.geographic


def _read_shapes(reading: Reading, link_ids: np.ndarray) -> np.ndarray:
    geometry = np.full(len(link_ids), None, object)
    if path := reading.find("network/link_coordinates.txt", "link_coordinates.txt"):
        text = re.sub(r"(?<=[,(]) +| +(?=[,)])|(?<=\)) +", "", reading.text(path))
        table = split_rows(reading, path, text, ("link_id", "coordinates"), required=1)
        rows = table.look_up("link_id", link_ids)
        geometry[rows[rows >= 0]] = shapes.read_shapes(table, "coordinates")[rows >= 0]
    return geometry


def _read_options(reading: Reading) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    if path := reading.find("options.txt"):
        for line, row in enumerate(reading.text(path).replace('"', "").split("\n"), 1):
            name, value, *_ = [*re.split(r"[\s;,=|]+", row.strip().lower(), maxsplit=1), ""]
            if name in _OPTIONS:
                table = Table(reading, str(path), {name: pa.array([value.strip(";, \t")])}, np.array([line]))
                defaults |= stated_setting(table, name, _OPTIONS[name])
    return defaults | ({"geometry": "paper"} if defaults.get("step_s") == _PAPER_STEP_S else {})


def _read_demand(reading: Reading, zone_ids: np.ndarray) -> Flows | None:
    chosen = reading.demand_file
    if chosen:
        path = reading.need(chosen, f"demand/{chosen}", f"demand/{chosen}.txt", f"{chosen}.txt")
        if suffix(path) != ".txt":
            return read_demand_file(reading, path, zone_ids).between(zone_ids, _ZONE)
        kinds = [kind for kind in ("dynamic_od", "static_od", "demand") if kind in path.stem.lower()]
        if not kinds:
            remedy = "Put dynamic_od, static_od or demand in its name."
            raise refuse("the name does not tell which columns the file has", remedy, file=path)
        return _flows(_table(reading, path, _DEMAND_COLUMNS[kinds[0]]), zone_ids)
    found = {kind: reading.find(f"demand/{kind}.txt", f"{kind}.txt") for kind in _DEMAND_COLUMNS}
    paths = {kind: path for kind, path in found.items() if path}
    for kind, path in list(paths.items()):
        del paths[kind]
        if len(table := _table(reading, path, _DEMAND_COLUMNS[kind])):
            if others := " or ".join(other.name for other in paths.values()):
                reading.assume("the demand comes from this file", f"Set demand_file for {others}.", path)
            return _flows(table, zone_ids)
        reading.warn("the file holds no demand", None, path)
    return None


def _flows(table: Table, zone_ids: np.ndarray) -> Flows:
    if "departure" in table:
        depart_s = read_seconds(table, "departure")
        return match_ends(table, zone_ids, _ZONE, depart_s, depart_s, np.ones(len(table)))
    reading = table.reading
    trips = table.numbers("trips", required=True, high=MOST_TRIPS_IN_A_ROW)
    ends = match_ends(table, zone_ids, _ZONE, 0.0, 0.0, trips)
    ids, origin, destination = ends.zone_ids, ends.origin, ends.destination
    names = ("demand/demand_profile.txt", "demand_profile.txt")
    if "interval" not in table and not reading.find(*names):
        return Flows(ids, origin, destination, *assemble.default_period(reading, table.file), trips)
    profile = _table(reading, reading.need(*names), ("id", "weight", "start", "duration")).without_repeats(
        "id"
    )
    start_s = read_seconds(profile, "start")
    end_s = start_s + profile.numbers("duration", required=True, high=LATEST_S)
    if "interval" in table:
        interval = table.refer("interval", profile.keys("id"), "an interval in demand_profile.txt")
        reading.stop_on_errors()
        return Flows(ids, origin, destination, start_s[interval], end_s[interval], trips)
    weights = profile.numbers("weight", required=True)
    if not np.nansum(weights) > 0:
        raise refuse("no interval has a weight", "Give a weight above 0.", file=profile.file, field="weight")
    if len(table) * len(profile) > MOST_ROWS:
        message = f"{len(table):,} rows in {len(profile):,} intervals are more than {MOST_ROWS:,} flows"
        raise refuse(message, "Use fewer intervals.", file=profile.file)
    row, interval = np.divmod(np.arange(len(table) * len(profile)), len(profile))
    shares = trips[row] * weights[interval] / weights.sum()
    return Flows(ids, origin[row], destination[row], start_s[interval], end_s[interval], shares)
