"""Which opposite roads share their lanes."""

from collections import defaultdict

import numpy as np

from dta.network.model import MPS_PER_MPH, Network
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Problem, refuse

_FASTEST_MPS = 45.01 * MPS_PER_MPH
_FEWEST_LANES = 3
_SAME = 1e-4  # relative difference below which two lengths or speeds are the same


def find_pairs(network: Network, settings: Settings) -> tuple[Array, list[Problem]]:
    """Give the reversible pairs as rows of two rows of `Network.links`, and warnings."""
    links = network.links
    ids = links["link_id"].tolist()
    length, speed, lanes = (links[name].tolist() for name in ("length_m", "free_speed_mps", "lanes"))
    stated = links["reversible"].tolist() if settings.reversible_roads != "listed" else [0] * len(links)
    listed = settings.reversible or {}
    if unknown := sorted(listed.keys() - set(ids)):
        raise refuse(
            f"there is no link {unknown[0]!r}", "Use the link ids of the network.", field="reversible"
        )

    def alike(a: int, b: int) -> bool:
        return all(abs(values[a] - values[b]) <= _SAME * values[a] for values in (length, speed))

    def reversible(a: int, b: int) -> bool:
        if chosen := [listed[ids[row]] for row in (a, b) if ids[row] in listed]:
            return all(chosen)
        if stated[a] >= 0 or stated[b] >= 0 or settings.reversible_roads != "auto":
            return stated[a] != 0 and stated[b] != 0 and 1 in (stated[a], stated[b])
        return alike(a, b) and lanes[a] + lanes[b] >= _FEWEST_LANES and speed[a] <= _FASTEST_MPS

    between = defaultdict(list)
    for row, ends in enumerate(zip(links["from_node"].tolist(), links["to_node"].tolist(), strict=True)):
        between[ends].append(row)
    free = (~links["connector"].to_numpy(bool)).tolist()
    pairs = []
    for (tail, head), rows in between.items():
        opposite = between.get((head, tail), []) if tail < head else []
        for _, a, b in sorted((abs(length[a] - length[b]), a, b) for a in rows for b in opposite):
            if free[a] and free[b] and reversible(a, b):
                free[a] = free[b] = False
                pairs.append(sorted((a, b)))

    notes = []
    if alone := [name for row, name in enumerate(ids) if free[row] and listed.get(name, stated[row] == 1)]:
        message = (
            f"{len(alone)} roads marked reversible (such as link {alone[0]}) have no reversible road in the "
            "opposite direction and keep their lanes"
        )
        notes.append(Problem(message, severity="warning"))
    return np.array(sorted(pairs), np.int64).reshape(-1, 2), notes
