"""A PettingZoo environment, in which all agents act at once."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pettingzoo
from gymnasium import spaces

from dta.envs.episode import Episode
from dta.support.arrays import Array
from dta.support.errors import refuse

ByAgent = dict[str, Any]


class ParallelEnv(pettingzoo.ParallelEnv):
    """A light's agent is named by its node id, and the others as in "meter 12" or "street 7"."""

    def __init__(self, episode: Episode) -> None:
        self._episode = episode
        self._random = np.random.default_rng()
        self.metadata = {"name": "dta", "render_modes": []}
        self.render_mode = None
        self.simulation = episode.simulation
        self.possible_agents = [agent.name for agent in episode.agents]
        self.agents: list[str] = []
        spans = [slice(*span) for span in pairwise(episode.first.tolist())]
        self._spans = dict(zip(self.possible_agents, spans, strict=True))
        self.observation_spaces = {
            name: episode.box(span.stop - span.start) for name, span in self._spans.items()
        }
        self.action_spaces = dict(zip(self.possible_agents, episode.action_spaces, strict=True))

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Without a seed, the next one is drawn."""
        observation = self._episode.reset(int(self._random.integers(2**31)) if seed is None else seed)
        if seed is not None:
            self._random = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        return self._shared_out(observation), self._infos()

    def step(self, actions: Mapping[str, Any]) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        names, episode = self.agents, self._episode
        if not names:
            raise refuse("the episode has not begun, or is over", "Call reset first.")
        if actions.keys() != self._spans.keys():
            odd = sorted(map(repr, actions.keys() ^ self._spans.keys()))[0]
            raise refuse(
                f"{odd} is missing, or is no agent", "Give one for each of env.agents.", field="action"
            )
        observation, rewards = episode.step([actions[name] for name in names])
        ended, cut_short, infos = self.simulation.done, episode.is_cut_short, self._infos()
        if ended or cut_short:
            self.agents = []
        return (
            self._shared_out(observation),
            dict(zip(names, rewards.tolist(), strict=True)),
            dict.fromkeys(names, ended),
            dict.fromkeys(names, cut_short),
            infos,
        )

    def _shared_out(self, observation: Array) -> ByAgent:
        return {name: observation[span] for name, span in self._spans.items()}

    def _infos(self) -> ByAgent:
        info = self._episode.info
        return {name: dict(info) for name in self.agents}
