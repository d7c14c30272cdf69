"""Turn a ring-and-barrier signal plan into phases that follow one another.

Each ring runs its phases in order, and all rings cross a barrier together. The cycle is cut wherever a
movement's light changes, and each cut is a phase.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from dta.network.model import Phase, SignalPlan

_Turns = frozenset[tuple[int, int]]
_DIGITS = 6


class RingPhase(NamedTuple):
    """One phase of one ring."""

    number: int
    ring: int
    barrier: int
    position: int
    green_s: float
    clearance_s: float
    turns: _Turns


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
    """Cut the cycle. A cut in which only the movements of both its neighbours go is a clearance."""
    cycle_s = round(cycle_s, _DIGITS)
    spans = []
    for phase, (start, end) in zip(phases, greens, strict=True):
        if end > start:
            spans.append((round(start, _DIGITS), round(end, _DIGITS), phase.turns))
    starts = list(spans)
    for phase, (start, end) in zip(phases, greens, strict=True):
        after = round(end + phase.clearance_s, _DIGITS)
        if end > start:  # a movement that also has the next phase keeps its green
            going_on = frozenset().union(
                *(turns for a, _, turns in starts if a == after % cycle_s != round(start, _DIGITS))
            )
            spans.append((round(end, _DIGITS), after, phase.turns & going_on))

    cuts: list[tuple[float, _Turns]] = []
    for start, end in pairwise(sorted({0.0, cycle_s, *(time for span in spans for time in span[:2])})):
        going = frozenset().union(*(turns for a, b, turns in spans if a <= start < b))
        cuts.append((end - start + (cuts.pop()[0] if cuts and cuts[-1][1] == going else 0.0), going))
    if len(cuts) > 1 and cuts[0][1] == cuts[-1][1]:
        length_s = cuts.pop()[0]
        cuts[0], offset_s = (cuts[0][0] + length_s, cuts[0][1]), offset_s - length_s

    def clears(k: int) -> bool:
        return not cuts[k][1] or cuts[k][1] == cuts[k - 1][1] & cuts[(k + 1) % len(cuts)][1]

    if len(cuts) > 1 and clears(0):
        offset_s += cuts[0][0]
        cuts.append(cuts.pop(0))
    sequence: list[Phase] = []
    for k, (length_s, going) in enumerate(cuts):
        runs_on = cuts[k - 1][1] & cuts[(k + 1) % len(cuts)][1]
        if k and going == runs_on and not sequence[-1].clearance_s:
            sequence[-1] = Phase(sequence[-1].green_s, round(length_s, _DIGITS), sequence[-1].movements)
        else:
            sequence.append(Phase(round(length_s, _DIGITS), 0.0, tuple(sorted(going))))
    return SignalPlan(round(offset_s % cycle_s, _DIGITS), tuple(sequence))
