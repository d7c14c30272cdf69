"""The means of a sweep as a table for the terminal."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from dta.analysis.seeds import findings
from dta.analysis.seeds.automated_share import FINDINGS, break_even, explain_lines
from dta.analysis.seeds.carried import NEEDS_TODAY, carried_demand, explain_carried, lacks_today
from dta.analysis.seeds.robustness import robustness, verdict
from dta.analysis.seeds.statistics import DELAY_CHANGES, baseline_name, summarise
from dta.analysis.seeds.uses import ABOUT_USES, by_use
from dta.results.sentences import NO_CLEAR_CHANGE, junction_in_words
from dta.results.status import UNSTEADY, RunStatus
from dta.results.sweep import DELAYS, RANGE, VARIANT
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
    "incomplete": "incomplete: the run ended before all arrived. See its advice, and max_time_s.",
    "unconverged": "unconverged: the run reached its limit above the target gap. Raise --max-iterations.",
    UNSTEADY: f"{UNSTEADY}: the mean keeps moving, and more iterations would not help. Quote its range.",
    "failed": "failed: the run has no result, and is in no mean.",
}
_RANGES = "range: how far the mean wanders while drivers choose, where the runs missed the target gap."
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
            *("runs", "mean min", "95 % interval", "range"),
            *(f"vs {against}", "95 % interval", "range", "p95 delay min", "max wait s"),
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
    parts = [
        _not_made(means, keys),
        columns(lines, len(keys)),
        "\n".join(legend),
        _classes(table, keys),
        _places(means, keys, against),
        _carried(table, swept, baseline, against),
        _break_even(means, swept),
    ]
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


def _not_made(means: pd.DataFrame, keys: Sequence[str]) -> str:
    lines = [[*(name.removesuffix("_scale") for name in keys), "cannot be made", "stuck at the end", ""]]
    for row in means[means["impossible_trips"] + means["stuck_trips"] > 0].to_dict("records"):
        trips = (
            f"{math.ceil(row[name]):,}" if row[name] else "" for name in ("impossible_trips", "stuck_trips")
        )
        lines.append([*_settings(row, keys), *trips, ""])
    if len(lines) == 1:
        return ""
    about = textwrap.fill(findings.explain_not_made(means), _WIDTH)
    return f"Trips not made, in a run:\n{columns(lines, len(keys))}\n{about}"


def _classes(table: pd.DataFrame, keys: Sequence[str]) -> str:
    if (found := by_use(table, keys)).empty:
        return ""
    figures = list(found.columns[len(keys) :])
    lines = [[*(name.removesuffix("_scale") for name in keys), *figures, ""]]
    lines += [
        [*_settings(row, keys), *(_show("{:,.2f}", row[name]) for name in figures), ""]
        for row in found.to_dict("records")
    ]
    return f"{columns(lines, len(keys))}\n{ABOUT_USES}"


def _label(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    named = zip(keys, _settings(row, keys), strict=True)
    return ", ".join(value if name in ("policy", VARIANT) else f"{name} {value}" for name, value in named)


def _places(means: pd.DataFrame, keys: Sequence[str], against: str) -> str:
    varied = [name for name in keys if means[name].nunique(dropna=False) > 1]
    lines = []
    for rows in findings.one_place_rows(means):
        where = junction_in_words(rows[0]["largest_place"], rows[0]["largest_place_name"])
        shares = findings.shares_in_words(rows, [_label(row, varied) for row in rows])
        lines.append(f"Most of the difference from {against} comes from one place, {where}: {shares}.")
    return "\n".join(lines)


def _carried(table: pd.DataFrame, swept: Sequence[str], baseline: str, against: str) -> str:
    if (found := carried_demand(table, swept, baseline)).empty:
        return NEEDS_TODAY if lacks_today(table) and table["policy"].nunique() > 1 else ""
    keys = list(found.columns[:-3])
    lines = [[*keys, "carries", "over the seeds", ""]]
    lines += [
        [*_settings(row, keys), row["carries"], row["over_seeds"], row["remark"]]
        for row in found.to_dict("records")
    ]
    return f"{explain_carried(against)}\n{columns(lines, len(keys))}"


def _break_even(means: pd.DataFrame, swept: Sequence[str]) -> str:
    if (found := break_even(means, swept)).empty:
        return ""
    keys = [name for name in found if name in swept and (name == "policy" or found[name].nunique() > 1)]
    parts = [textwrap.fill(explain_lines(means, swept), _WIDTH)]
    for row in found.to_dict("records"):
        title = _label(row, keys)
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
    if row["baseline_not_arrived"]:
        marks.append(f"{against} did not all arrive")
    unclear = [NO_CLEAR_CHANGE] if findings.is_unclear(row) else []
    return ", ".join([*unclear, *marks, *findings.symptoms(row)])
