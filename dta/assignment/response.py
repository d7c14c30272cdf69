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

from dta.assignment.costs import NO_TABLE, Times, knot_of, time_at
from dta.assignment.times import Measured
from dta.loading.records import TICKS, Supply
from dta.support.arrays import Array, Whole
from dta.support.jit import inline, lean_kernel

_DELAY_POWER = 10.0
_CROWDING_S = 90.0
_FEWEST = 2.0  # smaller volumes say too little about a slope
_QUEUE_S = 4.0  # at this delay, half of what a vehicle adds is still there at the next knot
_FADED = 0.1  # less than this share of it is not followed further
_LIGHT_LOAD = 0.3  # of the slope, after half a loading: its short waits are no queues
_LEARNING, _LEAST_STIFFNESS, _MOST_STIFFNESS = 0.7, 0.1, 10.0
_BLOCK = 5  # knots whose moves are added up before two iterations are compared


class Response(NamedTuple):
    """The tables are `[link, knot]`."""

    volume: Array
    delay: Array
    moved: Array  # vehicles, net
    per_vehicle: Array  # by link: the load that one vehicle at a knot makes
    stiffness: Array  # by link
    crowding: float
    queue: float
    halved: bool = False  # only half of the vehicles were loaded


NO_RESPONSE = Response(NO_TABLE, NO_TABLE, NO_TABLE, np.zeros(0), np.zeros(0), 0.0, 0.0)


class Damping:
    """Stiffen a link whose moves are undone in the next iteration, and loosen one whose moves go on."""

    def __init__(self, links: int) -> None:
        self.stiffness, self._moved = np.ones(links), np.zeros((links, 1), np.float32)

    def learn(self, response: Response) -> None:
        moved = np.add.reduceat(response.moved, np.arange(0, response.moved.shape[1], _BLOCK), axis=1)
        now, before = moved[:, : self._moved.shape[1]], self._moved[:, : moved.shape[1]]
        both, one, other = (
            np.einsum("ij,ij->i", a, b) for a, b in ((now, before), (now, now), (before, before))
        )
        change = np.exp(-_LEARNING * both / (np.sqrt(one * other) + 1))
        self.stiffness, self._moved = (
            np.clip(self.stiffness * change, _LEAST_STIFFNESS, _MOST_STIFFNESS),
            moved,
        )


def respond(supply: Supply, measured: Measured, stiffness: Array, step_s: float) -> tuple[Times, Response]:
    """Give the times that answer, and what they answer with."""
    links, moves, times = supply.links, supply.moves, measured.times
    green = np.append(supply.signals["green"] / supply.signals["cycle"], 1.0)[links["signal"]]
    added, moved = (np.zeros(shape, np.float32) for shape in (measured.volume.T.shape, measured.volume.shape))
    per_vehicle = times.per_step / (links["lane_capacity"] * links["lanes"] * green)
    free = (moves["free_ticks"] / TICKS).astype(np.float32)
    return (
        times._replace(added=added, from_link=moves["from_link"].copy(), free=free),
        Response(
            measured.volume,
            measured.delay,
            moved,
            per_vehicle,
            stiffness,
            _CROWDING_S / step_s,
            _QUEUE_S / step_s,
        ),
    )


@inline
def _crowding(response: Response, link: int, before: float, after: float) -> float:
    """Give the time that a change of a link's volume adds."""
    before = min(max(before * response.per_vehicle[link], 0.0), 30.0)
    after = min(max(after * response.per_vehicle[link], 0.0), 30.0)
    return response.stiffness[link] * response.crowding * ((after * after) ** 2 - (before * before) ** 2)


@inline
def _slope(times: Times, response: Response, link: int, knot: Whole) -> float:
    queueing = min(_DELAY_POWER * response.delay[link, knot], 1 / times.per_step)
    return response.stiffness[link] * queueing / max(response.volume[link, knot], _FEWEST)


@inline
def _add_vehicles(times: Times, response: Response, link: int, knot: Whole, change: float) -> float:
    """Add their crowding at a knot, and give their queueing."""
    volume = response.volume[link, knot] * (1 + response.halved) + response.moved[link, knot]
    response.moved[link, knot] += change
    times.added[knot, link] += _crowding(response, link, volume, volume + change)
    return _slope(times, response, link, knot) * change * (_LIGHT_LOAD if response.halved else 1.0)


@inline
def _lasting(response: Response, link: int, knot: Whole) -> float:
    """Give the share of a queue's growth that is still there at the next knot."""
    lasts = response.delay[link, knot] / (response.delay[link, knot] + response.queue)
    return (lasts * lasts) ** 2 if response.halved else lasts


@inline
def _add_between(
    times: Times, response: Response, link: int, knot: Whole, share: float, change: float
) -> None:
    """Add vehicles a `share` of the way from a knot to the next."""
    queueing = _add_vehicles(times, response, link, knot, change * (1 - share))
    times.added[knot, link] += queueing
    lasts = _lasting(response, link, knot)
    queueing = queueing * lasts * (lasts > _FADED) + _add_vehicles(
        times, response, link, knot + 1, change * share
    )
    left, knot = 1.0, knot + 1
    while left > _FADED and knot < len(times.steps):
        times.added[knot, link] += left * queueing
        left, knot = left * _lasting(response, link, knot), knot + 1


@inline
def shift(
    times: Times,
    response: Response,
    moves: Array,
    start: int,
    length: int,
    skipped: int,
    time: float,
    change: float,
) -> None:
    """Put a vehicle on a path after its first few moves, or with a `change` of -1 take it off."""
    for index in range(length):
        move = moves[start + index]
        knot, share = knot_of(times, time)
        time += time_at(times, move, knot, share)
        if index >= skipped:
            _add_between(times, response, times.from_link[move], np.int64(knot), share, change)


@lean_kernel
def expect_the_rest(times: Times, response: Response) -> None:
    """After a loading of half of the vehicles, add the other half."""
    for link in range(len(response.volume)):
        for knot in range(len(times.steps)):
            volume = response.volume[link, knot]
            if volume > 0:
                queueing = _LIGHT_LOAD * _slope(times, response, link, knot) * volume
                times.added[knot, link] = queueing + _crowding(response, link, volume, 2 * volume)
