"""The equilibrium loop: load, measure, route, move some vehicles, and again."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dta.assignment.expectations import expectations
from dta.assignment.gaps import excess_time, relative_gap
from dta.assignment.linktimes import mean_times
from dta.assignment.problem import Prepared
from dta.assignment.projection import project
from dta.assignment.routing import group_vehicles, route
from dta.loading import records
from dta.loading.loader import Loading, load
from dta.rules.compiler import rule_addresses
from dta.support.arrays import Array
from dta.support.errors import refuse


@dataclass(frozen=True)
class Iteration:
    """One loading, and the gap measured on it."""

    number: int
    loading: Loading
    path: Array  # each vehicle's number in the path pool
    gap: float
    mean_travel_time_s: float
    loaded: int  # half of the vehicles in the first iteration of the excess method
    seconds: float = 0.0

    @property
    def is_whole(self) -> bool:
        """Whether all vehicles were loaded."""
        return self.loaded == len(self.path)

    @property
    def rank(self) -> tuple[int, float]:
        """Greater is better: the most arrivals, then the lowest gap."""
        return self.loading.arrived, -self.gap

    def meets(self, gap: float) -> bool:
        """Tell whether every vehicle arrived, within this gap."""
        return self.gap <= gap and self.loading.arrived == len(self.path)


def iterate(problem: Prepared, start_path: Array | None = None, head_start: int = 0) -> Iterator[Iteration]:
    """Yield iterations until the gap is met, no vehicle can do better, or the limit is reached.

    A warm start gives its paths, and the iterations that it is worth, so that the steps start small.
    """
    settings, graph, pool, layout = problem.settings, problem.graph, problem.pool, problem.layout
    at_nodes, on_lanes = rule_addresses(*settings.controls)
    rules = problem.rules._replace(priority_address=at_nodes, lanes_address=on_lanes)
    groups = group_vehicles(problem.vehicles, problem.interval_steps)
    random = np.random.default_rng([settings.seed, 2])
    path = problem.free_path if start_path is None else start_path
    expected = None
    for number in range(1, settings.max_iterations + 1):
        started, age = time.perf_counter(), number + head_start
        routes = loaded = pool.routes(path)
        depart_step = problem.vehicles.depart_step
        # Half of the demand shows the bottlenecks without the gridlock of everyone on a free-flow path.
        if settings.method == "excess" and age == 1 < min(settings.max_iterations, len(path)):
            stage = np.sort(_draw(groups.order, 0.5, random))
            loaded, depart_step = routes.select(stage), depart_step[stage]
        loading = load(layout.supply, rules, loaded, depart_step, problem.max_steps, expected)
        if loading.status in (records.BAD_PRIORITY, records.BAD_LANES):
            time_s = (loading.journeys.end_step - 1) * settings.step_s
            rule = settings.controls[loading.status == records.BAD_LANES]
            raise refuse(f"the rule gave NaN or raised at {time_s:g} s", "Guard against 0 / 0.", file=rule)
        times = mean_times(loading, graph.from_link, layout.free_steps, problem.interval_steps)
        choice, shortest = routed = route(graph, times, groups, routes, problem.threads)
        mean_s = float(loading.travel_steps.mean() * settings.step_s)
        iteration = Iteration(number, loading, path, relative_gap(choice), mean_s, len(depart_step))

        can_gain = excess_time(choice) > 0
        done = iteration.meets(settings.gap) or (iteration.is_whole and not can_gain.any())
        if not done and settings.method == "excess":
            path = project(problem, groups, path, loading, times, routed, age, random)
        elif not done:
            moving = _draw(groups.order[can_gain[groups.order]], 1 / (age + 1), random)
            path = path.copy()
            path[moving] = pool.add(shortest.select(moving))
        if rules.lane_control == records.MDP_LANES:
            expected = expectations(layout.supply, graph, loading, rules.expectation_steps)
        yield replace(iteration, seconds=time.perf_counter() - started)
        if done:
            return


def _draw(vehicles: Array, share: float, random: np.random.Generator) -> Array:
    """Take a share of the vehicles at even spacing, so that each origin and interval gives its part."""
    places = (np.arange(np.ceil(len(vehicles) * share)) + random.random()) / share
    return vehicles[places[places < len(vehicles)].astype(np.int64)]
