"""Lights that choose their phase from the traffic. Each keeps its least greens and its clearances.

A phase is called by a vehicle at one of its stop lines. It is in use while its queue discharges, a turn waits
for a gap, or the next vehicle is less than 3 s away. A green that nobody else calls for stays on.

Actuated
    The phases follow in order, without those that nobody calls. A green ends when it is out of use, or at its
    longest.
Max-pressure (Varaiya, 2013)
    Among the phases that are called or in use, green goes to the largest sum of saturation flow times
    pressure (32). Every change loses a clearance, so a phase in use counts double. Nobody waits over 3 min.

A phase that a user orders comes before either rule.
"""

import numpy as np

from dta.loading.pressure import approaching, pressure
from dta.loading.queues import is_due
from dta.loading.records import BAD_PHASE, CLOCK_TOLERANCE, TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.plans import follow_plan, wake
from dta.loading.today.records import ACTUATED, FIXED_TIME, USER_PHASES
from dta.loading.views import user_phase_score
from dta.support.jit import inline

_GAP_S = 3.0
_SEEN_PER_LANE = 3  # vehicles that stand on the detectors
_STAYING = 2.0
_LONGEST_RED_S = 180.0


@inline
def _bit(movement: int) -> int:
    return 1 << (int(np.int64(movement)) & 63)


@inline
def _turns_of(state: State, params: LoadingParameters, controller: Record, link: Record) -> tuple[int, float]:
    """Give the turns that a link's vehicles want, as bits, and when one with green last passed."""
    wanted, passed_at = 0, controller.green_at + params.startup_loss
    for movement in range(link.first_movement, link.end_movement):
        wanted |= _bit(movement) * (state.movements[movement].count > 0)
        if state.streams[movement].phases >> controller.phase & 1:
            passed_at = max(passed_at, state.streams[movement].passed_at)
    return wanted, passed_at


@inline
def _detect_on(
    state: State, params: LoadingParameters, controller: Record, link: Record, step: int
) -> tuple[int, bool]:
    """Look at the first vehicle of each turn. On a road of several lanes, it may be far back in the queue."""
    gap = _GAP_S / params.step_s
    called = 0
    in_use = False
    follows = max(gap, 1.5 / link.lane_capacity)
    unseen, passed_at = _turns_of(state, params, controller, link)
    index, lanes = link.head, link.lanes + link.pockets
    for place in range(link.count if lanes > 1 else _SEEN_PER_LANE):
        if not unseen or not is_due(state, index, step + gap):
            break
        vehicle = state.vehicles[index]
        stream = state.streams[vehicle.movement]
        due = vehicle.due / TICKS_PER_STEP
        if unseen & _bit(vehicle.movement):
            has_green = stream.phases >> controller.phase & 1 == 1
            in_use |= has_green & ((max(passed_at, due) + follows > step) | (stream.waited_at >= step - 1))
            moves_on = has_green & (max(stream.passed_at, due) + follows > step)
            if not moves_on and (place < _SEEN_PER_LANE * lanes or vehicle.request > 0):
                called |= stream.phases
        unseen &= ~_bit(vehicle.movement)
        index = vehicle.behind
    return called, in_use


@inline
def _detect(state: State, params: LoadingParameters, controller: Record, step: int) -> tuple[int, bool]:
    """Give the other phases that are called, as bits, and whether the present one is in use."""
    called, in_use = 0, False
    for place in range(controller.first_approach, controller.end_approach):
        link = state.links[state.fixed.approaches[place]]
        if link.count:
            calls, uses = _detect_on(state, params, controller, link, step)
            called, in_use = called | calls, in_use | uses
    return called & ~(1 << controller.phase), in_use


@inline
def _next_in_order(controller: Record, called: int) -> int:
    for ahead in range(1, controller.phase_count):
        number = (controller.phase + ahead) % controller.phase_count
        if called >> number & 1:
            return number
    return controller.phase


