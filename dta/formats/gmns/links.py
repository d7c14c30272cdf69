"""Read GMNS's `link.csv`."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from dta.formats.common import assemble, shapes, tolls, units
from dta.formats.common.assemble import Links, Nodes
from dta.formats.common.typical import Typical, typical
from dta.formats.common.uses import Uses
from dta.formats.gmns.twoway import one_row_each_way
from dta.formats.tables.delimited import read_table
from dta.formats.tables.reading import Reading
from dta.formats.tables.table import Table
from dta.network.model import REVERSE_SUFFIX
from dta.settings.reading import LENGTH_UNITS, SPEED_UNITS, TIME_UNITS

SHUT_BY_USES, SHUT_BY_LANES, SHUT_BY_CAPACITY = 1, 2, 4

_LENGTH = "(in)?(m|met(er|re)s?|km|kilomet(er|re)s?|ft|feet|foot|mi|miles?)?"
_SPEED = "(in)?(mph|kph|kmp?h|mps|ms)?"
LINK = {
    "link_id": "linkid id link linkno roadlinkid",
    "name": "name (street|road|link)name",
    "from_node_id": "fromnode(id|no)? from(id)? anode a source (start|init|up)node(id)? u",
    "to_node_id": "tonode(id|no)? to(id)? bnode b target (end|term|down)node(id)? v",
    "directed": "directed",
    "dir_flag": "dirflag",
    "length": f"length{_LENGTH} (linklength|len|distance|dist){_LENGTH} vdflength(mi|km)",
    "free_speed": f"freespeed{_SPEED} (freeflowspeed|ffspeed|ffs|speed|speedlimit|maxspeed){_SPEED}",
    "wave_speed": f"(backward)?wavespeed{_SPEED}",
    "free_time": "((vdf|bpr)fftt1?|fftt|freeflowtime)(in)?(s|sec|min|minutes|h)?",
    "capacity": "capacity(vph|vphpl|vehh|vehhr|vehhlane|vehhln)? lanecap(acity)?(invhcperhour)? "
    "capacityperlane cap",
    "guessed_capacity": "guessedcapacity",
    "link_capacity": "(link|total)cap(acity)? vdfcap1?",
    "lanes": "lanes (num|number|numberof|no|n|nb)lanes lanecount lane",
    "facility_type": "facilitytype linktypename highway roadtype linktype type",
    "allowed_uses": "alloweduses? modes? vdfalloweduses1?",
    "connector": "(is)?connector",
    "reversible": "reversible",
    "roundabout": "(is)?roundabout",
    "junction": "junction",
    "toll": tolls.SPELLING,
    "geometry": "geometry wkt geom shape",
    "geometry_id": "geometryid",
}
GEOMETRY = {"geometry_id": "geometryid id", "geometry": LINK["geometry"]}
_CONNECTOR_TYPES = ("connector", "centroid_connector", "zone_connector", "centroid")
RINGS = "roundabout|circular|rotary"
_OTHER_TYPES = re.compile(
    r"(foot|cycle|bike|bridle|bus|walk|sub|aero|run|taxi)_?(way|path)|sidewalk|crosswalk|path|steps|pedestrian"
    r"|shared_use_path|(light_|mono)?rail(way|road)?|tram|ferry|platform"
)
_MOST_PER_LANE_VPH = 2700
_NOT_ONE_LANE_VPH = 5000


@dataclass(frozen=True)
class FileUnits:
    """What the numbers of the folder's other tables are in."""

    geographic: bool
    speed_mps: float
    short_m: float
    short_assumed: str  # the unit in words, if the files do not state it
    per_link: bool  # capacities


