"""Motorways for tests."""

import numpy as np

from dta.network.builder import Builder

MAINLINE = {"facility_type": "motorway", "speed_mph": 70, "capacity_vph": 2200}
RAMP = {"facility_type": "motorway_link", "speed_mph": 40, "capacity_vph": 1800}


def motorway(sections, flows, duration_s=3600, exit_vph=None):
    """Give a carriageway from zone "in" to zone "out", whose links are numbered from 1.

    A section is its length and its lanes. `flows` are veh/h by origin and destination. A zone such as "on2"
    or "off2" gets a ramp at the end of that link, whose number follows in the order of `flows`.
    With `exit_vph`, each exit ends in a street of that capacity.
    """
    build = Builder()
    ends = np.cumsum([0, *(length_m for length_m, _ in sections)])
    for node, x in enumerate(ends):
        build.node(node, x, 0)
    for node, (_, lanes) in enumerate(sections):  # they differ a little, so that none are joined
        build.road(node, node + 1, lanes=lanes, **MAINLINE | {"capacity_vph": 2200 + node % 2})
    gates = {"in": 0, "out": len(sections)}
    for zone in dict.fromkeys(zone for pair in flows for zone in pair if zone not in gates):
        enters, node = zone.startswith("on"), int(zone.lstrip("onf"))
        gates[zone] = f"{zone} ramp"
        build.node(gates[zone], ends[node] + (-300 if enters else 300), -60)
        build.road(*((gates[zone], node) if enters else (node, gates[zone])), **RAMP)
        if exit_vph and not enters:
            build.node(f"{zone} street", ends[node] + 400, -300)
            build.road(gates[zone], f"{zone} street", capacity_vph=exit_vph, facility_type="secondary")
            gates[zone] = f"{zone} street"
    for zone, node in gates.items():
        build.zone(zone, 0, -500, [node])
    for (origin, destination), vph in flows.items():
        build.flow(origin, destination, round(vph * duration_s / 3600), 0, duration_s)
    return build.project()


def busy_motorway(seed=1):
    """A weave, a merge and two exits whose queues reach back over several links, and then a lane drop."""
    random = np.random.default_rng(seed)
    lengths_m = random.uniform([500, 250, 300, 200, 200, 400, 300], [900, 450, 600, 400, 400, 700, 500])
    sections = list(zip(lengths_m.round(), (3, 4, 3, 3, 3, 3, 2), strict=True))
    flows = {("in", "out"): 3300, ("in", "off2"): 900, ("in", "off5"): 1100, ("on1", "out"): 1000}
    flows |= {("on1", "off2"): 100, ("on4", "out"): 900, ("on1", "off5"): 200}
    return motorway(sections, flows, 700, exit_vph=int(random.uniform(450, 750)))
