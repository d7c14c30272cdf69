"""The trips that two runs both made, which alone can be compared.

Between two zones, the trips of both runs are matched in their order of departure. With the same demand and
seed, those are the very same trips.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from dta.results.result import Result
from dta.support.arrays import Array

_TRIP = ["origin", "destination", "use"]


class Made(NamedTuple):
    """What a run made of its trips, small enough to keep for each run of a sweep."""

    pairs: pd.MultiIndex  # of zones, as text, for each class
    pair: Array  # by trip, in order of departure
    time_s: Array  # by trip, and NaN if it did not arrive
    no_path: pd.MultiIndex

    @classmethod
    def of(cls, result: Result) -> Self:
        trips, unassigned = result.trips, result.unassigned
        if "use" not in unassigned:  # a run of one class, whatever its name
            trips, unassigned = (table.assign(use="car") for table in (trips, unassigned))
        pair = trips.groupby(_TRIP, sort=False).ngroup().to_numpy(np.int32)
        pairs, no_path = (
            pd.MultiIndex.from_frame(rows[_TRIP].drop_duplicates().astype(str))
            for rows in (trips, unassigned[unassigned["reason"] == "no path"])
        )
        time_s = trips["travel_time_s"].where(trips["arrive_s"].notna()).to_numpy(np.float32)
        return cls(pairs, pair, time_s, no_path)

    def also_made_in(self, other: "Made") -> Array:
        """Tell the trips that arrived here, and did not fail in the other run."""
        trips = np.bincount(self.pair)[self.pair]
        order = pd.Series(self.pair).groupby(self.pair).cumcount().to_numpy()
        other_trips = np.bincount(other.pair)
        other_first = np.cumsum(other_trips) - other_trips
        failed = np.isnan(other.time_s)[np.argsort(other.pair, kind="stable")]

        twin_pair = other.pairs.get_indexer(self.pairs)[self.pair]
        twin = other_first[twin_pair] + ((order + 0.5) / trips * other_trips[twin_pair]).astype(np.int64)
        has_failed = np.where(twin_pair >= 0, failed[twin], self.pairs.isin(other.no_path)[self.pair])
        return ~np.isnan(self.time_s) & ~has_failed


def made_in_both(a: Result, b: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give each run's trips without those that either could not make."""
    before, after = Made.of(a), Made.of(b)
    return a.trips[before.also_made_in(after)], b.trips[after.also_made_in(before)]
