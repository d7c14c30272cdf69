"""Solve a small packing program: maximise `weight @ y` with `load @ y <= 1` and `0 <= y <= limit`.

This is program 8 for one lane allocation. It has a handful of rows and `y = 0` is feasible, so a dense
primal simplex needs no first phase. A variable at its upper limit is replaced by its distance from that
limit, which keeps the limits out of the tableau. Bland's rule rules out cycling.
"""

from typing import NamedTuple

import numpy as np

from dta.support.jit import inline, lean_kernel

_TINY = 1e-11


class Tableau(NamedTuple):
    """Working memory. Columns are the variables, then the slacks, then the right-hand side."""

    cells: np.ndarray  # the row after the constraints holds the reduced gains
    basis: np.ndarray
    upper: np.ndarray
    flipped: np.ndarray


def make_tableau(rows: int, variables: int) -> Tableau:
    """Allocate for programs up to this size."""
    columns = variables + rows
    return Tableau(
        np.zeros((rows + 1, columns + 1)),
        np.zeros(rows, np.int64),
        np.zeros(columns),
        np.zeros(columns, bool),
    )


@inline
def _start(t: Tableau, load: np.ndarray, weight: np.ndarray, limit: np.ndarray) -> None:
    rows, variables = load.shape
    for r in range(rows + 1):
        for c in range(variables):
            t.cells[r, c] = load[r, c] if r < rows else weight[c]
        for c in range(rows + 1):
            t.cells[r, variables + c] = 1.0 if r < rows and (c == r) | (c == rows) else 0.0
    for r in range(rows):
        t.basis[r] = variables + r
    for c in range(variables + rows):
        t.upper[c] = limit[c] if c < variables else np.inf
        t.flipped[c] = False


@inline
def _entering(t: Tableau, rows: int, columns: int, least_gain: float, bland: bool) -> int:
    """Pick the column with the largest gain, or the first with any; -1 at the optimum."""
    chosen, best = -1, least_gain
    for c in range(columns):
        if t.cells[rows, c] > best and t.upper[c] > 0:
            chosen, best = c, t.cells[rows, c]
            if bland:
                break
    return chosen


@inline
def _ratio_test(t: Tableau, rows: int, columns: int, column: int) -> int:
    """Find the row whose variable first meets a limit as `column` grows; -1 if `column` itself does."""
    chosen, least = -1, t.upper[column]
    for r in range(rows):
        slope, value = t.cells[r, column], t.cells[r, columns]
        if abs(slope) > _TINY:
            room = max(value if slope > 0 else t.upper[t.basis[r]] - value, 0.0) / abs(slope)
            if room < least or (room == least and chosen >= 0 and t.basis[r] < t.basis[chosen]):
                chosen, least = r, room
    return chosen


@inline
def _flip(t: Tableau, rows: int, columns: int, column: int) -> None:
    """Move a variable outside the basis to its other limit."""
    for r in range(rows + 1):
        t.cells[r, columns] -= t.cells[r, column] * t.upper[column]
        t.cells[r, column] = -t.cells[r, column]
    t.flipped[column] = not t.flipped[column]


@inline
def _pivot(t: Tableau, rows: int, columns: int, row: int, column: int) -> None:
    scale = 1 / t.cells[row, column]
    for c in range(columns + 1):
        t.cells[row, c] *= scale
    t.cells[row, column] = 1.0
    for r in range(rows + 1):
        factor = t.cells[r, column]
        if r != row and factor != 0:
            for c in range(columns + 1):
                t.cells[r, c] -= factor * t.cells[row, c]
    t.basis[row] = column


@lean_kernel
def solve_packing(
    t: Tableau, load: np.ndarray, weight: np.ndarray, limit: np.ndarray, flow: np.ndarray, price: np.ndarray
) -> float:
    """Return the optimum, and write the solution to `flow` and each row's dual value to `price`."""
    rows, variables = load.shape
    columns = variables + rows
    _start(t, load, weight, limit)
    least_gain = 0.0
    for c in range(variables):
        least_gain = max(least_gain, _TINY * weight[c])
    moves = 0
    while True:
        column = _entering(t, rows, columns, least_gain, moves > 2 * columns)
        if column < 0:
            break
        moves += 1
        row = _ratio_test(t, rows, columns, column)
        if row < 0:
            _flip(t, rows, columns, column)
            continue
        leaving, rises = t.basis[row], t.cells[row, column] < 0
        _pivot(t, rows, columns, row, column)
        if rises:
            _flip(t, rows, columns, leaving)

    for c in range(variables):
        flow[c] = 0.0
    for r in range(rows):
        price[r] = max(-t.cells[rows, variables + r], 0.0)
        if t.basis[r] < variables:
            flow[t.basis[r]] = min(max(t.cells[r, columns], 0.0), limit[t.basis[r]])
    for c in range(variables):
        if t.flipped[c]:
            flow[c] = limit[c] - flow[c]
    return -t.cells[rows, columns]


@inline
def upper_bound(load: np.ndarray, weight: np.ndarray, limit: np.ndarray, price: np.ndarray) -> float:
    """Bound the optimum by weak duality. Any prices that are not negative will do."""
    rows, variables = load.shape
    bound = 0.0
    for r in range(rows):
        bound += price[r]
    for c in range(variables):
        profit = weight[c]
        for r in range(rows):
            profit -= price[r] * load[r, c]
        bound += max(profit, 0.0) * limit[c]
    return bound
