"""Put a `Project` together from an extract."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.formats.common.typical import typical
from dta.formats.demand.files import SYNTHETIC
from dta.formats.osm import tags
from dta.formats.osm.controls import REACH_M, Controls, place_controls
from dta.formats.osm.extract import read_extract
from dta.formats.osm.streets import Link, Streets, cut_ways, keeps_left
from dta.formats.osm.turns import Restrictions, read_restrictions, turn_lanes
from dta.formats.osm.zones import make_peak, make_zones
from dta.formats.tables.reading import counted
from dta.network.model import Network, Project, Turn, TurnBan
from dta.support.errors import Problem, refuse

CREDIT = (
    "Map data © OpenStreetMap contributors, under the Open Database License (openstreetmap.org/copyright)"
)

_SHORTEST_M = 1.0
_VPH_PER_MPS = 180
_MUCH_LOST = 0.3


class Imported(NamedTuple):
    """A map's network, with notes on what was assumed and left out."""

    project: Project
    driving_side: str


def import_map(
    file: Path, trips: int = 0, zones: int | None = None, driving_side: str | None = None
) -> Imported:
    """Read the roads for cars, keep their connected part, and add zones and a synthetic peak of `trips`."""
    extract = read_extract(file)
    mapped = Streets(cut_ways(extract))
    rules = read_restrictions(mapped, extract.restrictions)
    ever_banned = rules.banned | rules.timed.keys()
    u_turns = mapped.turnarounds(ever_banned) | (rules.u_turns - ever_banned)
    streets = mapped.connected_part(ever_banned, u_turns)
    if not streets.links:
        message = "the map has no roads on which a car can get somewhere and back"
        raise refuse(message, "Export a larger area, with its nodes and ways.", file=file)
    controls = place_controls(streets, extract.node_tags)
    notes = _notes(mapped, streets, rules, controls)
    if not driving_side:
        left = keeps_left(mapped)
        driving_side = "left" if left else "right"
        why = "the map does not tell the side of the road, so" if left is None else "as the map shows,"
        notes.append(
            Problem(
                f"{why} traffic keeps {driving_side}",
                remedy="Pass --driving-side to change it.",
                severity="assumption",
            )
        )

    network = _network(streets, controls)
    row = {link: k for k, link in enumerate(streets.links)}
    lanes = turn_lanes(streets, rules.banned, driving_side == "left")
    listed = {
        *lanes,
        *u_turns,
        *((link, other) for link in controls.approaches for other in streets.exits(link)),
    }
    # Another street back to the same node is listed, lest it be taken for a U-turn.
    listed |= {(a, b) for a in streets.links for b in streets.exits(a) if b.nodes[-1] == a.nodes[0]}
    network = replace(
        network,
        zones=make_zones(network, zones),
        banned_turns=frozenset((row[a], row[b]) for a, b in rules.banned if a in row and b in row),
        turns={
            (row[a], row[b]): Turn(lanes=lanes.get((a, b), ()), ctrl_type=controls.approaches.get(a, ""))
            for a, b in listed - rules.banned
            if a in row and b in row
        },
        turn_bans=tuple(
            TurnBan((row[a], row[b]), *hours)
            for (a, b), periods in sorted(rules.timed.items(), key=lambda item: [link.id for link in item[0]])
            if a in row and b in row and (a, b) not in rules.banned and not a.reverses(b)
            for hours in periods
        ),
    )
    notes.append(Problem(CREDIT, field="credit", severity="assumption"))
    if trips:
        notes.append(Problem(SYNTHETIC, field="synthetic", severity="assumption"))
    return Imported(Project(network, make_peak(network, trips), tuple(notes)), driving_side)


def _network(streets: Streets, controls: Controls) -> Network:
    links = streets.links
    places = dict(sorted((link.nodes[0], tuple(link.points[0])) for link in links))
    row = {node: k for k, node in enumerate(places)}
    nodes = pd.DataFrame(list(places.values()), columns=["x", "y"]).assign(
        node_id=list(map(str, places)),
        centroid=False,
        control="",
        ctrl_type=[controls.nodes.get(node, "") for node in places],
    )
    table = pd.DataFrame(
        {
            "link_id": [link.id for link in links],
            "name": [link.tags.get("name", link.tags.get("ref", "")) for link in links],
            "from_node": [row[link.nodes[0]] for link in links],
            "to_node": [row[link.nodes[-1]] for link in links],
            "length_m": [max(round(link.length_m, 2), _SHORTEST_M) for link in links],
            "free_speed_mps": [link.direction.free_speed_mps for link in links],
            "capacity_vph": [_capacity_vph(link) for link in links],
            "lanes": [link.direction.lanes for link in links],
            "geometry": pd.Series([link.points for link in links], dtype=object),
            "facility_type": [link.tags["highway"] for link in links],
            "roundabout": [tags.is_ring(link.tags) for link in links],
        }
    ).assign(wave_speed_mps=np.nan, connector=False, reversible=-1)
    return Network(nodes, table, pd.DataFrame(), geographic=True, crs="EPSG:4326")


def _capacity_vph(link: Link) -> float:
    """Go by the type of road, and by what a lane can carry at a low speed limit."""
    return float(
        min(typical(link.tags["highway"]).capacity, round(_VPH_PER_MPS * link.direction.free_speed_mps))
    )


def _notes(mapped: Streets, streets: Streets, rules: Restrictions, controls: Controls) -> list[Problem]:
    all_km, kept_km = (sum(link.length_m for link in part.links) / 1000 for part in (mapped, streets))
    guessed = Counter(what for link in streets.links for what in link.direction.guessed)
    timed = sum(
        any(key.endswith(":conditional") and "parking" not in key for key in k.tags) for k in streets.links
    )
    stray = controls.stray
    tolled = sum(link.tags.get("toll") == "yes" for link in streets.links)
    lost = f"{all_km - kept_km:,.1f} of {all_km:,.1f} km of road are not connected and are left out"
    assumptions = {
        lost: all_km * (1 - _MUCH_LOST) <= kept_km < all_km,
        f"capacities go by the type of road, as do the speed of {counted(guessed['speed'], 'link')} and the "
        f"lanes of {guessed['lanes']:,}, which the map does not give": True,
        f"lights and signs over {REACH_M:.0f} m from a junction are left out: {stray:,}": stray,
        "turn restrictions with hours are those of a Wednesday": rules.timed,
    }
    warnings = {
        f"{lost}; a larger extract may join them": kept_km < all_km * (1 - _MUCH_LOST),
        f"turn restrictions over several junctions are not applied in full: {rules.inexact:,}": rules.inexact,
        f"access and speed limits by time or weather are not read: {counted(timed, 'link')}": timed,
        f"tolls are not modelled: {counted(tolled, 'link')}": tolled,
    }
    notes = [Problem(message, severity="assumption") for message, holds in assumptions.items() if holds]
    return notes + [Problem(message, severity="warning") for message, holds in warnings.items() if holds]
