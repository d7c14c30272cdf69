"""Webster's plan: for the lost time L and the sum Y of each phase's highest ratio of flow to saturation flow,

    cycle = (1.5 L + 5 s) / (1 - Y)

and the greens follow those ratios.
"""

import numpy as np

from dta.layout.today.signals import Timing
from dta.loading.records import Supply
from dta.support.arrays import Array

SHORTEST_CYCLE_S, LONGEST_CYCLE_S, SHORTEST_GREEN_S = 30.0, 150.0, 5.0


def retime(timing: Timing, ratios: list[float]) -> Timing:
    """Give the plan for the critical ratio of each phase. One that serves no vehicle keeps its time."""
    serves = [bool(stage.moves) and stage.green_s > 0 for stage in timing.stages]
    lost_s = sum(s.clearance_s + s.green_s * (not on) for s, on in zip(timing.stages, serves, strict=True))
    ratio = np.array([max(y, 1e-6) if on else 0.0 for y, on in zip(ratios, serves, strict=True)])
    if not ratio.any():
        return timing
    cycle_s = np.clip((1.5 * lost_s + 5) / max(1 - ratio.sum(), 1e-6), SHORTEST_CYCLE_S, LONGEST_CYCLE_S)
    green_s = np.maximum((cycle_s - lost_s) * ratio / ratio.sum(), SHORTEST_GREEN_S).tolist()
    stages = (
        s._replace(green_s=g) if on else s for s, g, on in zip(timing.stages, green_s, serves, strict=True)
    )
    return timing._replace(stages=tuple(stages))


def critical_ratios(timing: Timing, supply: Supply, flow: Array) -> list[float]:
    """Give each phase's highest ratio, for flows in vehicles per step.

    A move with green in several phases needs of the later ones only what the others leave unserved, and one
    that gives way counts as many vehicles as its waits would have let pass.
    """
    links, moves = supply.links, supply.moves
    groups: dict[tuple[int, frozenset[int]], list[int]] = {}
    for move in sorted(set().union(*(stage.moves for stage in timing.stages))):
        green_in = frozenset(k for k, s in enumerate(timing.stages) if move in s.moves and s.green_s > 0)
        groups.setdefault((int(moves["from_link"][move]), green_in), []).append(move)
    ratios = [0.0] * len(timing.stages)
    for (index, green_in), own in sorted(groups.items(), key=lambda item: len(item[0][1])):
        link = links[index]
        times = [flow[move] * _service(supply, link, move, flow) for move in own]
        marked = np.bitwise_or.reduce(moves["lanes"][own]).item().bit_count()
        needed = sum(times) / min(marked or link["lanes"], link["lanes"] + link["pockets"])
        needed = max(needed, *(t for t, k in zip(times, own, strict=True) if moves["sign"][k] >= 0), 0.0)
        if green_in and (missing := needed - sum(ratios[k] for k in green_in)) > 0:
            for k in green_in:
                ratios[k] += missing / len(green_in)
    return ratios


def _service(supply: Supply, link: Array, move: int, flow: Array) -> float:
    """Give the steps of one lane's green that a vehicle takes."""
    headway = max(1 / link["lane_capacity"], supply.moves["headway"][move])
    if supply.moves["sign"][move] < 0:
        return float(headway)
    sign = supply.signs[supply.moves["sign"][move]]
    against = max(flow[supply.conflicts["move"][sign["first_conflict"] : sign["end_conflict"]]].sum(), 1e-9)
    service = (
        np.exp(min(against * sign["critical_gap"], 20)) * -np.expm1(-against * sign["follow_up"]) / against
    )
    return float(max(headway, service))
