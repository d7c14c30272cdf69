"""The record of a loading as passes of a vehicle over a link, a chunk of vehicles at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dta.layout.roads import NONE
from dta.loading.loader import Loading
from dta.support.arrays import Array, offsets, places

_CHUNK = 1 << 18  # passes that are in memory at once


class Passes(NamedTuple):
    """Each link that some vehicles entered, in path order."""

    vehicles: slice
    first: Array  # by vehicle: its pass at the origin
    movement: Array
    enter: Array
    leave: Array  # the end of the loading for one that never did
    done: Array
    slowed: Array  # ticks lost by driving under the free speed, in no queue

    def of_vehicle(self, values: Array) -> Array:
        """Give each pass the value of its vehicle, from an array for all vehicles of the loading."""
        return np.repeat(values[self.vehicles], np.diff(self.first, append=len(self.movement)))


def passes_of(loading: Loading) -> Iterator[Passes]:
    routes, journeys = loading.routes, loading.journeys
    sizes = np.minimum(journeys.done + 1, routes.length)
    starts = np.flatnonzero(np.diff(offsets(sizes)[:-1] // _CHUNK, prepend=NONE)).tolist()
    for own in map(slice, starts, [*starts[1:], len(sizes)]):
        size = sizes[own]
        place, first = places(size), offsets(size)[:-1]
        done = place < np.repeat(journeys.done[own], size)
        at = np.repeat(journeys.log_start[own], size) + place
        leave = np.where(done, journeys.log[at].astype(np.int64), journeys.end_tick)
        enter = np.roll(leave, 1)
        enter[first] = journeys.depart_tick[own]
        movement = routes.movements[np.repeat(routes.start[own], size) + place]
        slowed = journeys.slowed[at].astype(np.int64) if len(journeys.slowed) else np.zeros_like(leave)
        yield Passes(own, first, movement, enter, leave, done, slowed)
