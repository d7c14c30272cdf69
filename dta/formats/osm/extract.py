"""Read the roads, their nodes and their turn restrictions from an extract in PBF, XML or Overpass JSON."""

import bz2
import gzip
import json
import os
import zlib
from array import array
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from dta.formats.osm.access import Tags, is_other_way_for_cars, is_road
from dta.support.errors import refuse, require

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open}
_EXPORT = "Give an .osm or .osm.pbf file, such as an export from openstreetmap.org."
_KEYS = ("highway", "barrier", "railway", "crossing", "traffic_calming", "ford", "noexit", "route", "type")
_DAMAGE = (RuntimeError, ValueError, TypeError, LookupError, AttributeError, OverflowError, OSError, EOFError)
_ROLES = (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))

Member = tuple[str, str, int]  # its role, the first letter of its type, its id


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
    restrictions: dict[int, Relation] = field(default_factory=dict)
    bounds: tuple[float, ...] = ()  # west, south, east and north, if the file states them
    road_ends: set[int] = field(default_factory=set)  # where a track, a precinct or a building site begins
    passed_over: Counter[str] = field(default_factory=Counter)  # ways and relations that matter, by tag
    warnings: list[str] = field(default_factory=list)

    def add_way(self, way: int, nodes: list[int], tags: Tags) -> None:
        if is_road(tags):
            self.ways[way] = Way(nodes, tags)
        elif kind := is_other_way_for_cars(tags):
            self.passed_over[kind] += 1
        if tags.get("highway") in ("track", "pedestrian", "construction"):
            self.road_ends.update(nodes[:1], nodes[-1:])

    def add_relation(self, relation: int, members: list[Member], tags: Tags) -> None:
        if tags.get("type", "").startswith("restriction"):
            first, nodes, ways, last = ([m[2] for m in members if m[:2] == role] for role in _ROLES)
            self.restrictions[relation] = Relation(first, nodes, ways, last, tags)
        elif tags.get("type") == "connectivity":
            self.passed_over["type=connectivity"] += 1

    def unplaced(self) -> set[int]:
        """Return the nodes of roads whose position is not known."""
        return {node for way in self.ways.values() for node in way.nodes} - self.places.keys()


def read_extract(file: Path) -> Extract:
    """Read a file whose content tells its format, as downloads often have no ending."""
    if not os.path.isfile(file):
        raise refuse("there is no such file", _EXPORT, file=file)
    osmium = require("osmium", "osm")
    try:
        with file.open("rb") as stream:
            start = stream.read(64)
        if b"OSMHeader" in start:
            # An absolute path, since the library takes some other names for addresses to download.
            return _read_pbf(osmium, osmium.io.File(os.path.abspath(file), "pbf"))
        opener = next((own for mark, own in _PACKED.items() if start.startswith(mark)), open)
        with opener(file, "rb") as stream:
            return _TextReader().read(stream)
    except (*_DAMAGE, zlib.error, expat.ExpatError, osmium.InvalidLocationError) as error:
        why = f"{error} is missing" if isinstance(error, KeyError) else error
        raise refuse(f"this is not a sound OpenStreetMap file ({why})", _EXPORT, file=file) from error


def _read_pbf(osmium: Any, source: Any) -> Extract:
    found, items = Extract(), osmium.FileProcessor(source)
    if (box := items.header.box()).valid():
        found.bounds = box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat
    for item in items.with_locations().with_filter(osmium.filter.KeyFilter(*_KEYS)):
        if item.is_node():
            found.node_tags[item.id] = dict(item.tags)
        elif item.is_way():
            found.add_way(item.id, [node.ref for node in item.nodes], dict(item.tags))
            if item.id in found.ways:
                found.places |= {n.ref: (n.lon, n.lat) for n in item.nodes if n.location.valid()}
        elif item.is_relation():
            found.add_relation(item.id, [(m.role, m.type, m.ref) for m in item.members], dict(item.tags))
    # The quick way knows neither nodes that follow their ways nor those that an editor has added.
    if missing := found.unplaced():
        nodes = osmium.FileProcessor(source, osmium.osm.NODE)
        for node in nodes.with_filter(osmium.filter.IdFilter(missing)) if min(missing) > 0 else nodes:
            if node.id in missing and node.location.valid():
                found.places[node.id] = node.lon, node.lat
    return found


