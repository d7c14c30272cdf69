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
_BACKED_UP = 0.5  # of its storage: the queue on such a link has its head further on
_NEAR_CAPACITY, _AT_CAPACITY = 0.8, 0.95
_WANTED = 0.05  # the share of a link's vehicles that can hold up the others


class MarginalCosts:
    """Knows the pairs of moves of which the `other` takes what the `queued` one needs."""

    def __init__(self, supply: Supply, step_s: float) -> None:
        self._supply, self._queue = supply, _QUEUE_S / step_s
        moves, count = supply.moves, len(supply.moves)
        first = np.flatnonzero(np.diff(supply.links["node"][moves["from_link"]], prepend=-1))
        at_node = np.diff(first, append=count)
        sizes = np.repeat(at_node, at_node)
        other, queued = np.repeat(np.arange(count), sizes), spans(np.repeat(first, at_node), sizes)
        link, onto, lanes, regions = (moves[name] for name in ("from_link", "to_link", "lanes", "regions"))
        in_line = (link[queued] == link[other]) & ((lanes[queued] & lanes[other] != 0) | (lanes[queued] == 0))
        meet = (regions[queued] & regions[other] != 0) | ((onto[queued] == onto[other]) & (onto[queued] >= 0))
        minor = np.flatnonzero(moves["sign"] >= 0)
        start, end = (
            supply.signs[name][moves["sign"][minor]].astype(int)
            for name in ("first_conflict", "end_conflict")
        )
        yields = np.repeat(minor, end - start) * count + supply.conflicts["move"][spans(start, end - start)]
        kept = (
            in_line
            | (meet & (supply.links["signal"][link[queued]] < 0))
            | np.isin(queued * count + other, yields)
        )
        self._queued, self._other = queued[kept], other[kept]

    def external(self, loading: Loading, measured: Measured) -> Array:
        """Give `[knot, move]`: the steps that one more vehicle, entering then, would cost all others."""
        links, moves, times, routes = self._supply.links, self._supply.moves, measured.times, loading.routes
        from_link, to_link, knots = moves["from_link"], moves["to_link"], len(times.steps)
        used = np.bincount(routes.moves[spans(routes.start, routes.length)], minlength=len(moves))
        share = used / np.maximum(np.bincount(from_link, used, len(links)), 1)[from_link]
        red = np.bincount(from_link, share * red_waits(self._supply), len(links))
        queue = np.maximum(measured.delay - 2 * red[:, None], 0)
        stay = (links["free_steps"][:, None] + measured.delay) * times.per_step
        leaves = np.minimum(np.arange(knots) + np.round(stay).astype(np.int64), knots - 1)
        lasts = self._until_clear(queue, leaves, 1 / times.per_step)

        wanted = np.flatnonzero((to_link >= 0) & (share > _WANTED))
        before, after = from_link[wanted], to_link[wanted]
        backed_up = (measured.volume * stay >= _BACKED_UP * links["storage"][:, None]) & (queue > 0)
        load = measured.volume * (times.per_step / links["lane_capacity"] / links["lanes"])[:, None]
        full = np.clip((load - _NEAR_CAPACITY) / (_AT_CAPACITY - _NEAR_CAPACITY), 0, 1)
        by_road = _greatest(after, lasts[before] * full[after], len(links))
        by_line = lasts * (1 - _greatest(before, np.maximum(backed_up, full)[after], len(links)))

        keys, pair = np.unique(self._other * len(links) + from_link[self._queued], return_inverse=True)
        (move, link), weight = np.divmod(keys, len(links)), np.bincount(pair, share[self._queued])
        kept = (weight > 0) & (by_line.max(axis=1)[link] > 0.01)
        cost = _greatest(move[kept], weight[kept, None] * by_line[link[kept]], len(moves))
        cost[to_link >= 0] += by_road[to_link[to_link >= 0]]
        return np.ascontiguousarray(np.take_along_axis(cost, leaves[from_link], axis=1).T)

    def _until_clear(self, queue: Array, leaves: Array, per_knot: float) -> Array:
        """Give `[link, knot]`: for how long the queue still stands, by the time at the stop line."""
        stands, (links, knots) = queue**2 / (queue**2 + self._queue**2), queue.shape
        by_entry, lasts = np.zeros((links, knots + 1), np.float32), np.zeros(queue.shape, np.float32)
        for knot in range(knots - 1, -1, -1):
            by_entry[:, knot] = stands[:, knot] * (per_knot + by_entry[:, knot + 1])
        np.maximum.at(
            lasts.ravel(), (np.arange(links)[:, None] * knots + leaves).ravel(), by_entry[:, :-1].ravel()
        )
        for knot in range(1, knots):  # a queue that was entered for a minute may be left for many
            lasts[:, knot] = np.maximum(lasts[:, knot], lasts[:, knot - 1] - per_knot)
        return lasts


def _greatest(keys: Array, rows: Array, count: int) -> Array:
    """Give the greatest of the rows with each key, knot by knot."""
    table, order = np.zeros((count, rows.shape[1]), np.float32), np.argsort(keys, kind="stable")
    if len(keys):
        present, first = np.unique(keys[order], return_index=True)
        table[present] = np.maximum.reduceat(rows[order], first)
    return table
