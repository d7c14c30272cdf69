"""Learning environments, for Gymnasium and PettingZoo. They need the extra `learn`."""

from typing import TYPE_CHECKING, Any

from dta.scenario import Source
from dta.support.errors import require_all

if TYPE_CHECKING:
    from dta.envs.central import CentralEnv
    from dta.envs.parallel import ParallelEnv

__all__ = ["make", "parallel_env"]


def make(source: Source, **options: Any) -> "CentralEnv":
    """Give a Gymnasium environment in which one learner runs all the lights.

    `options` are those of `dta.envs.episode.Episode`, and any setting. The usual policy is `existing`.
    """
    require_all({"gymnasium": "learn"})
    from dta.envs.central import CentralEnv
    from dta.envs.episode import Episode

    return CentralEnv(Episode(source, **options))


def parallel_env(source: Source, **options: Any) -> "ParallelEnv":
    """Give a PettingZoo environment with an agent for each light. The `options` are those of `make`."""
    require_all({"gymnasium": "learn", "pettingzoo": "learn"})
    from dta.envs.episode import Episode
    from dta.envs.parallel import ParallelEnv

    return ParallelEnv(Episode(source, **options))
