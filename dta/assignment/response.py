"""Times that answer to the moves made between two loadings, for the excess method.

One more vehicle on a link adds to the time of those who enter with it:

    queueing: its share of ten times the measured delay, and at most one headway
    crowding: the growth of 90 s * (volume / capacity)^4

Where a queue stands, the first part lasts and also delays those who follow. So all leave a detour that is no
longer needed, while a bottleneck gets only as many as it can take. The estimate only chooses moves: gaps and
results always come from a loading.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.times import Measured, Times, knot_of, time_at
from dta.loading.records import TICKS, Supply
from dta.support.arrays import Array, Whole
from dta.support.jit import inline, lean_kernel

_DELAY_POWER = 10.0
_CROWDING_S = 90.0
_FEWEST = 2.0  # smaller volumes say too little about a slope
_QUEUE_S = 4.0  # at this delay, half of what a vehicle adds is still there at the next knot
_LEARNING, _LOOSEST, _STIFFEST = 0.7, 0.1, 10.0
_BLOCK = 5  # knots whose moves are added up before two iterations are compared


class Response(NamedTuple):
    """The tables are `[knot, link]`. With no rows, times stay as they were measured."""

    measured: Times
    free: Array  # by move
    from_link: Array
    first_move: Array
    per_vehicle: Array  # by link: the load that one vehicle at a knot makes
    crowding: Array  # by link
    load: Array
    slope: Array
    lasts: Array  # the share of an added delay that is still there at the next knot
    added: Array
    moved: Array  # vehicles, net


class Damping:
    """Stiffen a link whose moves are undone in the next iteration, and loosen one whose moves go on."""

    def __init__(self, links: int) -> None:
        self.stiffness, self._moved = np.ones(links), np.zeros((0, links))

    def learn(self, response: Response) -> None:
        moved = np.add.reduceat(response.moved, np.arange(0, len(response.moved), _BLOCK))
        now, before = moved[: len(self._moved)], self._moved[: len(moved)]
        alike = (now * before).sum(axis=0) / (np.sqrt((now**2).sum(axis=0) * (before**2).sum(axis=0)) + 1)
        self.stiffness = np.clip(self.stiffness * np.exp(-_LEARNING * alike), _LOOSEST, _STIFFEST)
        self._moved = moved


def respond(supply: Supply, measured: Measured, stiffness: Array | None, step_s: float) -> Response:
    """Set up the answer of each link, or with no `stiffness` none."""
    links, moves, times = supply.links, supply.moves, measured.times
    green = np.append(supply.signals["green"] / supply.signals["cycle"], 1.0)[links["signal"]]
    shape = 0 if stiffness is None else len(times.steps), len(links)
    response = Response(
        times,
        moves["free_ticks"] / TICKS,
        moves["from_link"].copy(),
        np.append(links["first_move"], np.uint32(len(moves))),
        times.per_step / (links["lane_capacity"] * links["lanes"] * green),
        np.zeros(0) if stiffness is None else stiffness * _CROWDING_S / step_s,
        *np.zeros((5, *shape), np.float32),
    )
    if stiffness is not None:
        _measure_links(measured.vehicles, stiffness, _QUEUE_S / step_s, response)
    return response


@lean_kernel
def _measure_links(vehicles: Array, stiffness: Array, queue: float, response: Response) -> None:
    times = response.measured
    for knot in range(len(vehicles)):
        for link in range(len(stiffness)):
            volume = delay = 0.0
            for move in range(response.first_move[link], response.first_move[link + 1]):
                volume += vehicles[knot, move]
                delay += vehicles[knot, move] * max(times.steps[knot, move] - response.free[move], 0)
            delay /= max(volume, 1e-3)
            response.load[knot, link] = volume * response.per_vehicle[link]
            queueing = min(_DELAY_POWER * delay, 1 / times.per_step) / max(volume, _FEWEST)
            response.slope[knot, link] = stiffness[link] * queueing
            response.lasts[knot, link] = delay / (delay + queue)


@inline
def _crowd(response: Response, link: int, knot: int, load: float) -> float:
    """Set a link's load, and give the time that this adds."""
    before, after = min(max(response.load[knot, link], 0.0), 30.0), min(max(load, 0.0), 30.0)
    response.load[knot, link] = load
    return response.crowding[link] * ((after * after) ** 2 - (before * before) ** 2)


@inline
def _add_time(times: Times, response: Response, link: int, knot: int, steps: float) -> None:
    response.added[knot, link] += steps
    for move in range(response.first_move[link], response.first_move[link + 1]):
        times.steps[knot, move] = max(
            response.measured.steps[knot, move] + response.added[knot, link], response.free[move]
        )


@inline
def _add_vehicles(times: Times, response: Response, link: int, knot: Whole, change: float) -> None:
    response.moved[knot, link] += change
    crowding = _crowd(response, link, knot, response.load[knot, link] + change * response.per_vehicle[link])
    queueing, share = response.slope[knot, link] * change, 1.0
    while share > 0.1 and knot < len(times.steps):
        _add_time(times, response, link, knot, share * queueing + crowding)
        share, crowding, knot = share * response.lasts[knot, link], 0.0, knot + 1


@inline
def shift(
    times: Times, response: Response, moves: Array, start: int, length: int, time: float, change: float
) -> None:
    """Put a vehicle on a path, or with a `change` of -1 take it off."""
    for index in range(start, start + length):
        move = moves[index]
        knot, share = knot_of(times, time)
        time += time_at(response.measured, move, knot, share)
        _add_vehicles(times, response, response.from_link[move], np.int64(knot), change * (1 - share))
        _add_vehicles(times, response, response.from_link[move], np.int64(knot) + 1, change * share)


@lean_kernel
def scale_up(times: Times, response: Response, factor: float) -> None:
    """Expect the vehicles that were not loaded yet. The short waits of a light load are no queues."""
    for knot in range(len(response.load)):
        for link in range(response.load.shape[1]):
            response.slope[knot, link] *= 0.3
            response.lasts[knot, link] **= 4
            more = (
                response.slope[knot, link]
                * (factor - 1)
                * response.load[knot, link]
                / response.per_vehicle[link]
            )
            _add_time(
                times,
                response,
                link,
                knot,
                more + _crowd(response, link, knot, factor * response.load[knot, link]),
            )
