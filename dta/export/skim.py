"""Travel times between zones, as the vehicles of a run met them."""

from pathlib import Path

import pandas as pd

from dta.results.result import Result, load
from dta.results.totals import priced


def skims(run: Result | str | Path, *, by_interval: bool = False) -> pd.DataFrame:
    """Give the mean trip of each origin and destination with trips, or of each departure interval too.

    A stranded vehicle has no time, and a stuck one counts up to the end. Neither has `arrived`.
    """
    result = run if isinstance(run, Result) else load(run)
    trips = result.trips.assign(travel_time_s=priced(result.trips)["travel_time_s"])
    keys = ["origin", "destination"]
    if by_interval:
        interval_s = result.summary["settings"]["interval_s"]
        start_s = trips["depart_s"] // interval_s * interval_s
        trips = trips.assign(start_s=start_s, end_s=start_s + interval_s)
        keys = [*keys, "start_s", "end_s"]
    return trips.groupby(keys, as_index=False).agg(
        trips=("vehicle_id", "size"),
        arrived=("arrive_s", "count"),
        travel_time_s=("travel_time_s", "mean"),
        free_flow_s=("free_flow_s", "mean"),
        distance_m=("distance_m", "mean"),
    )


def as_matrix(pairs: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each origin and a column for each destination, empty where nobody travelled."""
    matrix = pairs.pivot(index="origin", columns="destination", values="travel_time_s")
    return matrix.round(1).reset_index(allow_duplicates=True)
