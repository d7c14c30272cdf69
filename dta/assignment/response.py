"""Predict the times after the path switches between two loadings, for the excess method.

One more vehicle on a link adds to the time of those who enter with it:

    queueing: its share of ten times the measured delay, and at most one headway
    crowding: the growth of 90 s * (volume / capacity)^4

Where a queue stands, the first part lasts and also delays those who follow. So all leave a detour that is no
longer needed, while a bottleneck gets only as many as it can take. The estimate only chooses switches: gaps
and results always come from a loading.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import NO_TABLE, Times, time_at, time_bin_of
from dta.assignment.times import Measured
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.support.arrays import Array, Whole
from dta.support.jit import inline, lean_kernel

_DELAY_POWER = 10.0
_CROWDING_S = 90.0
_FEWEST = 2.0  # smaller volumes say too little about a slope
_QUEUE_S = 4.0  # at this delay, half of what a vehicle adds is still there at the next time bin
_FADED = 0.1  # less than this share of it is not followed further
# After half a loading only this share of the slope counts, as its short waits are no queues.
_LIGHT_LOAD = 0.3
_LEARNING, _LEAST_STIFFNESS, _MOST_STIFFNESS = 0.7, 0.1, 10.0
# The switches of so many time bins are added up before two iterations are compared.
_BLOCK = 5


class Response(NamedTuple):
    """The tables are `[link, time_bin]`."""

    volume: Array
    delay: Array
    switched: Array  # vehicles, net
    per_vehicle: Array  # by link: the load that one vehicle at a time bin makes
    stiffness: Array  # by link
    crowding: float
    queue: float
    halved: bool = False  # only half of the vehicles were loaded


NO_RESPONSE = Response(NO_TABLE, NO_TABLE, NO_TABLE, np.zeros(0), np.zeros(0), 0.0, 0.0)


class Damping:
    """Stiffen a link whose switches the next iteration undoes, and loosen one where they go on."""

    def __init__(self, links: int) -> None:
        self.stiffness = np.ones(links)
        self._switched = np.zeros((links, 1), np.float32)

    def learn(self, response: Response) -> None:
        switched = np.add.reduceat(
            response.switched, np.arange(0, response.switched.shape[1], _BLOCK), axis=1
        )
        now = switched[:, : self._switched.shape[1]]
        before = self._switched[:, : switched.shape[1]]
        both, one, other = (
            np.einsum("ij,ij->i", a, b) for a, b in ((now, before), (now, now), (before, before))
        )
        change = np.exp(-_LEARNING * both / (np.sqrt(one * other) + 1))
        self.stiffness = np.clip(self.stiffness * change, _LEAST_STIFFNESS, _MOST_STIFFNESS)
        self._switched = switched


def respond(supply: Supply, measured: Measured, stiffness: Array, step_s: float) -> tuple[Times, Response]:
    """Give the predicted times, and the model of the links that predicts them."""
    links, movements, times = supply.links, supply.movements, measured.times
    green = np.append(supply.signals["green"] / supply.signals["cycle"], 1.0)[links["signal"]]
    added, switched = (
        np.zeros(shape, np.float32) for shape in (measured.volume.T.shape, measured.volume.shape)
    )
    per_vehicle = times.per_step / (links["lane_capacity"] * links["lanes"] * green)
    free = (movements["free_ticks"] / TICKS_PER_STEP).astype(np.float32)
    return (
        times._replace(added=added, from_link=movements["from_link"].copy(), free=free),
        Response(
            measured.volume,
            measured.delay,
            switched,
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
def _slope(times: Times, response: Response, link: int, time_bin: Whole) -> float:
    queueing = min(_DELAY_POWER * response.delay[link, time_bin], 1 / times.per_step)
    return response.stiffness[link] * queueing / max(response.volume[link, time_bin], _FEWEST)


@inline
def _add_vehicles(times: Times, response: Response, link: int, time_bin: Whole, change: float) -> float:
    """Add their crowding at a time bin, and give their queueing."""
    volume = response.volume[link, time_bin] * (1 + response.halved) + response.switched[link, time_bin]
    response.switched[link, time_bin] += change
    times.added[time_bin, link] += _crowding(response, link, volume, volume + change)
    return _slope(times, response, link, time_bin) * change * (_LIGHT_LOAD if response.halved else 1.0)


@inline
def _lasting(response: Response, link: int, time_bin: Whole) -> float:
    """Give the share of a queue's growth that is still there at the next time bin."""
    lasts = response.delay[link, time_bin] / (response.delay[link, time_bin] + response.queue)
    return (lasts * lasts) ** 2 if response.halved else lasts


@inline
def _add_between(
    times: Times, response: Response, link: int, time_bin: Whole, share: float, change: float
) -> None:
    """Add vehicles a `share` of the way from a time bin to the next."""
    queueing = _add_vehicles(times, response, link, time_bin, change * (1 - share))
    times.added[time_bin, link] += queueing
    lasts = _lasting(response, link, time_bin)
    queueing = queueing * lasts * (lasts > _FADED) + _add_vehicles(
        times, response, link, time_bin + 1, change * share
    )
    left, time_bin = 1.0, time_bin + 1
    while left > _FADED and time_bin < len(times.steps):
        times.added[time_bin, link] += left * queueing
        left = left * _lasting(response, link, time_bin)
        time_bin = time_bin + 1


@inline
def shift(
    times: Times,
    response: Response,
    movements: Array,
    start: int,
    length: int,
    skipped: int,
    time: float,
    change: float,
) -> None:
    """Put a vehicle on a path after its first few movements, or with a `change` of -1 take it off."""
    for index in range(length):
        movement = movements[start + index]
        time_bin, share = time_bin_of(times, time)
        time += time_at(times, movement, time_bin, share)
        if index >= skipped:
            _add_between(times, response, times.from_link[movement], np.int64(time_bin), share, change)


@lean_kernel
def expect_the_rest(times: Times, response: Response) -> None:
    """After a loading of half of the vehicles, add the other half."""
    for link in range(len(response.volume)):
        for time_bin in range(len(times.steps)):
            volume = response.volume[link, time_bin]
            if volume > 0:
                queueing = _LIGHT_LOAD * _slope(times, response, link, time_bin) * volume
                times.added[time_bin, link] = queueing + _crowding(response, link, volume, 2 * volume)
