"""The rings of roads that locked or had to creep, as the summary names them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dta.assignment.problem import AssignmentProblem
from dta.loading.loader import Loading
from dta.results.ids import Ids

_MOST_NAMED = 10


def ring_ids(problem: AssignmentProblem, links: Sequence[int], link_ids: Ids) -> list[Any]:
    """Name a ring's links in order, from the one that comes first in the files."""
    streets = problem.layout.streets
    rows = np.concatenate([streets.roads.rows(road) for road in streets.link_road[list(links)]])
    return list(link_ids.at(np.roll(rows, -rows.argmin())).tolist())


def locked_rings(
    problem: AssignmentProblem, locks: Mapping[tuple[int, ...], int], link_ids: Ids
) -> list[dict[str, Any]]:
    """List the rings that locked in the most loadings."""
    worst = sorted(locks, key=lambda ring: -locks[ring])[:_MOST_NAMED]
    return [{"link_ids": ring_ids(problem, ring, link_ids), "loadings": locks[ring]} for ring in worst]


def creeping_rings(problem: AssignmentProblem, loading: Loading, link_ids: Ids) -> list[dict[str, Any]]:
    """List the rings with the most creeping moves. Rings that share a road count as one."""
    creeps, streets = loading.state.creeps, problem.layout.streets
    onward: dict[int, list[int]] = {}
    for movement in np.flatnonzero(creeps).tolist():
        onward.setdefault(int(streets.from_link[movement]), []).append(movement)
    rings = []
    while onward:
        links, moves = [min(onward)], 0
        for link in links:
            for movement in onward.pop(link):
                moves += int(creeps[movement])
                ahead = int(streets.to_link[movement])
                if ahead in onward and ahead not in links:
                    links.append(ahead)
        rings.append((moves, links))
    worst = sorted(rings, key=lambda ring: -ring[0])[:_MOST_NAMED]
    return [{"link_ids": ring_ids(problem, links, link_ids), "moves": moves} for moves, links in worst]
