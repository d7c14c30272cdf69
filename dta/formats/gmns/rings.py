"""Turn a ring-and-barrier signal plan into phases that follow one another.

Each ring runs its phases in order, and all rings cross a barrier together. The cycle is cut wherever a
movement's light changes, and each cut is a phase.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from dta.formats.common.intervals import DIGITS, Interval, Turns, plan_of
from dta.network.model import SignalPlan


class RingPhase(NamedTuple):
    """One phase of one ring."""

    number: int
    ring: int
    barrier: int
    position: int
    green_s: float
    clearance_s: float
    turns: Turns
    protected: Turns = frozenset()
    permitted: Turns = frozenset()
    limits_s: tuple[float, float] | None = None  # the least and the longest green, if it is actuated


def by_nema_number(phase: RingPhase) -> RingPhase:
    """Place phases 1 to 4 in the first ring and 5 to 8 in the second, with a barrier after each two."""
    k = phase.number - 1
    return (
        phase._replace(ring=k // 4, barrier=k % 4 // 2, position=k % 2)
        if 0 <= k < 8
        else phase._replace(barrier=2)
    )


def without_idle_twins(phases: list[RingPhase]) -> list[RingPhase]:
    """Leave out a phase that serves no cars and has the place of one that does."""
    taken = {(p.ring, p.barrier, p.position) for p in phases if p.turns}
    return [p for p in phases if p.turns or (p.ring, p.barrier, p.position) not in taken]


def green_times(phases: list[RingPhase]) -> tuple[list[tuple[float, float]], float]:
    """Return the start and end of each green, and the cycle. A ring waits in its last green."""
    greens, barrier_s = [(0.0, 0.0)] * len(phases), 0.0
    for barrier in sorted({phase.barrier for phase in phases}):
        rings = defaultdict(list)
        for k in sorted(range(len(phases)), key=lambda k: phases[k].position):
            if phases[k].barrier == barrier and phases[k].green_s > 0:
                rings[phases[k].ring].append(k)
        lengths = [sum(phases[k].green_s + phases[k].clearance_s for k in ring) for ring in rings.values()]
        end_s = barrier_s + max(lengths, default=0.0)
        for ring in rings.values():
            now = barrier_s
            for k in ring:
                until = end_s - phases[k].clearance_s if k == ring[-1] else now + phases[k].green_s
                greens[k], now = (now, until), until + phases[k].clearance_s
        barrier_s = end_s
    return greens, barrier_s


def stretched(phases: list[RingPhase], cycle_s: float) -> list[RingPhase]:
    """Scale all greens alike until the plan takes `cycle_s`."""
    low, high = 0.01, 100.0
    for _ in range(50):
        factor = (low + high) / 2
        scaled = [phase._replace(green_s=phase.green_s * factor) for phase in phases]
        low, high = (factor, high) if green_times(scaled)[1] < cycle_s else (low, factor)
    return scaled


def in_sequence(
    phases: list[RingPhase], greens: list[tuple[float, float]], cycle_s: float, offset_s: float
) -> SignalPlan:
    """Cut the cycle. Under actuation, a cut varies only as far as all the phases that run in it may."""
    cycle_s = round(cycle_s, DIGITS)
    shown = [
        (round(start, DIGITS), round(end, DIGITS), round(end + phase.clearance_s, DIGITS), phase)
        for phase, (start, end) in zip(phases, greens, strict=True)
        if end > start
    ]
    spans = [(start, end, phase) for start, end, _, phase in shown]
    for start, end, after, phase in shown:  # a movement that also has the next phase keeps its green
        going_on = _union(other.turns for a, _, _, other in shown if a == after % cycle_s != start)
        spans.append((end, after, phase._replace(turns=phase.turns & going_on, limits_s=None)))

    intervals = []
    for start, end in pairwise(sorted({0.0, cycle_s, *(time for span in spans for time in span[:2])})):
        running = [(b - a, phase) for a, b, phase in spans if a <= start < b]
        shares = [[limit / span_s for limit in p.limits_s or (span_s, span_s)] for span_s, p in running]
        least, most = (pick((share[k] for share in shares), default=1) for k, pick in enumerate((max, min)))
        protected = _union(p.protected & p.turns for _, p in running)
        permitted = _union(p.permitted & p.turns for _, p in running) - protected
        length_s, going = end - start, _union(p.turns for _, p in running)
        intervals.append(
            Interval(length_s, length_s * min(least, 1), length_s * max(most, 1), going, protected, permitted)
        )
    return plan_of(intervals, offset_s)


def _union(sets: Iterable[Turns]) -> Turns:
    return frozenset().union(*sets)
