"""What the MDP heuristic expects of each link: the means of the previous loading."""

import numpy as np

from dta.assignment.flows import Intervals, count_flows
from dta.loading import records
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.support.arrays import Array

EXPECTATION_INTERVAL_S = 900.0


def expectations(supply: Supply, loading: Loading, interval_steps: float) -> Array:
    """Give each link's mean inflow, and the outflow that its exits could take, per interval.

    An exit takes its receiving flow (26) at its mean occupancy, with the most lanes it can have. Vehicles
    leave in order, so the exit that is tightest for its share of the turns limits the whole link.
    """
    links, lanes = supply.links, supply.links["most_lanes"]
    from_link = supply.movements["from_link"].copy()
    to_link = supply.movements["to_link"]
    intervals = Intervals.of(loading.journeys, interval_steps * TICKS_PER_STEP)
    flows = count_flows(loading.routes, loading.journeys, from_link, len(links), intervals)
    occupancy = flows.vehicle_ticks / intervals.ticks / (links["last_cell"] - links["first_cell"] + 1)
    space = np.maximum(links["lane_storage"] * lanes - occupancy, 0)
    receiving = np.minimum(links["lane_capacity"] * lanes, links["wave_ratio"] * space)

    whole_day = np.zeros((intervals.first + len(receiving), len(links)), records.EXPECTATION)
    expected = whole_day[intervals.first :]
    turns = np.flatnonzero(to_link >= 0)
    before, after = from_link[turns], to_link[turns]
    for interval, volume in enumerate(flows.turns):
        expected["inflow"][interval] = np.bincount(after, volume[turns], len(links)) / interval_steps
        leaving = np.bincount(from_link, volume, len(links))
        used = volume[turns] > 0
        share = volume[turns][used] / leaving[before[used]]
        outflow = np.full(len(links), np.inf)
        np.minimum.at(outflow, before[used], receiving[interval, after[used]] / share)
        expected["outflow"][interval] = outflow
    return whole_day
