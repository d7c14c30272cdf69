"""Count the vehicles of a loading, and their delay, by move and by the time at which they entered its link.

One walk over all trips fills a fine and a coarse table. Only the moves that were taken get rows. A thread
takes some of the links, and all vehicles in their order, so the sums do not depend on the threads.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import Times, knot_of
from dta.loading.bits import prefetch
from dta.loading.loader import Journeys, Loading, Routes
from dta.loading.records import TICKS, Supply, record
from dta.support.arrays import Array
from dta.support.fragments import by_reference
from dta.support.jit import inline, lean_kernel

# Of the vehicles that entered a move's link about the time of a knot. The delay is their sum, in steps.
_TALLY = np.dtype([("vehicles", "f4"), ("delay", "f4"), ("last_exit", "f4")])
# What a tally needs of a move, side by side. `row` is -1 until the move is first taken.
_SLOT = np.dtype([("row", "i4"), ("link", "u4"), ("free", "f8")])
# One vehicle through one move. A few are listed before they are counted, while their tallies are fetched.
_PASS = record(row="u4", knot="u4", interval="u4", share="f4", delay="f4", leave="f4")
_AT_ONCE = 64


class Tallies(NamedTuple):
    slots: Array  # by move
    stuck: Array  # by link: since when a vehicle has been on it that never left
    fine: Array  # [row, knot]
    coarse: Array


def empty_tallies(supply: Supply, fine: Times, coarse: Times) -> Tallies:
    """The tables take no memory until their rows are used."""
    moves = supply.moves
    slots = np.empty(len(moves), _SLOT)
    slots["row"], slots["link"], slots["free"] = -1, moves["from_link"], moves["free_ticks"] / TICKS
    tables = (np.empty((len(moves), len(times.steps)), _TALLY) for times in (fine, coarse))
    return Tallies(slots, np.full(len(supply.links), np.inf), *tables)


@inline
def _clear(table: Array, row: int) -> None:
    for knot in range(table.shape[1]):
        tally = table[row, knot]
        tally.vehicles = tally.delay = tally.last_exit = 0.0


@inline
def _count(tallies: Tallies, passes: Array, count: int) -> None:
    """Count each vehicle in its interval, and at the two fine knots beside its entry."""
    for index in range(count):
        each = passes[index]
        before, after = tallies.fine[each.row, each.knot], tallies.fine[each.row, np.uint32(each.knot + 1)]
        before.vehicles += np.float32(1) - each.share
        before.delay += each.delay - each.share * each.delay
        before.last_exit = max(before.last_exit, each.leave)
        after.vehicles += each.share
        after.delay += each.share * each.delay
        whole = tallies.coarse[each.row, each.interval]
        whole.vehicles += np.float32(1)
        whole.delay += each.delay
        whole.last_exit = max(whole.last_exit, each.leave)


def tally(loading: Loading, tallies: Tallies, grids: tuple[Times, Times], first: int, end: int) -> None:
    """Tally the moves from `first` up to `end`. A vehicle that never left counts up to the loading's end."""
    _tally(loading.routes, loading.journeys, tallies, grids, np.empty(_AT_ONCE, _PASS), first, end)


@lean_kernel
def _tally(
    routes: Routes,
    journeys: Journeys,
    every: Tallies,
    grids: tuple[Times, Times],
    passes: Array,
    first: int,
    end: int,
) -> None:
    listed = 0
    tallies, fine, coarse, row = by_reference(every), by_reference(grids[0]), by_reference(grids[1]), first
    for vehicle in range(len(routes.start)):
        ahead = routes.start[min(vehicle + 6, len(routes.start) - 1)]
        prefetch(routes.moves, ahead)
        prefetch(routes.moves, ahead + 16)
        tick, done = journeys.depart_tick[vehicle], journeys.done[vehicle]
        path, log = routes.start[vehicle], journeys.log_start[vehicle]
        for k in range(min(done + 1, routes.length[vehicle])):
            move, enter = np.uint32(routes.moves[np.uint32(path + k)]), tick * (1 / TICKS)
            tick = journeys.log[np.uint32(log + k)]
            if not first <= move < end:
                continue
            slot, leave = tallies.slots[move], tick * (1 / TICKS)
            if slot.row < 0:
                _clear(tallies.fine, row)
                _clear(tallies.coarse, row)
                slot.row, row = row, row + 1
            if k == done:
                leave = max(journeys.end_tick / TICKS, enter + slot.free)
                tallies.stuck[slot.link] = min(tallies.stuck[slot.link], enter)
            each = passes[np.uint32(listed)]
            each.row, each.delay, each.leave = slot.row, leave - enter - slot.free, leave
            (each.knot, each.share), each.interval = knot_of(fine, enter), knot_of(coarse, enter)[0]
            prefetch(tallies.fine, np.int64(each.row) * len(fine.steps) + each.knot)
            prefetch(tallies.fine, np.int64(each.row) * len(fine.steps) + each.knot + 2)
            prefetch(tallies.coarse, np.int64(each.row) * len(coarse.steps) + each.interval)
            listed += 1
            if listed == len(passes):
                _count(tallies, passes, listed)
                listed = 0
    _count(tallies, passes, listed)
