"""Read a GMNS folder, as the specification has it and as osm2gmns, Path4GMNS and DTALite write it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dta.formats.common import assemble
from dta.formats.common.assemble import Nodes
from dta.formats.common.units import Stated
from dta.formats.common.uses import Uses
from dta.formats.demand.files import find_demand_file, read_demand_file
from dta.formats.gmns import controls
from dta.formats.gmns import links as gmns_links
from dta.formats.gmns import zones as gmns_zones
from dta.formats.gmns.changes import read_link_tod
from dta.formats.gmns.details import read_details
from dta.formats.gmns.fields import warn_of_unread
from dta.formats.gmns.lines import Lines
from dta.formats.gmns.timetable import Timetable
from dta.formats.tables.delimited import read_optional, read_table
from dta.formats.tables.reading import Reading
from dta.formats.tables.stated import stated_setting
from dta.formats.tables.table import Table
from dta.network.model import Project
from dta.network.uses import CAR, usual_use
from dta.settings.reading import LENGTH_UNITS, SPEED_UNITS, unit_named
from dta.settings.run import INTERSECTION_CONTROLS
from dta.support.errors import Diagnostic, suggest

FORMAT_VERSION = 1
CONFIG_SETTINGS = ("step_s", "interval_s", "geometry", "unlisted_turns")

CONFIG = {
    "long_length": "longlength lengthunits? distanceunits?",
    "short_length": "shortlength",
    "speed": "speed speedunits?",
    "crs": "crs epsg srid",
    "dataset_name": "datasetname",
    "version_number": "versionnumber",
    "dta_format_version": "dtaformatversion",
    "credit": "credit",
} | {name: name.replace("_", "") for name in CONFIG_SETTINGS}
NODE = {
    "node_id": "nodeid id node nodeno n",
    "x_coord": "xcoord(inate)? x lon(gitude)? lng long easting",
    "y_coord": "ycoord(inate)? y lat(itude)? northing",
    "node_type": "nodetype",
    "centroid": "(is)?centroid",
    "zone_id": "zoneid zone taz(id)?",
    "control": "control",
} | controls.SPELLINGS
LOCATION = {"loc_id": "locid"}  # only to warn of its zones
_CENTROID_TYPES = ("centroid", "zone_centroid", "zone")


@dataclass(frozen=True)
class _Config:
    lengths: Stated = field(default_factory=Stated)
    speed_unit: str | None = None
    defaults: dict[str, Any] = field(default_factory=dict)


def read(reading: Reading) -> Project:
    """Read the nodes, links, zones, turn bans, signal plans and demand."""
    config = _Config()
    node_table = None
    link_table = None
    demand = None
    with reading.collecting():
        config = _read_config(reading)
    reading.converted = config.lengths.checked
    units_known = not reading.failed
    with reading.collecting():
        node_table = read_table(
            reading, reading.need("node.csv", "nodes.csv", "node.parquet"), NODE, ["node_id"]
        ).without_repeats("node_id")
    with reading.collecting():
        link_table = gmns_links.read_link_table(reading)
    nodes = _read_nodes(node_table) if node_table is not None else None
    zones = gmns_zones.read_zones(node_table, nodes) if node_table is not None and nodes else None
    with reading.collecting():
        if path := find_demand_file(reading):
            demand = read_demand_file(
                reading, path, *([np.unique(zones.ids), nodes.ids] if zones and nodes else [])
            )
    if node_table is None or link_table is None or nodes is None or zones is None:
        raise reading.failure()

    zones, flows = gmns_zones.match_demand(node_table, nodes, zones, demand)
    uses, link_tod = Uses(reading), read_link_tod(reading)
    bus_lines = Lines(reading, uses)
    if flows:
        uses.load([CAR.name] if flows.use is None else set(flows.use))
    uses.load(bus_lines.names)
    links, lines = gmns_links.read_links(link_table, nodes, uses, link_tod)
    if not config.lengths.checked:
        gmns_zones.find_centroids(node_table, nodes, links, zones)
        on_ring = np.isin(np.arange(len(nodes.ids)), links.to_node[links.roundabout])
        nodes.ctrl_type = np.where(on_ring & (nodes.ctrl_type == "roundabout"), "yield", nodes.ctrl_type)
    details: dict[str, Any] = {}
    if units_known and len(links.ids):
        with reading.collecting():
            units = gmns_links.to_si_units(links, nodes, config.lengths, config.speed_unit)
            index = gmns_links.LinkIndex(gmns_links.both_directions(links, lines), lines)
            timetable = Timetable(reading, flows, demand.day if demand else None)
            links, details = read_details(nodes, index, units, uses, link_tod, timetable)
            details["geographic"] = units.geographic
    details["zone_boundaries"] = gmns_zones.read_boundaries(reading, zones)
    routes = () if reading.failed else bus_lines.read(links)
    network = assemble.build_network(nodes, links, *zones, crs=config.lengths.crs, **details)
    read_optional(reading, "location.csv", LOCATION, ())
    warn_of_unread(reading)
    project = assemble.build_project(reading, network, flows, config.defaults)
    stated = {name: use for name, use in uses.loaded.items() if use != usual_use(name)}
    return replace(project, uses=stated, lines=routes)


def _read_config(reading: Reading) -> _Config:
    path = reading.find("config.csv")
    if path is None or not len(table := read_table(reading, path, CONFIG, ())):
        return _Config()
    table.note(np.arange(len(table)) > 0, None, "only the first row of the configuration is read")
    table, options = table.take(np.arange(1)), reading.options
    length = None if options.length_unit else _unit(table, "long_length", LENGTH_UNITS, "length_unit")
    speed = None if options.speed_unit else _unit(table, "speed", SPEED_UNITS, "speed_unit")
    version = table.numbers("dta_format_version")
    table.reject(version > FORMAT_VERSION, "dta_format_version", "version {} is too new", "Upgrade dta.")
    crs = table.ids("crs")[0]
    lengths = Stated(
        length,
        "config.csv",
        short_length=unit_named(table.text("short_length")[0], LENGTH_UNITS),
        crs=f"EPSG:{crs}" if crs.isdigit() else crs or None,
        checked=bool(version[0] >= 1 and (length, speed) == ("m", "mps")),
    )
    if credit := table.text("credit")[0]:
        reading.problems.append(Diagnostic(credit, table.file, None, "credit", None, "assumption"))
    defaults = {k: v for name in CONFIG_SETTINGS for k, v in stated_setting(table, name, name).items()}
    return _Config(lengths, speed, defaults)


def _unit(table: Table, name: str, units: dict[str, float], setting: str) -> str | None:
    word = table.ids(name)[0]
    unit = unit_named(word, units)
    remedy = f"Write one of {', '.join(units)}, or set {setting}."
    table.reject(np.array([bool(word) and not unit]), name, "{} is not a unit that is known here", remedy)
    return unit


def _read_nodes(table: Table) -> Nodes:
    control = np.where(table.ids("control") == "", "", table.keywords("control"))
    for word in sorted(set(control) - {""}):
        rows, name = control == word, word.replace("_", "-")
        control[rows] = name if name in INTERSECTION_CONTROLS else ""
        if name not in INTERSECTION_CONTROLS:
            message = f"{word!r} is not an intersection control, so the node follows the scenario"
            table.note(rows, "control", message, suggest(name, INTERSECTION_CONTROLS))
    centroid = table.among("node_type", _CENTROID_TYPES) | (table.flags("centroid") == 1)
    stated = controls.read_controls(table)
    return Nodes(table.keys("node_id"), assemble.read_positions(table), centroid, control, *stated)
