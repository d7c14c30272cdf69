"""The demand that each policy carries: the scale at which its delay reaches the baseline's at 100 %.

Delay is the mean trip beyond free flow. It grows about exponentially with the demand, so between two scales
its logarithm is read off a straight line. Each seed is measured against the baseline on the same seed.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dta.analysis.seeds.statistics import paired, setting_keys
from dta.results.status import WITHOUT_RESULT

CARRIED = "carried_demand_scale"
NEEDS_TODAY = "Let the sweep span a demand of 1 to see what demand each policy carries."
_SCALE = "demand_scale"
_LEAST_DELAY_S = 1e-3


def _by_seed(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> pd.DataFrame:
    """Give each run with its curve's `scale`, and `beyond`: 1 if that is only a least, and -1 a most."""
    runs = paired(table, swept, baseline)
    runs = runs[~runs["status"].isin(WITHOUT_RESULT)].assign(scale=np.nan, beyond=0)
    if runs[_SCALE].nunique() < 2 or "mean_free_flow_s" not in runs:
        return runs[:0]
    delay_s = (runs["mean_travel_time_s"] - runs["mean_free_flow_s"]).astype(float)
    runs["log_delay"] = np.log(delay_s.clip(lower=_LEAST_DELAY_S))
    runs["stuck"] = runs["trips"] > runs["arrived"] + runs.get("stranded_trips", 0)
    keys = [name for name in setting_keys(swept) if name != _SCALE]
    for _, curve in runs.sort_values(_SCALE).groupby([*keys, "seed"], dropna=False):
        base = runs.loc[[row for row in curve["base_row"] if row in runs.index]]
        base = base[~base["stuck"]]
        if base[_SCALE].min() <= 1 <= base[_SCALE].max():
            limit = np.interp(1.0, base[_SCALE].astype(float), base["log_delay"])
            runs.loc[curve.index, ["scale", "beyond"]] = _crossing(curve, limit)
    return runs


def _crossing(curve: pd.DataFrame, limit: float) -> tuple[float, int]:
    """Find where a curve first exceeds the limit. A run that left vehicles stuck did not carry its demand."""
    scales, delays = (curve[name].to_numpy(float) for name in (_SCALE, "log_delay"))
    stuck = curve["stuck"].to_numpy(bool)
    over = np.flatnonzero((delays > limit) | stuck)
    if not len(over):
        return scales[-1], int(delays[-1] < limit)
    if not over[0]:
        return scales[0], -1
    around = slice(over[0] - 1, over[0] + 1)
    if stuck[over[0]]:
        return scales[over[0] - 1], int(delays[over[0] - 1] < limit)
    return float(np.interp(limit, delays[around], scales[around])), 0


def carried_by_run(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> pd.Series:
    """Give each run the scale that its settings carry on its seed, where the sweep reached that far."""
    runs = _by_seed(table, swept, baseline)
    return runs["scale"].where(runs["beyond"] == 0).reindex(table.index)


def carried_demand(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> pd.DataFrame:
    """Give a row for each curve over the demand but the baseline's, with what it `carries` in words."""
    keys = [name for name in setting_keys(swept) if name != _SCALE]
    runs = _by_seed(table, swept, baseline)
    runs = runs[~runs["is_base"] & runs["scale"].notna()]
    rows = []
    for _, curve in runs.groupby(keys, sort=False, dropna=False):
        seeds = curve.drop_duplicates("seed")
        rows.append([*seeds.iloc[0][keys], *_in_words(seeds, curve[_SCALE].max())])
    return pd.DataFrame(rows, columns=[*keys, "carries", "over_seeds", "remark"])


def explain_carried(against: str) -> str:
    return f"The demand that each carries before its mean delay exceeds that of {against} at 100 %."


def lacks_today(table: pd.DataFrame) -> bool:
    """Tell a sweep over the demand that does not span 100 %."""
    scales = table[_SCALE]
    return bool(scales.nunique() > 1 and not scales.min() <= 1 <= scales.max())


def _percent(seed: Mapping[str, Any]) -> str:
    bound = {1: "more than ", -1: "less than ", 0: ""}[seed["beyond"]]
    return f"{bound}{100 * seed['scale']:.0f} %"


def _in_words(seeds: pd.DataFrame, highest: float) -> tuple[str, str, str]:
    """Give the mean over the seeds, their range, and what limits these."""
    ordered = seeds.sort_values(["scale", "beyond"]).to_dict("records")
    low, high = _percent(ordered[0]), _percent(ordered[-1])
    above, below = seeds["beyond"] > 0, seeds["beyond"] < 0
    mean = {"scale": seeds["scale"].mean(), "beyond": int(above.any()) - int(below.any())}
    limits = {
        "the sweep did not reach that far": above & (seeds["scale"] == highest),
        "the next demand left vehicles stuck": above & (seeds["scale"] < highest),
        "the sweep did not reach that far down": below,
    }
    remarks = [
        remark if holds.all() else f"{remark} on {holds.sum()} of {len(seeds)} seeds"
        for remark, holds in limits.items()
        if holds.any()
    ]
    carries = "unknown" if above.any() and below.any() else _percent(mean)
    return carries, "" if len(seeds) == 1 else low if low == high else f"{low} to {high}", "; ".join(remarks)
