"""The cell transmission model with whole vehicles.

    y = min(x_c, Q l_c, Q l_c+1, w/u (N_c+1 - x_c+1))    (26)

The capacity term and the wave term are budgets: a vehicle passes while both are above zero, an overdraft is
carried into the next step, and a surplus is never kept. The storage N is a hard limit.

A cell is at least a step long. The cells count vehicles, and each vehicle's own clock keeps it on the road
for the rest of its free-flow time, so that time need not be a whole number of steps.

The cells of all links lie end to end, in blocks of sixteen that are updated at once. Budgets are whole
multiples of a small fraction of a vehicle, rounded down, so no limit is exceeded and all processors agree.
"""

import numpy as np

from dta.loading import bits, vectors
from dta.loading.records import EPSILON, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.vectors import WIDTH, Vector, ahead, behind, positive, read, write
from dta.support.arrays import Array, Whole
from dta.support.jit import inline, subroutine

# Where the columns of a block begin. Terms and budgets belong to the flow into a cell in the coming step.
(
    COUNT,
    ROOM,  # the whole vehicles that it can take
    ENTERED,  # a link's first cell: the vehicles that came from the intersection. Any other: _INNER.
    _CAPACITY_BUDGET,
    _WAVE_BUDGET,
    _CAPACITY,
    _EMPTY_WAVE,  # w/u N
    _WAVE_RATIO,
    _MOST,  # whole vehicles; the fractions of the cells of a road add up
    BLOCK_SIZE,
) = range(0, 10 * WIDTH, WIDTH)
_INNER = -1
# A budget has at most 20 bits after its binary point, and 30 in all.
_FINEST, _WIDEST = 20, 30
# Rounding ignores this share of the smallest fraction.
_DUST = 1e-4
_CACHED, _BLOCKS_AHEAD = 1_000_000, 6  # more numbers than this leave the cache, and are fetched ahead


def choose_fraction_bits(links: Array) -> int:
    """Give the bits after the binary point that leave room for the largest cell."""
    storage = links["lane_storage"] * (links["most_lanes"] + 1) + links["pocket_storage"]
    largest = int(storage[~links["is_origin"]].max(initial=0)) + 2
    return max(min(_WIDEST - largest.bit_length(), _FINEST), 0)


@inline
def place(cell: Whole) -> Whole:
    """Give the index of a cell's count in State.cells. Add a column for its other numbers."""
    return (np.int64(cell) >> 4) * BLOCK_SIZE + (np.int64(cell) & WIDTH - 1)


@inline
def cell_count(state: State, cell: Whole) -> int:
    return state.cells[np.uint32(place(cell))]


@inline
def wave_flow(state: State, link: Record) -> float:
    """Give the last term of (26) for a link's first cell."""
    pockets = link.pocket_storage if link.first_cell == link.last_cell else 0.0
    storage = link.lane_storage * link.entrance_lanes + pockets
    return link.wave_ratio * max(storage - cell_count(state, link.first_cell), 0.0)


@inline
def receiving_flow(state: State, link: Record) -> float:
    """Give the flow that a link's first cell can take in this step."""
    return min(link.entrance_capacity, wave_flow(state, link))


@inline
def present_storage(state: State, link: Record) -> float:
    """Give what a link would store with the lanes that its entrance has now."""
    return link.lane_storage * link.entrance_lanes * (link.last_cell - link.first_cell + 1)


@inline
def is_backed_up(state: State, link: Record) -> bool:
    """Tell whether a link's queue, and not its capacity, limits what can enter."""
    return wave_flow(state, link) < link.entrance_capacity


@inline
def _free_places(state: State, cell: Whole) -> int:
    return state.cells[np.uint32(place(cell) + _MOST)] - cell_count(state, cell)


@inline
def entrance_is_full(state: State, link: Record) -> bool:
    return _free_places(state, link.first_cell) <= 0


@inline
def has_room(state: State, link: Record) -> bool:
    """Tell whether one more vehicle may enter a link in this step."""
    return state.cells[np.uint32(place(link.first_cell) + ROOM)] > link.entered


