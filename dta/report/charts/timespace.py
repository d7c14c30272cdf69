"""The time-space diagram of a road: its vehicles above, its lanes below."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure

from dta.report.maps.scales import DELAY
from dta.report.style import INK, Run, styled, time_axis
from dta.results.result import Result, as_result
from dta.results.totals import road_totals
from dta.support.errors import refuse

_MOST_LINES, _MOST_COLUMNS = 300, 4000
_SPEEDS = LinearSegmentedColormap.from_list("speed", [*DELAY.colours[:0:-1], "#8b96a5"])


@styled()
def time_space(
    run: Run,
    links: str | int | Iterable[str | int] | None = None,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    fixed_lanes: bool = True,
) -> Figure:
    """Draw the vehicles and the lanes of one link, or of several in a row. The run must be traced.

    Without `links` it shows the road with the most delay, a reversible one if lanes were reversed, with the
    roads before and after it, around its slowest time. The trace holds when a vehicle enters and leaves a
    link, so its line is straight in between. Without `fixed_lanes`, lanes that never change are not drawn.
    """
    result = as_result(run)
    if result.traversals is None or result.lanes is None:
        raise refuse("a time-space diagram needs a traced run", "Run again with --trace.")
    road = _worst_road(result, result.lanes) if links is None else _named_road(result, links)
    road = road.assign(cells=road["cells"].clip(lower=1))  # a link inside a junction has none
    road = road.assign(to_m=road["length_m"].cumsum(), from_m=road["length_m"].cumsum() - road["length_m"])
    passes = result.traversals.merge(road[["link_id", "from_m", "to_m", "free_flow_s"]], on="link_id")
    passes = passes.assign(until_s=passes["exit_s"].fillna(result.summary["end_s"]))
    first_s = float(result.trips["depart_s"].min())
    last_s = float(result.summary["end_s"])
    if links is None and start_s is None and end_s is None and len(passes):
        span_s = max(12 * road["free_flow_s"].sum(), 600)
        slowest_s = passes["enter_s"][
            (passes["until_s"] - passes["enter_s"] - passes["free_flow_s"]).idxmax()
        ]
        first_s = max(first_s, min(slowest_s - span_s / 2, last_s - span_s))
        last_s = min(last_s, first_s + span_s)
    window = max(first_s if start_s is None else start_s, 0), min(last_s if end_s is None else end_s, last_s)
    if not window[0] < window[1]:
        raise refuse("no time of the run lies between start_s and end_s", f"It ends at {last_s:g} s.")

    panels = 1 + (fixed_lanes or bool(result.lanes["link_id"].isin(road["link_id"]).any()))
    figure = Figure(figsize=(11.8, 2.0 + 1.8 * panels))
    every = figure.subplots(panels, sharex=True, sharey=True, height_ratios=(3, 2)[:panels], squeeze=False)[
        :, 0
    ]
    above, below = every[0], every[-1]
    _draw_vehicles(above, passes[(passes["until_s"] > window[0]) & (passes["enter_s"] < window[1])], road)
    if panels > 1:
        _draw_lanes(below, road, result.lanes, window, result.summary["settings"]["step_s"])
    for axes in every:
        axes.grid(False)
        axes.hlines(road["to_m"].iloc[:-1], *window, color=INK, lw=0.5, ls=":")
        axes.set(ylabel="Distance (m)", ylim=(0, max(road["to_m"].iloc[-1], 1)))
    ids = above.secondary_yaxis("right")
    ids.set_yticks((road["from_m"] + road["to_m"]) / 2, [str(link)[:20] for link in road["link_id"]], size=8)
    ids.set_ylabel("Link")
    time_axis(below, *window)
    return figure


def _named_road(result: Result, links: str | int | Iterable[str | int]) -> pd.DataFrame:
    names = [str(link) for link in (links if pd.api.types.is_list_like(links) else [links])]  # type: ignore[union-attr]
    roads = result.roads[~result.roads["connector"]]
    rows = pd.Index(roads["link_id"].astype(str)).get_indexer(names)
    if not names or rows.min() < 0:
        fault = f"there is no road with the id {names[rows.argmin()]!r}" if names else "no link is named"
        raise refuse(fault, "Take a link_id from roads.parquet that is not a connector.")
    road = roads.iloc[rows]
    apart = road["to_node_id"].to_numpy()[:-1] != road["from_node_id"].to_numpy()[1:]
    if apart.any():
        before, after = names[apart.argmax() :][:2]
        raise refuse(f"link {after!r} does not start where {before!r} ends", "List them in driving order.")
    return road


def _worst_road(result: Result, changes: pd.DataFrame) -> pd.DataFrame:
    """Take the road with the most delay, and follow its heaviest turns two links each way."""
    roads = road_totals(result)
    if roads.empty:
        raise refuse("this network has connectors only, and no road to draw")
    ranked = roads.assign(changed=roads["link_id"].isin(changes["link_id"]) & (roads["volume"] > 0))
    chain = [ranked.sort_values(["changed", "total_delay_h", "volume"])["link_id"].iloc[-1]]
    turns = result.movements.groupby(["from_link_id", "to_link_id"], as_index=False)["volume"].sum()
    turns = turns[turns["from_link_id"].isin(roads["link_id"]) & turns["to_link_id"].isin(roads["link_id"])]
    for here, there, end in [("to_link_id", "from_link_id", 0), ("from_link_id", "to_link_id", -1)] * 2:
        onward = turns[(turns[here] == chain[end]) & ~turns[there].isin(chain)]
        if len(onward):
            chain.insert(len(chain) if end else 0, onward[there][onward["volume"].idxmax()])
    return _named_road(result, chain)


def _draw_vehicles(axes: Axes, passes: pd.DataFrame, road: pd.DataFrame) -> None:
    vehicles = passes.sort_values(["enter_s", "vehicle_id"])["vehicle_id"].unique()
    every = max(-(-len(vehicles) // _MOST_LINES), 1)
    shown = passes[passes["vehicle_id"].isin(vehicles[::every])]
    ends = shown[["enter_s", "from_m", "until_s", "to_m"]].to_numpy(float).reshape(-1, 2, 2)
    speed = (shown["free_flow_s"] / (shown["exit_s"] - shown["enter_s"])).fillna(0).to_numpy(float)
    stuck = shown["exit_s"].isna().to_numpy()
    lines = LineCollection(list(ends[~stuck]), cmap=_SPEEDS, norm=Normalize(0, 100), linewidths=0.8)
    lines.set_array(100 * speed[~stuck])
    axes.add_collection(lines)
    if stuck.any():
        axes.plot(*ends[stuck, 0].T, "x", color=INK, ms=4, clip_on=True, label="entered and never left")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes.figure.colorbar(lines, label="Speed (% of free flow)", pad=0.01, aspect=18)
    names = ", ".join(name[:30] for name in road["name"].dropna().unique()[:3] if name)
    axes.set_title(
        "Vehicles" + (f" on {names}" if names else "") + (f" (1 in {every} drawn)" if every > 1 else "")
    )


def cell_lanes(road: pd.DataFrame, changes: pd.DataFrame, times_s: np.ndarray) -> np.ndarray:
    """Give `[cell, time]`: the lanes along the rows of `road`, by replaying the changes."""
    rows = []
    for link_id, cells, built in road[["link_id", "cells", "lanes"]].itertuples(index=False):
        of_link = changes[changes["link_id"] == link_id]
        for cell in range(cells):
            of_cell = of_link[of_link["cell"] == cell]
            so_far = np.searchsorted(of_cell["time_s"], times_s, side="right")
            rows.append(np.append(built, of_cell["lanes"])[so_far])
    return np.array(rows, int)


def _draw_lanes(
    axes: Axes, road: pd.DataFrame, changes: pd.DataFrame, window: tuple[float, float], step_s: float
) -> None:
    first = int(window[0] // step_s)
    last = int(np.ceil(window[1] / step_s))
    edges_s = np.linspace(first, last, min(last - first, _MOST_COLUMNS) + 1) * step_s
    lanes = cell_lanes(road, changes, (edges_s[:-1] + edges_s[1:]) / 2)
    edges_m = np.append(0, np.repeat(road["length_m"] / road["cells"], road["cells"]).cumsum())
    most = max(int(lanes.max()), 3)
    colours = ListedColormap(colormaps["Blues"](np.linspace(0.12, 0.9, most)))
    norm = BoundaryNorm(np.arange(most + 1) + 0.5, most)
    mesh = axes.pcolormesh(edges_s, edges_m, lanes, cmap=colours, norm=norm, rasterized=True)
    axes.figure.colorbar(mesh, label="Lanes", ticks=range(1, most + 1), pad=0.01, aspect=12).minorticks_off()
    axes.set_title("Lanes in this direction")
