"""The time of each movement, by when a vehicle enters its link, as a loading measured it.

The interval times are the plain means of the paper's gap. The fine times, on which vehicles choose, follow
a queue minute by minute. In both, a movement that few or none took costs what one more vehicle would have
met: the delay of those with whom it shares its lanes, with its own red time in place of theirs.

The loops over time bins are kept plain, so that they run on vectors.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import NO_TABLE, Times
from dta.assignment.problem import AssignmentProblem
from dta.assignment.tallies import empty_tallies, tally
from dta.layout.today.signals import signal_of
from dta.loading.bits import pick
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.support.arrays import Array
from dta.support.fragments import by_reference
from dta.support.jit import inline, lean_kernel
from dta.support.threads import in_parallel

_FINE_S = 60.0
# Where time bins times movements would exceed this, the bins are made longer.
_MOST_TIME_BINS = 30_000_000
# The estimate from other movements and minutes weighs as much as so many vehicles of a time bin.
_PRIOR = 1.0
_PRIOR_AT_RED = 3.0  # it takes more vehicles to tell a green wave from luck
# This share of what sets a movement apart from its link carries over to the next time bin.
_MEMORY = 0.85
# Threads pay from so many traversals on.
_SHARED_FROM = 500_000

# The rows of a thread's work table, by time bin.
(
    _SHARED,  # the vehicles in a movement's lanes
    _SHARED_DELAY,  # theirs, beyond their red time
    _LANES_CLEAR,  # when those who entered the lanes before have left
    _OWN,  # the movement's own vehicles
    _OWN_DELAY,
    _MOVEMENT_CLEARS,
    _BEYOND,  # their delay beyond that shared in the lanes
    _OWN_BEFORE,  # these four are sums over the earlier and the later time bins, which fade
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
    volume: Array  # [link, time_bin]
    delay: Array  # [link, time_bin]: the mean of those vehicles
    trip_ticks: Array  # of the vehicles that were loaded
    arrived: int

    @property
    def loaded(self) -> int:
        return len(self.trip_ticks)


class _Tables(NamedTuple):
    slots: Array  # by movement
    first_movement: Array  # by link, and the end
    lanes: Array  # by movement: the marked lanes that it may use, or all
    red: Array
    stuck: Array
    end_step: float
    tallies: Array = NO_TABLE
    work: Array = NO_TABLE
    volume: Array = NO_TABLE
    delay: Array = NO_TABLE


def measure_times(problem: AssignmentProblem, loading: Loading, supply: Supply) -> Measured:
    """Estimate each movement's time by the minute, from the vehicles around it, and by interval."""
    journeys, links, movements = loading.journeys, supply.links, supply.movements
    grids = (
        _fine_grid(problem, journeys.end_tick),
        _grid(problem, problem.interval_ticks / TICKS_PER_STEP, journeys.end_tick, False),
    )
    tallies = empty_tallies(supply, *grids)
    common = _Tables(
        slots=tallies.slots,
        first_movement=np.append(links["first_movement"], np.uint32(len(movements))),
        lanes=np.where(links["marked_lanes"][movements["from_link"]], movements["lanes"], 0),
        red=red_waits(supply)
        * (1 - links["mixed"][movements["from_link"]] * problem.settings.automated_share),
        stuck=tallies.stuck,
        end_step=journeys.end_tick / TICKS_PER_STEP,
    )
    fine, coarse = (
        common._replace(tallies=table, volume=volume, delay=delay)
        for table in (tallies.fine, tallies.coarse)
        for volume, delay in [np.zeros((2, len(links), table.shape[1]), np.float32)]
    )

    def work(first: int, end: int) -> None:
        tally(loading, tallies, grids, *map(int, common.first_movement[[first, end]]))
        for tables, times in zip((fine, coarse), grids, strict=True):
            rows = np.zeros((_WORK_ROWS, len(times.steps)))
            rows[_NOW] = _time_bin_steps(times)
            _estimate(tables._replace(work=rows), times, first, end)

    in_parallel(work, len(links), problem.threads if len(journeys.log) > _SHARED_FROM else 1, 1)
    for tables, times in zip((fine, coarse), grids, strict=True):
        _follow_speeds(problem, supply, times, tables.volume)
    return Measured(*grids, fine.volume, fine.delay, loading.travel_ticks, loading.arrived)


def _fine_grid(problem: AssignmentProblem, end_tick: int) -> Times:
    step_s = problem.settings.step
    end = min(end_tick, problem.last_time_bin_tick)
    fixed_end = end if problem.settings.geometry == "paper" else problem.last_time_bin_tick
    span_s = (fixed_end - problem.vehicles.depart_tick[0]) / TICKS_PER_STEP * step_s
    time_bin_s = _FINE_S * max(np.ceil(span_s / _FINE_S * len(problem.routing.to_link) / _MOST_TIME_BINS), 1)
    return _grid(problem, time_bin_s / step_s, end, True)


