"""The time of each move, by when a vehicle enters its link, as a loading measured it.

The interval times are the plain means of the paper's gap. The fine times, on which vehicles choose, follow
a queue minute by minute. In both, a move that few or none took costs what one more vehicle would have met:
the delay of those with whom it shares its lanes, with its own red time in place of theirs.
"""

from typing import NamedTuple

import numpy as np

from dta.layout.today.signals import signal_of
from dta.loading.loader import Journeys, Loading, Routes
from dta.loading.records import TICKS, Record, Supply
from dta.support.arrays import Array, Whole
from dta.support.jit import inline, kernel
from dta.support.limits import MAX_STEPS

_FINE_S = 60.0
_MOST_KNOTS = 30_000_000  # times moves; beyond it the knots lie further apart
_PRIOR = 1.0  # vehicles' worth of weight that the estimate from other moves and minutes has at a knot
_PRIOR_AT_RED = 3.0  # it takes more vehicles to tell a green wave from luck
_CLOSING_S = 30.0
_MEMORY = 0.85  # from knot to knot, of what sets a move apart from its link


class Closures(NamedTuple):
    """The spans `[first[move] : first[move + 1]]` of steps in which a vehicle cannot count on a move."""

    first: Array  # empty if there are none at all
    start: Array
    end: Array


ALWAYS_OPEN = Closures(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


def find_closures(supply: Supply, step_s: float) -> Closures:
    """Drivers do not try to slip through in the last moments before a closure."""
    changes = supply.move_changes[np.argsort(supply.move_changes["move"], kind="stable")]
    goes_on = np.append(changes["move"][1:] == changes["move"][:-1], False)
    end, shut = np.where(goes_on, np.roll(changes["step"], -1), MAX_STEPS), changes["closed"]
    if not shut.any():
        return ALWAYS_OPEN
    first = np.searchsorted(changes["move"][shut], np.arange(len(supply.moves) + 1))
    return Closures(first, changes["step"][shut] - _CLOSING_S / step_s, end[shut].astype(float))


class Times(NamedTuple):
    """`steps[knot, move]`, where knot k is at step `start + k / per_step`. The last holds for good.

    A search reads many moves at a few knots, so those lie side by side.
    """

    steps: Array
    start: float
    per_step: float
    smooth: bool  # a straight line joins the knots; otherwise each holds until the next
    closures: Closures


@inline
def knot_of(times: Times, step: float) -> tuple[Whole, float]:
    """Give the knot before a time, and the share of the way to the next."""
    place = min(max((step - times.start) * times.per_step + 1e-9, 0.0), len(times.steps) - 1.0000001)
    knot = np.uint32(place)
    return knot, (place - knot) * times.smooth


@inline
def time_at(times: Times, move: Whole, knot: int, share: float) -> float:
    before = times.steps[knot, move]
    return before + share * (times.steps[np.uint32(knot + times.smooth), move] - before)


@inline
def after_closures(times: Times, move: Whole, step: float) -> float:
    """Give the time at which a vehicle that is ready for a move can make it."""
    closures = times.closures
    if len(closures.first):
        for index in range(closures.first[move], closures.first[move + 1]):
            if closures.start[index] <= step < closures.end[index]:
                step = closures.end[index]
    return step


def constant_times(steps: Array, closures: Closures = ALWAYS_OPEN) -> Times:
    return Times(np.repeat(steps.astype(np.float32)[None], 2, axis=0), 0.0, 0.0, False, closures)


# Of the vehicles that entered a move's link about the time of a knot. The delay is their sum, in steps.
_TALLY = np.dtype([("vehicles", "f4"), ("delay", "f4"), ("last_exit", "f4")])


class Measured(NamedTuple):
    times: Times
    vehicles: Array  # [knot, move]


def interval_times(loading: Loading, supply: Supply, interval_steps: float, closures: Closures) -> Times:
    """Average each move's times by the interval of entry."""
    return _measure(loading, supply, interval_steps, False, closures).times


def fine_times(loading: Loading, supply: Supply, step_s: float, closures: Closures) -> Measured:
    """Estimate each move's time at every minute, from the vehicles within a minute of it."""
    span_s = (loading.journeys.end_tick - loading.journeys.depart_tick[0]) / TICKS * step_s
    knot_s = _FINE_S * max(np.ceil(span_s / _FINE_S * len(supply.moves) / _MOST_KNOTS), 1)
    return _measure(loading, supply, knot_s / step_s, True, closures)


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
    loading: Loading, supply: Supply, knot_steps: float, smooth: bool, closures: Closures
) -> Measured:
    journeys, moves = loading.journeys, supply.moves
    ticks = journeys.depart_tick[0], journeys.end_tick - 1
    first, last = (int(tick / TICKS / knot_steps + 1e-9) for tick in ticks)
    shape = last - first + 2, len(moves)
    times = Times(np.empty(shape, np.float32), first * knot_steps, 1 / knot_steps, smooth, closures)
    tallies = np.zeros(shape, _TALLY)
    free = moves["free_ticks"] / TICKS
    _estimate(loading.routes, journeys, supply.links, moves, free, red_waits(supply), tallies, times)
    _follow_speeds(supply, times, tallies["vehicles"])
    return Measured(times, tallies["vehicles"].copy())


