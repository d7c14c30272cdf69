"""Turn the record of a loading into one on the user's own links and movements.

Inside an intersection a vehicle drives at free speed. Within a chain, its delay falls where kinematic wave
theory puts the queue (Newell, 1993): it passes a point at free flow, or one backward wave after the vehicle
that is a jam's length ahead of it has left the road, whichever is later. What it loses by driving slowly
falls all along the chain.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.problem import AssignmentProblem
from dta.layout.diagram import diagram_of
from dta.layout.roads import NONE
from dta.loading.loader import Journeys, Loading, Routes
from dta.loading.records import TICKS_PER_STEP
from dta.loading.slowing import timed_slowing
from dta.support.arrays import Array, Whole, offsets, spans
from dta.support.jit import inline, lean_kernel

_VEHICLE_BITS = 26


class Detail(NamedTuple):
    """Paths and journeys whose movements are rows of `Streets.user_movements`."""

    routes: Routes
    journeys: Journeys
    path_id: Array  # by vehicle, counted from 0
    paths: Routes


class _Points(NamedTuple):
    """For each place in `Streets.passages`, and where each movement's places begin."""

    first: Array
    before: Array  # ticks from the start of the link, at free flow
    ahead: Array  # vehicles that fit between it and the stop line
    wave: Array  # ticks that a wave takes from there
    driven: Array  # the share of the link's length that lies behind it
    speeds: Array  # the timed ones, and where each link's begin
    first_speed: Array


class _Exits(NamedTuple):
    """The keys of those who drove each chain, in the order in which they left, and where a link's begin."""

    first: Array
    keys: Array


def in_detail(problem: AssignmentProblem, loading: Loading, path: Array) -> Detail:
    streets, journeys = problem.layout.streets, loading.journeys
    _, one_of_each, path_id = np.unique(path, return_index=True, return_inverse=True)
    own = loading.routes.select(one_of_each)
    sizes = np.diff(streets.first_passage)
    movements = own.movements[spans(own.start, own.length)]
    start = offsets(sizes[movements])[offsets(own.length)]
    passages = streets.passages[spans(streets.first_passage[movements], sizes[movements])]
    paths = Routes(*(column.astype(np.int32) for column in (passages, start[:-1], np.diff(start))))
    routes = paths.select(path_id)
    if sizes.max() > 1:
        log_start = offsets(routes.length)
        detailed = journeys._replace(
            log=np.zeros(log_start[-1], np.int32),
            log_start=log_start[:-1].astype(np.int32),
            done=np.zeros_like(journeys.done),
            slowed=journeys.slowed[:0],
        )
        is_chain = np.append(np.diff(streets.roads.first_piece) > 1, False)[streets.link_road]
        exits = _exits(loading.routes, journeys, problem.routing.from_link, is_chain)
        _spread(
            loading.routes, journeys, problem.routing.from_link, exits, _points(problem, loading), detailed
        )
        journeys = detailed
    return Detail(routes, journeys, path_id, paths)


def _points(problem: AssignmentProblem, loading: Loading) -> _Points:
    streets, settings = problem.layout.streets, problem.settings
    table, first = streets.user_movements, streets.first_passage
    movement = np.repeat(np.arange(len(first) - 1), np.diff(first))

    def so_far(values: Array) -> Array:
        total = np.cumsum(values)
        return total - (total - values)[first[:-1]][movement]

    def still_ahead(values: Array) -> Array:
        return so_far(values)[first[1:] - 1][movement] - so_far(values)

    row, road, time_s = (table[name].to_numpy()[streets.passages] for name in ("from_row", "road", "time_s"))
    share = (
        so_far(time_s + table["penalty_s"].to_numpy()[streets.passages])
        / np.maximum(streets.true_s, 1e-9)[movement]
    )
    in_chain = (road == streets.from_road[movement]) & (road != NONE)
    links = streets.network.links
    diagram = diagram_of(streets, settings)
    room = (links["length_m"] * links["lanes"]).to_numpy(float) * diagram.jam
    wave = np.where(in_chain, time_s / diagram.wave_ratio[row], 0.0) * TICKS_PER_STEP / settings.step
    columns = share * problem.layout.cut.free_ticks[movement], still_ahead(np.where(in_chain, room[row], 0.0))
    before, ahead, wave = (np.round(column).astype(np.int64) for column in (*columns, still_ahead(wave)))
    to_drive_s = np.where(in_chain, time_s, 0.0)
    driven = 1 - still_ahead(to_drive_s) / np.maximum(so_far(to_drive_s) + still_ahead(to_drive_s), 1e-9)
    fixed = loading.state.fixed
    return _Points(first, before, ahead, wave, driven, fixed.speeds, fixed.first_speed)


