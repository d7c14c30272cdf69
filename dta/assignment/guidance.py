"""Guide vehicles toward the least total time, from the user equilibrium on.

A vehicle that passes the head of a queue delays everyone behind it by one headway, until the queue has
cleared. So its cost to others is the time from then until the queue clears. A vehicle of another approach
costs the same if it takes the regions or the exit that the queue needs. That cost jumps where a road runs
just at capacity, so guided vehicles route on its mean over the loadings.

The search proves nothing. It reports the best state that it met, which is the equilibrium if none was better.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.assignment.costs import NO_TABLE
from dta.assignment.detours import avoid_closures
from dta.assignment.equilibrium import Iteration, Stages
from dta.assignment.methods import Excess
from dta.assignment.problem import Prepared
from dta.assignment.times import Measured, fine_times, red_waits
from dta.loading.loader import Loading
from dta.loading.records import Supply
from dta.support.arrays import Array, spans

_QUEUE_S = 5.0  # at this delay beyond the red time, a queue is as likely to outlast a minute as not
_BACKED_UP = 0.5  # of its storage: the queue on such a link has its head further on
_MEAN_OF = 12.0  # the first loading counts as one of so many
_AGEING = 3  # the steps shrink this much faster than toward an equilibrium, as the costs jump
_DEALT_OVER_S = 60.0


class _Rivals(NamedTuple):
    """Pairs of moves at one node that need the same stop line, region or exit, sorted by the second."""

    queued: Array
    other: Array

    @staticmethod
    def of(supply: Supply) -> "_Rivals":
        moves, node = supply.moves, supply.links["node"][supply.moves["from_link"]]
        first = np.flatnonzero(np.diff(node, prepend=-1))
        count = np.diff(first, append=len(node))
        sizes = np.repeat(count, count)
        other, queued = np.repeat(np.arange(len(node)), sizes), spans(np.repeat(first, count), sizes)
        a, b, lit = moves[queued], moves[other], supply.links["signal"][moves["from_link"][queued]] >= 0
        in_line = (a["from_link"] == b["from_link"]) & ((a["lanes"] & b["lanes"] != 0) | (a["lanes"] == 0))
        meet = (a["regions"] & b["regions"] != 0) | ((a["to_link"] == b["to_link"]) & (a["to_link"] >= 0))
        signs = supply.signs[moves["sign"][moves["sign"] >= 0]]
        sizes = (signs["end_conflict"] - signs["first_conflict"]).astype(np.int64)
        first_go = supply.conflicts["move"][spans(signs["first_conflict"].astype(np.int64), sizes)]
        gives_way = np.isin(
            queued * len(node) + other,
            np.repeat(np.flatnonzero(moves["sign"] >= 0), sizes) * len(node) + first_go,
        )
        kept = in_line | (meet & ~lit) | gives_way
        return _Rivals(queued[kept], other[kept])


def external_costs(
    supply: Supply, loading: Loading, measured: Measured, rivals: _Rivals, step_s: float
) -> Array:
    """Give `[knot, move]`: the steps that one more vehicle, entering then, would cost all others."""
    times, links, from_link, to_link = (
        measured.times,
        supply.links,
        supply.moves["from_link"],
        supply.moves["to_link"],
    )
    knots, per_knot = len(times.steps), 1 / times.per_step
    used = np.bincount(
        loading.routes.moves[spans(loading.routes.start, loading.routes.length)], minlength=len(to_link)
    )
    share = used / np.maximum(np.bincount(from_link, used, len(links)), 1)[from_link]
    red = np.bincount(from_link, share * red_waits(supply), len(links))
    queue = np.maximum(measured.delay - 2 * red[:, None], 0)

    # From the time of entering a link to that of leaving it.
    stay = (links["free_steps"][:, None] + measured.delay) * times.per_step
    leaves = np.minimum(np.arange(knots) + np.round(stay).astype(np.int64), knots - 1)
    held = measured.volume * stay >= _BACKED_UP * links["storage"][:, None]
    stands, clears = (
        queue**2 / (queue**2 + (_QUEUE_S / step_s) ** 2),
        np.zeros((len(links), knots + 1), np.float32),
    )
    for knot in range(knots - 1, -1, -1):
        clears[:, knot] = stands[:, knot] * (per_knot + clears[:, knot + 1])
    at_line = np.zeros_like(measured.delay)
    np.maximum.at(at_line, (np.arange(len(links))[:, None], leaves), clears[:, :-1])
    for knot in range(1, knots):  # a queue that was entered for a minute may be left for many
        at_line[:, knot] = np.maximum(at_line[:, knot], at_line[:, knot - 1] - per_knot)
    beyond = np.zeros_like(at_line)
    goes_on = np.flatnonzero((to_link >= 0) & (share > 0.1))
    np.maximum.at(beyond, from_link[goes_on], (held & (queue > 0))[to_link[goes_on]])
    at_line *= 1 - beyond

    keys, pair = np.unique(rivals.other * len(links) + from_link[rivals.queued], return_inverse=True)
    move, link = np.divmod(keys, len(links))
    weight = np.bincount(pair, share[rivals.queued])
    kept = (weight > 0) & (at_line.max(axis=1)[link] > 0.01)
    cost = np.zeros((len(to_link), knots), np.float32)
    np.maximum.at(cost, move[kept], weight[kept, None] * at_line[link[kept]])
    return np.ascontiguousarray(np.take_along_axis(cost, leaves[from_link], axis=1).T)


def _dealt_evenly(problem: Prepared, path: Array) -> Array:
    """Let the guided vehicles that make one trip in one minute take its paths by turns, not in bunches."""
    vehicles, guided = problem.vehicles, np.flatnonzero(problem.drivers.guided)
    minute = (problem.seconds(vehicles.depart_tick[guided]) // _DEALT_OVER_S).astype(np.int64)
    trip = pd.DataFrame(
        {"from": vehicles.origin[guided], "to": vehicles.destination[guided], "minute": minute}
    )
    trip = (
        trip.assign(kind=problem.drivers.kind[guided])
        .groupby([*trip, "kind"], sort=False)
        .ngroup()
        .to_numpy()
    )
    same = pd.Series(trip << 32 | path[guided]).groupby(trip << 32 | path[guided], sort=False)
    turn = ((same.cumcount() + 0.5) / same.transform("size")).to_numpy()
    dealt = path.copy()
    dealt[guided[np.argsort(trip, kind="stable")]] = path[guided[np.argsort(trip + turn, kind="stable")]]
    return dealt


def guide(stages: Stages, start: Iteration, first_number: int) -> Iterator[Iteration]:
    """Yield loadings without end, with the signal plans of the equilibrium."""
    problem, iteration, supply = stages.problem, start, start.supply
    method = Excess(problem, np.random.default_rng([problem.settings.seed, 7]), guiding=True)
    rivals, mean = _Rivals.of(supply), NO_TABLE
    for count in range(1, problem.settings.max_iterations + 1):
        started, measured = time.perf_counter(), iteration.measured
        cost = external_costs(supply, iteration.loading, measured, rivals, problem.settings.step)
        before, mean = mean[: len(cost)], cost / (count + _MEAN_OF - 1)
        mean[: len(before)] += before * (1 - 1 / (count + _MEAN_OF - 1)) if len(before) else 0
        measured = measured._replace(times=measured.times._replace(external=mean))
        path = method.next_paths(supply, iteration.path, measured, _AGEING * count + 1, [])
        path = avoid_closures(problem, _dealt_evenly(problem, path), measured.times)
        loading = stages.load(supply, path)
        gap = stages.meter.measure(loading, supply, problem.pool.routes(path), count)
        iteration = replace(
            start,
            number=first_number + count - 1,
            loading=loading,
            path=path,
            measured=fine_times(problem, loading, supply),
            gap=gap.value,
            gap_estimated=gap.estimated,
            mean_travel_time_s=stages.mean_s(loading),
            guided=True,
        )
        yield replace(iteration, seconds=time.perf_counter() - started)
