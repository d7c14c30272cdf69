"""The gaps that drivers need, and the records of the movements that wait for them."""

from typing import NamedTuple

import numpy as np

from dta.layout.roads import NONE
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.loading.today.records import CONFLICT, SIGN
from dta.settings.run import Settings

# Critical gap and follow-up time in seconds. Those of the ring make 1380 exp(-0.00102 v) veh/h.
Gaps = tuple[float, float]
KERB_SIDE, NO_GAPS = (6.2, 3.3), (0.0, 0.0)
ACROSS_FROM_MAIN, _ACROSS_AT_LIGHTS = (4.1, 2.2), (4.5, 2.5)
STRAIGHT, ACROSS, ACROSS_AT_TEE, INTO_RING = (6.5, 4.0), (7.1, 3.5), (6.4, 3.5), (4.98, 2.61)
# Braking to a halt and starting again loses this time.
STOP_S = 5.0


class Conflict(NamedTuple):
    """A row of `CONFLICT`."""

    movement: int
    signal: int = NONE
    weight: float = 1.0
    on_ring: bool = False
    impedes: bool = False
    opposite: bool = False


def across_at_lights(settings: Settings) -> Gaps:
    """Give the gaps of a permitted turn across the traffic."""
    return _ACROSS_AT_LIGHTS if settings.geometry == "real" else ACROSS_FROM_MAIN


class Signs:
    """Collects the records of the movements that give way, to follow those that a supply has."""

    def __init__(self, step_s: float) -> None:
        self.step_s = step_s
        self.movements: list[int] = []
        self._signs: list[dict[str, float]] = []
        self._conflicts: list[Conflict] = []

    def add(self, movement: int, gaps_s: Gaps, conflicts: list[Conflict], lanes: int, **more: float) -> None:
        """`more` holds further fields of `SIGN`."""
        critical, follow_up, stop = (seconds / self.step_s for seconds in (*gaps_s, STOP_S))
        sign = {"critical_gap": critical, "follow_up": follow_up, "stop": stop, "lanes": lanes}
        sign |= {
            "first_conflict": len(self._conflicts),
            "end_conflict": len(self._conflicts) + len(conflicts),
        }
        sign |= {"signal": NONE, "own_green": NONE, "enters_ring": any(other.on_ring for other in conflicts)}
        self.movements.append(movement)
        self._signs.append(sign | more)
        self._conflicts += conflicts

    def added_to(self, supply: Supply) -> Supply:
        names = SIGN.names or ()
        signs = np.array([tuple(sign.get(name, 0) for name in names) for sign in self._signs], SIGN)
        movements = supply.movements.copy()
        for end in ("first_conflict", "end_conflict"):
            signs[end] += len(supply.conflicts)
        # At capacity each place of a lane holds a vehicle for one follow-up time, and two places are spare.
        link, free = (
            supply.links[movements["from_link"][self.movements]],
            movements["free_ticks"][self.movements],
        )
        held = (link["storage"] / link["lanes"] - 2) * signs["follow_up"] - free / TICKS_PER_STEP - 1
        signs["most_slowing"] = np.clip(held, 0, signs["most_slowing"])
        movements["sign"][self.movements] = len(supply.signs) + np.arange(len(signs))
        movements["limited"][self.movements] = True
        conflicts = np.append(supply.conflicts, np.array([tuple(each) for each in self._conflicts], CONFLICT))
        return supply._replace(movements=movements, signs=np.append(supply.signs, signs), conflicts=conflicts)
