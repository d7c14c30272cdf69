"""A network and its demand as every reader delivers them: checked, in SI units, with the user's ids."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dta.support.errors import Problem

METRES_PER_MILE = 1609.344
MPS_PER_MPH = METRES_PER_MILE / 3600


@dataclass(frozen=True)
class Phase:
    """One phase of a fixed-time plan: green for its movements, then yellow and all-red."""

    green_s: float
    clearance_s: float
    movements: tuple[tuple[int, int], ...]  # rows of `Network.links`: from, to


@dataclass(frozen=True)
class SignalPlan:
    """A fixed-time plan. The first phase turns green at `offset_s`."""

    offset_s: float
    phases: tuple[Phase, ...]


@dataclass(frozen=True)
class Network:
    """Tables with a plain range index; `node`, `from_node` and `to_node` are rows of `nodes`.

    nodes
        node_id (text); x, y (NaN where unknown); centroid (no path passes through it);
        control (an intersection control by name, or "" to follow the scenario).
    links, one row for each direction of travel
        link_id (text, unique); name; from_node, to_node; length_m; free_speed_mps; wave_speed_mps (NaN to
        follow the scenario); capacity_vph (per lane); lanes; connector (takes no time and has no capacity
        limit; at least one end is a centroid); reversible (1 yes, 0 no, -1 not stated); geometry (None, or
        an array of x, y rows in the direction of travel). A road's speed, capacity and lanes are positive.
    zones
        zone_id (text), node: one row for each node where the zone's trips may start and end. The node may
        be a centroid or a through node.
    """

    nodes: pd.DataFrame
    links: pd.DataFrame
    zones: pd.DataFrame
    geographic: bool = False  # x and y are longitude and latitude
    crs: str | None = None
    banned_turns: frozenset[tuple[int, int]] = frozenset()  # rows of `links`: from, to
    signal_plans: dict[int, SignalPlan] = field(default_factory=dict)  # by row of `nodes`


@dataclass(frozen=True)
class Project:
    """Everything read from a network folder. It can be pickled, so a worker needs no files.

    demand
        origin, destination (zone ids); start_s, end_s (equal for an exact departure time); trips (may be
        fractional). Trips inside a zone and trips with no path are still in it.
    """

    network: Network
    demand: pd.DataFrame
    notes: tuple[Problem, ...] = ()  # warnings and assumptions
    input_hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 of each file read, by relative name
    defaults: dict[str, Any] = field(default_factory=dict)  # settings that the files state, such as step_s
