"""The equilibrium loop: load, measure, route, switch some vehicles to better paths, and again."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from dta.assignment.costs import Times, constant_times
from dta.assignment.detours import avoid_closures
from dta.assignment.expectations import expectations
from dta.assignment.gaps import GapMeter
from dta.assignment.methods import Excess, Msa, draw
from dta.assignment.problem import AssignmentProblem, shortest_paths
from dta.assignment.retiming import RETIMED_AT, Retimer
from dta.assignment.routing import group_vehicles
from dta.assignment.stranded import find_stranded
from dta.assignment.times import Measured, measure_times
from dta.layout.today.plans import Timing
from dta.loading import records
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.loading.state import LoadingParameters
from dta.loading.team import Cores
from dta.rules.compiler import rule_addresses
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.threads import core_count, share

# From so many traversals on, a second thread measures the gap.
_SIDE_BY_SIDE_FROM = 100_000


@dataclass(frozen=True)
class Iteration:
    """One loading, and what was measured on it."""

    number: int
    loading: Loading
    supply: Supply
    timings: list[Timing]
    path: Array  # each vehicle's number in the path pool
    measured: Measured
    gap: float
    gap_estimated: bool
    mean_travel_time_s: float
    seconds: float = 0.0
    frozen: bool = False  # the front kept some drivers on their paths
    settled: bool = False  # and it stood at the last departure
    guided: bool = False
    timed_for: pd.DataFrame | None = None  # the flows from which dta timed the lights

    @property
    def times(self) -> Times:
        return self.measured.times

    @property
    def loaded(self) -> int:
        """Half of the vehicles in the first iteration of the excess method, and else all."""
        return self.measured.loaded

    @property
    def is_whole(self) -> bool:
        return self.loaded == len(self.path)


# Takes a loading to its end in place of `Loading.advance`.
Drive = Callable[[AssignmentProblem, Loading], None]


def with_rule_addresses(params: LoadingParameters, settings: Settings) -> LoadingParameters:
    at_nodes, on_lanes, at_lights = rule_addresses(*settings.rules)
    return params._replace(priority_address=at_nodes, lanes_address=on_lanes, phases_address=at_lights)


def new_loading(
    problem: AssignmentProblem,
    supply: Supply,
    path: Array,
    chosen: Array | None = None,
    expected: Array | None = None,
    loading_type: type[Loading] = Loading,
) -> Loading:
    """Give a loading of all vehicles, or of the chosen ones, that has not begun."""
    routes = problem.pool.routes(path)
    departures = problem.departures
    if chosen is not None:
        routes = routes.select(chosen)
        departures = departures.select(chosen)
    params = with_rule_addresses(problem.parameters, problem.settings)
    return loading_type(supply, params, routes, departures, problem.max_steps, expected)


def check_rules(problem: AssignmentProblem, loading: Loading) -> None:
    """Raise if a user's rule has stopped a loading."""
    if loading.status >= records.BAD_PRIORITY:
        time_s = (loading.journeys.end_tick / TICKS_PER_STEP - 1) * problem.settings.step
        rule = problem.settings.rules[loading.status - records.BAD_PRIORITY]
        raise refuse(f"the rule gave NaN or raised at {time_s:g} s", "Guard against 0 / 0.", file=rule)


class Stages:
    """Loads and measures, for one run."""

    def __init__(
        self, problem: AssignmentProblem, loading_type: type[Loading] = Loading, drive: Drive | None = None
    ) -> None:
        self._loading_type = loading_type
        self._drive = drive
        self.problem = problem
        self._cores = Cores(min(problem.threads, core_count()))
        self.meter = GapMeter(problem, estimates=problem.settings.method == "excess")
        self.wants_front = False  # whoever follows the iterations sets this
        self.first_expected: Array | None = None  # what a warm start hands to the MDP heuristic
        self._last: Loading | None = None

    def load(self, supply: Supply, path: Array, chosen: Array | None = None) -> Loading:
        """Load all vehicles, or the chosen ones."""
        problem = self.problem
        params = problem.parameters
        expected = self.first_expected
        if self._last:
            expected = expectations(supply, self._last, params.expectation_steps)
        loading = new_loading(problem, supply, path, chosen, expected, self._loading_type)
        if self._drive:
            self._drive(problem, loading)
        else:
            loading.advance(cores=self._cores)
        check_rules(problem, loading)
        self._last = loading if params.lane_control == records.MDP_LANES else None
        return loading

    def has_spare_thread(self, loading: Loading) -> bool:
        return self.problem.threads > 1 and len(loading.journeys.log) > _SIDE_BY_SIDE_FROM

    def mean_s(self, loading: Loading) -> float:
        """Give the mean trip without the stranded vehicles, or 0 if there is no other."""
        ticks = loading.travel_ticks[~find_stranded(self.problem, loading)]
        return float(ticks.mean() * self.problem.settings.step / TICKS_PER_STEP) if len(ticks) else 0.0


