"""The tables that describe places: links and movements by interval, and the roads and nodes themselves."""

import numpy as np
import pandas as pd

from dta.assignment.flows import Flows, Intervals, count_flows
from dta.assignment.problem import AssignmentProblem
from dta.layout.controls import NODE_CODES
from dta.layout.mixed import capacity_factors
from dta.layout.roads import NONE
from dta.loading.gridlock import longest_waits
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.results.bottlenecks import Heads
from dta.results.detail import Detail
from dta.results.ids import Ids
from dta.results.pieces import Pieces
from dta.support.arrays import Array


def flows_by_row(problem: AssignmentProblem, detail: Detail, intervals: Intervals) -> Flows:
    """Count by the user's movements and links. One more link stands for all origins."""
    table = problem.layout.streets.user_movements
    rows = len(problem.project.network.links)
    from_row = np.where(table["road"] == NONE, rows, table["from_row"]).astype(np.uint32)
    return count_flows(detail.routes, detail.journeys, from_row, rows + 1, intervals)


def links(
    problem: AssignmentProblem,
    flows: Flows,
    intervals: Intervals,
    pieces: Pieces,
    lanes: Array,
    link_ids: Ids,
) -> pd.DataFrame:
    """Give a row for every road in every interval."""
    table = problem.project.network.links
    tick_s = problem.settings.step / TICKS_PER_STEP
    rows = np.flatnonzero(~table["connector"].to_numpy(bool))
    starts = intervals.starts
    ends = intervals.ends
    entered, free_s = flows.entered[:, rows], pieces.free_s[rows]
    behind = np.maximum.accumulate(flows.last_exit[:, rows]) - (starts + intervals.ticks / 2)[:, None]
    time_s = np.where(entered > 0, flows.stays[:, rows] / np.maximum(entered, 1), behind) * tick_s
    length_m = table["length_m"].to_numpy(float)[rows]
    if problem.settings.geometry == "paper":
        length_m = free_s * table["free_speed_mps"].to_numpy(float)[rows]
    vehicles = flows.vehicle_ticks[:, rows] / (ends - starts)[:, None]
    return pd.DataFrame(
        {
            "link_id": link_ids.at(np.repeat(rows, len(starts))),
            "start_s": np.tile(problem.seconds(starts), len(rows)),
            "end_s": np.tile(problem.seconds(ends), len(rows)),
            "volume": entered.T.ravel().astype(np.int64),
            "travel_time_s": np.round(np.maximum(time_s, free_s), 9).T.ravel(),
            "density_vpkm": (vehicles * 1000 / np.maximum(length_m, 1e-9)).T.ravel(),
            "lanes": lanes[:, rows].T.ravel(),
        }
    )


def movements(
    problem: AssignmentProblem, flows: Flows, intervals: Intervals, link_ids: Ids, node_ids: Ids
) -> pd.DataFrame:
    """Give a row for every movement in each interval with traffic."""
    streets = problem.layout.streets
    table = problem.layout.streets.user_movements
    regions = np.zeros(len(table), np.int64)
    np.bitwise_or.at(regions, streets.stop_line, problem.layout.supply.movements["regions"])
    movement, interval = np.nonzero(flows.turns.T)
    return pd.DataFrame(
        {
            "node_id": node_ids.at(table["node"].to_numpy()[movement]),
            "from_link_id": link_ids.or_missing(table["from_row"].to_numpy()[movement]),
            "to_link_id": link_ids.or_missing(table["to_row"].to_numpy()[movement]),
            "regions": regions[movement],
            "start_s": problem.seconds(intervals.starts[interval]),
            "end_s": problem.seconds(intervals.ends[interval]),
            "volume": flows.turns[interval, movement].astype(np.int64),
        }
    )


def roads(
    problem: AssignmentProblem,
    loading: Loading,
    detail: Detail,
    pieces: Pieces,
    heads: Heads,
    link_ids: Ids,
    node_ids: Ids,
) -> pd.DataFrame:
    """Give a row for every link of the network, connectors included."""
    streets, links = problem.layout.streets, problem.project.network.links
    is_road, waits = streets.link_road != NONE, np.zeros(len(links))
    waits[streets.roads.last_row[streets.link_road[is_road]]] = longest_waits(loading)[is_road]
    caused = np.zeros(len(links))
    at_line_s, at_entrance_s = heads.caused_s.reshape(2, -1)
    by_place = at_line_s + heads.slowed_s, at_entrance_s
    for rows, caused_s in zip((streets.roads.last_row, streets.roads.first_row), by_place, strict=True):
        caused[rows[streets.link_road[is_road]]] += caused_s[is_road]
    under_way = detail.journeys.done < detail.routes.length
    at = detail.routes.movements[(detail.routes.start + detail.journeys.done)[under_way]]
    on_roads = streets.user_movements["from_row"].to_numpy()[
        at[streets.user_movements["road"].to_numpy()[at] != NONE]
    ]
    return pd.DataFrame(
        {
            "link_id": link_ids.values,
            "name": links["name"],
            "from_node_id": node_ids.at(links["from_node"].to_numpy()),
            "to_node_id": node_ids.at(links["to_node"].to_numpy()),
            "connector": links["connector"].astype(bool),
            "length_m": links["length_m"],
            "free_speed_mps": links["free_speed_mps"],
            "capacity_vph": links["capacity_vph"]
            * capacity_factors(problem.settings, links["free_speed_mps"].to_numpy(float)),
            "lanes": links["lanes"],
            "cells": pieces.cells,
            "free_flow_s": pieces.free_s,
            "opposite_link_id": link_ids.or_missing(pieces.opposite),
            "longest_wait_s": problem.seconds(waits),
            "caused_delay_s": caused,
            "vehicles_left": np.bincount(on_roads, minlength=len(links)).astype(np.int32),
            **({"lane_of": link_ids.or_missing(links["lane_of"].to_numpy())} if "lane_of" in links else {}),
            "geometry": pd.array([_as_wkt(shape) for shape in links["geometry"]], dtype="string"),
        }
    )


def _as_wkt(shape: Array | None) -> str | None:
    if shape is None or len(shape) < 2:
        return None
    return f"LINESTRING ({', '.join(f'{x} {y}' for x, y in np.asarray(shape)[:, :2].tolist())})"


def nodes(problem: AssignmentProblem, node_ids: Ids) -> pd.DataFrame:
    """Give a row for every node."""
    names = {code: name for name, code in NODE_CODES.items()}
    table = problem.project.network.nodes[["x", "y", "centroid"]]
    control = [names.get(code, "user") for code in problem.layout.node_control.tolist()]
    return table.assign(node_id=node_ids.values, control=control)[
        ["node_id", "x", "y", "centroid", "control"]
    ]


def zones(problem: AssignmentProblem, zone_ids: Ids, node_ids: Ids) -> pd.DataFrame:
    """Give a row for each node of each zone. The first of a zone has its boundary."""
    network = problem.project.network
    names = network.zones["zone_id"]
    place = pd.Index(problem.layout.streets.zone_ids, dtype=object).get_indexer(names)
    boundary = [network.zone_boundaries.get(name) for name in names.mask(names.duplicated(), "")]
    return pd.DataFrame(
        {
            "zone_id": zone_ids.at(place),
            "node_id": node_ids.at(network.zones["node"].to_numpy(np.int64)),
            "boundary": pd.array(boundary, dtype="string"),
        }
    )
