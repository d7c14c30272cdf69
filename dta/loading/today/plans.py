"""Fixed-time lights that a user gives orders to.

Such a light runs by its signals' windows, and its controller is idle. The first order wakes the controller,
in the phase that the plan is showing. Without an order it then follows the plan's clock.
"""

import numpy as np

from dta.loading.records import CLOCK_TOLERANCE, Record
from dta.loading.state import State
from dta.loading.today.signals import green_time, real_time
from dta.support.arrays import Array
from dta.support.jit import inline


@inline
def planned_phase(phases: Array, controller: Record, time: float) -> tuple[int, float]:
    """Give the phase that has green by the plan, or is next after a clearance, and when its green begins."""
    cycle_start = time - (time - controller.offset) % controller.cycle
    for number in range(controller.phase_count):
        phase = phases[controller.first_phase + number]
        if cycle_start + phase.planned_end > time + CLOCK_TOLERANCE:
            return number, cycle_start + phase.planned_start
    return 0, cycle_start + controller.cycle


@inline
def wake(state: State, controller: Record, step: int) -> None:
    """Hand a plan's signals to its controller. Their clocks of green time run on without a jump."""
    controller.idle = False
    controller.phase, controller.green_at = planned_phase(state.phases, controller, float(step))
    for index in range(controller.first_signal, controller.end_signal):
        signal = state.signals[index]
        signal.shown = green_time(state, index, step)
        signal.since = signal.until = step
        if signal.phases >> controller.phase & 1:
            signal.since = max(real_time(state, index, signal.shown), step)
            signal.until = np.inf
        signal.live = True


@inline
def follow_plan(state: State, controller: Record, step: int) -> tuple[int, float]:
    """Give the phase that the plan has by the end of a step, and when it ends the green before that."""
    number, green_at = planned_phase(state.phases, controller, step + 1 - 3 * CLOCK_TOLERANCE)
    before = state.phases[
        controller.first_phase + (number + controller.phase_count - 1) % controller.phase_count
    ]
    return number, green_at - before.clearance
