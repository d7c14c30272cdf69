"""Time the signals that follow the assigned flows."""

import numpy as np

from dta.assignment.problem import Prepared
from dta.layout.today.signals import with_signals
from dta.layout.today.webster import critical_ratios, retime
from dta.loading.records import TICKS, Supply
from dta.support.arrays import Array, spans

# Plans and routes would chase each other for ever, so the plans are set before these iterations only.
RETIMED_AT = frozenset([*range(1, 11), 13, 16, *range(20, 41, 5)])
_PEAK_S = 3600.0


class Retimer:
    """Webster's plans for the mean of two flows: that on free-flow paths, and that assigned so far.

    Timed from the latest flows alone, a road that loses drivers loses green, and so more drivers, until
    a main road has the shortest green and everyone queues in side streets.
    """

    def __init__(self, problem: Prepared) -> None:
        self._problem = problem
        self._timed = any(timing.by_flow for timing in problem.layout.timings.values())
        self._wished = _peak_flow(problem, problem.free_path) if self._timed else np.zeros(0)
        self._assigned = np.zeros_like(self._wished)
        self._count = 0

    def supply(self, path: Array) -> Supply:
        """Take in the vehicles' present paths, and give the supply with the new plans."""
        layout = self._problem.layout
        if not self._timed:
            return layout.supply
        self._count += 1
        self._assigned += (_peak_flow(self._problem, path) - self._assigned) / self._count
        flow = (self._wished + self._assigned) / 2
        timings = {
            node: retime(timing, critical_ratios(timing, layout.supply, flow)) if timing.by_flow else timing
            for node, timing in layout.timings.items()
        }
        return with_signals(layout.supply, timings, self._problem.settings.step)


def _peak_flow(problem: Prepared, path: Array) -> Array:
    """Give each move's vehicles per step, of those that leave in the busiest hour."""
    step_s, depart = problem.settings.step, problem.vehicles.depart_tick
    peak_ticks = min(
        _PEAK_S / step_s * TICKS, max(int(np.ptp(depart)) * (1 + 1 / len(depart)), 60 / step_s * TICKS)
    )
    ends = np.searchsorted(depart, depart + peak_ticks)
    first = int(np.argmax(ends - np.arange(len(depart))))
    numbers, counts = np.unique(path[first : ends[first]], return_counts=True)
    routes = problem.pool.routes(numbers)
    used = routes.moves[spans(routes.start, routes.length)]
    moves = len(problem.layout.supply.moves)
    return np.bincount(used, np.repeat(counts, routes.length), moves) / peak_ticks * TICKS
