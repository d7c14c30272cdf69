"""Signals.

A signalised stop line keeps its clock in green time, which stands still during red. Its long-run capacity is
then exactly the saturation flow times the green share, whether or not the phases fit the time step.
A signal that a controller runs knows only its latest green, and how much it had shown before.
"""

import numpy as np

from dta.loading.records import CLOCK_TOLERANCE, Record
from dta.loading.state import State
from dta.support.jit import inline


@inline
def green_time(state: State, signal_index: int, time: float) -> float:
    """Give the green time that a signal has shown before a time. Without a signal, all time is green."""
    if signal_index < 0:
        return float(time)
    signal = state.signals[signal_index]
    if signal.live:
        return signal.shown + max(min(time, signal.until) - signal.since, 0.0)
    cycles = np.floor((time - signal.offset) / signal.cycle)
    into_cycle = time - signal.offset - cycles * signal.cycle
    total = cycles * signal.green
    for index in range(signal.first_window, signal.end_window):
        window = state.fixed.windows[index]
        total += min(max(into_cycle - window.start, 0.0), window.length)
    return total


@inline
def green_share(state: State, signal_index: int, step: int) -> float:
    """Give the part of a step in which a signal is green."""
    share = green_time(state, signal_index, step + 1) - green_time(state, signal_index, step)
    return share if share > CLOCK_TOLERANCE else 0.0


@inline
def real_time(state: State, signal_index: int, green: float) -> float:
    """Give the first moment of green at which a signal has shown this much."""
    signal = state.signals[signal_index]
    if signal.live:
        time = signal.since + green - signal.shown
        return time if time + CLOCK_TOLERANCE < signal.until else np.inf
    cycles = np.floor((green + CLOCK_TOLERANCE) / signal.green)
    rest = green - cycles * signal.green
    time = signal.offset + cycles * signal.cycle
    for index in range(signal.first_window, signal.end_window):
        window = state.fixed.windows[index]
        if rest + CLOCK_TOLERANCE < window.length or index == signal.end_window - 1:
            return time + window.start + rest
        rest -= window.length
    return time


@inline
def next_pass(state: State, gate: Record, arrive: float) -> float:
    """Give the first time from `arrive` on at which a stop line, lane or movement is free and has green."""
    if gate.signal < 0:
        return max(gate.busy_until, arrive)
    return real_time(state, gate.signal, max(gate.busy_until, green_time(state, gate.signal, arrive)))


@inline
def occupy(state: State, gate: Record, arrive: float, headway: float) -> None:
    """Move the clock of a stop line, lane or movement on by one vehicle."""
    gate.busy_until = max(gate.busy_until, green_time(state, gate.signal, arrive)) + headway
