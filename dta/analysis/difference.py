"""What changes from A to B, each of which is one run or the runs of several seeds.

A pair of zones gains or loses `(trips in A + trips in B) / 2 * (mean time in B - mean time in A)`. With the
same trips on both sides these add up to the change in vehicle-hours. With others, it is the rule of a half.

A trip that either side did not make is in no figure of either, and is counted apart.

A toll is a transfer: drivers pay it and somebody receives it. So only time counts for all together.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dta.analysis.answer import Answer, not_made, unsettled
from dta.analysis.edits import edited_inputs, edited_roads
from dta.analysis.made import made_in_both
from dta.analysis.seeds.statistics import half_interval, mean_interval
from dta.results.result import Result
from dta.results.sentences import count_not_made, holds_zero, tells_classes, why_not_made
from dta.results.sweep import DELAYS, range_of, unsettled_range
from dta.results.totals import person_hours, priced, road_totals, travel_totals

NOTICED_S = 5.0  # a smaller change of a pair's mean trip is neither a gain nor a loss
_TIMES = ("vehicle_hours", "person_hours", "delay_hours", "mean_travel_time_s")
_COMPARED = "They are left out on both sides"
_ENDS, _NODES = ["origin", "destination"], ["from_node_id", "to_node_id"]


def difference(a: Sequence[Result], b: Sequence[Result], names: Sequence[str]) -> Answer:
    """Compare runs that are paired by their place in the lists. Figures are means over the pairs."""
    trips_a, trips_b = zip(*map(made_in_both, a, b), strict=True)
    pairs, roads = _pairs(trips_a, trips_b), _roads(a, b)
    roads["edited"] = edited_roads(a[0], b[0], roads)
    both = pairs.dropna(subset="change_s")
    weight = (both["trips_a"] + both["trips_b"]) / 2
    total = max(weight.sum(), 1e-9)
    before, after = (pd.DataFrame(side) for side in zip(*map(_both_totals, trips_a, trips_b), strict=True))
    summary = {
        "a": names[0],
        "b": names[1],
        "seeds": len(a),
        "not_made": _change(*(pd.Series([count_not_made(run.summary) for run in runs]) for runs in (a, b))),
        **{name: _change(before[name], after[name]) for name in before},
        "last_loadings_s": {"a": _range_s(a, trips_a), "b": _range_s(b, trips_b)},
        "ranges_overlap": len(a) == 1 and _ranges_overlap(a[0].summary, b[0].summary),
        "share_faster": float(weight[both["change_s"] <= -NOTICED_S].sum() / total),
        "share_slower": float(weight[both["change_s"] >= NOTICED_S].sum() / total),
        "roads_added": int(roads["link_id_a"].isna().sum()),
        "roads_removed": int(roads["link_id_b"].isna().sum()),
        "edited": edited_inputs(a[0], b[0]),
        "notes": _notes(a, b, names, pairs, (len(trips_a[0]), len(trips_b[0]))),
    }
    if any(tells_classes(run.summary) for run in (a[0], b[0])):
        hours = (pd.Series(map(person_hours, side)) for side in (trips_a, trips_b))
        summary |= {"person_hours": _change(*hours), "by_use": _by_use(trips_a, trips_b)}
    zones = {f"{end}s": _zones(pairs, end) for end in _ENDS}
    return Answer(summary, {"pairs": pairs, **zones, "roads": roads})


def _both_totals(a: pd.DataFrame, b: pd.DataFrame) -> list[dict[str, float]]:
    """Give each side's figures: by kind of driver if either is mixed, and in money if either has tolls."""
    sides = (a, b)
    totals = [_totals(a), _totals(b)]
    trip = [*_ENDS, "depart_s"]
    same_trips = len(a) == len(b) and bool((a[trip].values == b[trip].values).all())
    mixed = [
        trips["automated"] for trips in sides if "automated" in trips and trips["automated"].nunique() > 1
    ]
    values = [trips["value_of_time"] for trips in sides if "value_of_time" in trips]
    for trips, own in zip(sides, totals, strict=True):
        if mixed:
            own |= _by_driver(trips, mixed[-1] if same_trips else trips.get("automated"))
        if values:  # one valuation for both sides, or a change of it would pass for a gain
            own |= _in_money(trips, values[-1] if same_trips else values[-1].mean())
    return totals


