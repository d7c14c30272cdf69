"""What one more vehicle costs all others: the part of a path's marginal cost that its driver does not bear.

A vehicle that passes the head of a queue delays everyone behind it by one headway, until the queue has
cleared. So its cost to others is the time from then until the queue clears. Where a road at its capacity
makes the queue, those who enter that road are charged. Where a junction makes it, so is whoever takes the
stop line, the regions, the exit or the gaps that the queue needs.
"""

import numpy as np

from dta.assignment.times import Measured, red_waits
from dta.loading.loader import Loading
from dta.loading.records import Supply
from dta.support.arrays import Array, spans

_QUEUE_S = 5.0  # at this delay beyond the red time, a queue is as likely to outlast a minute as not
# When a link is filled to this share of its storage, its queue has its head further on.
_BACKED_UP = 0.5
_NEAR_CAPACITY, _AT_CAPACITY = 0.8, 0.95
_WANTED = 0.05  # the share of a link's vehicles that can hold up the others


class MarginalCosts:
    """Knows the pairs of movements of which the `other` takes what the `queued` one needs."""

    def __init__(self, supply: Supply, step_s: float) -> None:
        self._supply, self._queue = supply, _QUEUE_S / step_s
        movements, count = supply.movements, len(supply.movements)
        first = np.flatnonzero(np.diff(supply.links["node"][movements["from_link"]], prepend=-1))
        at_node = np.diff(first, append=count)
        sizes = np.repeat(at_node, at_node)
        other = np.repeat(np.arange(count), sizes)
        queued = spans(np.repeat(first, at_node), sizes)
        link, onto, lanes, regions = (
            movements[name] for name in ("from_link", "to_link", "lanes", "regions")
        )
        in_line = (link[queued] == link[other]) & ((lanes[queued] & lanes[other] != 0) | (lanes[queued] == 0))
        meet = (regions[queued] & regions[other] != 0) | ((onto[queued] == onto[other]) & (onto[queued] >= 0))
        minor = np.flatnonzero(movements["sign"] >= 0)
        start, end = (
            supply.signs[name][movements["sign"][minor]].astype(int)
            for name in ("first_conflict", "end_conflict")
        )
        yields = (
            np.repeat(minor, end - start) * count + supply.conflicts["movement"][spans(start, end - start)]
        )
        kept = (
            in_line
            | (meet & (supply.links["signal"][link[queued]] < 0))
            | np.isin(queued * count + other, yields)
        )
        self._queued, self._other = queued[kept], other[kept]

    def external(self, loading: Loading, measured: Measured) -> Array:
        """Give `[time_bin, movement]`: the steps that one more vehicle would cost all others."""
        links = self._supply.links
        movements = self._supply.movements
        times = measured.times
        routes = loading.routes
        from_link = movements["from_link"]
        to_link = movements["to_link"]
        time_bins = len(times.steps)
        used = np.bincount(routes.movements[spans(routes.start, routes.length)], minlength=len(movements))
        share = used / np.maximum(np.bincount(from_link, used, len(links)), 1)[from_link]
        red = np.bincount(from_link, share * red_waits(self._supply), len(links))
        queue = np.maximum(measured.delay - 2 * red[:, None], 0)
        stay = (links["free_steps"][:, None] + measured.delay) * times.per_step
        leaves = np.minimum(np.arange(time_bins) + np.round(stay).astype(np.int64), time_bins - 1)
        lasts = self._until_clear(queue, leaves, 1 / times.per_step)

        wanted = np.flatnonzero((to_link >= 0) & (share > _WANTED))
        before, after = from_link[wanted], to_link[wanted]
        backed_up = (measured.volume * stay >= _BACKED_UP * links["storage"][:, None]) & (queue > 0)
        load = measured.volume * (times.per_step / links["lane_capacity"] / links["lanes"])[:, None]
        full = np.clip((load - _NEAR_CAPACITY) / (_AT_CAPACITY - _NEAR_CAPACITY), 0, 1)
        by_road = _greatest(after, lasts[before] * full[after], len(links))
        by_line = lasts * (1 - _greatest(before, np.maximum(backed_up, full)[after], len(links)))

        keys, pair = np.unique(self._other * len(links) + from_link[self._queued], return_inverse=True)
        movement, link = np.divmod(keys, len(links))
        weight = np.bincount(pair, share[self._queued])
        kept = (weight > 0) & (by_line.max(axis=1)[link] > 0.01)
        cost = _greatest(movement[kept], weight[kept, None] * by_line[link[kept]], len(movements))
        cost[to_link >= 0] += by_road[to_link[to_link >= 0]]
        return np.ascontiguousarray(np.take_along_axis(cost, leaves[from_link], axis=1).T)

    def _until_clear(self, queue: Array, leaves: Array, per_time_bin: float) -> Array:
        """Give `[link, time_bin]`: for how long the queue still stands, by the time at the stop line."""
        stands = queue**2 / (queue**2 + self._queue**2)
        links, time_bins = queue.shape
        by_entry = np.zeros((links, time_bins + 1), np.float32)
        lasts = np.zeros(queue.shape, np.float32)
        for time_bin in range(time_bins - 1, -1, -1):
            by_entry[:, time_bin] = stands[:, time_bin] * (per_time_bin + by_entry[:, time_bin + 1])
        np.maximum.at(
            lasts.ravel(), (np.arange(links)[:, None] * time_bins + leaves).ravel(), by_entry[:, :-1].ravel()
        )
        for time_bin in range(1, time_bins):  # a queue that was entered for a minute may be left for many
            lasts[:, time_bin] = np.maximum(lasts[:, time_bin], lasts[:, time_bin - 1] - per_time_bin)
        return lasts


def _greatest(keys: Array, rows: Array, count: int) -> Array:
    """Give the greatest of the rows with each key, time bin by time bin."""
    table = np.zeros((count, rows.shape[1]), np.float32)
    order = np.argsort(keys, kind="stable")
    if len(keys):
        present, first = np.unique(keys[order], return_index=True)
        table[present] = np.maximum.reduceat(rows[order], first)
    return table
