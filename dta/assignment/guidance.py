"""Guide vehicles toward the least total time, from the user equilibrium on.

A guided vehicle minimises its own cost plus its cost to others. That jumps where a road runs just at
capacity, so it routes on the mean over the loadings.

The search proves nothing. It reports the best state that it met, which is the equilibrium if none was better.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from dta.assignment.costs import NO_TABLE
from dta.assignment.detours import avoid_closures
from dta.assignment.equilibrium import Iteration, Stages
from dta.assignment.marginal import MarginalCosts
from dta.assignment.methods import Excess
from dta.assignment.problem import AssignmentProblem
from dta.assignment.times import measure_times
from dta.support.arrays import Array

# In the running mean, the first loading counts as one of so many.
_MEAN_OF = 12.0
_AGEING = 3  # the steps shrink this much faster than toward an equilibrium, as the costs jump
_DEALT_OVER_S = 60.0


def _dealt_evenly(problem: AssignmentProblem, path: Array) -> Array:
    """Let the guided vehicles of one class, trip and minute take their paths by turns, not in bunches."""
    vehicles = problem.vehicles
    guided = np.flatnonzero(problem.drivers.guided)
    minute = (problem.seconds(vehicles.depart_tick[guided]) // _DEALT_OVER_S).astype(np.int64)
    trip = pd.DataFrame(
        {"from": vehicles.origin[guided], "to": vehicles.destination[guided], "minute": minute}
    )
    trip = (
        trip.assign(kind=problem.drivers.kind[guided], vclass=vehicles.vclass[guided])
        .groupby([*trip, "kind", "vclass"], sort=False)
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
    problem = stages.problem
    iteration = start
    supply = start.supply
    method = Excess(problem, np.random.default_rng([problem.settings.seed, 7]), guiding=True)
    marginal = MarginalCosts(supply, problem.settings.step)
    mean = NO_TABLE
    for count in range(1, problem.settings.max_iterations + 1):
        started, measured = time.perf_counter(), iteration.measured
        cost = marginal.external(iteration.loading, measured)
        before, mean = mean[: len(cost)], cost / (count + _MEAN_OF - 1)
        if len(before):
            mean[: len(before)] += before * (1 - 1 / (count + _MEAN_OF - 1))
        measured = measured._replace(times=measured.times._replace(external=mean))
        path = method.next_paths(supply, iteration.path, measured, _AGEING * count + 1, [])
        path = avoid_closures(problem, _dealt_evenly(problem, path), measured.times)
        loading = stages.load(supply, path)
        measured = measure_times(problem, loading, supply)
        gap = stages.meter.measure(measured, loading.routes, count)
        iteration = replace(
            start,
            number=first_number + count - 1,
            loading=loading,
            path=path,
            measured=measured,
            gap=gap.value,
            gap_estimated=gap.estimated,
            mean_travel_time_s=stages.mean_s(loading),
            frozen=False,
            guided=True,
        )
        yield replace(iteration, seconds=time.perf_counter() - started)