def _totals(trips: pd.DataFrame) -> dict[str, float]:
    return {
        **travel_totals(trips),
        "mean_travel_time_s": trips["travel_time_s"].mean() if len(trips) else 0.0,
        "delay_hours": (trips["travel_time_s"] - trips["free_flow_s"]).sum() / 3600,
        "trips": len(trips),
    }


def _by_use(a: Sequence[pd.DataFrame], b: Sequence[pd.DataFrame]) -> dict[str, dict[str, Any]]:
    """Give the change in each class's mean trip and person-hours. Earlier releases have only cars."""
    sides = [[trips.assign(use=trips.get("use", "car")) for trips in runs] for runs in (a, b)]
    found = {}
    for name in sorted({name for runs in sides for trips in runs for name in trips["use"].unique()}):
        own = [[trips[trips["use"] == name] for trips in runs] for runs in sides]
        means = (pd.Series([trips["travel_time_s"].mean() for trips in runs]) for runs in own)
        hours = (pd.Series(map(person_hours, runs)) for runs in own)
        found[name] = {"mean_travel_time_s": _change(*means), "person_hours": _change(*hours)}
    return found


def _by_driver(trips: pd.DataFrame, automated: pd.Series | None) -> dict[str, float]:
    """A side with one kind of driver gives the delay of all as that of either kind."""
    delay_s = trips["travel_time_s"] - trips["free_flow_s"]
    if automated is None or automated.nunique() < 2:
        return dict.fromkeys(DELAYS, delay_s.mean())
    return dict(zip(DELAYS, (delay_s[automated].mean(), delay_s[~automated].mean()), strict=True))


def _in_money(trips: pd.DataFrame, value_of_time: pd.Series | float) -> dict[str, float]:
    time_cost = (trips["travel_time_s"] / 3600 * value_of_time).sum()
    paid = trips["toll"].sum() if "toll" in trips else 0.0
    return {"time_cost": time_cost, "toll_revenue": paid, "drivers_cost": time_cost + paid}


def _range_s(runs: Sequence[Result], compared: Sequence[pd.DataFrame]) -> list[float] | None:
    """Give the range of the mean trip, averaged over seeds, unless all converged or it is of other trips."""
    if any(len(trips) != len(priced(run.trips)) for run, trips in zip(runs, compared, strict=True)):
        return None
    ends = [unsettled_range(run.summary) or (run.summary["mean_travel_time_s"],) * 2 for run in runs]
    low_s, high_s = np.mean(ends, axis=0).tolist()
    return [low_s, high_s] if low_s < high_s else None


def _ranges_overlap(a: Mapping[str, Any], b: Mapping[str, Any]) -> bool:
    """Tell whether the means of two runs of the same trips could meet as they wander."""
    if count_not_made(a) != count_not_made(b):
        return False
    one, other = (range_of(run) or (run["mean_travel_time_s"],) * 2 for run in (a, b))
    return bool(one[0] <= other[1] and other[0] <= one[1])


def is_unclear(summary: Mapping[str, Any], name: str) -> bool:
    """Tell whether a change may be chance: by its interval, or for one pair of runs by their ranges."""
    figure = summary[name]
    if name in _TIMES and summary["ranges_overlap"] and figure["change"] and not summary["trips"]["change"]:
        return True
    return bool(figure["a"] != figure["b"] or name in _TIMES) and holds_zero(
        figure["change_low"], figure["change_high"]
    )