@dataclass(frozen=True)
class LinkIndex:
    """Finds the links that another table names. A two-way link is two rows, and one left out is none."""

    links: Links
    lines: dict[str, int]  # of each id in the file

    def among(self, links: Links) -> "LinkIndex":
        """Return the index of a selection of the links."""
        return replace(self, links=links)

    def rows(self, table: Table, name: str) -> list[list[int]]:
        """Return the rows of the links that each row of `table` names, and warn of unknown ids."""
        if not len(table):
            return []
        at_line: dict[int, list[int]] = {}
        for row, line in enumerate(self.links.table.lines.tolist()):
            at_line.setdefault(line, []).append(row)
        known = {link: [row] for row, link in enumerate(self.links.ids)}
        known |= {link: at_line.get(line, []) for link, line in self.lines.items()}
        found, rows = table.look_up(name, list(known)), [*known.values(), []]
        table.note(found < 0, name, "the link is not in link.csv, so the row is ignored", "Correct the id.")
        return [rows[k] for k in found.tolist()]


def read_link_table(reading: Reading) -> Table:
    """Open the file."""
    path = reading.need("link.csv", "links.csv", "link.parquet")
    table = read_table(reading, path, LINK, ("from_node_id", "to_node_id"))
    return one_row_each_way(table.without_repeats("link_id"))


def read_links(table: Table, nodes: Nodes, uses: Uses, link_tod: Table) -> tuple[Links, dict[str, int]]:
    """Return the links for cars or a loaded class, still in the file's units, and the line of each id."""
    if "link_id" in table and (table.text("link_id") != "").any():
        file_ids = table.keys("link_id")
    else:
        file_ids = np.arange(1, len(table) + 1).astype(str).astype(object)
        table.reading.assume(
            "the links have no ids and are numbered from 1", "Add a column link_id.", table.file
        )
    lines = dict(zip(file_ids, table.lines.tolist(), strict=True))
    for_cars = _for_cars(table, uses)
    timed = np.isin(np.arange(len(table)), link_tod.look_up("link_id", file_ids))
    kept = for_cars | timed
    message = "the link is not for cars and is left out"
    table.note(~kept, None, message, "To keep it, write auto in allowed_uses.", "assumption")
    table = table.take(kept)
    connector = table.among("facility_type", _CONNECTOR_TYPES)
    links = Links(
        table,
        file_ids[kept],
        from_node=table.refer("from_node_id", nodes.ids, "a node in node.csv"),
        to_node=table.refer("to_node_id", nodes.ids, "a node in node.csv"),
        length_m=table.numbers("length"),
        free_speed_mps=table.numbers("free_speed"),
        wave_speed_mps=table.numbers("wave_speed"),
        capacity_vph=table.numbers("capacity" if _has_capacity(table) else "link_capacity"),
        lanes=table.numbers("lanes"),
        connector=connector | (table.flags("connector") == 1),
        reversible=table.flags("reversible"),
        geometry=_read_geometry(table),
        name=np.where(table.text("name") == "NaN", "", table.text("name")),
        facility_type=np.where(
            connector | (table.ids("facility_type") == ""), "", table.keywords("facility_type")
        ),
        roundabout=_roundabouts(table),
        guessed_vph=table.numbers("guessed_capacity"),
        toll=np.nan_to_num(tolls.read_tolls(table)),
    )
    links.facility_type[links.connector] = ""
    _keep_for_timetable(links, for_cars[kept], timed[kept])
    links = assemble.open_to_traffic(links.take((links.from_node >= 0) & (links.to_node >= 0)))
    start, end = nodes.xy[links.from_node], nodes.xy[links.to_node]
    links.geometry = shapes.orient(links.geometry, start, end, links.table.among("dir_flag", ["-1"]))
    return links, lines


def _has_capacity(table: Table) -> bool:
    return "link_capacity" not in table or bool((table.ids("capacity") != "").any())


def is_for_others(facility_type: str) -> bool:
    """Whether a link of this type is left out unless its uses name cars."""
    return bool(_OTHER_TYPES.fullmatch(facility_type))


