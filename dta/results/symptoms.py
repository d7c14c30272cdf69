"""What a mean trip can hide: a turn that hardly gets its chance, and delay that keeps growing."""

from typing import Any

import numpy as np
import pandas as pd

# A starved turn has so many vehicles, which lose so long, and so many times what the junction's others do.
_FEWEST_STARVED, _STARVED_S, _TIMES_THE_OTHERS = 10, 120.0, 4.0
_MOST_NAMED = 5
# Delay grows if it rises by a fifth and by half a minute into each of two periods in a row, or more.
_GROWTH, _GROWTH_S, _FEWEST_PERIODS = 1.2, 30.0, 3
_SHORTEST_PERIOD_S, _FEWEST_TRIPS = 1000.0, 20


def starved_turns(
    turns: pd.DataFrame, turn_rules: pd.DataFrame, junctions: pd.DataFrame, roads: pd.DataFrame
) -> list[dict[str, Any]]:
    """List the turns that wait far longer than the rest of their junction, the longest wait first.

    A turn counts only if it must wait for others, and is not merely held up from further on.
    """
    totals = turns.assign(lost_s=turns["volume"] * turns["delay_s"]).groupby("turn_id")[["volume", "lost_s"]]
    rules = turn_rules.join(totals.sum(), on="turn_id", how="inner")
    others = rules.groupby("node_id")[["volume", "lost_s"]].transform("sum") - rules[["volume", "lost_s"]]
    by_link = roads.set_index("link_id")
    rules = rules.assign(
        name=rules["from_link_id"].map(by_link["name"]).fillna(""),
        delay_s=rules["lost_s"] / rules["volume"],
        others_delay_s=others["lost_s"] / others["volume"].replace(0, np.nan),
    )
    is_head = rules["from_link_id"].map(by_link["caused_delay_s"]) >= rules["lost_s"] / 2
    by_right_of_way = junctions.loc[junctions["control"].isin(["priority", "roundabout", "none"]), "node_id"]
    must_wait = (rules["gives_way_to"] != "") | ~rules["node_id"].isin(by_right_of_way)
    rules = rules[is_head & must_wait]
    waits_long = rules["delay_s"] >= np.maximum(_STARVED_S, _TIMES_THE_OTHERS * rules["others_delay_s"])
    starved = rules[waits_long & (rules["volume"] >= _FEWEST_STARVED) & rules["to_link_id"].notna()]
    shown = [
        "node_id",
        "from_link_id",
        "to_link_id",
        "name",
        "direction",
        "volume",
        "delay_s",
        "others_delay_s",
    ]
    return list(starved.nlargest(_MOST_NAMED, "delay_s")[shown].to_dict("records"))


def growing_delay(trips: pd.DataFrame) -> dict[str, Any] | None:
    """Give the longest run of periods of departure over which the mean delay keeps growing, if there is one.

    The periods are hours, or thirds of a demand that lasts less than three.
    """
    if trips.empty:
        return None
    first_s, span_s = trips["depart_s"].min(), np.ptp(trips["depart_s"].to_numpy())
    count = max(round(span_s / 3600), _FEWEST_PERIODS)
    period_s = min(3600.0, 60.0 * round(span_s / count / 60))
    if period_s < _SHORTEST_PERIOD_S:
        return None
    period = np.minimum((trips["depart_s"] - first_s) // period_s, count - 1).astype(int)
    departed = np.bincount(period, minlength=count)
    lost_s = np.bincount(period, trips["travel_time_s"] - trips["free_flow_s"], count)
    delay_s = lost_s / np.where(departed >= _FEWEST_TRIPS, departed, np.nan)
    grows = delay_s[1:] >= np.maximum(_GROWTH * delay_s[:-1], delay_s[:-1] + _GROWTH_S)
    runs = np.split(np.arange(count), np.flatnonzero(~grows) + 1)
    longest = max(runs, key=len)
    if len(longest) < _FEWEST_PERIODS:
        return None
    start_s = float(first_s + longest[0] * period_s)
    return {"start_s": start_s, "period_s": period_s, "delay_s": delay_s[longest].tolist()}