def _grid(problem: AssignmentProblem, time_bin_steps: float, end_tick: int, smooth: bool) -> Times:
    """Give times that are yet to be filled in, from the first departure to a tick."""
    first, last = (
        int(tick / TICKS_PER_STEP / time_bin_steps + 1e-9)
        for tick in (problem.vehicles.depart_tick[0], end_tick - 1)
    )
    steps = np.empty((last - first + 2, len(problem.routing.to_link)), np.float32)
    bins = first * time_bin_steps, 1 / time_bin_steps, smooth
    return Times(steps, *bins, problem.closures, problem.tolls, by_class=problem.fleet.added_steps)


def _time_bin_steps(times: Times) -> Array:
    """Give the step for which each time bin stands: its own, or the middle of its interval."""
    return times.start + (np.arange(len(times.steps)) + 0.5 * (not times.smooth)) / times.per_step


def red_waits(supply: Supply) -> Array:
    """Give the mean wait for green, in steps, of a lone vehicle that takes each movement at a random time."""
    signals, windows, movements = supply.signals, supply.windows, supply.movements
    of = np.repeat(np.arange(len(signals)), signals["end_window"] - signals["first_window"])
    is_last = np.arange(len(of)) == signals["end_window"][of] - 1
    following = np.where(is_last, signals["first_window"][of], np.arange(len(of)) + 1)
    red = windows["start"][following] + is_last * signals["cycle"][of] - windows["start"] - windows["length"]
    wait = np.append(np.bincount(of, red**2, len(signals)) / 2 / signals["cycle"], 0.0)
    return wait[signal_of(supply.links, movements)]


def _follow_speeds(problem: AssignmentProblem, supply: Supply, times: Times, volume: Array) -> None:
    """A speed that goes by the clock holds whether or not anyone drove it."""
    now = _time_bin_steps(times)
    for link in np.unique(supply.speeds["link"]):
        speeds = supply.speeds[supply.speeds["link"] == link]
        added = (
            _drive_steps(speeds, now, problem.parameters.whole_steps) - speeds["ticks"][0] / TICKS_PER_STEP
        )
        for movement in range(supply.links["first_movement"][link], supply.links["end_movement"][link]):
            built = supply.movements["free_ticks"][movement] / TICKS_PER_STEP
            steps = times.steps[:, movement]
            unused = (volume[link] == 0) & (steps <= built + 1e-3)
            steps[:] = np.where(unused, built + added, np.maximum(steps, built + added))


def _drive_steps(speeds: Array, enter: Array, keeps_its_speed: bool) -> Array:
    """Give the time on a link with timed speeds, by the step of entering it."""
    steps = speeds["ticks"] / TICKS_PER_STEP
    if keeps_its_speed:
        return steps[np.searchsorted(speeds["step"], enter, "right") - 1]
    clock = np.append(speeds["step"], max(speeds["step"][-1], enter[-1]) + 2 * steps.max())
    lengths_driven = np.append(0.0, np.cumsum(np.diff(clock) / steps))
    return np.interp(np.interp(enter, clock, lengths_driven) + 1, lengths_driven, clock) - enter


@inline
def _share_lanes(tables: _Tables, link: int, movement: int) -> None:
    """Add up the vehicles in a movement's lanes and their delay, and find when the lanes clear."""
    work, time_bins = tables.work, tables.work.shape[1]
    for time_bin in range(time_bins):
        work[_SHARED, time_bin] = work[_SHARED_DELAY, time_bin] = work[_LANES_CLEAR, time_bin] = 0.0
    for other in range(tables.first_movement[link], tables.first_movement[link + 1]):
        if tables.slots[other].row >= 0 and (
            not tables.lanes[movement] or tables.lanes[other] & tables.lanes[movement]
        ):
            row, red = np.uint32(tables.slots[other].row), tables.red[other]
            for time_bin in range(time_bins):
                tally = tables.tallies[row, time_bin]
                work[_SHARED, time_bin] += tally.vehicles
                work[_SHARED_DELAY, time_bin] += tally.delay - tally.vehicles * red
                work[_LANES_CLEAR, time_bin] = max(work[_LANES_CLEAR, time_bin], np.float64(tally.last_exit))
    clear = np.float64(0)
    for time_bin in range(time_bins):
        work[_LANES_CLEAR, time_bin], clear = clear, max(clear, work[_LANES_CLEAR, time_bin])


