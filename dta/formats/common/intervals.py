"""Make phases of a cycle that is cut into intervals wherever a light changes, so that every green is kept."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dta.network.model import Phase, SignalPlan

Turns = frozenset[tuple[int, int]]
DIGITS = 6


class Interval(NamedTuple):
    """A time in which no light changes. Under actuation it lasts from `least_s` to `most_s`."""

    length_s: float
    least_s: float
    most_s: float
    going: Turns
    protected: Turns
    permitted: Turns

    @property
    def lights(self) -> tuple[Turns, Turns, Turns]:
        return self.going, self.protected, self.permitted

    def followed_by(self, other: "Interval") -> "Interval":
        times = (self.length_s + other.length_s, self.least_s + other.least_s, self.most_s + other.most_s)
        return Interval(*times, *self.lights)


def plan_of(intervals: Iterable[Interval], offset_s: float) -> SignalPlan:
    """An interval of fixed length in which only the movements of both its neighbours go is a clearance."""
    cuts: list[Interval] = []
    for interval in intervals:
        same = cuts and cuts[-1].lights == interval.lights
        cuts.append(cuts.pop().followed_by(interval) if same else interval)
    if len(cuts) > 1 and cuts[0].lights == cuts[-1].lights:
        offset_s -= cuts[-1].length_s
        cuts[0] = cuts[0].followed_by(cuts.pop())

    def clears(k: int) -> bool:
        runs_on = cuts[k - 1].going & cuts[(k + 1) % len(cuts)].going
        kept = tuple(turns & runs_on for turns in cuts[k - 1].lights)
        return cuts[k].lights == kept and cuts[k].least_s == cuts[k].most_s

    if len(cuts) > 1 and (clears(0) or not cuts[0].going):
        offset_s += cuts[0].length_s
        cuts.append(cuts.pop(0))
    actuated = any(cut.least_s < cut.most_s for cut in cuts)
    phases: list[Phase] = []
    for k, cut in enumerate(cuts):
        length_s, least_s, most_s = (round(seconds, DIGITS) for seconds in cut[:3])
        if k and clears(k) and not phases[-1].clearance_s:
            phases[-1] = replace(phases[-1], clearance_s=length_s)
        else:
            going, protected, permitted = (tuple(sorted(turns)) for turns in cut.lights)
            phase = Phase(length_s, 0.0, going, protected, permitted)
            phases.append(replace(phase, min_green_s=least_s, max_green_s=most_s) if actuated else phase)
    cycle_s = round(sum(cut.length_s for cut in cuts), DIGITS)
    return SignalPlan(round(offset_s % cycle_s, DIGITS), tuple(phases), actuated=actuated)


def by_node(plan: SignalPlan, to_node: Sequence[int], controller: str) -> dict[int, SignalPlan]:
    """Give each node the controller's phases with its own movements. `to_node` is by link."""
    nodes = sorted({to_node[i] for phase in plan.phases for i, _ in phase.movements})
    phases = defaultdict(list)
    for phase in plan.phases:
        for node in nodes:
            going, protected, permitted = (
                tuple(turn for turn in turns if to_node[turn[0]] == node)
                for turns in (phase.movements, phase.protected, phase.permitted)
            )
            phases[node].append(replace(phase, movements=going, protected=protected, permitted=permitted))
    name = controller if len(nodes) > 1 else ""
    return {node: replace(plan, phases=tuple(own), controller=name) for node, own in phases.items()}