def _for_cars(table: Table, uses: Uses) -> np.ndarray:
    uses.adopt_commonest(table)
    allowed = uses.allowed(table)
    others = [kind for kind in set(table.keywords("facility_type")) if is_for_others(kind)]
    return (allowed == 1) | ((allowed == -1) & ~table.among("facility_type", others))


def _keep_for_timetable(links: Links, for_cars: np.ndarray, timed: np.ndarray) -> None:
    """Note why a link that has a timetable is closed, and give it values with which it is not left out."""
    links.shut[~for_cars] = SHUT_BY_USES
    for values, reason, stand_in in (
        (links.lanes, SHUT_BY_LANES, 1),
        (links.capacity_vph, SHUT_BY_CAPACITY, assemble.LANE_CAPACITY_VPH),
    ):
        zero = timed & ~links.connector & (values == 0) & (values > 0).any()
        links.shut[zero] |= reason
        values[zero] = stand_in


def _roundabouts(table: Table) -> np.ndarray:
    rings = [kind for kind in set(table.keywords("facility_type")) if re.search(RINGS, kind)]
    stated = table.flags("roundabout")
    by_type = table.among("facility_type", rings) | table.among("junction", RINGS.split("|"))
    return (stated == 1) | ((stated < 0) & by_type)


def _read_geometry(table: Table) -> np.ndarray:
    geometry = shapes.read_shapes(table, "geometry")
    if "geometry_id" in table and (path := table.reading.find("geometry.csv")):
        with table.reading.collecting():
            shared = read_table(table.reading, path, GEOMETRY, list(GEOMETRY)).without_repeats("geometry_id")
            rows = table.look_up("geometry_id", shared.keys("geometry_id"))
            wanted = (rows >= 0) & np.array([shape is None for shape in geometry], bool)
            geometry[wanted] = shapes.read_shapes(shared, "geometry")[rows[wanted]]
    return geometry


def to_si_units(links: Links, nodes: Nodes, stated: units.Stated, speed_unit: str | None) -> FileUnits:
    """Convert, fill in and mend the links."""
    table, speed_by = links.table, "config.csv"
    if unit := table.unit("length", LENGTH_UNITS):
        stated = replace(stated, length=unit, by="the header", checked=False)
    if unit := table.unit("free_speed", SPEED_UNITS):
        speed_unit = unit
        speed_by = "the header"
        stated = replace(stated, checked=False)
    known = table.reading.options.speed_unit or speed_unit
    stated = replace(stated, metric=known != "mph" if known else units.looks_metric(links.free_speed_mps))
    scale = units.settle_length(links, nodes, stated)
    links.length_m *= scale.metres
    units.lengths_from_map(links, nodes, scale, stated)

    time_s = table.durations("free_time") * TIME_UNITS[table.unit("free_time", TIME_UNITS) or "min"]
    unit = "mps" if stated.checked else units.settle_speed(links, speed_unit, speed_by, scale.unit, time_s)
    links.free_speed_mps *= SPEED_UNITS[unit]
    links.wave_speed_mps *= SPEED_UNITS[table.unit("wave_speed", SPEED_UNITS) or unit]
    with np.errstate(invalid="ignore", divide="ignore"):
        off = (time_s > 1e-6) & (np.abs(links.length_m / links.free_speed_mps - time_s) > 6 + 0.25 * time_s)
    message = "this time is not the length over free_speed, and the speed is used"
    table.note(
        off & ~links.connector & (links.free_speed_mps > 0),
        "free_time",
        message,
        "Blank free_speed to use the time.",
    )
    timed = ~(links.free_speed_mps > 0) & (time_s > 1e-6)
    links.free_speed_mps[timed] = links.length_m[timed] / time_s[timed]
    message = "no speed is given, so it comes from the length and this time (minutes, unless the header says)"
    table.note(timed, "free_time", message, "Fill in free_speed.", "assumption")

    doubted = not stated.checked or table.reading.options.capacity_per
    per_link = bool(doubted) and _capacity_per_lane(links)
    assemble.mend_links(links, nodes, _typical(table))
    short = stated.short_length or ("ft" if scale.unit in ("ft", "mi") else "m")
    assumed = "" if stated.short_length or short == scale.unit else units.WORDS[short]
    return FileUnits(scale.geographic, SPEED_UNITS[unit], LENGTH_UNITS[short], assumed, per_link)


