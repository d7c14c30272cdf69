"""Make up what a map lacks: zones with equal lengths of road, and a morning peak between them.

trips(i, j) is in proportion to exp(-distance(i, j) / 5 km)
"""

import numpy as np
import pandas as pd

from dta.formats.common.shapes import distance
from dta.network.model import Network

PEAK_START_S, PEAK_END_S = 7 * 3600, 9 * 3600

_PEAK_SHARES = np.array([2, 3, 4, 5, 5, 4, 3, 2]) / 28
_DECAY_M = 5000.0
_ZONES_PER_ROOT_KM, _MOST_BY_DEFAULT = 6, 400
_ROOMY_M = 25.0
_SEED = 1


def make_zones(network: Network, count: int | None) -> pd.DataFrame:
    """Halve the roads again and again, and put each part's zone on a plain street near its middle."""
    nodes, links = network.nodes, network.links
    ends = np.concatenate([links.from_node, links.to_node])

    def touches(mask: pd.Series) -> np.ndarray:
        return np.bincount(ends, np.tile(mask, 2), len(nodes)) > 0

    kinds = links.facility_type
    fast = kinds.str.startswith("motorway") | kinds.str.endswith("_link") | links.roundabout
    drawbacks = 8 * touches(fast) + 4 * ~touches(~kinds.isin(["service", "living_street"]))
    drawbacks += 2 * touches(links.length_m < _ROOMY_M) + (nodes.ctrl_type != "").to_numpy()
    weights = np.bincount(ends, np.tile(links.length_m * np.where(fast, 0.01, 1), 2), len(nodes))
    xy = nodes[["x", "y"]].to_numpy() * (np.cos(np.radians(nodes.y.mean())), 1)
    by_size = min(
        round(_ZONES_PER_ROOT_KM * np.sqrt(links.length_m.sum() / 1000)), _MOST_BY_DEFAULT, len(nodes) // 3
    )
    chosen = []
    for part in _parts(np.arange(len(nodes)), min(count or max(by_size, 2), len(nodes)), xy, weights):
        off_centre = np.hypot(*(xy[part] - np.average(xy[part], axis=0, weights=weights[part])).T)
        chosen.append(part[np.lexsort((off_centre, drawbacks[part]))[0]])
    return pd.DataFrame({"zone_id": [str(k + 1) for k in range(len(chosen))], "node": sorted(chosen)})


def _parts(rows: np.ndarray, count: int, xy: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    if count == 1:
        return [rows]
    rows, first = rows[np.argsort(xy[rows, np.ptp(xy[rows], axis=0).argmax()], kind="stable")], count // 2
    cut = np.searchsorted(np.cumsum(weights[rows]), weights[rows].sum() * first / count)
    cut = np.clip(cut, first, len(rows) - (count - first))
    return _parts(rows[:cut], first, xy, weights) + _parts(rows[cut:], count - first, xy, weights)


def make_peak(network: Network, trips: int) -> pd.DataFrame:
    """Draw whole trips between different zones, by quarter of an hour. The same map gives the same trips."""
    ids, xy = network.zones.zone_id.to_numpy(), network.nodes[["x", "y"]].to_numpy()[network.zones.node]
    origin, destination = np.nonzero(~np.eye(len(ids), dtype=bool))
    apart_m = distance(xy[origin], xy[destination], True)
    pull, rng = np.exp((apart_m.min() - apart_m) / _DECAY_M), np.random.default_rng(_SEED)
    totals = rng.multinomial(trips, pull / pull.sum())
    pairs = np.flatnonzero(totals)
    counts = rng.multinomial(totals[pairs], _PEAK_SHARES)
    row, period = np.nonzero(counts)
    length_s = (PEAK_END_S - PEAK_START_S) / len(_PEAK_SHARES)
    start_s = PEAK_START_S + period * length_s
    columns = {"origin": ids[origin[pairs[row]]], "destination": ids[destination[pairs[row]]]}
    return pd.DataFrame(
        columns | {"start_s": start_s, "end_s": start_s + length_s, "trips": 1.0 * counts[row, period]}
    )
