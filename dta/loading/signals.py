"""Fixed-time signals.

A signalised stop line keeps its clock in green time, which stands still during red. Its long-run capacity is
then exactly the saturation flow times the green share, whether or not the phases fit the time step.
"""

import numpy as np

from dta.loading.records import State
from dta.support.jit import inline


@inline
def green_time(state: State, signal_index: int, step: int) -> float:
    """Give the green time that a signal has shown before a step. Without a signal, all time is green."""
    if signal_index < 0:
        return float(step)
    signal = state.signals[signal_index]
    cycles = np.floor((step - signal.offset) / signal.cycle)
    into_cycle = step - signal.offset - cycles * signal.cycle
    total = cycles * signal.green
    for index in range(signal.first_window, signal.end_window):
        window = state.windows[index]
        total += min(max(into_cycle - window.start, 0.0), window.length)
    return total
