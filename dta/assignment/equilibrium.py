"""The equilibrium loop: load, measure, route, move some vehicles, and again."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dta.assignment.expectations import expectations
from dta.assignment.gaps import excess_time, relative_gap
from dta.assignment.linktimes import mean_times
from dta.assignment.methods import draw, loaded_share, move_chances
from dta.assignment.problem import Prepared
from dta.assignment.routing import group_vehicles, route
from dta.assignment.userrules import rule_failed, with_user_rules
from dta.loading import records
from dta.loading.loader import Loading, load
from dta.loading.records import Array


@dataclass(frozen=True)
class Iteration:
    """One loading, and the gap measured on it."""

    number: int
    loading: Loading
    path: Array  # each vehicle's number in the path pool
    gap: float
    mean_travel_time_s: float
    loaded: int  # fewer than all vehicles while the demand is brought in by stages
    seconds: float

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
    rules = with_user_rules(problem.rules, settings)
    groups = group_vehicles(problem.vehicles, problem.interval_steps)
    random = np.random.default_rng([settings.seed, 2])
    path = problem.free_path if start_path is None else start_path
    expected = None
    for number in range(1, settings.max_iterations + 1):
        started = time.perf_counter()
        routes = pool.routes(path)
        share = loaded_share(settings.method, number + head_start, settings.max_iterations)
        loaded, depart_step = routes, problem.vehicles.depart_step
        if share < 1:
            stage = np.sort(draw(np.full(len(path), share), groups.order, random))
            if len(stage):
                loaded, depart_step = routes.select(stage), depart_step[stage]
        loading = load(layout.supply, rules, loaded, depart_step, problem.max_steps, expected)
        if loading.status in (records.BAD_PRIORITY, records.BAD_LANES):
            raise rule_failed(loading.status, settings, (loading.journeys.end_step - 1) * settings.step_s)
        times = mean_times(loading, graph.from_link, layout.free_steps, problem.interval_steps)
        choice, shortest = route(graph, times, groups, routes, problem.threads)

        moving = draw(move_chances(settings.method, number + head_start, choice), groups.order, random)
        next_path = path.copy()
        next_path[moving] = pool.add(shortest.select(moving))
        if rules.lane_control == records.MDP_LANES:
            expected = expectations(layout.supply, graph, loading, rules.expectation_steps)
        iteration = Iteration(
            number=number,
            loading=loading,
            path=path,
            gap=relative_gap(choice),
            mean_travel_time_s=float(loading.travel_steps.mean() * settings.step_s),
            loaded=len(depart_step),
            seconds=time.perf_counter() - started,
        )
        yield iteration
        if iteration.meets(settings.gap) or (share == 1 and not excess_time(choice).any()):
            return
        path = next_path
