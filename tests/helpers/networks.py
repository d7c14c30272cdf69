"""Small networks for the engine's tests, and short ways to run them."""

import dataclasses
from collections import defaultdict
from itertools import pairwise, permutations
from pathlib import Path

import numpy as np
import pandas as pd

from dta.engine import solve
from dta.loading.loader import Loading
from dta.network.builder import Builder
from dta.network.model import CTRL_TYPES, Phase, Pocket, SignalPlan, Turn
from dta.network.model import METRES_PER_MILE as MILE
from dta.settings.run import make_settings

CASES = Path(__file__).parents[1] / "cases"
CELL_M = MILE / 20  # at 30 mph and a step of 6 s


PAPER = {"step_s": 6, "geometry": "paper"}


def run(project, loading_type=Loading, **settings):
    """Solve with a trace. By default, load even departures once under FCFS, in the paper's model."""
    return run_real(project, loading_type, **PAPER | settings)


def run_real(project, loading_type=Loading, **settings):
    """The same with real geometry and the automatic step."""
    usual = {"policy": "fcfs", "max_iterations": 1, "trace": True, "departures": "even"}
    return solve(project, make_settings(**usual | settings), loading_type=loading_type)


def changed(project, **parts):
    """Replace parts of a project's network."""
    return dataclasses.replace(project, network=dataclasses.replace(project.network, **parts))


def link_between(result, start, end):
    (link,) = result.roads.query("from_node_id == @start and to_node_id == @end")["link_id"]
    return link


def exit_times(result, link):
    return result.traversals.query("link_id == @link")["exit_s"].to_numpy()


def flow_vph(times_s, start_s, end_s):
    return np.count_nonzero((times_s >= start_s) & (times_s < end_s)) * 3600 / (end_s - start_s)


def assert_same_result(one, other):
    """Everything is equal but the clock times, the settings and the names of the controls."""
    for name in ("trips", "links", "movements", "paths", "roads", "traversals", "lanes"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True, obj=name)
    pd.testing.assert_frame_equal(*(r.convergence.drop(columns="seconds") for r in (one, other)))
    for name in ("mean_travel_time_s", "gap", "experienced_gap", "best_iteration"):
        assert one.summary[name] == other.summary[name], name


def chain(roads, vph, duration_s=3600):
    """Roads in a row, numbered from 1, from zone 100 to zone 200. Each is the arguments of `Builder.road`."""
    build = Builder()
    for node in range(len(roads) + 1):
        build.node(node, node * MILE, 0)
    for node, road in enumerate(roads):
        build.road(node, node + 1, **road)
    build.zone(100, -100, 0, [0])
    build.zone(200, len(roads) * MILE + 100, 0, [len(roads)])
    build.flow(100, 200, vph * duration_s / 3600, 0, duration_s)
    return build.project()


def two_routes(vph=2400, duration_s=3600, detour=True):
    """A short way through a bottleneck of 1,200 veh/h (links 1, 2), or a wide one of 3 min more (3, 4)."""
    build = Builder()
    for node, x, y in ((1, 0, 0), (2, MILE, 0), (3, 2 * MILE, 0), (4, MILE, MILE)):
        build.node(node, x, y)
    build.road(1, 2, lanes=4)
    build.road(2, 3)
    if detour:
        build.road(1, 4, lanes=4, length_m=1.75 * MILE)
        build.road(4, 3, lanes=4, length_m=1.75 * MILE)
    build.zone(100, -100, 0, [1])
    build.zone(200, 2 * MILE + 100, 0, [3])
    build.flow(100, 200, vph * duration_s / 3600, 0, duration_s)
    return build.project()


def ring(trips=150):
    """A one-way block (links 1 to 4) whose trips each drive three sides. It locks when it fills."""
    build = Builder()
    corners = [(0, 0), (160, 0), (160, 160), (0, 160)]
    for node, (x, y) in enumerate(corners):
        build.node(node, x, y)
    for node in range(4):
        build.road(node, (node + 1) % 4)
    for node, (x, y) in enumerate(corners):
        build.zone(100 + node, x - 20, y - 20, [node])
        build.flow(100 + node, 100 + (node + 3) % 4, trips, 0, 300)
    return build.project()


def star(ends, flows, centre=(0, 0), **road):
    """Two-way roads from node 0 to nodes 1, 2, ... at `ends`. Zone 100 + n is at node n.

    `flows` holds the veh/h from one node to another, for an hour.
    """
    build = Builder()
    build.node(0, *centre)
    for node, (x, y) in enumerate(ends, 1):
        build.node(node, x, y)
        build.road(node, 0, two_way=True, **{"length_m": 10 * CELL_M} | road)
    for node, (x, y) in enumerate(ends, 1):
        build.zone(100 + node, x, y, [node])
    for (start, end), vph in flows.items():
        build.flow(100 + start, 100 + end, vph, 0, 3600)
    return build.project()


