"""The figures of a sweep: each policy's travel time, or its fairness, against demand."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from dta.analysis.seeds.automated_share import SHARE, best_timing, conditions, mean_delay_s, today
from dta.analysis.seeds.statistics import summarise
from dta.analysis.seeds.treatments import GUIDED, curves, in_words
from dta.report.style import INK, LOOKS, MUTED, log_axis, styled
from dta.results.status import WITHOUT_RESULT
from dta.results.sweep import ALWAYS_SWEPT, DELAYS, RANGE, TREATMENTS, VARIANT, load_sweep
from dta.support.errors import refuse, suggest

MEASURES = {
    "mean_travel_time_s": "Mean travel time (min)",
    "p95_delay_s": "95th percentile of delay (min)",
    "longest_wait_s": "Longest wait at a stop line (min)",
    DELAYS[0]: "Mean delay of automated vehicles (min)",
    DELAYS[1]: "Mean delay of human drivers (min)",
}
MOST_PANELS = 24
_TIME = "mean_travel_time_s"
_PERCENT = {"demand_scale": "Demand (%)", SHARE: "Automated vehicles (%)", GUIDED: "Guided vehicles (%)"}
_DODGE_PT = 5  # between the curves, so that no interval hides another
_LINES: dict[str, dict[str, Any]] = {
    "today's streets": {"color": INK, "ls": "--", "lw": 1.2},
    "best signal timing": {"color": MUTED, "ls": ":", "lw": 1.8},
}
_LABEL = "label"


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
    A swept automated share takes the x axis, with today's streets and the best signal timing as lines.
    """
    if measure not in MEASURES:
        raise refuse(f"{measure!r} cannot be plotted", suggest(measure, MEASURES))
    table, swept = (sweep, swept) if isinstance(sweep, pd.DataFrame) else load_sweep(sweep)
    if table["status"].isin(WITHOUT_RESULT).all():
        raise refuse("no run of this sweep has a result", "Run the sweep again; it resumes.")
    if measure not in table or table[measure].isna().all():
        raise refuse(f"no run of this sweep has {measure}", "Plot another measure.")
    every = summarise(table, swept)
    lines = _lines(every, swept, measure)
    if measure != _TIME:
        table = table.assign(**{_TIME: table[measure]}).drop(columns=list(RANGE), errors="ignore")
        every = summarise(table, swept)
    series = _series(every)
    keys = [name for name in swept if name != "seed"]
    across = _across(every, keys) or _LABEL
    if across == _LABEL:
        means = every.assign(label=_labels(every, series))
        keys = [name for name in keys if name not in TREATMENTS]
    else:
        means = curves(every, keys, across)
    means = means[means[_TIME].notna()]
    others = [n for n in keys if n not in ("policy", series, across) and means[n].nunique(dropna=False) > 1]
    panels = _panels(means, others)

    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = -(-len(panels) // columns)
    size = (7.2, 4.4) if len(panels) == 1 else (1.8 + 3.4 * columns, 0.4 + 3.2 * rows)
    figure = Figure(figsize=size)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    looks = _looks(means[series])
    for axes, (title, panel) in zip(grid.flat, panels, strict=False):
        for place, (name, look) in enumerate(looks.items()):
            curve = panel[panel[series] == name]
            if across == _LABEL:
                _draw_curve(
                    axes,
                    pd.Index(means[_LABEL].unique()).get_indexer(curve[_LABEL]),
                    curve,
                    name,
                    look,
                    0,
                    "",
                )
                continue
            curve = curve.sort_values(across)
            x = curve[across].to_numpy(float) * (100 if across in _PERCENT else 1)
            _draw_curve(axes, x, curve, name, look, _DODGE_PT * (place - (len(looks) - 1) / 2), "-")
        for line in lines.merge(panel[conditions(swept)].drop_duplicates()).itertuples():
            axes.axhline(line.level_s / 60, label=line.line, **_LINES[line.line])
        _label_across(axes, across, (every if across == SHARE else means)[across], across == _LABEL)
        axes.set_title(title)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    _scale_up(grid[0, 0], means, lines["level_s"], may_be_log=measure not in DELAYS)
    for axes in grid[:, 0]:
        axes.set_ylabel(MEASURES[measure] + (", log scale" if axes.get_yscale() == "log" else ""))
    figure.legend(handles=_keys(means, looks, lines["line"].unique()), loc="outside right upper")
    return figure


def _lines(means: pd.DataFrame, swept: Sequence[str], measure: str) -> pd.DataFrame:
    """Give the `level_s` of each `line`. Every kind of driver is held against the delay of all."""
    parts = [
        rows[conditions(swept)].assign(
            line=name, level_s=mean_delay_s(rows) if measure in DELAYS and len(rows) else rows[measure]
        )
        for name, rows in zip(_LINES, (today(means, swept), best_timing(means, swept)), strict=True)
    ]
    return pd.concat(parts).dropna(subset="level_s")


def _labels(means: pd.DataFrame, series: str) -> list[str]:
    return [", ".join(filter(None, [row[series], in_words(row)])) for row in means.to_dict("records")]


def _series(means: pd.DataFrame) -> str:
    """Draw a curve for each policy, or for each variant where that has one policy."""
    return VARIANT if VARIANT in means and means.groupby(VARIANT)["policy"].nunique().max() == 1 else "policy"


def _across(means: pd.DataFrame, keys: list[str]) -> str | None:
    """Choose the x axis: the automated or the guided share, else demand, else another number that varies."""
    numbers = [
        name
        for name in keys
        if means[name].dtype.kind in "fiu" and means[name].nunique() > 1
        if name == GUIDED or means[name].notna().all()
    ]
    return next((name for name in (SHARE, GUIDED, "demand_scale", *numbers) if name in numbers), None)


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


def _looks(series: pd.Series) -> dict[str, tuple[str, str]]:
    if series.name == VARIANT:
        return dict(zip(series.unique(), itertools.cycle(LOOKS.values())))
    return {policy: LOOKS.get(policy, (INK, "8")) for policy in series.unique()}


def _draw_curve(
    axes: Axes,
    x: np.ndarray,
    curve: pd.DataFrame,
    name: str,
    look: tuple[str, str],
    aside_pt: float,
    line: str,
) -> None:
    mean, low, high, least, most = (curve[c].to_numpy(float) / 60 for c in (_TIME, "low_s", "high_s", *RANGE))
    locked, loose = (curve[column].to_numpy() > 0 for column in ("not_arrived", "unconverged"))
    colour, marker = look
    moved = offset_copy(axes.transData, axes.get_figure(), x=aside_pt, units="points")  # type: ignore[arg-type]
    pen: dict[str, Any] = {"color": colour, "transform": moved}
    axes.plot(x, mean, lw=1.8, ls=line, label=name, **pen)
    # Stuck vehicles count only up to the end of the run, so their mean is a lower bound and gets no interval.
    axes.vlines(x[~locked], low[~locked], high[~locked], lw=1.2, **pen)
    if (unsettled := ~locked & (least < most)).any():
        axes.vlines(x[unsettled], least[unsettled], most[unsettled], lw=4.5, alpha=0.3, **pen)
    points: list[tuple[np.ndarray, dict[str, Any]]] = [
        (~locked & ~loose, {"marker": marker, "ms": 7}),
        (~locked & loose, {"marker": marker, "ms": 7, "mfc": "white"}),
        (locked, {"marker": "X", "ms": 10, "mec": "white", "mew": 0.6}),
    ]
    for chosen, shape in points:
        axes.add_line(Line2D(x[chosen], mean[chosen], ls="", zorder=3, **pen, **shape))


def _label_across(axes: Axes, across: str, values: pd.Series, side_by_side: bool) -> None:
    levels = values.unique()
    if side_by_side:
        axes.set_xticks(range(len(levels)), levels, rotation=20, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return
    ticks = np.asarray(levels, float) * (100 if across in _PERCENT else 1)
    margin = 0.1 * np.ptp(ticks)
    axes.set(xlabel=_PERCENT.get(across, across), xlim=(ticks.min() - margin, ticks.max() + margin))
    if len(levels) <= 11:
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])


