"""The time of each move, by when a vehicle enters its link, as a loading measured it.

The interval times are the plain means of the paper's gap. The fine times, on which vehicles choose, follow
a queue minute by minute. In both, a move that few or none took costs what one more vehicle would have met:
the delay of those with whom it shares its lanes, with its own red time in place of theirs.

Only the links in use get tallies. A thread takes some of the links, and all vehicles in their order.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import NO_TABLE, Times, knot_of
from dta.assignment.problem import Prepared
from dta.layout.today.signals import signal_of
from dta.loading.bits import prefetch
from dta.loading.loader import Journeys, Loading, Routes
from dta.loading.records import TICKS, Supply
from dta.support.arrays import Array
from dta.support.fragments import by_reference
from dta.support.jit import inline, lean_kernel
from dta.support.threads import in_parallel

_FINE_S = 60.0
_MOST_KNOTS = 30_000_000  # times moves; beyond it the knots lie further apart
_PRIOR = 1.0  # vehicles' worth of weight that the estimate from other moves and minutes has at a knot
_PRIOR_AT_RED = 3.0  # it takes more vehicles to tell a green wave from luck
_MEMORY = 0.85  # from knot to knot, of what sets a move apart from its link
_SHARED_FROM = 2_000_000  # traversals, from which threads pay

# Of the vehicles that entered a move's link about the time of a knot. The delay is their sum, in steps.
_TALLY = np.dtype([("vehicles", "f4"), ("delay", "f4"), ("last_exit", "f4")])
# What a tally needs of a move, side by side. `row` is -1 until its link is first used.
_SLOT = np.dtype([("row", "i4"), ("link", "u4"), ("free", "f8")])


class Measured(NamedTuple):
    times: Times
    volume: Array  # [link, knot]
    delay: Array  # [link, knot]: the mean of those vehicles
    trip_ticks: Array  # of the vehicles that were loaded
    arrived: int

    @property
    def loaded(self) -> int:
        return len(self.trip_ticks)


class _Tables(NamedTuple):
    slots: Array  # by move
    first_move: Array  # by link, and the end
    lanes: Array  # by move: the marked lanes that it may use, or all
    red: Array
    stuck: Array  # by link: since when a vehicle has been on it that never left
    tallies: Array  # [row, knot]
    work: Array
    volume: Array
    delay: Array


def interval_times(problem: Prepared, loading: Loading, supply: Supply) -> Times:
    """Average each move's times by the interval of entry."""
    return _measure(
        problem, loading, supply, problem.interval_ticks / TICKS, loading.journeys.end_tick, False
    ).times


def fine_times(problem: Prepared, loading: Loading, supply: Supply) -> Measured:
    """Estimate each move's time at every minute, from the vehicles within a minute of it."""
    step_s, end = problem.settings.step, min(loading.journeys.end_tick, problem.last_knot_tick)
    fixed_end = end if problem.settings.geometry == "paper" else problem.last_knot_tick
    span_s = (fixed_end - problem.vehicles.depart_tick[0]) / TICKS * step_s
    knot_s = _FINE_S * max(np.ceil(span_s / _FINE_S * len(supply.moves) / _MOST_KNOTS), 1)
    return _measure(problem, loading, supply, knot_s / step_s, end, True)


def red_waits(supply: Supply) -> Array:
    """Give the mean wait for green, in steps, of a lone vehicle that takes each move at a random time."""
    signals, windows, moves = supply.signals, supply.windows, supply.moves
    of = np.repeat(np.arange(len(signals)), signals["end_window"] - signals["first_window"])
    is_last = np.arange(len(of)) == signals["end_window"][of] - 1
    following = np.where(is_last, signals["first_window"][of], np.arange(len(of)) + 1)
    red = windows["start"][following] + is_last * signals["cycle"][of] - windows["start"] - windows["length"]
    wait = np.append(np.bincount(of, red**2, len(signals)) / 2 / signals["cycle"], 0.0)
    return wait[signal_of(supply.links, moves)]


