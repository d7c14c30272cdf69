"""A run against observed counts.

GEH is `sqrt(2 (m - c)^2 / (m + c))` for the modelled and the counted flow, both in vehicles an hour. A count
without a period is of the whole run, and its hours are those in which trips depart.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from dta.analysis.answer import Answer, doubts
from dta.analysis.usage import passes
from dta.formats.demand.counts import Counts
from dta.formats.tables.reading import some
from dta.formats.tables.table import MOST_LISTED
from dta.results.result import Result
from dta.results.totals import by_period
from dta.support.errors import Problem, refuse

GOOD_GEH = 5.0
_ROUND_S = 300  # the period of the demand is taken to start and end at a multiple of this


def fit_counts(result: Result, counts: Counts) -> Answer:
    """Set a run against counts that were read for its roads."""
    counts = within_run(result, counts)
    table = observed(result, counts)
    table = with_volumes(table, volumes(result, counts))
    notes = [*count_notes(counts, table), *doubts(result.summary)]
    edges_s, ends_s = by_period(result).edges_s, table[["start_s", "end_s"]].to_numpy().ravel()
    cut = (ends_s > edges_s[0]) & (ends_s < edges_s[-1]) & ~np.isin(ends_s, edges_s)
    if result.traversals is None and cut.any():
        notes.append(
            "assumption: some periods cut an interval of the run, whose volume is then shared out evenly. "
            "Run with --trace for exact volumes"
        )
    others = {"unmatched": len(counts.unmatched), "over_capacity": int(table["over_capacity"].sum())}
    return Answer(measure(table) | others | {"notes": notes}, {"fit": table, "unmatched": counts.unmatched})


def within_run(result: Result, counts: Counts) -> Counts:
    """Leave out the counts of times at which the run has no traffic: they say nothing of it."""
    first_s, last_s = float(result.trips["depart_s"].min()), result.summary["end_s"]
    outside = (counts.table["end_s"] <= first_s) | (counts.table["start_s"] >= last_s)
    if not outside.any():
        return counts
    reason = f"the period lies outside the run, which has traffic from {first_s:,.0f} to {last_s:,.0f} s"
    lines = counts.table["line"][outside]
    if outside.all():
        remedy = "Count on the demand's clock, or set demand_start_s and run again."
        raise refuse(reason, remedy, file=counts.file, line=int(lines.iloc[0]))
    message = f"{reason}, so the count is left out (lines {some(lines.tolist())})"
    members = counts.members[~outside.to_numpy()[counts.members["count"]]]
    return counts._replace(
        table=counts.table[~outside].reset_index(drop=True),
        members=members.assign(count=pd.factorize(members["count"])[0]),
        unmatched=pd.concat([counts.unmatched, lines.to_frame().assign(reason=reason)], ignore_index=True),
        notes=[*counts.notes, Problem(message, counts.file, severity="warning")],
    )


def observed(result: Result, counts: Counts) -> pd.DataFrame:
    """Describe each count: its road, its hours, its vehicles, and how many the road as built can carry."""
    depart_s, table, members = result.trips["depart_s"], counts.table, counts.members
    demand_s = (depart_s.max() // _ROUND_S + 1 - depart_s.min() // _ROUND_S) * _ROUND_S
    hours = (table["end_s"] - table["start_s"]).fillna(demand_s) / 3600
    roads = result.roads.iloc[members["road"]].set_axis(members["count"].to_numpy())
    capacity = (roads["capacity_vph"] * roads["lanes"]).groupby(level=0).sum() * hours
    count = table["count"] * (hours if counts.per_hour else 1)
    first = roads.loc[~roads.index.duplicated(), ["link_id", "name", "from_node_id", "to_node_id"]]
    return first.join(table[["line", "start_s", "end_s"]]).assign(
        hours=hours, capacity=capacity, over_capacity=count > capacity * (1 + 1e-9), count=count
    )


def counted_passes(made: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """Give `trip` and `count` for each of the passes that a count sees."""
    seen = []
    for (start_s, end_s), group in counts.table.groupby(["start_s", "end_s"], dropna=False):
        within = made if math.isnan(start_s) else made[made["enter_s"].between(start_s, end_s, "left")]
        seen.append(within.merge(counts.members[counts.members["count"].isin(group.index)], on="road"))
    return pd.concat(seen)[["trip", "count"]]


def volumes(result: Result, counts: Counts) -> np.ndarray:
    """Give the vehicles that entered the road of each count in its period."""
    table, (count, road) = counts.table, counts.members.to_numpy().T
    if result.traversals is not None:
        return np.bincount(counted_passes(passes(result, road), counts)["count"], minlength=len(table))
    periods = by_period(result)
    so_far = np.pad(np.cumsum(periods.volume, axis=1), ((0, 0), (1, 0)))
    ends_s = table[["start_s", "end_s"]].fillna({"start_s": -np.inf, "end_s": np.inf}).to_numpy()
    entered = [
        np.ptp(np.interp(ends_s[c], periods.edges_s, so_far[r])) for c, r in zip(count, road, strict=True)
    ]
    return np.bincount(count, entered, len(table))


def with_volumes(table: pd.DataFrame, volume: np.ndarray) -> pd.DataFrame:
    """Add the modelled `volume` and its `geh` to a table of counts."""
    return table.assign(volume=volume.astype(float), geh=geh(volume, table["count"], table["hours"]))


def geh(volume: Any, count: Any, hours: Any) -> Any:
    """Give the GEH of vehicles modelled and counted in so many hours. It is 0 where both are."""
    return np.sqrt(2 * (volume - count) ** 2 / np.maximum(volume + count, 1e-9) / hours)


def measure(table: pd.DataFrame) -> dict[str, Any]:
    """Sum up a table with volumes. `rmse` is in vehicles; the last two are fractions of the mean count."""
    error, mean = table["volume"] - table["count"], float(table["count"].mean())
    rmse = math.sqrt((error**2).mean())
    return {
        "counts": len(table),
        "geh_under_5": float((table["geh"] < GOOD_GEH).mean()),
        "rmse": rmse,
        "relative_rmse": rmse / mean if mean else None,
        "bias": float(error.mean()) / mean if mean else None,
    }


def count_notes(counts: Counts, table: pd.DataFrame) -> list[str]:
    """Give what reading found, and name the counts that their road cannot carry."""
    over = table[table["over_capacity"]]
    notes = counts.notes + [
        Problem(
            "the count of {count:,.0f} on link {link_id} exceeds its capacity, {capacity:,.0f}".format(**row),
            counts.file,
            int(row["line"]),
            severity="warning",
        )
        for row in over[:MOST_LISTED].to_dict("records")
    ]
    if len(over) > MOST_LISTED:
        message = f"{len(over) - MOST_LISTED:,} more counts exceed their road's capacity; see over_capacity"
        notes.append(Problem(message, counts.file, severity="warning"))
    return [f"{note.severity}: {note}" for note in notes]
