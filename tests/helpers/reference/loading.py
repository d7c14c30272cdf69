"""The step loop, and reservations."""

import math
from collections import Counter, defaultdict

import pandas as pd

from dta.engine import prepare
from dta.settings.run import make_settings
from tests.helpers.reference.motorways import Motorways
from tests.helpers.reference.reversal import Reversal
from tests.helpers.reference.roads import (
    DUST,
    TICKS_PER_STEP,
    VEHICLE,
    Road,
    Vehicle,
    jam_density,
    physics,
    pressure,
)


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


class Reference(Reversal):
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
            pockets = {p.lane: round(jam_density(link) * min(p.length_m, link.length_m)) for p in pockets}
            self.roads[name] = Road(
                name, *ends, link.lanes, pockets=pockets, **physics(link, self.settings, fewest)
            )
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
        self.motorways = Motorways(project, self.roads, self.settings)
        turns = result.movements.dropna()
        self.masks = dict(
            zip(zip(turns["from_link_id"], turns["to_link_id"], strict=True), turns["regions"], strict=True)
        )
        by_trip = result.trips.sort_values(["origin", "destination", "vehicle_id"])
        self.rank = by_trip.groupby("use").cumcount().to_dict()
        self.entries, self.arrivals, self.lane_changes, self.creeps = {}, {}, [], 0
        self.expected = self.expectations(previous) if previous else {}

    def places_of(self, trip):
        """The lorries of one trip after another take whole places that add up to their car units."""
        units = self.result.summary["by_use"][trip.use]["pce"]
        before = self.rank[trip.vehicle_id]
        return units, math.floor((before + 1) * units + 0.5) - math.floor(before * units + 0.5)

    def enter(self, road, vehicle, tick, slowing=0):
        turn = self.turns.get((road, vehicle.wants))
        penalty = turn.penalty_s / self.step_s if turn else 0
        steps = max(road.time + penalty, road.size) if self.real else road.time + math.floor(penalty + 0.5)
        vehicle.due, vehicle.request = (
            tick + round(steps * TICKS_PER_STEP) * (road.tail is not None) + slowing,
            None,
        )
        road.vehicles.insert(sum(other.due <= vehicle.due for other in road.vehicles), vehicle)
        road.counts[0] += 1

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
            self.motorways.end_step()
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
            road.clocks[None] = max(road.clocks[None], step) + vehicle.units / road.carries(-1)
            vehicle.late = tick - vehicle.due
            road.left_at, vehicle.due = tick, math.inf
        self.creeps += len(crept)
        return crept

    @property
    def everywhere(self):
        return [*self.roads.values(), *self.queues.values()]

    def depart(self, trip):
        path = [self.roads[link] for link in self.result.paths["link_ids"][trip.path_id][1:-1]]
        queue = self.queues.setdefault((trip.origin, path[0]), Road(None, None, path[0].tail))
        vehicle = Vehicle(trip.vehicle_id, path)
        vehicle.units, vehicle.places = self.places_of(trip)
        self.enter(queue, vehicle, round(trip.depart_s / self.step_s * TICKS_PER_STEP))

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
                vehicle, lane = road.next_in_lanes(fronts[road], step, self.motorways.lanes_to_keep)
            if vehicle and offered[road] < road.counts[-1] - road.leaving:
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
            time = max(time, self.motorways.free_at(road, vehicle))
            if at_line >= step + 1 - 1e-6 or time >= step + 1 + ahead - 1e-6:
                continue
            taken = sum(other.places for _, other, _ in crept + granted if other.wants is onto)
            if onto and not onto.admits(0, onto.entering + taken):
                continue
            for gate, headway in headways.items():
                road.clocks[gate] = road.used[gate] = max(road.clocks[gate], arrive) + headway * vehicle.units
            self.motorways.let_in(road, vehicle, arrive)
            for region in regions:
                self.regions[region] = (
                    max(self.regions[region], arrive) + self.region_time(road, onto) * vehicle.units
                )
            tick = (
                min(int(time * TICKS_PER_STEP + 0.5), int((step + 1 + ahead) * TICKS_PER_STEP) - 1)
                if self.real
                else step * TICKS_PER_STEP
            )
            if not lane:
                tick = road.left_at = max(tick, road.left_at)
            granted.append((road, vehicle, tick))
            fronts[road].pop(lane, None)
            vehicle.late = tick - vehicle.due
            vehicle.due = math.inf  # it has gone, but counts until the step ends
            step_up(road)
        return granted

    def move(self, granted, step):
        """(25), with all flows worked out before any vehicle moves."""
        flows = Counter((vehicle.wants, 0) for _, vehicle, _ in granted)
        for road, vehicle, _ in granted:
            road.leaving += (vehicle.places - 1) * (road.tail is not None)
            if vehicle.wants:
                vehicle.wants.entering += vehicle.places - 1
        rears_in, rears_out = Counter(), Counter()
        for road in self.roads.values():
            while road.entering and road.admits(0, flows[road, 0]):
                flows[road, 0] += 1
                rears_in[road] += 1
                road.entering -= 1
            if road.leaving:
                rears_out[road] = min(road.leaving, road.counts[-1] - sum(own is road for own, *_ in granted))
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
            road.counts[0] += rears_in[road]
            road.counts[-1] -= rears_out[road]
            road.leaving -= rears_out[road]
            for cell in range(road.size - 1, 0, -1):
                road.counts[cell] += flows[road, cell]
                road.counts[cell - 1] -= flows[road, cell]
        for road, vehicle, _ in granted:
            road.vehicles.remove(vehicle)
            road.counts[-1] -= 1
        for road, vehicle, tick in granted:
            if vehicle.ahead:
                onto = vehicle.ahead.pop(0)
                self.enter(onto, vehicle, tick, self.motorways.slowing(road, onto, vehicle, tick))
                self.entries[vehicle.number, onto.name] = tick * self.step_s / TICKS_PER_STEP
            else:
                self.arrivals[vehicle.number] = tick * self.step_s / TICKS_PER_STEP
