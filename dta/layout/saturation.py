"""At a light, a lane discharges at the saturation flow whatever the class of its road.

A capacity that was guessed from that class stands for the junctions along such a road. Lights are modelled
themselves, so the roads into and out of them get the saturation flow in its place. They do so under every
policy, so that all policies have the same roads.
"""

from dataclasses import replace

import numpy as np

from dta.layout.diagram import diagram_of, jam_densities
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.layout.today.stated import stated_controls
from dta.loading.records import SIGNALS
from dta.network.model import SATURATION_FLOW_VPH
from dta.settings.run import Settings
from dta.support.arrays import Array

# A shorter road holds less than a green lets through, so the street beyond it must carry that flow too.
_SHORT_M = 100.0


def with_saturation_flows(streets: Streets, settings: Settings, control: Array) -> Streets:
    """Raise the guessed capacities at lights, as far as speed and jam density allow. `control` is by node."""
    network, roads = streets.network, streets.roads
    links = network.links
    if settings.geometry != "real" or "guessed" not in links:
        return streets
    guessed = np.bincount(roads.of_row[roads.pieces], ~links["guessed"].to_numpy(bool)[roads.pieces]) == 0
    raised = np.append(_at_lights(streets, control) & guessed, False)[roads.of_row]

    speed, before = links["free_speed_mps"].to_numpy(float), links["capacity_vph"].to_numpy(float)
    jam = jam_densities(streets, settings)
    stated = diagram_of(streets, replace(settings, automated_reaction_s=1.0)).wave_ratio
    free_wave = links["wave_speed_mps"].isna().to_numpy() & (settings.wave_speed_ratio is None)
    fastest = np.where(free_wave, 1.0, stated)
    flow = np.minimum(SATURATION_FLOW_VPH / 3600, jam * speed * fastest / (1 + fastest))
    raised &= flow * 3600 > before
    capacity = np.where(raised, np.round(flow * 3600, 6), before)
    return replace(
        streets,
        network=replace(network, links=links.assign(capacity_vph=capacity)),
        roads=replace(roads, capacity_vph=roads.capacity_vph * (capacity / before)[roads.first_row]),
    )


def _at_lights(streets: Streets, control: Array) -> Array:
    """Tell the roads that end or begin at a light, and those that only carry on a short one."""
    network, roads, junction = streets.network, streets.roads, streets.junction
    stated = stated_controls(streets)
    lit = (control == SIGNALS) & streets.legs.crossing & (not network.signal_plans)
    lit[junction[[*stated.lights, *stated.crossings, *network.signal_plans]]] = True
    tail, head = (lit[junction[network.links[end].to_numpy()]] for end in ("from_node", "to_node"))
    found = np.bincount(roads.of_row[roads.pieces], (tail | head)[roads.pieces]) > 0
    short = np.append(found & (roads.length_m < _SHORT_M), False)
    before, after = streets.from_road, streets.to_road
    plain = (
        (streets.legs.at_node[streets.link_node[streets.from_link]] <= 2) & (before != NONE) & (after != NONE)
    )
    found[before[plain & short[after]]] = True
    found[after[plain & short[before]]] = True
    return found