def _follow_speeds(supply: Supply, times: Times, vehicles: Array) -> None:
    """A speed that goes by the clock holds whether or not anyone drove it."""
    now = times.start + (np.arange(len(times.steps)) + 0.5 * (not times.smooth)) / times.per_step
    changes, built = supply.move_changes, supply.moves["free_ticks"]
    for move in np.unique(changes["move"][changes["free_ticks"] != built[changes["move"]]]):
        own = changes[changes["move"] == move]
        timed = np.append(built[move], own["free_ticks"])[np.searchsorted(own["step"], now, "right")] / TICKS
        steps = times.steps[:, move]
        unused = (vehicles[:, move] == 0) & (steps <= built[move] / TICKS + 1e-3)
        steps[:] = np.where(unused, timed, np.maximum(steps, timed))


@inline
def _tally(
    routes: Routes, journeys: Journeys, free: Array, tallies: Array, times: Times, stuck: Array
) -> None:
    """Count each vehicle at the knots beside its entry. One that never left counts up to the end."""
    for vehicle in range(len(routes.start)):
        enter, done = journeys.depart_tick[vehicle] * (1 / TICKS), journeys.done[vehicle]
        path, log = routes.start[vehicle], journeys.log_start[vehicle]
        for k in range(min(done + 1, routes.length[vehicle])):
            move = np.uint32(routes.moves[np.uint32(path + k)])
            if k < done:
                leave = journeys.log[np.uint32(log + k)] * (1 / TICKS)
            else:
                leave = max(journeys.end_tick / TICKS, enter + free[move])
                stuck[move] = min(stuck[move], enter)
            knot, share = knot_of(times, enter)
            delay = leave - enter - free[move]
            before, after = tallies[knot, move], tallies[np.uint32(knot + 1), move]
            before.vehicles += 1 - share
            before.delay += (1 - share) * delay
            before.last_exit = max(before.last_exit, leave)
            if times.smooth:
                after.vehicles += share
                after.delay += share * delay
            enter = leave


@inline
def _shared_delay(link: Record, moves: Array, move: int, red: Array, tallies: Array, work: Array) -> None:
    """Add up, by knot, the vehicles in a move's lanes, their delay beyond red time, and their last exit."""
    for knot in range(work.shape[1]):
        work[0, knot] = work[1, knot] = work[2, knot] = 0.0
    for other in range(link.first_move, link.end_move):
        if not link.marked_lanes or moves[other].lanes & moves[move].lanes:
            for knot in range(work.shape[1]):
                work[0, knot] += tallies[knot, other].vehicles
                work[1, knot] += tallies[knot, other].delay - tallies[knot, other].vehicles * red[other]
                work[2, knot] = max(work[2, knot], tallies[knot, other].last_exit)


@inline
def _own_part(move: int, red: float, tallies: Array, work: Array) -> None:
    """Add up, around each knot, a move's vehicles and their delay beyond that shared in its lanes."""
    knots = work.shape[1]
    for backward in range(2):
        vehicles = delay = 0.0
        for index in range(knots):
            knot = knots - 1 - index if backward else index
            own = tallies[knot, move].vehicles
            beyond = tallies[knot, move].delay - own * (red + work[1, knot] / max(work[0, knot], 1e-9))
            vehicles, delay = _MEMORY * vehicles + own, _MEMORY * delay + beyond
            work[3, knot] = work[3, knot] + vehicles - own if backward else vehicles
            work[4, knot] = work[4, knot] + delay - beyond if backward else delay


@kernel
def _estimate(
    routes: Routes,
    journeys: Journeys,
    links: Array,
    moves: Array,
    free: Array,
    red: Array,
    tallies: Array,
    times: Times,
) -> None:
    end, knots = journeys.end_tick / TICKS, len(times.steps)
    stuck, work = np.full(len(moves), np.inf), np.zeros((5, knots))
    _tally(routes, journeys, free, tallies, times, stuck)
    for move in range(len(moves)):
        link = links[moves[move].from_link]
        if move == link.first_move or link.marked_lanes:
            _shared_delay(link, moves, move, red, tallies, work)
        _own_part(move, red[move], tallies, work)
        stuck_since = stuck[link.first_move : link.end_move].min()
        lanes_clear = move_clears = 0.0
        doubt = _PRIOR_AT_RED if red[move] > 0 else _PRIOR
        for knot in range(knots):
            now = times.start + (knot + 0.5 * (not times.smooth)) / times.per_step
            own, shared = tallies[knot, move].vehicles, work[0, knot]
            # Where nobody entered, a vehicle queues behind those who did before, so a jam never looks empty.
            delay = red[move] + work[4, knot] / (work[3, knot] + doubt)
            if shared > 0:
                delay += work[1, knot] / (shared + (doubt - _PRIOR) * (work[1, knot] < 0))
            else:
                delay = max(
                    delay, (end - stuck_since if stuck_since < now else lanes_clear - now) - free[move]
                )
            delay = max(delay, move_clears - now - free[move], 0.0)
            prior = doubt if times.smooth or own == 0 else 0.0
            times.steps[knot, move] = free[move] + (tallies[knot, move].delay + prior * delay) / (own + prior)
            lanes_clear = max(lanes_clear, work[2, knot])
            move_clears = max(move_clears, tallies[knot, move].last_exit)