def first_paths(problem: AssignmentProblem) -> Array:
    """Give each vehicle its cheapest path through the empty network."""
    empty = constant_times(
        problem.layout.cut.free_ticks / TICKS_PER_STEP,
        tolls=problem.tolls,
        by_class=problem.fleet.added_steps,
    )
    path = problem.free_path
    if len(problem.tolls.first):
        groups = group_vehicles(problem.vehicles, problem.interval_ticks, drivers=problem.drivers)
        path = shortest_paths(problem.routing, empty, groups, problem.pool, problem.threads)
    return avoid_closures(problem, path, empty._replace(closures=problem.closures))


def iterate(
    stages: Stages, start_path: Array | None = None, head_start: int = 0, timed: pd.DataFrame | None = None
) -> Iterator[Iteration]:
    """Yield iterations up to the limit.

    A warm start gives its paths, the iterations that it is worth, so that the steps start small, and the
    flows for which its lights were `timed`.
    """
    problem, settings = stages.problem, stages.problem.settings
    random = np.random.default_rng([settings.seed, 2])
    retimer = Retimer(problem, timed)
    method = Excess(problem, random) if settings.method == "excess" else Msa(problem, random)
    place = np.argsort(stages.meter.groups.order)
    gaps: list[float] = []
    path = first_paths(problem) if start_path is None else start_path
    started = time.perf_counter()
    for number in range(1, settings.max_iterations + 1):
        age = number + head_start
        chosen = None
        is_last = number == settings.max_iterations
        if number == 1 or age in RETIMED_AT:
            supply = retimer.supply(path)
        # Half of the demand shows the bottlenecks without the gridlock of everyone on a free-flow path.
        if settings.method == "excess" and age == 1 < min(settings.max_iterations, len(path)):
            chosen = np.sort(draw(stages.meter.groups.order, 0.5, random))
        loading = stages.load(supply, path, chosen)
        measured = measure_times(problem, loading, supply)
        switch = None
        frozen = settled = False
        if isinstance(method, Excess):
            switch = partial(method.next_paths, supply, path, measured, age, list(gaps))
            # The wish is read before the yield, as a spare thread would not see a later one.
            method.frontier.is_wanted = stages.wants_front
            frozen, settled = method.frontier.is_passing, method.frontier.at_end
        # The excess method needs nothing of this gap, so a spare thread measures it meanwhile.
        measure_gap = partial(stages.meter.measure, measured, problem.pool.routes(path), number)
        if switch and not is_last and stages.has_spare_thread(loading):
            switched, gap = share([switch, measure_gap], problem.threads)
        else:
            gap, switched = measure_gap(), None
        if chosen is None:
            gaps.append(gap.value)
        figures = gap.value, gap.estimated, stages.mean_s(loading)
        iteration = Iteration(number, loading, supply, retimer.timings, path, measured, *figures)
        yield replace(
            iteration,
            seconds=time.perf_counter() - started,
            timed_for=retimer.flows,
            frozen=frozen,
            settled=settled,
        )

        started = time.perf_counter()
        if is_last:
            return
        if isinstance(method, Msa):
            switched = method.next_paths(path, measured, gap.shortest.select(place), age)
        elif switched is None and switch:
            switched = switch()
        assert switched is not None
        path = avoid_closures(problem, switched, measured.times)
