"""A common cycle and offsets for the lights along main roads.

Vehicles leave a light in a platoon, and want to reach the next in its green. Both are taken as waves with the
period of the cycle. What a platoon saves is then a cosine of the difference of two offsets, and each offset
in turn is set to the best for the others. Every cycle is tried. A light joins only if its waves save more
than leaving its own cycle costs it by Webster's formula.
"""

from typing import NamedTuple

import numpy as np

from dta.layout.today.phases import Platoons
from dta.layout.today.plans import Timing
from dta.layout.today.signals import Lights
from dta.layout.today.webster import LONGEST_CYCLE_S, SHORTEST_CYCLE_S, Need
from dta.support.arrays import Array

_CYCLES_S = np.unique(np.round(np.geomspace(SHORTEST_CYCLE_S, LONGEST_CYCLE_S, 28)))
_FARTHEST_S = 90.0  # over a longer way a platoon falls apart
_SWEEPS = 12
_PEAK_S = 3600.0


class _Waves(NamedTuple):
    """Under one cycle: by plan its delay in vehicles, and by movement its delay, green and platoon."""

    timings: list[Timing]
    cost: Array
    delay_s: Array
    green: Array
    platoon: Array


def coordinate(
    lights: Lights, needs: list[Need], cycles_s: list[float], platoons: Platoons, flow: Array
) -> list[Timing]:
    """Give the plans, each with its own cycle or a common one. `cycles_s` are their own."""
    plan_of = np.full(len(flow), -1)
    for place, need in enumerate(needs):
        plan_of[need.timing.movements] = place
    start = plan_of[platoons.before]
    end = plan_of[platoons.after]
    travel_s = platoons.steps * lights.settings.step
    kept = (start >= 0) & (end >= 0) & (start != end) & (travel_s <= _FARTHEST_S)
    before, after, start, end, travel_s = (
        each[kept] for each in (platoons.before, platoons.after, start, end, travel_s)
    )
    per_s = platoons.flow[kept] / lights.settings.step
    model = _Model(lights, needs, flow)
    own = model.waves(np.array(cycles_s))
    timings, free = list(own.timings), np.ones(len(needs), bool)
    trials = []
    for cycle_s in _CYCLES_S:
        waves = model.waves(np.full(len(needs), cycle_s), with_timings=False)
        wave = waves.platoon[before] * np.exp(2j * np.pi * travel_s / cycle_s) * waves.green[after].conj()
        trials.append(
            (cycle_s, waves.cost - own.cost, per_s * own.delay_s[after], per_s * waves.delay_s[after] * wave)
        )
    while True:
        found = [(*_network(free, extra, start, end, pull), cycle_s) for cycle_s, extra, _, pull in trials]
        saving, members, phase, cycle_s = max(found, key=lambda trial: trial[0])
        if saving <= 0:
            return timings
        for place in np.flatnonzero(members).tolist():
            offset_s = float(np.angle(phase[place]) / (2 * np.pi) % 1 * cycle_s)
            timings[place] = needs[place].timed(cycle_s)._replace(offset_s=round(offset_s, 1))
        free &= ~members


def _network(free: Array, extra: Array, start: Array, end: Array, pull: Array) -> tuple[float, Array, Array]:
    """Choose the lights that gain by one cycle. Give what they save, which they are, and their phases."""
    members = free & np.isfinite(extra)
    phase = np.ones(len(free), complex)
    while True:
        inside = members[start] & members[end]
        a, b, weight = start[inside], end[inside], pull[inside]
        phase = _offsets(a, b, weight, len(free))
        saved = (phase[a] * weight * phase[b].conj()).real
        own = np.bincount(a, saved, len(free)) + np.bincount(b, saved, len(free))
        if not (losing := members & (own <= np.maximum(extra, 0))).any():
            return float(saved.sum() - extra[members].sum()), members, phase
        members = members & ~losing