def _change(before: pd.Series, after: pd.Series) -> dict[str, float | None]:
    change, low, high = mean_interval(after - before)
    values = before.mean(), after.mean(), change, max(low, min(-before.mean(), change)), high
    names = "a", "b", "change", "change_low", "change_high"
    return {name: None if math.isnan(v) else float(v) for name, v in zip(names, values, strict=True)}


def signed(change: float, digits: int) -> str:
    """Write a change with its sign, and with more digits where it would seem to be none."""
    for places in range(digits, digits + 4):
        if round(change, places):
            return f"{change:+,.{places}f}"
    return "0"


def toll_verdict(summary: Mapping[str, Any]) -> str:
    """Say in a sentence who gains what from tolls."""
    drivers, revenue, time = (summary[n]["change"] for n in ("drivers_cost", "toll_revenue", "time_cost"))
    return (
        f"With time and tolls, drivers {'lose' if drivers > 0 else 'gain'} {abs(drivers):,.2f}, and the "
        f"revenue {'falls' if revenue < 0 else 'rises'} by {abs(revenue):,.2f}. Tolls only change hands, so "
        f"all together {'lose' if time > 0 else 'gain'} {abs(time):,.2f}, which is the worth of the time."
    )


def _notes(
    a: Sequence[Result],
    b: Sequence[Result],
    names: Sequence[str],
    pairs: pd.DataFrame,
    trips: tuple[int, int],
) -> list[str]:
    """`trips` are those that are compared on the first seed."""
    notes: list[str] = []
    for name, runs in zip(names, (a, b), strict=True):
        summaries = {
            f"{name} (seed {run.summary['seed']})" if len(runs) > 1 else name: run.summary for run in runs
        }
        if len({why_not_made(summary) for summary in summaries.values()}) == 1:
            notes += not_made(runs[0].summary, name, _COMPARED)
        else:
            notes += [note for label, each in summaries.items() for note in not_made(each, label, _COMPARED)]
        notes += [note for label, each in summaries.items() for note in unsettled(each, label)]
    first, second = a[0].summary, b[0].summary
    if trips[0] != trips[1]:
        notes.append(
            f"warning: {names[0]} loads {trips[0]:,} trips and {names[1]} {trips[1]:,}, "
            "so the totals differ for that reason too"
        )
    if len(alone := pairs[pairs["change_s"].isna()]):
        notes.append(
            f"warning: {len(alone):,} pairs of zones have trips on one side only "
            f"({alone['trips_a'].sum():,.0f} before, {alone['trips_b'].sum():,.0f} after); "
            "they are in the totals, but neither gain nor lose"
        )
    for name in ("seed", "step_s", "method"):
        if (one := first["settings"][name]) != (other := second["settings"][name]):
            notes.append(f"warning: {name} is {one} and then {other}, which alone can change the result")
    return notes


def _alike(one: pd.DataFrame, other: pd.DataFrame, *kinds: list[str]) -> list[pd.DataFrame]:
    """Make ids of a kind text in both tables, unless they are integers in both."""
    mixed = [
        name
        for kind in kinds
        for name in kind
        if {one[kind[0]].dtype.kind, other[kind[0]].dtype.kind} != {"i"}
    ]
    return [table.astype(dict.fromkeys(mixed, "string")) for table in (one, other)]


def _pairs(a: Sequence[pd.DataFrame], b: Sequence[pd.DataFrame]) -> pd.DataFrame:
    sides = _alike(
        *(pd.concat([trips[[*_ENDS, "travel_time_s"]] for trips in runs]) for runs in (a, b)), _ENDS
    )
    before, after = (side.groupby(_ENDS)["travel_time_s"].agg(["size", "mean"]) for side in sides)
    pairs = pd.DataFrame(
        {
            "trips_a": before["size"] / len(a),
            "trips_b": after["size"] / len(b),
            "travel_time_a_s": before["mean"],
            "travel_time_b_s": after["mean"],
        }
    ).fillna({"trips_a": 0, "trips_b": 0})
    pairs["change_s"] = pairs["travel_time_b_s"] - pairs["travel_time_a_s"]
    pairs["change_h"] = pairs["change_s"] * (pairs["trips_a"] + pairs["trips_b"]) / 2 / 3600
    return pairs.reset_index()


