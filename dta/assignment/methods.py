"""The two ways to choose who moves between two loadings."""

from typing import NamedTuple

import numpy as np

from dta.assignment.problem import Prepared
from dta.assignment.response import Damping, respond, scale_up
from dta.assignment.switching import Switcher
from dta.assignment.times import Measured
from dta.loading.loader import Loading, Routes
from dta.loading.records import TICKS, Supply
from dta.support.arrays import Array

_STIFFENING = 0.1  # with each iteration, so that the steps shrink
_FEWER_ASKED = 0.2
_REMEMBER_FROM = 8  # iterations; the jams before that are those of a bad start
_JAM_S, _FADING = 10.0, 0.85
_LEAST_GAIN = 0.002  # of a trip; smaller gains are noise


class Seen(NamedTuple):
    """What a loading showed."""

    measured: Measured
    shortest: Routes  # by vehicle, on the interval means


def draw(vehicles: Array, share: float, random: np.random.Generator) -> Array:
    """Take a share of the vehicles at even spacing, so that each origin and interval gives its part."""
    places = (np.arange(np.ceil(len(vehicles) * share)) + random.random()) / share
    return vehicles[places[places < len(vehicles)].astype(np.int64)]


class Msa:
    """Successive averages: into iteration n, a share 1/n of the vehicles takes its best path."""

    _searches = 500_000, 0.0  # see Switcher

    def __init__(self, problem: Prepared, random: np.random.Generator) -> None:
        self.problem, self.random, self.switcher = problem, random, Switcher(problem, random, *self._searches)

    def next_paths(self, supply: Supply, path: Array, loading: Loading, seen: Seen, age: int) -> Array:
        asked = draw(self.switcher.order, 1 / (age + 1), self.random)
        response = respond(supply, seen.measured, None, self.problem.settings.step)
        return self.switcher.switch(path, asked, seen.measured.times, response, seen.shortest, 0.0)


class Excess(Msa):
    """Vehicles move for as long as they gain on times that answer to the moves."""

    _searches = 4_000_000, 0.2

    def __init__(self, problem: Prepared, random: np.random.Generator) -> None:
        super().__init__(problem, random)
        self.damping = Damping(len(problem.layout.supply.links))
        self._good: tuple[Array, Seen] | None = None
        self._free = (problem.layout.supply.moves["free_ticks"] / TICKS).astype(np.float32)
        self._remembered = np.zeros((0, len(problem.graph.to_link)), np.float32)

    def next_paths(self, supply: Supply, path: Array, loading: Loading, seen: Seen, age: int) -> Array:
        loaded, share = len(loading.routes.start), 1 / (1 + _FEWER_ASKED * (age - 1))
        if loading.arrived == len(path):
            self._good = path, seen
        elif self._good and age > 1:  # A gridlock says little about anywhere else: go back, and move fewer.
            (path, seen), share, self._good = self._good, share / 2, None
        measured = self._with_memory(seen.measured) if age > _REMEMBER_FROM else seen.measured
        stiffness = (1 + _STIFFENING * age) * self.damping.stiffness
        response = respond(supply, measured, stiffness, self.problem.settings.step)
        times, least_gain = measured.times._replace(steps=measured.times.steps.copy()), _LEAST_GAIN
        if loaded < len(path):
            scale_up(times, response, len(path) / loaded)
            least_gain = -np.inf
        asked = draw(self.switcher.order, share, self.random)
        path = self.switcher.switch(path, asked, times, response, seen.shortest, least_gain)
        self.damping.learn(response)
        return path

    def _with_memory(self, measured: Measured) -> Measured:
        """Let a jam fade slowly, so that those who fled it do not all return and make it again."""
        steps = measured.times.steps.copy()
        now, before = steps[: len(self._remembered)], self._remembered[: len(steps)]
        gone, left = before - now, now - self._free
        # A queue that only grows or shrinks is no such jam.
        now += np.where(gone > np.maximum(_JAM_S / self.problem.settings.step, 3 * left), _FADING * gone, 0)
        self._remembered = steps
        return measured._replace(times=measured.times._replace(steps=steps))