@inline
def enter_cells(state: State, link: Record) -> None:
    state.cells[np.uint32(place(link.first_cell) + ENTERED)] += 1
    bits.add(state.scratch.blocks_in_use, link.first_cell // WIDTH)


@inline
def count_at_exit(state: State, link: Record, change: int) -> None:
    state.cells[np.uint32(place(link.last_cell))] += change


@inline
def _wave(empty_wave: Whole, ratio: Whole, count: Whole, fraction_bits: int) -> Whole:
    return max(empty_wave - ratio * min(count, 1 << _WIDEST - fraction_bits), 0)


@inline
def _room(capacity_budget: Whole, wave_budget: Whole, free_places: Whole, fraction_bits: int) -> Whole:
    return max(
        min((min(capacity_budget, wave_budget) + ((1 << fraction_bits) - 1)) >> fraction_bits, free_places), 0
    )


@inline
def _flow_block(cells: Array, at: int, outflow_before: Vector, fraction_bits: int) -> tuple[Vector, int, int]:
    """Apply (25) to a block. Give its outflows, whether it stays in use, and whether it feeds the next."""
    count = read(cells, at + COUNT)
    entered = read(cells, at + ENTERED)
    following = at + BLOCK_SIZE
    goes_on = ahead(entered, read(cells, following + ENTERED)) >> 31  # all ones where the link does
    outflow = min(count, ahead(read(cells, at + ROOM), read(cells, following + ROOM))) & goes_on
    inflow = behind(outflow_before, outflow) + max(entered, 0)
    count = count + inflow - outflow

    # Only a released stuck vehicle could make an overdraft larger than a vehicle.
    used = min(inflow, 1 << _WIDEST - fraction_bits) << fraction_bits
    capacity_debt = min(max(used - read(cells, at + _CAPACITY_BUDGET), 0), 1 << fraction_bits)
    wave_debt = min(max(used - read(cells, at + _WAVE_BUDGET), 0), 1 << fraction_bits)
    capacity = read(cells, at + _CAPACITY) - capacity_debt
    wave = (
        _wave(read(cells, at + _EMPTY_WAVE), read(cells, at + _WAVE_RATIO), count, fraction_bits) - wave_debt
    )

    write(cells, at + COUNT, count)
    write(cells, at + ROOM, _room(capacity, wave, read(cells, at + _MOST) - count, fraction_bits))
    write(cells, at + ENTERED, min(entered, 0))
    write(cells, at + _CAPACITY_BUDGET, capacity)
    write(cells, at + _WAVE_BUDGET, wave)
    in_use = positive(count | capacity_debt | wave_debt) != 0
    return outflow, int(in_use), positive(count & goes_on) >> WIDTH - 1


@subroutine
def flow_cells(state: State) -> bool:
    """Move vehicles from cell to cell in all blocks in use, and tell whether any moved."""
    outflow = moved = vectors.zeros()
    fed = 0  # the first block of the next word
    for word in range(len(state.scratch.blocks_in_use)):
        todo = state.scratch.blocks_in_use[word]
        in_use = 0
        feeding = 0
        while todo:
            bit = bits.lowest_bit(todo)
            todo &= todo - 1
            if len(state.cells) > _CACHED:
                for column in range(0, BLOCK_SIZE, WIDTH):
                    bits.prefetch(state.cells, (64 * word + bit + _BLOCKS_AHEAD) * BLOCK_SIZE + column)
            outflow, stays, feeds = _flow_block(
                state.cells, (64 * word + bit) * BLOCK_SIZE, outflow, state.fixed.fraction_bits
            )
            moved = moved | outflow
            in_use |= stays << bit
            feeding |= feeds << bit
        state.scratch.blocks_in_use[word] = in_use | feeding << 1 | fed
        fed = int(feeding < 0)
    return positive(moved) != 0


@inline
def _revise(state: State, at: int, count: Whole, empty_wave: int) -> None:
    """Change a cell between two steps. It keeps its overdrafts."""
    cells = state.cells
    ratio = state.cells[at + _WAVE_RATIO]
    fraction_bits = state.fixed.fraction_bits
    wave_debt = _wave(cells[at + _EMPTY_WAVE], ratio, cells[at], fraction_bits) - cells[at + _WAVE_BUDGET]
    wave = _wave(np.int32(empty_wave), ratio, np.int32(count), fraction_bits) - wave_debt
    cells[at], cells[at + _EMPTY_WAVE], cells[at + _WAVE_BUDGET] = count, empty_wave, wave
    cells[at + ROOM] = _room(cells[at + _CAPACITY_BUDGET], wave, cells[at + _MOST] - count, fraction_bits)


@inline
def push_forward(state: State, link: Record) -> None:
    """Pass a vehicle that has entered a full cell on to the first free place."""
    cell, carried = link.first_cell + 0, 0
    while carried or cell == link.first_cell:
        passed = int(cell < link.last_cell and _free_places(state, cell) < carried)
        at = place(cell)
        _revise(state, at, state.cells[at] + carried - passed, state.cells[at + _EMPTY_WAVE] + 0)
        bits.add(state.scratch.blocks_in_use, min(cell + 1, link.last_cell) // WIDTH)
        cell, carried = cell + 1, passed


@inline
def cell_storage(params: LoadingParameters, link: Record, cell: int, lanes: int) -> tuple[float, int]:
    """Give what a cell would store with these lanes, and the whole vehicles that fit."""
    each, number = link.lane_storage * lanes, cell - link.first_cell
    if params.whole_steps:
        most = np.floor(each + EPSILON)
    else:
        # A cell that has lost some lanes still takes a vehicle, or nobody could pass it.
        most = max(np.floor(each * (number + 1) + 0.5) - np.floor(each * number + 0.5), min(lanes, 1.0))
    pockets = link.pocket_storage if cell == link.last_cell and lanes else 0.0
    return each + pockets, int(min(most + pockets, 2.0**_WIDEST))


@inline
def _budget(vehicles: float, fraction_bits: int) -> int:
    return max(int(min(vehicles * (1 << fraction_bits) + _DUST, 2.0**_WIDEST - 1)), 1)


@subroutine
def set_lanes(
    state: State, params: LoadingParameters, link: Record, first: int, middle: int, last: int, loss: float
) -> None:
    """Give a link's cells their lanes. Those that change lose a share of their capacity."""
    cells, fraction_bits, before = state.cells, state.fixed.fraction_bits, np.inf
    ratio = np.ceil(link.wave_ratio * (1 << fraction_bits) - _DUST)
    for cell in range(link.first_cell, link.last_cell + 1):
        at = place(cell)
        lanes = first if cell == link.first_cell else last if cell == link.last_cell else middle
        capacity = link.lane_capacity * lanes * (1.0 - loss * (lanes != state.cell_lanes[cell]))
        if cell == link.first_cell:
            link.entrance_lanes, link.entrance_capacity = lanes, capacity
        else:
            cells[at + ENTERED] = _INNER
        state.cell_lanes[cell] = link.exit_lanes = lanes
        term, before = _budget(min(capacity, before), fraction_bits), capacity
        cells[at + _CAPACITY_BUDGET] += term - cells[at + _CAPACITY]
        cells[at + _CAPACITY], cells[at + _WAVE_RATIO] = term, ratio
        storage, cells[at + _MOST] = cell_storage(params, link, cell, lanes)
        _revise(state, at, cells[at] + 0, _budget(link.wave_ratio * storage, fraction_bits))
