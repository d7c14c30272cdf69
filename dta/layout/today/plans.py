"""The plans of the lights: those of the files, a default where there is none, and those of crossings."""

from typing import NamedTuple

import numpy as np

from dta.layout.controls import chosen_controls
from dta.layout.streets import Streets
from dta.layout.today.stated import Stated
from dta.layout.today.ways import Ways
from dta.loading import records
from dta.loading.today.records import ACTUATED, FIXED_TIME
from dta.network.model import SignalPlan
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic

CLEARANCE_S = 4.0
LEAST_GREEN_S = 5.0
_OPPOSITE = -np.cos(np.radians(45))  # approaches within 45 degrees of head-on share a phase
_WALK_S, _WALKING_MPS, _LANE_M = 7.0, 1.2, 3.5


class Stage(NamedTuple):
    """A phase, in terms of movements. Its fields are those of `Phase`."""

    green_s: float
    clearance_s: float
    movements: frozenset[int]
    protected: frozenset[int] = frozenset()
    permitted: frozenset[int] = frozenset()
    least_s: float | None = None
    most_s: float | None = None
    passive: frozenset[int] = frozenset()  # those of `movements` that neither call it nor keep it on


class Timing(NamedTuple):
    """The plan of one intersection, or of several that change their lights together."""

    nodes: tuple[int, ...]
    offset_s: float
    stages: tuple[Stage, ...]
    by_flow: bool  # its greens follow the assigned flows
    own_phases: bool = False  # and so may its phases
    kind: int = FIXED_TIME  # before it is timed from the flows: what the files ask for

    @property
    def cycle_s(self) -> float:
        return sum(stage.green_s + stage.clearance_s for stage in self.stages)

    @property
    def movements(self) -> list[int]:
        return sorted(set().union(*(stage.movements for stage in self.stages)))


def share_green(total_s: float, weights: Array, least_s: float) -> Array:
    """Share out green by weights. One that would be under the least gets that, at the cost of the others.

    A weight of 0 gets none. If the total is too short for the least greens, they add up to more.
    """
    serves = weights > 0
    short, green_s = np.zeros_like(serves), np.zeros(len(weights))
    while (rest := serves & ~short).any():
        green_s = (total_s - least_s * short.sum()) * weights / weights[rest].sum()
        if not (green_s[rest] < least_s).any():
            break
        short |= rest & (green_s < least_s)
    return np.where(short, least_s, green_s)


def default_timing(streets: Streets, node: int, movements: Array, cycle_s: float, by_flow: bool) -> Timing:
    """Give each pair of opposite approaches a phase, with green in proportion to the wider one's capacity."""
    legs, road = streets.legs, streets.from_road[movements]
    leg = legs.at_head[road]
    angle = dict(zip(leg.tolist(), np.nan_to_num(legs.head_angle[road]).tolist(), strict=True))
    whole = streets.roads.capacity_vph[road] / legs.head_share[road]
    capacity = dict(zip(leg.tolist(), np.round(whole, 6).tolist(), strict=True))
    # Among equals the street nearer to east-west goes first, as it then does at its next intersection.
    waiting = sorted(angle, key=lambda k: (-capacity[k], round(abs(np.sin(angle[k])), 6), k))
    groups = []
    while waiting:
        group = [waiting.pop(0)]
        facing = [(np.cos(angle[k] - angle[group[0]]), k) for k in waiting]
        if opposite := [pair for pair in facing if pair[0] <= _OPPOSITE]:
            group.append(min(opposite)[1])
            waiting.remove(group[1])
        groups.append(group)
    clearance_s = min(CLEARANCE_S, cycle_s / 2 / len(groups)) if len(groups) > 1 else 0.0
    weights = np.array([capacity[group[0]] for group in groups])
    greens_s = share_green(cycle_s - clearance_s * len(groups), weights, LEAST_GREEN_S).tolist()
    ring = np.append(streets.ring != 0, False)
    leaves_ring = ring[road] & ~ring[streets.to_road[movements]]  # no light stands in its way
    stages = (
        Stage(
            green_s,
            clearance_s,
            frozenset(movements[np.isin(leg, group) | leaves_ring].tolist()),
        )
        for group, green_s in zip(groups, greens_s, strict=True)
    )
    return Timing((node,), 0.0, tuple(stages), by_flow, own_phases=by_flow)


def _names(ways: Ways, movement: int) -> set[tuple[int, int]]:
    """Give the pairs of links by which a plan may name a movement."""
    return {*ways.turns(movement), ways.ends(movement)}


def _given_timing(ways: Ways, node: int, movements: Array, plan: SignalPlan, by_flow: bool) -> Timing:
    """A movement has green when the plan names its two ends, or its turn at the plan's node."""
    made = {movement: _names(ways, movement) for movement in movements.tolist()}

    def among(turns: tuple[tuple[int, int], ...]) -> frozenset[int]:
        return frozenset(k for k in made if not made[k].isdisjoint(turns))

    stages = (
        Stage(
            p.green_s,
            p.clearance_s,
            among(p.movements),
            among(p.protected),
            among(p.permitted),
            p.min_green_s,
            p.max_green_s,
        )
        for p in plan.phases
    )
    kind = ACTUATED if plan.actuated and not by_flow else FIXED_TIME
    return Timing((node,), plan.offset_s, tuple(stages), by_flow, kind=kind)


