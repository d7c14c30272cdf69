"""The classes and colours of every map. No scale relies on telling red from green."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

FAINT_ROAD, PLAIN_ROAD = "#d9dee4", "#aab4c0"
HEAT = (PLAIN_ROAD, "#f5c343", "#f08a24", "#d6432f", "#94175c", "#35104f")


class Scale(NamedTuple):
    """Classes of a map. A value at a break belongs to the class above it."""

    title: str
    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    labels: tuple[str, ...]

    def classify(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.breaks, values, side="right")


def ranges(title: str, breaks: tuple[float, ...], colours: tuple[str, ...], unit: str = "") -> Scale:
    """Make a scale whose classes are named by their ends."""
    ends = [f"{end:,g}" for end in breaks]
    between = [f"{low} to {high}{unit}" for low, high in pairwise(ends)]
    return Scale(title, breaks, colours, (f"under {ends[0]}{unit}", *between, f"{ends[-1]}{unit} or more"))


def two_sided(title: str, small: float, large: float, words: tuple[str, str, str], unit: str = "") -> Scale:
    """Make a scale from blue for less to red for more. `words` are for less, no change and more."""
    less, same, more = words
    some = f"{small:,g} to {large:,g}{unit}"
    much = f"{large:,g}{unit} or more"
    # A value at a break belongs to the class further from zero, on both sides.
    breaks = (-large + 1e-9, -small + 1e-9, small, large)
    labels = (f"{less} {much}", f"{less} {some}", same, f"{more} {some}", f"{more} {much}")
    return Scale(title, breaks, ("#08519c", "#6db6e8", PLAIN_ROAD, "#f2a04f", "#b8300b"), labels)


def round_number(value: float) -> float:
    """Give the largest of 1, 2, 5, 10, 20 and so on that is no more than `value`, and at least 1."""
    power = 10 ** np.floor(np.log10(value := max(value, 1)))
    return float(max(step * power for step in (1, 2, 5) if step * power <= value * (1 + 1e-9)))


DELAY = Scale(
    "Delay per vehicle",
    (2, 5, 15, 60, 180),
    HEAT,
    ("under 2 s", "2 to 5 s", "5 to 15 s", "15 to 60 s", "1 to 3 min", "3 min or more"),
)
LANES = Scale(
    "Lanes, on average",
    (-0.5, -0.1, 0.1, 0.5),
    ("#b84a00", "#f2b063", "#8b96a5", "#6db6e8", "#08519c"),
    ("lost over 0.5", "lost 0.1 to 0.5", "about as built", "gained 0.1 to 0.5", "gained 0.5 or more"),
)
SPEED = ranges("Mean speed", (10, 20, 30, 45, 70), (*HEAT[4:0:-1], "#8fb8d8", "#2f74ad"), " km/h")
DENSITY = ranges("Vehicles per km and lane", (10, 20, 35, 60, 100), HEAT)
LOAD = ranges("Volume over capacity", (0.3, 0.5, 0.7, 0.85, 1), HEAT)