SOUTH, EAST, NORTH, WEST = 1, 2, 3, 4
COMPASS = [(0, -800), (800, 0), (0, 800), (-800, 0)]


def _random_road(random):
    return {
        "lanes": int(random.integers(1, 4)),
        "capacity_vph": float(random.choice([430, 800, 1130, 1800])),
        "speed_mph": float(random.choice([20, 30, 40])),
        "length_m": float(random.choice([40, 150, 260, 420])),
    }


def _random_grid(random, side):
    """A crooked grid. Its edge is a two-way ring, and some inner streets are one-way."""
    build = Builder()
    grid = np.arange(side * side).reshape(side, side)
    for node in grid.flat:
        build.node(node, *(np.array(divmod(node, side)) * 300 + random.uniform(-70, 70, 2)))
    for index, street in enumerate([*grid, *grid.T]):
        for ends in pairwise(street):
            start, end = random.permutation(ends)
            road, reversible = _random_road(random), int(random.random() < 0.8)
            build.road(start, end, **road, reversible=reversible)
            if index % side in (0, side - 1) or random.random() < 0.7:
                build.road(end, start, **road | {"lanes": int(random.integers(1, 4))}, reversible=reversible)
    return build


def _add_flows(build, random, zones, trips):
    for share in random.dirichlet(np.ones(16)):
        start_s = random.uniform(0, 200)
        build.flow(*random.choice(zones, 2, replace=False), trips * share, start_s, start_s + 200)


def random_town(seed, trips=900, side=3):
    """Mixed streets with enough demand for queues, spillback and lane reversal."""
    random = np.random.default_rng(seed)
    build, zones = _random_grid(random, side), range(100, 106)
    for zone, node in zip(zones, random.choice(side * side, len(zones), replace=False), strict=True):
        build.zone(zone, 0, 0, [node])
    _add_flows(build, random, zones, trips)
    return build.project()


def odd_town(seed, trips=700):
    """A town with every oddity that real files have."""
    random = np.random.default_rng(seed)
    build = _random_grid(random, 3)
    for node in random.choice(9, 2):
        build.road(node, node, **_random_road(random))  # self loops
    for start, end in ((0, 1), (4, 5), (1, 0)):
        build.road(start, end, **_random_road(random), reversible=1)  # parallel, of unequal lengths
    for name in ("dead end", "trap", "source", "island"):
        build.node(name, *random.uniform(-300, 900, 2))
    build.road(2, "dead end", **_random_road(random) | {"length_m": 0.0}, two_way=True, reversible=1)
    build.road(6, "trap", **_random_road(random))
    build.road("source", 8, **_random_road(random))
    gates = {"many": [0, 4, 8], "twin": [0], "far": ["dead end"], "in": ["trap"], "out": ["source"]}
    gates |= {"cut off": ["island"], "no links": [], "by road": []}
    for zone, nodes in gates.items():
        build.zone(zone, *random.uniform(0, 600, 2), nodes)
    build.road("by road", 3, **_random_road(random), two_way=True, reversible=1)
    build.road("twin", "no links", length_m=0.0, connector=True)
    _add_flows(build, random, [*gates, "through"], trips)
    for origin, destination in (("many", "twin"), ("far", "far"), ("far", "through"), ("through", "by road")):
        build.flow(origin, destination, 40, 30, 30)
    project = build.project()

    nodes, links = project.network.nodes.copy(), project.network.links
    nodes.loc[random.choice(9, 2), ["x", "y"]] = np.nan
    through = pd.DataFrame({"zone_id": "through", "node": [5, 7]})
    roads = np.flatnonzero(~links["connector"])
    turns = [(a, b) for a in roads for b in roads if links["to_node"][a] == links["from_node"][b]]
    return changed(
        project,
        nodes=nodes,
        zones=pd.concat([project.network.zones, through], ignore_index=True),
        banned_turns=frozenset((int(a), int(b)) for a, b in random.choice(turns, 6)),
    )


def turns_of(network):
    """List every pair of roads that meet, U-turns included."""
    links = network.links
    roads = np.flatnonzero(~links["connector"]).tolist()
    tail, head = links["from_node"].tolist(), links["to_node"].tolist()
    return [(a, b) for a in roads for b in roads if head[a] == tail[b]]


