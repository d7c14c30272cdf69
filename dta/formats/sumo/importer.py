"""Put a `Project` together from a scenario.

A lane's capacity follows Newell's rule: a car passes every `TIME_GAP_S * tau + spacing / speed` seconds.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dta.formats.common.assemble import SPEED_KPH, TOP_SPEED_MPS
from dta.formats.sumo.access import use_rules
from dta.formats.sumo.elements import Element
from dta.formats.sumo.files import contents, find_files, is_scenario
from dta.formats.sumo.net import Net, points
from dta.formats.sumo.notes import Notes
from dta.formats.sumo.programs import read_lights, with_arrivals
from dta.formats.sumo.trips import Trips
from dta.formats.sumo.turns import Pair, crossing_lengths, group_ways, junction_control, make_turns
from dta.formats.sumo.types import TIME_GAP_S, headway_s, vclasses_in
from dta.formats.sumo.zones import Connector, connect
from dta.network.kinds import motorway_nodes, road_kinds
from dta.network.model import METRES_PER_MILE, SATURATION_FLOW_VPH, Network, Project, Turn
from dta.network.uses import CAR
from dta.support.errors import refuse
from dta.support.limits import MAX_MOVEMENTS

__all__ = ["import_scenario", "is_scenario"]

_SHORTEST_M = 1.0
_SPACINGS_M = (1.0, 80.0)  # those of the jam densities that a scenario may set
# Elements that only measure, draw or serve other modes.
_HARMLESS = re.compile(
    r"e[123]Detector|(instantI|i)nductionLoop|(laneArea|entryExit)Detector|(edge|lane)Data|(route|vType)Probe"
    r"|poly|poi|location|param|timedEvent|containerStop|chargingStation|parkingArea|wautJunction"
)


def import_scenario(path: Path, routes: Sequence[Path] = ()) -> tuple[Project, dict[str, Any]]:
    """Read a `.sumocfg` or a net. Give the project, and the settings that belong in its `dta.toml`."""
    notes = Notes()
    files = find_files(Path(path).expanduser(), [Path(file).expanduser() for file in routes], notes)
    net = Net(files.net, notes, vclasses_in(contents([*files.additional, *files.routes])))
    trips = Trips(net, files, notes)
    programs, districts = _sort_out(contents([*files.additional, *files.routes]), trips, notes)
    demand, lines = trips.demand()
    uses, (spacing_m, tau) = trips.types.uses(), trips.types.mean_car
    spacing_m = float(np.clip(spacing_m, *_SPACINGS_M))
    zone_ids, connectors = connect(net, trips.places, districts, notes)

    row_of = {
        name: row for row, name in enumerate(n for n in net.junctions if n in net.into or n in net.out_of)
    }
    ways = group_ways(net)
    to_node = [row_of[edge.head] for edge in net.edges]
    lights = read_lights(net, ways, [*net.programs, *programs], to_node, files, notes)
    ways = {pair: own for pair, own in ways.items() if pair not in lights.never_green}
    crossing_m = crossing_lengths(net, ways)
    turns = make_turns(net, ways, crossing_m, lights.signalled)
    turns |= {
        pair: replace(turns[pair], on_red=pair in lights.on_red) for pair in turns if pair in lights.signalled
    }

    offset, crs = _projection(net.location)
    roads = _roads(net, row_of, crossing_m, offset, notes)
    turns = _merging_by_lanes(turns, roads, len(row_of))
    nodes = _nodes(net, row_of, turns, zone_ids, connectors, offset)
    if lights.untimed:
        nodes["actuated"] = nodes.index.isin(lights.untimed)
    roads = _with_capacities(roads, spacing_m, tau, [before for before, _ in lights.signalled])
    links = _with_connectors(roads, connectors, row_of, zone_ids)
    zones = pd.DataFrame(
        {"zone_id": pd.Series(zone_ids, dtype=str), "node": len(row_of) + np.arange(len(zone_ids))}
    )
    arrivals: dict[int, list[Pair]] = defaultdict(list)
    for row, connector in enumerate(connectors, len(roads)):
        arrivals[row_of[connector.junction]] += [
            (edge, row) for edge in connector.edges if not connector.leaves
        ]
    network = Network(
        nodes,
        links,
        zones,
        crs=crs,
        banned_turns=_banned(links, turns, connectors, files.net),
        signal_plans={
            node: with_arrivals(lights.plans[node], arrivals[node]) for node in sorted(lights.plans)
        },
        turns=turns,
        use_rules=use_rules(net, turns, uses),
    )
    notes.say(
        f"capacities follow from the speeds, with at most {_saturation_flow(spacing_m, tau):,.0f} veh/h "
        f"a lane at lights. Cars queue {spacing_m:.1f} m apart. Of a type, only its class, length, tau and "
        "speed count, and nobody drives over the limit"
    )
    if not len(demand) and not lines:
        notes.say("the scenario has no trips of cars", "Name its route files, or add demand.csv.", "warning")
    settings: dict[str, Any] = {"jam_density_vpmpl": round(METRES_PER_MILE / spacing_m, 1)}
    if net.left_hand:
        settings["driving_side"] = "left"
    if trips.are_evenly_spaced:
        settings["departures"] = "even"
    # Cars that are like any other need no definition.
    defined = {use.name: use for use in uses.values() if use != CAR or len(uses) > 1}
    return Project(network, demand, notes.problems(), uses=defined, lines=lines), settings


def _merging_by_lanes(turns: dict[Pair, Turn], roads: pd.DataFrame, nodes: int) -> dict[Pair, Turn]:
    """Every merge in a net has a minor road. On a motorway that is no sign, and nobody stops to give way."""
    if not turns:
        return turns
    merges = motorway_nodes(roads, road_kinds(roads), nodes)[roads["to_node"]]
    return turns | {
        pair: replace(turn, ctrl_type="none", yields_to=())
        for pair, turn in turns.items()
        if merges[pair[0]] and turn.ctrl_type in ("", "yield")
    }


def _sort_out(
    elements: Iterable[Element], trips: Trips, notes: Notes
) -> tuple[list[Element], dict[str, Element]]:
    """Hand the vehicles to `trips`, and give the signal programs and the TAZ."""
    programs, districts = [], {}
    for element in elements:
        if element.tag == "tlLogic":
            programs.append(element)
        elif element.tag == "taz":
            districts[element.text("id")] = element
        elif not trips.add(element) and not _HARMLESS.fullmatch(element.tag):
            notes.count(f"<{element.tag[:40]}> is not modelled", element)
    return programs, districts


def _projection(location: Element | None) -> tuple[np.ndarray, str | None]:
    """Give what netconvert added to the coordinates of a projection, and that projection."""
    system = location.get("projParameter").strip() if location else ""
    if location is None or not system.startswith("+proj") or "longlat" in system:
        return np.zeros(2), None
    zone = re.search(r"\+proj=utm \+zone=(\d\d?) ", system)
    if zone and "WGS84" in system:
        system = f"EPSG:{(32700 if '+south' in system else 32600) + int(zone[1])}"
    return points(location, "netOffset").sum(axis=0), system


def _nodes(
    net: Net,
    row_of: dict[str, int],
    turns: dict[Pair, Turn],
    zone_ids: list[str],
    connectors: list[Connector],
    offset: np.ndarray,
) -> pd.DataFrame:
    """List the junctions, then the centroids. Lights and signs where no roads meet are left to the turns."""
    signs = defaultdict(set)
    for (before, _), turn in turns.items():
        signs[net.edges[before].head].add(turn.ctrl_type)
    rows: list[tuple[Any, ...]] = []
    for name in row_of:
        junction = net.junctions[name]
        into = net.into.get(name, [])
        out_of = net.out_of.get(name, [])
        neighbours = {net.edges[row].tail for row in into} | {net.edges[row].head for row in out_of}
        control = junction_control(junction, signs[name]) if len(into) > 1 and len(neighbours) > 2 else ""
        rows.append((name, *(junction.number(axis, low=-1e9) for axis in "xy"), False, control))
    around = defaultdict(list)
    for connector in connectors:
        around[connector.zone].append(rows[row_of[connector.junction]][1:3])
    rows += [(f"zone {name}", *np.mean(around[k], axis=0), True, "") for k, name in enumerate(zone_ids)]
    nodes = pd.DataFrame(rows, columns=["node_id", "x", "y", "centroid", "ctrl_type"])
    nodes[["x", "y"]] = (nodes[["x", "y"]] - offset).round(2)
    nodes.insert(4, "control", "")
    return nodes


def _roads(
    net: Net, row_of: dict[str, int], crossing_m: list[float], offset: np.ndarray, notes: Notes
) -> pd.DataFrame:
    rows = []
    for edge, across_m in zip(net.edges, crossing_m, strict=True):
        notes.count("speeds are capped at 85 mph (137 km/h)", edge.element, edge.speed_mps > TOP_SPEED_MPS)
        shape = (points(edge.element, "shape") - offset).round(2)
        rows.append(
            {
                "link_id": edge.id,
                "name": edge.element.get("name").strip(),
                "from_node": row_of[edge.tail],
                "to_node": row_of[edge.head],
                "length_m": max(round(edge.length_m + across_m, 2), _SHORTEST_M),
                "free_speed_mps": min(edge.speed_mps, TOP_SPEED_MPS),
                "lanes": len(edge.lanes),
                "connector": False,
                "geometry": shape if len(shape) > 1 else None,
                "facility_type": kind[1]
                if (kind := re.search(r"highway\.(\w+)", edge.element.get("type")))
                else "",
                "roundabout": edge.id in net.rings,
            }
        )
    return pd.DataFrame(rows)


def _saturation_flow(spacing_m: float, tau: float) -> float:
    return round(SATURATION_FLOW_VPH * headway_s(spacing_m, 1.0) / headway_s(spacing_m, tau))


def _with_capacities(roads: pd.DataFrame, spacing_m: float, tau: float, at_lights: list[int]) -> pd.DataFrame:
    speed = roads["free_speed_mps"].to_numpy()
    wave = np.minimum(round(spacing_m / (TIME_GAP_S * tau), 2), speed)
    capacity = np.maximum(np.floor(3600 / (spacing_m / wave + spacing_m / speed)), 1)
    capacity[at_lights] = np.minimum(capacity[at_lights], _saturation_flow(spacing_m, tau))
    return roads.assign(capacity_vph=capacity, wave_speed_mps=np.nan)


def _with_connectors(
    roads: pd.DataFrame, connectors: list[Connector], row_of: dict[str, int], zone_ids: list[str]
) -> pd.DataFrame:
    rows = []
    for zone, junction, leaves, _ in connectors:
        ends = [(f"zone {zone_ids[zone]}", len(row_of) + zone), (junction, row_of[junction])]
        (tail, from_node), (head, to_node) = ends if leaves else ends[::-1]
        rows.append({"link_id": f"{tail} > {head}", "from_node": from_node, "to_node": to_node})
    alike = {"name": "", "length_m": 0.0, "free_speed_mps": SPEED_KPH / 3.6, "lanes": 1, "connector": True}
    alike |= {"geometry": None, "facility_type": "", "roundabout": False}
    alike |= {"capacity_vph": SATURATION_FLOW_VPH, "wave_speed_mps": np.nan}
    records = [*roads.to_dict("records"), *(row | alike for row in rows)]
    return pd.DataFrame(records).assign(reversible=np.int8(-1))


def _banned(
    links: pd.DataFrame, turns: Iterable[Pair], connectors: list[Connector], file: Path
) -> frozenset[Pair]:
    """Ban each turn without a connection, and each between a connector and an edge that is not its own."""
    allowed, first = set(turns), len(links) - len(connectors)
    for row, connector in enumerate(connectors, first):
        allowed.update((row, edge) if connector.leaves else (edge, row) for edge in connector.edges)
    into, out_of = (links.groupby(end).indices for end in ("to_node", "from_node"))
    junctions = {*links["from_node"][:first], *links["to_node"][:first]} & into.keys() & out_of.keys()
    if sum(len(into[node]) * len(out_of[node]) for node in junctions) > MAX_MOVEMENTS:
        raise refuse(f"there are more than {MAX_MOVEMENTS:,} turns", "Import a part of the net.", file=file)
    every = ((i, j) for node in junctions for i in into[node].tolist() for j in out_of[node].tolist())
    return frozenset(pair for pair in every if pair not in allowed)
