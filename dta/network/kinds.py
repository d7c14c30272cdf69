"""Tell motorways and their ramps from streets, by their class where the files name one."""

import re

import numpy as np
import pandas as pd

from dta.support.arrays import Array

STREET, RAMP, MOTORWAY = range(3)

_MOTORWAY_CLASSES = r"motorway|freeway|interstate"
_STREET_CLASSES = (
    r"primary|arterial|secondary|collector|tertiary|residential|local|unclassified|service|living|track"
)
_SLIP_ROAD_CLASSES = r"_link|ramp"
_RAMP_CLASSES = rf"({_MOTORWAY_CLASSES}).*link|ramp"
_SLOWEST_MOTORWAY_MPS = 88 / 3.6  # 55 mph, at which the Highway Capacity Manual's freeways begin


def of_class(links: pd.DataFrame, pattern: str) -> Array:
    """Tell the links whose `facility_type` holds a pattern."""
    classes = links["facility_type"]
    return classes.isin([name for name in classes.unique() if re.search(pattern, name)]).to_numpy()


def road_kinds(links: pd.DataFrame) -> Array:
    """Give STREET, RAMP or MOTORWAY for each link.

    A fast road of no telling class is a motorway, unless it is a two-way road with a single lane.
    """
    tail, head = (links[end].to_numpy(np.int64) for end in ("from_node", "to_node"))
    is_road = ~links["connector"].to_numpy(bool)
    nodes = max(tail.max(initial=0), head.max(initial=0)) + 1
    one_way = ~np.isin(head * nodes + tail, (tail * nodes + head)[is_road])
    slip_road = of_class(links, _SLIP_ROAD_CLASSES)
    street = of_class(links, _STREET_CLASSES) & ~slip_road

    fast = links["free_speed_mps"].to_numpy(float) >= _SLOWEST_MOTORWAY_MPS
    fast &= ~street & (one_way | (links["lanes"].to_numpy() > 1))
    kinds = np.full(len(links), STREET, np.int8)
    kinds[is_road & ~slip_road & (fast | of_class(links, _MOTORWAY_CLASSES))] = MOTORWAY
    kinds[is_road & of_class(links, _RAMP_CLASSES)] = RAMP

    # A one-way road that leads only onto a motorway, or is reached only from one, is a ramp by any name.
    may_be_ramp = is_road & one_way & ~street & ~links["roundabout"].to_numpy(bool)
    while True:
        onto = _only_fast_roads(kinds[is_road], tail[is_road], nodes)[head]
        off = _only_fast_roads(kinds[is_road], head[is_road], nodes)[tail]
        found = may_be_ramp & (kinds == STREET) & (onto | off)
        if not found.any():
            return kinds
        kinds[found] = RAMP


def _only_fast_roads(kinds: Array, node: Array, nodes: int) -> Array:
    """Tell the nodes at which there is some motorway or ramp, and no street."""
    return (np.bincount(node, minlength=nodes) > 0) & (np.bincount(node, kinds == STREET, nodes) == 0)


def motorway_nodes(links: pd.DataFrame, kinds: Array, nodes: int) -> Array:
    """Tell the nodes at which motorways and ramps only merge, part or carry on."""
    is_road = ~links["connector"].to_numpy(bool)
    tail, head = (links[end].to_numpy(np.int64)[is_road] for end in ("from_node", "to_node"))
    kinds = kinds[is_road]
    ways_in, ways_out = (np.bincount(end, minlength=nodes) for end in (head, tail))
    main_in, main_out = (np.bincount(end, kinds == MOTORWAY, nodes) for end in (head, tail))
    nothing_crosses = (ways_in == 1) | (ways_out == 1) | ((main_in == 1) & (main_out == 1))
    return _only_fast_roads(kinds, head, nodes) & _only_fast_roads(kinds, tail, nodes) & nothing_crosses
