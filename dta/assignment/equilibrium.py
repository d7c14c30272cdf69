"""The equilibrium loop: load, measure, route, move some vehicles, and again."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dta.assignment.expectations import expectations
from dta.assignment.gaps import relative_gap
from dta.assignment.problem import Prepared
from dta.assignment.routing import group_vehicles
from dta.assignment.methods import Excess, Msa, draw
from dta.assignment.times import Times, fine_times
from dta.loading import records
from dta.loading.loader import Loading, load
from dta.rules.compiler import rule_addresses
from dta.support.arrays import Array
from dta.support.errors import refuse


@dataclass(frozen=True)
class Iteration:
    """One loading, and what was measured on it."""

    number: int
    loading: Loading
    path: Array  # each vehicle's number in the path pool
    times: Times  # fine
    gap: float
    mean_travel_time_s: float
    loaded: int  # half of the vehicles in the first iteration of the excess method
    seconds: float = 0.0

    @property
    def is_whole(self) -> bool:
        """Whether all vehicles were loaded."""
        return self.loaded == len(self.path)


def iterate(problem: Prepared, start_path: Array | None = None, head_start: int = 0) -> Iterator[Iteration]:
    """Yield iterations up to the limit. Vehicles move only when the next one is asked for.

    A warm start gives its paths, and the iterations that it is worth, so that the steps start small.
    """
    settings, graph, pool, supply = problem.settings, problem.graph, problem.pool, problem.layout.supply
    at_nodes, on_lanes = rule_addresses(*settings.controls)
    rules = problem.rules._replace(priority_address=at_nodes, lanes_address=on_lanes)
    groups = group_vehicles(problem.vehicles, problem.interval_ticks)
    random = np.random.default_rng([settings.seed, 2])
    method = (Excess if settings.method == "excess" else Msa)(problem, random)
    path = problem.free_path if start_path is None else start_path
    expected, started = None, time.perf_counter()
    for number in range(1, settings.max_iterations + 1):
        age = number + head_start
        routes = loaded = pool.routes(path)
        depart_tick = problem.vehicles.depart_tick
        # Half of the demand shows the bottlenecks without the gridlock of everyone on a free-flow path.
        if settings.method == "excess" and age == 1 < min(settings.max_iterations, len(path)):
            stage = np.union1d(draw(groups.order, 0.5, random), [0])
            loaded, depart_tick = routes.select(stage), depart_tick[stage]
        loading = load(supply, rules, loaded, depart_tick, problem.max_steps, expected)
        if loading.status in (records.BAD_PRIORITY, records.BAD_LANES):
            time_s = (loading.journeys.end_tick / records.TICKS - 1) * settings.step
            rule = settings.controls[loading.status == records.BAD_LANES]
            raise refuse(f"the rule gave NaN or raised at {time_s:g} s", "Guard against 0 / 0.", file=rule)
        measured = fine_times(loading, supply, settings.step)
        mean_s = float(loading.travel_ticks.mean() * settings.step / records.TICKS)
        gap = relative_gap(problem, loading, groups, routes)
        iteration = Iteration(number, loading, path, measured.times, gap, mean_s, len(depart_tick))
        yield replace(iteration, seconds=time.perf_counter() - started)

        started = time.perf_counter()
        if number == settings.max_iterations:
            return
        path = method.next_paths(path, loading, measured, age)
        if rules.lane_control == records.MDP_LANES:
            expected = expectations(supply, graph, loading, rules.expectation_steps)
