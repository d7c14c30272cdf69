"""The compiled store-and-forward model under max-pressure control (equations 8, 9, 10 and 20).

Queues are real numbers, as in the paper. Turns are numbered node by node.
"""

from typing import NamedTuple

import numpy as np

from dta.queueing.control import NO_ENTRY_LANE, NO_EXIT_LANE
from dta.queueing.simplex import Tableau, solve_packing, upper_bound
from dta.support.jit import kernel


class Arrays(NamedTuple):
    """A network and the layouts of its nodes. Each `*_start` has one more item than there are owners."""

    entry: np.ndarray
    exit: np.ndarray
    share: np.ndarray
    turn_start: np.ndarray  # by node
    load_start: np.ndarray  # by node
    load: np.ndarray  # each node's `Layouts.load`, for one vehicle a step
    closed_start: np.ndarray  # by node
    closed: np.ndarray  # each node's `Layouts.closed`
    link_start: np.ndarray  # by link
    link_turns: np.ndarray


@kernel
def pressure(net: Arrays, queue: np.ndarray, weight: np.ndarray) -> None:
    """Weigh each turn by its queue less the mean queue that its vehicles would join (equation 20)."""
    for m in range(len(queue)):
        weight[m] = queue[m]
        for place in range(net.link_start[net.exit[m]], net.link_start[net.exit[m] + 1]):
            onward = net.link_turns[place]
            weight[m] -= net.share[onward] * queue[onward]


@kernel
def best_flows(
    tableau: Tableau,
    load: np.ndarray,
    closed: np.ndarray,
    keep_open: np.ndarray,
    weight: np.ndarray,
    queue: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Solve program 8 in each layout of a node and write the best flows.

    A layout is infeasible if it closes a turn for a reason in `keep_open`. It is passed over if the prices
    of the last program solved prove that it cannot win.
    """
    layouts, rows, turns = load.shape
    limit, trial, price = np.empty(turns), np.empty(turns), np.zeros(rows)
    for m in range(turns):
        flow[m] = 0.0
    to_beat = 0.0
    for a in range(layouts):
        feasible = True
        for m in range(turns):
            feasible = feasible and not closed[a, m] & keep_open[m]
            limit[m] = queue[m] if closed[a, m] == 0 and weight[m] > 0 else 0.0
        if feasible and upper_bound(load[a], weight, limit, price) > to_beat:
            value = solve_packing(tableau, load[a], weight, limit, trial, price)
            if value > to_beat:
                to_beat = value * (1 + 1e-10)
                for m in range(turns):
                    flow[m] = trial[m]


@kernel
def _queued_ends(net: Arrays, queue: np.ndarray, was_queued: np.ndarray, keep_open: np.ndarray) -> None:
    """Mark the link ends that must keep a lane (equation 1), and remember which links have a queue."""
    for m in range(len(queue)):
        keep_open[m] = NO_EXIT_LANE if was_queued[net.exit[m]] else 0
    was_queued[:] = False
    for m in range(len(queue)):
        was_queued[net.entry[m]] |= queue[m] > 1e-9
    for m in range(len(queue)):
        if was_queued[net.entry[m]]:
            keep_open[m] |= NO_ENTRY_LANE


@kernel
def _join_queues(
    net: Arrays, link: int, vehicles: float, random: bool, rng: np.random.Generator, queue: np.ndarray
) -> None:
    """Share the vehicles that enter a link among its turns. At random, each draws its own turn."""
    first, end = net.link_start[link], net.link_start[link + 1]
    if not random:
        for place in range(first, end):
            queue[net.link_turns[place]] += vehicles * net.share[net.link_turns[place]]
        return
    while vehicles > 0:
        place, draw = first, rng.random()
        while place < end - 1 and draw >= net.share[net.link_turns[place]]:
            draw -= net.share[net.link_turns[place]]
            place += 1
        queue[net.link_turns[place]] += min(vehicles, 1.0)
        vehicles -= 1.0


@kernel
def run_steps(
    net: Arrays,
    tableau: Tableau,
    demand: np.ndarray,
    random: bool,
    rng: np.random.Generator,
    queue: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Advance `queue` one step for each row of `totals`, which gets the vehicles queued, entered and left."""
    links, turns = len(net.link_start) - 1, len(queue)
    weight, flow, inflow = np.zeros(turns), np.zeros(turns), np.zeros(links)
    keep_open, was_queued = np.zeros(turns, np.int8), np.zeros(links, np.bool_)
    for step in range(len(totals)):
        pressure(net, queue, weight)
        _queued_ends(net, queue, was_queued, keep_open)
        for node in range(len(net.turn_start) - 1):
            a, b = net.turn_start[node], net.turn_start[node + 1]
            closed = net.closed[net.closed_start[node] : net.closed_start[node + 1]].reshape(-1, b - a)
            load = net.load[net.load_start[node] : net.load_start[node + 1]].reshape(len(closed), -1, b - a)
            best_flows(tableau, load, closed, keep_open[a:b], weight[a:b], queue[a:b], flow[a:b])

        entered = left = queued = 0.0
        for m in range(turns):
            arriving = float(rng.poisson(demand[m])) if random else demand[m]
            queue[m] = queue[m] - flow[m] + arriving
            inflow[net.exit[m]] += flow[m]
            entered += arriving
        for link in range(links):
            if net.link_start[link] == net.link_start[link + 1]:
                left += inflow[link]
            else:
                _join_queues(net, link, inflow[link], random, rng, queue)
            inflow[link] = 0.0
        for m in range(turns):
            queued += queue[m]
        totals[step, 0], totals[step, 1], totals[step, 2] = queued, entered, left
