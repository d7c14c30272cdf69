"""Mend rounded flows, so that each period, origin, destination and pair of zones keeps its total.

A flow that was rounded up trades places with one that was rounded down, for as long as that brings a total to
within a vehicle. The flows that may trade are drawn by their fractions, so small flows are not favoured.
"""

import numpy as np

from dta.support.arrays import Array
from dta.support.jit import inline, lean_kernel

_ROUNDS = 40
_WITHIN = 1 - 1e-6
_WEIGHTS = (1.0, 1.0, 1.0, 0.4)  # a pair of zones gives way to the other three


def keep_totals(
    count: Array, flow: Array, origin: Array, destination: Array, period: Array, seed: int
) -> Array:
    """Give the vehicles of each flow. Each stays one of the two whole numbers beside its flow."""
    whole = np.floor(flow + 1e-6)
    rows = np.flatnonzero(flow - whole > 1e-6)
    if not len(rows):
        return count
    fraction, up = (flow - whole)[rows], (count - whole)[rows] > 0
    p, o, d = (each[rows].astype(np.int64) for each in (period, origin, destination))
    pair = np.unique(o * (d.max() + 1) + d, return_inverse=True)[1]
    starts = np.cumsum([0, p.max() + 1, o.max() + 1, d.max() + 1])
    totals = np.column_stack([p, o, d, pair]) + starts
    error = np.bincount(totals.ravel(), np.repeat(up - fraction, 4))
    # A trade within a group leaves the totals that its flows share as they are.
    groups = [pair, p * starts[3] + o, p * starts[3] + d, o, d, p, 0 * p]
    random, orders = np.random.default_rng([seed, 3]), None
    for round_number in range(_ROUNDS):
        if np.abs(error[: starts[3]]).max() <= _WITHIN:
            break
        orders = orders or [np.argsort(group, kind="stable") for group in groups]
        for group, order in zip(groups[: 3 + round_number // 2], orders, strict=False):
            may = random.random(len(up)) < np.where(up, 1 - fraction, fraction) * 1.2**round_number
            _trade(group, order[may[order]], totals, error, up, random.random(len(up)))
    count = count.copy()
    count[rows] = whole[rows] + up
    return count


@inline
def _flip(totals: Array, error: Array, row: int, change: float) -> float:
    """Add to a flow, and give what that adds to the excess of its totals."""
    worse = 0.0
    for kind in range(4):
        before = error[totals[row, kind]]
        error[totals[row, kind]] += change
        worse += _WEIGHTS[kind] * (max(abs(before + change) - _WITHIN, 0) - max(abs(before) - _WITHIN, 0))
        worse += 1e-3 * (int(abs(before + change) > _WITHIN) - int(abs(before) > _WITHIN))
    return worse


@lean_kernel
def _trade(group: Array, rows: Array, totals: Array, error: Array, up: Array, ties: Array) -> None:
    """In each group, try the flow whose totals are most over against the one whose totals are most under."""
    over = -1
    under = -1
    highest = -np.inf
    lowest = np.inf
    for index, row in enumerate(rows):
        lean = 0.1 * ties[row]
        for kind in range(4):
            off = error[totals[row, kind]]
            lean += _WEIGHTS[kind] * off * (4.0 if abs(off) > _WITHIN else 1.0)
        if up[row] and lean > highest:
            over, highest = row, lean
        elif not up[row] and lean < lowest:
            under, lowest = row, lean
        if index + 1 < len(rows) and group[rows[index + 1]] == group[row]:
            continue
        if over >= 0 and under >= 0:
            if _flip(totals, error, over, -1.0) + _flip(totals, error, under, 1.0) < -1e-9:
                up[over], up[under] = False, True
            else:
                _flip(totals, error, over, 1.0)
                _flip(totals, error, under, -1.0)
        over = -1
        under = -1
        highest = -np.inf
        lowest = np.inf
