"""How a run went: over its iterations, and over the day."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from dta.report.style import BLUE, INK, MUTED, VERMILION, Run, log_axis, styled, time_axis
from dta.results.result import Result, as_result
from dta.results.totals import by_period, origin_queues

_SIZE = 5.8, 3.6


@styled()
def convergence(run: Run) -> Figure:
    """Plot the gap and the mean travel time of each iteration. `run` is a `Result` or its folder."""
    result = as_result(run)
    table = result.convergence
    target = 100 * result.summary["settings"]["gap"]
    table = table[table["loaded"] == result.summary["trips"]]  # a half-loaded start has no comparable gap
    figure = Figure(figsize=_SIZE)
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    iteration = table["iteration"].to_numpy()
    kept = iteration == result.summary["best_iteration"]
    short = (table["arrived"] < table["loaded"]).to_numpy()
    gap = 100 * table["gap"].to_numpy()
    minutes = table["mean_travel_time_s"].to_numpy() / 60
    estimated, guided, frozen = (
        table.reindex(columns=[name], fill_value=False)[name].to_numpy(bool)
        for name in ("gap_estimated", "guided", "frozen")
    )
    for axes, values, label in ((above, gap, "Gap (%)"), (below, minutes, "Mean trip (min)")):
        axes.plot(iteration, values, color=BLUE, marker="." if len(table) <= 40 else "", lw=1.6)
        if axes is above and estimated.any():
            size = 5 if len(table) <= 40 else 3
            axes.plot(
                iteration[estimated], gap[estimated], "o", mfc="w", mec=BLUE, ms=size, label="estimated gap"
            )
        for stage, colour, name in ((frozen, BLUE, "settling in order"), (guided, MUTED, "guidance")):
            if stage.any():
                span = iteration[stage][0] - 0.5, iteration[stage][-1] + 0.5
                axes.axvspan(*span, color=colour, alpha=0.12, lw=0, label=name)
        if short.any():
            axes.plot(iteration[short], values[short], "x", color=VERMILION, ms=5, label="not all arrived")
        axes.plot(iteration[kept], values[kept], "o", mfc="none", mec=INK, ms=9, label="reported iteration")
        axes.margins(y=0.15)
        axes.set_ylabel(label)
    if target:
        above.axhline(target, color=MUTED, ls="--", lw=1, label=f"target {target:g} %")
    for axes, values in ((above, np.append(gap, target or gap[0])), (below, minutes)):
        if 0 < 5 * values.min() < values.max():
            log_axis(axes, values.min(), values.max())
    below.set(xlabel="Iteration", xlim=(0.5 - iteration[-1] / 50, iteration[-1] * 1.02 + 0.5))
    below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=(1, 2, 5, 10)))
    figure.legend(*above.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    figure.align_ylabels()
    return figure


def under_way(result: Result, times_s: np.ndarray) -> np.ndarray:
    """Count the vehicles that have departed and not yet arrived."""
    departed, arrived = (
        np.searchsorted(np.sort(result.trips[column].dropna()), times_s, side="right")
        for column in ("depart_s", "arrive_s")
    )
    return departed - arrived


@styled()
def vehicles_over_time(run: Run) -> Figure:
    """Plot the vehicles under way, and how many of them still wait at their origin."""
    result = as_result(run)
    edges_s = by_period(result).edges_s
    times_s = np.linspace(edges_s[0], edges_s[-1], 600)
    vehicles = under_way(result, times_s)
    waiting = origin_queues(result, edges_s).sum(axis=0)
    figure = Figure(figsize=_SIZE)
    axes = figure.subplots()
    axes.fill_between(times_s, vehicles, color=BLUE, alpha=0.12, lw=0)
    axes.plot(times_s, vehicles, color=BLUE, lw=1.6, label="departed, not yet arrived")
    marker = "o" if len(edges_s) <= 40 else ""
    label = "of these, waiting at the origin"
    axes.plot(edges_s, waiting, color=VERMILION, lw=1.2, ls="--", marker=marker, ms=3, label=label)
    time_axis(axes, edges_s[0], edges_s[-1])
    axes.set(ylabel="Vehicles", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=(1, 2, 5, 10)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    figure.legend(loc="outside upper right", ncols=2)
    return figure
