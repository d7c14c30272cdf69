"""The tables that describe places: links and movements by interval, and the roads and nodes themselves."""

import numpy as np
import pandas as pd

from dta.assignment.linktimes import count_flows, mean_times
from dta.assignment.problem import Prepared
from dta.layout.controls import NODE_CODES
from dta.layout.movements import NONE
from dta.loading.loader import Loading
from dta.results.ids import Ids
from dta.results.jams import longest_waits
from dta.results.lanes import mean_lanes
from dta.support.arrays import Array


def links_and_movements(
    problem: Prepared, loading: Loading, link_ids: Ids, node_ids: Ids
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give a row for every road in every interval, and for every movement in each interval with traffic."""
    layout, graph, step_s = problem.layout, problem.graph, problem.settings.step_s
    flows = count_flows(loading, graph.from_link, problem.interval_steps)
    times = mean_times(loading, graph.from_link, layout.free_steps, problem.interval_steps)
    starts = np.arange(len(flows.turns)) * problem.interval_steps
    ends = np.append(starts[1:], loading.journeys.end_step)
    roads = np.argsort(layout.link_row)[np.count_nonzero(layout.link_row == NONE) :]
    rows, enters = layout.link_row[roads], graph.to_link >= 0
    volume = [
        np.bincount(graph.to_link[enters], turns[enters], len(layout.link_row)) for turns in flows.turns
    ]
    vehicles = flows.vehicle_steps / (ends - starts)[:, None]
    speed = problem.project.network.links["free_speed_mps"].to_numpy(float)[rows]

    def by_road(table: Array) -> Array:
        return table[:, roads].T.ravel()

    links = {
        "link_id": link_ids.at(np.repeat(rows, len(starts))),
        "start_s": np.tile(starts * step_s, len(roads)),
        "end_s": np.tile(ends * step_s, len(roads)),
        "volume": by_road(np.array(volume, np.int64)),
        "travel_time_s": by_road(times.steps).astype(float) * step_s,
        "density_vpkm": by_road(vehicles)
        / np.repeat(layout.free_steps[roads] * speed * step_s / 1000, len(starts)),
        "lanes": by_road(mean_lanes(problem, loading, ends)),
    }
    move, interval = np.nonzero(flows.turns.T)
    movements = {
        "node_id": node_ids.at(layout.movements["node"].to_numpy()[move]),
        "from_link_id": link_ids.or_missing(layout.movements["from_row"].to_numpy()[move]),
        "to_link_id": link_ids.or_missing(layout.movements["to_row"].to_numpy()[move]),
        "regions": layout.supply.moves["regions"][move].astype(np.int64),
        "start_s": starts[interval] * step_s,
        "end_s": ends[interval] * step_s,
        "volume": flows.turns[interval, move].astype(np.int64),
    }
    return pd.DataFrame(links), pd.DataFrame(movements)


def roads(problem: Prepared, loading: Loading, link_ids: Ids, node_ids: Ids) -> pd.DataFrame:
    """Give a row for every link of the network, connectors included."""
    layout, links, step_s = problem.layout, problem.project.network.links, problem.settings.step_s
    is_road = layout.link_row != NONE

    def by_row(values: Array) -> Array:
        column = np.zeros(len(links), values.dtype)
        column[layout.link_row[is_road]] = values[is_road]
        return column

    forward, backward = (layout.link_row[layout.supply.pairs[way]] for way in ("forward", "backward"))
    opposite = np.full(len(links), NONE)
    opposite[forward], opposite[backward] = backward, forward
    return pd.DataFrame(
        {
            "link_id": link_ids.values,
            "name": links["name"],
            "from_node_id": node_ids.at(links["from_node"].to_numpy()),
            "to_node_id": node_ids.at(links["to_node"].to_numpy()),
            "connector": links["connector"].astype(bool),
            "length_m": links["length_m"],
            "free_speed_mps": links["free_speed_mps"],
            "capacity_vph": links["capacity_vph"] * problem.settings.capacity_factor,
            "lanes": links["lanes"],
            "cells": by_row(layout.free_steps),
            "free_flow_s": by_row(layout.free_steps) * step_s,
            "opposite_link_id": link_ids.or_missing(opposite),
            "longest_wait_s": by_row(longest_waits(loading)) * step_s,
            "vehicles_left": by_row(loading.state.links["count"]),
            "geometry": pd.array([_as_wkt(shape) for shape in links["geometry"]], dtype="string"),
        }
    )


def _as_wkt(shape: Array | None) -> str | None:
    if shape is None or len(shape) < 2:
        return None
    return f"LINESTRING ({', '.join(f'{x} {y}' for x, y in np.asarray(shape)[:, :2].tolist())})"


def nodes(problem: Prepared, node_ids: Ids) -> pd.DataFrame:
    """Give a row for every node."""
    names = {code: name for name, code in NODE_CODES.items()}
    table = problem.project.network.nodes[["x", "y", "centroid"]]
    control = [names.get(code, "user") for code in problem.layout.node_control.tolist()]
    return table.assign(node_id=node_ids.values, control=control)[
        ["node_id", "x", "y", "centroid", "control"]
    ]
