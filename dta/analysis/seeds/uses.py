"""The hours of persons and of vehicles, and the mean trip of each class, over the seeds of a sweep."""

from collections.abc import Sequence

import pandas as pd

from dta.results.sweep import TRIP_OF_USE

ABOUT_USES = "Means over the seeds. The trips of each class are in minutes."


def by_use(runs: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Give the `keys`, and then a column under each heading. It is empty where there is one class."""
    trips = {name: name.removeprefix(TRIP_OF_USE) for name in runs if name.startswith(TRIP_OF_USE)}
    if not trips:
        return pd.DataFrame()
    hours = {"person_hours": "person-hours", "vehicle_hours": "vehicle-hours"}
    finished = runs.dropna(subset="person_hours")
    means = finished.groupby(list(keys), sort=False, dropna=False)[[*hours, *trips]].mean()
    means[list(trips)] /= 60
    return means.rename(columns=hours | {name: f"{use} trip" for name, use in trips.items()}).reset_index()
