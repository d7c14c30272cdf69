"""One day on the routes of an earlier result: a loading that can start again, and becomes a `Result`."""

import copy
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import Iteration, Stages, new_loading
from dta.assignment.learned import restore_expected, restore_timed
from dta.assignment.problem import AssignmentProblem, reseeded
from dta.assignment.retiming import Retimer
from dta.assignment.settling import Outcome
from dta.assignment.times import measure_times
from dta.assignment.warmstart import Earlier, start_paths
from dta.live.driven import DrivenLoading
from dta.live.places import Places
from dta.live.rerouting import Rerouter
from dta.loading.loader import Loading
from dta.results.assemble import assemble
from dta.results.result import Result
from dta.settings.run import check_settings
from dta.support.arrays import Array
from dta.support.errors import refuse


class Day(DrivenLoading):
    def __init__(self, problem: AssignmentProblem, routes: Earlier) -> None:
        self._routes = routes
        self._path, self._notes = start_paths(problem, routes)
        retimer = Retimer(problem, restore_timed(problem, routes.timed_flows))
        self._supply = retimer.supply(self._path)
        self._timings, self._timed_for = retimer.timings, retimer.flows
        self._expected = restore_expected(problem, routes.expected_flows)
        self._begin(problem, Places(problem, self._supply))

    def _begin(self, problem: AssignmentProblem, places: Places) -> None:
        self._drivers = Rerouter(problem)
        loading = new_loading(problem, self._supply, self._path, expected=self._expected)
        super().__init__(problem, loading, places, self._drivers)

    def reset(self, seed: int | None = None) -> Self:
        """Go back to the start, without orders. A seed draws other vehicles, which take the same routes."""
        problem = self._problem
        if self._is_calling:
            raise refuse("a controller cannot reset the simulation that calls it", "Reset a copy of it.")
        seed = check_settings({"seed": seed}).get("seed", problem.settings.seed)
        if seed != problem.settings.seed:
            problem = reseeded(problem, seed)
            if problem.pool is not self._problem.pool:
                self._path, self._notes = start_paths(problem, self._routes)
        self._begin(problem, self._places)
        return self

    def result(self) -> Result:
        """Give the tables of this loading. Before its end, they hold the trips that have begun."""
        problem, loading, path = self._problem, self._loading.copy(), self._path
        if self._rerouted.any():
            problem = replace(problem, pool=copy.deepcopy(problem.pool))
            path = problem.pool.add(loading.routes)
        notes = [*problem.messages, *self._notes]
        if not self.done:
            begun = loading.departed
            if not begun:
                raise refuse("no trip has begun yet", "Step the simulation first.")
            notes.append(
                f"warning: this is the simulation at {self.time_s:g} s. {self.under_way:,} trips under way "
                f"count up to then, and {len(path) - begun:,} that have not begun are listed as unassigned"
            )
            problem, loading, path = _begun(problem, begun), loading.of_the_first(begun), path[:begun]

        outcome = Outcome(Stages(problem))
        outcome.add_only(self._measured(outcome.stages, loading, path))
        result = assemble(problem, outcome, notes, self._routes if problem.settings.warm_start else None)
        result.summary.update(self._facts())
        if self._rerouter:
            result.trips["informed"] = self._drivers.informed[: len(path)]
            result.trips["rerouted"] = self._rerouted[: len(path)]
        return result

    def _measured(self, stages: Stages, loading: Loading, path: Array) -> Iteration:
        measured = measure_times(stages.problem, loading, self._supply)
        gap = stages.meter.measure(measured, loading.routes).value
        figures = gap, False, stages.mean_s(loading)
        return Iteration(
            1, loading, self._supply, self._timings, path, measured, *figures, timed_for=self._timed_for
        )

    def _facts(self) -> dict[str, Any]:
        routes = self._routes
        return {
            "warm_start_iterations": routes.iterations,
            "equilibrium_stop_reason": routes.routes_ended,
            "equilibrium_travel_time_s": routes.history[-1]["mean_travel_time_s"],
            "rerouted_trips": int(self._rerouted.sum()),
        }


def whole_day(problem: AssignmentProblem, routes: Earlier) -> Result:
    return Day(problem, routes).step(math.inf).result()


def _begun(problem: AssignmentProblem, count: int) -> AssignmentProblem:
    """Keep the first vehicles, and list the others as unassigned."""
    first, zone_ids = np.arange(count), problem.layout.streets.zone_ids
    ends = {end: zone_ids[getattr(problem.vehicles, end)[count:]] for end in ("origin", "destination")}
    if "use" in problem.unassigned:
        ends["use"] = problem.fleet.names[problem.vehicles.vclass[count:]]
    later = (
        pd.DataFrame(ends | {"reason": "not begun"}).value_counts(sort=False).rename("trips").reset_index()
    )
    return replace(
        problem,
        vehicles=problem.vehicles.select(first),
        human=problem.human[first],
        drivers=problem.drivers.select(first),
        value_of_time=None if problem.value_of_time is None else problem.value_of_time[first],
        free_path=problem.free_path[first],
        free_ticks=problem.free_ticks[first],
        unassigned=pd.concat([problem.unassigned, later], ignore_index=True),
    )
