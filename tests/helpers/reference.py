"""A slow loading in plain Python, written from the equations. It shares no code with the engine.

It takes the vehicles and their paths from a result and moves them again. Every road is a list of vehicles,
and every count is made afresh when it is needed.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product

import pandas as pd

from dta.engine import prepare
from dta.settings.run import make_settings

DUST = 1e-9
MILE = 1609.344
TICKS_PER_STEP = 600
VEHICLE = 2**20  # the budgets of cells are whole numbers of this fraction of a vehicle


@dataclass(eq=False)
class Vehicle:
    number: int
    ahead: list  # the roads still to drive
    due: int = 0  # the tick at which it can be at the end of its road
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
    time: float = 0.0  # steps at free speed
    wave: float = 0.5
    whole: bool = True  # each cell holds whole vehicles, as in the paper
    pockets: dict = field(default_factory=dict)  # the vehicles that each holds, by lane number
    further_back: list = field(default_factory=list)  # the turns upstream that belong to its approach
    marked: dict = field(default_factory=dict)  # the lane numbers of each turn
    debt: Counter = field(default_factory=Counter)
    clocks: Counter = field(default_factory=Counter)  # of the stop line (None), its lanes and its turns
    used: Counter = field(default_factory=Counter)
    left_at: int = 0

    def __post_init__(self):
        self.vehicles = []  # in the order in which they are due
        self.counts = [0] * self.size
        self.lanes = [self.built] * self.size
        self.middle = self.built
        self.changed_at = -math.inf

    def most(self, cell, lanes):
        each, pockets = self.storage * lanes, sum(self.pockets.values()) * (cell == self.size - 1)
        if self.whole:
            return math.floor(each + DUST) + pockets
        return max(math.floor(each * (cell + 1) + 0.5) - math.floor(each * cell + 0.5), 1) + pockets

    def due_by(self, step):
        return [vehicle for vehicle in self.vehicles if vehicle.due < step * TICKS_PER_STEP]

    def carries(self, cell):
        return self.capacity * self.lanes[cell]

    def holds(self, cell):
        return self.storage * self.lanes[cell] + sum(self.pockets.values()) * (cell == self.size - 1)

    def receiving(self):
        return min(self.carries(0), self.wave * max(self.holds(0) - self.counts[0], 0))

    def budgets(self, cell):
        """The capacity and wave terms of (26), for the flow into a cell, rounded down."""
        capacity = math.floor(min(map(self.carries, {cell, max(cell - 1, 0)})) * VEHICLE + 1e-4)
        wave = math.floor(self.wave * self.holds(cell) * VEHICLE + 1e-4)
        wave -= math.ceil(self.wave * VEHICLE - 1e-4) * self.counts[cell]
        return {"capacity": capacity, "wave": max(wave, 0)}

    def admits(self, cell, already):
        budgets = all(b - self.debt[cell, k] > already * VEHICLE for k, b in self.budgets(cell).items())
        return budgets and self.counts[cell] + already < self.most(cell, self.lanes[cell])

    def is_stalled(self, step, period):
        """Tell whether it is full, and its front vehicle has stood for a period. No turn has a lane here."""
        if not self.counts[-1] or self.counts[0] < self.most(0, self.lanes[0]):
            return False
        request, is_free = self.vehicles[0].request, self.clocks[None] <= step + 1e-6
        return (
            request
            and request[0] <= (step - period) * TICKS_PER_STEP
            and self.left_at <= step * TICKS_PER_STEP
            and is_free
        )

    def close_up(self):
        for cell in range(self.size - 1):
            if self.counts[cell] <= self.most(cell, self.lanes[cell]):
                break
            self.counts[cell] -= 1
            self.counts[cell + 1] += 1

    def next_in_lanes(self, fronts, step):
        """Find the first vehicle that can reach a free lane of its turn. `fronts` holds the lanes in use."""
        numbers = sorted([*self.pockets, *range(1, self.built + 1)])
        room = {n: self.pockets.get(n, math.ceil(self.storage * self.size - DUST)) for n in numbers}
        free, queued = set(numbers) - set(fronts), Counter(fronts.keys())
        for vehicle in self.due_by(step + 1):
            own = self.marked.get(vehicle.wants, set(range(1, self.built + 1)))
            if vehicle in fronts.values():
                continue
            if own & free:
                return vehicle, min(own & free, key=lambda n: (self.used[n], n))
            places = [n for n in numbers if queued[n] < room[n]]
            if not places:
                break
            lane = min(
                places, key=lambda n: (min(abs(numbers.index(n) - numbers.index(k)) for k in own), queued[n])
            )
            queued[lane] += 1
            free -= {lane} - own
            beside = {1: [n for n in self.pockets if n < 0]}.get(lane, [])
            beside += [n for n in self.pockets if n > 0 and lane == self.built]
            free -= {n for n in beside if queued[lane] > room[n]}
        return None, None


def pressure(road, onto):
    """(32)."""
    own = sum(vehicle.wants is onto for vehicle in road.vehicles)
    behind = sum(vehicle.wants is after for before, after in road.further_back for vehicle in before.vehicles)
    own *= 1 + behind / max(len(road.vehicles), 1)
    turns = Counter(vehicle.wants for vehicle in onto.vehicles).values() if onto else ()
    return own - sum(count * count for count in turns) / max(sum(turns), 1)


def approaches_of(project, settings):
    """Take from the layout which turns further back belong to each road's approach. Links count from 1."""
    layout = prepare(project, make_settings(**settings)).layout
    streets, supply = layout.streets, layout.supply
    name = streets.roads.first_row[streets.link_road] + 1
    return {
        name[index]: [
            (name[streets.from_link[k]], name[streets.to_link[k]])
            for k in supply.feeders[link["first_feeder"] : link["end_feeder"]]
        ]
        for index, link in enumerate(supply.links)
        if link["end_feeder"]
    }


