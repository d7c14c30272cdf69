"""Read the present traffic from a loading's state, by movement and by light."""

import numpy as np

from dta.loading.loader import Loading
from dta.loading.records import NOBODY, TICKS_PER_STEP
from dta.loading.today.plans import planned_phase
from dta.support.arrays import Array
from dta.support.jit import lean_kernel

# The rows of `survey_movements`
(
    VEHICLES,
    QUEUE,  # those who could have crossed by now
    WAIT_S,  # since then, added up
    LONGEST_WAIT_S,
    PACE,  # the speeds of the others over the free speed, added up
) = range(5)
# The rows of `survey_lights`
PHASE, GREEN_S, MAY_CHANGE = range(3)


def survey_movements(loading: Loading) -> Array:
    state = loading.state
    table = np.zeros((PACE + 1, len(state.movements)))
    _survey(state.links, state.vehicles, state.slowed, loading.step, loading.params.step_s, table)
    return table


@lean_kernel
def _survey(links: Array, vehicles: Array, slowed: Array, step: int, step_s: float, table: Array) -> None:
    for number in range(len(links)):
        index = links[number].head
        free_ticks = max(links[number].free_steps * TICKS_PER_STEP, 1.0)
        while index != NOBODY:
            vehicle = vehicles[index]
            table[VEHICLES, vehicle.movement] += 1
            wait_s = (step - vehicle.due / TICKS_PER_STEP) * step_s
            if wait_s > 0:
                table[QUEUE, vehicle.movement] += 1
                table[WAIT_S, vehicle.movement] += wait_s
                table[LONGEST_WAIT_S, vehicle.movement] = max(table[LONGEST_WAIT_S, vehicle.movement], wait_s)
            else:
                slowing = slowed[vehicle.log_at] if len(slowed) else 0
                table[PACE, vehicle.movement] += free_ticks / (free_ticks + slowing)
            index = vehicle.behind


def count_passed(loading: Loading, since: int) -> Array:
    """Count the vehicles that have taken each movement from the step `since` up to now."""
    passed = np.zeros(len(loading.state.movements))
    departed = loading.state.vehicles[: loading.departed]
    ticks = since * TICKS_PER_STEP, loading.step * TICKS_PER_STEP
    routes = loading.routes
    _count_passed(
        departed, loading.state.log, loading.log_start, routes.movements, routes.start, *ticks, passed
    )
    return passed


@lean_kernel
def _count_passed(
    vehicles: Array,
    log: Array,
    log_start: Array,
    paths: Array,
    start: Array,
    first: int,
    end: int,
    out: Array,
) -> None:
    for index in range(len(vehicles)):
        made = np.int64(vehicles[index].log_at) - log_start[index] - 1
        while made >= 0 and log[log_start[index] + made] >= first:
            out[paths[start[index] + made]] += log[log_start[index] + made] < end
            made -= 1


def survey_lights(loading: Loading, first_step: int) -> Array:
    state = loading.state
    table = np.zeros((MAY_CHANGE + 1, len(state.controllers)))
    _survey_lights(state.controllers, state.phases, loading.step, first_step, loading.params.step_s, table)
    return table


@lean_kernel
def _survey_lights(
    controllers: Array, phases: Array, step: int, first_step: int, step_s: float, table: Array
) -> None:
    for index in range(len(controllers)):
        controller = controllers[index]
        number, green_at = controller.phase, controller.green_at
        if controller.idle:
            number, green_at = planned_phase(phases, controller, float(step))
        table[PHASE, index] = number
        table[GREEN_S, index] = max(step - max(green_at, first_step), 0.0) * step_s
        table[MAY_CHANGE, index] = green_at + phases[controller.first_phase + number].least < step + 1
