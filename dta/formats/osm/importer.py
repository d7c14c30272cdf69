"""Put a `Project` together from an extract."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.formats.demand.files import SYNTHETIC
from dta.formats.osm.controls import REACH_M, place_controls
from dta.formats.osm.extract import Extract, read_extract
from dta.formats.osm.gateways import Gateway, border_nodes, make_gateways
from dta.formats.osm.network import build_network, capacity_vph
from dta.formats.osm.notes import notes, road_notes, tag_notes
from dta.formats.osm.peak import Ends, make_peak
from dta.formats.osm.polygons import Polygons, read_polygons
from dta.formats.osm.restrictions import read_restrictions
from dta.formats.osm.routes import Routes, backwards, connected, core, find_routes, only, reach
from dta.formats.osm.side import find_side
from dta.formats.osm.streets import Link, Streets, cut_ways
from dta.formats.osm.tags import directions
from dta.formats.osm.through import bar_through_traffic
from dta.formats.osm.uses import has_unread_rule, is_for_some_classes
from dta.formats.osm.widths import guess_lanes
from dta.formats.osm.zones import Sites, Zone, make_zones, place_zones
from dta.formats.tables.reading import counted
from dta.network.model import Network, Project
from dta.support.errors import Diagnostic, refuse

CREDIT = (
    "Map data © OpenStreetMap contributors, under the Open Database License (openstreetmap.org/copyright)"
)

# The share of its capacity that a road is taken to carry in a peak.
_USUAL_LOAD = {"motorway": 0.5, "trunk": 0.5, "primary": 0.4, "secondary": 0.3, "tertiary": 0.2}
_MINOR_LOAD = 0.05


class Imported(NamedTuple):
    """A map's network, with notes on what was assumed and left out."""

    project: Project
    driving_side: str


def import_map(
    file: Path,
    trips: int = 0,
    zones: int | Path | None = None,
    driving_side: str | None = None,
    zone_id: str | None = None,
) -> Imported:
    """Read the roads for cars, keep their connected part, and add zones and a synthetic peak of `trips`.

    `zones` is how many to make up, or a file of polygons whose field `zone_id` names them.
    """
    given = read_polygons(zones, zone_id) if isinstance(zones, Path) else zones
    extract = read_extract(file)
    found = notes({}, dict.fromkeys(extract.warnings, True))
    if not driving_side:
        driving_side, why = find_side(extract)
        remedy = "Pass --driving-side to change it."
        found.append(Diagnostic(f"{why} traffic keeps {driving_side}", remedy=remedy, severity="assumption"))
    mapped, crossings = _streets(extract, driving_side == "left", found)
    rules = read_restrictions(mapped, extract.restrictions.values())
    routes, gates = find_routes(mapped, rules), border_nodes(mapped, extract)
    routes.after = only(routes.after, connected(routes.after, gates).__contains__)
    if not routes.after:
        message = "the map has no roads on which a car can get somewhere and back"
        remedy = "Export a larger area, with its nodes and ways."
        raise refuse("; ".join([message, *extract.warnings]), remedy, file=file)
    left_open = {link.way for link in bar_through_traffic(routes, gates)}
    kept = list(dict.fromkeys(link.original for link in routes.after))
    controls = place_controls(Streets(kept), extract.node_tags)
    controls.nodes = dict.fromkeys(crossings, "signal") | controls.nodes
    network = build_network(routes, rules, controls, driving_side == "left")
    network, ends = _with_zones(
        network, routes, make_gateways(Streets(list(routes.after)), gates), given, found
    )
    if trips and ends.joined.sum() == np.trace(ends.joined):
        raise refuse("no two zones are joined by a road", "Give more zones, or leave out --trips.", file=file)

    copies = len(routes.after) - len(kept)
    assumptions = {
        f"signs over {REACH_M:.0f} m from a junction are left out: {controls.stray:,}": controls.stray,
        "hours on the map are those of a Wednesday": network.turn_bans or network.changes,
        f"links copied for restrictions over several junctions and access-only roads: {copies:,}": copies,
    }
    warnings = {
        f"{doubt}: {counted(count, 'turn restriction')}": count for doubt, count in rules.doubts.items()
    }
    unread = len({link.way for link in kept if has_unread_rule(link.tags)})
    for_some = sum(map(is_for_some_classes, (each.tags for each in extract.restrictions.values())))
    assumptions[f"turn restrictions hold for lorries and buses as for cars: {for_some:,} say otherwise"] = (
        for_some
    )
    assumptions[
        f"limits on lorries or buses by time, lane or destination are not read: {counted(unread, 'way')}"
    ] = unread
    needed = f"access-only roads that others depend on stay open to all: {counted(len(left_open), 'way')}"
    found += road_notes(mapped.links, kept) + notes(assumptions, warnings | {needed: len(left_open)})
    found = sorted(found + tag_notes(extract, kept), key=lambda note: note.severity)
    found.append(Diagnostic(CREDIT, field="credit", severity="assumption"))
    if trips:
        found.append(Diagnostic(SYNTHETIC, field="synthetic", severity="assumption"))
    return Imported(Project(network, make_peak(ends, trips), tuple(found)), driving_side)


