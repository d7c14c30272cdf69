"""The capacity of each turn, from the rules by which the engine lets vehicles pass.

A turn uses several things that it may share: its lanes in their green and their gaps, its own limit, conflict
regions, a narrow road inside the junction, and its exit. Each is in use for a share X of its time. With the
highest of those, a flow v has the capacity v / X. For a lane group that is the Highway Capacity Manual's

    X = v / (s N g / C)

A queue that reaches back from the next junction is not among the limits. Flows are in vehicles per step.
"""

import numpy as np

from dta.assignment.equilibrium import Iteration
from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.layout.today.signals import signal_of
from dta.loading.records import FCFS
from dta.loading.today import allway
from dta.loading.today.gaps import LEAST_UNIMPEDED
from dta.results.signalplan import green_shares
from dta.support.arrays import Array, spans

_AFTER_GREEN = 2  # vehicles that wait for a gap, and leave when the green ends
_TINY = 1e-9
_ROUNDS = 12  # in which the headways of turns that depend on one another settle


def _bits(masks: Array) -> tuple[Array, Array]:
    """Give the place of the mask and the number of each bit that is set."""
    which, bit = np.nonzero(masks[:, None] >> np.arange(int(masks.max(initial=0)).bit_length()) & 1)
    return which, bit


def _shared(group: Array, use: Array) -> Array:
    """Give each user the sum over its group."""
    return np.bincount(group, use)[group] if len(group) else use


