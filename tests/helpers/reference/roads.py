"""Vehicles, and roads with their cells and lanes."""

import math
from collections import Counter
from dataclasses import dataclass, field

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
    late: int = 0  # the ticks by which it left its last road after it was due
    queued: int = 0  # those of all the roads in its present queue
    units: float = 1.0  # the cars whose time it takes
    places: int = 1  # in the cells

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
    entering: int = 0  # places that have yet to follow their vehicles' fronts onto the road
    leaving: int = 0  # and off it

    def __post_init__(self):
        self.vehicles = []  # in the order in which they are due
        self.counts = [0] * self.size
        self.lanes = [self.built] * self.size
        self.middle = self.built
        self.changed_at = -math.inf

    @property
    def least_time(self):
        return max(self.time, self.size) if self.tail is not None else 0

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

    def next_in_lanes(self, fronts, step, lanes_to_keep):
        """Find the first vehicle that can reach a free lane of its turn. `fronts` holds the lanes in use."""
        numbers = sorted([*self.pockets, *range(1, self.built + 1)])
        room = {n: self.pockets.get(n, math.ceil(self.storage * self.size - DUST)) for n in numbers}
        free, queued = set(numbers) - set(fronts), Counter(fronts.keys())
        for vehicle in self.due_by(step + 1):
            own = lanes_to_keep(self, vehicle) or self.marked.get(
                vehicle.wants, set(range(1, self.built + 1))
            )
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
            queued[lane] += vehicle.places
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


def physics(link, settings, fewest):
    """Give a road's cells, with the default jam densities and wave speeds."""
    step_s = settings["step_s"]
    capacity, cell_m = link.capacity_vph * step_s / 3600, link.free_speed_mps * step_s
    jam = jam_density(link)
    steps, holds = link.length_m / cell_m, jam * link.length_m
    if settings["geometry"] == "paper":
        size = max(fewest, round(steps))
        return {"capacity": capacity, "storage": jam * cell_m, "size": size, "time": size}
    size = max(fewest, math.floor(min(steps, holds / 2) + 1e-6))
    slowest = speed_share(link, 1.0)
    ratio = min(capacity / (jam * cell_m - capacity / slowest), 1)
    flow = min(capacity, jam * cell_m * ratio / (1 + ratio / slowest))
    stay = max(steps / slowest / size, 1)
    storage = max(holds / size, math.ceil(flow * link.lanes * (stay + 1) - DUST) / link.lanes)
    wave = min(max(ratio * size / steps, flow / (storage - flow * stay - 0.1 / link.lanes)), 1)
    return {
        "capacity": capacity,
        "storage": storage,
        "size": size,
        "time": steps,
        "wave": wave,
        "whole": False,
    }


def jam_density(link):
    return (215 if "motorway" in link.facility_type else 264) / MILE


def breakpoint_share(link):
    return (1000 + 40 * (75 - link.free_speed_mps * 3600 / MILE)) / link.capacity_vph


def speed_share(link, flow_share):
    """The Highway Capacity Manual's speed over the free speed, at a share of the capacity."""
    if link.facility_type != "motorway":
        return 1.0
    at_capacity = link.capacity_vph / 45 / (link.free_speed_mps * 3600 / MILE)
    bend = breakpoint_share(link)
    return 1 - (1 - at_capacity) * (max(flow_share - bend, 0) / (1 - bend)) ** 2
