"""Vehicles that are longer or slower than a car, and turns that are closed to a class for a while.

The cells count car places. A vehicle's front takes one place, as a car does. Its other places follow as fast
as the first cell can take them, and nobody enters until they have. They leave the last cell in the same way.
So a lorry uses its share of capacity and storage, and fits through a cell that is shorter than itself.
"""

import numpy as np

from dta.loading import bits
from dta.loading.cells import ENTERED, ROOM, cell_count, count_at_exit, place
from dta.loading.state import State
from dta.loading.vectors import WIDTH
from dta.support.jit import inline, subroutine


@inline
def has_classes(state: State) -> bool:
    return len(state.rears) > 0


@inline
def car_units(state: State, vehicle: int) -> float:
    """Give the number of cars whose time a vehicle takes at a stop line."""
    return state.fixed.car_units[state.fixed.vclass[vehicle]] if has_classes(state) else 1.0


@inline
def car_places(state: State, vehicle: int) -> int:
    """Give the whole places that a vehicle takes in the cells."""
    return state.fixed.places[vehicle] + 0 if has_classes(state) else 1


@inline
def note_entering(state: State, index: int, vehicle: int) -> None:
    """Count what follows the front of a vehicle that has entered a link."""
    extra = state.fixed.places[vehicle] - 1
    state.links[index].filled += extra
    if extra >= 0:
        state.rears[index].entering += extra
    else:
        state.rears[index].placeless += 1
        state.cells[place(state.links[index].first_cell) + ENTERED] -= 1


@inline
def note_left(state: State, index: int, vehicle: int) -> None:
    """Count what follows the front of a vehicle that has left a link. An origin counts only vehicles."""
    if not state.links[index].is_origin:
        extra = state.fixed.places[vehicle] - 1
        state.links[index].filled -= extra
        if extra >= 0:
            state.rears[index].leaving += extra
        else:
            state.rears[index].placeless -= 1
            count_at_exit(state, state.links[index], 1)


@subroutine
def move_rears(state: State) -> bool:
    """Let the rears follow their fronts into and out of this thread's links. Tell whether any moved."""
    progress, moved = state.scratch.progress[0], False
    for index in range(progress.first_link, progress.end_link):
        rear, link = state.rears[index], state.links[index]
        if rear.entering:
            first = place(link.first_cell)
            room = max(state.cells[first + ROOM] - state.cells[first + ENTERED], 0)
            entering = min(rear.entering + 0, room)
            state.cells[first + ENTERED] += entering
            bits.add(state.scratch.blocks_in_use, link.first_cell // WIDTH)
            rear.entering -= entering
            moved |= entering != 0
            link.entered = rear.entering
        # The count is negative if a vehicle has left ahead of its place, as one may beside a placeless one.
        if rear.leaving or (rear.has_placeless and cell_count(state, link.last_cell) < 0):
            leaving = min(rear.leaving, cell_count(state, link.last_cell))
            count_at_exit(state, link, -leaving)
            rear.leaving -= leaving
            moved |= leaving != 0
        # The stop line offers a vehicle for each place in the last cell that has not left, and for each that
        # takes none.
        link.left = rear.leaving - rear.placeless
        rear.has_placeless = rear.placeless > 0
    return moved


@inline
def own_slowing(state: State, vehicle: int) -> int:
    """Give the ticks that a vehicle's class adds to its next movement: by its speed, and at its stops."""
    return state.fixed.slower[state.fixed.vclass[vehicle], state.log[state.vehicles[vehicle].log_at]] + 0


@inline
def slowing_in_file(state: State, index: int, vehicle: int, tick: int) -> int:
    """Give the ticks that a vehicle loses behind slower ones on a link of one lane, and note its own."""
    link, rear = state.links[index], state.rears[index]
    if max(link.entrance_lanes, link.exit_lanes) > 1:
        return 0
    held = max(rear.held_until - tick, 0)
    movement = state.log[state.vehicles[vehicle].log_at]
    in_the_way = state.fixed.in_the_way[state.fixed.vclass[vehicle], movement]
    if in_the_way:
        rear.held_until = max(rear.held_until, tick + in_the_way)
    return held


@inline
def banned_until(state: State, movement: int, vehicle: int, step: int) -> int:
    """Give the step at which a ban that now keeps a vehicle's class from a movement ends, or 0."""
    if len(state.fixed.bans):
        for row in range(state.fixed.first_ban[movement], state.fixed.first_ban[movement + 1]):
            ban = state.fixed.bans[np.uint32(row)]
            if ban.vclass == state.fixed.vclass[vehicle] and ban.start <= step < ban.end:
                return ban.end + 0
    return 0