def _typical(table: Table) -> dict[str, np.ndarray]:
    values = np.array([typical(kind) for kind in table.keywords("facility_type")])
    return dict(zip(Typical._fields, values.T, strict=True))


def _capacity_per_lane(links: Links) -> bool:
    """GMNS gives capacity per lane, yet many files give it per link, some with one lane for any road."""
    table = links.table
    road = ~links.connector
    capacity = links.capacity_vph
    per = table.reading.options.capacity_per or (None if _has_capacity(table) else "link")
    wide = road & (links.lanes > 1) & (capacity > 0)
    if per is None and wide.any():
        narrow = capacity[road & (links.lanes == 1) & (capacity > 0)]
        too_high = (
            np.median(capacity[wide]) > _MOST_PER_LANE_VPH >= np.median(capacity[wide] / links.lanes[wide])
        )
        if too_high and (not len(narrow) or np.median(narrow) <= _MOST_PER_LANE_VPH):
            per, remedy = "link", 'Set capacity_per to "lane" or "link".'
            table.reading.warn(
                "the capacities are too high for a lane and are read per link", remedy, table.file
            )
    if per == "lane":
        return False
    whole_road = ~(links.lanes > 0) & (capacity > (0 if per else _MOST_PER_LANE_VPH))
    whole_road = road & (whole_road | (links.lanes == 1) & (capacity > _NOT_ONE_LANE_VPH))
    links.lanes[whole_road] = assemble.derive_lanes(capacity[whole_road], table.reading)
    remedy = 'Give the lanes, or set default_capacity_vph, or set capacity_per to "lane".'
    table.note(
        whole_road, "capacity", "the capacity is read per link and gives the lanes", remedy, "assumption"
    )
    shared = (whole_road | bool(per)) & (links.lanes > 0)
    capacity[shared] /= links.lanes[shared]
    message = f"the capacity is over {_MOST_PER_LANE_VPH:,} veh/h per lane"
    remedy = 'If it is that of the whole link, set capacity_per to "link".'
    table.note(road & (capacity > _MOST_PER_LANE_VPH) & ~shared, "capacity", message, remedy)
    return per == "link"


def both_directions(links: Links, file_ids: Collection[str]) -> Links:
    """Follow each undirected link with its reverse, whose id ends in `_r`."""
    table, undirected = links.table, links.table.flags("directed") == 0
    if "directed" not in table and "dir_flag" in table:  # DTALite's sign for a two-way link
        opposed = set(zip(links.to_node, links.from_node, strict=True))
        alone = np.array(
            [ends not in opposed for ends in zip(links.from_node, links.to_node, strict=True)], bool
        )
        undirected = table.among("dir_flag", ["0", "2"]) & alone
        message = "with no column named directed, a dir_flag of 0 or 2 is read as a two-way road"
        table.note(undirected, "dir_flag", message, "Add a column directed, with 1 or 0.", "assumption")
    if not undirected.any():
        return links
    rows = np.repeat(np.arange(len(undirected)), 1 + undirected)
    links, taken = links.take(rows), set(file_ids)
    for row in np.flatnonzero(rows[1:] == rows[:-1]) + 1:
        links.from_node[row], links.to_node[row] = links.to_node[row], links.from_node[row]
        if links.geometry[row] is not None:
            links.geometry[row] = links.geometry[row][::-1].copy()
        while links.ids[row] in taken:
            links.ids[row] += REVERSE_SUFFIX
        taken.add(links.ids[row])
    return links
