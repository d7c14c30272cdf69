"""Call every kernel of a run on tiny problems, so that each is compiled and cached as real runs call it.

The jobs have stand-ins for each other's kernels, and so can run side by side.
tests/studies/test_rehearsal.py fails if they miss a kernel.
"""

import os
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numba.core import event

from dta.assignment.parameters import make_parameters
from dta.layout.build import lay_out
from dta.layout.rounding import keep_totals
from dta.layout.streets import find_streets
from dta.loading.loader import Loading
from dta.loading.records import FINISHED, TICKS_PER_STEP, ClassTables, Departures
from dta.loading.reservations import serve_address
from dta.loading.start import as_declared, initial_state
from dta.loading.state import LoadingParameters, State
from dta.loading.step import advance
from dta.loading.team import Cores
from dta.network.generators import corridor
from dta.settings.run import Settings

_LATE_ITERATION = 10  # some kernels are not called before


def _empty_corridor() -> tuple[State, LoadingParameters]:
    settings = Settings(step_s=6.0)
    layout = lay_out(find_streets(corridor(), settings), settings.resolved())
    zero = np.zeros(1, np.int32)
    params = as_declared(make_parameters(layout, settings.resolved(), ClassTables()))
    return initial_state(layout.supply, params, Departures.of_cars(zero, zero > 0), zero, zero), params


def step_loop() -> None:
    advance(*_empty_corridor(), 0)


def junctions() -> None:
    serve_address(*_empty_corridor())


class _LateArrivals(Loading):
    """Stands in for the step loop: each vehicle is held up a little longer than the one before."""

    def advance(self, until: int | None = None, cores: Cores | None = None) -> Self:
        state = self.state
        ends = [*state.vehicles["log_at"][1:], len(state.log)]
        for number, (first, end) in enumerate(zip(state.vehicles["log_at"], ends, strict=True)):
            ticks = state.movements["free_ticks"][state.log[first:end]] + number * TICKS_PER_STEP
            state.log[first:end] = self.departures.tick[number] + np.cumsum(ticks)
        state.vehicles["log_at"] = ends
        self.progress["step"] = state.log.max() // TICKS_PER_STEP + 1
        self.progress["arrived"] = len(ends)
        self.progress["status"] = FINISHED
        return self


def iterations() -> None:
    from dta.assignment.equilibrium import Stages, iterate
    from dta.engine import prepare

    closure = [{"links": ["3"], "from": 200.0, "to": 300.0, "closed": True}]
    variants: list[dict[str, Any]] = [{"method": "excess"}, {"method": "msa", "changes": closure}]
    for variant in variants:
        settings = Settings(policy="mdp", max_iterations=4, threads=1, **variant)
        stages = Stages(prepare(corridor(duration_s=60.0), settings), _LateArrivals)
        for head_start in (0, _LATE_ITERATION):
            list(iterate(stages, head_start=head_start))


def results() -> None:
    """Make a whole run. By now, the kernels of its iterations should be in the cache."""
    from dta.engine import solve

    settings = Settings(method="excess", max_iterations=4, threads=1)
    solve(corridor(duration_s=60.0), settings, loading_type=_LateArrivals)
    period = np.arange(4) % 2  # flows whose rounding needs mending
    keep_totals(period, np.full(4, 0.5), 0 * period, 0 * period, period, 0)


class _Marker(event.Listener):
    def __init__(self) -> None:
        self._seen: set[object] = set()

    def on_start(self, started: Any) -> None:
        pass

    def on_end(self, ended: Any) -> None:
        function = ended.data["dispatcher"].py_func
        if (function.__module__ or "").startswith("dta.") and function not in self._seen:
            self._seen.add(function)
            os.write(1, b".")


def rehearse(jobs: Iterable[str]) -> None:
    """Do jobs in a process of their own, write a byte for each function compiled, and end the process."""
    with event.install_listener("numba:compile", _Marker()):
        for job in jobs:
            globals()[job]()
    os._exit(0)  # without freeing the compiler's objects one by one
