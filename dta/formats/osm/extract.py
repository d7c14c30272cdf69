"""Read the roads, their nodes and their turn restrictions from an extract, with pyosmium."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from dta.formats.osm.tags import Tags, is_road
from dta.support.errors import refuse, require

_FORMATS = {b"\x1f\x8b": "osm.gz", b"BZh": "osm.bz2"}
_EXPORT = "Give an .osm or .osm.pbf file, such as an export from openstreetmap.org."


class Way(NamedTuple):
    """A road as it is mapped."""

    nodes: list[int]
    tags: Tags


class Relation(NamedTuple):
    """A turn restriction, by the ids of its members."""

    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]
    tags: Tags


@dataclass
class Extract:
    """What the import needs of a map."""

    ways: dict[int, Way] = field(default_factory=dict)
    places: dict[int, tuple[float, float]] = field(default_factory=dict)  # longitude and latitude by node
    node_tags: dict[int, Tags] = field(default_factory=dict)
    restrictions: list[Relation] = field(default_factory=list)


def read_extract(file: Path) -> Extract:
    """Read an XML or PBF file. Its content tells which, as downloads often have no ending."""
    if not os.path.isfile(file):
        raise refuse("there is no such file", _EXPORT, file=file)
    osmium = require("osmium", "osm")
    with file.open("rb") as stream:
        start = stream.read(64)
    packed = next((name for mark, name in _FORMATS.items() if start.startswith(mark)), "osm")
    kind = "pbf" if b"OSMHeader" in start else packed
    try:
        # An absolute path, since the library takes some other names for addresses to download.
        return _read(osmium, osmium.io.File(os.path.abspath(file), kind))
    except (RuntimeError, ValueError, TypeError, IndexError, osmium.InvalidLocationError) as error:
        raise refuse(f"this is not a sound OpenStreetMap file ({error})", _EXPORT, file=file) from error


def _read(osmium: Any, source: Any) -> Extract:
    found = Extract()
    wanted = osmium.filter.KeyFilter("highway", "barrier", "type")
    for item in osmium.FileProcessor(source).with_locations().with_filter(wanted):
        if item.is_node():
            found.node_tags[item.id] = dict(item.tags)
        elif item.is_way() and is_road(item.tags):
            found.ways[item.id] = Way([node.ref for node in item.nodes], dict(item.tags))
            found.places |= {node.ref: (node.lon, node.lat) for node in item.nodes if node.location.valid()}
        elif item.is_relation() and item.tags.get("type", "").startswith("restriction"):
            roles = (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))
            first, nodes, ways, last = (
                [m.ref for m in item.members if (m.role, m.type) == role] for role in roles
            )
            found.restrictions.append(Relation(first, nodes, ways, last, dict(item.tags)))
    missing = {node for way in found.ways.values() for node in way.nodes} - found.places.keys()
    # The quick way knows neither nodes that follow their ways nor those that an editor has added.
    if missing and (len(missing) > len(found.places) or min(missing) < 0):
        for node in osmium.FileProcessor(source, osmium.osm.NODE):
            if node.id in missing and node.location.valid():
                found.places[node.id] = node.lon, node.lat
    return found
