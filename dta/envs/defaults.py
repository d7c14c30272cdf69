"""The default observations and rewards, for all agents at once. They follow those of sumo-rl.

A light observes its phase (one-hot), whether that has had its least green, and the density and then the queue
of each incoming lane, as shares of its storage. A meter observes those two of each road that it watches, and
a street its share of the lanes as well.
"""

from typing import NamedTuple

import numpy as np

from dta.envs.agents import LIGHT, STREET, Agent
from dta.live import survey
from dta.live.detectors import lanes_now
from dta.loading.loader import Loading
from dta.support.arrays import Array, offsets
from dta.support.jit import lean_kernel

REWARDS = ("diff-waiting-time", "queue", "average-speed", "pressure")
_WAIT_PER_REWARD_S = 100.0


class _Sums(NamedTuple):
    """Adds up values of movements, with weights, into places."""

    place: Array
    movement: Array
    weight: Array
    size: int

    @staticmethod
    def of(terms: list[tuple[int, Array, Array | float]], size: int) -> "_Sums":
        rows = [np.broadcast_arrays(*term) for term in terms]
        place, movement, weight = (np.concatenate(column) for column in zip(*rows, strict=True))
        return _Sums(place, movement, weight.astype(float), size)

    def __call__(self, values: Array) -> Array:
        sums = np.zeros(self.size)
        _add_up(self.place, self.movement, self.weight, values, sums)
        return sums


@lean_kernel
def _add_up(place: Array, movement: Array, weight: Array, values: Array, sums: Array) -> None:
    for term in range(len(place)):
        sums[place[term]] += weight[term] * values[movement[term]]


@lean_kernel
def _fill_in(gauges: Array, lights: Array, places: Array, values: Array) -> None:
    """The rows of `places` hold a light, and where its phases and the flag after them stand in `values`."""
    for index in range(len(values)):
        values[index] = min(gauges[index], 1.0)
    for row in range(len(places)):
        values[places[row, 1] + int(lights[survey.PHASE, places[row, 0]])] = 1.0
        values[places[row, 2]] = lights[survey.MAY_CHANGE, places[row, 0]]


class Observer:
    """Agent k's observation is `observe(...)[first[k] : first[k + 1]]`."""

    def __init__(self, agents: list[Agent], movements: int) -> None:
        heads = [{LIGHT: agent.choices + 1, STREET: 1}.get(agent.kind, 0) for agent in agents]
        sizes = [head + 2 * len(agent.gauges) for head, agent in zip(heads, agents, strict=True)]
        self.first = offsets(np.array(sizes))
        terms: list[tuple[int, Array, Array | float]] = []
        for agent, place in zip(agents, self.first[:-1] + heads, strict=True):
            for row in (survey.VEHICLES, survey.QUEUE):
                for gauge in agent.gauges:
                    terms.append((place, row * movements + gauge.movements, gauge.shares / gauge.storage))
                    place += 1
        self._gauges = _Sums.of(terms, int(self.first[-1]))

        kinds, place, choices = (
            np.array([getattr(a, name) for a in agents]) for name in ("kind", "place", "choices")
        )
        is_light, is_street = kinds == LIGHT, kinds == STREET
        self._lights = np.column_stack([place, self.first[:-1], self.first[:-1] + choices])[is_light]
        self._streets, self._lanes_at = place[is_street], self.first[:-1][is_street]
        self._street_lanes = choices[is_street] - 1

    def observe(self, loading: Loading, traffic: Array) -> Array:
        """`traffic` is the survey of the movements."""
        values = np.empty(self._gauges.size, np.float32)
        _fill_in(self._gauges(traffic.ravel()), survey.survey_lights(loading, 0), self._lights, values)
        if len(self._streets):
            values[self._lanes_at] = lanes_now(loading)[self._streets] / self._street_lanes
        return values


class Judge:
    """Gives each agent one of the `REWARDS`."""

    def __init__(self, agents: list[Agent], name: str) -> None:
        self._name = name
        self._incoming = _Sums.of([(k, agent.incoming, 1.0) for k, agent in enumerate(agents)], len(agents))
        self._outgoing = _Sums.of([(k, agent.outgoing, 1.0) for k, agent in enumerate(agents)], len(agents))
        self.reset()

    def reset(self) -> None:
        self._waited_s = np.zeros(self._incoming.size)

    def rewards(self, traffic: Array) -> Array:
        if self._name == "diff-waiting-time":
            before_s, self._waited_s = self._waited_s, self._incoming(traffic[survey.WAIT_S])
            return (before_s - self._waited_s) / _WAIT_PER_REWARD_S
        if self._name == "queue":
            return -self._incoming(traffic[survey.QUEUE])
        vehicles = self._incoming(traffic[survey.VEHICLES])
        if self._name == "pressure":
            return self._outgoing(traffic[survey.VEHICLES]) - vehicles
        return np.where(vehicles > 0, self._incoming(traffic[survey.PACE]) / np.maximum(vehicles, 1), 1.0)
