"""The share of automated vehicles from which a policy beats today's streets, and who gains on the way.

Today's streets are the policy `existing` at the lowest share that was swept, with the least treatment. The
best signal timing is the fastest of the runs that differ from those only in how the lights are timed.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dta.analysis.seeds.treatments import curves, in_words, least_first
from dta.results.sweep import DELAYS, OWN_CONTROLS, TIMINGS, TREATMENTS

SHARE, TODAY = "automated_share", "existing"
HOW_TO_RETIME = "Add --retiming to the sweep to see what the best signal timing alone would give."
# The columns of `break_even` that are in words, with their headings.
FINDINGS = {
    "pays_from": "faster than today from",
    "half_gain_at": "half of the gain at",
    "beats_timing_from": "faster than the best timing from",
    "gains_first": "who gains first",
    "loses": "who loses against today",
}
_TIME = "mean_travel_time_s"
_DRIVERS = dict(zip(DELAYS, ("automated", "human drivers"), strict=True))
_NOTICED_S, _NOTICED_SHARE = 1.0, 0.02  # of today's delay; a change under either is no gain and no loss


def conditions(swept: Sequence[str]) -> list[str]:
    """List the swept settings, such as the demand, of which each value has its own today."""
    return [name for name in swept if name not in ("seed", "policy", SHARE, *OWN_CONTROLS, *TREATMENTS)]


def _under_lights(means: pd.DataFrame) -> pd.DataFrame:
    if SHARE not in means or means[SHARE].nunique() < 2:
        return means[:0]
    plain = means.reindex(columns=list(OWN_CONTROLS)).isna().all(axis=1)
    return means[plain & (means["policy"] == TODAY) & (means[SHARE] == means[SHARE].min())]


def today(means: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Pick the rows of today's streets from means over seeds. There are none unless the share varies."""
    rows = least_first(_under_lights(means)).drop_duplicates(conditions(swept))
    return rows[rows["runs"] > 0]


def best_timing(means: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Pick the rows of the best signal timing. There are none unless the timing varies too."""
    same = [*conditions(swept), *(name for name in TREATMENTS if name in swept and name not in TIMINGS)]
    rows = _under_lights(means)
    alike = rows.groupby(same, dropna=False).ngroup()
    rows = rows[alike.isin(alike[today(means, swept).index]) & alike.duplicated(keep=False)]
    rows = least_first(rows[(rows["runs"] > 0) & (rows["not_arrived"] == 0)])
    return rows.sort_values(_TIME, kind="stable").drop_duplicates(same)


def mean_delay_s(rows: pd.DataFrame) -> pd.Series:
    """Give the delay of all drivers together. Sweeps of earlier releases have none."""
    return (rows[DELAYS[0]] * rows[SHARE]).add(rows[DELAYS[1]] * (1 - rows[SHARE]), fill_value=0)


def break_even(means: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """Give a row for each curve over the share: its settings, `today_s`, and the `FINDINGS`."""
    keys = [name for name in swept if name not in ("seed", SHARE)]
    same = conditions(swept)
    rows = []
    now = today(means, swept)
    best = best_timing(means, swept)
    if len(now):
        lines = now[same].assign(today_s=now[_TIME], stuck=now["not_arrived"], delay_s=mean_delay_s(now))
        lines = lines.merge(best[same].assign(best_s=best[_TIME]), how="left", on=same)
        points = curves(means[means["policy"] != TODAY], [*keys, SHARE], SHARE).query("runs > 0")
        for _, curve in points.merge(lines, on=same).groupby(keys, sort=False, dropna=False):
            first = curve.iloc[0]
            rows.append([*first[keys], first["today_s"], *_findings(curve.sort_values(SHARE))])
    found = pd.DataFrame(rows, columns=[*keys, "today_s", *FINDINGS])
    return found.drop(columns=[name for name in keys if name in TREATMENTS and found[name].nunique() < 2])


def explain_lines(means: pd.DataFrame, swept: Sequence[str]) -> str:
    """Say which runs are today's streets and the best timing, or how to get the latter."""
    now, best = today(means, swept), best_timing(means, swept)
    treated = in_words(now.iloc[0])
    baseline = f"{TODAY} ({treated})" if treated else TODAY
    text = f"Today's streets are {baseline} at the lowest automated share. "
    text += f"The whole gain is that at {100 * means[SHARE].max():g} %. "
    if best.empty:
        return text + HOW_TO_RETIME
    same = conditions(swept)
    parts = []
    for row in best.merge(now[same].assign(today_s=now[_TIME]), on=same).to_dict("records"):
        where = ", ".join(f"{name} {row[name]}" for name in same if now[name].nunique(dropna=False) > 1)
        figures = f"{row[_TIME] / 60:.2f} min, {row[_TIME] / row['today_s'] - 1:+.1%} against today"
        figures = figures if row[_TIME] != row["today_s"] else "as today"
        parts.append(f"{in_words(row, TIMINGS)} ({figures})" + (f" at {where}" if where else ""))
    return f"{text}The best signal timing is {'; '.join(parts)}."


def _findings(curve: pd.DataFrame) -> list[str]:
    last = curve.iloc[-1]
    pays = _crossing(curve, last["today_s"])
    pays += ", or less: today's streets left vehicles behind" if last["stuck"] else ""
    half = _crossing(curve, (last["today_s"] + last[_TIME]) / 2)
    if last["stuck"] or last["not_arrived"]:
        half = "unknown: not all arrived"
    elif last[_TIME] >= last["today_s"]:
        half = "no gain"
    return [pays, half, "" if pd.isna(last["best_s"]) else _crossing(curve, last["best_s"]), *_who(curve)]


def _who(curve: pd.DataFrame) -> tuple[str, str]:
    """Say which drivers gain at the lowest share, and which lose most at any."""
    today_s = curve["delay_s"].iloc[0]
    change_s = (curve.set_index(SHARE)[list(DELAYS)] - today_s).rename(columns=_DRIVERS)
    if change_s.isna().all(axis=None):
        return "", ""
    noticed_s = max(_NOTICED_S, _NOTICED_SHARE * today_s)
    gains, first = change_s[(change_s < -noticed_s).any(axis=1)], "nobody"
    if len(gains):
        who = gains.iloc[0][gains.iloc[0] < -noticed_s].sort_values()
        first = f"at {100 * gains.index[0]:g} %: " + ", ".join(f"{n} {-s:,.0f} s" for n, s in who.items())
    losses = [
        f"{name}, up to {own.max():,.0f} s at {100 * own.idxmax():g} %"
        for name, own in change_s.items()
        if own.max() > noticed_s
    ]
    return first, "; ".join(losses) or "neither kind"


def _crossing(curve: pd.DataFrame, line_s: float) -> str:
    """Find where the curve goes below the line for good, along a straight line between two shares."""
    percent = 100 * curve[SHARE].to_numpy(float)
    over_s = curve[_TIME].to_numpy(float) - line_s
    stuck = curve["not_arrived"].to_numpy() > 0
    behind = np.flatnonzero((over_s >= 0) | stuck)
    if not len(behind):
        return f"every share swept, from {percent[0]:g} %"
    if (last := behind[-1]) == len(curve) - 1:
        return f"no share up to {percent[-1]:g} %"
    bracket = f"between {percent[last]:g} and {percent[last + 1]:g} %"
    if stuck[last] or not over_s[last]:
        return bracket
    return f"about {np.interp(0, -over_s[last : last + 2], percent[last : last + 2]):.0f} % ({bracket})"
