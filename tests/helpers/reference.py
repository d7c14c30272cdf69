"""A slow loading in plain Python, written from the equations. It shares no code with the engine.

It takes the vehicles and their paths from a result and moves them again. Every cell is a list of vehicles,
and every count is made afresh when it is needed.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product

import pandas as pd

DUST = 1e-9
MILE = 1609.344


@dataclass(eq=False)
class Vehicle:
    number: int
    ahead: list  # the roads still to drive
    request: tuple | None = None

    @property
    def wants(self):
        return self.ahead[0] if self.ahead else None


@dataclass(eq=False)
class Road:
    """A road, or with no `tail` the queue at an origin."""

    name: object
    tail: str | None
    head: str
    built: int = 1
    capacity: float = 1e15  # per lane and step
    storage: float = 1e15  # per lane and cell
    size: int = 1
    debt: Counter = field(default_factory=Counter)
    clock: float = 0.0

    def __post_init__(self):
        self.cells = [[] for _ in range(self.size)]
        self.lanes = [self.built] * self.size
        self.middle = self.built

    @property
    def vehicles(self):
        return [vehicle for cell in self.cells for vehicle in cell]

    def carries(self, cell):
        return self.capacity * self.lanes[cell]

    def space(self, cell):
        return self.storage * self.lanes[cell] - len(self.cells[cell])

    def budgets(self, cell):
        """The capacity and wave terms of (26), for the flow into a cell."""
        return {"capacity": min(map(self.carries, {cell, max(cell - 1, 0)})), "wave": self.space(cell) / 2}

    def admits(self, cell, already):
        budgets = all(b - self.debt[cell, k] - already > DUST for k, b in self.budgets(cell).items())
        return budgets and already + 1 <= self.space(cell) + DUST


def pressure(road, onto):
    """(32)."""
    own = sum(vehicle.wants is onto for vehicle in road.vehicles)
    turns = Counter(vehicle.wants for vehicle in onto.vehicles).values() if onto else ()
    return own - sum(count * count for count in turns) / max(sum(turns), 1)


class Reference:
    """Right-hand traffic, the default jam density and wave speed, and one gate node for each zone."""

    def __init__(self, project, result, previous=None):
        self.settings = result.summary["settings"]
        self.step_s, self.result = self.settings["step_s"], result
        nodes = project.network.nodes
        self.place = dict(zip(nodes["node_id"], nodes["x"] + 1j * nodes["y"], strict=True))
        self.roads, self.queues, self.regions = {}, {}, defaultdict(float)
        for link in project.network.links.query("not connector").itertuples():
            cell_m = link.free_speed_mps * self.step_s
            self.roads[int(link.link_id)] = Road(
                int(link.link_id),
                *nodes["node_id"][[link.from_node, link.to_node]],
                built=link.lanes,
                capacity=link.capacity_vph * self.step_s / 3600,
                storage=264 / MILE * cell_m,
                size=max(2, round(link.length_m / cell_m)),
            )
        pairs = zip(result.roads["link_id"], result.roads["opposite_link_id"], strict=True)
        self.pairs = [(self.roads[a], self.roads[b]) for a, b in pairs if pd.notna(b) and a < b]
        self.entries, self.arrivals, self.lane_changes = {}, {}, []
        self.expected = self.expectations(previous) if previous else {}

    def expectations(self, previous):
        """Give each road's inflow, and the most that could leave it, in each 15 minutes of a loading."""
        steps, roads = 900 / self.step_s, previous.roads.set_index("link_id")
        most = {road.name: road.built for road in self.roads.values()}
        most |= {road.name: sum(r.built for r in pair) - 1 for pair in self.pairs for road in pair}
        receiving, expected = {}, {}
        for row in previous.links.itertuples():
            road, cell_km = self.roads[row.link_id], roads["free_speed_mps"][row.link_id] * self.step_s / 1000
            count = row.density_vpkm * cell_km * (row.end_s - row.start_s) / 900
            space = max(road.storage * most[road.name] - count, 0)
            receiving[road.name, row.start_s] = min(road.capacity * most[road.name], space / 2)
        for row in previous.links.itertuples():
            turns = previous.movements.query("from_link_id == @row.link_id and start_s == @row.start_s")
            limits = [
                receiving[turn.to_link_id, row.start_s] * turns["volume"].sum() / turn.volume
                for turn in turns.itertuples()
                if turn.to_link_id in self.roads
            ]
            expected[row.link_id, row.start_s // 900] = row.volume / steps, min(limits, default=math.inf)
        return expected

    def excess(self, road, load, step):
        inflow, outflow = self.expected.get((road.name, step * self.step_s // 900), (0, math.inf))
        return min(load / max(60 / self.step_s, road.size) + inflow, outflow) - road.capacity * road.middle

    def load(self):
        departures = defaultdict(list)
        for trip in self.result.trips.itertuples():
            departures[round(trip.depart_s / self.step_s)].append(trip)
        for step in range(round(self.result.summary["end_s"] / self.step_s)):
            for trip in departures[step]:
                self.depart(trip)
            if self.settings["policy"] in ("max-pressure-dlr", "mdp"):
                for pair in self.pairs:
                    self.reverse(*pair, step)
            approaches = defaultdict(list)
            for road in self.everywhere:
                approaches[road.head].append(road)
            self.move([grant for roads in approaches.values() for grant in self.reserve(roads, step)], step)
        return self

    @property
    def everywhere(self):
        return [*self.roads.values(), *self.queues.values()]

    def depart(self, trip):
        path = [self.roads[link] for link in self.result.paths["link_ids"][trip.path_id][1:-1]]
        queue = self.queues.setdefault((trip.origin, path[0]), Road(None, None, path[0].tail))
        queue.cells[0].append(Vehicle(trip.vehicle_id, path))

    def waiting_for(self, road):
        feeders = [other for other in self.everywhere if other.head == road.tail]
        return sum(vehicle.wants is road for feeder in feeders for vehicle in feeder.cells[-1])

    def wanted_middle(self, one, other, step):
        """(38), or the saturation rule of the MDP heuristic."""
        total, pair = one.built + other.built, (one, other)
        loads = [len(road.vehicles) + self.waiting_for(road) for road in pair]
        if self.settings["policy"] == "mdp":
            excess = [self.excess(road, load, step) for road, load in zip(pair, loads, strict=True)]
            gains = [excess[k] > 0 and excess[k] > excess[1 - k] + pair[1 - k].capacity for k in (0, 1)]
            return one.middle + gains[0] - gains[1]
        pull = 0.5
        if self.settings["lane_rule"] == "printed":
            pull = 0.0
            turns = [Counter(vehicle.wants for vehicle in road.vehicles) for road in pair]
            loads = [
                sum(pressure(road, onto) * count / counts.total() for onto, count in counts.items())
                for road, counts in zip(pair, turns, strict=True)
            ]

        def omega(lanes):
            served = min(loads[0], one.capacity * lanes * one.size)
            served += min(loads[1], other.capacity * (total - lanes) * other.size)
            return round(served - pull * abs(lanes - one.built), 7)

        return max((n for n in (one.middle, one.middle - 1, one.middle + 1) if 0 < n < total), key=omega)

    def reverse(self, one, other, step):
        """Among the feasible layouts (33) with the wanted middle, or else the present, maximise (39)."""
        total = one.built + other.built
        waiting = {road: self.waiting_for(road) for road in (one, other)}

        def layout(middle, bays):
            lanes = [middle - bays[1], *[middle] * (one.size - 2), middle + bays[0]]
            return {one: lanes, other: [total - n for n in reversed(lanes)]}

        def feasible(lanes):
            return all(
                n >= 1
                and len(road.cells[cell]) <= road.storage * n + DUST  # (34)
                and abs(n - lanes[road][max(cell - 1, 0)]) <= 1  # (37a)
                and abs(n - road.lanes[cell]) <= 1  # (37b)
                for road in lanes
                for cell, n in enumerate(lanes[road])
            )

        def omega(middle, bays):
            value, lanes = 0.0, layout(middle, bays)
            for road, opposite, bay in ((one, other, bays[0]), (other, one, bays[1])):
                queue = len(road.cells[-1])
                value += min(queue, road.capacity * lanes[road][-1])
                value += min(waiting[opposite], opposite.capacity * lanes[opposite][0])
                adds_outflow = queue > road.capacity * (lanes[road][-1] - 1) + DUST
                value += bay * (1e-6 if self.settings["policy"] == "mdp" and adds_outflow else -1e-6)
            return round(value, 8)

        for middle in (self.wanted_middle(one, other, step), one.middle):
            options = [bays for bays in product((0, 1), repeat=2) if feasible(layout(middle, bays))]
            if options and 0 < middle < total:
                break
        one.middle, other.middle = middle, total - middle
        for road, lanes in layout(middle, max(options, key=lambda bays: omega(middle, bays))).items():
            changes = [(cell, n) for cell, n in enumerate(lanes) if n != road.lanes[cell]]
            self.lane_changes += [(step * self.step_s, road.name, *change) for change in changes]
            road.lanes = lanes

    def regions_of(self, road, onto):
        """Name each region after the leg at which it starts, going anticlockwise."""
        node = road.head
        sources = {other.tail for other in self.roads.values() if other.head == node}
        targets = {other.head for other in self.roads.values() if other.tail == node}
        crosses = len(sources) > 1 and len(targets) > 1 and len(sources | targets) > 2
        if road.tail is None or onto is None or not crosses:
            return []

        def angle(leg):
            turn = (self.place[leg] - self.place[node]) / (self.place[road.tail] - self.place[node])
            return 0.0 if leg == road.tail else math.atan2(turn.imag, turn.real) % math.tau

        return [(node, leg) for leg in sources | targets if angle(leg) < (angle(onto.head) or math.tau)]

    def region_time(self, road, onto):
        narrower = self.settings["region_cost"] == "movement" and onto
        return 1 / (min(road.carries(-1), onto.carries(0)) if narrower else road.carries(-1))

    def priority(self, road, onto):
        if self.settings["policy"] in ("fcfs", "mdp"):
            return 0.0
        if onto is None:
            return pressure(road, onto) / DUST
        receiving = max(min(onto.budgets(0).values()), DUST)
        share = len(self.regions_of(road, onto)) * self.region_time(road, onto) + 1 / receiving
        return pressure(road, onto) / share

    def reserve(self, approaches, step):
        """Grant greedily among the vehicles at the front of each lane."""
        offers, granted = [], []
        behind = {road: list(road.cells[-1]) for road in approaches}

        def step_up(road):
            if behind[road]:
                vehicle = behind[road].pop(0)
                vehicle.request = vehicle.request or (step, len(granted), vehicle.number)
                offers.append((-self.priority(road, vehicle.wants), vehicle.request, road, vehicle))

        for road in approaches:
            for _ in range(road.lanes[-1]):
                step_up(road)
        while offers:
            offers.sort()
            *_, road, vehicle = offers.pop(0)
            onto, regions = vehicle.wants, self.regions_of(road, vehicle.wants)
            if max([road.clock, *(self.regions[region] for region in regions)]) >= step + 1 - 1e-6:
                continue
            if onto and not onto.admits(0, sum(other.wants is onto for _, other in granted)):
                continue
            road.clock = max(road.clock, step) + 1 / road.carries(-1)
            for region in regions:
                self.regions[region] = max(self.regions[region], step) + self.region_time(road, onto)
            granted.append((road, vehicle))
            step_up(road)
        return granted

    def move(self, granted, step):
        """(25), with all flows worked out before any vehicle moves."""
        flows = Counter((vehicle.wants, 0) for _, vehicle in granted)
        for road in self.roads.values():
            for cell in range(road.size):
                while cell and flows[road, cell] < len(road.cells[cell - 1]):
                    if not road.admits(cell, flows[road, cell]):
                        break
                    flows[road, cell] += 1
                for kind, budget in road.budgets(cell).items():
                    road.debt[cell, kind] = max(road.debt[cell, kind] + flows[road, cell] - budget, 0)
        for road in self.roads.values():
            for cell in range(road.size - 1, 0, -1):
                road.cells[cell] += [road.cells[cell - 1].pop(0) for _ in range(flows[road, cell])]
        for road, vehicle in granted:
            road.cells[-1].remove(vehicle)
            vehicle.request = None
            if vehicle.ahead:
                onto = vehicle.ahead.pop(0)
                onto.cells[0].append(vehicle)
                self.entries[vehicle.number, onto.name] = step * self.step_s
            else:
                self.arrivals[vehicle.number] = step * self.step_s
