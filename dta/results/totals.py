"""The figures of a run added up by road, by node and by period.

Delay is time beyond free flow. The wait at the origin is on no road, so it is counted apart.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.results.result import Result


class Periods(NamedTuple):
    """Tables of `[row of result.roads, period]`, zero for connectors, and the bounds of the periods."""

    edges_s: np.ndarray
    volume: np.ndarray  # vehicles that entered
    delay_s: np.ndarray  # their mean; where none entered, what one would have met
    lanes: np.ndarray
    vehicles: np.ndarray  # on the road, on average

    def merged(self, count: int) -> "Periods":
        """Join every `count` periods into one."""
        first = np.arange(0, len(self.edges_s) - 1, count)
        edges_s = np.append(self.edges_s[first], self.edges_s[-1])
        length_s = np.diff(self.edges_s)
        volume = np.add.reduceat(self.volume, first, axis=1)
        met = np.add.reduceat(self.volume * self.delay_s, first, axis=1) / np.maximum(volume, 1)
        unmet, lanes, vehicles = (
            np.add.reduceat(table * length_s, first, axis=1) / np.diff(edges_s)
            for table in (self.delay_s, self.lanes, self.vehicles)
        )
        return Periods(edges_s, volume, np.where(volume > 0, met, unmet), lanes, vehicles)

    def whole(self) -> "Periods":
        """Join all periods into one."""
        return self.merged(len(self.edges_s))


def road_rows(result: Result, link_ids: object) -> np.ndarray:
    """Find links in `result.roads`, with -1 for a missing value."""
    return pd.Index(result.roads["link_id"]).get_indexer(pd.Index(link_ids))


def priced(trips: pd.DataFrame) -> pd.DataFrame:
    """Leave out the stranded trips, whose time is no travel time. Earlier releases do not mark them."""
    return trips[~trips["stranded"]] if "stranded" in trips else trips


def travel_totals(trips: pd.DataFrame) -> dict[str, float]:
    """Add up the time and distance of the `priced` trips. One that is stuck counts with its whole path."""
    trips = priced(trips)
    return {
        "vehicle_hours": float(trips["travel_time_s"].sum() / 3600),
        "vehicle_km": float(trips["distance_m"].sum() / 1000),
    }


def person_hours(trips: pd.DataFrame) -> float:
    """Add up the time of all who ride. In the results of earlier releases, a vehicle has one person."""
    return float((trips["travel_time_s"] * trips.get("persons", 1.0)).sum() / 3600)


def modelled_km(result: Result) -> np.ndarray:
    """Give `[row of result.roads, 1]`: the length that the density of `result.links` refers to."""
    roads = result.roads
    is_real = result.summary["settings"].get("geometry") == "real"
    length_m = roads["length_m"] if is_real else roads["free_flow_s"] * roads["free_speed_mps"]
    return length_m.fillna(0).to_numpy(float)[:, None] / 1000


def by_period(result: Result) -> Periods:
    """Lay out `result.links` from the interval of the first departure to the end of the run."""
    roads = result.roads
    links = result.links[result.links["end_s"] > result.trips["depart_s"].min()]
    starts_s, period = np.unique(links["start_s"].to_numpy(float), return_inverse=True)
    starts_s = starts_s if len(starts_s) else np.zeros(1)
    row = road_rows(result, links["link_id"])

    def table(column: str) -> np.ndarray:
        values = np.zeros((len(roads), len(starts_s)))
        values[row, period] = links[column]
        return values

    free_flow_s = roads["free_flow_s"].to_numpy(float)[:, None]
    return Periods(
        edges_s=np.append(starts_s, result.summary["end_s"]),
        volume=table("volume"),
        delay_s=np.maximum(table("travel_time_s") - free_flow_s, 0),
        lanes=table("lanes"),
        vehicles=table("density_vpkm") * modelled_km(result),
    )


def origin_queues(result: Result, times_s: np.ndarray) -> np.ndarray:
    """Give `[row of result.roads, time]`: vehicles waiting to start on that road. Times are interval ends."""
    connector = result.roads["connector"].to_numpy(bool)
    steps = result.paths.set_index("path_id")["link_ids"].map(lambda ids: ids[:2]).explode().dropna()
    rows = pd.Series(road_rows(result, steps.infer_objects()), steps.index)
    first_road = rows[~connector[rows]].groupby(level=0).first().reindex(result.trips["path_id"]).to_numpy()
    has_road = ~np.isnan(first_road)
    change = np.zeros((len(connector), len(times_s) + 1), np.int64)
    departed = np.searchsorted(times_s, result.trips["depart_s"].to_numpy()[has_road], side="right")
    np.add.at(change, (first_road[has_road].astype(int), departed), 1)

    movements = result.movements
    before, after = road_rows(result, movements["from_link_id"]), road_rows(result, movements["to_link_id"])
    is_road = np.append(~connector, False)
    starting = ~is_road[before] & is_road[after]
    entered = np.searchsorted(times_s, movements["start_s"].to_numpy()[starting], side="right")
    np.subtract.at(change, (after[starting], entered), movements["volume"].to_numpy()[starting])
    return np.cumsum(change, axis=1)[:, :-1]


def origin_share(result: Result) -> float:
    """Give the share of all travel time that was spent waiting at the origin."""
    periods = by_period(result)
    trips = priced(result.trips)
    total_s = trips["travel_time_s"].sum()
    on_roads_s = (periods.vehicles * np.diff(periods.edges_s)).sum()
    if len(trips) < len(result.trips):  # the roads' figures hold the stranded too
        on_roads_s = total_s - trips["origin_wait_s"].sum()
    return max(float(1 - on_roads_s / total_s), 0.0) if total_s else 0.0


def road_totals(result: Result) -> pd.DataFrame:
    """Give the roads, without connectors, with their figures for the whole run. The index is kept."""
    roads, whole = result.roads, by_period(result).whole()
    volume, delay_s = whole.volume[:, 0], whole.delay_s[:, 0]
    locked = [link for cycle in result.summary["gridlock_cycles"] for link in cycle]
    totals = roads.assign(
        volume=volume.astype(np.int64),
        mean_delay_s=np.where(volume > 0, delay_s, np.nan),
        total_delay_h=volume * delay_s / 3600,
        mean_lanes=whole.lanes[:, 0],
        gridlock=roads["link_id"].isin(locked),
    )
    return totals[~roads["connector"]].drop(columns="connector")


def node_totals(result: Result, roads: pd.DataFrame) -> pd.DataFrame:
    """Give the nodes with the figures of the roads that lead to them. `roads` is from `road_totals`."""
    approaches = roads.groupby("to_node_id").agg(
        volume=("volume", "sum"),
        total_delay_h=("total_delay_h", "sum"),
        longest_wait_s=("longest_wait_s", "max"),
    )
    totals = approaches.reindex(result.nodes["node_id"], fill_value=0).reset_index(drop=True)
    totals.insert(1, "mean_delay_s", 3600 * totals["total_delay_h"] / totals["volume"].replace(0, np.nan))
    return pd.concat([result.nodes, totals], axis=1)
