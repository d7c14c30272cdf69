"""Webster's plan: for the lost time L and the sum Y of each phase's highest ratio of flow to saturation flow,

    cycle = (1.5 L + 5 s) / (1 - Y)

and the greens follow those ratios. Flows are in vehicles per step.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dta.layout.today.plans import LEAST_GREEN_S, Timing, share_green
from dta.layout.today.signals import Lights
from dta.layout.today.signs import across_at_lights
from dta.support.arrays import Array

SHORTEST_CYCLE_S, LONGEST_CYCLE_S = 30.0, 150.0
_AFTER_GREEN_VPH = 80.0  # two turns at the end of each green, in a cycle of 90 s


class Need(NamedTuple):
    """What the traffic asks of a plan."""

    timing: Timing
    ratios: Array  # by phase; 0 for one that serves no vehicle, and keeps its time
    lost_s: float
    startup_s: float

    @property
    def cycle_s(self) -> float:
        cycle_s = (1.5 * self.lost_s + 5) / max(1 - self.ratios.sum(), 1e-6)
        return float(np.clip(cycle_s, SHORTEST_CYCLE_S, LONGEST_CYCLE_S))

    @property
    def least_cycle_s(self) -> float:
        """The cycle that has room for the least greens."""
        return float(self.lost_s + np.count_nonzero(self.ratios) * (LEAST_GREEN_S - self.startup_s))

    def timed(self, cycle_s: float) -> Timing:
        """Share out a cycle."""
        effective_s = share_green(cycle_s - self.lost_s, self.ratios, LEAST_GREEN_S - self.startup_s)
        stages = zip(
            self.timing.stages, (effective_s + self.startup_s).tolist(), self.ratios > 0, strict=True
        )
        return self.timing._replace(stages=tuple(s._replace(green_s=g) if on else s for s, g, on in stages))


def need_of(lights: Lights, timing: Timing, flow: Array) -> Need:
    serves = np.array([bool(stage.movements) and stage.green_s > 0 for stage in timing.stages])
    startup_s = min(lights.settings.startup_loss, LEAST_GREEN_S / 2) * (len(serves) > 1)
    lost_s = sum(
        s.clearance_s + (startup_s if on else s.green_s) for s, on in zip(timing.stages, serves, strict=True)
    )
    return Need(timing, np.maximum(_critical_ratios(lights, timing, flow), 1e-6) * serves, lost_s, startup_s)


def _critical_ratios(lights: Lights, timing: Timing, flow: Array) -> list[float]:
    """Give each phase's highest ratio.

    A movement with green in several phases needs of the later ones only what the others leave unserved. One
    with a phase of its own is served there, unless others block its lane. One that gives way counts as many
    vehicles as its waits would have let pass, and waits for the oncoming queue first.
    """
    links = lights.bare.links
    movements = lights.bare.movements
    stages = timing.stages
    groups, ratios = defaultdict(list), [0.0] * len(stages)
    time, alone = {}, {}
    for movement in timing.movements:
        link = links[lights.ways.from_link[movement]]
        rivals = {
            k: lights.goes_before(movement, s)
            for k, s in enumerate(stages)
            if movement in s.movements and s.green_s > 0
        }
        headway = max(
            float(lights.bare.streams["turn_time"][movement]) / link["lane_capacity"],
            movements["headway"][movement],
        )
        time[movement], alone[movement] = flow[movement] * headway, 0.0
        free = frozenset(k for k, others in rivals.items() if not others)
        if len(free) < len(rivals) and _is_blocked(lights, timing, flow, movement, free):
            rivals = {k: others for k, others in rivals.items() if others}
            free = frozenset()
        if rivals and not free and flow[movement]:
            others = min(rivals.values(), key=lambda others: flow[others].sum())
            time[movement], alone[movement] = _giving_way(lights, flow, movement, others, headway)
        elif len(free) < len(rivals):
            alone[movement] = time[movement] / lights.ways.lanes_abreast(
                movement, lights.at_nodes[lights.ways.node[movement]]
            )
        groups[lights.ways.from_link[movement], free or frozenset(rivals)].append(movement)
    for (index, green_in), own in sorted(groups.items(), key=lambda item: len(item[0][1])):
        link = links[index]
        marked = np.bitwise_or.reduce(movements["lanes"][own]).item().bit_count()
        needed = sum(time[k] for k in own) / min(marked or link["lanes"], link["lanes"] + link["pockets"])
        lanes = [max(movements["lanes"][k].item().bit_count(), 1) if marked else link["lanes"] for k in own]
        needed = max(needed, *(max(alone[k], time[k] / n) for k, n in zip(own, lanes, strict=True)))
        if green_in and (missing := needed - sum(ratios[k] for k in green_in)) > 0:
            for k in green_in:
                ratios[k] += missing / len(green_in)
    return ratios


def _is_blocked(lights: Lights, timing: Timing, flow: Array, movement: int, phases: frozenset[int]) -> bool:
    """Tell whether most vehicles in a movement's lanes have red in these phases, and so stand in its way."""
    link = lights.bare.links[lights.ways.from_link[movement]]
    lanes = lights.bare.movements["lanes"]
    own = range(link["first_movement"], link["end_movement"])
    beside = [k for k in own if (lanes[k] & lanes[movement] if link["marked_lanes"] else link["lanes"] == 1)]
    held = [k for k in beside if not any(k in timing.stages[number].movements for number in phases)]
    return bool(2 * flow[held].sum() > flow[beside].sum())


def _giving_way(
    lights: Lights, flow: Array, movement: int, others: list[int], headway: float
) -> tuple[float, float]:
    """Give the share of one lane's time that a turn takes, and the share of the cycle that it needs."""
    step_s = lights.settings.step
    links = lights.bare.links[lights.bare.movements["from_link"][others]]
    critical, follow_up = (seconds / step_s for seconds in across_at_lights(lights.settings))
    against = max(flow[others].sum(), 1e-9)
    service = max(np.exp(min(against * critical, 20)) * -np.expm1(-against * follow_up) / against, headway)
    in_gaps = max(flow[movement] - _AFTER_GREEN_VPH * step_s / 3600, 0.0)
    queue = min((flow[others] / (links["lane_capacity"] * links["lanes"])).sum(), 1.0)
    lanes = lights.ways.lanes_abreast(movement, lights.at_nodes[lights.ways.node[movement]])
    return float(in_gaps * service + (flow[movement] - in_gaps) * headway), float(
        queue + (1 - queue) * in_gaps * service / lanes
    )
