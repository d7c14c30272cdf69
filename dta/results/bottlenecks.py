"""Where the queues have their heads, and which roads and turns are asked for more than they carry.

Delay on a link belongs further on if a road that its drivers want is backed up. It belongs to that road if
the road runs at its capacity, and else to the link's own stop line.
"""

from typing import Any, NamedTuple

import numpy as np

from dta.assignment.flows import Intervals, count_flows
from dta.assignment.problem import AssignmentProblem
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.results.ids import Ids
from dta.support.arrays import Array

_INTERVAL_S = 120.0
_MOST_CELLS = 1_000_000  # the intervals are longer where those times movements would be more
# A link is backed up at half of its storage, and slowed at 1.5 times its free-flow time.
_BACKED_UP, _SLOWED = 0.5, 1.5
_QUEUED_S = 3.0  # a very short road is half full with less delay than this
_AT_CAPACITY = 0.9
_WANTED = 0.1  # the share of a link's vehicles that can hold up the others
_LEAST_QUEUE, _LEAST_WAIT_S, _LEAST_SHARE, _MOST_NAMED = 15.0, 100.0, 0.03, 5


class Heads(NamedTuple):
    """Places are the links' stop lines, and then the links as a whole. The tables are `[interval, place]`."""

    queue: Array  # the mean number of vehicles that a place delays, wherever they stand
    served: Array  # vehicles per step
    steps: float  # of an interval
    first_step: float
    turns: Array  # [interval, movement]


def find_heads(problem: AssignmentProblem, loading: Loading) -> Heads:
    links = problem.layout.supply.links
    journeys = loading.journeys
    streets = problem.layout.streets
    from_link = problem.routing.from_link
    to_link = streets.to_link
    count = len(links)
    span = (journeys.end_tick - journeys.depart_tick[0]) / TICKS_PER_STEP
    steps = max(_INTERVAL_S / problem.settings.step, span * len(to_link) / 4 / _MOST_CELLS, 1.0)
    intervals = Intervals.of(journeys, steps * TICKS_PER_STEP)
    flows = count_flows(loading.routes, journeys, from_link, count, intervals)
    present = flows.vehicle_ticks / intervals.ticks
    inflow = flows.entered / steps
    used = flows.turns.sum(axis=0)
    free = problem.layout.cut.free_ticks / TICKS_PER_STEP
    total = np.maximum(np.bincount(from_link, used, count), 1)
    outflow = np.array([np.bincount(from_link, turns, count) for turns in flows.turns]) / steps
    moving = (inflow + outflow) / 2 * np.bincount(from_link, used * free, count) / total
    delayed = np.maximum(present - moving, 0)
    delayed *= np.maximum((present - moving).sum(axis=0), 0) / np.maximum(delayed.sum(axis=0), 1e-9)
    backed_up = (present >= _BACKED_UP * links["storage"]) & (present > _SLOWED * moving)
    backed_up &= present - moving > inflow * _QUEUED_S / problem.settings.step
    at_capacity = inflow >= _AT_CAPACITY * links["lane_capacity"] * links["lanes"]

    wanted = np.flatnonzero((to_link >= 0) & (used >= _WANTED * total[from_link]))
    wanted = wanted[np.argsort(used[wanted], kind="stable")]  # the last to be written wins
    from_origin = links["is_origin"][from_link[wanted]]
    queue = np.zeros((len(present), 2 * count))
    for interval, row in enumerate(queue):
        head = np.arange(2 * count)
        for cause, offset in (
            (at_capacity[interval, to_link[wanted]] | from_origin, count),
            (backed_up[interval, to_link[wanted]], 0),
        ):
            head[from_link[wanted[cause]]] = to_link[wanted[cause]] + offset
        for _ in range(10):
            head = head[head]
        row[:] = np.bincount(head[:count], delayed[interval], 2 * count)
    return Heads(
        queue, np.hstack([outflow, inflow]), steps, intervals.starts[0] / TICKS_PER_STEP, flows.turns
    )


def overloads(problem: AssignmentProblem, heads: Heads, link_ids: Ids, node_ids: Ids) -> list[dict[str, Any]]:
    """Describe the few places whose queue grew for a while, the worst first."""
    streets = problem.layout.streets
    step_s = problem.settings.step
    links = problem.layout.supply.links
    table, found = streets.network.links, []
    share = heads.queue.sum(axis=0) / max(heads.queue.sum(), 1e-9)
    for place in np.argsort(-share, kind="stable")[: np.count_nonzero(share >= _LEAST_SHARE)].tolist():
        queue = heads.queue[:, place]
        link = place % len(links)
        peak = int(heads.queue[:, place].argmax())
        first = int(np.argmax(queue > 0.1 * queue[peak]))
        first = min(first, max(peak - 1, 0))
        served = heads.served[first : peak + 1, place].mean()
        if (
            links["is_origin"][link]
            or queue[peak] < max(_LEAST_QUEUE, served * _LEAST_WAIT_S / step_s)
            or not served
        ):
            continue
        growth = (queue[peak] - queue[first]) / (peak - first) if peak > first else 2 * queue[peak]
        road = streets.link_road[link]
        own = slice(links["first_movement"][link], links["end_movement"][link])
        turns = heads.turns[first : peak + 1, own].sum(axis=0)
        at_line = place < len(links)
        row = (streets.roads.last_row if at_line else streets.roads.first_row)[road]
        onto = streets.to_road[own][turns.argmax()] if at_line and turns.max() > 0.9 * turns.sum() else -1
        found.append(
            {
                "link_id": link_ids.at(np.array([row])).tolist()[0],
                "name": str(table["name"].iloc[row] or ""),
                "node_id": node_ids.at(table["to_node"].to_numpy()[[row]]).tolist()[0] if at_line else None,
                "to_link_id": link_ids.at(streets.roads.first_row[[onto]]).tolist()[0] if onto >= 0 else None,
                "start_s": float((heads.first_step + first * heads.steps) * step_s),
                "end_s": float((heads.first_step + (peak + 1) * heads.steps) * step_s),
                "demand_vph": float((served + growth / heads.steps) * 3600 / step_s),
                "capacity_vph": float(served * 3600 / step_s),
                "delay_share": float(share[place]),
            }
        )
    return found[:_MOST_NAMED]