class _TextReader:
    """pyosmium passes over what editors and Overpass add: deletions, remarks and positions inside ways."""

    def __init__(self) -> None:
        self.found = Extract()
        self.ids, self.degrees = array("q"), array("d")
        self.deleted: set[int] = set()  # nodes
        self.open: list[tuple[str, dict[str, str]]] = []  # the elements that are being read
        self.tags: dict[str, str] = {}
        self.nodes: list[int] = []
        self.members: list[Member] = []
        self.remark, self.has_nodes = "", False

    def read(self, stream: Any) -> Extract:
        if stream.peek(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            self._read_json(json.load(stream))
        else:
            self.parser = expat.ParserCreate()
            self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
            self.parser.EntityDeclHandler = self._refuse_entity
            self.parser.ParseFile(stream)
        found = self.found
        for way in found.ways.values():
            way.nodes[:] = [node for node in way.nodes if node not in self.deleted]
        ids = np.array(self.ids, np.int64)
        xy = np.array(self.degrees).reshape(-1, 2)
        used = np.isin(ids, np.array(list(found.unplaced()), np.int64)) & (abs(xy) <= (180, 90)).all(axis=1)
        found.places = {
            node: (x, y) for node, (x, y) in zip(ids[used].tolist(), xy[used].tolist(), strict=True)
        }
        if remark := " ".join(self.remark.split()):
            found.warnings.append(f"the download may be incomplete, as the server wrote {remark[:200]!r}")
        if found.ways and not self.has_nodes:
            found.warnings.append("the file lists no nodes, so it has no lights, signs or barriers")
        return found

    def _refuse_entity(self, *_: object) -> None:
        raise ValueError("it declares XML entities")

    def _read_json(self, answer: dict[str, Any]) -> None:
        self.remark = answer.get("remark", "")
        for item in answer["elements"]:
            self.tags = {key: str(value) for key, value in item.get("tags", {}).items()}
            self.nodes = [int(node) for node in item.get("nodes", [])]
            self.members = [(m["role"], m["type"][:1], int(m["ref"])) for m in item.get("members", [])]
            for node, place in zip(self.nodes, item.get("geometry", []), strict=False):
                self._place(node, place or {})
            self._add(item["type"], item)

    def _start(self, name: str, values: dict[str, str]) -> None:
        if not self.open and name != "osm":
            raise ValueError(f"it starts with <{name}>, not with <osm>")
        self.open.append((name, values))
        if name == "tag":
            self.tags[values["k"]] = values.get("v", "").strip()
        elif name == "nd" and self.open[-2][0] == "way" and values:
            self.nodes.append(int(values["ref"]))
            self._place(self.nodes[-1], values)
        elif name == "member":
            self.members.append((values.get("role", ""), values["type"][:1], int(values["ref"])))
        elif name == "bounds" and len(self.open) == 2:
            box = tuple(float(values[key]) for key in ("minlon", "minlat", "maxlon", "maxlat"))
            old = self.found.bounds or box
            self.found.bounds = (*map(min, old[:2], box[:2]), *map(max, old[2:], box[2:]))
        elif name in ("remark", "error"):
            self.parser.CharacterDataHandler = self._hear

    def _hear(self, text: str) -> None:
        self.remark += text

    def _end(self, _: str) -> None:
        name, values = self.open.pop()
        if len(self.open) == 1:
            self._add(name, values)
            self.tags = {}
            self.nodes = []
            self.members = []
            self.parser.CharacterDataHandler = None

    def _place(self, node: int, values: dict[str, Any]) -> None:
        if "lat" in values:
            self.degrees.extend((float(values["lon"]), float(values["lat"])))
            self.ids.append(node)

    def _add(self, kind: str, values: dict[str, Any]) -> None:
        found = self.found
        kept: dict[str, Any] = {"node": found.node_tags, "way": found.ways, "relation": found.restrictions}
        if kind not in kept:
            return
        number = int(values["id"])
        if values.get("action") == "delete" or values.get("visible") == "false":
            kept[kind].pop(number, None)
            self.deleted.update([number] if kind == "node" else [])
        elif kind == "node":
            self.has_nodes = True
            self._place(number, values)
            if not self.tags.keys().isdisjoint(_KEYS):
                found.node_tags[number] = self.tags
        elif kind == "way":
            found.add_way(number, self.nodes, self.tags)
        else:
            found.add_relation(number, self.members, self.tags)
