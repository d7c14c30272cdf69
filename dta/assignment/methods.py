"""The two ways to choose who switches paths between two loadings."""

import numpy as np

from dta.assignment.costs import NO_TABLE
from dta.assignment.frontier import Frontier
from dta.assignment.problem import AssignmentProblem
from dta.assignment.response import NO_RESPONSE, Damping, expect_the_rest, respond
from dta.assignment.switching import Switcher
from dta.assignment.times import Measured
from dta.loading.loader import Routes
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.support.arrays import Array
from dta.support.jit import lean_kernel

# An iteration's searches times the network's links stay within these budgets.
_MSA_SEARCH_BUDGET, _SEARCH_BUDGET = 500_000, 1_200_000
# The predicted times get this much stiffer with each iteration, so that the steps shrink.
_STIFFENING = 0.3
# With each iteration fewer vehicles are asked. On a large problem, fewer groups get a search too.
_FEWER_ASKED_BY = 0.1
_FEWER_SEARCHED_BY, _FEWEST_SEARCHED = 0.5, 0.15
_DOUBT_PER_GAP, _MOST_DOUBT = 2.0, 0.1
# Jams are remembered from this iteration on. Earlier ones are those of a bad start.
_REMEMBER_FROM = 8
_JAM_S, _FADING = 10.0, 0.85
# A gain under this share of the trip is noise.
_LEAST_GAIN = 0.002


def draw(vehicles: Array, share: float, random: np.random.Generator) -> Array:
    """Take a share of the vehicles at even spacing, so that each origin and interval gives its part."""
    places = (np.arange(np.ceil(len(vehicles) * share)) + random.random()) / share
    return vehicles[places[places < len(vehicles)].astype(np.int64)]


class Msa:
    """Successive averages: into iteration n, a share 1/n of the vehicles takes its best path."""

    def __init__(self, problem: AssignmentProblem, random: np.random.Generator) -> None:
        self.problem = problem
        self.random = random
        self.switcher = Switcher(problem, random)

    def next_paths(self, path: Array, measured: Measured, shortest: Routes, age: int) -> Array:
        """`shortest` is by vehicle, and serves the groups that get no search of their own."""
        if not len(asked := draw(self.switcher.groups.order, 1 / (age + 1), self.random)):
            return path
        groups = self.switcher.grouped(asked, _MSA_SEARCH_BUDGET / len(self.problem.layout.supply.links))
        return self.switcher.switch(
            path, groups, measured.times, NO_RESPONSE, np.full(len(asked), -np.inf), shortest
        )


class Excess:
    """Vehicles switch for as long as they gain on the times that are predicted after the switches."""

    def __init__(
        self, problem: AssignmentProblem, random: np.random.Generator, guiding: bool = False
    ) -> None:
        self.problem = problem
        self.random = random
        self.switcher = Switcher(problem, random, guiding)
        self.damping = Damping(len(problem.layout.supply.links))
        self.frontier = Frontier()
        self._good: tuple[Array, Measured] | None = None
        self._free = (problem.layout.supply.movements["free_ticks"] / TICKS_PER_STEP).astype(np.float32)
        self._remembered = NO_TABLE

    def next_paths(
        self, supply: Supply, path: Array, measured: Measured, age: int, gaps: list[float]
    ) -> Array:
        """`gaps` are those of the whole loadings before this one."""
        share = 1 / (1 + _FEWER_ASKED_BY * (age - 1))
        order = self.switcher.groups.order
        if measured.arrived == len(path):
            self._good = path, measured
        elif self._good and age > 1:  # A gridlock says little about anywhere else: go back, and ask fewer.
            path, measured = self._good
            share = share / 2
            self._good = None
        if measured.loaded == len(path):
            self.frontier.advance(gaps, np.maximum(measured.trip_ticks - self.problem.free_ticks, 0))
        if age > _REMEMBER_FROM and not self.frontier.is_passing:
            measured = self._with_memory(measured)
        stiffness = (1 + _STIFFENING * (age - 1)) * self.damping.stiffness
        times, response = respond(supply, measured, stiffness, self.problem.settings.step)
        if self.frontier.is_passing:
            chance = self.frontier.chances(order, share)
            is_asked = self.random.random(len(order)) < chance
            asked, urgency = order[is_asked], chance[is_asked] ** 2
        else:
            asked, urgency = draw(order, share, self.random), None
        if not len(asked):
            return path
        # The more a vehicle gains, the likelier it is to switch.
        # Small gains shake the queues, and close no gap.
        doubt = min(_DOUBT_PER_GAP * np.mean(gaps[-3:]), _MOST_DOUBT) if len(gaps) > 3 else 0.0
        least_gain = _LEAST_GAIN + doubt * self.random.random(len(asked))
        if measured.loaded < len(path):
            response, least_gain[:] = response._replace(halved=True), -np.inf
            expect_the_rest(times, response)
        searched = max(1 / (1 + _FEWER_SEARCHED_BY * (age - 1)), _FEWEST_SEARCHED) * len(
            self.switcher.groups.origin
        )
        groups = self.switcher.grouped(asked, max(_SEARCH_BUDGET / len(supply.links), searched), urgency)
        path = self.switcher.switch(path, groups, times, response, least_gain)
        self.damping.learn(response)
        return path

    def _with_memory(self, measured: Measured) -> Measured:
        """Let a jam fade slowly, so that those who fled it do not all return and make it again."""
        steps = np.empty_like(measured.times.steps)
        _fade(measured.times.steps, self._remembered, self._free, _JAM_S / self.problem.settings.step, steps)
        self._remembered = steps
        return measured._replace(times=measured.times._replace(steps=steps))


@lean_kernel
def _fade(now: Array, before: Array, free: Array, jam: float, out: Array) -> None:
    for time_bin in range(len(now)):
        for movement in range(len(free)):
            gone = before[time_bin, movement] - now[time_bin, movement] if time_bin < len(before) else 0.0
            # A queue that only grows or shrinks is no such jam.
            was_jam = gone > max(jam, 3 * (now[time_bin, movement] - free[movement]))
            out[time_bin, movement] = now[time_bin, movement] + was_jam * _FADING * gone
