"""Which opposite roads share their lanes."""

from collections import defaultdict

import numpy as np

from dta.layout.order import id_ranks
from dta.layout.roads import NONE, Roads, listed_reversible
from dta.network.model import MPS_PER_MPH, Network
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic

_FASTEST_MPS = 45.01 * MPS_PER_MPH
_FEWEST_LANES = 3
_SAME = 1e-4  # relative difference below which two lengths or speeds are the same


def find_pairs(
    network: Network, settings: Settings, roads: Roads, inside: Array
) -> tuple[Array, list[Diagnostic]]:
    """Give the reversible pairs as rows of two roads, and warnings."""
    links = network.links.iloc[roads.first_row]
    length = roads.length_m.tolist()
    lanes = roads.lanes.tolist()
    speed = links["free_speed_mps"].tolist()
    stated = links["reversible"].tolist() if settings.reversible_roads != "listed" else [0] * len(links)
    listed = listed_reversible(network, settings)[roads.first_row].tolist()

    def alike(a: int, b: int) -> bool:
        return all(abs(values[a] - values[b]) <= _SAME * values[a] for values in (length, speed))

    def reversible(a: int, b: int) -> bool:
        if chosen := [listed[road] for road in (a, b) if listed[road] != NONE]:
            return all(chosen)
        if stated[a] >= 0 or stated[b] >= 0 or settings.reversible_roads != "auto":
            return stated[a] != 0 and stated[b] != 0 and 1 in (stated[a], stated[b])
        return alike(a, b) and lanes[a] + lanes[b] >= _FEWEST_LANES and speed[a] <= _FASTEST_MPS

    between = defaultdict(list)
    for road, ends in enumerate(zip(roads.tail.tolist(), roads.head.tolist(), strict=True)):
        between[ends].append(road)
    timed = roads.of_row[[change.row for change in network.road_changes]]  # a timetable sets their lanes
    free = (~inside & ~np.isin(np.arange(len(roads)), timed)).tolist()
    pairs, rank = [], id_ranks(links["link_id"].tolist())
    for (tail, head), here in between.items():
        opposite = between.get((head, tail), []) if tail != head else []
        options = [(round(abs(length[a] - length[b]), 3), a, b) for a in here for b in opposite if a < b]
        for _, a, b in sorted(options):
            if free[a] and free[b] and reversible(a, b):
                free[a] = free[b] = False
                pairs.append((a, b) if rank[a] < rank[b] else (b, a))

    notes = []
    marked = np.where(np.array(listed) == NONE, stated, listed) == 1
    if alone := links["link_id"][marked & np.array(free, bool)].tolist():
        message = (
            f"{len(alone)} roads marked reversible (such as link {alone[0]}) have no reversible road in the "
            "opposite direction and keep their lanes"
        )
        notes.append(Diagnostic(message, severity="warning"))
    return np.array(sorted(pairs), np.int64).reshape(-1, 2), notes
