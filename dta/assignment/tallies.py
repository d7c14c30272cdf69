"""Count the vehicles of a loading, and their delay, by movement and by when they entered its link.

One walk over all trips fills a fine and a coarse table. Only the movements that were taken get rows. A thread
takes some of the links, and all vehicles in their order, so the sums do not depend on the threads.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import Times, time_bin_of
from dta.loading.bits import prefetch
from dta.loading.loader import Journeys, Loading, Routes
from dta.loading.records import TICKS_PER_STEP, Supply, record
from dta.support.arrays import Array
from dta.support.fragments import by_reference
from dta.support.jit import inline, lean_kernel

# Of the vehicles that entered a movement's link in a time bin. The delay is their sum, in steps.
_TALLY = np.dtype([("vehicles", "f4"), ("delay", "f4"), ("last_exit", "f4")])
# What a tally needs of a movement, side by side. `row` is -1 until the movement is first taken.
_SLOT = np.dtype([("row", "i4"), ("link", "u4"), ("free", "f8")])
# One vehicle through one movement. A few are listed before they are counted, while their tallies are fetched.
_PASS = record(row="u4", time_bin="u4", interval="u4", share="f4", delay="f4", leave="f4")
_AT_ONCE = 64


class Tallies(NamedTuple):
    slots: Array  # by movement
    stuck: Array  # by link: since when a vehicle has been on it that never left
    fine: Array  # [row, time_bin]
    coarse: Array


def empty_tallies(supply: Supply, fine: Times, coarse: Times) -> Tallies:
    """The tables take no memory until their rows are used."""
    movements = supply.movements
    slots = np.empty(len(movements), _SLOT)
    slots["row"] = -1
    slots["link"] = movements["from_link"]
    slots["free"] = movements["free_ticks"] / TICKS_PER_STEP
    tables = (np.empty((len(movements), len(times.steps)), _TALLY) for times in (fine, coarse))
    return Tallies(slots, np.full(len(supply.links), np.inf), *tables)


@inline
def _clear(table: Array, row: int) -> None:
    for time_bin in range(table.shape[1]):
        tally = table[row, time_bin]
        tally.vehicles = tally.delay = tally.last_exit = 0.0


@inline
def _count(tallies: Tallies, passes: Array, count: int) -> None:
    """Count each vehicle in its interval, and at the two fine time bins beside its entry."""
    for index in range(count):
        each = passes[index]
        before = tallies.fine[each.row, each.time_bin]
        after = tallies.fine[each.row, np.uint32(each.time_bin + 1)]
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
    """Tally the movements from `first` up to `end`. A vehicle that never left counts up to the end."""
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
    tallies = by_reference(every)
    fine = by_reference(grids[0])
    coarse = by_reference(grids[1])
    row = first
    for vehicle in range(len(routes.start)):
        ahead = routes.start[min(vehicle + 6, len(routes.start) - 1)]
        prefetch(routes.movements, ahead)
        prefetch(routes.movements, ahead + 16)
        tick, done = journeys.depart_tick[vehicle], journeys.done[vehicle]
        path, log = routes.start[vehicle], journeys.log_start[vehicle]
        for k in range(min(done + 1, routes.length[vehicle])):
            movement = np.uint32(routes.movements[np.uint32(path + k)])
            enter = tick * (1 / TICKS_PER_STEP)
            tick = journeys.log[np.uint32(log + k)]
            if not first <= movement < end:
                continue
            slot, leave = tallies.slots[movement], tick * (1 / TICKS_PER_STEP)
            if slot.row < 0:
                _clear(tallies.fine, row)
                _clear(tallies.coarse, row)
                slot.row, row = row, row + 1
            own = 0.0  # what its class adds is no delay, and nothing that a car would meet
            if len(journeys.slower):
                own = journeys.slower[journeys.vclass[vehicle], movement] * (1 / TICKS_PER_STEP)
                leave -= own
            if k == done:
                leave = max(journeys.end_tick / TICKS_PER_STEP - own, enter + slot.free)
                tallies.stuck[slot.link] = min(tallies.stuck[slot.link], enter)
            each = passes[np.uint32(listed)]
            each.row = slot.row
            each.delay = leave - enter - slot.free
            each.leave = leave
            each.time_bin, each.share = time_bin_of(fine, enter)
            each.interval = time_bin_of(coarse, enter)[0]
            prefetch(tallies.fine, np.int64(each.row) * len(fine.steps) + each.time_bin)
            prefetch(tallies.fine, np.int64(each.row) * len(fine.steps) + each.time_bin + 2)
            prefetch(tallies.coarse, np.int64(each.row) * len(coarse.steps) + each.interval)
            listed += 1
            if listed == len(passes):
                _count(tallies, passes, listed)
                listed = 0
    _count(tallies, passes, listed)
