"""How far a loading is from user equilibrium. Costs are those of `costs.py`."""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import NO_GAIN, NO_SPANS, WALK, Times, begin_walk, constant_times, price_of, walk_on
from dta.assignment.problem import AssignmentProblem
from dta.assignment.routing import Groups, group_vehicles, route
from dta.assignment.search import (
    Graph,
    Workspace,
    add_goal,
    make_workspace,
    new_search,
    reverse_graph,
    search,
)
from dta.assignment.times import Measured
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Loading, Routes
from dta.loading.records import FINISHED, TICKS_PER_STEP
from dta.support.arrays import Array, spans
from dta.support.fragments import by_reference
from dta.support.jit import lean_kernel
from dta.support.threads import in_parallel

# The experienced gap takes a search per vehicle. Past this many vehicles times links it uses a sample.
_SEARCH_BUDGET = 500_000_000
_SMALLEST_SAMPLE = 20_000
# So many priced paths are remembered, since the vehicles of a group share few.
_MEMO = 1024
# An estimate of the gap takes one of at most so many parts of the groups, each with so many searches and
# links.
_MOST_PARTS, _FEWEST_SEARCHES, _FEWEST_LINKS_SEARCHED = 16, 150, 500_000


class Gap(NamedTuple):
    value: float
    estimated: bool
    shortest: Routes  # in the order of the groups that were measured


class GapMeter:
    """Measures (cost of the used paths - cost of the shortest) / cost of the used, on the interval means."""

    def __init__(self, problem: AssignmentProblem, estimates: bool) -> None:
        self.problem, self._parts = problem, []
        drivers = problem.drivers._replace(guided=np.zeros_like(problem.drivers.guided))
        self.groups = groups = group_vehicles(problem.vehicles, problem.interval_ticks, drivers=drivers)
        count, sizes = len(groups.origin), np.diff(groups.first)
        parts = min(
            _MOST_PARTS,
            count // _FEWEST_SEARCHES,
            count * len(problem.layout.supply.links) // _FEWEST_LINKS_SEARCHED,
        )
        for part in range(parts if estimates and parts > 1 else 0):  # each gets its share of the large groups
            own = np.sort(np.argsort(sizes, kind="stable")[part::parts])
            order = groups.order[spans(groups.first[own], sizes[own])]
            self._parts.append(group_vehicles(problem.vehicles, problem.interval_ticks, order, drivers))

    def measure(self, measured: Measured, routes: Routes, turn: int | None = None) -> Gap:
        """With a `turn`, a large problem gives an estimate from the next part of its groups."""
        estimated = bool(self._parts) and turn is not None
        groups = self._parts[(turn or 0) % len(self._parts)] if estimated else self.groups
        used, excess, shortest = self._costs(measured, routes, groups)
        return Gap(_share(excess, used), estimated, shortest)

    def by_label(self, measured: Measured, routes: Routes, label: Array) -> dict[str, float]:
        """Give the gap of the vehicles with each label."""
        used, excess, _ = self._costs(measured, routes, self.groups)
        label = label[self.groups.order]
        return {name: _share(excess[label == name], used[label == name]) for name in np.unique(label)}

    def _costs(self, measured: Measured, routes: Routes, groups: Groups) -> tuple[Array, Array, Routes]:
        """Give the cost of each used path, its excess over the shortest, and the shortest."""
        problem, times = self.problem, measured.by_interval
        found = route(problem.routing, times, groups, problem.threads)
        # What a vehicle waited for a closure is in the means; it may not have met it at its group's time.
        per_money = problem.drivers.per_money[groups.order]
        used = _price_groups(
            times._replace(closures=NO_SPANS), groups, routes.select(groups.order), per_money
        )
        excess = used - (
            _price_groups(times, groups, found.routes, per_money) if per_money.any() else found.steps
        )
        return used, excess, found.routes


def _share(excess: Array, used: Array) -> float:
    return float(excess[excess > NO_GAIN].sum() / used.sum()) if used.any() else 0.0


def _price_groups(times: Times, groups: Groups, routes: Routes, per_money: Array) -> Array:
    depart = np.repeat(groups.depart, np.diff(groups.first))
    return price_paths(times, routes, depart, per_money, np.repeat(groups.vclass, np.diff(groups.first)))


def price_paths(times: Times, routes: Routes, depart: Array, per_money: Array, vclass: Array) -> Array:
    """Give each path's cost to its driver."""
    costs = np.empty(len(depart))
    _price(times, routes, depart, per_money, vclass, np.full((_MEMO, 5), np.nan), np.zeros(1, WALK), costs)
    return costs


@lean_kernel
def _price(
    all_times: Times,
    routes: Routes,
    depart: Array,
    per_money: Array,
    vclass: Array,
    memo: Array,
    walks: Array,
    out: Array,
) -> None:
    times = by_reference(all_times)
    for index in range(len(out)):
        start, slot = routes.start[index], routes.start[index] % _MEMO
        if not (
            memo[slot, 0] == start
            and memo[slot, 1] == depart[index]
            and memo[slot, 2] == per_money[index]
            and memo[slot, 3] == vclass[index]
        ):
            memo[slot, 0] = start
            memo[slot, 1] = depart[index]
            memo[slot, 2] = per_money[index]
            memo[slot, 3] = vclass[index]
            begin_walk(walks[0], depart[index], vclass[index] + 0)
            for place in range(start, start + routes.length[index]):
                walk_on(times, walks[0], np.uint32(routes.movements[np.uint32(place)]))
            memo[slot, 4] = price_of(walks[0], depart[index], per_money[index]).own
        out[index] = memo[slot, 4]


