"""The step loop."""

import numpy as np

from dta.loading import bits
from dta.loading.adaptive import update_holds
from dta.loading.cells import flow_cells
from dta.loading.lanes import reverse_lanes
from dta.loading.queues import count_waiting, join, uncount
from dta.loading.records import CACHED_LINKS, FINISHED, FIXED_LANES, RUNNING, STANDSTILL, TICKS, Rules, State
from dta.loading.reservations import serve_intersections
from dta.loading.signs import forget_flows
from dta.loading.timetable import follow_timetable, waits_for_opening
from dta.support.jit import inline, lean_kernel


@inline
def _depart(state: State, step: int) -> None:
    """Put the vehicles that leave in this step in their origins' queues."""
    progress = state.progress[0]
    end = (step + 1) * TICKS
    while progress.departed < len(state.vehicles) and state.depart_tick[progress.departed] < end:
        index = join(state, progress.departed, state.depart_tick[progress.departed])
        state.cells[state.links[index].last_cell].count += 1
        bits.add(state.active, index)
        bits.add(state.ready, index)
        progress.departed += 1
        progress.last_motion = step


@inline
def _fetch_ahead(state: State, position: int, last: int) -> None:
    """Ask for the memory that later crossings need."""
    bits.prefetch(state.vehicles, state.crossings[np.uint32(min(position + 24, last))].vehicle)
    vehicle = state.vehicles[state.crossings[np.uint32(min(position + 16, last))].vehicle]
    bits.prefetch(state.path_moves, vehicle.path_at + 1)
    bits.prefetch(state.log, vehicle.log_at)
    move = state.moves[state.crossings[np.uint32(min(position + 8, last))].move]
    bits.prefetch(state.vehicles, state.links[max(move.to_link, 0)].tail)


@inline
def _cross(state: State) -> None:
    """Move the vehicles with a reservation to their next link, or out of the network."""
    progress = state.progress[0]
    for position in range(progress.crossings):
        if len(state.links) > CACHED_LINKS:
            _fetch_ahead(state, position, progress.crossings - 1)
        crossing = state.crossings[position]
        vehicle, move = state.vehicles[crossing.vehicle], state.moves[crossing.move]
        uncount(state, move)
        state.log[vehicle.log_at] = crossing.tick
        vehicle.log_at += 1
        vehicle.path_at += 1
        if move.to_link >= 0:
            bits.add(state.active, join(state, crossing.vehicle, crossing.tick))
        else:
            progress.arrived += 1


@lean_kernel
def advance(state: State, rules: Rules, until: int) -> None:
    """Simulate up to step `until`. Stop early at the end, on a fault, or when the lane log may overflow."""
    progress = state.progress[0]
    room = len(state.lane_changes) - len(state.pairs)
    while progress.status == RUNNING and progress.step < until and progress.lane_changes <= room:
        step = progress.step
        follow_timetable(state, rules, step)
        if len(state.signs):
            forget_flows(state, rules, step)
        _depart(state, step)
        if rules.lane_control != FIXED_LANES and step % rules.look_steps == 0:
            count_waiting(state, rules, step)
            reverse_lanes(state, rules, step)
        progress.crossings = 0
        serve_intersections(state, rules, step)
        _cross(state)
        if rules.any_adaptive:
            update_holds(state, rules)
        if flow_cells(state) + progress.crossings:
            progress.last_motion = step
        progress.step += 1
        if progress.status == RUNNING and progress.departed == len(state.vehicles):
            if progress.arrived == progress.departed:
                progress.status = FINISHED
            elif step - progress.last_motion >= rules.patience:
                progress.status = RUNNING if waits_for_opening(state) else STANDSTILL