@inline
def _stay(routes: Routes, journeys: Journeys, vehicle: int, k: int) -> tuple[int, Whole, Whole]:
    """Give a vehicle's k-th movement, when it entered its link, and a key that sorts by the time it left."""
    at = journeys.log_start[vehicle] + k
    enter = np.int64(journeys.log[at - 1] if k else journeys.depart_tick[vehicle])
    leave = np.int64(journeys.log[at]) if k < journeys.done[vehicle] else journeys.end_tick + enter
    return routes.movements[routes.start[vehicle] + k], enter, leave << _VEHICLE_BITS | vehicle


def _exits(routes: Routes, journeys: Journeys, from_link: Array, is_chain: Array) -> _Exits:
    counts = np.zeros(len(is_chain), np.int64)
    _list_exits(routes, journeys, from_link, is_chain, counts, counts[:0])
    first, keys = offsets(counts), np.empty(counts.sum(), np.int64)
    _list_exits(routes, journeys, from_link, is_chain, first[:-1].copy(), keys)
    for link in np.flatnonzero(counts):
        keys[first[link] : first[link + 1]].sort()
    return _Exits(first, keys)


@lean_kernel
def _list_exits(
    routes: Routes, journeys: Journeys, from_link: Array, is_chain: Array, filled: Array, keys: Array
) -> None:
    """With no room for `keys`, only count them."""
    for vehicle in range(len(routes.start)):
        for k in range(min(journeys.done[vehicle] + 1, routes.length[vehicle])):
            movement, _, key = _stay(routes, journeys, vehicle, k)
            if is_chain[from_link[movement]]:
                if len(keys):
                    keys[filled[from_link[movement]]] = key
                filled[from_link[movement]] += 1


@inline
def _rank(exits: _Exits, link: Whole, key: Whole) -> Whole:
    """Count the vehicles that left a link before this one."""
    low, high = exits.first[link], exits.first[link + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if exits.keys[middle] < key else (low, middle)
    return low - exits.first[link]


@inline
def _slowed(journeys: Journeys, points: _Points, link: int, log_at: int, enter: int, point: int) -> int:
    """Give the ticks that a vehicle has lost up to a point by driving slowly."""
    if not len(journeys.slowed):
        return 0
    evenly = float(journeys.slowed[log_at])
    timed = 0.0
    driven = float(points.driven[point])
    first, end = points.first_speed[link], points.first_speed[link + 1]
    if first < end:
        evenly -= timed_slowing(points.speeds, first, end, float(enter), 1.0)
        timed = timed_slowing(points.speeds, first, end, float(enter), driven)
    return round(timed + evenly * driven)


@lean_kernel
def _spread(
    routes: Routes, journeys: Journeys, from_link: Array, exits: _Exits, points: _Points, out: Journeys
) -> None:
    for vehicle in range(len(routes.start)):
        for k in range(min(journeys.done[vehicle] + 1, routes.length[vehicle])):
            movement, enter, key = _stay(routes, journeys, vehicle, k)
            link = from_link[movement]
            leave = key >> _VEHICLE_BITS
            last = points.first[movement + 1] - 1
            due = enter + points.before[last]
            if len(journeys.slowed):
                due += journeys.slowed[journeys.log_start[vehicle] + k]
            rank, delay = _rank(exits, link, key), 0
            for point in range(points.first[movement], last + 1):
                slowed = _slowed(journeys, points, link, journeys.log_start[vehicle] + k, enter, point)
                free, leader = enter + points.before[point] + slowed, rank - points.ahead[point]
                if not points.ahead[point]:
                    delay = leave
                elif leader >= 0:
                    left = exits.keys[exits.first[link] + leader] >> _VEHICLE_BITS
                    delay = max(delay, left + points.wave[point] - free)
                if leave < journeys.end_tick:
                    delay = min(delay, leave - due)
                tick = free + delay
                if tick >= journeys.end_tick:
                    break
                out.log[out.log_start[vehicle] + out.done[vehicle]] = tick
                out.done[vehicle] += 1
