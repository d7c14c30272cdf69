"""Lights that choose their phase from the traffic. Each keeps its least greens and its clearances.

A phase is called by a vehicle at one of its stop lines. It is in use while its queue discharges, or the next
vehicle is less than a gap away. A green that nobody else calls for stays on.

Actuated
    The phases follow in order, without those that nobody calls. A green ends when it is out of use, or at its
    longest.
Max-pressure (Varaiya, 2013)
    Among the phases that are called or in use, green goes to the largest sum of saturation flow times
    pressure (32). Every change loses a clearance, so a phase in use counts double. Nobody waits over 3 min.
"""

import numpy as np

from dta.loading.pressure import pressure
from dta.loading.queues import is_due
from dta.loading.records import BAD_PHASE, TICKS, Record, Rules, State
from dta.loading.today.records import ACTUATED, USER_PHASES
from dta.loading.views import user_phase_score
from dta.support.jit import inline

_GAP_S = 3.0
_SEEN_PER_LANE = 3  # vehicles that stand on the detectors
_STAYING = 2.0
_LONGEST_RED_S = 180.0


@inline
def _detect(state: State, rules: Rules, controller: Record, step: int) -> tuple[int, bool]:
    """Give the other phases that are called, as bits, and whether the present one is in use."""
    called, in_use, gap = 0, False, _GAP_S / rules.step_s
    for place in range(controller.first_approach, controller.end_approach):
        link = state.links[state.approaches[place]]
        index, follows = link.head, max(gap, 1.5 / link.lane_capacity)
        for _ in range(_SEEN_PER_LANE * (link.lanes + link.pockets)):
            if not is_due(state, index, step + gap):
                break
            vehicle = state.vehicles[index]
            stream = state.streams[vehicle.move]
            if stream.phases >> controller.phase & 1:
                moving = max(stream.passed_at, controller.green_at, vehicle.due / TICKS) + follows > step
                in_use |= moving
                called |= stream.phases * (not moving)
            else:
                called |= stream.phases
            index = vehicle.behind
    return called & ~(1 << controller.phase), in_use


@inline
def _next_in_order(state: State, controller: Record, called: int, in_use: bool, step: int) -> int:
    phase, count = state.phases[controller.first_phase + controller.phase], controller.phase_count
    over = step + 0.5 >= controller.green_at + phase.most
    if (in_use and not over) or not (called or (controller.always and over)):
        return controller.phase
    for ahead in range(1, count):
        if (called | controller.always) >> (controller.phase + ahead) % count & 1:
            return (controller.phase + ahead) % count
    return controller.phase


@inline
def _weigh(state: State, controller: Record, number: int) -> tuple[float, int]:
    """Give a phase's sum of saturation flow times pressure, and the vehicles that want its movements."""
    total, vehicles = 0.0, 0
    for place in range(controller.first_approach, controller.end_approach):
        link = state.links[state.approaches[place]]
        for index in range(link.first_move, link.end_move):
            move = state.moves[index]
            if move.count and state.streams[index].phases >> number & 1:
                total += state.streams[index].saturation * pressure(state, move)
                vehicles += move.count
    return total, vehicles


@inline
def _best_phase(state: State, rules: Rules, controller: Record, called: int, in_use: bool, step: int) -> int:
    best, highest, count = controller.phase + 0, -np.inf, controller.phase_count
    for ahead in range(count):
        number = (controller.phase + ahead) % count
        phase = state.phases[controller.first_phase + number]
        wanted = in_use if ahead == 0 else called >> number & 1 == 1
        score, vehicles = _weigh(state, controller, number)
        if not (ahead and wanted):
            phase.called_at = step
        if controller.kind == USER_PHASES:
            score = user_phase_score(state, rules, controller, number, wanted, score, vehicles, step)
            if np.isnan(score):
                state.progress[0].status = BAD_PHASE
        elif not wanted:
            continue
        elif (step - phase.called_at) * rules.step_s >= _LONGEST_RED_S:
            score = 1e9 + step - phase.called_at
        elif ahead == 0:
            score += (_STAYING - 1) * abs(score)
        if score > highest:
            best, highest = number, score
    return best


@inline
def _change(state: State, rules: Rules, controller: Record, number: int, step: int) -> None:
    controller.green_at = step + state.phases[controller.first_phase + controller.phase].clearance
    controller.phase = number
    for index in range(controller.first_signal, controller.end_signal):
        signal = state.signals[index]
        if not signal.phases >> number & 1:
            signal.shown += max(step - signal.since, 0.0)
            signal.since = np.inf
        elif signal.since == np.inf:
            signal.since = controller.green_at + rules.startup_loss


@inline
def choose_phases(state: State, rules: Rules, step: int) -> None:
    """Let each of this part's controllers end its green, if it has lasted its least."""
    progress = state.progress[0]
    for index in range(progress.first_controller, progress.end_controller):
        controller = state.controllers[index]
        phase = state.phases[controller.first_phase + controller.phase]
        if step + 0.5 < controller.green_at + phase.least or step <= controller.green_at + rules.startup_loss:
            continue
        called, in_use = _detect(state, rules, controller, step)
        if controller.kind == ACTUATED:
            number = _next_in_order(state, controller, called, in_use, step)
        elif (called := called | controller.always) or controller.kind == USER_PHASES:
            number = _best_phase(state, rules, controller, called, in_use, step)
        else:
            continue
        if number != controller.phase:
            phase.shown += step - controller.green_at
            phase.greens += 1
            _change(state, rules, controller, number, step)