def _offsets(start: Array, end: Array, pull: Array, count: int) -> Array:
    """Maximise the sum of Re(phase[start] * pull * conj(phase[end])), from the strongest tree of pairs on."""
    low, high = np.minimum(start, end), np.maximum(start, end)
    keys, pair = np.unique(low * count + high, return_inverse=True)
    summed = np.zeros(len(keys), complex)
    np.add.at(summed, pair, np.where(start < end, pull, pull.conj()))
    low, high = np.divmod(keys, count)
    phase = np.ones(count, complex)
    trees = {k: [k] for k in np.union1d(low, high).tolist()}
    for index in np.argsort(-np.abs(summed), kind="stable").tolist():
        one, other = trees[low[index]], trees[high[index]]
        if one is not other:
            turn = np.exp(1j * np.angle(phase[low[index]] * summed[index] / phase[high[index]]))
            small, large, turn = (
                (other, one, turn) if len(other) < len(one) else (one, other, turn.conjugate())
            )
            phase[small] *= turn
            large += small
            trees |= dict.fromkeys(small, large)
    strength = np.bincount(low, np.abs(summed), count) + np.bincount(high, np.abs(summed), count)
    for _ in range(_SWEEPS):
        wanted = phase * (strength / 2 + 1e-12)
        np.add.at(wanted, high, phase[low] * summed)
        np.add.at(wanted, low, phase[high] * summed.conj())
        phase = np.exp(1j * np.angle(wanted))
    return phase


class _Model:
    """Webster's delays and the waves of all plans at once."""

    def __init__(self, lights: Lights, needs: list[Need], flow: Array) -> None:
        self.needs, step_s = needs, lights.settings.step
        rows = [
            (place, k, movement)
            for place, need in enumerate(needs)
            for k, stage in enumerate(need.timing.stages)
            for movement in stage.movements
        ]
        self.plan, self.stage, self.movement = np.array(rows).T
        width = max(len(need.ratios) for need in needs)
        self.width, self.per_s = width, flow / step_s
        links = lights.bare.links[lights.bare.movements["from_link"]]
        on_link = np.bincount(lights.bare.movements["from_link"], flow)[lights.bare.movements["from_link"]]
        self.ratio = np.minimum(
            on_link / (links["lane_capacity"] * (links["lanes"] + links["pockets"])), 0.95
        )
        self.saturation = links["lane_capacity"] * links["lanes"] / step_s
        self.plan_of = np.zeros(len(flow), int)
        self.plan_of[self.movement] = self.plan

    def waves(self, cycles_s: Array, with_timings: bool = True) -> _Waves:
        timings = [need.timed(cycle_s) for need, cycle_s in zip(self.needs, cycles_s.tolist(), strict=True)]
        green_s, clearance_s = np.zeros((2, len(timings), self.width))
        for place, timing in enumerate(timings):
            green_s[place, : len(timing.stages)] = [stage.green_s for stage in timing.stages]
            clearance_s[place, : len(timing.stages)] = [stage.clearance_s for stage in timing.stages]
        start = (np.cumsum(green_s + clearance_s, axis=1) - green_s - clearance_s) / cycles_s[:, None]
        startup_s = np.array([need.startup_s for need in self.needs])[:, None]
        begin, share = (
            each[self.plan, self.stage]
            for each in (start + startup_s / cycles_s[:, None], (green_s - startup_s) / cycles_s[:, None])
        )
        count, cycle_s = len(self.ratio), cycles_s[self.plan_of]
        green = np.clip(np.bincount(self.movement, share, count), 1e-3, 1.0)
        load = self.ratio / green
        # The queue leaves at the saturation flow, in this part of the green.
        queued = np.minimum(self.ratio * (1 - green) / (1 - self.ratio) / green, 1.0)
        in_queue = np.minimum(queued / np.maximum(load, 1e-9), 1.0)[self.movement]
        whole = _wave(begin, share)
        first = _wave(begin, share * queued[self.movement])
        rest = _wave(begin + share * queued[self.movement], share * (1 - queued[self.movement]))
        waves = np.zeros((2, count), complex)
        part = share / green[self.movement]
        np.add.at(waves[0], self.movement, part * whole)
        np.add.at(waves[1], self.movement, part * (in_queue * first + (1 - in_queue) * rest))
        uniform_s = cycle_s * (1 - green) ** 2 / (2 * (1 - np.minimum(self.ratio, green)) + 1e-9)
        over = load - 1 + np.sqrt((load - 1) ** 2 + 4 * load / (self.saturation * green * _PEAK_S))
        cost = np.bincount(
            self.plan_of,
            (self.per_s * (uniform_s + _PEAK_S / 4 * over)) * np.isin(np.arange(count), self.movement),
            len(timings),
        )
        fits = cycles_s >= [need.least_cycle_s - 1e-9 for need in self.needs]
        # One that arrives in the middle of the green saves about all of its uniform delay.
        aim = np.exp(1j * np.angle(waves[0]))
        return _Waves(timings, np.where(fits | with_timings, cost, np.inf), uniform_s, aim, waves[1])


def _wave(begin: Array, length: Array) -> Array:
    """Give the first harmonic of an even flow over a part of the cycle."""
    return np.sinc(length) * np.exp(2j * np.pi * (begin + length / 2))
