"""Means over seeds, with 95 % Student t intervals.

A seed gives every policy the same trips, so policies are compared seed by seed: the change against the
baseline is the mean of the paired differences, and it and its interval are divided by the baseline's mean
over those seeds. In a sweep of variants, the baseline of a run is the same run of the first variant.
Otherwise it is the baseline policy with the least treatment, such as the first signal timing.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any

import pandas as pd

from dta.analysis.seeds.treatments import in_words, least_first
from dta.results.status import NOT_ARRIVED, UNSTEADY, WITHOUT_RESULT, RunStatus
from dta.results.sweep import (
    ALWAYS_SWEPT,
    COMPARED,
    DELAYS,
    LARGEST_PLACE,
    OWN_CONTROLS,
    RANGE,
    SYMPTOMS,
    TREATMENTS,
    VARIANT,
)
from dta.settings.run import POLICIES

_TIME = "mean_travel_time_s"
_FAIRNESS = ("p95_delay_s", "longest_wait_s", *DELAYS)
DELAY_CHANGES = ("delay_change_automated_s", "delay_change_human_s")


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
    mean = float(values.mean())
    half = half_interval(float(values.std()), len(values))
    return mean, mean - half, mean + half


def paired_change(before: pd.Series, after: pd.Series) -> tuple[float, float, float]:
    """Give the mean change between paired values as a fraction of those before, with its 95 % interval."""
    mean, low, high = mean_interval((after - before) / before.mean())
    return mean, max(low, -1.0), high  # no time falls by more than itself


def summarise(table: pd.DataFrame, swept: Sequence[str], baseline: str = "fcfs") -> pd.DataFrame:
    """Reduce a sweep's table to one row for each combination of settings apart from the seed.

    `runs` counts the runs with a result. All of them are in the means, also those counted as `unconverged`
    or `not_arrived`. The counts `failed` and `pending` are of runs without one. docs/how-to/sweeps.md has the
    rest.
    """
    keys, table = setting_keys(swept), paired(table, swept, baseline)
    groups = [group for _, group in table.groupby(keys, sort=False, dropna=False)]
    groups.sort(key=lambda group: group.index[0])
    settings = table.loc[[group.index[0] for group in groups], keys].reset_index(drop=True)
    means = settings.join(pd.DataFrame(map(_over_seeds, groups)))
    against_fcfs = baseline == "fcfs" and VARIANT not in swept
    places = table.reindex(index=[_first_done(group) for group in groups], columns=list(LARGEST_PLACE))
    return means.join(places.reset_index(drop=True)).assign(
        fcfs_not_arrived=means["baseline_not_arrived"] * against_fcfs,
        baseline=table[VARIANT].iloc[0] if VARIANT in swept else baseline,
    )


def baseline_name(means: pd.DataFrame) -> str:
    """Name the baseline of `summarise` for a heading."""
    name = str(means["baseline"].iloc[0])
    rows = means[means["is_baseline"]]
    varied = [each for each in TREATMENTS if each in means and means[each].nunique() > 1]
    treated = in_words(rows.iloc[0], varied) if len(rows) and VARIANT not in means else ""
    return ("FCFS" if name == "fcfs" else name) + (f" ({treated})" if treated else "")


def paired(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> pd.DataFrame:
    """Add to each run the outcome of its baseline.

    `least_s` and `most_s` are the mean of a converged run, and else the ends of its range. Where only some
    trips can be compared, the baseline's figures are scaled so that they give the change of those trips.
    """
    table = table.reset_index(drop=True)
    table = table.assign(**table.reindex(columns=list(_FAIRNESS)).astype(float))
    time_s = table[_TIME].astype(float).where(~table["status"].isin(WITHOUT_RESULT))
    ends = table.reindex(columns=list(RANGE)).astype(float)
    ends.loc[table["status"] == "converged"] = math.nan
    ends[_TIME] = time_s
    own = pd.DataFrame({"s": time_s, "least_s": ends.min(axis=1), "most_s": ends.max(axis=1)})
    rows, is_base = _baselines(table, setting_keys(swept), baseline)
    base = own.join(table[[*DELAYS, "status"]]).reindex(rows).set_axis(table.index).add_prefix("base_")
    trips, change = (table.reindex(columns=list(COMPARED))[name].astype(float) for name in COMPARED)
    factor = (time_s / (1 + change) / base["base_s"]).where(trips.notna(), 1.0)
    for name in own:
        base[f"base_{name}"] *= factor
    return table.join(base).assign(
        base_row=rows,
        least_s=own["least_s"],
        most_s=own["most_s"],
        is_base=is_base,
        base_stuck=base["base_status"].isin(NOT_ARRIVED) & ~is_base,
        unsteady=[RunStatus.of(run).words == UNSTEADY for run in table.to_dict("records")],
    )


def _baselines(table: pd.DataFrame, keys: list[str], baseline: str) -> tuple[list[int], pd.Series]:
    """Find the row that each run is measured against, or -1, and tell which runs are baselines."""
    settings = table[[*keys, "seed"]]
    runs = settings.astype(object).where(settings.notna(), None).to_dict("records")
    if VARIANT in keys:
        # What a variant's own file sets, such as its policy, is part of the change.
        varied = table.groupby(VARIANT)[keys[1:]].nunique(dropna=False).max()
        same = list(varied.index[varied > 1])
        may_be = [run[VARIANT] == runs[0][VARIANT] for run in runs]
    else:
        same = [name for name in keys if name not in ("policy", *OWN_CONTROLS)]
        may_be = [_controls(run) == POLICIES.get(baseline) for run in runs]
    treated = [name for name in same if name in TREATMENTS]
    places = [tuple(run[name] for name in (*same, "seed") if name not in treated) for run in runs]
    candidates: dict[tuple[Any, ...], list[int]] = {}
    for row in least_first(table[may_be]).index:
        candidates.setdefault(places[row], []).append(row)

    def differences(one: int, other: int) -> int:
        return sum(runs[one][name] != runs[other][name] for name in treated)

    if VARIANT in keys:
        rows = [
            min(candidates.get(place, ()), key=partial(differences, row), default=-1)
            for row, place in enumerate(places)
        ]
    else:
        rows = [candidates.get(place, [-1])[0] for place in places]
    return rows, pd.Series([may_be[row] and not differences(row, base) for row, base in enumerate(rows)])


def setting_keys(swept: Sequence[str]) -> list[str]:
    first = [VARIANT] if VARIANT in swept else []
    return [name for name in dict.fromkeys([*first, *ALWAYS_SWEPT, *swept]) if name != "seed"]


def _controls(run: Mapping[str, Any]) -> tuple[str, ...]:
    of_policy = POLICIES.get(run["policy"], ("", ""))
    given = [run.get(name) for name in OWN_CONTROLS]
    return tuple(usual if pd.isna(own) else str(own) for own, usual in zip(given, of_policy, strict=True))


def _first_done(group: pd.DataFrame) -> int:
    """Give the row of a run that has a result and a baseline, if any has."""
    return int((~group["status"].isin(WITHOUT_RESULT) & group["base_s"].notna()).idxmax())


def _not_made(done: pd.DataFrame) -> dict[str, float]:
    """Give the trips of a mean run that cannot be made, and those that were stuck at its end."""
    counts = (
        done.reindex(columns=["trips", "arrived", "stranded_trips", "unroutable_trips"])
        .astype(float)
        .fillna(0)
    )
    return {
        "impossible_trips": (counts["stranded_trips"] + counts["unroutable_trips"]).mean(),
        "stuck_trips": (counts["trips"] - counts["arrived"] - counts["stranded_trips"]).mean(),
    }


def _over_seeds(group: pd.DataFrame) -> dict[str, float]:
    status = group["status"]
    done = group[~status.isin(WITHOUT_RESULT)].astype({_TIME: float})
    pairs = done[done["base_s"] > 0]
    change = paired_change(pairs["base_s"], pairs[_TIME])
    least, most = (
        ((pairs[own] - pairs[base]) * ~pairs["is_base"]).mean() / pairs["base_s"].mean()
        for own, base in (("least_s", "base_most_s"), ("most_s", "base_least_s"))
    )
    mean_s, low_s, high_s = mean_interval(done[_TIME])
    return {
        "runs": len(done),
        **{_TIME: mean_s, "low_s": max(low_s, 0.0), "high_s": high_s},
        **dict(zip(("change", "change_low", "change_high"), change, strict=True)),
        **{name: done[name].mean() for name in _FAIRNESS},
        **{
            change: (pairs[name] - pairs[f"base_{name}"]).mean()
            for name, change in zip(DELAYS, DELAY_CHANGES, strict=True)
        },
        "settled": int((status == "settled").sum()),
        "no_steady_state": int(group["unsteady"].sum()),
        "unconverged": int((status == "unconverged").sum()),
        "not_arrived": int(status.isin(NOT_ARRIVED).sum()),
        "failed": int((status == "failed").sum()),
        "pending": int((status == "pending").sum()),
        "baseline_not_arrived": int(pairs["base_stuck"].sum()),
        **dict(zip(RANGE, (done["least_s"].mean(), done["most_s"].mean()), strict=True)),
        "change_least": least,
        "change_most": most,
        **_not_made(done),
        **{flag: int(done[flag].sum()) if flag in done else 0 for flag in SYMPTOMS},
        "is_baseline": bool(group["is_base"].all()),
    }
