"""Lane reversal."""

import math
from collections import Counter
from itertools import product

from tests.helpers.reference.roads import DUST, pressure


class Reversal:
    """The part of `Reference` that sets the lanes."""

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
