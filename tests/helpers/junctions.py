"""Single junctions and an arterial under today's rules, and what is measured on them."""

import math
from itertools import permutations

import numpy as np

from dta.network.builder import Builder
from tests.helpers.networks import COMPASS, EAST, NORTH, SOUTH, WEST, changed, flow_vph, run_real, star


def turn(start, end):
    """Give the rows of the two links of a turn at a `crossing`."""
    return 2 * start - 2, 2 * end - 1


def all_turns(ahead_vph, turning_vph):
    legs = SOUTH, EAST, NORTH, WEST
    return {(a, b): ahead_vph if abs(a - b) == 2 else turning_vph for a in legs for b in legs if a != b}


def gap_capacity(vph, critical_s, follow_up_s):
    return vph * math.exp(-vph * critical_s / 3600) / (1 - math.exp(-vph * follow_up_s / 3600))


def crossing(flows, kind="", main="primary", **road):
    """East-west is the main road. Links 1, 3, 5 and 7 come from the south, east, north and west."""
    project = star(COMPASS, flows, **{"capacity_vph": 1800} | road)
    links, nodes = project.network.links.copy(), project.network.nodes.copy()
    links["facility_type"], nodes.loc[0, "ctrl_type"] = "residential", kind
    links.loc[[2, 3, 6, 7], "facility_type"] = main
    return changed(project, links=links, nodes=nodes)


def today(project, **settings):
    return run_real(project, policy="existing", **settings)


def served_vph(result, origin):
    return flow_vph(result.trips.query("origin == 100 + @origin")["arrive_s"].to_numpy(), 900, 3600)


def delay_s(result, origin):
    return result.trips.query("origin == 100 + @origin").eval("travel_time_s - free_flow_s").mean()


def mean_delay_s(result):
    return result.summary["mean_travel_time_s"] - result.summary["mean_free_flow_s"]


def roundabout(flows, radius_m=18):
    build = Builder()
    for k, (x, y) in enumerate(COMPASS):
        build.node(k, x / 800 * radius_m, y / 800 * radius_m)
        build.node(10 + k, x, y)
    for k in range(4):
        build.road(k, (k + 1) % 4, capacity_vph=1800, speed_mph=22, length_m=radius_m * math.pi / 2)
        build.road(10 + k, k, capacity_vph=1800, two_way=True)
        build.zone(101 + k, 0, 0, [10 + k])
    for (start, end), vph in flows.items():
        build.flow(100 + start, 100 + end, vph, 0, 3600)
    return build.project()


def arterial(places_m, east_vph, west_vph, side_vph):
    """A street of one lane each way from zone W to zone E, with lights at each one-way side street."""
    build, road = Builder(), {"capacity_vph": 1800}
    for node, x in enumerate([places_m[0] - 500, *places_m, places_m[-1] + 500]):
        build.node(node, x, 0)
        if node:
            build.road(node - 1, node, **road, two_way=True)
    for node, x in enumerate(places_m, 1):
        for end, y in (("S", -400), ("N", 400)):
            build.node(f"{end}{node} gate", x, y)
            build.zone(f"{end}{node}", x, y, [f"{end}{node} gate"])
        build.road(f"S{node} gate", node, **road)
        build.road(node, f"N{node} gate", **road)
        build.flow(f"S{node}", f"N{node}", side_vph, 0, 3600)
    build.zone("W", 0, 0, [0])
    build.zone("E", 0, 0, [len(places_m) + 1])
    build.flow("W", "E", east_vph, 0, 3600)
    build.flow("E", "W", west_vph, 0, 3600)
    project = build.project()
    project.network.nodes.loc[np.arange(1, len(places_m) + 1), "ctrl_type"] = "signal"
    return project


def mapped_roundabout(flows, radius_m):
    """As maps draw it: each arm leaves the ring at one node, and joins it at the next."""
    build, side_m = Builder(), radius_m * math.pi / 4
    for k in range(8):
        angle = math.atan2(*COMPASS[k // 2][::-1]) + (k % 2 - 0.5) * math.pi / 4
        build.node(k, radius_m * math.cos(angle), radius_m * math.sin(angle))
    for k in range(8):
        build.road(k, (k + 1) % 8, capacity_vph=1800, speed_mph=22, length_m=side_m)
    for k, (x, y) in enumerate(COMPASS):
        build.node(10 + k, x, y)
        build.road(2 * k, 10 + k, capacity_vph=1800)
        build.road(10 + k, 2 * k + 1, capacity_vph=1800)
        build.zone(101 + k, 0, 0, [10 + k])
    for (start, end), vph in flows.items():
        build.flow(100 + start, 100 + end, vph, 0, 3600)
    return build.project()


def ringed_town(trips=900):
    """Two roundabouts of four arms on one street, with more trips between their arms than they can pass."""
    build, arms = Builder(), []
    for centre in (0, 1):
        for k, (x, y) in enumerate(((0, -1), (1, 0), (0, 1), (-1, 0))):
            build.node(10 * centre + k, 300 * centre + 20 * x, 20 * y)
            if (centre, k) not in ((0, 1), (1, 3)):
                arms.append(10 * centre + k)
                build.node(50 + arms[-1], 300 * centre + 250 * x, 250 * y)
                build.road(50 + arms[-1], arms[-1], capacity_vph=1800, two_way=True)
        for k in range(4):
            build.road(10 * centre + k, 10 * centre + (k + 1) % 4, capacity_vph=1800, speed_mph=20)
    build.road(1, 13, capacity_vph=1800, two_way=True)
    for arm in arms:
        build.zone(100 + arm, 0, 0, [50 + arm])
    for origin, destination in permutations(arms, 2):
        build.flow(100 + origin, 100 + destination, trips / 30, 0, 600)
    return build.project()
