"""Means over seeds, with 95 % Student t intervals.

A seed gives every policy the same trips, so policies are compared seed by seed: the change against the
baseline is the mean of the paired differences, and it and its interval are divided by the baseline's mean
over those seeds. In a sweep of variants, the baseline of a run is the same run of the first variant.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd

from dta.results.sweep import ALWAYS_SWEPT, NOT_ARRIVED, OWN_CONTROLS, RANGE, VARIANT, WITHOUT_RESULT
from dta.settings.run import POLICIES

_TIME, _FAIRNESS = "mean_travel_time_s", ("p95_delay_s", "longest_wait_s")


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


def half_interval(deviation: Any, count: int) -> Any:
    """Give half the width of the 95 % interval of a mean of `count` values, or NaN for fewer than two."""
    return deviation * (t_critical(count - 1) / math.sqrt(count) if count > 1 else math.nan)


def mean_interval(values: pd.Series) -> tuple[float, float, float]:
    """Give the mean and the ends of its 95 % interval, which are NaN for fewer than two values."""
    mean, half = float(values.mean()), half_interval(float(values.std()), len(values))
    return mean, mean - half, mean + half


def paired_change(before: pd.Series, after: pd.Series) -> tuple[float, float, float]:
    """Give the mean change between paired values as a fraction of those before, with its 95 % interval."""
    return mean_interval((after - before) / before.mean())


def summarise(table: pd.DataFrame, swept: Sequence[str], baseline: str = "fcfs") -> pd.DataFrame:
    """Reduce a sweep's table to one row for each combination of settings apart from the seed.

    `runs` counts the runs with a result. All of them are in the means, also those counted as `unconverged`
    or `not_arrived`. The counts `failed` and `pending` are of runs without one. docs/sweeps.md has the rest.
    """
    keys, table = _keys(swept), paired(table, swept, baseline)
    groups = [group for _, group in table.groupby(keys, sort=False, dropna=False)]
    groups.sort(key=lambda group: group.index[0])
    settings = table.loc[[group.index[0] for group in groups], keys].reset_index(drop=True)
    means = settings.join(pd.DataFrame(map(_over_seeds, groups)))
    against_fcfs = baseline == "fcfs" and VARIANT not in swept
    return means.assign(
        fcfs_not_arrived=means["baseline_not_arrived"] * against_fcfs,
        baseline=table[VARIANT].iloc[0] if VARIANT in swept else baseline,
    )


def is_baseline(row: Mapping[str, Any]) -> bool:
    """Tell the row of `summarise` that the others are measured against."""
    return bool(row["change"] == 0 and row.get(VARIANT, row["policy"]) == row["baseline"])


def baseline_name(means: pd.DataFrame) -> str:
    """Name the baseline of `summarise` for a heading."""
    name = str(means["baseline"].iloc[0])
    return "FCFS" if name == "fcfs" else name


def paired(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> pd.DataFrame:
    """Add to each run the outcome of the baseline with the same seed and the same other settings.

    `least_s` and `most_s` are the range of an unconverged run's last loadings, and else its mean.
    """
    table, keys = table.reset_index(drop=True), _keys(swept)
    time_s = table[_TIME].astype(float).where(~table["status"].isin(WITHOUT_RESULT))
    ends = table.reindex(columns=list(RANGE)).astype(float)
    ends.loc[table["status"] == "converged"] = math.nan
    ends[_TIME] = time_s
    if VARIANT in swept:
        is_base = table[VARIANT] == table[VARIANT].iloc[0]
        # What a variant's own file sets, such as its policy, is part of the change.
        varied = (
            table.groupby(VARIANT)[[name for name in keys if name != VARIANT]].nunique(dropna=False).max()
        )
        same = list(varied.index[varied > 1])
    else:
        is_base = pd.Series(
            [_controls(run) == POLICIES.get(baseline) for run in table[keys].to_dict("records")]
        )
        same = [name for name in keys if name not in ("policy", *OWN_CONTROLS)]
    own = pd.DataFrame({"base_s": time_s, "base_least_s": ends.min(axis=1), "base_most_s": ends.max(axis=1)})
    pairs = [table[name] for name in (*same, "seed")]
    stuck = (is_base & table["status"].isin(NOT_ARRIVED)).groupby(pairs, dropna=False).transform("any")
    base = own.where(is_base, axis=0).groupby(pairs, dropna=False).transform("first")
    return table.join(base).assign(
        least_s=own["base_least_s"], most_s=own["base_most_s"], is_base=is_base, base_stuck=stuck & ~is_base
    )


def _keys(swept: Sequence[str]) -> list[str]:
    first = [VARIANT] * (VARIANT in swept)
    return [name for name in dict.fromkeys([*first, *ALWAYS_SWEPT, *swept]) if name != "seed"]


def _controls(run: Mapping[str, Any]) -> tuple[str, ...]:
    of_policy = POLICIES.get(run["policy"], ("", ""))
    given = [run.get(name) for name in OWN_CONTROLS]
    return tuple(usual if pd.isna(own) else str(own) for own, usual in zip(given, of_policy, strict=True))


def _over_seeds(group: pd.DataFrame) -> dict[str, float]:
    status = group["status"]
    done = group[~status.isin(WITHOUT_RESULT)].astype(dict.fromkeys((_TIME, *_FAIRNESS), float))
    pairs = done[done["base_s"] > 0]
    change = paired_change(pairs["base_s"], pairs[_TIME])
    least, most = (
        ((pairs[own] - pairs[base]) * ~pairs["is_base"]).mean() / pairs["base_s"].mean()
        for own, base in (("least_s", "base_most_s"), ("most_s", "base_least_s"))
    )
    return {
        "runs": len(done),
        **dict(zip((_TIME, "low_s", "high_s"), mean_interval(done[_TIME]), strict=True)),
        **dict(zip(("change", "change_low", "change_high"), change, strict=True)),
        **{name: done[name].mean() for name in _FAIRNESS},
        "unconverged": int((status == "unconverged").sum()),
        "not_arrived": int(status.isin(NOT_ARRIVED).sum()),
        "failed": int((status == "failed").sum()),
        "pending": int((status == "pending").sum()),
        "baseline_not_arrived": int(pairs["base_stuck"].sum()),
        **dict(zip(RANGE, (done["least_s"].mean(), done["most_s"].mean()), strict=True)),
        "change_least": least,
        "change_most": most,
    }
