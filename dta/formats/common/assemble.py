"""The last steps that all formats share: mend impossible links, and build the checked `Project`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dta.formats.tables.reading import Reading, counted, some
from dta.formats.tables.table import Table
from dta.network.model import MPS_PER_MPH, Network, Project
from dta.network.uses import CAR
from dta.support.errors import refuse
from dta.support.limits import MAX_LANES

TOP_SPEED_MPS = 85 * MPS_PER_MPH
SHORT_ROAD_M = 10.0
LANE_CAPACITY_VPH = 1800.0
SPEED_KPH = 50.0
MOST_ROWS = 100_000_000  # of demand that a matrix or a profile unfolds into
MOST_TRIPS_IN_A_ROW = 1e12  # the limit on trips applies after `demand_scale`, so the engine holds it

_LONGEST_M = 5e6
_CRAWLING_MPS = 1.25
_LONGEST_CRAWL_S = 3600.0


@dataclass
class Nodes:
    """The columns of `Network.nodes`."""

    ids: np.ndarray
    xy: np.ndarray
    centroid: np.ndarray
    control: np.ndarray | str = ""
    ctrl_type: np.ndarray | str = ""
    actuated: np.ndarray | bool = False
    on_red: np.ndarray | bool = False  # right turns may go on red; it passes to the turns


@dataclass
class Links:
    """The columns of `Network.links` in SI units, with NaN for blank. Row i comes from row i of `table`."""

    table: Table
    ids: np.ndarray
    from_node: np.ndarray
    to_node: np.ndarray
    length_m: np.ndarray
    free_speed_mps: np.ndarray
    wave_speed_mps: np.ndarray
    capacity_vph: np.ndarray
    lanes: np.ndarray
    connector: np.ndarray
    reversible: np.ndarray
    geometry: np.ndarray
    name: np.ndarray
    facility_type: np.ndarray = field(default_factory=lambda: np.array("", object))
    roundabout: np.ndarray = field(default_factory=lambda: np.array(False))
    shut: np.ndarray = field(default_factory=lambda: np.array(0))  # why it is closed outside its timetable
    toll: np.ndarray = field(default_factory=lambda: np.array(0.0))
    guessed_vph: np.ndarray = field(default_factory=lambda: np.array(np.nan))  # a capacity that nobody stated

    def __post_init__(self) -> None:
        for name in ("facility_type", "roundabout", "shut", "toll", "guessed_vph"):
            setattr(self, name, np.broadcast_to(getattr(self, name), len(self.ids)).copy())

    def take(self, rows: np.ndarray) -> "Links":
        """Select rows by number or by mask."""
        columns = {name: values[rows] for name, values in vars(self).items() if name != "table"}
        return Links(self.table.take(rows), **columns)


def open_to_traffic(links: Links) -> Links:
    """Leave out the roads that can carry nothing, and those that lead back to their own node."""
    table, road = links.table, ~links.connector
    loop = links.from_node == links.to_node
    table.note(loop, None, "the link ends at the node where it starts and is left out")
    closed = np.zeros(len(loop), bool)
    for name, values in (("lanes", links.lanes), ("capacity", links.capacity_vph)):
        zero = road & (values == 0)
        if (values[road] > 0).any():
            remedy = "To open it, give a value above 0 or leave the field blank."
            table.note(zero & ~closed, name, "0 closes the road, so it is left out", remedy)
            closed |= zero
        else:
            note_zeros(table, name, zero)
    return links.take(~(loop | closed)) if (loop | closed).any() else links


def note_zeros(table: Table, name: str, zero: np.ndarray) -> None:
    """Say that a column with no value above 0 closes nothing."""
    message = "the column has no value above 0, so its zeros are read as blanks and close nothing"
    table.note(zero, name, message, "To close with 0, give another row its value.", "assumption")


def _fill_blanks(links: Links, typical: Mapping[str, np.ndarray]) -> None:
    """Give roads the speed, lanes and capacity that they lack: by setting, else as is `typical` of each."""
    options, road = links.table.reading.options, ~links.connector
    for name, values, setting, usual, unit, scale in (
        ("free_speed", links.free_speed_mps, "default_speed_kph", SPEED_KPH, " km/h", 1 / 3.6),
        ("lanes", links.lanes, "default_lanes", 1, "", 1),
        ("capacity", links.capacity_vph, "default_capacity_vph", LANE_CAPACITY_VPH, " veh/h per lane", 1),
    ):
        blank, chosen = ~(values > 0), getattr(options, setting)
        default = np.broadcast_to(chosen or typical.get(name, usual), len(values))
        values[blank] = default[blank] * scale
        if name == "capacity":
            links.guessed_vph[blank] = np.nan if chosen else values[blank]
        if not chosen and len(used := np.unique(default[blank & road])):
            span = f"{used[0]:,.0f}{unit}"
            if len(used) > 1:
                span = f"{used[0]:,.0f} to {used[-1]:,.0f}{unit}, by the type of road,"
            message = f"no value is given, so {span} is used"
            links.table.note(blank & road, name, message, f"Fill it in, or set {setting}.", "assumption")


def mend_links(links: Links, nodes: Nodes, typical: Mapping[str, np.ndarray] | None = None) -> None:
    """Fill in what is blank, bring links within what the model can carry, and say so."""
    table = links.table
    stray = links.connector & ~nodes.centroid[links.from_node] & ~nodes.centroid[links.to_node]
    table.note(stray, None, "the connector touches no centroid, so it is treated as a road")
    links.connector = links.connector & ~stray
    road = ~links.connector
    _fill_blanks(links, typical or {})

    short = ~(links.length_m > 0)
    table.note(short & road, "length", f"the road has no length and is given {SHORT_ROAD_M:.0f} m")
    links.length_m[short] = np.where(road[short], SHORT_ROAD_M, 0.0)
    remedy = "Correct it, or set length_unit."
    table.reject(road & (links.length_m > _LONGEST_M), "length", "{} makes a road of over 5,000 km", remedy)
    _mend_crawling(links)

    table.reject(road & (links.capacity_vph < 1), "capacity", "{} is under 1 veh/h", "Give it per hour.")

    links.wave_speed_mps[links.wave_speed_mps == 0] = np.nan
    crawl = road & (links.wave_speed_mps < 0.01)
    table.reject(crawl, "wave_speed", "{} is under 0.01 m/s", "Correct it, or leave it blank.")
    fast = road & (links.free_speed_mps > TOP_SPEED_MPS)
    table.note(
        fast, "free_speed" if "free_speed" in table else None, "the speed is capped at 85 mph (137 km/h)"
    )
    links.wave_speed_mps[fast] *= TOP_SPEED_MPS / links.free_speed_mps[fast]
    links.free_speed_mps[fast] = TOP_SPEED_MPS
    overtaking = road & (links.wave_speed_mps > links.free_speed_mps)
    table.note(overtaking, "wave_speed", "the wave speed is lowered to the free speed")
    links.wave_speed_mps[overtaking] = links.free_speed_mps[overtaking]

    remedy = f"Give at most {MAX_LANES}."
    table.reject(road & (links.lanes > MAX_LANES), "lanes", "{} lanes are too many for a road", remedy)
    whole = np.clip(np.floor(links.lanes + 0.5), 1, MAX_LANES)
    partial = road & (whole != links.lanes) & (links.lanes < MAX_LANES)
    table.note(partial, "lanes", "the lanes are rounded to a whole number; the road's capacity is kept")
    links.capacity_vph[partial] *= links.lanes[partial] / whole[partial]
    links.lanes = whole


def _mend_crawling(links: Links) -> None:
    """A road this slow could not carry its capacity. It stands for a wait, as at a toll plaza or a ferry."""
    table, road = links.table, ~links.connector
    crawl = road & (links.free_speed_mps < _CRAWLING_MPS) & (not table.reading.converted)
    if 2 * crawl.sum() > road.sum():
        message = "the road's free speed is under 4.5 km/h, like that of most"
        table.reject(crawl, None, message, "Correct it, or check the units.")
        return
    time_s = links.length_m / np.maximum(links.free_speed_mps, 1e-9)
    message = "the link takes over an hour, or for ever. It is given one hour, to be used as a last resort"
    table.note(crawl & (time_s > _LONGEST_CRAWL_S), None, message, "Correct its time, or remove it.")
    message = "the link is slower than walking. It keeps its time and capacity as a longer, faster road"
    table.note(crawl & (time_s <= _LONGEST_CRAWL_S), None, message, "Check its speed or time.")
    links.free_speed_mps[crawl] = SPEED_KPH / 3.6
    links.wave_speed_mps[crawl] = np.nan
    links.length_m[crawl] = np.minimum(time_s[crawl], _LONGEST_CRAWL_S) * SPEED_KPH / 3.6


def derive_lanes(total_vph: np.ndarray, reading: Reading) -> np.ndarray:
    """Return the number of lanes that carries each link's capacity."""
    per_lane = reading.options.default_capacity_vph or LANE_CAPACITY_VPH
    return np.clip(np.floor(total_vph / per_lane + 0.5), 1, MAX_LANES)


