"""A run against observed counts.

GEH is `sqrt(2 (m - c)^2 / (m + c))` for the modelled and the counted flow, both in vehicles an hour. A count
without a period is of the whole run, and its hours are those in which trips depart.
"""

import math
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dta.analysis.answer import Answer, doubts
from dta.analysis.usage import passes, planned_passes, turns_made
from dta.formats.demand.counts import Counts
from dta.formats.tables.reading import some
from dta.formats.tables.table import MOST_LISTED
from dta.network.uses import CAR, EVERYONE, plain_family, usual_use
from dta.results.result import Result
from dta.results.totals import by_period, road_rows
from dta.support.errors import Diagnostic, refuse

GOOD_GEH = 5.0
_ROUND_S = 300  # the period of the demand is taken to start and end at a multiple of this
_PAUSE_S = 1800  # so long without a departure, and the demand has stopped
# At most this share of a count's period may lie outside the demand.
_MOST_UNCOVERED = 0.05


def fit_counts(result: Result, counts: Counts) -> Answer:
    """Set a run against counts that were read for its roads."""
    counts = within_run(result, counts)
    table = observed(result, counts)
    table = with_volumes(table, volumes(result, counts))
    notes = [*count_notes(counts, table), *doubts(result.summary)]
    edges_s = by_period(result).edges_s
    ends_s = table[["start_s", "end_s"]].to_numpy().ravel()
    cut = (ends_s > edges_s[0]) & (ends_s < edges_s[-1]) & ~np.isin(ends_s, edges_s)
    if result.traversals is None and cut.any():
        notes.append(
            "assumption: some periods cut an interval of the run, whose volume is then shared out evenly. "
            "Run with --trace for exact volumes"
        )
    summary = measure(table) | tally(counts, table) | {"notes": notes}
    return Answer(summary, {"fit": table, "unmatched": counts.unmatched})


def tally(counts: Counts, table: pd.DataFrame) -> dict[str, int]:
    """Give the number of turning counts, and of each kind of doubtful count."""
    doubtful = {name: int(table[name].sum()) for name in ("over_capacity", "beyond_demand")}
    return {"turns": int(table["to_link_id"].notna().sum()), "unmatched": len(counts.unmatched)} | doubtful


def within_run(result: Result, counts: Counts) -> Counts:
    """Leave out the counts of times at which the run has no traffic: they say nothing of it."""
    counts = _of_known_classes(result, _with_reserved_lanes(result, counts))
    first_s = float(result.trips["depart_s"].min())
    last_s = result.summary["end_s"]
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
        notes=[*counts.notes, Diagnostic(message, counts.file, severity="warning")],
    )


def _with_reserved_lanes(result: Result, counts: Counts) -> Counts:
    """A count on a road takes in its reserved lanes, which are links of their own."""
    if "lane_of" not in result.roads:
        return counts
    lane_of = road_rows(result, result.roads["lane_of"])
    members = dict.fromkeys(
        (count, route)
        for count, stated in zip(counts.members["count"], counts.routes(), strict=True)
        for route in product(*([road, *np.flatnonzero(lane_of == road).tolist()] for road in stated))
    )
    turns = {turn: k for k, turn in enumerate(sorted({route for _, route in members if len(route) > 1}))}
    pairs = [(count, ~turns[route] if route in turns else route[0]) for count, route in members]
    return counts._replace(members=pd.DataFrame(pairs, columns=["count", "road"]), turns=list(turns))


def _trip_uses(result: Result) -> pd.Series:
    """Earlier releases loaded only cars."""
    return result.trips.get("use", pd.Series(CAR.name, result.trips.index))


def _counted_uses(result: Result, word: str) -> list[str]:
    return [name for name in _trip_uses(result).unique() if usual_use(name).is_named(word)]


def _of_known_classes(result: Result, counts: Counts) -> Counts:
    """A count whose class means nothing here is one of all vehicles."""
    words = counts.table["use"].unique() if "use" in counts.table else ()
    if not (
        unknown := [word for word in words if not plain_family(word) and not _counted_uses(result, word)]
    ):
        return counts
    message = f"the run has no class {some(unknown)}, so each such count is compared with all vehicles"
    note = Diagnostic(
        message, counts.file, None, "use", "Name a class of the demand, or add them up.", "warning"
    )
    table = counts.table.assign(use=counts.table["use"].replace(unknown, EVERYONE))
    return counts._replace(table=table, notes=[*counts.notes, note])


