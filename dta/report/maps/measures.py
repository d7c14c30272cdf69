"""What a map can show of each road, by period and for the whole run."""

import numpy as np

from dta.report.maps.scales import DELAY, DENSITY, LANES, LOAD, SPEED
from dta.results.result import Result
from dta.results.totals import Periods, modelled_km

SCALES = {"delay": DELAY, "speed": SPEED, "density": DENSITY, "load": LOAD, "lanes": LANES}
AT_PEAK = ("density", "load")  # their mean over the run would depend on how long its last vehicle took


def measures(result: Result, periods: Periods) -> dict[str, np.ndarray]:
    """Give `[row of result.roads, frame]`, NaN where there is no value. Frame 0 is the whole run."""
    whole = _measure(result, periods.whole())
    parts = _measure(result, periods)
    whole |= {name: np.fmax.reduce(parts[name], axis=1, keepdims=True) for name in AT_PEAK}
    return {name: np.hstack([whole[name], parts[name]]) for name in parts}


def _measure(result: Result, periods: Periods) -> dict[str, np.ndarray]:
    free_s, free_mps, capacity_vph, built = (
        result.roads[name].to_numpy(float)[:, None]
        for name in ("free_flow_s", "free_speed_mps", "capacity_vph", "lanes")
    )
    used = periods.volume + periods.vehicles > 0
    on_timetable = ~np.isclose(periods.lanes, built).all(axis=1)
    reversible = (result.roads["opposite_link_id"].notna().to_numpy() | on_timetable)[:, None]
    hours = np.diff(periods.edges_s) / 3600
    hours[-1] = hours[-2:].max()  # the run may end just after its last period starts
    with np.errstate(divide="ignore", invalid="ignore"):
        in_use = {
            "delay": periods.delay_s,
            "speed": 3.6 * free_mps * np.where(free_s > 0, free_s / (free_s + periods.delay_s), 1),
            "density": periods.vehicles / modelled_km(result) / periods.lanes,
            "load": periods.volume / (capacity_vph * periods.lanes * hours),
        }
    return {
        "volume": periods.volume,
        **{name: np.where(used & np.isfinite(table), table, np.nan) for name, table in in_use.items()},
        "lanes": np.where(reversible, periods.lanes - built, np.nan),
    }