def read_positions(table: Table) -> np.ndarray:
    """Return the rows of x, y; both are NaN if one is blank, or if all nodes have the same placeholder."""
    xy = np.column_stack([table.numbers(name, low=-1e12) for name in ("x_coord", "y_coord")])
    xy[np.isnan(xy).any(axis=1) | (xy == xy[:1]).all()] = np.nan
    return xy


def build_network(
    nodes: Nodes, links: Links, zone_ids: np.ndarray, zone_nodes: np.ndarray, **rest: Any
) -> Network:
    """Lay the columns out as `Network` has them."""
    reading = links.table.reading
    reading.stop_on_errors()
    if links.connector.all():
        raise refuse("the network has no road that cars may use", "Add roads.", file=links.table.file)
    on_road = np.zeros(len(nodes.ids), bool)
    on_road[links.from_node[~links.connector]] = on_road[links.to_node[~links.connector]] = True
    if len(unplaced := nodes.ids[on_road & ~nodes.centroid & np.isnan(nodes.xy[:, 0])]):
        reading.warn(
            f"no position is known for {counted(len(unplaced), 'node')} ({some(list(unplaced[:6]))}). An "
            "intersection there has one conflict region, shared by all movements, which lowers its capacity",
            "Give node coordinates to get a region between each two legs.",
        )
    node_table = {"node_id": nodes.ids, "x": nodes.xy[:, 0], "y": nodes.xy[:, 1]}
    node_table |= {"centroid": nodes.centroid, "control": np.broadcast_to(nodes.control, len(nodes.ids))}
    node_table["ctrl_type"] = np.broadcast_to(np.asarray(nodes.ctrl_type, object), len(nodes.ids))
    if np.any(nodes.actuated):
        node_table["actuated"] = np.asarray(nodes.actuated)
    link_table = {"link_id": links.ids, "name": links.name}
    link_table |= {name: getattr(links, name) for name in ("from_node", "to_node", "length_m")}
    link_table |= {
        name: getattr(links, name) for name in ("free_speed_mps", "wave_speed_mps", "capacity_vph")
    }
    link_table |= {"lanes": links.lanes.astype(np.int64), "connector": links.connector}
    link_table |= {"reversible": links.reversible.astype(np.int8), "geometry": links.geometry}
    link_table |= {"facility_type": links.facility_type, "roundabout": links.roundabout}
    if (guessed := (links.capacity_vph == links.guessed_vph) & ~links.connector).any():
        link_table["guessed"] = guessed
    if links.toll.any() or any(change.toll is not None for change in rest.get("changes", ())):
        link_table["toll"] = links.toll
    zones = pd.DataFrame({"zone_id": pd.Series(zone_ids, dtype=str), "node": zone_nodes.astype(np.int64)})
    if rest.get("geographic") and not rest.get("crs"):
        rest["crs"] = "EPSG:4326"
    return Network(pd.DataFrame(node_table), pd.DataFrame(link_table), zones, **rest)


