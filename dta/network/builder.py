"""Put a network together in code, for the generators and for tests."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dta.network.model import MPS_PER_MPH, Network, Project


class Builder:
    """Collects nodes, roads, zones and flows. Positions are in metres."""

    def __init__(self) -> None:
        self._nodes: list[dict[str, Any]] = []
        self._row: dict[str, int] = {}
        self._links: list[dict[str, Any]] = []
        self._zones: list[tuple[str, int]] = []
        self._flows: list[tuple[str, str, float, float, float]] = []

    def node(self, node_id: object, x: float, y: float, centroid: bool = False) -> None:
        self._row[str(node_id)] = len(self._nodes)
        row = {"node_id": str(node_id), "x": float(x), "y": float(y), "centroid": centroid, "control": ""}
        self._nodes.append(row | {"ctrl_type": ""})

    def road(
        self,
        start: object,
        end: object,
        *,
        lanes: int = 1,
        capacity_vph: float = 1200.0,
        speed_mph: float = 30.0,
        length_m: float | None = None,
        two_way: bool = False,
        reversible: int = -1,
        name: str = "",
        connector: bool = False,
        facility_type: str = "",
    ) -> None:
        """Add a link, and with `two_way` its opposite. Links are numbered from 1 as they are added."""
        a, b = self._row[str(start)], self._row[str(end)]
        if length_m is None:
            length_m = round(float(np.hypot(*(self._nodes[a][k] - self._nodes[b][k] for k in "xy"))), 3)
        for tail, head in [(a, b), (b, a)][: 1 + two_way]:
            link = {"link_id": str(len(self._links) + 1), "name": name, "from_node": tail, "to_node": head}
            link |= {"length_m": float(length_m), "free_speed_mps": speed_mph * MPS_PER_MPH}
            link |= {"wave_speed_mps": np.nan, "capacity_vph": float(capacity_vph), "lanes": lanes}
            link |= {"facility_type": facility_type, "roundabout": False}
            self._links.append(link | {"connector": connector, "reversible": reversible, "geometry": None})

    def zone(self, zone_id: object, x: float, y: float, nodes: Iterable[object]) -> None:
        """Add a centroid with connectors to and from `nodes`."""
        self.node(zone_id, x, y, centroid=True)
        self._zones.append((str(zone_id), self._row[str(zone_id)]))
        for node in nodes:
            self.road(zone_id, node, length_m=0.0, two_way=True, connector=True)

    def flow(self, origin: object, destination: object, trips: float, start_s: float, end_s: float) -> None:
        if trips > 0:
            self._flows.append((str(origin), str(destination), float(start_s), float(end_s), float(trips)))

    def project(self) -> Project:
        zones = pd.DataFrame(self._zones, columns=["zone_id", "node"])
        demand = pd.DataFrame(self._flows, columns=["origin", "destination", "start_s", "end_s", "trips"])
        return Project(Network(pd.DataFrame(self._nodes), pd.DataFrame(self._links), zones), demand)
