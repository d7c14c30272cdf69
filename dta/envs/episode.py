"""What both environments share: a simulation, its agents, and one round of acting, stepping and observing."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from dta.envs.agents import LIGHT, METER, METER_SHARES, Agent, light_agent, meter_agent, street_agent
from dta.envs.defaults import REWARDS, Judge, Observer
from dta.live import orders, survey
from dta.live.driven import parts_of
from dta.results.result import Result
from dta.scenario import Source, find_scenario
from dta.simulation import Simulation
from dta.support.arrays import Array, offsets
from dta.support.errors import refuse
from dta.support.fields import choice, number

_SECONDS = number(0, math.inf, above=True)
Ids = Iterable[int | str] | int | str


def _listed(ids: Ids) -> list[int | str]:
    return list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids]


class Episode:
    """The agents are the `lights` (all of them, if None), the links with `meters`, and the `streets`.

    They decide every `decision_s`, for `duration_s` or else until the last departure.
    `observation`, `reward` and `action` replace the defaults: see docs/how-to/learning.md.
    """

    def __init__(
        self,
        source: Source,
        *,
        routes: Result | str | Path | None = None,
        lights: Ids | None = None,
        meters: Ids = (),
        streets: Ids = (),
        decision_s: float = 5.0,
        duration_s: float | None = None,
        observation: Callable[[Simulation, Agent], Any] | None = None,
        reward: str | Callable[[Simulation, Agent], float] = REWARDS[0],
        action: Callable[[Simulation, Agent, Any], object] | None = None,
        action_space: spaces.Space[Any] | Callable[[Agent], spaces.Space[Any]] | None = None,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        self._decision_s = orders.checked(_SECONDS, decision_s, "decision_s")
        if duration_s is not None:
            duration_s = orders.checked(_SECONDS, duration_s, "duration_s")
        self._reward = reward if callable(reward) else orders.checked(choice(*REWARDS), reward, "reward")
        if action_space is not None and action is None:
            raise refuse("nothing would carry out these actions", "Give action too.", field="action_space")
        if render_mode is not None:
            raise refuse("there is none", "Make a report of simulation.result().", field="render_mode")
        if not {"policy", "intersection_control"} & {*find_scenario(source).given, *settings}:
            settings["policy"] = "existing"

        self.simulation = Simulation(source, routes, **settings)
        places, loading = parts_of(self.simulation)
        self.agents = [
            *(light_agent(places, node) for node in _listed(places.light_ids if lights is None else lights)),
            *(meter_agent(places, link) for link in _listed(meters)),
            *(street_agent(places, link) for link in _listed(streets)),
        ]
        if not self.agents:
            remedy = 'Use a network with lights under the policy "existing", or name meters or streets.'
            raise refuse("there is nothing to control", remedy)
        if len({(agent.kind, agent.place) for agent in self.agents}) < len(self.agents):
            raise refuse("a light, a meter or a street is named twice", "Name each once.")
        self._end_s = None if duration_s is None else self.simulation.time_s + duration_s

        self._choices = [agent.choices for agent in self.agents]
        self._lights = np.array([agent.place for agent in self.agents if agent.kind == LIGHT], np.int64)
        self._action = action
        self.action_spaces = [_space_of(agent, action_space) for agent in self.agents]
        self._observation = observation
        self._observer = Observer(self.agents, len(loading.state.movements))
        self._judge = None if callable(self._reward) else Judge(self.agents, self._reward)

        # Agent k's part of an observation begins at `first[k]`.
        self.first = self._observer.first
        self.bounds = (0.0, 1.0)
        if observation:
            self.first = offsets(np.array([len(own) for own in self._own_observations(observation)]))
            self.bounds = (-np.inf, np.inf)
        self._last_s = self._ending_s()

    def _ending_s(self) -> float:
        return self._end_s or parts_of(self.simulation)[1].last_departure_s

    def box(self, size: int) -> spaces.Box:
        return spaces.Box(*self.bounds, (int(size),), np.float32)

    @property
    def is_cut_short(self) -> bool:
        return not self.simulation.done and self.simulation.time_s >= self._last_s

    @property
    def info(self) -> dict[str, Any]:
        simulation = self.simulation
        return {"time_s": simulation.time_s, "arrived": simulation.arrived, "under_way": simulation.under_way}

    def reset(self, seed: int | None) -> Array:
        self.simulation.reset(seed)
        self._last_s = self._ending_s()
        if self._judge:
            self._judge.reset()
        return self._observe(survey.survey_movements(parts_of(self.simulation)[1]))

    def step(self, actions: Sequence[Any] | Array) -> tuple[Array, Array]:
        """Take an action for each agent, and give the observation and each agent's reward."""
        simulation = self.simulation
        if not isinstance(actions, Sequence) and np.ndim(actions) == 0:
            actions = [actions]
        if len(actions) != len(self.agents):
            raise refuse(
                f"there are {len(actions)} for {len(self.agents)} agents", "Give one each.", field="action"
            )
        if self._action:
            for agent, own in zip(self.agents, actions, strict=True):
                self._action(simulation, agent, own)
        else:
            self._act(self._checked(actions))
        simulation.step(self._decision_s)
        traffic = survey.survey_movements(parts_of(simulation)[1])
        if self._judge:
            return self._observe(traffic), self._judge.rewards(traffic)
        return self._observe(traffic), np.array([self._reward(simulation, a) for a in self.agents], float)

    def _checked(self, actions: Sequence[Any] | Array) -> Sequence[int]:
        listed = actions.tolist() if isinstance(actions, np.ndarray) else actions
        if all(
            type(own) is int and 0 <= own < count for own, count in zip(listed, self._choices, strict=True)
        ):
            return listed
        return [
            orders.checked(number(0, agent.choices - 1, whole=True), own, f"action of {agent.name}")
            for agent, own in zip(self.agents, listed, strict=True)
        ]

    def _act(self, actions: Sequence[int]) -> None:
        places, loading = parts_of(self.simulation)
        lights = len(self._lights)
        if lights:
            orders.order_phases(loading, self._lights, actions[:lights])
        for agent, own in zip(self.agents[lights:], actions[lights:], strict=True):
            if agent.kind == METER:
                road, share = places.supply.links[agent.place], METER_SHARES[own]
                capacity_vph = road["lane_capacity"] * road["lanes"] * 3600 / loading.params.step_s
                self.simulation.set_rate(agent.id, share and share * capacity_vph)
            else:
                self.simulation.set_lanes(agent.id, own)

    def _observe(self, traffic: Array) -> Array:
        if self._observation:
            return np.concatenate(self._own_observations(self._observation))
        return self._observer.observe(parts_of(self.simulation)[1], traffic)

    def _own_observations(self, observe: Callable[[Simulation, Agent], Any]) -> list[Array]:
        return [np.asarray(observe(self.simulation, agent), np.float32).ravel() for agent in self.agents]


def _space_of(agent: Agent, given: Any) -> spaces.Space[Any]:
    if given is None:
        return spaces.Discrete(agent.choices)
    return copy.deepcopy(given) if isinstance(given, spaces.Space) else given(agent)
