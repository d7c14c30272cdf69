"""Orders that do not depend on the order of the rows in the files, so that no tie does."""

from collections.abc import Iterable

import numpy as np

from dta.support.arrays import Array

_BITS = 16


def id_ranks(ids: Iterable[str]) -> Array:
    """Give each id's place when they are sorted, with whole numbers in the order of their values."""
    keys = [(len(name), name) for name in ids]
    return np.argsort(np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64))


def curve_ranks(xy: Array, ties: Array) -> Array:
    """Give each point's place along a Hilbert curve, which keeps neighbours together in memory."""
    xy = np.nan_to_num(xy - np.fmin.reduce(xy, initial=np.inf))
    x, y = (xy / max(xy.max(initial=0), 1e-300) * (2**_BITS - 1)).astype(np.int64).T
    distance = np.zeros(len(x), np.int64)
    for bit in range(_BITS - 1, -1, -1):
        right, up = x >> bit & 1, y >> bit & 1
        distance = 4 * distance + (3 * right ^ up)
        flip = -(right & ~up & 1)
        x, y = np.where(up, x, y ^ flip), np.where(up, y, x ^ flip)
    return np.argsort(np.lexsort((ties, distance)))


def component_ranks(one: Array, other: Array, rank: Array) -> Array:
    """Give each node the lowest rank among the nodes that edges from `one` to `other` join it to."""
    label = np.arange(len(rank))  # by rank
    while (label[rank[one]] != label[rank[other]]).any():
        a, b = label[rank[one]], label[rank[other]]
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while (label != label[label]).any():
            label = label[label]
    return label[rank]
