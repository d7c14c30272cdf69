"""By what factor the flows of a finished run could grow at each intersection."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from dta.queueing.control import Control, TooManyLayouts, node_layouts
from dta.queueing.exact import largest_factor
from dta.queueing.network import Link, Turn, region_numbers
from dta.results.result import Result, load

_ZONE = ""  # stands for every connector, and for a trip's start or end at the node itself
_COLUMNS = ["node_id", "start_s", "flow_vph", "growth_fixed", "growth_reversal", "reversal_gain"]


def growth_factors(result: Result | str | Path) -> pd.DataFrame:
    """Give a row for each node with traffic in a run or its folder, the tightest first.

    `growth_fixed` is the largest factor on the node's turning flows that reservations could serve in every
    interval, with the lanes as built. `start_s` and `flow_vph` describe the interval that limits it.
    `growth_reversal` also lets the run's reversible roads trade lanes, and `reversal_gain` is the share that
    this adds. Both are NaN for a node with too many lane allocations to list.
    """
    result = result if isinstance(result, Result) else load(result)
    settings, links = result.summary["settings"], _links(result.roads)
    movements = result.movements
    ends = {end: movements[f"{end}_link_id"].astype("string") for end in ("from", "to")}
    movements = movements.assign(
        entry=ends["from"].where(ends["from"].isin(links), _ZONE),
        exit=ends["to"].where(ends["to"].isin(links), _ZONE),
        # The last interval may be cut short, and a few seconds of flow are not a rate.
        vph=movements["volume"]
        * 3600
        / (movements["end_s"] - movements["start_s"]).clip(lower=settings["interval_s"]),
    )
    movements = movements[(movements["entry"] != _ZONE) | (movements["exit"] != _ZONE)]
    rows = []
    for node_id, at_node in movements.groupby("node_id"):
        turn_of, names = pd.factorize(pd.MultiIndex.from_frame(at_node[["entry", "exit", "regions"]]))
        interval_of, starts = pd.factorize(at_node["start_s"], sort=True)
        flows_vph = np.zeros((len(starts), len(names)))
        np.add.at(flows_vph, (interval_of, turn_of), at_node["vph"].to_numpy(float))
        turns = [Turn(str(node_id), i, j, 0.0, region_numbers(int(mask))) for i, j, mask in names]
        fixed = _fixed_factors(links, turns, flows_vph, settings["region_cost"])
        reversal = _reversal_factor(links, turns, flows_vph, settings["region_cost"], fixed)
        peak = fixed.argmin()
        rows.append(
            (node_id, starts[peak], flows_vph[peak].sum(), fixed[peak], reversal, reversal / fixed[peak] - 1)
        )
    return pd.DataFrame(rows, columns=_COLUMNS).sort_values("growth_fixed", kind="stable", ignore_index=True)


def _links(roads: pd.DataFrame) -> dict[str, Link]:
    roads = roads[~roads["connector"]]
    names, opposites = (roads[column].astype("string") for column in ("link_id", "opposite_link_id"))
    columns = zip(names, roads["lanes"], roads["capacity_vph"], opposites, strict=True)
    links = {name: Link(int(n), vph, None if pd.isna(other) else other) for name, n, vph, other in columns}
    return links | {_ZONE: Link(1, math.inf)}


def _fixed_factors(
    links: Mapping[str, Link], turns: list[Turn], flows_vph: np.ndarray, region_cost: str
) -> np.ndarray:
    """With one layout, each interval's factor is one over the load of its busiest resource."""
    (load,) = node_layouts(links, turns, Control("aim", region_cost=region_cost)).load
    return 1 / (flows_vph @ load.T).max(axis=1)


def _reversal_factor(
    links: Mapping[str, Link], turns: list[Turn], flows_vph: np.ndarray, region_cost: str, fixed: np.ndarray
) -> float:
    try:
        layouts = node_layouts(links, turns, Control("aim-dlr", region_cost=region_cost))
    except TooManyLayouts:
        return math.nan
    if len(layouts.load) == 1:
        return float(fixed.min())
    least = math.inf
    for interval in np.argsort(fixed):
        if fixed[interval] >= least:  # reversal never does worse, so no later interval can be tighter
            break
        factor = largest_factor(layouts, flows_vph[interval], np.zeros(len(turns)))
        least = min(least, max(factor, fixed[interval]))
    return least
