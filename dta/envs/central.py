"""A Gymnasium environment: one learner acts for all agents, and gets the sum of their rewards."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from dta.envs.episode import Episode
from dta.support.arrays import Array


class CentralEnv(gymnasium.Env[Array, Any]):
    """An observation holds those of the `agents` end to end, and an action has an entry for each."""

    def __init__(self, episode: Episode) -> None:
        self._episode = episode
        self.simulation = episode.simulation
        self.agents = episode.agents
        self.observation_space = episode.box(episode.first[-1])
        own = episode.action_spaces
        counts = [space.n for space in own if isinstance(space, spaces.Discrete) and space.start == 0]
        self.action_space = (
            spaces.MultiDiscrete(np.array(counts)) if len(counts) == len(own) else spaces.Tuple(own)
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Without a seed, the next one is drawn."""
        super().reset(seed=seed)
        observation = self._episode.reset(int(self.np_random.integers(2**31)) if seed is None else seed)
        return observation, self._episode.info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        episode = self._episode
        observation, rewards = episode.step(action)
        return observation, float(rewards.sum()), self.simulation.done, episode.is_cut_short, episode.info
