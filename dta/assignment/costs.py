"""What a move costs a driver who enters its link at a given time, in steps.

    cost = time + toll / value of time + (for a guided vehicle) the delay that it causes to others

Searches and comparisons of paths all read it here.
"""

from typing import NamedTuple

import numpy as np

from dta.loading.bits import prefetch
from dta.loading.records import Record, record
from dta.support.arrays import Array, Whole
from dta.support.jit import inline

NO_GAIN = 1e-3  # steps; the times are kept in single precision


class Spans(NamedTuple):
    """Periods of each move, `[first[move] : first[move + 1]]`, in steps."""

    first: Array  # empty if there are none at all
    start: Array
    end: Array
    money: Array  # of a toll


NO_SPANS = Spans(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0))
NO_TABLE: Array = np.zeros((0, 0), np.float32)


class Times(NamedTuple):
    """`steps[knot, move]`, where knot k is at step `start + k / per_step`. The last holds for good.

    A search reads many moves at a few knots, so those lie side by side.
    """

    steps: Array
    start: float
    per_step: float
    smooth: bool  # a straight line joins the knots; otherwise each holds until the next
    closures: Spans  # in which a vehicle cannot count on a move
    tolls: Spans
    external: Array = NO_TABLE  # [knot, move]: the delay to others; no rows without guidance
    added: Array = NO_TABLE  # [knot, link]: what the vehicles moved since the loading add; may have no rows
    from_link: Array = np.zeros(0, np.uint32)  # these two are by move, and go with `added`
    free: Array = np.zeros(0, np.float32)


def constant_times(steps: Array, closures: Spans = NO_SPANS, tolls: Spans = NO_SPANS) -> Times:
    return Times(np.repeat(steps.astype(np.float32)[None], 2, axis=0), 0.0, 0.0, False, closures, tolls)


@inline
def knot_of(times: Times, step: float) -> tuple[Whole, float]:
    """Give the knot before a time, and the share of the way to the next."""
    place = (step - times.start) * times.per_step + 1e-9
    place = min(place, len(times.steps) - 1.0000001) if place > 0 else 0.0  # in range, whatever the time
    knot = np.uint32(place)
    return knot, (place - knot) * times.smooth


@inline
def time_at(times: Times, move: Whole, knot: int, share: float) -> float:
    """Give a move's time as it was measured."""
    before = times.steps[knot, move]
    return before + share * (times.steps[np.uint32(knot + times.smooth), move] - before)


@inline
def added_at(times: Times, link: Whole, knot: int, share: float) -> float:
    before = times.added[knot, link]
    return before + share * (times.added[np.uint32(knot + 1), link] - before)


@inline
def fetch_times(times: Times, link: Whole, first_move: Whole, knot: Whole) -> None:
    """Ask for the times of a link before they are needed. On a city, waiting for them is half of a search."""
    moves, links = times.steps.shape[1], times.added.shape[1]
    prefetch(times.steps, np.int64(knot) * moves + np.int64(first_move))
    prefetch(times.steps, (np.int64(knot) + times.smooth) * moves + np.int64(first_move))
    if links:
        prefetch(times.added, np.int64(knot) * links + np.int64(link))
        prefetch(times.added, (np.int64(knot) + 1) * links + np.int64(link))


@inline
def after_closures(times: Times, move: Whole, step: float) -> float:
    """Give the time at which a vehicle that is ready for a move can make it."""
    closures = times.closures
    if len(closures.first):
        for index in range(closures.first[move], closures.first[move + 1]):
            if closures.start[index] <= step < closures.end[index]:
                step = closures.end[index]
    return step


@inline
def toll_at(times: Times, move: Whole, step: float) -> float:
    tolls, money = times.tolls, 0.0
    if len(tolls.first):
        for index in range(tolls.first[move], tolls.first[move + 1]):
            money += tolls.money[index] * (tolls.start[index] <= step < tolls.end[index])
    return money


@inline
def external_at(times: Times, move: Whole, knot: int, share: float) -> float:
    if not len(times.external):
        return 0.0
    before = times.external[knot, move]
    return before + share * (times.external[np.uint32(knot + times.smooth), move] - before)


class Priced(NamedTuple):
    """A path's cost to its driver, with what `added` holds and without, and its cost to others."""

    own: float
    measured: float
    external: float


# A path that is priced move by move, so that several can be priced side by side.
WALK = record(time="f8", added="f8", money="f8", external="f8", path="i8")


@inline
def begin_walk(walk: Record, depart: float) -> None:
    walk.time, walk.added, walk.money, walk.external = depart, 0.0, 0.0, 0.0


@inline
def walk_on(times: Times, walk: Record, move: np.uint32) -> None:
    """Price the next move of a path."""
    time = walk.time + 0.0
    knot, share = knot_of(times, time)
    steps = time_at(times, move, knot, share)
    if len(times.added):
        more = max(added_at(times, times.from_link[move], knot, share), times.free[move] - steps)
        steps, walk.added = steps + more, walk.added + more
    walk.money += toll_at(times, move, time)
    walk.external += external_at(times, move, knot, share)
    walk.time = after_closures(times, move, time + steps)


@inline
def price_of(walk: Record, depart: float, per_money: float) -> Priced:
    """Give the cost so far. `per_money` is the steps that a unit of money is worth."""
    own = walk.time - depart + per_money * walk.money
    return Priced(own, own - walk.added, walk.external)
