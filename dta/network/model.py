"""A network and its demand as every reader delivers them: checked, in SI units, with the user's ids."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dta.network.uses import Use
from dta.support.errors import Diagnostic

METRES_PER_MILE = 1609.344
MPS_PER_MPH = METRES_PER_MILE / 3600
SATURATION_FLOW_VPH = 1900.0  # the Highway Capacity Manual's base value for a lane at a signal
REVERSE_SUFFIX = "_r"  # ends the id of the other direction of a two-way link
RESERVED_SUFFIX = " reserved"  # ends the id of the link that stands for a road's reserved lanes
# What stands at a junction today. At a node, "yield" and "stop" are for its minor roads, and "roundabout" is
# one that has no roads of its own.
CTRL_TYPES = ("", "none", "yield", "stop", "4_stop", "signal", "roundabout", "right_before_left")


@dataclass(frozen=True)
class Phase:
    """One phase of a plan: green for its movements, then yellow and all-red.

    A movement that is neither `protected` nor `permitted` gives way if it turns across oncoming traffic.
    One that also has the next phase runs on through the clearance, as it was in the green.
    """

    green_s: float
    clearance_s: float
    movements: tuple[tuple[int, int], ...]  # rows of `Network.links`: from, to
    protected: tuple[tuple[int, int], ...] = ()  # those of `movements` that give way to nobody
    permitted: tuple[tuple[int, int], ...] = ()  # those that give way to the others
    min_green_s: float | None = None  # where the plan is actuated
    max_green_s: float | None = None


@dataclass(frozen=True)
class SignalPlan:
    """The phases of one node. The first turns green at `offset_s`."""

    offset_s: float
    phases: tuple[Phase, ...]
    controller: str = ""  # nodes that name the same one have the same phases, and change them together
    actuated: bool = False


@dataclass(frozen=True)
class Turn:
    """What the files say of an allowed turn.

    Lanes count from the centre of the road: its own are 1 to n, inner pockets -1, -2, outer ones n + 1, ...
    """

    penalty_s: float = 0.0
    capacity_vph: float | None = None  # of the whole turn, while it may go
    lanes: tuple[int, ...] = ()  # of the approach, at the stop line; none: not stated
    ctrl_type: str = ""  # one of `CTRL_TYPES`
    yields_to: tuple[tuple[int, int], ...] | None = None  # the turns that go before it; None: not stated
    on_red: bool | None = None  # it may go on red after a stop; None: not stated


@dataclass(frozen=True)
class Pocket:
    """A lane that a road has only on the last `length_m` before its end, numbered as in `Turn`."""

    lane: int
    length_m: float


@dataclass(frozen=True)
class Change:
    """Other values that a road has for a while. None keeps a value; no lanes or no capacity closes it."""

    row: int  # of `Network.links`
    start_s: float
    end_s: float
    lanes: int | None = None
    capacity_vph: float | None = None  # per lane
    free_speed_mps: float | None = None
    toll: float | None = None
    known: bool = True  # drivers plan for it

    @property
    def alters_road(self) -> bool:
        """Whether it does more than set a toll."""
        return (self.lanes, self.capacity_vph, self.free_speed_mps) != (None, None, None)


@dataclass(frozen=True)
class TurnBan:
    """A time in which an otherwise allowed turn is banned."""

    turn: tuple[int, int]  # rows of `Network.links`: from, to
    start_s: float
    end_s: float
    known: bool = True


@dataclass(frozen=True)
class UseRule:
    """What holds for some classes of vehicles on a link, or on its turn `onto` another.

    only            No others may enter.
    only_general    No others may enter the link's general lanes, which are its `lanes`.
    extra_lanes     They have `value` lanes of their own, beside the general ones.
    reserved_lanes  They have `value` of the general lanes, at the kerb, to themselves.
    toll            They pay `value` in place of the link's toll.
    speed           They drive at most `value` km/h, all day.
    out_of_hours    Only the layout makes this one: the reserved lane is an ordinary lane of its road.
    """

    kind: str
    row: int  # of `Network.links`
    uses: tuple[str, ...]  # words, as `Use` reads them
    value: float = 0.0
    start_s: float = 0.0
    end_s: float = math.inf
    onto: int | None = None

    @property
    def is_all_day(self) -> bool:
        return self.start_s <= 0 and self.end_s == math.inf


@dataclass(frozen=True)
class BusStop:
    row: int  # of `Network.links`
    dwell_s: float
    in_bay: bool = False


@dataclass(frozen=True)
class BusLine:
    """Vehicles that keep to one route, which takes no link twice."""

    id: str
    use: str
    rows: tuple[int, ...]  # roads of `Network.links`, in order
    departures_s: tuple[float, ...]
    stops: tuple[BusStop, ...] = ()


@dataclass(frozen=True)
class Network:
    """Tables with a plain range index; `node`, `from_node` and `to_node` are rows of `nodes`.

    nodes
        node_id (text); x, y (NaN where unknown); centroid (no path passes through it);
        control (an intersection control by name, or "" to follow the scenario); ctrl_type (one of
        `CTRL_TYPES`). Only where the files call lights so: actuated (with a plan, the plan's own flag holds).
    links, one row for each direction of travel
        link_id (text, unique); name; from_node, to_node; length_m; free_speed_mps; wave_speed_mps (NaN to
        follow the scenario); capacity_vph (per lane); lanes; connector (takes no time and has no capacity
        limit; at least one end is a centroid); reversible (1 yes, 0 no, -1 not stated); geometry (None, or
        an array of x, y rows in the direction of travel); facility_type (the class of road in lower case,
        or ""); roundabout (the files say that it is part of a ring). A road's speed, capacity and lanes are
        positive. Only where there are tolls: toll (money, paid on entering). Only where some are: guessed
        (the capacity follows from the class of road, and nobody stated it). Only once reserved lanes are laid
        out: lane_of (the row of the road whose reserved lanes the link stands for, or -1).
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
    turns: dict[tuple[int, int], Turn] = field(default_factory=dict)  # those listed, U-turns included
    pockets: dict[int, tuple[Pocket, ...]] = field(default_factory=dict)  # by row of `links`
    changes: tuple[Change, ...] = ()  # where they overlap, the later in this list wins
    turn_bans: tuple[TurnBan, ...] = ()
    zone_boundaries: dict[str, str] = field(default_factory=dict)  # WKT, by zone id
    use_rules: tuple[UseRule, ...] = ()  # all bans hold; of two tolls, the later

    @property
    def road_changes(self) -> list[Change]:
        """The changes that do more than set a toll."""
        return [change for change in self.changes if change.alters_road]


@dataclass(frozen=True)
class Project:
    """Everything read from a network folder. It can be pickled, so a worker needs no files.

    demand
        origin, destination (zone ids); start_s, end_s (equal for an exact departure time); trips (may be
        fractional). Trips inside a zone, with no path, or to a zone that no node has are still in it.
        Only where the files give it: value_of_time (money an hour, NaN to follow the scenario), and
        use (the name of the class; without it all are cars).
    """

    network: Network
    demand: pd.DataFrame
    notes: tuple[Diagnostic, ...] = ()  # warnings and assumptions
    input_hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 of each file read, by relative name
    defaults: dict[str, Any] = field(default_factory=dict)  # settings that the files state, such as step_s
    uses: dict[str, Use] = field(default_factory=dict)  # by name; any other has the defaults of its name
    lines: tuple[BusLine, ...] = ()
