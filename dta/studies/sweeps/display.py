"""The means of a sweep as a table for the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dta.analysis.seeds.automated_share import TODAY, break_even, today
from dta.analysis.seeds.robustness import robustness, verdict
from dta.analysis.seeds.statistics import baseline_name, is_baseline, summarise
from dta.results.sweep import RANGE

_MARKS = {
    "gridlock": "gridlocked",
    "incomplete": "incomplete",
    "unconverged": "unconverged",
    "failed": "failed",
}
_LEGEND = {
    "gridlock": "gridlocked: stuck vehicles count up to the end of the run, so the mean is too low.",
    "incomplete": "incomplete: the run ended before all arrived, so the mean is too low. See max_time_s.",
    "unconverged": "unconverged: the run stopped above the target gap. See --max-iterations and --gap.",
    "failed": "failed: the run has no result, and is in no mean.",
}
_RANGES = "last loadings: the lowest and highest mean that the unconverged runs gave as they ended."


def format_means(table: pd.DataFrame, swept: Sequence[str], baseline: str = "fcfs") -> str:
    """Give a line for each combination of settings, with the runs that cannot be trusted marked."""
    keys = [name for name in swept if name != "seed"]
    marks: dict[tuple[str, ...], list[str]] = {}
    for run in table[[*keys, "status"]].to_dict("records"):
        marks.setdefault(_settings(run, keys), []).append(run["status"])
    means = summarise(table, swept, baseline)
    against = baseline_name(means)
    lines = [
        [
            *(name.removesuffix("_scale") for name in keys),
            *("runs", "mean min", "95 % interval", "last loadings"),
            *(f"vs {against}", "95 % interval", "last loadings", "p95 delay min", "max wait s", ""),
        ]
    ]
    for row in means.sort_values("demand_scale", kind="stable").to_dict("records"):
        settings = _settings(row, keys)
        lines.append([*settings, *_figures(row), _marks(row, marks[settings], against)])
    legend = [line for status, line in _LEGEND.items() if (table["status"] == status).any()]
    if (means[RANGE[0]] < means[RANGE[1]]).any():
        legend.append(_RANGES)
    if table["seed"].nunique() == 1:
        legend.append("One seed gives no interval. Add more, as in --seed 1:5.")
    parts = [columns(lines, len(keys)), "\n".join(legend), _break_even(means, swept)]
    return "\n\n".join(filter(None, parts))


def format_robustness(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> str:
    """Give a line for each policy, with the range of its change over the methods, steps and seeds."""
    ranges = robustness(table, swept, baseline).dropna(subset="sign_holds")
    keys = [name for name in swept if name in ranges]
    lines = [[*keys, f"vs {baseline}, in any pair of runs", ""]]
    for row in ranges.to_dict("records"):
        span = _show("{:+.1%} to {:+.1%}", row["robust_low"], row["robust_high"])
        lines.append([*_settings(row, keys), span, verdict(row["robust_high"], row["sign_holds"])])
    return columns(lines, len(keys))


def columns(lines: Sequence[Sequence[str]], words: int) -> str:
    """Align a heading and its rows: `words` columns to the left, then numbers, and last a remark."""
    shown = [index for index in range(len(lines[0])) if any(line[index] for line in lines[1:])]
    widths = [max(len(line[index]) for line in lines) for index in range(len(lines[0]))]
    align = [">" if words <= index < len(widths) - 1 else "<" for index in range(len(widths))]
    return "\n".join("  ".join(f"{line[i]:{align[i]}{widths[i]}}" for i in shown).rstrip() for line in lines)


def _break_even(means: pd.DataFrame, swept: Sequence[str]) -> str:
    if today(means).empty or (rows := break_even(means, swept)).empty:
        return ""
    keys = list(rows.columns[:-2])
    lines = [[*(name.removesuffix("_scale") for name in keys), "today min", "faster than today from"]]
    lines += [
        [*_settings(r, keys), f"{r['today_s'] / 60:.2f}", r["pays_from"]] for r in rows.to_dict("records")
    ]
    return f"Today's streets are {TODAY} at the lowest automated share.\n{columns(lines, len(keys))}"


def _settings(row: Mapping[str, Any], keys: Sequence[str]) -> tuple[str, ...]:
    values = [row[name] for name in keys]
    return tuple("-" if pd.isna(v) else f"{v:.15g}" if isinstance(v, float) else str(v) for v in values)


def _show(layout: str, *values: float) -> str:
    return "" if any(map(math.isnan, values)) else layout.format(*values)


def _figures(row: Mapping[str, Any]) -> list[str]:
    (low_s, high_s), least, most = (row[name] for name in RANGE), row["change_least"], row["change_most"]
    change = [
        _show("{:+.1%}", row["change"]),
        _show("{:+.1%} to {:+.1%}", row["change_low"], row["change_high"]),
        _show("{:+.1%} to {:+.1%}", least, most) if least < most else "",
    ]
    return [
        str(row["runs"]),
        _show("{:.2f}", row["mean_travel_time_s"] / 60),
        _show("{:.2f} to {:.2f}", row["low_s"] / 60, row["high_s"] / 60),
        _show("{:.2f} to {:.2f}", low_s / 60, high_s / 60) if low_s < high_s else "",
        *([""] * len(change) if is_baseline(row) else change),
        _show("{:.2f}", row["p95_delay_s"] / 60),
        _show("{:.0f}", row["longest_wait_s"]),
    ]


def _marks(row: Mapping[str, Any], statuses: list[str], against: str) -> str:
    marks = [f"{statuses.count(status)} {mark}" for status, mark in _MARKS.items() if status in statuses]
    return ", ".join(marks + ([f"{against} did not all arrive"] if row["baseline_not_arrived"] else []))
