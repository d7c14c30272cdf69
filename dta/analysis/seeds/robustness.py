"""Whether the sign of a comparison holds under every method, step and seed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dta.analysis.seeds.statistics import paired
from dta.results.status import NOT_ARRIVED
from dta.results.sweep import OWN_CONTROLS, TREATMENTS


def robustness(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> pd.DataFrame:
    """Give each policy's least and greatest change over all its pairs of runs, and whether the sign holds.

    A run short of its target counts with its whole range. A mean with vehicles left behind is
    only a lower bound, so it cannot vouch for being the smaller of a pair; nor can a run without a result.
    """
    runs = paired(table, swept, baseline)
    keys = [name for name in swept if name in ("policy", *OWN_CONTROLS, *TREATMENTS)]
    runs["low"] = (runs["least_s"] - runs["base_most_s"]) / runs["base_most_s"]
    runs["high"] = (runs["most_s"] - runs["base_least_s"]) / runs["base_least_s"]
    runs["faster"] = (runs["high"] < 0) & ~runs["status"].isin(NOT_ARRIVED)
    runs["slower"] = (runs["low"] > 0) & ~runs["base_stuck"]
    runs.loc[runs["is_base"], ["low", "high"]] = np.nan
    rows = runs.groupby(keys, sort=False, dropna=False, as_index=False).agg(
        robust_low=("low", "min"),
        robust_high=("high", "max"),
        faster=("faster", "all"),
        slower=("slower", "all"),
        is_base=("is_base", "all"),
    )
    holds = (rows.pop("faster") | rows.pop("slower")).astype("boolean")
    return rows.assign(sign_holds=holds.mask(rows["is_base"])).drop(columns="is_base")


def verdict(robust_high: float, sign_holds: bool) -> str:
    """Put a row of `robustness` in words."""
    if not sign_holds:
        return "the sign does not hold" if pd.notna(robust_high) else "no result"
    return "faster throughout" if robust_high < 0 else "slower throughout"
