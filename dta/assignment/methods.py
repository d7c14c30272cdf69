"""Which vehicles move to their shortest path after a loading."""

import os

import numpy as np

from dta.assignment.gaps import excess_time
from dta.assignment.routing import Choice
from dta.loading.records import Array

X = eval(os.environ.get("X", "{}"))


def loaded_share(method: str, iteration: int, max_iterations: int) -> float:
    """Give the share of the vehicles that an iteration loads."""
    stages = min(X.get("stages", 4), max_iterations) if method == "excess" else 1
    return min(iteration / stages, 1.0)


def move_chances(method: str, iteration: int, choice: Choice) -> Array:
    """Give each vehicle's chance of moving after an iteration."""
    excess = excess_time(choice)
    if method == "msa":
        return (excess > 0) / (iteration + 1)
    rel = excess / np.maximum(choice.used, 1)
    return np.minimum(X.get("a", 1) * rel ** X.get("p", 1) / iteration ** X.get("d", 0), X.get("cap", 0.2))


def draw(chances: Array, order: Array, random: np.random.Generator) -> Array:
    """Choose vehicles by systematic sampling along `order`, so that like vehicles move in proportion."""
    reached = np.floor(np.cumsum(chances[order]) + random.random())
    return order[np.diff(reached, prepend=0) > 0]
