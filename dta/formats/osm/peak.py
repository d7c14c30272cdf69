"""Make up a morning peak: trips inside the map, into it, out of it and through it.

Inside, trips(i, j) is in proportion to exp(-distance(i, j) / 5 km). A gateway's trips are in proportion to
the flow that is usual for its road, and through trips also to the distance between their gateways.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.formats.common.shapes import distance

PEAK_START_S, PEAK_END_S = 7 * 3600, 9 * 3600

_PEAK_SHARES = np.array([2, 3, 4, 5, 5, 4, 3, 2]) / 28
_DECAY_M = 5000.0
_INWARD, _OUTWARD, _THROUGH = 0.2, 0.1, 0.1  # of all trips, unless that is more than the gateways' usual flow
_SEED = 1


class Ends(NamedTuple):
    """The zones, with the gateways last."""

    ids: np.ndarray
    degrees: np.ndarray
    entry_vph: np.ndarray  # by gateway: the usual flow
    exit_vph: np.ndarray
    joined: np.ndarray  # by origin and destination: there is a path


def make_peak(ends: Ends, trips: int) -> pd.DataFrame:
    """Draw whole trips between different zones, by quarter of an hour. The same map gives the same trips."""
    origin, destination = np.nonzero(ends.joined & ~np.eye(len(ends.ids), dtype=bool))
    rng = np.random.default_rng(_SEED)
    totals = rng.multinomial(trips, _shares(ends, origin, destination, trips)) if trips else origin[:0]
    pairs = np.flatnonzero(totals)
    counts = rng.multinomial(totals[pairs], _PEAK_SHARES)
    row, period = np.nonzero(counts)
    length_s = (PEAK_END_S - PEAK_START_S) / len(_PEAK_SHARES)
    start_s = PEAK_START_S + period * length_s
    columns = {"origin": ends.ids[origin[pairs[row]]], "destination": ends.ids[destination[pairs[row]]]}
    return pd.DataFrame(
        columns | {"start_s": start_s, "end_s": start_s + length_s, "trips": 1.0 * counts[row, period]}
    )


def _shares(ends: Ends, origin: np.ndarray, destination: np.ndarray, trips: int) -> np.ndarray:
    inner = len(ends.ids) - len(ends.entry_vph)
    enters, leaves = origin >= inner, destination >= inner
    apart_m = distance(ends.degrees[origin], ends.degrees[destination], True)
    pull = np.where(enters & leaves, apart_m + 1, np.exp((apart_m.min() - apart_m) / _DECAY_M))
    hours = (PEAK_END_S - PEAK_START_S) / 3600
    room_in, room_out = (
        min(hours * vph.sum() / trips / (share + _THROUGH), 1)
        for vph, share in ((ends.entry_vph, _INWARD), (ends.exit_vph, _OUTWARD))
    )
    kinds = [
        (enters & ~leaves, origin, _INWARD * room_in),
        (~enters & leaves, destination, _OUTWARD * room_out),
        (enters & leaves, origin, _THROUGH * min(room_in, room_out)),
    ]
    entry_vph, exit_vph = (np.append(np.ones(inner), vph) for vph in (ends.entry_vph, ends.exit_vph))
    pull *= np.where(enters, exit_vph[destination], 1)
    shares = np.zeros(len(origin))
    for own, gate, share in kinds:
        if own.any():
            usual = (entry_vph if gate is origin else exit_vph)[gate[own]]
            weights = usual * pull[own] / np.bincount(gate[own], pull[own])[gate[own]]
            shares[own] = share * weights / weights.sum()
    if (local := ~enters & ~leaves).any():
        shares[local] = (1 - shares.sum()) * pull[local] / pull[local].sum()
    return shares / shares.sum()
