"""The roads and turns that are asked for more than they carry, as the summary names them."""

from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.loading.records import TICKS_PER_STEP
from dta.results.bottlenecks import Heads
from dta.results.ids import Ids
from dta.results.queues import count_coming
from dta.results.signalplan import named_nodes
from dta.support.arrays import Array

# An overload has so many vehicles in its queue, takes so long for them, and has this share of all delay.
_LEAST_QUEUE, _LEAST_WAIT_S, _LEAST_SHARE = 15, 100.0, 0.03
_BEGUN = 0.1  # a queue grows from when it last had this share of its greatest length
_SHORTEST_S = 120.0  # over which flows are counted
# A queue that grows for under 15 minutes is a chance bunch, unless it is 4 deviations of random arrivals.
_BRIEF_S, _DEVIATIONS = 900.0, 4.0
_ONE_TURN = 0.9  # a turn with this share of the vehicles is named
_SAME_QUEUE = 0.5  # two places that share so many of their vehicles have one queue
_MOST_NAMED = 5


def overloads(
    problem: AssignmentProblem, heads: Heads, waits: pd.DataFrame, link_ids: Ids, node_ids: Ids
) -> list[dict[str, Any]]:
    """Describe the few places whose queue grew for a while, the worst first."""
    streets, links = problem.layout.streets, problem.layout.supply.links
    second = TICKS_PER_STEP / problem.settings.step
    share = heads.caused_s / max(heads.all_delay_s, 1e-9)
    named = named_nodes(problem)
    found: list[dict[str, Any]] = []
    counted: list[pd.Index] = []  # the rows of `waits` that came to each of those
    for place in np.argsort(-share, kind="stable")[: np.count_nonzero(share >= _LEAST_SHARE)].tolist():
        at_line, link = place < len(links), place % len(links)
        own = waits[(streets.from_link if at_line else streets.to_link)[waits["movement"]] == link]
        if links["is_origin"][link] or own.empty:
            continue
        start, end, longest = _growth(own, heads.queue[:, place] > 0, heads)
        end = max(end, start + _SHORTEST_S * second)
        passing = own[own["done"] & own["passed"].between(start, end, "left")]
        coming = int(count_coming(own, np.array([start]), end - start)[0])
        in_least_wait = len(passing) * _LEAST_WAIT_S * second / (end - start)
        by_chance = _DEVIATIONS * np.sqrt(coming) if end - start < _BRIEF_S * second else 0.0
        if coming <= len(passing) or longest < max(_LEAST_QUEUE, in_least_wait, by_chance):
            continue

        queued = own[own["came"].between(start, end)]
        # The head of one queue can move between a stop line and the entrance just beyond it.
        if same := [k for k, rows in enumerate(counted) if queued.index.isin(rows).mean() > _SAME_QUEUE]:
            found[same[0]]["delay_share"] += float(share[place])
            continue
        counted.append(queued.index)

        road = streets.link_road[link]
        row = (streets.roads.last_row if at_line else streets.roads.first_row)[road]
        onto = _main_exit(problem, queued) if at_line else NONE
        per_hour = 3600 * second / (end - start)
        found.append(
            {
                "link_id": link_ids.one(row),
                "name": str(streets.network.links["name"].iloc[row] or ""),
                "node_id": node_ids.one(named[links["node"][link]]) if at_line else None,
                "to_link_id": None if onto == NONE else link_ids.one(streets.roads.first_row[onto]),
                "start_s": start / second,
                "end_s": end / second,
                "demand_vph": coming * per_hour,
                "capacity_vph": len(passing) * per_hour,
                "delay_share": float(share[place]),
            }
        )
    return sorted(found, key=lambda overload: -overload["delay_share"])[:_MOST_NAMED]


def _growth(waits: pd.DataFrame, is_head: Array, heads: Heads) -> tuple[float, float, int]:
    """Give the ticks between which the longest queue grew, and its vehicles. `is_head` is by interval."""
    came = np.sort(waits["came"].to_numpy())
    passed = np.sort(waits.loc[waits["done"], "passed"].to_numpy())
    queue = np.arange(1, len(came) + 1) - np.searchsorted(passed, came, "right")
    own_queue = queue * is_head[heads.intervals.at(came)]
    peak = int(own_queue.argmax())
    first = np.flatnonzero(queue[:peak] <= _BEGUN * queue[peak]).max(initial=0)
    return float(came[first]), float(came[peak]), int(own_queue[peak])


def _main_exit(problem: AssignmentProblem, waits: pd.DataFrame) -> int:
    """Give the road that nearly all of these vehicles turn into, or NONE."""
    shares = waits["movement"].value_counts(normalize=True)
    return int(problem.layout.streets.to_road[shares.idxmax()]) if shares.max() > _ONE_TURN else NONE
