"""Put today's lights and signs on the junctions where drivers follow them."""

from typing import NamedTuple

import numpy as np

from dta.layout.streets import Streets
from dta.layout.today.plans import Timing, find_timings
from dta.layout.today.signals import Lights
from dta.layout.today.signs import ALL_WAY_HEADWAY_S, STOP_S, Rights
from dta.layout.today.stated import Stated, stated_controls
from dta.layout.today.ways import Ways
from dta.loading import records
from dta.loading.records import Supply
from dta.loading.today.records import STOP_LINE, STREAM
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic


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

    rights = Rights(ways, stated, settings.step)
    movements = {node: own.tolist() for node, own in at_nodes.items()}
    for node, own in movements.items():
        if as_today[node] and not lit[node] and not streets.legs.unplaced[node]:
            rights.settle(node, [movement for movement in own if ways.to_link[movement] >= 0])
    if rights.by_class:
        message = f"intersections without signs, where the higher class of road goes first: {rights.by_class}"
        notes.append(Diagnostic(message, remedy="State it in ctrl_type.", severity="assumption"))
    in_turn = streets.legs.unplaced.copy()
    in_turn[rights.all_way + rights.uncontrolled] = True
    return Junctions(ways, movements, timings, rights, control, as_today, in_turn, notes)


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
    supply.movement_changes["free_ticks"] += stop_ticks[supply.movement_changes["movement"]]
    supply.jams["on_ring"][
        [ways.from_link[movement] for movement in ways.ring_m] if junctions.as_today.any() else []
    ] = True

    links["mixed"] = (
        junctions.as_today[links["node"]] & (links["control"] >= records.FCFS) & ~links["is_origin"]
    )
    all_way = np.isin(links["node"], rights.all_way) & ~links["is_origin"]
    slowness = np.where(
        all_way, np.maximum(links["lane_capacity"] * ALL_WAY_HEADWAY_S / settings.step, 1.0), 1.0
    )
    links["head_share"] *= np.where(links["mixed"], 1.0, slowness)
    stop_lines = np.zeros(len(links) * links["mixed"].any(), STOP_LINE)
    stop_lines["slowness"] = (slowness * junctions.in_turn[links["node"]])[: len(stop_lines)]

    own = links[supply.movements["from_link"]]
    lanes = sum(
        (supply.movements["lanes"] >> bit) & 1 for bit in range(int(links["marked_lanes"].max(initial=0)))
    )
    streams["saturation"] = own["lane_capacity"] * np.where(lanes, lanes, own["lanes"])
    streams["stop_ticks"] = stop_ticks * own["mixed"]
    streams["passed_at"] = -np.inf
    supply = rights.signs.added_to(supply._replace(streams=streams, stop_lines=stop_lines))
    lit = frozenset(node for timing in junctions.timings for node in timing.nodes)
    give_way = frozenset(node for node in lit if junctions.as_today[node] and not junctions.in_turn[node])
    return Lights(ways, settings, supply, junctions.at_nodes, give_way)