@inline
def _own_part(tables: _Tables, movement: int) -> None:
    """Add up, around each time bin, a movement's vehicles and their delay beyond that shared in its lanes."""
    work = tables.work
    time_bins = tables.work.shape[1]
    row = tables.slots[movement].row
    red = tables.red[movement]
    if row < 0:
        for kind in range(_OWN, _NOW):
            for time_bin in range(time_bins):
                work[kind, time_bin] = 0.0
        return
    for time_bin in range(time_bins):
        tally = tables.tallies[np.uint32(row), time_bin]
        usual = red + work[_SHARED_DELAY, time_bin] / max(work[_SHARED, time_bin], 1e-9)
        work[_OWN, time_bin], work[_OWN_DELAY, time_bin] = tally.vehicles, tally.delay
        work[_BEYOND, time_bin] = tally.delay - tally.vehicles * usual
        work[_MOVEMENT_CLEARS, time_bin] = tally.last_exit
    own = beyond = own_after = beyond_after = clear = np.float64(0)
    for time_bin in range(time_bins):
        own, beyond = _MEMORY * own + work[_OWN, time_bin], _MEMORY * beyond + work[_BEYOND, time_bin]
        work[_OWN_BEFORE, time_bin], work[_BEYOND_BEFORE, time_bin] = own, beyond
        work[_MOVEMENT_CLEARS, time_bin], clear = clear, max(clear, work[_MOVEMENT_CLEARS, time_bin])
        back = np.uint32(time_bins - 1 - time_bin)
        own_after = _MEMORY * own_after
        beyond_after = _MEMORY * beyond_after
        work[_OWN_AFTER, back], work[_BEYOND_AFTER, back] = own_after, beyond_after
        own_after, beyond_after = own_after + work[_OWN, back], beyond_after + work[_BEYOND, back]


@inline
def _estimate_delay(tables: _Tables, times: Times, link: int, movement: int) -> None:
    work = tables.work
    free = tables.slots[movement].free
    red = tables.red[movement]
    stuck_since = tables.stuck[link]
    doubt = _PRIOR_AT_RED if red > 0 else _PRIOR
    smooth = times.smooth
    end = tables.end_step
    for time_bin in range(work.shape[1]):
        now, own, shared_delay = work[_NOW, time_bin], work[_OWN, time_bin], work[_SHARED_DELAY, time_bin]
        around = work[_OWN_BEFORE, time_bin] + work[_OWN_AFTER, time_bin]
        delay = red + (work[_BEYOND_BEFORE, time_bin] + work[_BEYOND_AFTER, time_bin]) / (around + doubt)
        with_others = delay + shared_delay / (work[_SHARED, time_bin] + (doubt - _PRIOR) * (shared_delay < 0))
        # Where nobody entered, a vehicle queues behind those who did before, so a jam never looks empty.
        behind = pick(stuck_since < now, end - stuck_since, work[_LANES_CLEAR, time_bin] - now) - free
        delay = pick(work[_SHARED, time_bin] > 0, with_others, max(delay, behind))
        delay = max(delay, work[_MOVEMENT_CLEARS, time_bin] - now - free, 0.0)
        prior = pick(smooth | (own == 0), doubt, 0.0)
        work[_DELAY, time_bin] = (work[_OWN_DELAY, time_bin] + prior * delay) / (own + prior)


@inline
def _estimate_link(tables: _Tables, times: Times, link: int) -> None:
    work, time_bins = tables.work, tables.work.shape[1]
    for movement in range(tables.first_movement[link], tables.first_movement[link + 1]):
        if movement == tables.first_movement[link] or tables.lanes[movement]:
            _share_lanes(tables, link, movement)
        _own_part(tables, movement)
        _estimate_delay(tables, times, link, movement)
        free = tables.slots[movement].free
        for time_bin in range(time_bins):
            times.steps[time_bin, movement] = free + work[_DELAY, time_bin]
        for time_bin in range(time_bins):
            tables.volume[link, time_bin] += work[_OWN, time_bin]
            tables.delay[link, time_bin] += work[_OWN, time_bin] * max(work[_DELAY, time_bin], 0.0)
    for time_bin in range(time_bins):
        tables.delay[link, time_bin] /= max(tables.volume[link, time_bin], np.float32(1e-3))


@lean_kernel
def _estimate(all_tables: _Tables, all_times: Times, first: int, end: int) -> None:
    """Fill in the times of the links from `first` up to `end`."""
    tables, times = by_reference(all_tables), by_reference(all_times)
    for time_bin in range(len(times.steps)):
        for movement in range(tables.first_movement[first], tables.first_movement[end]):
            times.steps[time_bin, movement] = tables.slots[movement].free + tables.red[movement]
    for link in range(first, end):
        is_used = False
        for movement in range(tables.first_movement[link], tables.first_movement[link + 1]):
            is_used |= tables.slots[movement].row >= 0
        if is_used:
            _estimate_link(tables, times, link)
