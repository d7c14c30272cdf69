"""The trips that a closure without end makes impossible. Their time in the network is no travel time."""

import numpy as np

from dta.assignment.costs import EVERY_CLASS
from dta.assignment.problem import AssignmentProblem
from dta.loading.loader import Loading
from dta.loading.records import STANDSTILL
from dta.support.arrays import Array, spans
from dta.support.limits import MAX_STEPS


def find_stranded(problem: AssignmentProblem, loading: Loading) -> Array:
    """Tell the vehicles that have such a closure ahead, and those that stand behind them for good."""
    routes, done, closures = loading.routes, loading.journeys.done, problem.closures
    stranded = np.zeros(len(done), bool)
    if loading.arrived == len(done) or not len(closures.first):
        return stranded
    closed = np.repeat(np.arange(len(closures.first) - 1), np.diff(closures.first))
    steps_left = routes.length - done
    ahead = routes.movements[spans(routes.start + done, steps_left)]
    vehicle = np.repeat(np.arange(len(done)), steps_left)
    is_shut = np.isin(ahead, closed[(closures.end >= MAX_STEPS) & (closures.vclass == EVERY_CLASS)])
    bans, first_ban = problem.fleet.tables.bans, problem.fleet.tables.first_ban
    for row in np.flatnonzero(bans["end"] >= MAX_STEPS):
        movement = np.searchsorted(first_ban, row, side="right") - 1
        is_shut |= (ahead == movement) & (loading.journeys.vclass[vehicle] == bans["vclass"][row])
    stranded[vehicle[is_shut]] = True
    return steps_left > 0 if stranded.any() and loading.status == STANDSTILL else stranded
