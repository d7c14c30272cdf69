"""Where the queues have their heads.

Delay on a link belongs further on if a road that its drivers want is backed up, or is the rest of its
approach. It belongs to the entrance of such a road if that runs at its capacity while the link could give
more, and no light stands between them. Else it belongs to the link's own stop line.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.assignment.flows import Intervals, count_flows
from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.results.ids import Ids
from dta.results.passes import passes_of
from dta.results.signalplan import named_nodes
from dta.support.arrays import Array

_INTERVAL_S = 120.0
_MOST_CELLS = 1_000_000  # the intervals are longer where those times movements would be more
# A link is backed up at half of its storage, or at three quarters of what it holds as a queue that moves at
# its present flow. It is slowed at 1.5 times its free-flow time.
_BACKED_UP, _OF_A_MOVING_QUEUE, _SLOWED = 0.5, 0.75, 1.5
_QUEUED_S = 3.0  # a very short road is half full with less delay than this
_AT_CAPACITY = 0.9
_WANTED = 0.1  # the share of a link's vehicles that can hold up the others
_LEAST_DELAY_S = 0.5  # less than this at a junction is rounding


class Heads(NamedTuple):
    """Places are the links' stop lines, and then their entrances."""

    intervals: Intervals
    queue: Array  # [interval, place]: the mean number of vehicles that a place delays, wherever they stand
    caused_s: Array  # by place: the delay of those vehicles
    slowed_s: Array  # by link: the delay of driving under the free speed, which is in no queue
    backed_up: Array  # [interval, link]
    blocked: Array  # [interval, link]: the head of its queue lies beyond its own junction

    @property
    def all_delay_s(self) -> float:
        return float(self.caused_s.sum() + self.slowed_s.sum())


def find_heads(problem: AssignmentProblem, loading: Loading, stranded: Array) -> Heads:
    """Stranded vehicles are left out, as their time is no delay."""
    links = problem.layout.supply.links
    journeys = loading.journeys
    streets = problem.layout.streets
    from_link = problem.routing.from_link
    to_link = streets.to_link
    count = len(links)
    span = (journeys.end_tick - journeys.depart_tick[0]) / TICKS_PER_STEP
    steps = max(_INTERVAL_S / problem.settings.step, span * len(to_link) / 4 / _MOST_CELLS, 1.0)
    intervals = Intervals.of(journeys, steps * TICKS_PER_STEP)
    made = np.flatnonzero(~stranded)
    journeys = journeys._replace(
        **{name: getattr(journeys, name)[made] for name in ("depart_tick", "log_start", "done")}
    )
    flows = count_flows(loading.routes.select(made), journeys, from_link, count, intervals)
    present = flows.vehicle_ticks / intervals.ticks
    inflow = flows.entered / steps
    used = flows.turns.sum(axis=0)
    free = problem.layout.cut.free_ticks / TICKS_PER_STEP
    total = np.maximum(np.bincount(from_link, used, count), 1)
    outflow = np.array([np.bincount(from_link, turns, count) for turns in flows.turns]) / steps
    moving = (inflow + outflow) / 2 * np.bincount(from_link, used * free, count) / total
    slowed = _slowed(problem, loading, intervals, stranded)
    moving += slowed
    delayed = np.maximum(present - moving, 0)
    delayed *= np.maximum((present - moving).sum(axis=0), 0) / np.maximum(delayed.sum(axis=0), 1e-9)
    in_moving_queue = links["storage"] - outflow * problem.layout.cut.free_steps / links["wave_ratio"].clip(
        1e-9
    )
    backed_up = present >= np.minimum(_BACKED_UP * links["storage"], _OF_A_MOVING_QUEUE * in_moving_queue)
    backed_up &= present > _SLOWED * moving
    backed_up &= present - moving > inflow * _QUEUED_S / problem.settings.step
    capacity = _AT_CAPACITY * links["lane_capacity"] * links["lanes"]
    at_capacity = inflow >= capacity
    could_give_more = (outflow < capacity) & (loading.supply.links["signal"] == NONE)

    wanted = np.flatnonzero((to_link >= 0) & (used >= _WANTED * total[from_link]))
    wanted = wanted[np.argsort(used[wanted], kind="stable")]  # the last to be written wins
    before, after = from_link[wanted], to_link[wanted]
    same_approach = np.isin(wanted, loading.supply.feeders) & (2 * used[wanted] > total[before])
    queue = np.zeros((len(present), 2 * count))
    blocked = np.zeros_like(backed_up)
    for interval, row in enumerate(queue):
        head = np.arange(2 * count)
        narrows = links["is_origin"][before] | (
            at_capacity[interval, after] & could_give_more[interval, before]
        )
        head[before[narrows]] = after[narrows] + count
        reaches_back = backed_up[interval, after] | same_approach
        head[before[reaches_back]] = after[reaches_back]
        blocked[interval, before[reaches_back]] = True
        for _ in range(10):
            head = head[head]
        row[:] = np.bincount(head[:count], delayed[interval], 2 * count)
    caused_s, slowed_s = (
        vehicles.sum(axis=0) * steps * problem.settings.step for vehicles in (queue, slowed)
    )
    return Heads(intervals, queue, caused_s, slowed_s, backed_up, blocked)


def _slowed(problem: AssignmentProblem, loading: Loading, intervals: Intervals, stranded: Array) -> Array:
    """Give `[interval, link]`: the vehicles that are there only because they drive under the free speed."""
    ticks = np.zeros((len(intervals.ends), len(loading.supply.links)))
    for passes in passes_of(loading) if len(loading.journeys.slowed) else ():
        halfway = intervals.at((passes.enter + passes.leave) // 2)
        link = problem.layout.streets.from_link[passes.movement]
        np.add.at(ticks, (halfway, link), passes.slowed * ~passes.of_vehicle(stranded))
    return ticks / intervals.ticks


def delay_places(problem: AssignmentProblem, heads: Heads, link_ids: Ids, node_ids: Ids) -> pd.DataFrame:
    """Give the delay that each junction causes, the most first, with the road that has most of it.

    The entrance of a road belongs to the junction at which it begins. Driving slowly belongs to none.
    """
    streets = problem.layout.streets
    begins_at = streets.link_node.copy()
    goes_on = streets.to_link >= 0
    begins_at[streets.to_link[goes_on]] = streets.link_node[streets.from_link[goes_on]]
    rows = [
        np.append(end, NONE)[streets.link_road] for end in (streets.roads.last_row, streets.roads.first_row)
    ]
    places = pd.DataFrame(
        {
            "node": np.append(streets.link_node, begins_at),
            "row": np.concatenate(rows),
            "delay_s": heads.caused_s,
        }
    )
    places = places[places["row"] != NONE].sort_values("delay_s", ascending=False, kind="stable")
    nodes = places.groupby("node", as_index=False).agg(row=("row", "first"), delay_s=("delay_s", "sum"))
    nodes = nodes[nodes["delay_s"] >= _LEAST_DELAY_S].sort_values("delay_s", ascending=False, kind="stable")
    row = nodes["row"].to_numpy()
    return pd.DataFrame(
        {
            "node_id": node_ids.at(named_nodes(problem)[nodes["node"].to_numpy()]),
            "link_id": link_ids.at(row),
            "name": pd.array(streets.network.links["name"].to_numpy()[row], dtype="string").fillna(""),
            "caused_delay_s": nodes["delay_s"].to_numpy(),
        }
    )
