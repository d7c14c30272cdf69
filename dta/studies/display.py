"""The means of a sweep as a table for the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dta.results.statistics import summarise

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


def format_means(table: pd.DataFrame, swept: Sequence[str]) -> str:
    """Give a line for each combination of settings, with the runs that cannot be trusted marked."""
    keys = [name for name in swept if name != "seed"]
    marks: dict[tuple[str, ...], list[str]] = {}
    for run in table[[*keys, "status"]].to_dict("records"):
        marks.setdefault(_settings(run, keys), []).append(run["status"])
    means = summarise(table, swept).sort_values("demand_scale", kind="stable")
    lines = [
        [
            *(name.removesuffix("_scale") for name in keys),
            *("runs", "mean min", "95 % interval", "vs FCFS", "95 % interval", "p95 delay min", "max wait s"),
            "",
        ]
    ]
    for row in means.to_dict("records"):
        lines.append([*_settings(row, keys), *_figures(row), _marks(row, marks[_settings(row, keys)])])
    shown = [index for index in range(len(lines[0])) if any(line[index] for line in lines[1:])]
    widths = [max(len(line[index]) for line in lines) for index in range(len(lines[0]))]
    align = [">" if len(keys) <= index < len(widths) - 1 else "<" for index in range(len(widths))]
    text = ["  ".join(f"{line[i]:{align[i]}{widths[i]}}" for i in shown).rstrip() for line in lines]
    legend = [line for status, line in _LEGEND.items() if (table["status"] == status).any()]
    if table["seed"].nunique() == 1:
        legend.append("One seed gives no interval. Add more, as in --seed 1:5.")
    return "\n".join([*text, *([""] if legend else []), *legend])


def _settings(row: Mapping[str, Any], keys: Sequence[str]) -> tuple[str, ...]:
    values = [row[name] for name in keys]
    return tuple("-" if pd.isna(v) else f"{v:.15g}" if isinstance(v, float) else str(v) for v in values)


def _figures(row: Mapping[str, Any]) -> list[str]:
    def show(layout: str, *values: float) -> str:
        return "" if any(map(math.isnan, values)) else layout.format(*values)

    is_baseline = row["change"] == 0 and row["policy"] == "fcfs"
    return [
        str(row["runs"]),
        show("{:.2f}", row["mean_travel_time_s"] / 60),
        show("{:.2f} to {:.2f}", row["low_s"] / 60, row["high_s"] / 60),
        "" if is_baseline else show("{:+.1%}", row["change"]),
        "" if is_baseline else show("{:+.1%} to {:+.1%}", row["change_low"], row["change_high"]),
        show("{:.2f}", row["p95_delay_s"] / 60),
        show("{:.0f}", row["longest_wait_s"]),
    ]


def _marks(row: Mapping[str, Any], statuses: list[str]) -> str:
    marks = [f"{statuses.count(status)} {mark}" for status, mark in _MARKS.items() if status in statuses]
    return ", ".join(marks + (["FCFS did not all arrive"] if row["fcfs_not_arrived"] else []))
