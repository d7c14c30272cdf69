"""Conflict regions from the legs of an intersection.

Region r lies between legs r and r + 1. With right-hand traffic a movement sweeps anticlockwise from its entry
leg to its exit leg; at a crossroads that is one region for a right turn, two for through and three for a left
turn. That is the paper's crossroads. At any other intersection a region is split, so that it is shared only
by movements whose paths cross or merge.
"""

from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
import numpy.typing as npt

from dta.support.arrays import Array

Way = tuple[int, int]  # entry leg, exit leg

_MOST_LEGS_SPLIT, _MOST_REGIONS = 8, 32


def swept_regions(
    entry: npt.ArrayLike, exit: npt.ArrayLike, legs: npt.ArrayLike, left_hand: bool = False
) -> Array:
    """Give the regions of movements between numbered legs, as bit masks. A U-turn sweeps them all."""
    start, end = (np.asarray(leg, np.uint64) for leg in ((exit, entry) if left_hand else (entry, exit)))
    count, one = np.asarray(legs, np.uint64), np.uint64(1)
    swept = ((one << ((end + count - start - one) % count + one)) - one) << start
    return ((swept | (swept >> count)) & ((one << count) - one)).astype(np.uint32)


def paths_meet(one: Way, other: Way, legs: int, left_hand: bool) -> bool:
    """Tell whether two movements cross or share an end. Each is a chord between two points on a circle."""
    if one[0] == other[0] or one[1] == other[1]:
        return True
    a, c = (2 * way[0] + (not left_hand) for way in (one, other))
    b, d = (2 * way[1] + left_hand for way in (one, other))
    return ((c - a) % (2 * legs) < (b - a) % (2 * legs)) != ((d - a) % (2 * legs) < (b - a) % (2 * legs))


@cache
def regions_of(ways: frozenset[Way], legs: int, left_hand: bool, split: bool) -> dict[Way, int]:
    """Give the regions of each movement of an intersection as a bit mask."""
    ordered = sorted(ways)
    entries, exits = zip(*ordered, strict=True)
    swept = dict(zip(ordered, swept_regions(entries, exits, legs, left_hand).tolist(), strict=True))
    if not split or legs > _MOST_LEGS_SPLIT or len(set(entries)) == len(set(exits)) == legs <= 4:
        return swept
    meets = {one: {w for w in ordered if w != one and paths_meet(one, w, legs, left_hand)} for one in ordered}
    groups: list[set[Way]] = []
    for region in range(legs):
        users = {way for way in ordered if swept[way] >> region & 1}
        groups += [g for g in _cliques(set(), users, set(), meets) if len({a for a, _ in g}) > 1]
    distinct = list(dict.fromkeys(map(frozenset, groups)))
    largest = (group for group in distinct if not any(map(group.__lt__, distinct)))
    if len(regions := list(islice(largest, _MOST_REGIONS + 1))) > _MOST_REGIONS:
        return swept
    return {way: sum(1 << k for k, group in enumerate(regions) if way in group) for way in ordered}


def _cliques(
    chosen: set[Way], rest: set[Way], done: set[Way], meets: dict[Way, set[Way]]
) -> Iterator[set[Way]]:
    """Give the largest sets of movements that all meet one another (Bron and Kerbosch, with a pivot)."""
    if not rest and not done:
        yield chosen
    elif rest:
        for way in sorted(rest - meets[min(rest | done)]):
            yield from _cliques(chosen | {way}, rest & meets[way], done & meets[way], meets)
            rest, done = rest - {way}, done | {way}
