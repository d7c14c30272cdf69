"""A map of the network for print."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dta.report.maps.measures import AT_PEAK, SCALES, measures
from dta.report.maps.plane import NO_MAP, Plane, beside, flatten, hand_of
from dta.report.maps.scales import FAINT_ROAD, PLAIN_ROAD, Scale
from dta.report.style import INK, SKY, VERMILION, Run, clock, styled
from dta.results.result import Result, as_result
from dta.results.totals import by_period, road_rows
from dta.support.errors import refuse, suggest

_SIDE_IN, _LEGEND_IN, _MARGIN = 6.0, 2.0, 0.03
_SIDE_PT = 72 * _SIDE_IN
_SCALES = {
    **SCALES,
    "reversible": Scale("Roads", (0.5,), (PLAIN_ROAD, VERMILION), ("fixed lanes", "reversible")),
}


@styled()
def network_map(run: Run, show: str = "delay", *, time_s: float | None = None) -> Figure:
    """Map the roads by `delay`, `speed`, `density`, `load`, `lanes` gained, or whether they are `reversible`.

    `load` is volume over capacity. The map is of the whole run, or of the interval that holds `time_s`.
    """
    if show not in _SCALES:
        raise refuse(f"a map cannot show {show!r}", suggest(show, _SCALES))
    result, scale = as_result(run), _SCALES[show]
    plane = flatten(result)
    if plane is None:
        raise refuse(NO_MAP, "Give the nodes x and y, and run again.")
    values, volume, when = _values(result, show, time_s)
    values, volume = values[plane.rows], volume[plane.rows]
    known = ~np.isnan(values)
    classes = scale.classify(np.nan_to_num(values))
    colours = np.where(known, np.array(scale.colours)[classes], FAINT_ROAD)
    base_pt = float(np.clip(45 / np.sqrt(len(values)), 0.5, 3.0))
    weight = {"lanes": known / 2, "reversible": values / 2}.get(show, np.sqrt(volume / max(volume.max(), 1)))
    widths = base_pt * (0.5 + 1.3 * weight)
    shifts = hand_of(result) * plane.twin * (widths / 2 + base_pt / 6) / _SIDE_PT
    lines = [beside(line, shift) for line, shift in zip(plane.lines, shifts, strict=True)]

    figure, axes = _sheet(plane)
    order = np.argsort(np.where(known, np.abs(values), -1), kind="stable")
    drawn = [lines[i] for i in order]
    axes.add_collection(LineCollection(drawn, colors=colours[order].tolist(), linewidths=widths[order]))
    keys = [_key(colour, label) for colour, label in zip(scale.colours, scale.labels, strict=True)]
    if not known.all():
        keys.append(_key(FAINT_ROAD, "fixed lanes" if show == "lanes" else "no traffic"))
    cycles = result.summary["gridlock_cycles"] if show == "delay" else []
    if locked := [link for cycle in cycles for link in cycle]:
        rings = [lines[i] for i in np.flatnonzero(np.isin(plane.rows, road_rows(result, locked)))]
        axes.add_collection(LineCollection(rings, colors=SKY, lw=4 * base_pt + 3, capstyle="round", zorder=0))
        keys.append(_key(SKY, "gridlock at the end"))
    notes = ([when] if show != "reversible" else []) + (
        [f"{plane.unplaced:,} roads have no place"] if plane.unplaced > 0 else []
    )
    title = "\n".join([scale.title, *notes])
    axes.legend(handles=keys, title=title, loc="upper left", bbox_to_anchor=(1, 1), alignment="left")
    return figure


def _values(result: Result, show: str, time_s: float | None) -> tuple[np.ndarray, np.ndarray, str]:
    """Give each link's value (NaN where it has none) and volume, and the period in words."""
    periods = by_period(result)
    ends_s, frame = periods.edges_s[[0, -1]], 0
    if time_s is not None:
        if not ends_s[0] <= time_s < ends_s[1]:
            fault = f"the run has traffic from {ends_s[0]:g} to {ends_s[1]:g} s, not at {time_s:g}"
            raise refuse(fault, field="time_s")
        frame = int(np.searchsorted(periods.edges_s, time_s, side="right"))
        ends_s = periods.edges_s[frame - 1 : frame + 1]
    values = {name: table[:, frame] for name, table in measures(result, periods).items()}
    values["reversible"] = result.roads["opposite_link_id"].notna().to_numpy(float)
    peak = ", highest period" if show in AT_PEAK and not frame else ""
    return values[show], values["volume"], " to ".join(map(clock, ends_s)) + peak


def _sheet(plane: Plane) -> tuple[Figure, Axes]:
    """Give axes at a fixed scale, with room for a legend on the right and a scale bar below."""
    span = np.maximum(plane.size, 0.25) + 2 * _MARGIN
    (left, bottom), (width, height) = (plane.size - span) / 2, span
    bottom, height = bottom - 0.05, height + 0.05
    figure = Figure(figsize=(width * _SIDE_IN + _LEGEND_IN, height * _SIDE_IN))
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, width * _SIDE_IN / figure.get_figwidth(), 1))
    axes.set(xlim=(left, left + width), ylim=(bottom, bottom + height), aspect="equal")
    axes.set_axis_off()
    if plane.side_m:
        power = 10 ** np.floor(np.log10(plane.side_m / 5))
        bar_m = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= plane.side_m / 5)
        x, y = left + _MARGIN, bottom + 0.02
        axes.plot([x, x + bar_m / plane.side_m], [y, y], color=INK, lw=1.2)
        axes.text(x, y + 0.01, f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m", size=9)
    return figure, axes


def _key(colour: str, label: str) -> Line2D:
    return Line2D([], [], color=colour, lw=3.5, label=label)
