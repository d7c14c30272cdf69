"""Means over seeds, with 95 % Student t intervals.

A seed gives every policy the same trips, so policies are compared seed by seed: the change against FCFS is
the mean of the paired differences, and it and its interval are divided by the mean of FCFS over those seeds.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd

from dta.results.sweep import ALWAYS_SWEPT, NOT_ARRIVED, OWN_CONTROLS, WITHOUT_RESULT
from dta.settings.run import POLICIES

_TIME = "mean_travel_time_s"


def _central_mass(angle: float, degrees: int) -> float:
    """P(|T| < sqrt(degrees) tan(angle)), by the finite series that holds for whole degrees of freedom."""
    odd, cosine = degrees % 2, math.cos(angle)
    total, term = 0.0, cosine if odd else 1.0
    for power in range(odd, degrees - 1, 2):
        total += term
        term *= cosine**2 * (power + 1) / (power + 2)
    series = math.sin(angle) * total
    return (angle + series) * 2 / math.pi if odd else series


@cache
def t_critical(degrees: int, level: float = 0.95) -> float:
    """Find the t for which a Student variable lies between -t and t with probability `level`."""
    low, high = 0.0, math.pi / 2
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _central_mass(middle, degrees) < level else (low, middle)
    return math.sqrt(degrees) * math.tan(low)


def mean_interval(values: pd.Series) -> tuple[float, float, float]:
    """Give the mean and the ends of its 95 % interval, which are NaN for fewer than two values."""
    mean, count = float(values.mean()), len(values)
    half = t_critical(count - 1) * float(values.std()) / math.sqrt(count) if count > 1 else math.nan
    return mean, mean - half, mean + half


def summarise(table: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Reduce a sweep's table to one row for each combination of settings apart from the seed.

    `runs` counts the runs with a result. All of them are in the means, also those counted as `unconverged`
    or `not_arrived`. The counts `failed` and `pending` are of runs without one. `fcfs_not_arrived` counts
    the runs that are compared with an FCFS run in which vehicles did not arrive.
    """
    keys = [name for name in dict.fromkeys([*ALWAYS_SWEPT, *swept]) if name != "seed"]
    table = table.reset_index(drop=True)
    table = table.join(_fcfs_runs(table, keys))
    groups = [group for _, group in table.groupby(keys, sort=False, dropna=False)]
    groups.sort(key=lambda group: group.index[0])
    settings = table.loc[[group.index[0] for group in groups], keys].reset_index(drop=True)
    return settings.join(pd.DataFrame(map(_over_seeds, groups)))


def _is_fcfs(run: dict[str, Any]) -> bool:
    of_policy = POLICIES.get(run["policy"], ("", ""))
    given = [run.get(name) for name in OWN_CONTROLS]
    controls = tuple(usual if pd.isna(own) else own for own, usual in zip(given, of_policy, strict=True))
    return controls == POLICIES["fcfs"]


def _fcfs_runs(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """For each run, find the outcome under FCFS with fixed lanes, the same seed and the same settings."""
    same = [name for name in keys if name not in ("policy", *OWN_CONTROLS)] + ["seed"]
    is_fcfs = pd.Series([_is_fcfs(run) for run in table[list(keys)].to_dict("records")])
    times = table[_TIME].astype(float).where(is_fcfs & ~table["status"].isin(WITHOUT_RESULT))
    stuck = is_fcfs & table["status"].isin(NOT_ARRIVED)
    pairs = pd.DataFrame({"time": times, "stuck": stuck}).groupby(
        [table[name] for name in same], dropna=False
    )
    return pd.DataFrame(
        {"fcfs_s": pairs["time"].transform("first"), "fcfs_stuck": pairs["stuck"].transform("any") & ~is_fcfs}
    )


def _over_seeds(group: pd.DataFrame) -> dict[str, float]:
    status = group["status"]
    done = group[~status.isin(WITHOUT_RESULT)]
    done = done[[_TIME, "fcfs_s", "p95_delay_s", "longest_wait_s"]].astype(float)
    paired = done[done["fcfs_s"] > 0]
    change = mean_interval((paired[_TIME] - paired["fcfs_s"]) / paired["fcfs_s"].mean())
    return {
        "runs": len(done),
        **dict(zip((_TIME, "low_s", "high_s"), mean_interval(done[_TIME]), strict=True)),
        **dict(zip(("change", "change_low", "change_high"), change, strict=True)),
        "p95_delay_s": done["p95_delay_s"].mean(),
        "longest_wait_s": done["longest_wait_s"].mean(),
        "unconverged": int((status == "unconverged").sum()),
        "not_arrived": int(status.isin(NOT_ARRIVED).sum()),
        "failed": int((status == "failed").sum()),
        "pending": int((status == "pending").sum()),
        "fcfs_not_arrived": int(group.loc[paired.index, "fcfs_stuck"].sum()),
    }
