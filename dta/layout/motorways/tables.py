"""Give a network's motorways their records."""

import numpy as np

from dta.layout.cells import Cut
from dta.layout.diagram import Diagram, diagram_of
from dta.layout.motorways.exits import ExitLanes, exit_queues
from dta.layout.motorways.weaves import find_weaves
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading.motorways.records import MOTORWAY, PIECE
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.network import kinds
from dta.settings.run import Settings
from dta.support.arrays import Array, offsets
from dta.support.errors import Diagnostic

PIECES = 6  # with so many, the speed is within about 1 % of the smooth curve's


def with_motorways(
    supply: Supply, streets: Streets, settings: Settings, cut: Cut, exits: list[ExitLanes]
) -> Supply:
    mainline = streets.link_kind == kinds.MOTORWAY
    if not mainline.any():
        return supply
    links = supply.links
    roads = np.zeros(len(links), MOTORWAY)
    roads["is_mainline"] = mainline
    roads["capacity_share"] = 1.0
    if settings.capacity_drop:
        roads["can_break_down"][_entered_freely(streets)] = True

    diagram = diagram_of(streets, settings).of(streets.roads.first_row[streets.link_road[mainline]])
    steps = streets.roads.time_s[streets.link_road[mainline]] / settings.step
    rounded_up = cut.free_steps[mainline] - steps
    pieces = np.zeros((len(links), PIECES), PIECE)
    pieces["passed_steps"][mainline], lag = _straight_pieces(diagram, steps)
    pieces["lag"][mainline] = (lag - rounded_up[:, None]) * TICKS_PER_STEP
    at_capacity = np.maximum(steps / diagram.speed_at_capacity - cut.free_steps[mainline], 0.0)
    roads["most_slowing"][mainline] = at_capacity * TICKS_PER_STEP

    highest = links["lane_capacity"].copy()
    np.maximum.at(highest, supply.link_changes["link"], supply.link_changes["lane_capacity"])
    remembered = np.ceil(pieces["passed_steps"].max(axis=1) * highest * links["most_lanes"]) + 3
    roads["remembered"] = remembered * (roads["most_slowing"] > 0)
    roads["first_entry"] = roads["newest_entry"] = offsets(roads["remembered"])[:-1]

    sections, weaves = find_weaves(streets, settings)
    roads["weave"] = NONE
    roads["weave"][sections] = np.arange(len(weaves))
    queues = exit_queues(exits, supply)
    first_exit = np.searchsorted(queues["link"], np.arange(len(links) + 1))
    roads["first_exit"], roads["end_exit"] = first_exit[:-1], first_exit[1:]
    return supply._replace(motorways=roads, pieces=pieces, weaves=weaves, exit_queues=queues)


def _entered_freely(streets: Streets) -> Array:
    """Give the links that a motorway leads into where nothing crosses it."""
    from_mainline = streets.link_kind[streets.from_link] == kinds.MOTORWAY
    crossing = streets.legs.crossing[streets.link_node[streets.from_link]]
    return streets.to_link[from_mainline & ~crossing & (streets.to_link >= 0)]


def _straight_pieces(diagram: Diagram, steps: Array) -> tuple[Array, Array]:
    """Give `passed_steps`, and the lag in steps, of equal pieces from the breakpoint to capacity.

    Flows are shares of the capacity. A density is the steps in which capacity serves the link's vehicles.
    """
    flow = np.linspace(diagram.breakpoint, 1.0, PIECES + 1)
    density = flow * steps / diagram.speed_shares(flow)
    wave_steps = np.diff(density, axis=0) / np.diff(flow, axis=0)
    return (flow[:-1] * wave_steps - density[:-1]).clip(min=0).T, (wave_steps - steps).T


def motorway_notes(supply: Supply, settings: Settings) -> list[Diagnostic]:
    """Warn of settings for motorways in a network that has none."""
    if len(supply.motorways):
        return []
    idle = ["capacity_drop"] if settings.capacity_drop else []
    if settings.sets_motorways_apart:
        idle.append("motorway_jam_density_vpmpl")
    remedy = 'It applies with real geometry, to roads with a facility_type such as "motorway".'
    return [Diagnostic("has no effect here", field=name, remedy=remedy, severity="warning") for name in idle]