class Reference:
    """Right-hand traffic, the default jam density and wave speed, and one gate node for each zone."""

    def __init__(self, project, result, previous=None):
        self.settings = result.summary["settings"]
        self.step_s, self.result = self.settings["step_s"], result
        nodes = project.network.nodes
        self.place = dict(zip(nodes["node_id"], nodes["x"] + 1j * nodes["y"], strict=True))
        self.roads, self.queues, self.regions = {}, {}, defaultdict(float)
        self.real, self.period = self.settings["geometry"] == "real", max(6 / self.step_s, 1)
        pairs = zip(result.roads["link_id"], result.roads["opposite_link_id"], strict=True)
        pairs = [(a, b) for a, b in pairs if pd.notna(b) and a < b]
        for link in project.network.links.query("not connector").itertuples():
            ends, name = nodes["node_id"][[link.from_node, link.to_node]], int(link.link_id)
            fewest = max(self.settings["min_cells"], 2 * any(name in pair for pair in pairs))
            pockets = project.network.pockets.get(link.Index, ())
            pockets = {p.lane: round(264 / MILE * min(p.length_m, link.length_m)) for p in pockets}
            self.roads[name] = Road(name, *ends, link.lanes, pockets=pockets, **self.physics(link, fewest))
        self.pairs = [(self.roads[a], self.roads[b]) for a, b in pairs]
        self.turns = {
            (self.roads[a + 1], self.roads[b + 1]): t for (a, b), t in project.network.turns.items()
        }
        for road in self.roads.values():
            lanes = {onto: set(turn.lanes) for (entry, onto), turn in self.turns.items() if entry is road}
            if road.pockets or any(len(own) < road.built for own in lanes.values()):
                road.marked = lanes
        for name, turns in approaches_of(project, self.settings).items():
            self.roads[name].further_back = [(self.roads[a], self.roads[b]) for a, b in turns]
        turns = result.movements.dropna()
        self.masks = dict(
            zip(zip(turns["from_link_id"], turns["to_link_id"], strict=True), turns["regions"], strict=True)
        )
        self.entries, self.arrivals, self.lane_changes, self.creeps = {}, {}, [], 0
        self.expected = self.expectations(previous) if previous else {}

    def physics(self, link, fewest):
        capacity, cell_m = link.capacity_vph * self.step_s / 3600, link.free_speed_mps * self.step_s
        steps, holds = link.length_m / cell_m, 264 / MILE * link.length_m
        if not self.real:
            size = max(fewest, round(steps))
            return {"capacity": capacity, "storage": 264 / MILE * cell_m, "size": size, "time": size}
        size = max(fewest, math.floor(min(steps, holds / 2) + 1e-6))
        flow, stay = min(capacity, 264 / MILE * cell_m / 3), max(steps / size, 1)
        storage = max(holds / size, math.ceil(flow * link.lanes * (stay + 1) - DUST) / link.lanes)
        wave = min(max(0.5 * size / steps, flow / (storage - flow * stay)), 1)
        return {
            "capacity": capacity,
            "storage": storage,
            "size": size,
            "time": steps,
            "wave": wave,
            "whole": False,
        }

    def enter(self, road, vehicle, tick):
        turn = self.turns.get((road, vehicle.wants))
        penalty = turn.penalty_s / self.step_s if turn else 0
        steps = max(road.time + penalty, road.size) if self.real else road.time + math.floor(penalty + 0.5)
        vehicle.due, vehicle.request = tick + round(steps * TICKS_PER_STEP) * (road.tail is not None), None
        road.vehicles.insert(sum(other.due <= vehicle.due for other in road.vehicles), vehicle)
        road.counts[0] += 1

    def near(self, road, step):
        """The vehicles that lane control sees at the end of a road."""
        cells = math.ceil(self.period * road.size / max(road.time, road.size) - DUST)
        return road.due_by(step + self.period)[: sum(road.counts[-cells:])]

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
        return (
            min(load / max(60 / self.step_s, road.size, road.time) + inflow, outflow)
            - road.capacity * road.middle
        )

    def load(self):
        departures = defaultdict(list)
        for trip in self.result.trips.itertuples():
            departures[round(trip.depart_s / self.step_s * TICKS_PER_STEP) // TICKS_PER_STEP].append(trip)
        for step in range(round(self.result.summary["end_s"] / self.step_s)):
            for trip in departures[step]:
                self.depart(trip)
            if self.settings["policy"] in ("max-pressure-dlr", "mdp") and step % math.ceil(self.period) == 0:
                for pair in self.pairs:
                    if (step - pair[0].changed_at) * self.step_s >= self.settings["reversal_hold_s"]:
                        self.reverse(*pair, step)
            approaches = defaultdict(list)
            for road in self.everywhere:
                approaches[road.head].append(road)
            crept = self.creep(step)
            granted = [grant for roads in approaches.values() for grant in self.reserve(roads, step, crept)]
            self.move(crept + granted, step)
            for road, *_ in crept:
                road.close_up()
        return self

    def creep(self, step):
        """Every 4 s, let the front vehicles go where full roads wait for one another in a ring."""
        period = math.ceil(4 / self.step_s)
        if not self.settings["creeping"] or step % period:
            return []
        waits_for = {r: r.vehicles[0].wants for r in self.roads.values() if r.is_stalled(step, period)}
        while ends := [road for road, onto in waits_for.items() if not {onto} <= waits_for.keys()] + [
            road for road in waits_for if road not in waits_for.values()
        ]:
            del waits_for[ends[0]]
        crept = [(road, road.vehicles[0], step * TICKS_PER_STEP) for road in waits_for]
        for road, vehicle, tick in crept:
            road.clocks[None] = max(road.clocks[None], step) + 1 / road.carries(-1)
            road.left_at, vehicle.due = tick, math.inf
        self.creeps += len(crept)
        return crept

    @property
    def everywhere(self):
        return [*self.roads.values(), *self.queues.values()]

    def depart(self, trip):
        path = [self.roads[link] for link in self.result.paths["link_ids"][trip.path_id][1:-1]]
        queue = self.queues.setdefault((trip.origin, path[0]), Road(None, None, path[0].tail))
        self.enter(queue, Vehicle(trip.vehicle_id, path), round(trip.depart_s / self.step_s * TICKS_PER_STEP))

    def waiting_for(self, road, step):
        feeders = [other for other in self.everywhere if other.head == road.tail]
        return sum(vehicle.wants is road for feeder in feeders for vehicle in self.near(feeder, step))

    def wanted_middle(self, one, other, step):
        """(38), or the saturation rule of the MDP heuristic."""
        total, pair = one.built + other.built, (one, other)
        loads = [len(road.vehicles) + self.waiting_for(road, step) for road in pair]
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
            served = min(loads[0], one.capacity * lanes * max(one.size, one.time))
            served += min(loads[1], other.capacity * (total - lanes) * max(other.size, other.time))
            return round(served - pull * abs(lanes - one.built), 7)

        return max((n for n in (one.middle, one.middle - 1, one.middle + 1) if 0 < n < total), key=omega)

    def reverse(self, one, other, step):
        """Among the feasible layouts (33) with the wanted middle, or else the present, maximise (39)."""
        total = one.built + other.built
        waiting = {road: self.waiting_for(road, step) for road in (one, other)}

        def layout(middle, bays):
            lanes = [middle - bays[1], *[middle] * (one.size - 2), middle + bays[0]]
            return {one: lanes, other: [total - n for n in reversed(lanes)]}

        def feasible(lanes):
            return all(
                n >= 1
                and road.counts[cell] <= road.most(cell, n)  # (34)
                and abs(n - lanes[road][max(cell - 1, 0)]) <= 1  # (37a)
                and abs(n - road.lanes[cell]) <= 1  # (37b)
                for road in lanes
                for cell, n in enumerate(lanes[road])
            )

        def omega(middle, bays):
            value, lanes = 0.0, layout(middle, bays)
            for road, opposite, bay in ((one, other, bays[0]), (other, one, bays[1])):
                queue = len(self.near(road, step))
                value += min(queue, road.capacity * self.period * lanes[road][-1])
                value += min(waiting[opposite], opposite.capacity * self.period * lanes[opposite][0])
                adds_outflow = queue > road.capacity * self.period * (lanes[road][-1] - 1) + DUST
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
            road.lanes, one.changed_at = lanes, step if changes else one.changed_at

    def regions_of(self, road, onto):
        """Name each region after the leg at which it starts, going anticlockwise.

        Real geometry splits regions, which has tests of its own: those are taken from the result.
        """
        node = road.head
        if self.real:
            mask = self.masks.get((road.name, onto and onto.name), 0)
            return [(node, bit) for bit in range(32) if mask >> bit & 1]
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
        carries = road.carries(-1) + road.capacity * len(road.pockets)
        return 1 / (min(carries, onto.carries(0)) if narrower else carries)

    def priority(self, road, vehicle, step):
        onto = vehicle.wants
        if self.settings["policy"] in ("fcfs", "mdp"):
            return 0.0
        if vehicle.due > step * TICKS_PER_STEP:
            return -math.inf
        if onto is None:
            return pressure(road, onto) / DUST
        receiving = max(onto.receiving(), DUST)
        share = len(self.regions_of(road, onto)) * self.region_time(road, onto) + 1 / receiving
        return pressure(road, onto) / share

    def reserve(self, approaches, step, crept):
        """Grant greedily among the vehicles at the front of each lane."""
        offers, granted = [], []
        behind = {road: road.due_by(step + 1) for road in approaches}
        fronts, offered = defaultdict(dict), Counter(road for road, *_ in crept)

        def step_up(road):
            vehicle, lane = behind[road].pop(0) if behind[road] else None, None
            if road.marked or road.pockets:
                vehicle, lane = road.next_in_lanes(fronts[road], step)
            if vehicle and offered[road] < road.counts[-1]:
                offered[road] += 1
                fronts[road][lane] = vehicle
                vehicle.request = vehicle.request or (
                    max(step * TICKS_PER_STEP, vehicle.due),
                    len(granted),
                    vehicle.number,
                )
                offers.append((-self.priority(road, vehicle, step), vehicle.request, road, vehicle, lane))

        for road in approaches:
            for _ in range(road.lanes[-1] + len(road.pockets)):
                step_up(road)
        while offers:
            offers.sort()
            *_, road, vehicle, lane = offers.pop(0)
            onto, regions = vehicle.wants, self.regions_of(road, vehicle.wants)
            arrive, turn = max(vehicle.due / TICKS_PER_STEP, step), self.turns.get((road, onto))
            headways = {lane: 1 / (road.capacity if lane else road.carries(-1))}
            if turn and turn.capacity_vph:
                whole_road = road.carries(-1) + road.capacity * len(road.pockets)
                headways[onto] = 1 / min(turn.capacity_vph * self.step_s / 3600, whole_road)
            at_line, ahead = (
                max(arrive, *(road.clocks[gate] for gate in headways)),
                (self.period - 1) * self.real,
            )
            time = max([at_line, *(self.regions[region] for region in regions)])
            if at_line >= step + 1 - 1e-6 or time >= step + 1 + ahead - 1e-6:
                continue
            if onto and not onto.admits(0, sum(other.wants is onto for _, other, _ in crept + granted)):
                continue
            for gate, headway in headways.items():
                road.clocks[gate] = road.used[gate] = max(road.clocks[gate], arrive) + headway
            for region in regions:
                self.regions[region] = max(self.regions[region], arrive) + self.region_time(road, onto)
            tick = (
                min(int(time * TICKS_PER_STEP + 0.5), int((step + 1 + ahead) * TICKS_PER_STEP) - 1)
                if self.real
                else step * TICKS_PER_STEP
            )
            if not lane:
                tick = road.left_at = max(tick, road.left_at)
            granted.append((road, vehicle, tick))
            fronts[road].pop(lane, None)
            vehicle.due = math.inf  # it has gone, but counts until the step ends
            step_up(road)
        return granted

    def move(self, granted, step):
        """(25), with all flows worked out before any vehicle moves."""
        flows = Counter((vehicle.wants, 0) for _, vehicle, _ in granted)
        for road in self.roads.values():
            for cell in range(road.size):
                while cell and flows[road, cell] < road.counts[cell - 1]:
                    if not road.admits(cell, flows[road, cell]):
                        break
                    flows[road, cell] += 1
                if not (flows[road, cell] or road.debt[cell, "capacity"] or road.debt[cell, "wave"]):
                    continue
                for kind, budget in road.budgets(cell).items():
                    debt = road.debt[cell, kind] + flows[road, cell] * VEHICLE - budget
                    road.debt[cell, kind] = min(max(debt, 0), VEHICLE)
        for road in self.roads.values():
            for cell in range(road.size - 1, 0, -1):
                road.counts[cell] += flows[road, cell]
                road.counts[cell - 1] -= flows[road, cell]
        for road, vehicle, _ in granted:
            road.vehicles.remove(vehicle)
            road.counts[-1] -= 1
        for _, vehicle, tick in granted:
            if vehicle.ahead:
                onto = vehicle.ahead.pop(0)
                self.enter(onto, vehicle, tick)
                self.entries[vehicle.number, onto.name] = tick * self.step_s / TICKS_PER_STEP
            else:
                self.arrivals[vehicle.number] = tick * self.step_s / TICKS_PER_STEP
