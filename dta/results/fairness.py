"""Who bears the delay: automated vehicles and human drivers, and those who follow guidance."""

from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.gaps import detours, sample
from dta.assignment.settling import Outcome

_NOTICED_S, _NOTICED_SHARE = 5.0, 0.01  # a loss under either is within the noise of the times


def delay_by_driver(trips: pd.DataFrame) -> dict[str, float | None]:
    delay_s = trips["travel_time_s"] - trips["free_flow_s"]
    kinds = {"automated": trips["automated"], "human": ~trips["automated"]}
    return {
        f"mean_delay_{name}_s": float(delay_s[own].mean()) if own.any() else None
        for name, own in kinds.items()
    }


def cost_of_guidance(outcome: Outcome) -> dict[str, Any]:
    """Say what guidance gains, and what the guided drivers lose against their own best paths."""
    problem, best = outcome.problem, outcome.reported
    if outcome.equilibrium is None:
        return {}
    guided = np.flatnonzero(problem.drivers.guided)
    chosen = sample(problem, guided)
    lost, share = detours(problem, best.loading, best.times, chosen)
    loss_s = lost * problem.settings.step
    loses = (loss_s > _NOTICED_S) & (share > _NOTICED_SHARE)
    return {
        "equilibrium_travel_time_s": outcome.equilibrium.mean_travel_time_s,
        "equilibrium_stop_reason": outcome.equilibrium_reason,
        "guided_trips": len(guided),
        "guided_losing_share": float(loses.mean()),
        "guided_mean_loss_s": float(loss_s[loses].mean()) if loses.any() else 0.0,
        "guided_most_loss_s": float(loss_s.max()),
        "guided_most_detour": float(share.max()),
    }