def _measure(
    problem: Prepared, loading: Loading, supply: Supply, knot_steps: float, end_tick: int, smooth: bool
) -> Measured:
    journeys, links, moves = loading.journeys, supply.links, supply.moves
    first, last = (
        int(tick / TICKS / knot_steps + 1e-9) for tick in (problem.vehicles.depart_tick[0], end_tick - 1)
    )
    knots = last - first + 2
    steps = np.empty((knots, len(moves)), np.float32)
    times = Times(steps, first * knot_steps, 1 / knot_steps, smooth, problem.closures, problem.tolls)
    slots = np.empty(len(moves), _SLOT)
    slots["row"], slots["link"], slots["free"] = -1, moves["from_link"], moves["free_ticks"] / TICKS
    tables = _Tables(
        slots=slots,
        first_move=np.append(links["first_move"], np.uint32(len(moves))),
        lanes=np.where(links["marked_lanes"][moves["from_link"]], moves["lanes"], 0),
        red=red_waits(supply) * (1 - links["mixed"][moves["from_link"]] * problem.settings.automated_share),
        stuck=np.full(len(links), np.inf),
        tallies=np.empty((len(moves), knots), _TALLY),
        work=NO_TABLE,
        volume=np.zeros((len(links), knots), np.float32),
        delay=np.zeros((len(links), knots), np.float32),
    )

    def work(first: int, end: int) -> None:
        _estimate(loading.routes, journeys, tables._replace(work=np.zeros((5, knots))), times, first, end)

    in_parallel(work, len(links), problem.threads if smooth and len(journeys.log) > _SHARED_FROM else 1, 1)
    _follow_speeds(supply, times, tables.volume)
    return Measured(times, tables.volume, tables.delay, loading.travel_ticks, loading.arrived)


def _follow_speeds(supply: Supply, times: Times, volume: Array) -> None:
    """A speed that goes by the clock holds whether or not anyone drove it."""
    now = times.start + (np.arange(len(times.steps)) + 0.5 * (not times.smooth)) / times.per_step
    changes, built = supply.move_changes, supply.moves["free_ticks"]
    for move in np.unique(changes["move"][changes["free_ticks"] != built[changes["move"]]]):
        own = changes[changes["move"] == move]
        timed = np.append(built[move], own["free_ticks"])[np.searchsorted(own["step"], now, "right")] / TICKS
        steps = times.steps[:, move]
        unused = (volume[supply.moves["from_link"][move]] == 0) & (steps <= built[move] / TICKS + 1e-3)
        steps[:] = np.where(unused, timed, np.maximum(steps, timed))


@inline
def _open_rows(tables: _Tables, link: int, row: int) -> int:
    """Give a link's moves their rows of tallies, from `row` on. Return the next that is free."""
    for move in range(tables.first_move[link], tables.first_move[link + 1]):
        tables.slots[move].row = row
        for knot in range(tables.tallies.shape[1]):
            tally = tables.tallies[row, knot]
            tally.vehicles = tally.delay = tally.last_exit = 0.0
        row += 1
    return row


@inline
def _tally(routes: Routes, journeys: Journeys, tables: _Tables, times: Times, first: int, end: int) -> None:
    """Count each vehicle at the knots beside its entry. One that never left counts up to the end."""
    first_move, end_move = tables.first_move[first], tables.first_move[end]
    row = first_move + 0
    for vehicle in range(len(routes.start)):
        ahead = routes.start[min(vehicle + 6, len(routes.start) - 1)]
        prefetch(routes.moves, ahead)
        prefetch(routes.moves, ahead + 16)
        tick, done = journeys.depart_tick[vehicle], journeys.done[vehicle]
        path, log = routes.start[vehicle], journeys.log_start[vehicle]
        for k in range(min(done + 1, routes.length[vehicle])):
            move, enter, tick = (
                np.uint32(routes.moves[np.uint32(path + k)]),
                tick * (1 / TICKS),
                journeys.log[np.uint32(log + k)],
            )
            if not first_move <= move < end_move:
                continue
            slot, leave = tables.slots[move], tick * (1 / TICKS)
            if slot.row < 0:
                row = _open_rows(tables, slot.link, row)
            if k == done:
                leave = max(journeys.end_tick / TICKS, enter + slot.free)
                tables.stuck[slot.link] = min(tables.stuck[slot.link], enter)
            knot, share = knot_of(times, enter)
            delay = leave - enter - slot.free
            before, after = (
                tables.tallies[np.uint32(slot.row), knot],
                tables.tallies[np.uint32(slot.row), np.uint32(knot + 1)],
            )
            before.vehicles += 1 - share
            before.delay += (1 - share) * delay
            before.last_exit = max(before.last_exit, leave)
            after.vehicles += share
            after.delay += share * delay