def _streets(extract: Extract, keeps_left: bool, found: list[Diagnostic]) -> tuple[Streets, set[int]]:
    """Cut the ways at junctions and at the lights of crossings, whose nodes are returned too."""
    doubts: dict[int, set[str]] = {way: set() for way in extract.ways}
    sides = {way: directions(own.tags, keeps_left, doubts[way]) for way, own in extract.ways.items()}
    counts = Counter(doubt for own in doubts.values() for doubt in own)
    found += notes({}, {f"{doubt}: {counted(count, 'way')}": True for doubt, count in sorted(counts.items())})
    streets = Streets(cut_ways(extract, sides))
    if crossings := place_controls(streets, extract.node_tags).crossings:
        streets = Streets(cut_ways(extract, sides, crossings))
    return guess_lanes(streets), crossings


def _with_zones(
    network: Network,
    routes: Routes,
    gateways: list[Gateway],
    given: Polygons | int | None,
    found: list[Diagnostic],
) -> tuple[Network, Ends]:
    """Put zones on the nodes that can be reached and left all day, and add the gateways."""
    after = routes.all_day()
    after = after if core(after) else routes.after
    hub = core(after)
    reached, returning = reach(after, hub), reach(backwards(after), hub)
    row = {int(name): k for k, name in enumerate(network.nodes.node_id)}
    homes = {link.nodes[-1] for link in reached} & {link.nodes[0] for link in returning}
    inland = homes - {node for gate in gateways for node in gate.nodes}
    sites = Sites(
        network, np.array(sorted(row[node] for node in (inland if len(inland) > 1 else homes)), int)
    )
    prefix = "G"
    while isinstance(given, Polygons) and any(name.upper().startswith(prefix) for name in given.shapes):
        prefix += "G"
    outer = [Zone(f"{prefix}{k}", [row[n] for n in gate.nodes]) for k, gate in enumerate(gateways, 1)]
    enters = [not returning.isdisjoint(gate.entries) for gate in gateways]
    leaves = [not reached.isdisjoint(gate.exits) for gate in gateways]
    if isinstance(given, Polygons):
        two_way = [zone for zone, *ways in zip(outer, enters, leaves, strict=True) if all(ways)]
        inner, placing = place_zones(sites, given, two_way)
        found += given.notes + placing
    else:
        inner = make_zones(sites, given)
    zones, count = inner + outer, len(inner)
    joined = np.outer([True] * count + enters, [True] * count + leaves)
    bypasses = only(after, lambda link: link not in hub)
    for k, gate in enumerate(gateways, count):
        seen = reach(bypasses, (link for link in gate.entries if link in bypasses))
        joined[k, count:] = joined[k, count:] | [not seen.isdisjoint(other.exits) for other in gateways]
    if outer:
        message = (
            f"roads that leave the map end in {counted(len(outer), 'gateway')}, the zones from {prefix}1 on"
        )
        found.append(Diagnostic(message, severity="assumption"))
    table = pd.DataFrame(
        [(zone.id, node) for zone in zones for node in zone.nodes], columns=["zone_id", "node"]
    )
    ends = Ends(
        np.array([zone.id for zone in zones], object),
        np.array([sites.degrees[zone.nodes].mean(axis=0) for zone in zones]).reshape(-1, 2),
        np.array([_usual_vph(gate.entries) for gate in gateways]),
        np.array([_usual_vph(gate.exits) for gate in gateways]),
        joined,
    )
    return replace(
        network, zones=table, zone_boundaries={z.id: z.boundary for z in zones if z.boundary}
    ), ends


def _usual_vph(links: list[Link]) -> float:
    flows = (
        _USUAL_LOAD.get(link.tags["highway"].removesuffix("_link"), _MINOR_LOAD)
        * link.direction.lanes
        * capacity_vph(link, link.direction.free_speed_mps)
        for link in links
    )
    return max(flows, default=0.0)
