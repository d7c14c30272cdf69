"""The phases that dta adds or joins: one for a heavy left turn, and one plan for lights close together."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dta.layout.roads import NONE
from dta.layout.today.plans import Stage, Timing, together
from dta.layout.today.signals import Lights
from dta.support.arrays import Array

# The Highway Capacity Manual's planning rule: a left turn is protected above this flow, or above this product
# of its flow and the oncoming one, by the oncoming lanes.
_HEAVY_VPH, _CROSS_PRODUCT = 240.0, (50_000.0, 90_000.0, 110_000.0)
# A lighter turn mostly leaves at the ends of the greens, and a lighter flow holds no turn up.
_LIGHT_VPH = 100.0
_CLOSE_M, _CLOSE_ON_RING_M = 60.0, 150.0
_MOST_JOINED, _MOST_ORDERS = 8, 5000


class Platoons(NamedTuple):
    """The vehicles per step that make one movement at lights, and `steps` later their next."""

    before: Array
    after: Array
    flow: Array
    steps: Array


def with_turn_phases(lights: Lights, timing: Timing, flow: Array) -> Timing:
    """Let a heavy turn across the traffic lead its phase, or lag it. It still takes gaps in between."""
    ways = lights.ways
    vph = flow * 3600 / lights.settings.step
    stages = []

    def is_heavy(movement: int, stage: Stage) -> bool:
        others = lights.goes_before(movement, stage)
        lanes = max((ways.lanes[ways.from_link[k]] for k in others), default=1)
        product = vph[movement] * vph[others].sum()
        return min(vph[movement], vph[others].sum()) > _LIGHT_VPH and (
            vph[movement] > _HEAVY_VPH or product > _CROSS_PRODUCT[min(lanes, len(_CROSS_PRODUCT)) - 1]
        )

    for stage in timing.stages:
        heavy = frozenset(movement for movement in stage.movements if is_heavy(movement, stage))
        entries = sorted({ways.entry[movement] for movement in heavy})
        if len(entries) > 1 and all(_has_own_lanes(lights, movement) for movement in heavy):
            own = [
                frozenset(
                    movement
                    for movement in stage.movements
                    if ways.across(movement) and _has_own_lanes(lights, movement)
                )
            ]
        else:
            own = [
                frozenset(movement for movement in stage.movements if ways.entry[movement] == entry)
                for entry in entries
            ]
        # In a shared lane, whoever is at the front keeps a phase on for those behind.
        apart = frozenset(movement for movement in heavy if _has_own_lanes(lights, movement))
        added = [
            stage._replace(
                movements=movements, passive=movements - heavy if movements & apart else frozenset()
            )
            for movements in own
        ]
        stages += [*added[:1], stage._replace(passive=apart), *added[1:]]
    return timing._replace(stages=tuple(stages))


def _has_own_lanes(lights: Lights, movement: int) -> bool:
    link = lights.bare.links[lights.ways.from_link[movement]]
    lanes = lights.bare.movements["lanes"]
    others = (k for k in range(link["first_movement"], link["end_movement"]) if lights.ways.to_link[k] >= 0)
    return bool(lanes[movement]) and not any(
        lanes[k] & lanes[movement] and not lights.ways.across(k) for k in others
    )


def close_groups(lights: Lights, timings: list[Timing]) -> list[list[int]]:
    """Group the plans whose lights lie close together, as places in the list. Each touches one before."""
    streets = lights.ways.streets
    plan_of = {node: place for place, timing in enumerate(timings) for node in timing.nodes}
    roads = streets.link_road[streets.link_road != NONE]
    roads = roads[streets.roads.length_m[roads] <= np.where(streets.ring[roads], _CLOSE_ON_RING_M, _CLOSE_M)]
    groups = {place: [place] for place in range(len(timings))}
    near = defaultdict(set)
    for road in roads[np.argsort(streets.roads.length_m[roads], kind="stable")].tolist():
        one, other = (
            plan_of.get(streets.junction[end[road]], NONE) for end in (streets.roads.tail, streets.roads.head)
        )
        if NONE in (one, other):
            continue
        if groups[one] is not groups[other] and len(groups[one]) + len(groups[other]) <= _MOST_JOINED:
            groups |= dict.fromkeys(members := groups[one] + groups[other], members)
        near[one].add(other)
        near[other].add(one)
    ordered = []
    for place, members in groups.items():
        if place == min(members):
            chain = [max(sorted(members), key=lambda k: len(timings[k].stages))]
            for member in chain:
                chain += sorted(near[member].intersection(members).difference(chain))
            ordered.append(chain)
    return ordered


def joined(timings: list[Timing], onward: dict[int, list[tuple[int, float]]]) -> Timing:
    """Put phases side by side so that the most vehicles meet green at the next light. The first has the most.

    `onward` gives the next movements at lights after each movement, with their flows.
    """
    placed = timings[:1]
    for timing in timings[1:]:
        so_far = together(placed).stages
        own = [s for s in timing.stages if s.green_s > 0]

        def carried(first: Stage, second: Stage) -> float:
            return sum(
                flow
                for movement in first.movements
                for after, flow in onward.get(movement, ())
                if after in second.movements
            )

        gains = [[carried(one, other) + carried(other, one) for other in own] for one in so_far]
        count, slots = len(own), len(so_far)
        if count**slots <= _MOST_ORDERS:
            orders = [
                order for order in itertools.product(range(count), repeat=slots) if len(set(order)) == count
            ]
        else:
            orders = [
                tuple((k + shift) % slots * count // slots for k in range(slots)) for shift in range(slots)
            ]
        best = max(orders, key=lambda order: sum(row[k] for row, k in zip(gains, order, strict=True)))
        placed.append(timing._replace(stages=tuple(own[k] for k in best)))
    return together(placed)


def longest_cycle_s(lights: Lights, timing: Timing, onward: dict[int, list[tuple[int, float]]]) -> float:
    """Give the cycle in which those who meet red between a plan's lights fill two thirds of a road."""
    ways, waiting = lights.ways, defaultdict[int, float](float)
    green_in = {
        movement: {k for k, stage in enumerate(timing.stages) if movement in stage.movements}
        for movement in timing.movements
    }
    for movement, own in green_in.items():
        for after, flow in onward.get(movement, ()):
            if after in green_in and ways.to_link[movement] == ways.from_link[after]:
                waiting[ways.to_link[movement]] += flow * len(own - green_in[after]) / len(own)
    steps = [lights.bare.links["storage"][link] / flow for link, flow in waiting.items() if flow > 0]
    return float(2 / 3 * min(steps, default=np.inf) * lights.settings.step)
