"""An approach is all that queues for one stop line, also where a bay or a short link cuts it in two.

A movement is part of the approach that it leads into if nothing stops it at its own node, and the next link
is short, or only carries the same street on with no less capacity.
"""

from collections import defaultdict

import numpy as np

from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.support.arrays import Array

_SHORT_M = 60.0  # a queue of a few vehicles reaches back over such a link


def find_feeders(streets: Streets, controlled: Array) -> dict[int, list[int]]:
    """Give the movements further back that belong to each link's approach. `controlled` is by movement."""
    roads, links = streets.roads, len(streets.link_road)
    between_roads = (streets.from_road != NONE) & (streets.to_road != NONE)
    ahead = np.maximum(streets.to_link, 0)
    exits, entries = (np.bincount(ends, between_roads, links) for ends in (streets.from_link, ahead))
    capacity, length_m = (np.append(values, 0.0) for values in (roads.capacity_vph, roads.length_m))
    carries_on = (exits[streets.from_link] == 1) & (entries[ahead] == 1)
    carries_on &= capacity[streets.to_road] >= capacity[streets.from_road]
    into = defaultdict(list)
    joins = between_roads & ~controlled & (carries_on | (length_m[streets.to_road] <= _SHORT_M))
    for movement in np.flatnonzero(joins & (np.append(streets.ring, 0)[streets.from_road] == 0)).tolist():
        into[int(ahead[movement])].append(movement)

    feeders = {}
    for link in np.unique(streets.from_link[controlled & between_roads]).tolist():
        found = list(into.get(link, ()))
        for movement in found:  # which grows
            before = int(streets.from_link[movement])
            if exits[before] == 1:  # else not all who enter that link come here
                found += [other for other in into.get(before, ()) if other not in found]
        if found:
            feeders[link] = found
    return feeders
