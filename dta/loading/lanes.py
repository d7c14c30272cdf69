"""Dynamic lane reversal within the constraints (28), (34), (36) and (37).

By (33) three numbers describe a pair: the forward link's lanes in its first cell, its middle cells and its
last cell. A turn bay makes `last` one more than `middle`; the opposite link's bay makes `first` one less.

    forward  ->   first        | middle         | last
    backward <-   total - first | total - middle | total - last
"""

import numpy as np

from dta.loading.cells import cell_count, cell_storage, set_lanes
from dta.loading.contraflow import is_needed
from dta.loading.lanerules import bay_value, best_lanes, entrance_lanes, mdp_lanes
from dta.loading.pressure import link_pressure
from dta.loading.records import BAD_LANES, FIXED_LANES, MDP_LANES, PRINTED_LANES, USER_LANES, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.signals import green_time
from dta.loading.views import user_lanes
from dta.support.jit import inline, subroutine


@inline
def _holds(state: State, params: LoadingParameters, link: Record, cell: int, lanes: int) -> bool:
    """Check (34)."""
    return cell_count(state, cell) <= cell_storage(params, link, cell, lanes)[1]


@inline
def _end_allows(
    state: State, params: LoadingParameters, total: int, link: Record, opposite: Record, middle: int, bay: int
) -> bool:
    """Tell whether a link's last cell may have these lanes, with the rest for the opposite first cell."""
    lanes = middle + bay
    change = lanes - link.exit_lanes
    if change == 0:
        return True
    if abs(change) > 1 or (bay and lanes >= total):
        return False
    if change < 0:
        return _holds(state, params, link, link.last_cell, lanes)
    return _holds(state, params, opposite, opposite.first_cell, total - lanes)


@inline
def _middle_allows(state: State, params: LoadingParameters, pair: Record, middle: int) -> bool:
    if middle == pair.middle:
        return True
    narrowed = state.links[pair.forward if middle < pair.middle else pair.backward]
    lanes = middle if middle < pair.middle else pair.total - middle
    fits = True
    for cell in range(narrowed.first_cell + 1, narrowed.last_cell):
        fits &= _holds(state, params, narrowed, cell, lanes)
    return fits


@inline
def choose_lanes(state: State, params: LoadingParameters, pair: Record, step: int) -> int:
    """Give the middle lanes that the control wants for the forward link, at most one from the present."""
    if pair.wanted >= 0:
        return pair.middle + int(pair.wanted > pair.middle) - int(pair.wanted < pair.middle)
    if params.lane_control == FIXED_LANES:
        built = state.links[pair.forward].lanes
        return pair.middle + int(built > pair.middle) - int(built < pair.middle)
    if params.lane_control == PRINTED_LANES:
        forward, backward = state.links[pair.forward], state.links[pair.backward]
        return best_lanes(state, pair, link_pressure(state, forward), link_pressure(state, backward), 0.0)
    if params.lane_control == MDP_LANES:
        return mdp_lanes(state, params, pair, step)
    if params.lane_control == USER_LANES:
        change = user_lanes(state, params, pair, step) - pair.middle
        if np.isnan(change):
            state.scratch.progress[0].status = BAD_LANES
        return pair.middle + int(change > 0.5) - int(change < -0.5)
    return entrance_lanes(state, pair)