@dataclass
class Flows:
    """Demand whose origins and destinations are positions in `zone_ids`."""

    zone_ids: Sequence[str] | np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    start_s: np.ndarray | float
    end_s: np.ndarray | float
    trips: np.ndarray
    value_of_time: np.ndarray | None = None
    use: np.ndarray | None = None


def default_period(reading: Reading, file: object) -> tuple[float, float]:
    """Return the start and end of demand that has no times."""
    start = reading.options.demand_start_s or 0.0
    duration = reading.options.demand_duration_s
    if duration is None:
        remedy = "Set demand_duration_s and demand_start_s for another period."
        reading.assume("the demand has no times and is spread over one hour", remedy, file)
    return start, start + (duration or 3600.0)


def build_project(
    reading: Reading, network: Network, flows: Flows | None, defaults: dict[str, Any] | None = None
) -> Project:
    """Finish the reading. Rows of no trips are left out."""
    reading.stop_on_errors()
    if flows and not (flows.trips > 0).any():
        reading.warn("the demand file holds no trips", "Check that it is whole.")
    flows = flows or Flows([], np.zeros(0, int), np.zeros(0, int), 0.0, 0.0, np.zeros(0))
    used, zones = flows.trips > 0, pd.Index(flows.zone_ids, dtype=str)
    demand = {"origin": zones.take(flows.origin[used]), "destination": zones.take(flows.destination[used])}
    for name in ("start_s", "end_s", "trips"):
        demand[name] = np.broadcast_to(getattr(flows, name), len(used))[used].astype(float, copy=False)
    if flows.value_of_time is not None:
        demand["value_of_time"] = flows.value_of_time[used]
    if flows.use is not None and (flows.use[used] != CAR.name).any():
        demand["use"] = flows.use[used]
    _note_unused(reading)
    notes = tuple(dict.fromkeys(reading.problems))
    return Project(network, pd.DataFrame(demand, copy=False), notes, reading.hashes, defaults or {})


