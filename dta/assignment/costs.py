"""What a movement costs a driver who enters its link at a given time, in steps.

    cost = time + toll / value of time + (for a guided vehicle) the delay that it causes to others

The time is that of a car, plus what the vehicle's class adds. Searches and comparisons of paths all read it
here.
"""

from typing import NamedTuple

import numpy as np

from dta.loading.bits import prefetch
from dta.loading.records import Record, record
from dta.support.arrays import Array, Whole
from dta.support.jit import inline

# A gain of fewer steps is rounding, as the times are kept in single precision.
NO_GAIN = 1e-3
# A class that adds so many steps to a movement may not make it.
BARRED = 1e9
EVERY_CLASS = -1


class Spans(NamedTuple):
    """Periods of each movement, `[first[movement] : first[movement + 1]]`, in steps."""

    first: Array  # empty if there are none at all
    start: Array
    end: Array
    money: Array  # of a toll
    vclass: Array  # the one for which it holds, or EVERY_CLASS


NO_SPANS = Spans(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, np.int16))
NO_TABLE: Array = np.zeros((0, 0), np.float32)


class Times(NamedTuple):
    """`steps[time_bin, movement]`, where bin k is at step `start + k / per_step`. The last holds for good.

    A search reads many movements at a few time bins, so those lie side by side.
    """

    steps: Array
    start: float
    per_step: float
    smooth: bool  # a straight line joins the time bins; otherwise each holds until the next
    closures: Spans  # in which a vehicle cannot count on a movement
    tolls: Spans
    external: Array = NO_TABLE  # [time_bin, movement]: the delay to others; no rows without guidance
    added: Array = NO_TABLE  # [time_bin, link]: what the switches since the loading add; may have no rows
    from_link: Array = np.zeros(0, np.uint32)  # these two are by movement, and go with `added`
    free: Array = np.zeros(0, np.float32)
    by_class: Array = NO_TABLE  # [class, movement]: the steps that it adds; no rows if all are like cars


def constant_times(
    steps: Array, closures: Spans = NO_SPANS, tolls: Spans = NO_SPANS, by_class: Array = NO_TABLE
) -> Times:
    table = np.repeat(steps.astype(np.float32)[None], 2, axis=0)
    return Times(table, 0.0, 0.0, False, closures, tolls, by_class=by_class)


def joined_spans(parts: list[Spans], movements: int) -> Spans:
    """Give the periods of all parts, by movement and then by their start."""
    parts = [part for part in parts if len(part.first)]
    if len(parts) < 2:
        return parts[0] if parts else NO_SPANS
    movement = np.concatenate([np.repeat(np.arange(movements), np.diff(part.first)) for part in parts])
    columns = (np.concatenate(column) for column in list(zip(*parts, strict=True))[1:])
    return sorted_spans(movement, movements, *columns)


def sorted_spans(movement: Array, movements: int, *columns: Array) -> Spans:
    """Make `Spans` of periods in any order. The columns are its fields after the first."""
    order = np.lexsort((columns[0], movement))
    first = np.searchsorted(movement[order], np.arange(movements + 1))
    return Spans(first, *(column[order] for column in columns))


@inline
def _holds(spans: Spans, index: int, step: float, vclass: int) -> bool:
    is_meant = spans.vclass[index] == EVERY_CLASS or spans.vclass[index] == vclass
    return is_meant and spans.start[index] <= step < spans.end[index]


@inline
def time_bin_of(times: Times, step: float) -> tuple[Whole, float]:
    """Give the time bin before a time, and the share of the way to the next."""
    place = (step - times.start) * times.per_step + 1e-9
    place = min(place, len(times.steps) - 1.0000001) if place > 0 else 0.0  # in range, whatever the time
    time_bin = np.uint32(place)
    return time_bin, (place - time_bin) * times.smooth


@inline
def time_at(times: Times, movement: Whole, time_bin: int, share: float) -> float:
    """Give a movement's time as it was measured."""
    before = times.steps[time_bin, movement]
    return before + share * (times.steps[np.uint32(time_bin + times.smooth), movement] - before)


@inline
def added_at(times: Times, link: Whole, time_bin: int, share: float) -> float:
    before = times.added[time_bin, link]
    return before + share * (times.added[np.uint32(time_bin + 1), link] - before)


@inline
def fetch_times(times: Times, link: Whole, first_movement: Whole, time_bin: Whole) -> None:
    """Ask for the times of a link before they are needed. On a city, waiting for them is half of a search."""
    movements, links = times.steps.shape[1], times.added.shape[1]
    prefetch(times.steps, np.int64(time_bin) * movements + np.int64(first_movement))
    prefetch(times.steps, (np.int64(time_bin) + times.smooth) * movements + np.int64(first_movement))
    if links:
        prefetch(times.added, np.int64(time_bin) * links + np.int64(link))
        prefetch(times.added, (np.int64(time_bin) + 1) * links + np.int64(link))


@inline
def after_closures(times: Times, movement: Whole, step: float, vclass: int) -> float:
    """Give the time at which a vehicle that is ready for a movement can make it."""
    closures = times.closures
    if len(closures.first):
        for index in range(closures.first[movement], closures.first[movement + 1]):
            if _holds(closures, index, step, vclass):
                step = closures.end[index]
    return step


@inline
def toll_at(times: Times, movement: Whole, step: float, vclass: int) -> float:
    tolls, money = times.tolls, 0.0
    if len(tolls.first):
        for index in range(tolls.first[movement], tolls.first[movement + 1]):
            money += tolls.money[index] * _holds(tolls, index, step, vclass)
    return money


@inline
def external_at(times: Times, movement: Whole, time_bin: int, share: float) -> float:
    if not len(times.external):
        return 0.0
    before = times.external[time_bin, movement]
    return before + share * (times.external[np.uint32(time_bin + times.smooth), movement] - before)


class Priced(NamedTuple):
    """A path's cost to its driver, with what `added` holds and without, and its cost to others."""

    own: float
    measured: float
    external: float


# A path that is priced movement by movement, so that several can be priced side by side.
WALK = record(time="f8", added="f8", money="f8", external="f8", path="i8", vclass="i8")


@inline
def begin_walk(walk: Record, depart: float, vclass: int) -> None:
    walk.vclass = vclass
    walk.time = depart
    walk.added = 0.0
    walk.money = 0.0
    walk.external = 0.0


@inline
def walk_on(times: Times, walk: Record, movement: np.uint32) -> None:
    """Price the next movement of a path."""
    time = walk.time + 0.0
    time_bin, share = time_bin_of(times, time)
    steps = time_at(times, movement, time_bin, share)
    if len(times.added):
        more = max(added_at(times, times.from_link[movement], time_bin, share), times.free[movement] - steps)
        steps, walk.added = steps + more, walk.added + more
    if len(times.by_class):
        steps += times.by_class[walk.vclass, movement]
    walk.money += toll_at(times, movement, time, walk.vclass)
    walk.external += external_at(times, movement, time_bin, share)
    walk.time = after_closures(times, movement, time + steps, walk.vclass)


@inline
def price_of(walk: Record, depart: float, per_money: float) -> Priced:
    """Give the cost so far. `per_money` is the steps that a unit of money is worth."""
    own = walk.time - depart + per_money * walk.money
    return Priced(own, own - walk.added, walk.external)