@inline
def _shared_delay(tables: _Tables, link: int, move: int) -> None:
    """Add up, by knot, the vehicles in a move's lanes, their delay beyond red time, and their last exit."""
    work = tables.work
    for knot in range(work.shape[1]):
        work[0, knot] = work[1, knot] = work[2, knot] = 0.0
    for other in range(tables.first_move[link], tables.first_move[link + 1]):
        if not tables.lanes[move] or tables.lanes[other] & tables.lanes[move]:
            row, red = np.uint32(tables.slots[other].row), tables.red[other]
            for knot in range(work.shape[1]):
                tally = tables.tallies[row, knot]
                work[0, knot] += tally.vehicles
                work[1, knot] += tally.delay - tally.vehicles * red
                work[2, knot] = max(work[2, knot], tally.last_exit)


@inline
def _own_part(tables: _Tables, move: int) -> None:
    """Add up, around each knot, a move's vehicles and their delay beyond that shared in its lanes."""
    work, row, red = tables.work, np.uint32(tables.slots[move].row), tables.red[move]
    knots = work.shape[1]
    for backward in range(2):
        vehicles = delay = 0.0
        for index in range(knots):
            knot = np.uint32(knots - 1 - index if backward else index)
            own = tables.tallies[row, knot].vehicles
            beyond = tables.tallies[row, knot].delay - own * (red + work[1, knot] / max(work[0, knot], 1e-9))
            vehicles, delay = _MEMORY * vehicles + own, _MEMORY * delay + beyond
            work[3, knot] = work[3, knot] + vehicles - own if backward else vehicles
            work[4, knot] = work[4, knot] + delay - beyond if backward else delay


@inline
def _estimate_move(tables: _Tables, times: Times, link: int, move: int, end: float) -> None:
    work, row, free, red = (
        tables.work,
        np.uint32(tables.slots[move].row),
        tables.slots[move].free,
        tables.red[move],
    )
    stuck_since, per_knot = tables.stuck[link], 1 / times.per_step
    lanes_clear = move_clears = 0.0
    doubt = _PRIOR_AT_RED if red > 0 else _PRIOR
    for knot in range(work.shape[1]):
        now, tally = times.start + (knot + 0.5 * (not times.smooth)) * per_knot, tables.tallies[row, knot]
        own, shared = tally.vehicles, work[0, knot]
        # Where nobody entered, a vehicle queues behind those who did before, so a jam never looks empty.
        delay = red + work[4, knot] / (work[3, knot] + doubt)
        if shared > 0:
            delay += work[1, knot] / (shared + (doubt - _PRIOR) * (work[1, knot] < 0))
        else:
            delay = max(delay, (end - stuck_since if stuck_since < now else lanes_clear - now) - free)
        delay = max(delay, move_clears - now - free, 0.0)
        prior = doubt if times.smooth or own == 0 else 0.0
        delay = (tally.delay + prior * delay) / (own + prior)
        times.steps[knot, move] = free + delay
        tables.volume[link, knot] += own
        tables.delay[link, knot] += own * max(delay, 0.0)
        lanes_clear, move_clears = max(lanes_clear, work[2, knot]), max(move_clears, tally.last_exit)


@lean_kernel
def _estimate(
    routes: Routes, journeys: Journeys, all_tables: _Tables, all_times: Times, first: int, end: int
) -> None:
    """Fill in the times of the links from `first` up to `end`."""
    tables, times = by_reference(all_tables), by_reference(all_times)
    _tally(routes, journeys, tables, times, first, end)
    for link in range(first, end):
        for move in range(tables.first_move[link], tables.first_move[link + 1]):
            if tables.slots[move].row < 0:
                for knot in range(len(times.steps)):
                    times.steps[knot, move] = tables.slots[move].free + tables.red[move]
                continue
            if move == tables.first_move[link] or tables.lanes[move]:
                _shared_delay(tables, link, move)
            _own_part(tables, move)
            _estimate_move(tables, times, link, move, journeys.end_tick / TICKS)
        if (
            tables.first_move[link] < tables.first_move[link + 1]
            and tables.slots[tables.first_move[link]].row >= 0
        ):
            for knot in range(len(times.steps)):
                tables.delay[link, knot] /= max(tables.volume[link, knot], 1e-3)