def _zones(pairs: pd.DataFrame, end: str) -> pd.DataFrame:
    weight = ((pairs["trips_a"] + pairs["trips_b"]) / 2).where(pairs["change_s"].notna())
    zones = (
        pairs.assign(weight=weight)
        .groupby(end)[["trips_a", "trips_b", "change_h", "weight"]]
        .sum(min_count=1)
    )
    zones.insert(2, "change_s", 3600 * zones["change_h"] / zones.pop("weight"))
    return zones.reset_index()


def match_roads(a: pd.DataFrame, b: pd.DataFrame) -> np.ndarray:
    """Find each road of `b` in `a`, or -1: by id and both ends, else by both ends, else by id and one end."""
    found = np.full(len(b), -1)
    texts = [table[["link_id", *_NODES]].astype(str).reset_index(drop=True) for table in (a, b)]
    for keys in (["link_id", *_NODES], _NODES, *(["link_id", node] for node in _NODES)):
        left = texts[0].drop(found[found >= 0]), texts[1][found < 0]
        one, other = (table[keys].drop_duplicates(keep=False).reset_index() for table in left)
        same = one.merge(other, on=keys)
        found[same["index_y"]] = same["index_x"]
    return found


def _road_totals(run: Result) -> pd.DataFrame:
    """A road on which vehicles stood to the end has no delay that could be compared."""
    roads = road_totals(run)
    return roads.assign(total_delay_h=roads["total_delay_h"].mask(roads["vehicles_left"] > 0))


def _roads(a: Sequence[Result], b: Sequence[Result]) -> pd.DataFrame:
    """Give the roads of B, and then those that only A has."""
    before, after = ([_road_totals(run) for run in runs] for runs in (a, b))
    old, new = _alike(before[0], after[0], ["link_id"], _NODES)
    found = match_roads(old, new)
    gone = np.setdiff1d(np.arange(len(old)), found)
    in_a = np.append(found, gone)
    in_b = np.append(np.arange(len(new)), np.full(len(gone), -1))

    def by_seed(runs: list[pd.DataFrame], column: str, rows: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame([np.append(run[column].to_numpy(float), 0)[rows] for run in runs])

    volumes, lost_h = (
        [by_seed(before, column, in_a), by_seed(after, column, in_b)]
        for column in ("volume", "total_delay_h")
    )
    delays_s = [
        3600 * h.sum(skipna=False) / v.sum().replace(0, np.nan) for h, v in zip(lost_h, volumes, strict=True)
    ]
    change = volumes[1] - volumes[0]
    half = half_interval(change.std(), len(a))
    figures: dict[str, Any] = {
        "link_id_a": pd.array(old["link_id"]).take(in_a, allow_fill=True),
        "link_id_b": pd.array(new["link_id"]).take(in_b, allow_fill=True),
        "volume_a": volumes[0].mean(),
        "volume_b": volumes[1].mean(),
        "volume_change": change.mean(),
        "volume_change_low": np.maximum(change.mean() - half, -volumes[0].mean()),
        "volume_change_high": change.mean() + half,
        "mean_delay_a_s": delays_s[0],
        "mean_delay_b_s": delays_s[1],
        "mean_delay_change_s": delays_s[1] - delays_s[0],
        "total_delay_change_h": (lost_h[1] - lost_h[0]).mean(skipna=False),
    }
    shown = ["link_id", "name", *_NODES]
    return pd.concat([new[shown], old[shown].iloc[gone]], ignore_index=True).assign(**figures)
