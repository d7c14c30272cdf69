"""Draw the tables of `experiments`, with the numbers that the paper states in its text."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dta.queueing.crossroads import APPROACHES
from dta.report.style import BLUE, GREEN, INK, MUTED, VERMILION, styled

# Signals are left out, as in the paper: their region is that of fixed lanes.
_CONTROLS = {
    ("aim", 1): ("fixed lanes", BLUE),
    ("aim-dlr", 1): ("reversal, 1 to 3 lanes", VERMILION),
    ("aim-dlr", 0): ("up to 4 lanes, others empty", GREEN),
}
_CORRIDOR: dict[str, tuple[str, dict[str, Any]]] = {
    "fixed": ("fixed lanes", {"color": BLUE, "marker": "s", "ms": 7, "lw": 2.6}),
    "printed": ("reversal, printed rule", {"color": GREEN, "marker": "^", "ms": 5, "ls": "--", "mfc": "w"}),
    "entrance": ("reversal, entrance rule", {"color": VERMILION, "marker": "D", "ms": 4.5}),
}
# Section 6.1: lanes, eastbound demand, and the share by which the time exceeds free flow.
_PUBLISHED_DELAYS = (("fixed", 2400, 0.713), ("entrance", 2400, 0.100), ("entrance", 1200, 0.209))
_TICK = {"ls": "", "marker": "_", "ms": 12, "mew": 2, "clip_on": False}
_STAR: dict[str, Any] = {
    "ls": "",
    "marker": "*",
    "ms": 13,
    "mec": INK,
    "mew": 0.7,
    "zorder": 5,
    "clip_on": False,
}


@styled()
def queue_histories(table: pd.DataFrame) -> Figure:
    """Plot the total queue over time, with a panel for each demand."""
    figure = Figure(figsize=(9.5, 3.3))
    panels = table.groupby("demand_vph")
    for axes, (vph, panel) in zip(figure.subplots(1, len(panels)), panels, strict=True):
        for name, run in panel.groupby("control"):
            label, colour = _CONTROLS[name, 1]
            axes.plot(run["time_s"] / 60, run["queued"], color=colour, lw=1.4, label=label)
        axes.set(title=f"{vph:,} veh/h on each approach", xlabel="Time (min)", xlim=(0, 60), ylim=0)
    figure.axes[0].set_ylabel("Vehicles queued")
    figure.axes[-1].legend(loc="upper left")
    return figure


@styled()
def regions(table: pd.DataFrame, loaded: tuple[str, str], published: tuple[str, float] | None) -> Figure:
    """Plot exact edges as lines and simulated ones as dots. `published` is a control's limit on its own."""
    figure = Figure(figsize=(5.8, 5.4))
    axes, keys = figure.subplots(), []
    for (name, min_lanes), edges in table.groupby(["control", "min_lanes"], sort=False):
        if (name, min_lanes) in _CONTROLS:
            label, colour = _CONTROLS[name, min_lanes]
            exact = edges["method"] == "exact"
            look: dict[str, Any] = {} if exact.sum() > 1 else _TICK
            line = edges.loc[exact, ["other_vph", "max_demand_vph"]].to_numpy().T
            keys += axes.plot(*line, color=colour, label=label, **look)
            dots = edges.loc[~exact, ["other_vph", "max_demand_vph"]].to_numpy().T
            axes.plot(*dots, "o", color=colour, ms=5, mec="white", mew=0.5, clip_on=False, zorder=4)
    simulated = "cells" if (table["method"] == "cells").any() else "point queues"
    keys.append(Line2D([], [], color=MUTED, label="exact, point queues"))
    keys.append(Line2D([], [], color=MUTED, ls="", marker="o", ms=5, label=f"simulated, {simulated}"))
    if published:
        axes.plot(0, published[1], color=_CONTROLS[published[0], 1][1], **_STAR)
        keys.append(Line2D([], [], color="white", label="stated in the paper", **_STAR))
    others = [name for name in APPROACHES if name not in loaded]
    most = 1.05 * max(table["max_demand_vph"].max(), published[1] if published else 0)
    axes.set(xlim=(0, most), ylim=(0, most))
    axes.set_xlabel(f"Demand on each of {' and '.join(others)} (veh/h)")
    axes.set_ylabel(f"Largest stable demand on each of {' and '.join(loaded)} (veh/h)")
    axes.grid(axis="x")
    axes.legend(handles=keys, loc="upper right", frameon=True, edgecolor="white")
    return figure


@styled()
def corridor_times(table: pd.DataFrame) -> Figure:
    """Plot the mean travel time against the split of the demand."""
    figure = Figure(figsize=(7.2, 4.2))
    axes, keys = figure.subplots(), []
    for lanes, curve in table.groupby("lanes", sort=False):
        label, look = _CORRIDOR[lanes]
        keys += axes.plot(curve["east_vph"], curve["mean_travel_time_s"] / 60, label=label, **look)
    free_min = table["mean_free_flow_s"].mean() / 60
    keys.append(axes.axhline(free_min, color=MUTED, lw=0.8, ls=":", label="free flow", zorder=1))
    for lanes, east_vph, delay in _PUBLISHED_DELAYS:
        axes.plot(east_vph, free_min * (1 + delay), color=_CORRIDOR[lanes][1]["color"], **_STAR)
    keys.append(Line2D([], [], color="white", label="stated in the paper", **_STAR))
    axes.set(xlabel="Eastbound demand, of 2,400 veh/h in both directions", xticks=range(0, 2401, 400))
    axes.set(ylabel="Mean travel time (min)", ylim=0)
    axes.legend(handles=keys, loc="upper center")
    return figure
