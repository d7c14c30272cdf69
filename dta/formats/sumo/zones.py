"""Give each place where trips start or end a centroid, whose connectors lead only onto or off its edges."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from dta.formats.sumo.elements import Element
from dta.formats.sumo.net import Net
from dta.formats.sumo.notes import Notes
from dta.formats.sumo.trips import Place


class Connector(NamedTuple):
    """A zone's way onto some edges at one junction, or off them."""

    zone: int
    junction: str
    leaves: bool  # the zone
    edges: list[int]


def connect(
    net: Net, places: Mapping[Place, Element], districts: Mapping[str, Element], notes: Notes
) -> tuple[list[str], list[Connector]]:
    """Give the ids of the zones, and their connectors. Every TAZ is a zone, also one without trips."""
    zone_ids: list[str] = []
    connectors = []
    for place, named_by in sorted(
        ({Place("taz", name): taz for name, taz in districts.items()} | dict(places)).items()
    ):
        sources, sinks = _edges(net, place, named_by, districts)
        at = defaultdict(list)
        for row in sources:
            at[net.edges[row].tail, True].append(row)
        for row in sinks:
            at[net.edges[row].head, False].append(row)
        if not at:
            notes.count("zones have no edge for cars, so their trips have no path", named_by, place in places)
            continue
        connectors += [Connector(len(zone_ids), node, leaves, rows) for (node, leaves), rows in at.items()]
        zone_ids.append(place.zone_id)
    return zone_ids, connectors


def _edges(
    net: Net, place: Place, named_by: Element, districts: Mapping[str, Element]
) -> tuple[list[int], list[int]]:
    """Give the edges on which a place's trips start, and those on which they end."""

    def rows(names: list[str]) -> list[int]:
        return sorted({row for name in names if (row := net.row.get(name)) is not None})

    if place.kind in ("from", "to"):
        return rows([place.id] if place.kind == "from" else []), rows(
            [place.id] if place.kind == "to" else []
        )
    if place.kind == "taz" and (taz := districts.get(place.id)):
        sources, sinks = (
            rows(
                [*taz.get("edges").split(), *(e.text("id") for e in taz.all(tag) if e.number("weight", 1.0))]
            )
            for tag in ("tazSource", "tazSink")
        )
        return sources, sinks
    if place.id not in net.junctions:  # SUMO can make a TAZ of each junction
        what = "TAZ" if place.kind == "taz" else "junction"
        raise named_by.fault(None, f"there is no {what} {place.id[:60]!r}", "Add the file that defines it.")
    return net.out_of.get(place.id, []), net.into.get(place.id, [])
