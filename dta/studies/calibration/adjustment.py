"""The most likely change of the demand, given counts and the paths of one run.

A trip is multiplied by about `exp(x)`, where x is a sum of terms: one that all trips share, and one for its
origin, its destination, its pair of zones and, where counts have periods, its time. Before the counts are
seen the terms t are independent and normal around 0, with variances S. With the paths held, the volumes are
`v + J (t' - t)`, and for counts c with error variances R the most likely terms are

    t' = S J' (J S J' + R)^-1 (c - v + J t)

So a count moves the zones whose trips pass it, and with them those zones' trips on roads without a count.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

MOST_FACTOR = 5.0
# Each kind of term, with its standard deviation in units of the `spread`.
_STEADY = {(): 1.0, ("origin",): 1.0, ("destination",): 1.0, ("origin", "destination"): 1.0}
_TIMED = {("period",): 1.0, ("origin", "period"): 0.5, ("destination", "period"): 0.5}
# The error of a count, besides that of a Poisson number. It includes that of the routes: trusted further, a
# count beside a queue keeps pulling at a demand that is not at fault.
_RELATIVE_ERROR, _LEAST_VARIANCE = 0.05, 4.0
_OUTLIER = 2.0  # standard errors, beyond which a count pulls no harder (Huber)
_STEPS, _LONGEST_STEP = 20, 0.5


class Terms:
    """Numbers the terms of a demand, which has the columns origin, destination and period."""

    def __init__(self, demand: pd.DataFrame, spread: float) -> None:
        kinds = _STEADY | (_TIMED if demand["period"].nunique() > 1 else {})
        self.groups = {keys: _keys(demand, keys).unique() for keys in kinds}
        sizes = [len(group) for group in self.groups.values()]
        self.offsets = np.cumsum([0, *sizes])
        # One more term, which stays 0, stands for a group that the demand lacks.
        self.variance = np.append(np.repeat((spread * np.array(list(kinds.values()))) ** 2, sizes), 0)

    def of(self, trips: pd.DataFrame) -> np.ndarray:
        """Give `[kind, row]`: the terms of each row."""
        places = np.array([group.get_indexer(_keys(trips, keys)) for keys, group in self.groups.items()])
        return np.where(places < 0, self.offsets[-1], places + self.offsets[:-1, None])


def _keys(table: pd.DataFrame, keys: tuple[str, ...]) -> pd.Index:
    return pd.MultiIndex.from_frame(table[list(keys)]) if keys else pd.Index(np.zeros(len(table), int))


def factors(values: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Give the factor of each column of `terms`."""
    return MOST_FACTOR ** _share_of_limit(values, terms)


def _share_of_limit(values: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Bend x smoothly toward its limit, so that a factor near it stops answering to the counts."""
    return np.tanh(values[terms].sum(axis=0) / np.log(MOST_FACTOR))


class Sightings(NamedTuple):
    """One column for each time that a count saw a vehicle."""

    counted_by: np.ndarray
    terms: np.ndarray  # [kind, sighting]


def adjust(values: np.ndarray, variance: np.ndarray, seen: Sightings, target: np.ndarray) -> np.ndarray:
    """Improve on the `values` of the terms that the run was made with. A target of NaN is not used."""
    used = ~np.isnan(target)[seen.counted_by]
    count = seen.counted_by[used]
    terms = seen.terms[:, used]
    target = np.nan_to_num(target)
    entries, entry = np.unique((count * len(values) + terms).ravel(), return_inverse=True)
    as_run = factors(values, terms)
    for _ in range(_STEPS):
        weight = factors(values, terms) / as_run
        slope = weight * (1 - _share_of_limit(values, terms) ** 2)
        slopes = np.bincount(entry, np.tile(slope, len(terms)), len(entries))
        jacobian = _Sparse(*np.divmod(entries, len(values)), slopes, (len(target), len(values)))
        step = (
            _most_likely(values, variance, jacobian, np.bincount(count, weight, len(target)), target) - values
        )
        values = values + step / max(np.abs(step[terms].sum(axis=0)).max(initial=0) / _LONGEST_STEP, 1)
    return values


class _Sparse(NamedTuple):
    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    shape: tuple[int, int]

    def times(self, vector: np.ndarray) -> np.ndarray:
        return np.bincount(self.row, self.value * vector[self.column], self.shape[0])

    def transposed_times(self, vector: np.ndarray) -> np.ndarray:
        return np.bincount(self.column, self.value * vector[self.row], self.shape[1])


def _most_likely(
    values: np.ndarray, variance: np.ndarray, jacobian: _Sparse, volume: np.ndarray, target: np.ndarray
) -> np.ndarray:
    size = (volume + target) / 2
    error = size + (_RELATIVE_ERROR * size) ** 2 + _LEAST_VARIANCE
    error *= np.maximum(np.abs(target - volume) / (_OUTLIER * np.sqrt(error)), 1)
    pull = _conjugate_gradients(
        lambda vector: jacobian.times(variance * jacobian.transposed_times(vector)) + error * vector,
        target - volume + jacobian.times(values),
        jacobian._replace(value=jacobian.value**2).times(variance) + error,
    )
    return variance * jacobian.transposed_times(pull)


def _conjugate_gradients(
    times: Callable[[np.ndarray], np.ndarray], wanted: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """Solve `times(x) = wanted` for a symmetric positive definite matrix, which is never formed."""
    solution, rest = np.zeros(len(wanted)), wanted
    direction = rest / diagonal
    size = first = np.sum(rest * direction)
    for _ in range(1000):
        if size <= 1e-10 * first:
            break
        image = times(direction)
        length = size / np.sum(direction * image)
        solution, rest = solution + length * direction, rest - length * image
        size, before = np.sum(rest**2 / diagonal), size
        direction = rest / diagonal + size / before * direction
    return solution
