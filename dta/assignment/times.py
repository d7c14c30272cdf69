"""The time of each move, by when a vehicle enters its link, as a loading measured it.

The interval times are the plain means of the paper's gap. The fine times, on which vehicles choose, follow
a queue minute by minute. In both, a move that few or none took costs what one more vehicle would have met:
the delay of those with whom it shares its lanes, with its own red time in place of theirs.

The loops over knots are kept plain, so that they run on vectors.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import NO_TABLE, Times
from dta.assignment.problem import Prepared
from dta.assignment.tallies import empty_tallies, tally
from dta.layout.today.signals import signal_of
from dta.loading.bits import pick
from dta.loading.loader import Loading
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
_SHARED_FROM = 500_000  # traversals, from which threads pay

# The rows of a thread's work table, by knot.
(
    _SHARED,  # the vehicles in a move's lanes
    _SHARED_DELAY,  # theirs, beyond their red time
    _LANES_CLEAR,  # when those who entered the lanes before have left
    _OWN,  # the move's own vehicles
    _OWN_DELAY,
    _MOVE_CLEARS,
    _BEYOND,  # their delay beyond that shared in the lanes
    _OWN_BEFORE,  # these four are sums over the earlier and the later knots, which fade
    _BEYOND_BEFORE,
    _OWN_AFTER,
    _BEYOND_AFTER,
    _NOW,
    _DELAY,
    _WORK_ROWS,
) = range(14)


class Measured(NamedTuple):
    times: Times  # the fine ones
    by_interval: Times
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
    stuck: Array
    end_step: float
    tallies: Array = NO_TABLE
    work: Array = NO_TABLE
    volume: Array = NO_TABLE
    delay: Array = NO_TABLE


def measure_times(problem: Prepared, loading: Loading, supply: Supply) -> Measured:
    """Estimate each move's time at every minute, from the vehicles within a minute of it, and by interval."""
    journeys, links, moves = loading.journeys, supply.links, supply.moves
    grids = (
        _fine_grid(problem, journeys.end_tick),
        _grid(problem, problem.interval_ticks / TICKS, journeys.end_tick, False),
    )
    tallies = empty_tallies(supply, *grids)
    common = _Tables(
        slots=tallies.slots,
        first_move=np.append(links["first_move"], np.uint32(len(moves))),
        lanes=np.where(links["marked_lanes"][moves["from_link"]], moves["lanes"], 0),
        red=red_waits(supply) * (1 - links["mixed"][moves["from_link"]] * problem.settings.automated_share),
        stuck=tallies.stuck,
        end_step=journeys.end_tick / TICKS,
    )
    fine, coarse = (
        common._replace(tallies=table, volume=volume, delay=delay)
        for table in (tallies.fine, tallies.coarse)
        for volume, delay in [np.zeros((2, len(links), table.shape[1]), np.float32)]
    )

    def work(first: int, end: int) -> None:
        tally(loading, tallies, grids, *map(int, common.first_move[[first, end]]))
        for tables, times in zip((fine, coarse), grids, strict=True):
            rows = np.zeros((_WORK_ROWS, len(times.steps)))
            rows[_NOW] = _knot_steps(times)
            _estimate(tables._replace(work=rows), times, first, end)

    in_parallel(work, len(links), problem.threads if len(journeys.log) > _SHARED_FROM else 1, 1)
    for tables, times in zip((fine, coarse), grids, strict=True):
        _follow_speeds(supply, times, tables.volume)
    return Measured(*grids, fine.volume, fine.delay, loading.travel_ticks, loading.arrived)


def _fine_grid(problem: Prepared, end_tick: int) -> Times:
    step_s, end = problem.settings.step, min(end_tick, problem.last_knot_tick)
    fixed_end = end if problem.settings.geometry == "paper" else problem.last_knot_tick
    span_s = (fixed_end - problem.vehicles.depart_tick[0]) / TICKS * step_s
    knot_s = _FINE_S * max(np.ceil(span_s / _FINE_S * len(problem.routing.to_link) / _MOST_KNOTS), 1)
    return _grid(problem, knot_s / step_s, end, True)


