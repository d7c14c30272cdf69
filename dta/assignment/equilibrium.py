"""The equilibrium loop: load, measure, route, move some vehicles, and again."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dta.assignment.detours import avoid_closures
from dta.assignment.expectations import expectations
from dta.assignment.gaps import relative_gap
from dta.assignment.methods import Excess, Msa, Seen, draw
from dta.assignment.problem import Prepared
from dta.assignment.retiming import RETIMED_AT, Retimer
from dta.assignment.routing import Groups, group_vehicles
from dta.assignment.times import Measured, Times, constant_times, fine_times, interval_times
from dta.loading import records
from dta.loading.loader import Departures, Loading, Routes, load
from dta.loading.team import Cores
from dta.rules.compiler import rule_addresses
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.threads import core_count, side_by_side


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


def assess(
    problem: Prepared, supply: records.Supply, loading: Loading, groups: Groups, routes: Routes
) -> tuple[Measured, tuple[float, Routes]]:
    """Give the fine times of a loading, and its gap with the shortest paths. Neither needs the other."""

    def gap() -> tuple[float, Routes]:
        means = interval_times(loading, supply, problem.interval_ticks / records.TICKS, problem.closures)
        return relative_gap(problem, means, groups, routes)

    threads = problem.threads if len(loading.journeys.log) > 100_000 else 1
    return side_by_side(
        lambda: fine_times(loading, supply, problem.settings.step, problem.closures), gap, threads
    )


def iterate(problem: Prepared, start_path: Array | None = None, head_start: int = 0) -> Iterator[Iteration]:
    """Yield iterations up to the limit. Vehicles move only when the next one is asked for.

    A warm start gives its paths, and the iterations that it is worth, so that the steps start small.
    """
    settings, graph, pool = problem.settings, problem.graph, problem.pool
    at_nodes, on_lanes, at_lights = rule_addresses(*settings.rules)
    rules = problem.rules._replace(
        priority_address=at_nodes, lanes_address=on_lanes, phases_address=at_lights
    )
    groups = group_vehicles(problem.vehicles, problem.interval_ticks)
    place = np.argsort(groups.order)
    random = np.random.default_rng([settings.seed, 2])
    method = (Excess if settings.method == "excess" else Msa)(problem, random)
    path = start_path
    if path is None:
        empty = constant_times(problem.layout.cut.free_ticks / records.TICKS, problem.closures)
        path = avoid_closures(problem, problem.free_path, empty)
    cores, retimer = Cores(min(problem.threads, core_count())), Retimer(problem)
    expected, started = None, time.perf_counter()
    for number in range(1, settings.max_iterations + 1):
        age = number + head_start
        routes = loaded = pool.routes(path)
        departures = Departures(problem.vehicles.depart_tick, problem.human)
        if number == 1 or age in RETIMED_AT:
            supply = retimer.supply(path)
        # Half of the demand shows the bottlenecks without the gridlock of everyone on a free-flow path.
        if settings.method == "excess" and age == 1 < min(settings.max_iterations, len(path)):
            stage = np.sort(draw(groups.order, 0.5, random))
            loaded, departures = routes.select(stage), Departures(*(each[stage] for each in departures))
        loading = load(supply, rules, loaded, departures, problem.max_steps, expected, cores)
        if loading.status >= records.BAD_PRIORITY:
            time_s = (loading.journeys.end_tick / records.TICKS - 1) * settings.step
            rule = settings.rules[loading.status - records.BAD_PRIORITY]
            raise refuse(f"the rule gave NaN or raised at {time_s:g} s", "Guard against 0 / 0.", file=rule)
        measured, (gap, shortest) = assess(problem, supply, loading, groups, routes)
        mean_s = float(loading.travel_ticks.mean() * settings.step / records.TICKS)
        iteration = Iteration(number, loading, path, measured.times, gap, mean_s, len(departures.tick))
        yield replace(iteration, seconds=time.perf_counter() - started)

        started = time.perf_counter()
        if number == settings.max_iterations:
            return
        path = method.next_paths(supply, path, loading, Seen(measured, shortest.select(place)), age)
        path = avoid_closures(problem, path, measured.times)
        if rules.lane_control == records.MDP_LANES:
            expected = expectations(supply, graph, loading, rules.expectation_steps)
