"""The stability test of section 4.2, put to the cell transmission engine (section 6.2)."""

import numpy as np
import pandas as pd

from dta.engine import solve
from dta.network import generators
from dta.queueing.control import Control
from dta.queueing.crossroads import Crossroads, Loading
from dta.queueing.search import RecurrenceTest, largest_stable
from dta.settings.run import make_settings
from dta.support.errors import refuse

_POLICIES = {"aim": "max-pressure", "aim-dlr": "max-pressure-dlr"}


def vehicles_under_way(trips: pd.DataFrame, time_s: np.ndarray) -> np.ndarray:
    """Count the vehicles that have left their origin, or wait there, and have not arrived."""
    departed, arrived = (np.sort(trips[name].dropna()) for name in ("depart_s", "arrive_s"))
    return np.searchsorted(departed, time_s, "right") - np.searchsorted(arrived, time_s, "right")


def cell_demand_vph(
    crossroads: Crossroads,
    loading: Loading,
    control: Control,
    test: RecurrenceTest,
    precision_vph: float = 5.0,
) -> float:
    """Find the most that each loaded approach can serve when its roads are 2 miles of cells."""
    if control.name not in _POLICIES:
        raise refuse("the engine has no max-pressure signals", "Choose aim or aim-dlr.", field="name")
    if control.min_lanes != 1:
        raise refuse("the engine keeps one lane in each direction", "Leave it at 1.", field="min_lanes")
    settings = make_settings(
        policy=_POLICIES[control.name],
        step_s=control.step_s,
        geometry="paper",
        region_cost=control.region_cost,
        departures="random" if test.arrivals == "poisson" else "even",
        seed=test.seed,
        max_time_s=test.duration_s,
        max_iterations=1,  # each trip has one path
        threads=1,
    )
    time_s = np.arange(0, test.duration_s, settings.step)
    through, right, left = crossroads.shares

    def is_stable(loaded_vph: float) -> bool:
        demand_vph = loading.demand_vph(loaded_vph)
        if sum(demand_vph.values()) * test.duration_s < 3600:
            return True  # not one vehicle
        project = generators.crossroads(
            demand_vph, test.duration_s, crossroads.lanes, crossroads.capacity_vph, (through, right, left)
        )
        return test.passes(time_s, vehicles_under_way(solve(project, settings).trips, time_s))

    return largest_stable(is_stable, crossroads.road_capacity_vph, precision_vph)