def _grid(problem: Prepared, knot_steps: float, end_tick: int, smooth: bool) -> Times:
    """Give times that are yet to be filled in, from the first departure to a tick."""
    first, last = (
        int(tick / TICKS / knot_steps + 1e-9) for tick in (problem.vehicles.depart_tick[0], end_tick - 1)
    )
    steps = np.empty((last - first + 2, len(problem.routing.to_link)), np.float32)
    return Times(steps, first * knot_steps, 1 / knot_steps, smooth, problem.closures, problem.tolls)


def _knot_steps(times: Times) -> Array:
    """Give the step for which each knot stands: its own, or the middle of its interval."""
    return times.start + (np.arange(len(times.steps)) + 0.5 * (not times.smooth)) / times.per_step


def red_waits(supply: Supply) -> Array:
    """Give the mean wait for green, in steps, of a lone vehicle that takes each move at a random time."""
    signals, windows, moves = supply.signals, supply.windows, supply.moves
    of = np.repeat(np.arange(len(signals)), signals["end_window"] - signals["first_window"])
    is_last = np.arange(len(of)) == signals["end_window"][of] - 1
    following = np.where(is_last, signals["first_window"][of], np.arange(len(of)) + 1)
    red = windows["start"][following] + is_last * signals["cycle"][of] - windows["start"] - windows["length"]
    wait = np.append(np.bincount(of, red**2, len(signals)) / 2 / signals["cycle"], 0.0)
    return wait[signal_of(supply.links, moves)]


def _follow_speeds(supply: Supply, times: Times, volume: Array) -> None:
    """A speed that goes by the clock holds whether or not anyone drove it."""
    now, changes, built = _knot_steps(times), supply.move_changes, supply.moves["free_ticks"]
    for move in np.unique(changes["move"][changes["free_ticks"] != built[changes["move"]]]):
        own = changes[changes["move"] == move]
        timed = np.append(built[move], own["free_ticks"])[np.searchsorted(own["step"], now, "right")] / TICKS
        steps = times.steps[:, move]
        unused = (volume[supply.moves["from_link"][move]] == 0) & (steps <= built[move] / TICKS + 1e-3)
        steps[:] = np.where(unused, timed, np.maximum(steps, timed))


@inline
def _share_lanes(tables: _Tables, link: int, move: int) -> None:
    """Add up the vehicles in a move's lanes and their delay, and find when the lanes clear."""
    work, knots = tables.work, tables.work.shape[1]
    for knot in range(knots):
        work[_SHARED, knot] = work[_SHARED_DELAY, knot] = work[_LANES_CLEAR, knot] = 0.0
    for other in range(tables.first_move[link], tables.first_move[link + 1]):
        if tables.slots[other].row >= 0 and (
            not tables.lanes[move] or tables.lanes[other] & tables.lanes[move]
        ):
            row, red = np.uint32(tables.slots[other].row), tables.red[other]
            for knot in range(knots):
                tally = tables.tallies[row, knot]
                work[_SHARED, knot] += tally.vehicles
                work[_SHARED_DELAY, knot] += tally.delay - tally.vehicles * red
                work[_LANES_CLEAR, knot] = max(work[_LANES_CLEAR, knot], np.float64(tally.last_exit))
    clear = np.float64(0)
    for knot in range(knots):
        work[_LANES_CLEAR, knot], clear = clear, max(clear, work[_LANES_CLEAR, knot])


