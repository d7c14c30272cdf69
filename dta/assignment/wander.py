"""How well a run knows its mean trip.

A straight line goes through the means of the last loadings in which drivers were free to choose. Its rise is
the drift, and the deviation about it the scatter. Luck is the standard error of the mean, from the spread of
the delays among the trips between the same two zones, which differ only in when they happen to leave.

    known:  |drift| <= max(4 luck, 2 scatter)
    range:  the line's end +- max(2.5 luck, 3 scatter), and 0.75 drift further on

The factors were chosen on seven cities, so that the mean of 20 more loadings lay in the range of nine runs in
ten. `benchmarks.cities` measures that.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.problem import AssignmentProblem
from dta.support.arrays import Array

# The line goes through the last third of the loadings, within these numbers.
_FEWEST, _MOST = 4, 10
# Three means that lie within a thousandth of one another need no fourth: nobody quotes more digits.
_FEWEST_IF_STILL, _STILL = 3, 0.001
_DRIFT_PER_LUCK, _DRIFT_PER_SCATTER = 4.0, 2.0
_RANGE_PER_LUCK, _RANGE_PER_SCATTER = 2.5, 3.0
_DRIFT_TO_COME = 0.75
_LEAP = 2.0  # times the largest other step from one of the judged means to the next


class Wander(NamedTuple):
    loadings: int  # the last ones, which were judged
    is_known: bool
    low_s: float
    high_s: float


def luck_of_mean_s(problem: AssignmentProblem, travel_ticks: Array, made: Array) -> float:
    """Give the standard error of the mean of the trips that are `made`."""
    vehicles = problem.vehicles
    delay_s = problem.seconds((travel_ticks - problem.free_ticks)[made].astype(float))
    zones = vehicles.origin.astype(np.int64) * len(problem.layout.streets.zone_ids) + vehicles.destination
    _, pair, trips = np.unique(zones[made], return_inverse=True, return_counts=True)
    if len(trips) == len(delay_s):  # no trip is made twice
        return float(delay_s.std() / np.sqrt(len(delay_s))) if len(delay_s) else 0.0
    own_s = delay_s - (np.bincount(pair, delay_s) / trips)[pair]
    return float(np.sqrt((own_s**2).sum() / (len(delay_s) - len(trips)) / len(delay_s)))


def wander_of(means_s: Array, luck_s: float) -> Wander:
    """Judge the means of the free loadings so far. While they drift, the range holds all that were judged."""
    last_s = means_s[-_FEWEST_IF_STILL:]
    if len(last_s) < _FEWEST_IF_STILL:
        return Wander(len(last_s), False, float(last_s.min()), float(last_s.max()))
    is_still = np.ptp(last_s) <= _STILL * last_s[-1]
    if not is_still:
        last_s = means_s[-np.clip(len(means_s) // 3, _FEWEST, _MOST) :]

    count = len(last_s)
    place = np.arange(count) - (count - 1) / 2
    line_s = last_s.mean() + place * (place @ last_s) / (place @ place)
    drift_s = line_s[-1] - line_s[0]
    scatter_s = np.sqrt(((last_s - line_s) ** 2).sum() / (count - 2))
    hidden_s = max(_DRIFT_PER_LUCK * luck_s, _DRIFT_PER_SCATTER * scatter_s)
    # One leap at the end flattens the line and swells the scatter, and would be the loading that is reported.
    steps_s = np.abs(np.diff(last_s))
    has_leapt = steps_s[-1] > max(_LEAP * steps_s[:-1].max(), _DRIFT_PER_LUCK * luck_s)
    is_known = bool(is_still or (count >= _FEWEST and abs(drift_s) <= hidden_s and not has_leapt))

    half_s = max(_RANGE_PER_LUCK * luck_s, _RANGE_PER_SCATTER * scatter_s)
    line_ends_s = line_s[-1], line_s[-1] + _DRIFT_TO_COME * drift_s
    held_s = last_s[-1:] if is_known else last_s
    low_s = min(min(line_ends_s) - half_s, held_s.min())
    high_s = max(max(line_ends_s) + half_s, held_s.max())
    return Wander(count, is_known, float(low_s), float(high_s))
