"""The cell transmission model with whole vehicles.

    y = min(x_c, Q l_c, Q l_c+1, w/u (N_c+1 - x_c+1))    (26)

The capacity term and the wave term are budgets: a vehicle passes while both are above zero, an overdraft is
carried into the next step, and a surplus is never kept. The storage N is a hard limit.

A cell is at least a step long. The cells count vehicles, and each vehicle's own clock keeps it on the road
for the rest of its free-flow time, so that time need not be a whole number of steps.
"""

import numpy as np

from dta.loading.bits import lowest_bit
from dta.loading.records import EPSILON, Record, Rules, State
from dta.support.arrays import Array
from dta.support.jit import inline, lean_kernel


@inline
def wave_flow(link: Record, cell: Record) -> float:
    """Give the last term of (26)."""
    return link.wave_ratio * max(cell.storage - cell.count, 0.0)


@inline
def receiving_flow(state: State, link: Record) -> float:
    """Give the flow that a link's first cell can take in this step."""
    cell = state.cells[link.first_cell]
    return min(cell.capacity, wave_flow(link, cell))


@inline
def exit_lanes(state: State, link: Record) -> int:
    """Give the lanes at a link's stop line, without its pockets."""
    return state.cells[link.last_cell].lanes


@inline
def entrance_capacity(state: State, link: Record) -> float:
    return state.cells[link.first_cell].capacity


@inline
def present_storage(state: State, link: Record) -> float:
    """Give what a link would store with the lanes that its entrance has now."""
    return link.lane_storage * state.cells[link.first_cell].lanes * (link.last_cell - link.first_cell + 1)


@inline
def is_backed_up(state: State, link: Record) -> bool:
    """Tell whether a link's queue, and not its capacity, limits what can enter."""
    return receiving_flow(state, link) < entrance_capacity(state, link)


@inline
def entrance_is_full(state: State, link: Record) -> bool:
    return state.cells[link.first_cell].count >= state.cells[link.first_cell].most


@inline
def has_places(state: State, link: Record, more_than: int) -> bool:
    """Tell whether a whole link has more than so many free places."""
    places, index = 0, link.first_cell + 0
    while index <= link.last_cell and places <= more_than:
        places += max(state.cells[index].most - state.cells[index].count, 0)
        index += 1
    return places > more_than


@inline
def push_forward(state: State, link: Record) -> None:
    """Pass a vehicle that has entered a full cell on to the first free place."""
    index = link.first_cell + 0
    while index < link.last_cell and state.cells[index].count > state.cells[index].most:
        state.cells[index].count -= 1
        state.cells[index + 1].count += 1
        index += 1


@inline
def _room(cell: Record, capacity: float, wave: float) -> float:
    """Give a number above n if the cell takes more than n vehicles in this step."""
    budget = min(capacity - cell.capacity_debt, wave - cell.wave_debt) - EPSILON
    return min(budget, cell.most - cell.count - 1 + EPSILON)


@inline
def has_room(state: State, link: Record) -> bool:
    """Tell whether one more vehicle may enter a link in this step."""
    cell = state.cells[link.first_cell]
    return _room(cell, cell.capacity, wave_flow(link, cell)) > link.entered


@inline
def _charge(cell: Record, flow: int, capacity: float, wave: float) -> float:
    """Carry a cell's overdrafts. Only a released stuck vehicle could make one larger than a vehicle."""
    cell.capacity_debt = min(max(cell.capacity_debt + flow - capacity, 0.0), 1.0)
    cell.wave_debt = min(max(cell.wave_debt + flow - wave, 0.0), 1.0)
    return cell.capacity_debt + cell.wave_debt


@inline
def _flow_through(state: State, link: Record) -> tuple[int, bool]:
    """Apply (25) to one link. Give the moves, and whether it is still in use."""
    cell = state.cells[link.first_cell]
    inflow = link.entered
    moved = 0
    debts = _charge(cell, inflow, cell.capacity, wave_flow(link, cell))
    for index in range(link.first_cell + 1, link.last_cell + 1):
        ahead = state.cells[index]
        capacity, wave = min(cell.capacity, ahead.capacity), wave_flow(link, ahead)
        flow = max(min(cell.count, int(np.ceil(_room(ahead, capacity, wave)))), 0)
        debts += _charge(ahead, flow, capacity, wave)
        cell.count += inflow - flow
        moved += flow
        cell, inflow = ahead, flow
    cell.count += inflow - link.left
    link.entered = link.left = 0
    return moved, (link.count > 0) | (debts > 0)


@inline
def flow_cells(state: State) -> int:
    """Move vehicles from cell to cell on all links in use, and return how many moved."""
    moved = 0
    for word in range(len(state.active)):
        todo, active, ready = state.active[word], 0, 0
        while todo:
            bit = lowest_bit(todo)
            todo &= todo - 1
            link = state.links[np.uint32(64 * word + bit)]
            moved_here, in_use = _flow_through(state, link)
            moved += moved_here
            active |= int(in_use) << bit
            ready |= int(state.cells[link.last_cell].count > 0) << bit
        state.active[word], state.ready[word] = active, ready
    return moved


@inline
def set_lanes(state: State, rules: Rules, link: Record, index: int, lanes: int) -> None:
    """Give a cell its lanes and their storage."""
    cell = state.cells[index]
    cell.lanes = lanes
    cell.storage, cell.most = cell_storage(rules.whole_steps, link, index, lanes)


@inline
def cell_storage(whole_steps: bool, link: Record, index: int, lanes: int) -> tuple[float, int]:
    """Give what a cell would store with these lanes, and the whole vehicles that fit."""
    each, place = link.lane_storage * lanes, index - link.first_cell
    if whole_steps:
        most = np.floor(each + EPSILON)
    else:
        most = np.floor(each * (place + 1) + 0.5) - np.floor(each * place + 0.5)
    pockets = link.pocket_storage if index == link.last_cell else 0.0
    return each + pockets, int(min(most + pockets, 2.0**30))


@lean_kernel
def fill_cells(links: Array, cells: Array, whole_steps: bool) -> None:
    """Give every cell the lanes with which its link was built."""
    for number in range(len(links)):
        link = links[number]
        for index in range(link.first_cell, link.last_cell + 1):
            cell = cells[index]
            cell.lanes, cell.capacity = link.lanes, link.lane_capacity * link.lanes
            cell.storage, cell.most = cell_storage(whole_steps, link, index, link.lanes)
