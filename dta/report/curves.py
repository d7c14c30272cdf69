"""The figures of a sweep: each policy's travel time, or its fairness, against demand."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dta.report.style import BLUE, GREEN, INK, MUTED, ORANGE, PINK, VERMILION, log_axis, styled
from dta.results.statistics import summarise
from dta.results.sweep import ALWAYS_SWEPT, WITHOUT_RESULT, load_sweep
from dta.support.errors import refuse, suggest

MEASURES = {
    "mean_travel_time_s": "Mean travel time (min)",
    "p95_delay_s": "95th percentile of delay (min)",
    "longest_wait_s": "Longest wait at a stop line (min)",
}
MOST_PANELS = 24
_LOOKS = {
    "fcfs": (MUTED, "o"),
    "max-pressure": (BLUE, "s"),
    "max-pressure-dlr": (VERMILION, "D"),
    "mdp": (GREEN, "^"),
    "adaptive": (PINK, "v"),
    "signals": (ORANGE, "p"),
}


@styled()
def travel_time_against_demand(
    sweep: str | Path | pd.DataFrame,
    swept: Sequence[str] = ALWAYS_SWEPT,
    *,
    measure: str = "mean_travel_time_s",
) -> Figure:
    """Plot each policy's mean over seeds with its 95 % interval, marking unconverged and gridlocked runs.

    `sweep` is a sweep's folder, or its table together with the names of the `swept` columns. Each
    combination of further settings gets a panel. With one demand level the policies stand side by side.
    """
    if measure not in MEASURES:
        raise refuse(f"{measure!r} cannot be plotted", suggest(measure, MEASURES))
    table, swept = (sweep, swept) if isinstance(sweep, pd.DataFrame) else load_sweep(sweep)
    if table["status"].isin(WITHOUT_RESULT).all():
        raise refuse("no run of this sweep has a result", "Run the sweep again; it resumes.")
    means = summarise(table.assign(mean_travel_time_s=table[measure]), swept).query("runs > 0")
    others = [name for name in swept if name not in ALWAYS_SWEPT and means[name].nunique(dropna=False) > 1]
    across = _across(means, others)
    panels = _panels(means, [name for name in others if name != across])

    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = -(-len(panels) // columns)
    size = (7.2, 4.4) if len(panels) == 1 else (1.8 + 3.4 * columns, 0.4 + 3.2 * rows)
    figure = Figure(figsize=size)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    policies = list(means["policy"].unique())
    for axes, (title, panel) in zip(grid.flat, panels, strict=False):
        for policy, curve in panel.groupby("policy", sort=False):
            curve = curve if across == "policy" else curve.sort_values(across)
            x = (
                np.full(len(curve), policies.index(policy))
                if across == "policy"
                else curve[across].to_numpy(float)
            )
            _draw_curve(axes, x * (100 if across == "demand_scale" else 1), curve, *_look(policy))
        _label_across(axes, across, means[across])
        axes.set_title(title)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    _scale_up(grid[0, 0], means)
    for axes in grid[:, 0]:
        axes.set_ylabel(MEASURES[measure] + ", log scale" * (axes.get_yscale() == "log"))
    figure.legend(handles=_keys(means), loc="outside right upper")
    return figure


def _across(means: pd.DataFrame, others: list[str]) -> str:
    """Choose the x axis: demand, else another number that varies, else the policy."""
    for name in ("demand_scale", *others):
        if means[name].dtype.kind in "fiu" and means[name].notna().all() and means[name].nunique() > 1:
            return name
    return "policy"


def _panels(means: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    if not names:
        return [("", means)]
    groups = means.groupby(names, sort=False, dropna=False)
    if len(groups) > MOST_PANELS:
        raise refuse(
            f"{len(groups)} combinations of {', '.join(names)} are too many for one figure",
            "Pass a part of the table to dta.report.travel_time_against_demand.",
        )
    return [
        ("\n".join(f"{name} = {setting_text(panel[name].iloc[0])[-40:]}" for name in names), panel)
        for _, panel in groups
    ]


def setting_text(value: Any) -> str:
    """Write the value of a swept setting."""
    return "unset" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value)


def _look(policy: Any) -> tuple[str, str]:
    return _LOOKS.get(policy, (INK, "h"))


def _draw_curve(axes: Axes, x: np.ndarray, curve: pd.DataFrame, colour: str, marker: str) -> None:
    mean, low, high = (curve[name].to_numpy(float) / 60 for name in ("mean_travel_time_s", "low_s", "high_s"))
    locked, loose = (curve[name].to_numpy() > 0 for name in ("not_arrived", "unconverged"))
    axes.plot(x, mean, color=colour, lw=1.8, label=curve["policy"].iloc[0])
    # Stuck vehicles count only up to the end of the run, so their mean is a lower bound and gets no interval.
    reach = np.where(locked, np.nan, (mean - low, high - mean))
    axes.errorbar(x, mean, reach, fmt="none", ecolor=colour, lw=1, capsize=3, alpha=0.7)
    for chosen, look in (
        (~locked & ~loose, {"marker": marker, "ms": 5.5}),
        (~locked & loose, {"marker": marker, "ms": 5.5, "mfc": "white"}),
        (locked, {"marker": "X", "ms": 10, "mec": "white", "mew": 0.6}),
    ):
        axes.add_line(Line2D(x[chosen], mean[chosen], ls="", color=colour, zorder=3, **look))  # type: ignore[arg-type]


def _label_across(axes: Axes, across: str, values: pd.Series) -> None:
    levels = values.unique()
    if across == "policy":
        axes.set_xticks(range(len(levels)), levels, rotation=20, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return
    axes.set_xlabel("Demand (%)" if across == "demand_scale" else across)
    if len(levels) <= 9:
        ticks = np.asarray(levels, float) * (100 if across == "demand_scale" else 1)
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])


def _scale_up(axes: Axes, means: pd.DataFrame) -> None:
    """Fit the y axis to the means and intervals, with a logarithmic scale if they lie far apart."""
    sound = means[means["not_arrived"] == 0]
    minutes = means["mean_travel_time_s"].to_numpy(float) / 60
    ends = np.append(minutes, sound[["low_s", "high_s"]].to_numpy(float) / 60)
    low, high = max(np.nanmin(ends), minutes.min() / 2), np.nanmax(ends)
    if 0 < 4 * minutes.min() < minutes.max():
        axes.set_ylim(low / 1.15, high * 1.3)
        log_axis(axes, low, high)
    else:
        margin = 0.08 * (high - low) or 0.05 * high or 1
        axes.set_ylim(max(low - margin, -margin / 4), high + margin)


def _keys(means: pd.DataFrame) -> list[Line2D]:
    keys = [
        Line2D([], [], color=_look(policy)[0], marker=_look(policy)[1], ms=5.5, lw=1.8, label=policy)
        for policy in means["policy"].unique()
    ]
    if (means["runs"] > 1).any():
        keys.append(Line2D([], [], ls="", color=INK, marker="|", ms=11, label="95 % interval"))
    if means["unconverged"].any():
        keys.append(Line2D([], [], ls="", color=INK, marker="o", mfc="white", label="a run did not converge"))
    if means["not_arrived"].any():
        keys.append(
            Line2D([], [], ls="", color=INK, marker="X", mew=0, ms=9, label="gridlock: not all arrived")
        )
    return keys