def _note_unused(reading: Reading) -> None:
    """Name, in one note, the columns that hold something and the data files that nothing has read."""
    parts = []
    for table in {table.file: table for table in reading.tables}.values():
        full = table.with_others()
        names = [
            name for name in table.others if (table.file, full.headers[name]) not in reading.used_columns
        ]
        if headers := [full.headers[name] for name in names if not full.is_blank(name)]:
            parts.append(f"in {Path(table.file).name}, {some(headers, 12)}")
    if files := [path.name for path in reading.unread_files()]:
        parts.append(f"the file{'s' if len(files) > 1 else ''} {some(files, 12)}")
    if parts:
        reading.assume(
            f"not used: {'; '.join(parts)}", "If one of them matters, see docs/reference/formats.md."
        )


def only_connectors(links: Links, node_count: int) -> np.ndarray:
    """Return the mask of the nodes that have links, all of them connectors."""
    ends = np.concatenate([links.from_node, links.to_node])
    road = np.tile(~links.connector, 2)
    return (np.bincount(ends, minlength=node_count) > 0) & (
        np.bincount(ends[road], minlength=node_count) == 0
    )


def dead_ends(links: Links, node_count: int) -> np.ndarray:
    """Return the mask of the nodes that have one neighbour."""
    pairs = np.unique(
        [links.from_node * node_count + links.to_node, links.to_node * node_count + links.from_node]
    )
    return np.bincount(pairs // max(node_count, 1), minlength=node_count) == 1