def observed(result: Result, counts: Counts) -> pd.DataFrame:
    """Describe each count: its road, its hours, its vehicles, and how many the road as built can carry."""
    depart_s = result.trips["depart_s"]
    table = counts.table
    members = counts.members
    demand_s = (depart_s.max() // _ROUND_S + 1 - depart_s.min() // _ROUND_S) * _ROUND_S
    hours = (table["end_s"] - table["start_s"]).fillna(demand_s) / 3600
    first, last = (
        result.roads.iloc[[route[end] for route in counts.routes()]].set_axis(members["count"].to_numpy())
        for end in (0, -1)
    )

    def capacity_vph(roads: pd.DataFrame) -> pd.Series:
        once = roads[~roads.set_index("link_id", append=True).index.duplicated()]
        return (once["capacity_vph"] * once["lanes"]).groupby(level=0).sum()

    capacity = np.minimum(capacity_vph(first), capacity_vph(last)) * hours
    count = table["count"] * (hours if counts.per_hour else 1)
    one = ~first.index.duplicated()
    exits = last["link_id"].convert_dtypes().where(members["road"].to_numpy() < 0)[one]
    described = first.loc[one, ["link_id", "name", "from_node_id", "to_node_id"]]
    return described.join(table.drop(columns="count")).assign(
        hours=hours,
        capacity=capacity,
        over_capacity=count > capacity * (1 + 1e-9),
        count=count,
        to_link_id=exits,
        beyond_demand=_beyond_demand(depart_s.to_numpy(float), table),
    )


def _beyond_demand(depart_s: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    """Mark the counts whose period has a part in which no trips depart."""
    slots_s = np.unique(depart_s // _ROUND_S) * _ROUND_S
    covers_s = np.diff(slots_s, append=np.inf)
    covers_s[covers_s > _PAUSE_S] = _ROUND_S
    edges_s = np.column_stack([slots_s, slots_s + covers_s]).ravel()
    so_far_s = np.column_stack([np.cumsum(covers_s) - covers_s, np.cumsum(covers_s)]).ravel()
    start_s, end_s = table[["start_s", "end_s"]].to_numpy(float).T
    covered_s = np.interp(end_s, edges_s, so_far_s) - np.interp(start_s, edges_s, so_far_s)
    headway_s = covers_s.sum() / len(depart_s)  # a thin demand starts late and ends early by chance
    return end_s - start_s - covered_s > np.maximum(_MOST_UNCOVERED * (end_s - start_s), 3 * headway_s)


def counted_roads(counts: Counts) -> np.ndarray:
    """List the roads whose passes the counts need."""
    return np.unique([road for route in counts.routes() for road in route])


def counted_passes(result: Result, made: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """Give `trip` and `count` for each of the passes that a count sees."""
    seen = []
    made = pd.concat([made, turns_made(made, counts.turns)]) if counts.turns else made
    for (start_s, end_s), group in counts.table.groupby(["start_s", "end_s"], dropna=False):
        within = made if math.isnan(start_s) else made[made["enter_s"].between(start_s, end_s, "left")]
        seen.append(within.merge(counts.members[counts.members["count"].isin(group.index)], on="road"))
    found = pd.concat(seen)[["trip", "count"]]
    if "use" not in counts.table:
        return found
    wanted, uses = (
        counts.table["use"].to_numpy()[found["count"]],
        _trip_uses(result).to_numpy()[found["trip"]],
    )
    is_counted = np.zeros(len(found), bool)
    for word in counts.table["use"].unique():
        is_counted |= (wanted == word) & np.isin(uses, _counted_uses(result, word))
    return found[is_counted]


def volumes(result: Result, counts: Counts) -> np.ndarray:
    """Give the vehicles that entered the road of each count, or made its turn, in its period."""
    table, (count, road) = counts.table, counts.members.to_numpy().T
    if result.traversals is not None:
        return np.bincount(
            counted_passes(result, passes(result, counted_roads(counts)), counts)["count"],
            minlength=len(table),
        )
    periods = by_period(result)
    turning = _turning(result, counts, periods.edges_s)[::-1]  # so that the row ~k is that of turn k
    words = table["use"].to_numpy() if "use" in table else np.full(len(table), EVERYONE)
    volume = np.vstack([periods.volume, turning])
    so_far = {
        word: np.pad(
            np.cumsum(_of_class(result, counts, word, volume, periods.edges_s), axis=1), ((0, 0), (1, 0))
        )
        for word in set(words)
    }
    ends_s = table[["start_s", "end_s"]].fillna({"start_s": -np.inf, "end_s": np.inf}).to_numpy()
    entered = [
        np.ptp(np.interp(ends_s[c], periods.edges_s, so_far[words[c]][r]))
        for c, r in zip(count, road, strict=True)
    ]
    return np.bincount(count, entered, len(table))


def _of_class(
    result: Result, counts: Counts, word: str, volume: np.ndarray, edges_s: np.ndarray
) -> np.ndarray:
    """Give a class's part of `[road or turn, period]`. Of a turn it has the share that its paths have."""
    uses = _counted_uses(result, word)
    if result.link_uses is None or len(uses) == _trip_uses(result).nunique():
        return volume * bool(uses)
    own, rows = np.zeros_like(volume), result.link_uses[result.link_uses["use"].isin(uses)]
    period = np.clip(np.searchsorted(edges_s, rows["start_s"], "right") - 1, 0, len(edges_s) - 2)
    np.add.at(own, (road_rows(result, rows["link_id"]), period), rows["volume"].to_numpy())
    if counts.turns:
        made = turns_made(planned_passes(result, counted_roads(counts)), counts.turns)
        shares = _trip_uses(result).isin(uses).iloc[made["trip"]].groupby(made["road"].to_numpy()).mean()
        own[shares.index] = volume[shares.index] * shares.to_numpy(float)[:, None]
    return own


def _turning(result: Result, counts: Counts, edges_s: np.ndarray) -> np.ndarray:
    """Give `[turn, period]`. One through a divided junction gets its paths' share of its first movement."""
    volume = np.zeros((len(counts.turns), len(edges_s) - 1))
    movements = result.movements
    if not counts.turns:
        return volume
    movements = movements.dropna(subset=["from_link_id", "to_link_id"])
    ends = {end: road_rows(result, movements[f"{end}_link_id"]) for end in ("from", "to")}
    wanted = pd.DataFrame([turn[:2] for turn in counts.turns], columns=list(ends)).reset_index()
    found = movements.assign(**ends).merge(wanted, on=list(ends))
    period = np.clip(np.searchsorted(edges_s, found["start_s"], "right") - 1, 0, len(edges_s) - 2)
    np.add.at(volume, (found["index"].to_numpy(), period), found["volume"].to_numpy())
    if any(len(turn) > 2 for turn in counts.turns):
        planned = planned_passes(result, counted_roads(counts))
        whole, begun = (
            np.bincount(~turns_made(planned, turns)["road"], minlength=len(turns))
            for turns in (counts.turns, [turn[:2] for turn in counts.turns])
        )
        volume *= (whole / np.maximum(begun, 1))[:, None]
    return volume


def with_volumes(table: pd.DataFrame, volume: np.ndarray) -> pd.DataFrame:
    """Add the modelled `volume` and its `geh` to a table of counts."""
    return table.assign(volume=volume.astype(float), geh=geh(volume, table["count"], table["hours"]))


def geh(volume: Any, count: Any, hours: Any) -> Any:
    """Give the GEH of vehicles modelled and counted in so many hours. It is 0 where both are."""
    return np.sqrt(2 * (volume - count) ** 2 / np.maximum(volume + count, 1e-9) / hours)


def measure(table: pd.DataFrame) -> dict[str, Any]:
    """Sum up a table with volumes. `rmse` is in vehicles; the last two are fractions of the mean count."""
    error = table["volume"] - table["count"]
    mean = float(table["count"].mean())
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
        Diagnostic(
            "the count of {count:,.0f} on link {link_id} exceeds its capacity, {capacity:,.0f}".format(**row),
            counts.file,
            int(row["line"]),
            severity="warning",
        )
        for row in over[:MOST_LISTED].to_dict("records")
    ]
    if len(over) > MOST_LISTED:
        message = f"{len(over) - MOST_LISTED:,} more counts exceed their road's capacity; see over_capacity"
        notes.append(Diagnostic(message, counts.file, severity="warning"))
    if lines := table["line"][table["beyond_demand"]].unique().tolist():
        message = (
            "the count covers times at which the demand has no trips, so the run falls short of it and "
            f"calibration does not follow it (lines {some(lines)})"
        )
        remedy = "Give counts for the demand's own hours, or a demand for all the counted ones."
        notes.append(Diagnostic(message, counts.file, remedy=remedy, severity="warning"))
    return [f"{note.severity}: {note}" for note in notes]
