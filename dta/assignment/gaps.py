"""How far a loading is from user equilibrium."""

import numpy as np

from dta.assignment.linktimes import LinkTimes, free_flow_times, mean_times
from dta.assignment.problem import Prepared, fine_steps
from dta.assignment.routing import Choice, in_parallel
from dta.assignment.search import (
    Graph,
    Workspace,
    add_goal,
    make_workspace,
    new_search,
    reverse_graph,
    search,
)
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Loading
from dta.support.arrays import Array
from dta.support.jit import lean_kernel

# The experienced gap takes a search per vehicle. Past this many vehicles times links it uses a sample.
_SEARCH_BUDGET = 500_000_000
_SMALLEST_SAMPLE = 20_000


def excess_time(choice: Choice) -> Array:
    """Give the time that each vehicle would save on its shortest path."""
    excess = choice.used - choice.shortest
    excess[excess < 1e-6] = 0.0
    return excess


def relative_gap(choice: Choice) -> float:
    """Give (cost of the used paths - cost of the shortest paths) / cost of the used paths."""
    used = choice.used.sum()
    return float(excess_time(choice).sum() / used) if used else 0.0


def experienced_gap(problem: Prepared, loading: Loading) -> tuple[float, int]:
    """Hold real trip times against the best path for each departure time. Also give the trips measured."""
    graph, free_steps, vehicles = problem.graph, problem.layout.free_steps, problem.vehicles
    times = mean_times(loading, graph.from_link, free_steps, fine_steps(problem.settings))
    chosen = np.arange(len(vehicles.origin))
    most = max(_SEARCH_BUDGET // len(free_steps), _SMALLEST_SAMPLE)
    if len(chosen) > most:
        chosen = np.sort(
            np.random.default_rng([problem.settings.seed, 1]).choice(chosen, most, replace=False)
        )
    chosen = chosen[np.argsort(vehicles.destination[chosen], kind="stable")]
    sample, best = vehicles.select(chosen), np.empty(len(chosen))
    backward, free = reverse_graph(graph), free_flow_times(free_steps)

    def work(first: int, end: int) -> None:
        _best_times(graph, backward, times, free, make_workspace(graph), sample, first, end, best)

    in_parallel(work, len(chosen), problem.threads)
    real = loading.travel_steps[chosen].sum()
    return (max(float(1 - best.sum() / real), 0.0) if real else 0.0), len(chosen)


@lean_kernel
def _best_times(
    graph: Graph,
    backward: Graph,
    times: LinkTimes,
    free: LinkTimes,
    space: Workspace,
    vehicles: Vehicles,
    first: int,
    end: int,
    best: Array,
) -> None:
    """Run A* for vehicles sorted by destination, guided by the free-flow time to it."""
    for vehicle in range(first, end):
        goal = vehicles.destination[vehicle]
        if vehicle == first or goal != vehicles.destination[vehicle - 1]:
            for link in range(len(space.to_go)):
                space.to_go[link] = 0.0
            new_search(space)
            search(backward, free, space, goal, 0.0, 0)
            for link in range(len(space.to_go)):
                label = space.labels[link]
                reached = label.search == space.searches[0]
                space.to_go[link] = label.time - free.steps[0, link] if reached else np.inf
        depart = float(vehicles.depart_step[vehicle])
        new_search(space)
        add_goal(space, goal)
        search(graph, times, space, vehicles.origin[vehicle], depart, 1)
        best[vehicle] = space.goals[goal].time - depart
