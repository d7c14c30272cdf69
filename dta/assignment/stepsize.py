"""Choose the time step: the largest at which the roads keep their true times and storage.

The choice depends on the network and on where the demand goes, not on the policy, the seed or the scale.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from dta.assignment.costs import constant_times
from dta.assignment.routing import group_vehicles, route
from dta.assignment.search import Graph
from dta.layout.cells import cut_roads
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.layout.vehicles import Vehicles
from dta.loading.records import TICKS_PER_STEP
from dta.settings.run import Settings
from dta.support.arrays import Array, spans
from dta.support.limits import MAX_CELLS, MAX_STEPS

STEPS_S = (6.0, 3.0, 2.0, 1.5, 1.0, 0.5)  # each divides the 6 s between two looks of the lane control
_TIME_ERROR, _STORAGE_ERROR = 0.015, 0.05
# The trips' roads should last so many steps, as a queue is resolved only to a step at each stop line.
_STEPS_PER_ROAD = 4.0
_ORIGINS = 100


def choose_step(
    streets: Streets, graph: Graph, demand: pd.DataFrame, settings: Settings, threads: int
) -> float:
    """Give the first of `STEPS_S` that is fine enough, or else the last within the limits on size."""
    use = _use_of_movements(streets, graph, demand, threads)
    true_s = use @ np.minimum(streets.true_s, 1e9)
    roads_driven = use[streets.from_road != NONE].sum()
    last_s = np.nan_to_num(demand["end_s"].to_numpy(float)).max(initial=0)
    # Reservations that are granted only every 6 s leave a twentieth of a crossroads' time unused.
    for step_s, finer_s in pairwise(STEPS_S[int(streets.legs.crossing.any()) :]):
        cut = cut_roads(streets, settings, step_s)
        error = abs(use @ cut.free_ticks * step_s / TICKS_PER_STEP - true_s)
        fine = error <= _TIME_ERROR * true_s and abs(cut.storage_error) <= _STORAGE_ERROR
        too_large = max(cut.cells.sum() * step_s / MAX_CELLS, 2 * last_s / MAX_STEPS) > finer_s
        if (fine and _STEPS_PER_ROAD * step_s * roads_driven <= true_s) or too_large:
            return step_s
    return STEPS_S[-1]


def _use_of_movements(streets: Streets, graph: Graph, demand: pd.DataFrame, threads: int) -> Array:
    """Put the trips from a sample of origins on their quickest paths. Without trips, all count alike."""
    zones = pd.Index(streets.zone_ids, dtype=object)
    origin, destination = (zones.get_indexer(demand[end]) for end in ("origin", "destination"))
    origins, trips = np.unique(origin), demand["trips"].to_numpy(float)
    rows = np.isin(origin, origins[:: -(-len(origins) // _ORIGINS) or 1]) & (origin != destination)
    rows &= (trips > 0) & np.isfinite(trips)
    keys, pair = np.unique(origin[rows] * len(zones) + destination[rows], return_inverse=True)
    if not len(keys):
        return np.ones(len(graph.to_link))
    columns = (column.astype(np.int32) for column in (*np.divmod(keys, len(zones)), 0 * keys, 0 * keys))
    pairs = Vehicles._make((*columns, np.zeros(len(keys), np.int16)))
    times = constant_times(np.minimum(streets.true_s, 1e9))
    found = route(graph, times, group_vehicles(pairs, np.inf), threads).routes
    movements = found.movements[spans(found.start, found.length)]
    use = np.bincount(movements, np.repeat(np.bincount(pair, trips[rows]), found.length), len(graph.to_link))
    return use if use.any() else np.ones(len(use))
