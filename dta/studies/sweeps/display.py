"""The means of a sweep as a table for the terminal."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dta.analysis.seeds.automated_share import FINDINGS, break_even, explain_lines
from dta.analysis.seeds.robustness import robustness, verdict
from dta.analysis.seeds.statistics import DELAY_CHANGES, baseline_name, summarise
from dta.results.status import UNSTEADY, RunStatus
from dta.results.sweep import DELAYS, RANGE
from dta.support.figures import unsigned_zeros

_WIDTH = 110
_MARKS = {
    "gridlock": "gridlocked",
    "incomplete": "incomplete",
    "unconverged": "unconverged",
    UNSTEADY: f"with {UNSTEADY}",
    "failed": "failed",
}
_LEGEND = {
    "gridlock": "gridlocked: stuck vehicles count up to the end of the run, so the mean is too low.",
    "incomplete": "incomplete: the run ended before all arrived, so the mean is too low. See max_time_s.",
    "unconverged": "unconverged: the run reached its limit above the target gap. Raise --max-iterations.",
    UNSTEADY: f"{UNSTEADY}: the mean keeps moving, and more iterations would not help. Quote its range.",
    "failed": "failed: the run has no result, and is in no mean.",
}
_RANGES = "last loadings: the lowest and highest mean as the runs ended, where they missed the target gap."
_DRIVERS = (
    "automated, human: the mean delay of such drivers, and in brackets its change against the baseline."
)


def format_means(table: pd.DataFrame, swept: Sequence[str], baseline: str = "fcfs") -> str:
    """Give a line for each combination of settings, with the runs that cannot be trusted marked."""
    keys = [name for name in swept if name != "seed"]
    marks: dict[tuple[str, ...], list[str]] = {}
    for run in table.to_dict("records"):
        marks.setdefault(_settings(run, keys), []).append(RunStatus.of(run).words)
    means = summarise(table, swept, baseline)
    against = baseline_name(means)
    mixed = means[list(DELAYS)].notna().any().all()
    lines = [
        [
            *(name.removesuffix("_scale") for name in keys),
            *("runs", "mean min", "95 % interval", "last loadings"),
            *(f"vs {against}", "95 % interval", "last loadings", "p95 delay min", "max wait s"),
            *("automated s", "human s", ""),
        ]
    ]
    for row in means.sort_values("demand_scale", kind="stable").to_dict("records"):
        settings = _settings(row, keys)
        delays = _delays(row) if mixed else ["", ""]
        lines.append([*settings, *_figures(row), *delays, _marks(row, marks[settings], against)])
    legend = [line for state, line in _LEGEND.items() if any(state in own for own in marks.values())]
    if (means[RANGE[0]] < means[RANGE[1]]).any():
        legend.append(_RANGES)
    if mixed:
        legend.append(_DRIVERS)
    if table["seed"].nunique() == 1:
        legend.append("One seed gives no interval. Add more, as in --seed 1:5.")
    parts = [columns(lines, len(keys)), "\n".join(legend), _break_even(means, swept)]
    return "\n\n".join(filter(None, parts))


def format_robustness(table: pd.DataFrame, swept: Sequence[str], baseline: str) -> str:
    """Give a line for each policy, with the range of its change over the methods, steps and seeds."""
    ranges = robustness(table, swept, baseline).dropna(subset="sign_holds")
    keys = [name for name in swept if name in ranges]
    lines = [[*keys, f"vs {baseline_name(summarise(table, swept, baseline))}, in any pair of runs", ""]]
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
    if (found := break_even(means, swept)).empty:
        return ""
    keys = [name for name in found if name in swept and (name == "policy" or found[name].nunique() > 1)]
    parts = [textwrap.fill(explain_lines(means, swept), _WIDTH)]
    for row in found.to_dict("records"):
        named = zip(keys, _settings(row, keys), strict=True)
        title = ", ".join(value if name == "policy" else f"{name} {value}" for name, value in named)
        lines = [f"  {heading:<33} {row[name]}" for name, heading in FINDINGS.items() if row[name]]
        parts += [f"{title}, against {row['today_s'] / 60:.2f} min today:", *lines]
    return "\n".join(parts)


def _delays(row: Mapping[str, Any]) -> list[str]:
    return [
        _show("{:.0f}", row[name]) + _show(" ({:+.0f})", row[change]) * (not row["is_baseline"])
        for name, change in zip(DELAYS, DELAY_CHANGES, strict=True)
    ]


def _settings(row: Mapping[str, Any], keys: Sequence[str]) -> tuple[str, ...]:
    values = [row[name] for name in keys]
    return tuple("-" if pd.isna(v) else f"{v:.15g}" if isinstance(v, float) else str(v) for v in values)


def _show(layout: str, *values: float) -> str:
    return "" if any(map(math.isnan, values)) else unsigned_zeros(layout.format(*values))


def _figures(row: Mapping[str, Any]) -> list[str]:
    low_s, high_s = (row[name] for name in RANGE)
    least = row["change_least"]
    most = row["change_most"]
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
        *([""] * len(change) if row["is_baseline"] else change),
        _show("{:.2f}", row["p95_delay_s"] / 60),
        _show("{:.0f}", row["longest_wait_s"]),
    ]


def _marks(row: Mapping[str, Any], statuses: list[str], against: str) -> str:
    marks = [f"{statuses.count(status)} {mark}" for status, mark in _MARKS.items() if status in statuses]
    return ", ".join(marks + ([f"{against} did not all arrive"] if row["baseline_not_arrived"] else []))