class Experienced(NamedTuple):
    gap: float | None
    trips: int  # on which it was measured


def sample(problem: AssignmentProblem, among: Array, most: int | None = None) -> Array:
    """Give some vehicles, or all of them if a search for each is within the budget."""
    most = most or max(_SEARCH_BUDGET // len(problem.layout.supply.links), _SMALLEST_SAMPLE)
    if len(among) <= most:
        return among
    return among[
        np.sort(np.random.default_rng([problem.settings.seed, 1]).choice(len(among), most, replace=False))
    ]


def experienced_gap(
    problem: AssignmentProblem,
    loading: Loading,
    times: Times,
    most: int | None = None,
    among: Array | None = None,
) -> Experienced:
    """Give the share of their real trips' cost that vehicles would save on the best path for their departure.

    Both paths are priced on the fine `times`. A vehicle in a gridlock would save all of its delay.
    """
    chosen = sample(problem, np.arange(len(problem.free_path)) if among is None else among, most)
    saved = savings(problem, loading.routes, times, chosen)
    real = loading.travel_ticks[chosen] / TICKS_PER_STEP
    if len(times.tolls.first):
        own = loading.routes.select(chosen)
        depart = problem.vehicles.depart_tick[chosen] / TICKS_PER_STEP
        per_money = problem.drivers.per_money[chosen]
        vclass = problem.vehicles.vclass[chosen]
        with_tolls = price_paths(times, own, depart, per_money, vclass)
        real = real + with_tolls - price_paths(times, own, depart, 0 * per_money, vclass)
    if loading.status != FINISHED:
        saved = np.minimum(saved, real)
    if (
        loading.status != FINISHED
        and loading.present_waits.max() >= (problem.parameters.patience - 1) * TICKS_PER_STEP
    ):
        stuck = (loading.journeys.done < loading.routes.length)[chosen]
        saved[stuck] = np.maximum(saved, real - problem.free_ticks[chosen] / TICKS_PER_STEP)[stuck]
    return Experienced(min(float(saved.sum() / real.sum()), 1.0) if real.any() else 0.0, len(chosen))


def detours(problem: AssignmentProblem, loading: Loading, times: Times, chosen: Array) -> tuple[Array, Array]:
    """Give what the chosen vehicles lose against their best paths: in steps, and as shares of those."""
    lost = savings(problem, loading.routes, times, chosen)
    depart = problem.vehicles.depart_tick[chosen] / TICKS_PER_STEP
    tastes = problem.drivers.per_money[chosen], problem.vehicles.vclass[chosen]
    own = price_paths(times, loading.routes.select(chosen), depart, *tastes)
    return lost, lost / np.maximum(own - lost, 1.0)


def savings(problem: AssignmentProblem, routes: Routes, times: Times, chosen: Array) -> Array:
    """Give the steps of their own cost that each of the chosen vehicles would save on its best path."""
    graph = problem.routing
    order = np.argsort(problem.vehicles.destination[chosen], kind="stable")
    vehicles = problem.vehicles.select(chosen[order])
    per_money = problem.drivers.per_money[chosen[order]]
    backward, movements = reverse_graph(graph)
    least = constant_times(times.steps.min(axis=0)[movements])
    best = np.empty(len(order))

    def work(first: int, end: int) -> None:
        spaces = make_workspace(graph), make_workspace(backward)
        _least_costs((graph, backward), (times, least), spaces, vehicles, per_money, first, end, best)

    in_parallel(work, len(order), problem.threads)
    depart = vehicles.depart_tick / TICKS_PER_STEP
    saved = price_paths(times, routes.select(chosen[order]), depart, per_money, vehicles.vclass) - best
    return np.where(saved > NO_GAIN, saved, 0.0)[np.argsort(order)]


@lean_kernel
def _least_costs(
    graphs: tuple[Graph, Graph],
    times: tuple[Times, Times],
    spaces: tuple[Workspace, Workspace],
    vehicles: Vehicles,
    per_money: Array,
    first: int,
    end: int,
    costs: Array,
) -> None:
    """Run A* for vehicles sorted by destination, guided by the least time to it."""
    graph = by_reference(graphs[0])
    backward = by_reference(graphs[1])
    space = by_reference(spaces[0])
    back_space = by_reference(spaces[1])
    for vehicle in range(first, end):
        goal = vehicles.destination[vehicle]
        if vehicle == first or goal != vehicles.destination[vehicle - 1]:
            new_search(back_space)
            search(backward, by_reference(times[1]), back_space, goal, 0.0, 0, 0.0, False, 0)
            for link in range(space.links):
                label = back_space.labels[link]
                space.labels[link].to_go = label.cost if label.search == back_space.searches[0] else np.inf
        depart = vehicles.depart_tick[vehicle] / TICKS_PER_STEP
        new_search(space)
        add_goal(space, goal)
        search(
            graph,
            by_reference(times[0]),
            space,
            vehicles.origin[vehicle],
            depart,
            1,
            np.float64(per_money[vehicle]),
            False,
            vehicles.vclass[vehicle] + 0,
        )
        costs[vehicle] = space.goals[goal].cost - depart