@inline
def _weigh(state: State, controller: Record, number: int) -> tuple[float, int]:
    """Give a phase's sum of saturation flow times pressure, and the vehicles that want its movements."""
    total, vehicles = 0.0, 0
    for place in range(controller.first_approach, controller.end_approach):
        link = state.links[state.fixed.approaches[place]]
        for index in range(link.first_movement, link.end_movement):
            movement = state.movements[index]
            if movement.count and state.streams[index].phases >> number & 1:
                total += state.streams[index].saturation * pressure(state, movement)
                vehicles += round(approaching(state, movement))
    return total, vehicles


@inline
def _best_phase(
    state: State, params: LoadingParameters, controller: Record, called: int, in_use: bool, step: int
) -> int:
    """Ties go to the present phase, and then to the next in order."""
    best = controller.phase + 0
    highest = -np.inf
    count = controller.phase_count
    for ahead in range(count):
        number = (controller.phase + ahead) % count
        phase = state.phases[controller.first_phase + number]
        wanted = in_use if ahead == 0 else called >> number & 1 == 1
        if ahead == 0 or not wanted:
            phase.called_at = step
        if controller.kind != USER_PHASES and not (called and wanted):
            continue
        score, vehicles = _weigh(state, controller, number)
        if controller.kind == USER_PHASES:
            score = user_phase_score(state, params, controller, number, wanted, score, vehicles, step)
            if np.isnan(score):
                state.scratch.progress[0].status = BAD_PHASE
        elif (step - phase.called_at) * params.step_s >= _LONGEST_RED_S:
            score = 1e9 + step - phase.called_at
        elif ahead == 0:
            score += (_STAYING - 1) * abs(score)
        if score > highest:
            best, highest = number, score
    return best


@inline
def _change(state: State, params: LoadingParameters, controller: Record, number: int, time: float) -> None:
    """End the green at a time. The clearance is the longest of its own and those of the phases left out."""
    clearance = 0.0
    ending = state.phases[controller.first_phase + controller.phase]
    if controller.green_at > 0:
        ending.greens = ending.greens + 1
        ending.shown = ending.shown + time - controller.green_at
    while controller.phase != number:
        clearance = max(clearance, state.phases[controller.first_phase + controller.phase].clearance)
        controller.phase = (controller.phase + 1) % controller.phase_count
    controller.green_at = time + clearance
    for index in range(controller.first_signal, controller.end_signal):
        signal = state.signals[index]
        if not signal.phases >> number & 1:
            signal.until = min(signal.until, time)
        elif signal.until < np.inf:
            signal.shown += max(signal.until - signal.since, 0.0)
            signal.since = controller.green_at + params.startup_loss
            signal.until = np.inf


@inline
def choose_phases(state: State, params: LoadingParameters, step: int) -> None:
    """Let each of this part's controllers end its green in this step, once that has lasted its least."""
    progress = state.scratch.progress[0]
    for index in range(progress.first_controller, progress.end_controller):
        controller = state.controllers[index]
        if controller.idle:
            if controller.wanted < 0:
                continue
            wake(state, controller, step)
        phase = state.phases[controller.first_phase + controller.phase]
        end = controller.green_at + phase.least
        if end + CLOCK_TOLERANCE >= step + 1:
            continue
        if controller.wanted >= 0:
            number = controller.wanted + 0
        elif controller.kind == FIXED_TIME:
            number, planned_end = follow_plan(state, controller, step)
            end = max(end, planned_end)
        elif controller.kind == ACTUATED:
            called, in_use = _detect(state, params, controller, step)
            end = end if called and not in_use else controller.green_at + phase.most
            number = _next_in_order(controller, called | controller.always)
        else:
            called, in_use = _detect(state, params, controller, step)
            number = _best_phase(state, params, controller, called | controller.always, in_use, step)
        if number != controller.phase and end + CLOCK_TOLERANCE < step + 1:
            _change(state, params, controller, number, max(end, step))