def _crossing_timing(ways: Ways, node: int, movements: Array, cycle_s: float) -> Timing:
    """Once in a cycle, pedestrians get the time to set out and to walk across."""
    lanes = sum(ways.lanes[link] for link in {ways.from_link[movement] for movement in movements.tolist()})
    red_s = min(_WALK_S + lanes * _LANE_M / _WALKING_MPS, cycle_s / 2)
    cars = Stage(cycle_s - red_s - CLEARANCE_S, CLEARANCE_S, frozenset(movements.tolist()))
    return Timing((node,), 0.0, (cars, Stage(red_s, 0.0, frozenset())), by_flow=False)


def together(timings: list[Timing]) -> Timing:
    """Make one plan of several whose phases go side by side."""
    stages = (
        first._replace(
            clearance_s=max(stage.clearance_s for stage in (first, *rest)),
            **{
                name: getattr(first, name).union(*(getattr(stage, name) for stage in rest))
                for name in ("movements", "protected", "permitted", "passive")
            },
        )
        for first, *rest in zip(*(timing.stages for timing in timings), strict=True)
    )
    nodes = tuple(node for timing in timings for node in timing.nodes)
    return timings[0]._replace(nodes=nodes, stages=tuple(stages), kind=max(t.kind for t in timings))


def find_timings(
    ways: Ways, settings: Settings, at_nodes: dict[int, Array], control: Array, stated: Stated
) -> tuple[list[Timing], list[Diagnostic]]:
    """Give the plans for the movements `at_nodes` that have `signals` or follow today's rules.

    Under today's rules a node has lights if the files say so. Under `signals` it has them if it has a plan,
    was chosen by itself, or is a crossroads in a network without plans. A roundabout is none.
    """
    streets = ways.streets
    plans = {int(streets.junction[node]): plan for node, plan in streets.network.signal_plans.items()}
    chosen = {int(streets.junction[node]) for node in chosen_controls(streets.network, settings)}
    crossings = {int(streets.junction[node]) for node in stated.crossings}
    lights = stated.lights
    by_controller: dict[object, list[Timing]] = {}
    by_flow = settings.retime_signals
    cycle_s = settings.signal_cycle_s
    made = []
    walked = []
    for node, movements in at_nodes.items():
        if node in plans:
            plan = plans[node]
            key = plan.controller or node, plan.offset_s, *((p.green_s, p.clearance_s) for p in plan.phases)
            by_controller.setdefault(key, []).append(_given_timing(ways, node, movements, plan, by_flow))
        elif control[node] == records.SIGNALS:
            on_roundabout = settings.geometry == "real" and streets.ring[streets.from_road[movements]].any()
            if node in chosen or (streets.legs.crossing[node] and not plans and not on_roundabout):
                made.append(default_timing(streets, node, movements, cycle_s, by_flow))
        elif node in lights:
            timing = default_timing(streets, node, movements, cycle_s, by_flow=True)
            made.append(timing._replace(kind=ACTUATED) if node in stated.actuated and not by_flow else timing)
        elif node in crossings:
            walked.append(_crossing_timing(ways, node, movements, cycle_s))
    given = [together(timings) for timings in by_controller.values()]

    served = {
        movement for timing in given for s in timing.stages if s.green_s > 0 for movement in s.movements
    }
    listed = [k for timing in given for node in timing.nodes for k in at_nodes[node].tolist()]
    named = set().union(*(_names(ways, k) for k in listed))
    head, tail = (streets.network.links[end].tolist() for end in ("to_node", "from_node"))
    astray = {
        (a, b)
        for node, plan in streets.network.signal_plans.items()
        if streets.junction[node] in at_nodes
        for phase in plan.phases
        for a, b in phase.movements
        if (a, b) not in named and not head[a] == node == tail[b]
    }
    notes = {
        (
            "movements of signal plans that are no turn at their junction, and are left out",
            "Check their link ids, and junction_size_m.",
        ): len(astray),
        (
            f"intersections with the default signal plan of {cycle_s:g} s",
            "Set signal_cycle_s to change it.",
        ): sum(not timing.by_flow for timing in made),
        (
            f"lights without a plan, which are timed from the assigned flows ({settings.signal_timing})",
            "Give their plans to use those, or set signal_timing.",
        ): sum(timing.by_flow for timing in made),
        (
            f"lights that guard no intersection, and stop traffic for pedestrians once in {cycle_s:g} s",
            "Give such a node a signal plan to change that.",
        ): len(walked),
        ("turns that are in no phase of their signal plan, and go when their approach does", None): sum(
            k not in served and ways.to_link[k] >= 0 for k in listed
        ),
    }
    timings = [*given, *made, *walked]
    return timings, _unused_timing(settings, timings) + [
        Diagnostic(f"{what}: {count}", remedy=remedy, severity="assumption")
        for (what, remedy), count in notes.items()
        if count
    ]


def _unused_timing(settings: Settings, timings: list[Timing]) -> list[Diagnostic]:
    is_used = any(timing.by_flow and timing.kind == FIXED_TIME for timing in timings)
    if is_used or settings.signal_timing == Settings.signal_timing:
        return []
    message = "it has no effect, as " + ("every light has its plan" if timings else "there are no lights")
    remedy = "Set retime_signals = true to time them all." if timings else "Mark them in ctrl_type."
    return [Diagnostic(message, field="signal_timing", remedy=remedy, severity="warning")]
