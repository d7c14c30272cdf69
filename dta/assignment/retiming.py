"""Time the signals that follow the assigned flows."""

import numpy as np

from dta.assignment.problem import Prepared
from dta.layout.signals import with_signals
from dta.layout.webster import critical_ratios, retime
from dta.loading.records import TICKS, Supply
from dta.support.arrays import Array, spans

# Plans and routes would chase each other for ever, so the plans are set before these iterations only.
RETIMED_AT = frozenset([*range(1, 11), 13, 16, *range(20, 41, 5)])
_PEAK_S = 3600.0


def retimed_supply(problem: Prepared, path: Array) -> Supply:
    """Give the supply with Webster's plans for the vehicles that leave in the busiest hour."""
    layout, step_s, depart = problem.layout, problem.settings.step, problem.vehicles.depart_tick
    if not any(timing.by_flow for timing in layout.timings.values()):
        return layout.supply
    peak_ticks = min(
        _PEAK_S / step_s * TICKS, max(int(np.ptp(depart)) * (1 + 1 / len(depart)), 60 / step_s * TICKS)
    )
    ends = np.searchsorted(depart, depart + peak_ticks)
    first = int(np.argmax(ends - np.arange(len(depart))))
    numbers, counts = np.unique(path[first : ends[first]], return_counts=True)
    routes = problem.pool.routes(numbers)
    used = routes.moves[spans(routes.start, routes.length)]
    flow = np.bincount(used, np.repeat(counts, routes.length), len(layout.supply.moves)) / peak_ticks * TICKS
    timings = {
        node: retime(timing, critical_ratios(timing, layout.supply, flow)) if timing.by_flow else timing
        for node, timing in layout.timings.items()
    }
    return with_signals(layout.supply, timings, step_s)