def _scale_up(axes: Axes, means: pd.DataFrame, lines_s: pd.Series, may_be_log: bool) -> None:
    """Fit the y axis to the means and intervals, with a logarithmic scale if they lie far apart."""
    sound = means[means["not_arrived"] == 0]
    minutes = np.append(means[_TIME].to_numpy(float), lines_s.to_numpy(float)) / 60
    ends = np.append(minutes, sound[["low_s", "high_s", *RANGE]].to_numpy(float) / 60)
    low, high = max(np.nanmin(ends), minutes.min() / 2), np.nanmax(ends)
    if may_be_log and 0 < 4 * minutes.min() < minutes.max():
        axes.set_ylim(low / 1.15, high * 1.3)
        log_axis(axes, low, high)
    else:
        margin = max(0.08 * (high - low), 0.005 * high) or 1  # or a change of nothing would look steep
        axes.set_ylim(max(low - margin, -margin / 4), high + margin)


def _keys(means: pd.DataFrame, looks: dict[str, tuple[str, str]], lines: Iterable[str]) -> list[Line2D]:
    keys = [Line2D([], [], color=c, marker=m, ms=7, lw=1.8, label=name) for name, (c, m) in looks.items()]
    keys += [Line2D([], [], label=name, **_LINES[name]) for name in lines]
    if ((means[RANGE[0]] < means[RANGE[1]]) & (means["not_arrived"] == 0)).any():
        keys.append(
            Line2D([], [], ls="", color=INK, marker="|", ms=11, mew=4.5, alpha=0.3, label="range of the mean")
        )
    if (means["runs"] > 1).any():
        keys.append(Line2D([], [], ls="", color=INK, marker="|", ms=11, label="95 % interval"))
    if means["unconverged"].any():
        keys.append(Line2D([], [], ls="", color=INK, marker="o", mfc="white", label="a run did not converge"))
    if means["not_arrived"].any():
        keys.append(
            Line2D([], [], ls="", color=INK, marker="X", mew=0, ms=9, label="gridlock: not all arrived")
        )
    return keys
