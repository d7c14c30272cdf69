"""Choose streets one at a time, each for what it adds to those before it.

Streets are numbered by their use of borrowed lanes, the busiest first. The first round tries each of the
busiest alone. A later round tries again those that did best so far, and the busiest that are left, which may
pay only now that a neighbour reverses. Once no street adds enough to tell, the rest follow by their use.
"""

from collections.abc import Callable, Sequence

from dta.analysis.seeds.reversal import Trial

Choice = tuple[int, ...]
Attempt = Callable[[int, Sequence[Choice]], Sequence[Trial]]  # a round, and the choices to run in it

_FEWEST_SCREENED = 20
_BEST_AGAIN, _BUSIEST_AGAIN = 4, 2
# A further street must add this share of the gain so far.
_NOTICED = 0.02


def choose(streets: int, wanted: int, attempt: Attempt) -> Choice:
    """Give `wanted` of the streets, or all if there are fewer, in the order in which they were added."""
    wanted = min(wanted, streets)
    tried = left = list(range(min(streets, max(_FEWEST_SCREENED, 2 * wanted))))
    nothing, busiest, *trials = attempt(1, [(), tuple(range(wanted)), *((street,) for street in tried)])
    chosen: Choice = ()
    added: dict[int, tuple[float, float]] = {}
    reached = nothing
    while True:
        added |= {street: gain(reached, trial) for street, trial in zip(tried, trials, strict=True)}
        best, trial = max(zip(tried, trials, strict=True), key=lambda each: added[each[0]])
        if not _is_better(trial, reached, nothing):
            break
        chosen = (*chosen, best)
        reached = trial
        left = [street for street in left if street != best]
        if len(chosen) == wanted:
            break
        promising = sorted(left, key=added.__getitem__, reverse=True)
        tried = sorted({*promising[:_BEST_AGAIN], *left[:_BUSIEST_AGAIN]})
        trials = list(attempt(len(chosen) + 1, [(*chosen, street) for street in tried]))
    if len(chosen) < wanted:
        rounds, chosen = len(chosen) + 1, (*chosen, *left)[:wanted]
        (reached,) = attempt(rounds + 1, [chosen])
    # Streets that pay only together are never added one by one, but they are busy when all reverse.
    if _is_better(busiest, reached, nothing):
        return (*(s for s in chosen if s < wanted), *(s for s in range(wanted) if s not in chosen))
    return chosen


def gain(before: Trial, after: Trial) -> tuple[float, float]:
    """Give the arrivals gained, and then the hours: a loading that locks up ends early and counts too few."""
    return before.not_arrived - after.not_arrived, before.hours - after.hours


def _is_better(trial: Trial, other: Trial, nothing: Trial) -> bool:
    return gain(other, trial) > (0, _NOTICED * abs(nothing.hours - other.hours))
