"""The roads, routes and departures that a peer is given, and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta import Result
from dta.network.model import METRES_PER_MILE

# A peer that has not delivered a vehicle this long after the last departure is stopped.
_CLEARING_S = 3600.0


@dataclass(frozen=True)
class Case:
    """Connectors take no time and have no capacity, so they are left out: trips run from road to road."""

    nodes: pd.DataFrame  # x, y in metres; the index is the node's number
    roads: pd.DataFrame  # start, end, length_m, free_speed_mps, lanes; the index is the road's number
    routes: list[list[int]]
    trips: pd.DataFrame  # depart_s, route; in order of departure
    roadless_trips: int  # from connector straight to connector; they count as delivered in no time
    spacing_m: float  # of vehicles in a jam
    step_s: float

    @property
    def end_s(self) -> float:
        return float(self.trips["depart_s"].max()) + _CLEARING_S


class Outcome(NamedTuple):
    """What one loading did to the traffic."""

    vehicles: int
    delivered: int
    mean_travel_time_s: float  # of all vehicles, from the wished departure to arrival or the end of the run
    teleports: int


def hand_over(result: Result) -> Case:
    """Take the network and the final routes from a result."""
    links, settings = result.roads, result.summary["settings"]
    node_number = pd.Index(result.nodes["node_id"]).get_indexer
    roads = links.assign(start=node_number(links["from_node_id"]), end=node_number(links["to_node_id"]))
    roads = roads[~roads["connector"]]
    number = dict(zip(roads["link_id"], roads.index, strict=True))
    routes = [[number[link] for link in path if link in number] for path in result.paths["link_ids"]]
    trips = result.trips[["depart_s"]].assign(route=result.trips["path_id"])
    on_roads = np.array([bool(route) for route in routes])[trips["route"]]
    nodes = _in_metres(result.nodes, result.summary["network"]["geographic"])
    return Case(
        nodes=nodes.loc[np.union1d(roads["start"], roads["end"])],
        roads=roads[["start", "end", "length_m", "free_speed_mps", "lanes"]],
        routes=routes,
        trips=trips[on_roads].sort_values("depart_s", kind="stable"),
        roadless_trips=int((~on_roads).sum()),
        spacing_m=METRES_PER_MILE / settings["jam_density_vpmpl"],
        step_s=settings["step_s"],
    )


def _in_metres(nodes: pd.DataFrame, geographic: bool) -> pd.DataFrame:
    offsets = nodes[["x", "y"]] - nodes[["x", "y"]].min()
    if not geographic:
        return offsets
    return offsets * 111_195.0 * np.array([np.cos(np.radians(nodes["y"].mean())), 1.0])
