"""What only a run and its baseline together can tell: which trips both made, and where they differ.

A junction's part of a difference is the change in the delay that it causes, for each trip. Its share is that
part over the change in the mean trip, both added up over the seeds, and at most 1.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from dta.analysis.made import Made
from dta.analysis.seeds.statistics import paired, setting_keys
from dta.results.result import Result
from dta.results.sweep import COMPARED, LARGEST_PLACE

_MOST_PLACES = 300  # of a run; each further one causes less than a three-hundredth of its delay
_SAME_TRIPS = 0.99


class Digest(NamedTuple):
    """What is kept of a run until the sweep is over."""

    places: pd.DataFrame  # with the `delay_s` that each causes for a trip
    made: Made | None
    has_impossible_trips: bool

    @classmethod
    def of(cls, result: Result, is_variant: bool) -> Self:
        """The trips are kept if some cannot be made, or if another network may not allow some."""
        summary = result.summary
        assert result.places is not None
        places = result.places.head(_MOST_PLACES)
        trips = max(summary["trips"] - summary["stranded_trips"], 1)
        places = places.assign(delay_s=places["caused_delay_s"] / trips).set_axis(
            places["node_id"].astype(str)
        )
        impossible = bool(summary["stranded_trips"] or summary["unroutable_trips"])
        return cls(places, Made.of(result) if impossible or is_variant else None, impossible)


def with_pairings(
    table: pd.DataFrame, digests: Mapping[int, Digest], swept: Sequence[str], baseline: str
) -> pd.DataFrame:
    """Add the columns `COMPARED` and `LARGEST_PLACE` to a sweep's table. `digests` are by its rows."""
    runs = paired(table, swept, baseline)
    runs = runs[~runs["is_base"] & runs.index.isin(digests) & runs["base_row"].isin(digests)]
    compared = {row: _compared(digests[base], digests[row]) for row, base in runs["base_row"].items()}
    table = table.join(pd.DataFrame(list(compared.values()), list(compared), list(COMPARED), dtype=float))

    runs = paired(table, swept, baseline).loc[runs.index]
    largest: dict[int, tuple[Any, ...]] = {}
    for _, seeds in runs.groupby(setting_keys(swept), dropna=False):
        arrived = np.maximum(seeds["arrived"], table["arrived"][seeds["base_row"]].to_numpy())
        if (seeds[COMPARED[0]] < _SAME_TRIPS * arrived).any():
            continue  # the places' delays are those of different trips
        change_s = (seeds["mean_travel_time_s"] - seeds["base_s"]).sum()
        before, after = ([digests[row].places for row in rows] for rows in (seeds["base_row"], seeds.index))
        if found := _largest(before, after, change_s):
            largest |= dict.fromkeys(seeds.index, found)
    columns = pd.DataFrame(list(largest.values()), list(largest), list(LARGEST_PLACE), dtype=object)
    node, share, name, link = LARGEST_PLACE
    types = {node: _id_type(columns[node]), share: float, name: "string", link: _id_type(columns[link])}
    return table.join(columns.astype(types)).astype({COMPARED[0]: "Int64"})


def _id_type(ids: pd.Series) -> str:
    return "string" if any(isinstance(each, str) for each in ids) else "Int64"


def _compared(base: Digest, own: Digest) -> tuple[float, float]:
    """Count the trips that both runs made, and give the change in their mean, if some cannot be made."""
    if not (base.has_impossible_trips or own.has_impossible_trips) or base.made is None or own.made is None:
        return np.nan, np.nan
    before_s = base.made.time_s[base.made.also_made_in(own.made)].astype(float)
    after_s = own.made.time_s[own.made.also_made_in(base.made)].astype(float)
    if not (before_s.any() and after_s.any()):
        return 0, np.nan
    return len(after_s), after_s.mean() / before_s.mean() - 1


def _largest(
    before: list[pd.DataFrame], after: list[pd.DataFrame], change_s: float
) -> tuple[Any, ...] | None:
    """Find the junction that gives most of a change, from the places of each seed."""
    if not change_s:
        return None
    slower, faster = (pd.concat(side) for side in ((after, before) if change_s > 0 else (before, after)))
    more_s, less_s = (side.groupby(level=0)["delay_s"].sum() for side in (slower, faster))
    parts_s = more_s.sub(less_s, fill_value=0)
    if not parts_s.max() > 0:
        return None
    place = slower.loc[[parts_s.idxmax()]].nlargest(1, "delay_s").to_dict("records")[0]
    return place["node_id"], min(parts_s.max() / abs(change_s), 1.0), place["name"], place["link_id"]
