"""The share of automated vehicles from which a policy beats today's streets.

Today's streets are the policy `existing` at the lowest share that was swept.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dta.results.sweep import OWN_CONTROLS

SHARE, TODAY = "automated_share", "existing"
_TIME = "mean_travel_time_s"


def today(means: pd.DataFrame) -> pd.DataFrame:
    """Pick the rows of today's streets from means over seeds. There are none unless the share varies."""
    if SHARE not in means or means[SHARE].nunique() < 2:
        return means[:0]
    plain = means.reindex(columns=list(OWN_CONTROLS)).isna().all(axis=1)
    return means[
        plain & (means["policy"] == TODAY) & (means[SHARE] == means[SHARE].min()) & (means["runs"] > 0)
    ]


def break_even(means: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Give a row for each curve over the share: `today_s`, and the share that it `pays_from`, in words."""
    keys = [name for name in swept if name not in ("seed", SHARE)]
    same = [name for name in keys if name not in ("policy", *OWN_CONTROLS)]
    line = today(means)[[*same, _TIME, "not_arrived"]].set_axis([*same, "today_s", "today_stuck"], axis=1)
    rows = []
    for _, curve in means[means["runs"] > 0].merge(line, on=same).groupby(keys, sort=False, dropna=False):
        first = curve.iloc[0]
        if first["policy"] != TODAY:
            words = _crossing(curve.sort_values(SHARE))
            words += ", or less: today's streets left vehicles behind" if first["today_stuck"] else ""
            rows.append([*first[keys], first["today_s"], words])
    return pd.DataFrame(rows, columns=[*keys, "today_s", "pays_from"])


def _crossing(curve: pd.DataFrame) -> str:
    """Find where the curve goes below the line for good, along a straight line between two shares."""
    percent, over_s = 100 * curve[SHARE].to_numpy(float), (curve[_TIME] - curve["today_s"]).to_numpy(float)
    stuck = curve["not_arrived"].to_numpy() > 0
    behind = np.flatnonzero((over_s >= 0) | stuck)
    if not len(behind):
        return f"every share swept, from {percent[0]:g} %"
    if (last := behind[-1]) == len(curve) - 1:
        return f"no share up to {percent[-1]:g} %"
    bracket = f"between {percent[last]:g} and {percent[last + 1]:g} %"
    if stuck[last]:
        return bracket
    return f"about {np.interp(0, -over_s[last : last + 2], percent[last : last + 2]):.0f} % ({bracket})"