@inline
def open_turn_bays(state: State, params: LoadingParameters, pair: Record, middle: int) -> tuple[int, int]:
    """Give the feasible `first` and `last` that maximise (39), or -1 if none goes with `middle`."""
    forward, backward = state.links[pair.forward], state.links[pair.backward]
    total, opposite = pair.total, pair.total - middle
    forward_value = backward_value = -1.0
    if pair.wanted < 0 and params.lane_control != USER_LANES and params.lane_control != FIXED_LANES:
        if opposite > 1:
            forward_value = bay_value(state, params, pair.forward, pair.backward, middle, total)
        if middle > 1:
            backward_value = bay_value(state, params, pair.backward, pair.forward, opposite, total)
    first, last = middle - int(backward_value > 0), middle + int(forward_value > 0)
    if first == pair.first and last == pair.last and not (pair.short and last - first > 1):
        return first, last
    first = -1
    last = -1
    most = -np.inf
    for forward_bay in range(2):
        for backward_bay in range(2 - forward_bay * int(pair.short)):
            value = forward_bay * forward_value + backward_bay * backward_value
            if (
                value > most
                and _end_allows(state, params, total, forward, backward, middle, forward_bay)
                and _end_allows(state, params, total, backward, forward, opposite, backward_bay)
            ):
                first = middle - backward_bay
                last = middle + forward_bay
                most = value
    return first, last


@inline
def _lose_green(state: State, params: LoadingParameters, gate: Record, step: int) -> None:
    now = green_time(state, gate.signal, step)
    then = green_time(state, gate.signal, step + params.loss_steps)
    gate.busy_until = max(gate.busy_until, now) + params.reversal_loss * (then - now)


@inline
def _lay_out(
    state: State, params: LoadingParameters, link: Record, first: int, middle: int, last: int, step: int
) -> None:
    """Give a link's cells their lanes. Those that change lose a share of their capacity for a while."""
    if params.reversal_loss > 0 and last != link.exit_lanes:
        _lose_green(state, params, link, step)
        for lane in range(link.first_lane, link.first_lane + link.marked_lanes):
            _lose_green(state, params, state.lanes[lane], step)
    set_lanes(state, params, link, first, middle, last, params.reversal_loss)


@inline
def _leaving_what_is_needed(
    state: State, params: LoadingParameters, pair: Record, middle: int, step: int
) -> int:
    """Each direction keeps a lane, unless a user's rule or order takes it and nobody needs it."""
    if 0 < middle < pair.total:
        return middle
    may_close = pair.wanted >= 0 or params.lane_control == USER_LANES
    if middle <= 0:
        return 0 if may_close and not is_needed(state, params, pair.forward, step) else 1
    return pair.total - (0 if may_close and not is_needed(state, params, pair.backward, step) else 1)


@inline
def _feasible_lanes(state: State, params: LoadingParameters, pair: Record, step: int) -> tuple[int, int, int]:
    middle = _leaving_what_is_needed(state, params, pair, choose_lanes(state, params, pair, step), step)
    middle = middle if _middle_allows(state, params, pair, middle) else pair.middle + 0
    while True:  # The present middle always has feasible ends: the present ones.
        first, last = open_turn_bays(state, params, pair, middle)
        if first >= 0:
            return first, middle, last
        middle = pair.middle + 0


@subroutine
def reverse_lanes(state: State, params: LoadingParameters, step: int) -> None:
    """Set the lanes of every pair until the next look."""
    progress = state.scratch.progress[0]
    for index in range(progress.first_pair, progress.end_pair):
        pair = state.pairs[index]
        first, middle, last = pair.first + 0, pair.middle + 0, pair.last + 0
        if step - pair.changed_at >= params.hold_steps:
            first, middle, last = _feasible_lanes(state, params, pair, step)
        changed = (first != pair.first) | (middle != pair.middle) | (last != pair.last)
        if changed or (params.reversal_loss > 0 and pair.changed_at == step - params.loss_steps):
            total, backward = pair.total, state.links[pair.backward]
            _lay_out(state, params, state.links[pair.forward], first, middle, last, step)
            _lay_out(state, params, backward, total - last, total - middle, total - first, step)
        if changed:
            pair.first, pair.middle, pair.last, pair.changed_at = first, middle, last, step
            change = state.scratch.lane_changes[progress.lane_changes]
            change.step, change.pair = step, index
            change.first, change.middle, change.last = first, middle, last
            progress.lane_changes += 1
