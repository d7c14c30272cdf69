"""The data behind Figures 2 to 8. Each function gives one tidy table."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from dta.engine import solve
from dta.network.generators import PAPER_MODEL, corridor
from dta.queueing.cells import cell_demand_vph
from dta.queueing.control import CONTROLS, Control
from dta.queueing.crossroads import Crossroads, Loading, exact_demand_vph, simulated_demand_vph
from dta.queueing.search import RecurrenceTest
from dta.queueing.simulation import PointQueues
from dta.settings.run import Settings, make_settings

OPPOSITE, CROSSING = ("NB", "SB"), ("NB", "EB")

_CROSSROADS, _TEST = Crossroads(), RecurrenceTest()
_QUEUE_CONTROLS = tuple(map(Control, CONTROLS))
_CELL_CONTROLS = tuple(
    Control(name, step_s=PAPER_MODEL["step_s"], region_cost=Settings.region_cost)
    for name in ("aim", "aim-dlr")
)
_CORRIDOR_VPH = 2400
_CORRIDOR_RULES = {
    "fixed": {"policy": "max-pressure"},
    "printed": {"policy": "max-pressure-dlr", "lane_rule": "printed"},
    "entrance": {"policy": "max-pressure-dlr", "lane_rule": "entrance"},
}

Search = Callable[[Crossroads, Loading, Control, RecurrenceTest], float]
_Point = tuple[float, float]  # demand on each other approach, and on each loaded one


def queue_histories() -> pd.DataFrame:
    """Figure 2: an hour of Poisson demand on all approaches, at the paper's two rates and at a stable one."""
    tables = []
    for name in ("aim", "aim-dlr"):
        queues = PointQueues(_CROSSROADS.network(), Control(name))
        for vph in (1200, 1500, 1800):
            run = queues.run(Loading().demand_vph(vph), duration_s=3600, arrivals="poisson")
            columns = {"control": name, "demand_vph": vph, "time_s": run.time_s, "queued": run.queued}
            tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def queue_regions(loaded: tuple[str, str], spacing_vph: float = 200) -> pd.DataFrame:
    """Figures 3 and 4: the edge of the stability region of point queues, exact and simulated.

    Equation 1 also lets a road give all its lanes to one direction. That matters only where the other
    approaches are empty, so it adds one point.
    """
    table = _regions(loaded, _QUEUE_CONTROLS, "queues", simulated_demand_vph, spacing_vph)
    widest_vph = exact_demand_vph(_CROSSROADS, Loading(loaded), Control("aim-dlr", min_lanes=0))
    table.loc[len(table)] = ["aim-dlr", 0, "exact", 0.0, widest_vph]
    return table


def cell_regions(loaded: tuple[str, str], spacing_vph: float = 200) -> pd.DataFrame:
    """Figures 7 and 8: the same in cells, beside the exact edge for the engine's region cost."""
    return _regions(loaded, _CELL_CONTROLS, "cells", partial(cell_demand_vph, precision_vph=10), spacing_vph)


def corridor_times(spacing_vph: int = 200) -> pd.DataFrame:
    """Figure 6: travel time on the corridor as an hour of 2,400 vehicles is split between its directions."""
    rows = []
    for lanes, rule in _CORRIDOR_RULES.items():
        settings = make_settings(**PAPER_MODEL, **rule, max_iterations=1, threads=1)  # each trip has one path
        for east_vph in range(0, _CORRIDOR_VPH + 1, spacing_vph):
            west_vph = _CORRIDOR_VPH - east_vph
            summary = solve(corridor(east_vph, west_vph), settings).summary
            figures = {n: summary[n] for n in ("trips", "arrived", "mean_travel_time_s", "mean_free_flow_s")}
            rows.append({"lanes": lanes, "east_vph": east_vph, "west_vph": west_vph} | figures)
    return pd.DataFrame(rows)


def _regions(
    loaded: tuple[str, str], controls: tuple[Control, ...], method: str, search: Search, spacing_vph: float
) -> pd.DataFrame:
    rows = []
    for control in controls:
        edges = {
            "exact": _exact_edge(loaded, control, spacing_vph / 4),
            method: _simulated_edge(loaded, control, search, spacing_vph),
        }
        rows += [(control.name, control.min_lanes, how, *at) for how, edge in edges.items() for at in edge]
    return pd.DataFrame(rows, columns=["control", "min_lanes", "method", "other_vph", "max_demand_vph"])


def _exact_edge(loaded: tuple[str, str], control: Control, spacing_vph: float) -> list[_Point]:
    """Trace the edge up to the diagonal and mirror it: a rotation swaps the two pairs of approaches."""
    equal_vph = exact_demand_vph(_CROSSROADS, Loading(), control)
    half = [
        (other_vph, exact_demand_vph(_CROSSROADS, Loading(loaded, other_vph), control))
        for other_vph in np.arange(0, equal_vph, spacing_vph).tolist()
    ]
    return [*half, (equal_vph, equal_vph), *((y, x) for x, y in reversed(half))]


def _simulated_edge(
    loaded: tuple[str, str], control: Control, search: Search, spacing_vph: float
) -> Iterator[_Point]:
    """Raise the demand of the other approaches until it is unstable on its own."""
    for other_vph in np.arange(0, _CROSSROADS.road_capacity_vph, spacing_vph).tolist():
        vph = search(_CROSSROADS, Loading(loaded, other_vph), control, _TEST)
        if math.isnan(vph):
            return
        yield other_vph, vph
