"""Motorways and timed speeds. Ramps have one lane, and lie by the kerb. A weave is one road."""

import math
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from tests.helpers.reference.roads import MILE, TICKS_PER_STEP, breakpoint_share, speed_share


class Motorways:
    def __init__(self, project, roads, settings):
        self.step_s, self.drop = settings["step_s"], settings["capacity_drop"]
        self.changes = settings["changes"] or []
        links = project.network.links.query("not connector").itertuples()
        self.link = {roads[int(link.link_id)]: link for link in links}
        self.mainline = [road for road, link in self.link.items() if link.facility_type == "motorway"]
        ramps = [road for road, link in self.link.items() if link.facility_type == "motorway_link"]
        self.before = {b: a for a in self.mainline for b in self.mainline if a.head == b.tail}
        self.after = {a: b for b, a in self.before.items()}
        self.entrance = {road: ramp for road in self.before for ramp in ramps if ramp.head == road.tail}
        self.exit = {road: ramp for road in self.after for ramp in ramps if ramp.tail == road.head}
        self.entries, self.clocks, self.broken_down = defaultdict(list), Counter(), set()
        self.crossing, self.flow, self.latest, self.share = Counter(), Counter(), Counter(), {}
        self.leader = Counter()
        self.opening, self.places, self.left = Counter(), {}, Counter()
        self.approaches = {ramp: self._approach(road) for road, ramp in self.exit.items()}
        for road in {road for roads in self.approaches.values() for road in roads}:
            road.marked = {self.after[road]: set(range(1, road.built + 1))}
        for road, ramp in self.exit.items():
            through = set(range(1, min(self.after[road].built, road.built) + 1))
            road.marked = {self.after[road]: through, ramp: {road.built}}

    def _approach(self, road):
        """Give the roads of the last 2 km before an exit, going upstream."""
        roads = [road]
        while roads[-1] in self.before and sum(self.link[each].length_m for each in roads) < 2000:
            roads.append(self.before[roads[-1]])
        return roads

    def _bound_for(self, road, vehicle):
        """Give the exit that a vehicle takes, if it is on that exit's approach."""
        return next((ramp for ramp in vehicle.ahead if road in self.approaches.get(ramp, ())), None)

    def _behind_queue(self, road, vehicle):
        """Give the free places in the queue that a vehicle must join on the next road, or None."""
        is_full = road.counts[0] >= road.most(0, road.lanes[0])
        return None if is_full else self.places.get((vehicle.wants, self._bound_for(road, vehicle)))

    def lanes_to_keep(self, road, vehicle):
        return None if self._behind_queue(road, vehicle) is None else {max(road.marked[vehicle.wants])}

    def free_at(self, road, vehicle):
        places = self._behind_queue(road, vehicle)
        return math.inf if places is not None and places <= 0 else self.clocks[vehicle.wants]

    def let_in(self, road, vehicle, arrive):
        onto, ramp = vehicle.wants, self._bound_for(road, vehicle)
        self.left[road, ramp] += 1
        if (onto, ramp) in self.places:
            self.places[onto, ramp] -= 1
        share = self.share.get(onto, 1) * (1 - self.drop * (onto in self.broken_down))
        if share < 1:
            self.clocks[onto] = max(self.clocks[onto], arrive) + 1 / (share * onto.carries(0))

    def end_step(self):
        self.places = {}
        for ramp, roads in self.approaches.items():
            for road in roads:
                count, room = sum(ramp in each.ahead for each in road.vehicles), road.storage * road.size
                still_opening = self.opening[road, ramp] * (1 - road.wave / road.size)
                self.opening[road, ramp] = still_opening + self.left[road, ramp] if count else 0
                if count > 0.3 * room:
                    self.places[road, ramp] = math.ceil(room - count - self.opening[road, ramp])
        self.left.clear()

    def slowing(self, came_from, road, vehicle, tick):
        """Take in a vehicle that enters a road, and give the ticks that it needs beyond free flow."""
        self._note_queue(came_from, road, vehicle)
        slowings = [self._by_the_clock(road, tick)]
        if road in self.mainline:
            self.entries[road].append(tick)
            if road in self.entrance and road in self.exit:
                slowings.append(self._weave(came_from, road, vehicle, tick))
            slowings.append(self._by_flow(road, tick))
        return round(max(slowings))

    def _note_queue(self, came_from, road, vehicle):
        late_s = vehicle.late * self.step_s / TICKS_PER_STEP
        held_up = late_s > min(5, 0.1 * came_from.least_time * self.step_s)
        counts = held_up and (came_from in self.mainline or came_from.tail is None)
        vehicle.queued = vehicle.queued + vehicle.late if counts else 0
        if came_from in self.mainline and not held_up:
            self.broken_down.discard(road)
        elif came_from in self.mainline and vehicle.queued * self.step_s >= 60 * TICKS_PER_STEP:
            self.broken_down.add(road)

    def _by_the_clock(self, road, tick):
        """Drive the road a step at a time."""
        link = self.link[road]
        own = [change for change in self.changes if link.link_id in change["links"]]
        now, left_m = tick / TICKS_PER_STEP, link.length_m
        while own:
            step = math.floor(now)
            timed = [c["speed_kph"] / 3.6 for c in own if c["from"] <= step * self.step_s < c["to"]]
            per_step_m = (timed[0] if timed else link.free_speed_mps) * self.step_s
            if left_m <= per_step_m * (step + 1 - now):
                return (now + left_m / per_step_m - road.time) * TICKS_PER_STEP - tick
            left_m -= per_step_m * (step + 1 - now)
            now = step + 1
        return 0

    def _by_flow(self, road, tick):
        """Follow the waves of the curve's six straight pieces, and that of the last vehicle's leader."""
        link, entries = self.link[road], self.entries[road]
        capacity, bend = road.carries(0) * self.share.get(road, 1), breakpoint_share(link)
        shares = [bend + (1 - bend) * k / 6 for k in range(7)]
        points = [(capacity * q, capacity * q * road.time / speed_share(link, q)) for q in shares]
        waves = {0: road.least_time}  # their steps, by the vehicles that pass them
        for (flow, vehicles), (more_flow, more_vehicles) in pairwise(points):
            steps = (more_vehicles - vehicles) / (more_flow - flow)
            waves[flow * steps - vehicles] = steps
        if (same := self.leader[road] + 1) < max(waves):
            waves[same] = np.interp(same, list(waves), list(waves.values()))
        leave = free = tick + road.least_time * TICKS_PER_STEP
        self.leader[road] = 0
        for ahead, steps in sorted(waves.items()):
            part, whole = math.modf(ahead)
            if ahead and whole + 2 <= len(entries):
                set_out = (1 - part) * entries[-1 - int(whole)] + part * entries[-2 - int(whole)]
                if set_out + steps * TICKS_PER_STEP > leave:
                    leave, self.leader[road] = set_out + steps * TICKS_PER_STEP, ahead
        return min(leave, tick + road.time / speed_share(link, 1) * TICKS_PER_STEP) - free

    def _weave(self, came_from, road, vehicle, tick):
        """Equations 13-4, 13-5, 13-7 and 13-21 of the Highway Capacity Manual, with two weaving lanes."""
        link, seen = self.link[road], len(self.entries[road])
        length_ft, per_hour, memory = link.length_m / 0.3048, 3600 / self.step_s, 180 / self.step_s
        has_own_lane = road.built > min(self.before[road].built, self.after[road].built)
        if length_ft > 3000 and not has_own_lane:
            return 0
        crosses = (came_from is self.entrance[road]) != (vehicle.wants is self.exit[road])
        self.crossing[road] += (crosses - self.crossing[road]) / min(seen, 200)
        since = max(tick / TICKS_PER_STEP - self.latest[road], 0)
        self.flow[road] = (self.flow[road] + (seen > 1) / memory) * math.exp(-since / memory)
        self.latest[road] += since

        ratio = self.crossing[road]
        lost = 438.2 * (1 + ratio) ** 1.6 - 0.0765 * length_ft - 119.8 * 2
        self.share[road] = 1
        if lost <= 0 or not ratio:
            return 0
        applies = has_own_lane * min(ratio / 0.05, 1)
        self.share[road] = min(
            1 - applies * lost / link.capacity_vph, 2400 / ratio / (link.capacity_vph * road.built)
        )
        flow_vph, free_mph = self.flow[road] * per_hour, link.free_speed_mps * 3600 / MILE
        speed_mph = free_mph - applies * (0.0072 * ratio * flow_vph + 0.0048 * flow_vph / road.built)
        at_capacity = max(road.time / speed_share(link, 1), road.least_time) / self.share[road]
        steps = min(road.least_time / max(speed_mph / free_mph, 0.5), at_capacity)
        return (steps - road.least_time) * TICKS_PER_STEP
