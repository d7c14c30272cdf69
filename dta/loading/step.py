"""The step loop.

Several threads can run it at once, each on the links that end at its part of the nodes. A link is entered
from one node and left at one, and every decision reads the counts at the start of the step. So the parts need
only meet between deciding and moving, and the result is the same however the network is shared out.
"""

import numpy as np

from dta.loading.adaptive import update_holds
from dta.loading.barrier import meet
from dta.loading.cells import count_at_exit, enter_cells, flow_cells, set_lanes
from dta.loading.classes import has_classes, move_rears, note_entering, note_left, own_slowing
from dta.loading.creeping import close_up, creep, note_stalls
from dta.loading.fetching import LINKS_AT_ONCE, fetch_for_crossings, fetch_for_links, needs_fetching
from dta.loading.lanerules import count_waiting
from dta.loading.lanes import reverse_lanes
from dta.loading.motorways.exits import update_exit_queues
from dta.loading.plain import serve_plain_node
from dta.loading.queues import find_due_links, join, uncount
from dta.loading.records import FINISHED, FIXED_LANES, RUNNING, STANDSTILL, TICKS_PER_STEP, Record
from dta.loading.slowing import slowing_on_entry
from dta.loading.state import LoadingParameters, State
from dta.loading.timetable import follow_timetable, waits_for_opening
from dta.loading.today.controllers import choose_phases
from dta.loading.today.rings import note_crowding
from dta.support.fragments import by_reference, call_at
from dta.support.jit import inline, lean_kernel, subroutine

# After so many waits for another thread, the team checks whether all are getting their cores.
_STALLS = 16


@inline
def _open_roads(state: State, params: LoadingParameters) -> None:
    progress = state.scratch.progress[0]
    for index in range(progress.first_link, progress.end_link):
        lanes = state.links[index].lanes + 0
        set_lanes(state, params, state.links[index], lanes, lanes, lanes, 0.0)
    progress.opened = True


@inline
def _depart(state: State, params: LoadingParameters, step: int) -> None:
    """Put the vehicles that leave in this step in their origins' queues."""
    progress = state.scratch.progress[0]
    end = (step + 1) * TICKS_PER_STEP
    while (
        progress.departed < len(state.scratch.leavers)
        and state.fixed.depart_tick[state.scratch.leavers[progress.departed]] < end
    ):
        vehicle = state.scratch.leavers[progress.departed]
        slowing = 0
        if has_classes(state):  # its first movement may cross short roads inside a junction
            slowing = state.slowed[state.vehicles[vehicle].log_at] = own_slowing(state, vehicle + 0)
        count_at_exit(state, join(state, params, vehicle, state.fixed.depart_tick[vehicle], slowing), 1)
        progress.departed += 1
        progress.last_motion = step


@subroutine
def _serve_intersections(state: State, params: LoadingParameters, step: int) -> None:
    """Serve each node at which a vehicle is due."""
    first, due_links = 0, state.scratch.progress[0].due_links
    fetched = 0 if needs_fetching(state) else due_links
    while first < due_links:
        if first >= fetched:
            fetch_for_links(state, first, step)
            fetched = first + LINKS_AT_ONCE
        index, end = state.scratch.due_links[np.uint32(first)], first + 1
        while (
            end < due_links
            and state.links[state.scratch.due_links[np.uint32(end)]].node == state.links[index].node
        ):
            end += 1
        if state.fixed.plain[index]:
            serve_plain_node(state, params, first, end, step)
        else:
            call_at(params.serve_address, (state, params, first, end, step))
        first = end


@inline
def _drive_on(state: State, params: LoadingParameters, crossing: Record, to_link: int) -> None:
    vehicle = state.vehicles[crossing.vehicle]
    state.log[vehicle.log_at] = crossing.tick
    vehicle.log_at += 1
    if to_link >= 0:
        slowing = 0
        if len(state.slowed):
            slowing = slowing_on_entry(state, params, crossing.vehicle + 0, crossing.tick + 0)
        link = join(state, params, crossing.vehicle, crossing.tick, slowing)
        enter_cells(state, link)
        link.entered = 0
    else:
        state.scratch.progress[0].arrived += 1


@inline
def _owns(state: State, link: int) -> bool:
    return (state.scratch.progress[0].first_link <= link) & (link < state.scratch.progress[0].end_link)


@inline
def _send(state: State) -> None:
    """Put the crossings into other parts where those will look."""
    sent = 0
    for position in range(state.scratch.progress[0].crossings):
        crossing = state.scratch.crossings[position]
        to_link = state.movements[crossing.movement].to_link
        if to_link >= 0 and not _owns(state, to_link):
            copy = state.outboxes[state.scratch.part, sent]
            copy.vehicle, copy.movement, copy.tick = crossing.vehicle, crossing.movement, crossing.tick
            sent += 1
    state.reports[state.scratch.part].sent = sent