def with_turn_lanes(project, seed):
    """Give random turns lanes, pockets, penalties and capacities of their own."""
    random, links = np.random.default_rng(seed), project.network.links
    pockets = {
        int(row): (Pocket(int(random.choice([-1, links["lanes"][row] + 1])), float(random.choice([15, 30]))),)
        for row in np.flatnonzero(~links["connector"] & (random.random(len(links)) < 0.3))
    }
    turns = {}
    for a, b in turns_of(project.network):
        if links["from_node"][a] != links["to_node"][b]:
            numbers = sorted([*range(1, links["lanes"][a] + 1), *(p.lane for p in pockets.get(a, ()))])
            first, last = sorted(random.integers(0, len(numbers), 2))
            penalty_s, capacity = random.choice([0, 0, 0, 7.5]), random.choice([0, 0, 0, 500])
            turns[a, b] = Turn(float(penalty_s), float(capacity) or None, tuple(numbers[first : last + 1]))
    return changed(project, turns=turns, pockets=pockets)


def cut_up(project, seed):
    """Cut each street at random places. Half of the two-way ones are cut apart for each direction."""
    random, network = np.random.default_rng(seed), project.network
    nodes, links, cuts = network.nodes.to_dict("records"), [], {}
    for link in network.links.to_dict("records"):
        a, b = link["from_node"], link["to_node"]
        if link["connector"]:
            links.append(link)
            continue
        if (b, a) in cuts and random.random() < 0.5:
            shares, inner = 1 - cuts[b, a][0][::-1], cuts[b, a][1][::-1]
        else:
            shares = np.sort(random.random(random.integers(0, 5)))
            inner = list(range(len(nodes), len(nodes) + len(shares)))
            for share in shares:
                place = {axis: nodes[a][axis] + share * (nodes[b][axis] - nodes[a][axis]) for axis in "xy"}
                nodes.append(nodes[a] | place | {"node_id": f"cut{len(nodes)}", "centroid": False})
            cuts[a, b] = shares, inner
        for k, ((tail, head), share) in enumerate(
            zip(pairwise([a, *inner, b]), np.diff([0, *shares, 1]), strict=True)
        ):
            piece = {"link_id": f"{link['link_id']}.{k}", "from_node": tail, "to_node": head}
            links.append(link | piece | {"length_m": share * link["length_m"], "geometry": None})
    return changed(project, nodes=pd.DataFrame(nodes), links=pd.DataFrame(links))


def unjoined(project):
    """Make the roads differ a little, so that each is a link of its own whose cells can be watched."""
    links = project.network.links
    return changed(project, links=links.assign(capacity_vph=links["capacity_vph"] + links.index))


def ring_town(seed, trips=1200):
    """Short one-way blocks inside a two-way edge, with far more trips than they hold."""
    random, build = np.random.default_rng(seed), Builder()
    grid = np.arange(16).reshape(4, 4)
    for node in grid.flat:
        build.node(node, *(np.array(divmod(node, 4)) * 100 + random.uniform(-15, 15, 2)))
    for index, street in enumerate([*grid, *grid.T[::-1]]):
        for ends in pairwise(street[:: (-1) ** index]):
            road = {"lanes": int(random.choice([1, 1, 2])), "length_m": float(random.uniform(40, 120))}
            build.road(*ends, **road, capacity_vph=1800, two_way=index % 4 in (0, 3), reversible=1)
    for node in grid.flat:
        build.zone(100 + node, 0, 0, [node])
    for origin, destination in permutations(range(100, 116), 2):
        build.flow(origin, destination, trips / 240, 0, 240)
    return build.project()


def with_random_controls(project, seed):
    """Give nodes random signs and lights. A plan has a phase for each approach, and any offset."""
    random, network = np.random.default_rng(seed), project.network
    kinds = random.choice([*CTRL_TYPES, *["signal"] * 5], len(network.nodes))
    kinds[network.nodes["centroid"]] = ""
    entries, plans = defaultdict(lambda: defaultdict(list)), {}
    for turn in turns_of(network):
        entries[network.links["to_node"][turn[0]]][turn[0]].append(turn)
    for node in np.flatnonzero((kinds == "signal") & (random.random(len(kinds)) < 0.5)).tolist():
        phases = tuple(
            Phase(60 / len(entries[node]) - 4, 4, tuple(turns), min_green_s=6, max_green_s=25)
            for turns in entries[node].values()
        )
        plans[node] = SignalPlan(float(random.uniform(0, 60)), phases, actuated=random.random() < 0.3)
    return changed(project, nodes=network.nodes.assign(ctrl_type=kinds), signal_plans=plans)
