"""Put today's lights and signs on the junctions where drivers follow them."""

from typing import NamedTuple

import numpy as np

from dta.layout.painting import AHEAD
from dta.layout.streets import Streets
from dta.layout.today.plans import Timing, find_timings
from dta.layout.today.rights import Rights
from dta.layout.today.signals import Lights
from dta.layout.today.signs import STOP_S
from dta.layout.today.stated import Stated, stated_controls
from dta.layout.today.ways import Ways
from dta.loading import records
from dta.loading.records import Supply
from dta.loading.today.allway import ALONE_S
from dta.loading.today.records import STOP_LINE, STREAM
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic

# The Highway Capacity Manual's saturation flows of protected turns, as shares of that of through traffic.
_ACROSS_FLOW, _KERB_SIDE_FLOW = 0.95, 0.85


class Junctions(NamedTuple):
    """What stands at the junctions. The arrays are by node."""

    ways: Ways
    at_nodes: dict[int, list[int]]  # the movements from roads
    timings: list[Timing]
    rights: Rights
    control: Array
    as_today: Array  # its drivers follow today's rules, or its human drivers do
    in_turn: Array  # under those rules it has conflict regions
    notes: list[Diagnostic]

    @property
    def controlled(self) -> Array:
        """By movement: a light or a sign can hold it up."""
        found = np.isin(self.ways.node, [node for timing in self.timings for node in timing.nodes])
        found[[*self.rights.signs.movements, *self.rights.stops]] = True
        return found


def follows_today(control: Array, settings: Settings) -> Array:
    """Tell by its code whether a control leaves any drivers to today's rules."""
    return (control == records.EXISTING) | (settings.humans_follow_lights & (control >= records.FCFS))


def find_junctions(streets: Streets, settings: Settings, control: Array) -> Junctions:
    """Give the plans and signs. A node with lights and no reservations gets the control `signals`."""
    ways, as_today = Ways(streets, settings), follows_today(control, settings)
    stated = stated_controls(streets) if as_today.any() else Stated({}, {}, [], set())
    at_nodes = streets.movements_by_node(as_today | (control == records.SIGNALS))
    timings, notes = find_timings(ways, settings, at_nodes, control, stated)
    lit = np.isin(np.arange(len(control)), [node for timing in timings for node in timing.nodes])
    control = np.where(lit & (control < records.FCFS), records.SIGNALS, control)
    control[~lit & (control == records.SIGNALS)] = (
        records.EXISTING if settings.humans_follow_lights and not settings.automated_share else records.FCFS
    )
    as_today |= follows_today(control, settings)

    rights = Rights(ways, stated, settings)
    movements = {node: own.tolist() for node, own in at_nodes.items()}
    for node, own in movements.items():
        if as_today[node] and not lit[node] and not streets.legs.unplaced[node]:
            rights.settle(node, [movement for movement in own if ways.to_link[movement] >= 0])
    if settings.geometry == "real":
        for own in streets.movements_by_node(_on_roundabouts(streets) & ~as_today & ~lit).values():
            rights.let_ring_go_first(own[streets.to_link[own] >= 0].tolist())
    if rights.by_class:
        message = f"intersections without signs, where the higher class of road goes first: {rights.by_class}"
        notes.append(Diagnostic(message, remedy="State it in ctrl_type.", severity="assumption"))
    in_turn = streets.legs.unplaced.copy()
    in_turn[rights.all_way + rights.uncontrolled] = True
    return Junctions(ways, movements, timings, rights, control, as_today, in_turn, notes)


def _on_roundabouts(streets: Streets) -> Array:
    found = np.zeros(len(streets.junction), bool)
    found[streets.junction[streets.roads.head[streets.ring != 0]]] = True
    return found


def _mark_rings(supply: Supply, junctions: Junctions, settings: Settings) -> None:
    """Mark the short rings that drivers keep clear, and the roundabouts that go first at reservations."""
    ways, links = junctions.ways, supply.links
    if junctions.as_today.any():
        supply.jams["on_ring"][[ways.from_link[movement] for movement in ways.ring_m]] = True
    if settings.geometry == "real":
        on_ring = np.append(ways.streets.ring != 0, False)[ways.streets.link_road]
        supply.jams["on_ring"] |= on_ring
        in_order = (links["control"] >= records.FCFS) | (links["control"] == records.UNCONTROLLED)
        at_ring = _on_roundabouts(ways.streets)[links["node"]] & in_order
        links["at_ring"] = np.where(on_ring, records.ON_RING, records.INTO_RING) * at_ring


def _turn_times(ways: Ways, settings: Settings, movements: Array) -> Array:
    """Give each movement's headway at a light over that of through traffic. A stated capacity holds."""
    angle = np.array(ways.angle)
    flow = np.select([angle > AHEAD, angle < -AHEAD], [_ACROSS_FLOW, _KERB_SIDE_FLOW], 1.0)
    turns = (np.array(ways.legs) > 2) & (movements["headway"] == 0) & (settings.geometry == "real")
    return np.where(turns, 1 / flow, 1.0)


def with_junctions(supply: Supply, junctions: Junctions, settings: Settings) -> Lights:
    """Add the signs, and all else that does not depend on the plans."""
    ways, rights, links = junctions.ways, junctions.rights, supply.links
    streams = np.zeros(len(supply.movements), STREAM)
    stop_steps = STOP_S / settings.step
    stop_ticks = np.zeros(len(streams), np.uint32)
    stop_ticks[rights.stops] = round(
        (round(stop_steps) if settings.geometry == "paper" else stop_steps) * records.TICKS_PER_STEP
    )
    supply.movements["free_ticks"] += stop_ticks
    _mark_rings(supply, junctions, settings)

    links["mixed"] = (
        junctions.as_today[links["node"]] & (links["control"] >= records.FCFS) & ~links["is_origin"]
    )
    all_way = np.isin(links["node"], rights.all_way) & ~links["is_origin"]
    slowness = np.where(all_way, np.maximum(links["lane_capacity"] * ALONE_S / settings.step, 1.0), 1.0)
    links["head_share"] *= np.where(links["mixed"], 1.0, slowness)
    stop_lines = np.zeros(len(links) * links["mixed"].any(), STOP_LINE)
    stop_lines["slowness"] = (slowness * junctions.in_turn[links["node"]])[: len(stop_lines)]

    own = links[supply.movements["from_link"]]
    lanes = sum(
        (supply.movements["lanes"] >> bit) & 1 for bit in range(int(links["marked_lanes"].max(initial=0)))
    )
    streams["turn_time"] = _turn_times(ways, settings, supply.movements)
    streams["mean_green"] = np.inf
    streams["saturation"] = own["lane_capacity"] * np.where(lanes, lanes, own["lanes"]) / streams["turn_time"]
    streams["stop_ticks"] = stop_ticks * own["mixed"]
    streams["passed_at"] = -np.inf
    supply = rights.signs.added_to(supply._replace(streams=streams, stop_lines=stop_lines))
    lit = frozenset(node for timing in junctions.timings for node in timing.nodes)
    give_way = frozenset(node for node in lit if junctions.as_today[node] and not junctions.in_turn[node])
    return Lights(ways, settings, supply, junctions.at_nodes, give_way)