@subroutine
def _cross(state: State, params: LoadingParameters) -> None:
    """Move the vehicles with a reservation to their next link, or out of the network."""
    count, alone = state.scratch.progress[0].crossings, len(state.reports) == 1
    for position in range(count):
        fetch_for_crossings(state, position, count - 1)
        movement = state.movements[state.scratch.crossings[position].movement]
        uncount(state, movement)
        if alone or (movement.to_link < 0) | _owns(state, movement.to_link):
            _drive_on(state, params, state.scratch.crossings[position], movement.to_link)
    for part in range(len(state.reports)):
        for position in range(state.reports[part].sent):
            crossing = state.outboxes[part, position]
            if _owns(state, state.movements[crossing.movement].to_link):
                _drive_on(state, params, crossing, state.movements[crossing.movement].to_link)


@subroutine
def _count_rears(state: State) -> None:
    """Note what follows the vehicles that have just crossed, on this part's links."""
    for position in range(state.scratch.progress[0].crossings):
        crossing = state.scratch.crossings[position]
        movement = state.movements[crossing.movement]
        note_left(state, movement.from_link + 0, crossing.vehicle + 0)
        if _owns(state, movement.to_link):
            note_entering(state, movement.to_link + 0, crossing.vehicle + 0)
    for part in range(len(state.reports)):
        for position in range(state.reports[part].sent):
            crossing = state.outboxes[part, position]
            to_link = state.movements[crossing.movement].to_link
            if _owns(state, to_link):
                note_entering(state, to_link + 0, crossing.vehicle + 0)


@inline
def _report(state: State, params: LoadingParameters, step: int) -> None:
    progress, report = state.scratch.progress[0], state.reports[state.scratch.part]
    report.waiting = len(state.scratch.leavers) - progress.departed
    report.arrived = progress.arrived
    report.last_motion, report.fault = progress.last_motion, progress.status
    report.expects_opening = step - progress.last_motion >= params.patience and waits_for_opening(state)
    report.wants_pause = (
        progress.lane_changes > len(state.scratch.lane_changes) - len(state.pairs)
        or progress.stalls > _STALLS
    )


@inline
def _judge(state: State, params: LoadingParameters, step: int) -> bool:
    """Set the status from the reports of all parts, and tell whether to go on."""
    waiting = arrived = last_motion = fault = expects_opening = wants_pause = 0
    for part in range(len(state.reports)):
        report = state.reports[part]
        waiting, arrived = waiting + report.waiting, arrived + report.arrived
        last_motion, fault = max(last_motion, report.last_motion), max(fault, report.fault)
        expects_opening = expects_opening | report.expects_opening
        wants_pause = wants_pause | report.wants_pause
    if fault == RUNNING and arrived == len(state.vehicles):
        fault = FINISHED
    elif fault == RUNNING and not waiting and not expects_opening and step - last_motion >= params.patience:
        fault = STANDSTILL
    state.scratch.progress[0].status = fault
    return fault == RUNNING and not wants_pause


@lean_kernel
def advance(state: State, params: LoadingParameters, until: int) -> None:
    """Simulate up to step `until`. Stop early at the end, on a fault, or when a part asks for a pause."""
    _advance(by_reference(state), by_reference(params), until)


@inline
def _advance(state: State, params: LoadingParameters, until: int) -> None:
    progress, going = state.scratch.progress[0], True
    if not progress.opened and progress.step < until:
        _open_roads(state, params)
        going = meet(state, params)
    while going and progress.step < until:
        step = progress.step
        follow_timetable(state, params, step)
        # A controller reads the capacities of its approaches, which may belong to several parts.
        if params.live_lights and len(state.fixed.link_changes) and not meet(state, params):
            return
        if params.live_lights:
            choose_phases(state, params, step)
        _depart(state, params, step)
        find_due_links(state, step)
        looks = (params.lane_control != FIXED_LANES or params.ordered_lanes) and step % params.look_steps == 0
        if looks:
            count_waiting(state, params, step)
        # Departures touch only origins, which no other part reads; the rest touches roads and signals.
        if (looks or params.live_lights or len(state.fixed.link_changes)) and not meet(state, params):
            return
        if looks:
            reverse_lanes(state, params, step)
        creeps = params.creep_steps > 0 and step % params.creep_steps == 0
        if creeps and looks and not meet(state, params):
            return
        if creeps:
            note_stalls(state, params, step)
        if (looks or creeps) and not meet(state, params):
            return
        progress.crossings = 0
        creep(state, step)
        _serve_intersections(state, params, step)
        if len(state.reports) > 1:
            _send(state)
        if not meet(state, params):
            return
        _cross(state, params)
        if has_classes(state):
            _count_rears(state)
            if move_rears(state):
                progress.last_motion = step
        if len(state.holds):
            update_holds(state, params)
        if len(state.exit_queues):
            update_exit_queues(state)
        if flow_cells(state) or progress.crossings:
            progress.last_motion = step
        close_up(state, step)
        if params.watches_rings:
            note_crowding(state, params, step + 1)
        progress.step += 1
        _report(state, params, step)
        going = meet(state, params) and _judge(state, params, step)