@inline
def _own_part(tables: _Tables, move: int) -> None:
    """Add up, around each knot, a move's vehicles and their delay beyond that shared in its lanes."""
    work, knots, row, red = tables.work, tables.work.shape[1], tables.slots[move].row, tables.red[move]
    if row < 0:
        for kind in range(_OWN, _NOW):
            for knot in range(knots):
                work[kind, knot] = 0.0
        return
    for knot in range(knots):
        tally = tables.tallies[np.uint32(row), knot]
        usual = red + work[_SHARED_DELAY, knot] / max(work[_SHARED, knot], 1e-9)
        work[_OWN, knot], work[_OWN_DELAY, knot] = tally.vehicles, tally.delay
        work[_BEYOND, knot], work[_MOVE_CLEARS, knot] = tally.delay - tally.vehicles * usual, tally.last_exit
    own = beyond = own_after = beyond_after = clear = np.float64(0)
    for knot in range(knots):
        own, beyond = _MEMORY * own + work[_OWN, knot], _MEMORY * beyond + work[_BEYOND, knot]
        work[_OWN_BEFORE, knot], work[_BEYOND_BEFORE, knot] = own, beyond
        work[_MOVE_CLEARS, knot], clear = clear, max(clear, work[_MOVE_CLEARS, knot])
        back, own_after, beyond_after = (
            np.uint32(knots - 1 - knot),
            _MEMORY * own_after,
            _MEMORY * beyond_after,
        )
        work[_OWN_AFTER, back], work[_BEYOND_AFTER, back] = own_after, beyond_after
        own_after, beyond_after = own_after + work[_OWN, back], beyond_after + work[_BEYOND, back]


@inline
def _estimate_delay(tables: _Tables, times: Times, link: int, move: int) -> None:
    work, free, red, stuck_since = tables.work, tables.slots[move].free, tables.red[move], tables.stuck[link]
    doubt, smooth, end = _PRIOR_AT_RED if red > 0 else _PRIOR, times.smooth, tables.end_step
    for knot in range(work.shape[1]):
        now, own, shared_delay = work[_NOW, knot], work[_OWN, knot], work[_SHARED_DELAY, knot]
        around = work[_OWN_BEFORE, knot] + work[_OWN_AFTER, knot]
        delay = red + (work[_BEYOND_BEFORE, knot] + work[_BEYOND_AFTER, knot]) / (around + doubt)
        with_others = delay + shared_delay / (work[_SHARED, knot] + (doubt - _PRIOR) * (shared_delay < 0))
        # Where nobody entered, a vehicle queues behind those who did before, so a jam never looks empty.
        behind = pick(stuck_since < now, end - stuck_since, work[_LANES_CLEAR, knot] - now) - free
        delay = pick(work[_SHARED, knot] > 0, with_others, max(delay, behind))
        delay = max(delay, work[_MOVE_CLEARS, knot] - now - free, 0.0)
        prior = pick(smooth | (own == 0), doubt, 0.0)
        work[_DELAY, knot] = (work[_OWN_DELAY, knot] + prior * delay) / (own + prior)


@inline
def _estimate_link(tables: _Tables, times: Times, link: int) -> None:
    work, knots = tables.work, tables.work.shape[1]
    for move in range(tables.first_move[link], tables.first_move[link + 1]):
        if move == tables.first_move[link] or tables.lanes[move]:
            _share_lanes(tables, link, move)
        _own_part(tables, move)
        _estimate_delay(tables, times, link, move)
        free = tables.slots[move].free
        for knot in range(knots):
            times.steps[knot, move] = free + work[_DELAY, knot]
        for knot in range(knots):
            tables.volume[link, knot] += work[_OWN, knot]
            tables.delay[link, knot] += work[_OWN, knot] * max(work[_DELAY, knot], 0.0)
    for knot in range(knots):
        tables.delay[link, knot] /= max(tables.volume[link, knot], np.float32(1e-3))


@lean_kernel
def _estimate(all_tables: _Tables, all_times: Times, first: int, end: int) -> None:
    """Fill in the times of the links from `first` up to `end`."""
    tables, times = by_reference(all_tables), by_reference(all_times)
    for knot in range(len(times.steps)):
        for move in range(tables.first_move[first], tables.first_move[end]):
            times.steps[knot, move] = tables.slots[move].free + tables.red[move]
    for link in range(first, end):
        is_used = False
        for move in range(tables.first_move[link], tables.first_move[link + 1]):
            is_used |= tables.slots[move].row >= 0
        if is_used:
            _estimate_link(tables, times, link)