class Capacities:
    """What does not change over a loading is worked out once."""

    def __init__(self, problem: AssignmentProblem, best: Iteration) -> None:
        self._supply, self._streets = supply, streets = best.supply, problem.layout.streets
        movements = supply.movements
        self._step_s = problem.settings.step
        self._charge_narrower = problem.parameters.charge_narrower
        self._shares = green_shares(problem, best.loading).clip(_TINY)
        self._link = link = supply.links[streets.from_link]
        self._signal = signal_of(supply.links, movements)
        self._green = self._shares[self._signal]

        # A turn's lane group is its lanes and those of the turns that share one with it.
        count = (link["end_movement"] - link["first_movement"]).astype(np.int32)
        own = np.repeat(np.arange(len(movements)), count)
        other = spans(link["first_movement"].astype(np.int64), count)
        masks = np.where(link["marked_lanes"] > 0, movements["lanes"], 1).astype(np.int64)
        group = masks.copy()
        np.bitwise_or.at(group, own, masks[other] * (masks[own] & masks[other] != 0))
        self._groups = []
        for lanes in (masks, group):
            within = masks[other] & ~lanes[own] == 0
            marked = np.bincount(_bits(lanes)[0], minlength=len(movements)) - (
                link["most_lanes"] - link["lanes"]
            )
            width = np.where(link["marked_lanes"] > 0, np.maximum(marked, 1), link["lanes"])
            self._groups.append((own[within], other[within], width))

        # Human drivers reserve the regions of all turns. Turns that have green at other times do not compete.
        mixing = supply.mixing[streets.from_link]
        human = float(problem.human.mean()) * ((link["control"] >= FCFS) & ~link["mixed"])
        regions = np.where(link["mixed"], 0, movements["regions"]).astype(np.int64)
        user, region = _bits(np.where(human > 0, mixing["all_regions"], regions))
        automated = np.where(human > 0, (1 - human) * mixing["automated_time"], 1.0)
        weight = (human * mixing["human_time"])[user] + automated[user] * (regions[user] >> region & 1)
        begins = np.append(supply.windows["start"][supply.signals["first_window"]], 0.0)[self._signal]
        keys = np.column_stack([link["first_region"][user] + region, begins[user], self._green[user]])
        self._regions = user, np.unique(keys, axis=0, return_inverse=True)[1].ravel(), weight

    def at(self, flow: Array, lanes: Array, start: float, end: float) -> Array:
        """Give each movement's capacity between two steps. `lanes` are those of the user's links then."""
        supply, streets, link, green = self._supply, self._streets, self._link, self._green
        movements = supply.movements
        per_lane = self._lane_capacities(start, end)
        now = np.append(lanes[streets.roads.last_row], 1.0)[streets.link_road].clip(_TINY)
        widened = (now / np.maximum(supply.links["lanes"], 1))[streets.from_link]
        saturation_flow = per_lane[streets.from_link]

        busy = flow / (self._lane_rates(flow, saturation_flow) * widened)
        abreast = np.append(supply.signs["lanes"], 0)[movements["sign"]] * (link["marked_lanes"] == 0)
        uses = [np.bincount(own, busy[other], len(flow)) / width for own, other, width in self._groups]
        uses += [busy * (abreast > 0) / np.maximum(abreast, 1), flow * movements["headway"] / green]
        uses.append(_shared(movements["throat"] + 1, flow * movements["throat_headway"]))

        goes_on, ahead = streets.to_link >= 0, np.maximum(streets.to_link, 0)
        exit_time = goes_on / (per_lane * now)[ahead]
        # However short a green is, its exit takes one vehicle.
        in_green = np.minimum(exit_time, supply.streams["mean_green"]) if len(supply.streams) else exit_time
        uses += [_shared(ahead, flow * exit_time), flow * in_green / green]

        held = link["head_share"] / (saturation_flow * (now[streets.from_link] + link["pockets"]))
        if self._charge_narrower:
            held = np.maximum(held, exit_time * supply.links["tail_share"][ahead])
        user, region, weight = self._regions
        highest = np.max(uses, axis=0)
        held *= flow * (streets.from_road != NONE) / green
        np.maximum.at(highest, user, _shared(region, held[user] * weight))
        capacity = flow / np.maximum(highest, _TINY)
        return np.where(capacity < 1e3 * _TINY, 0.0, capacity)

    def _lane_capacities(self, start: float, end: float) -> Array:
        """Give each link's saturation flow of one lane, with the timetable's changes."""
        changes = self._supply.link_changes
        mean = self._supply.links["lane_capacity"].copy()
        latest = mean.copy()
        for change in changes[changes["step"] < end]:
            link = change["link"]
            lasts = min((end - change["step"]) / (end - start), 1.0)
            mean[link] += (change["lane_capacity"] - latest[link]) * lasts
            latest[link] = change["lane_capacity"]
        return mean.clip(_TINY)

    def _lane_rates(self, flow: Array, saturation_flow: Array) -> Array:
        """Give what one lane would carry of each movement alone: in its green, in gaps and after green."""
        supply, rates = self._supply, saturation_flow * self._green
        if len(supply.streams):
            at_lights = np.minimum(
                supply.streams["turn_time"] / saturation_flow, supply.streams["mean_green"]
            )
            saturation_flow = np.where(self._link["signal"] != NONE, 1 / at_lights, saturation_flow)
            rates = saturation_flow * self._green
        yields = np.flatnonzero(supply.movements["sign"] != NONE)
        signs = supply.signs[supply.movements["sign"][yields]]
        timed = (signs["signal"] != NONE) | (self._signal[yields] == NONE)
        in_gaps = np.minimum(self._shares[signs["signal"]], self._green[yields]) * timed
        count = (signs["end_conflict"] - signs["first_conflict"]).astype(np.int32)
        conflicts = supply.conflicts[spans(signs["first_conflict"].astype(np.int64), count)]
        sign = np.repeat(np.arange(len(signs)), count)
        other = conflicts["movement"]
        overlap = np.minimum(self._shares[conflicts["signal"]] / np.maximum(in_gaps[sign], _TINY), 1.0)
        against = np.bincount(sign, flow[other] * conflicts["weight"] * overlap, len(signs)).clip(_TINY)

        # At lights the gaps begin when the queue that has the right of way has cleared.
        ratio = (flow / (saturation_flow * self._groups[0][2]))[other].clip(max=0.99)
        clearing = np.zeros(len(signs))
        red = (1 - self._green[other]) * (conflicts["weight"] > 0) * (conflicts["signal"] != NONE)
        np.maximum.at(clearing, sign, ratio * red / (1 - ratio))
        service = np.exp(np.minimum(against * signs["critical_gap"], 20)) / against
        service *= -np.expm1(-against * signs["follow_up"])
        service = np.maximum(service, np.maximum(signs["follow_up"], 1 / saturation_flow[yields]))
        if conflicts["impedes"].any() or signs["all_way"].any():
            service = self._among_others(flow, yields, service, sign, conflicts)
        cycle = np.append(supply.signals["cycle"], np.inf)[self._signal[yields]]
        after_green = _AFTER_GREEN / cycle * (in_gaps > 0) * (self._green[yields] < 1)
        gained = (
            np.maximum(in_gaps - clearing, 0) / (service + signs["stop"] * (signs["own_green"] != NONE))
            + after_green
        )
        rates[yields] += np.minimum(gained - in_gaps * saturation_flow[yields], 0)
        return rates.clip(_TINY**2)

    def _among_others(self, flow: Array, yields: Array, alone: Array, sign: Array, conflicts: Array) -> Array:
        """Lengthen the headways of the movements that `yield` by the queues of others that give way too."""
        signs, from_link = self._supply.signs[self._supply.movements["sign"][yields]], self._streets.from_link
        other, count = conflicts["movement"], len(yields)
        keys, approach = np.unique(sign * len(self._supply.links) + from_link[other], return_inverse=True)
        owner, opposite = keys // len(self._supply.links), np.bincount(approach, conflicts["opposite"]) > 0
        service, busy = alone, np.zeros(len(flow))
        for _ in range(_ROUNDS):
            busy[yields] = flow[yields] * service / signs["lanes"]
            free = np.log((1 - busy[other] * conflicts["impedes"]).clip(_TINY))
            service = alone / np.exp(np.bincount(sign, free, count)).clip(LEAST_UNIMPEDED)

            # At an all-way stop, the chance that just some approaches have a vehicle follows from their odds.
            occupied = np.bincount(approach, busy[other]).clip(max=1 - 1e-4)
            odds = occupied / (1 - occupied)
            nobody = np.exp(np.bincount(owner, np.log1p(-occupied), count))
            ahead, across, squares = (
                np.bincount(owner, x, count) for x in (odds * opposite, odds * ~opposite, odds**2)
            )
            chances = nobody * np.array(
                [np.ones(count), ahead, across, ((ahead + across) ** 2 - squares) / 2]
            )
            headways_s = np.array([allway.ALONE_S, allway.OPPOSED_S, allway.CROSSED_S, allway.TWO_OTHERS_S])
            mean_s = headways_s @ chances + allway.THREE_OTHERS_S * (1 - chances.sum(axis=0))
            service = service + signs["all_way"] * (mean_s - allway.ALONE_S) / self._step_s
        return service
