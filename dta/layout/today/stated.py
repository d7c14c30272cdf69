"""Which intersection each light and sign of the files belongs to."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dta.layout.streets import Streets

_REACH_M = 40.0  # a light or a sign this near to an intersection belongs to it


class Stated(NamedTuple):
    """What the files put at each intersection, and on the roads that lead to one."""

    at_node: dict[int, set[str]]
    on_road: dict[int, str]
    crossings: list[int]  # the nodes of lights that guard no intersection: they are for pedestrians
    actuated: set[int]  # the intersections whose lights the files call so

    @property
    def lights(self) -> set[int]:
        return {node for node, kinds in self.at_node.items() if "signal" in kinds}


def stated_controls(streets: Streets) -> Stated:
    """Move lights and signs from stop lines and crossings to the intersection that they guard."""
    network, roads, junction = streets.network, streets.roads, streets.junction
    outer = np.flatnonzero(~streets.inside)
    entries = np.unique([junction[roads.head[outer]], streets.legs.at_head[outer]], axis=1)[0]
    is_junction = ((np.bincount(entries, minlength=len(junction)) > 1) & (streets.legs.at_node > 2))[junction]
    tail, head, length_m = (network.links[name].tolist() for name in ("from_node", "to_node", "length_m"))
    leaving, entering = defaultdict(list), defaultdict(list)
    for row in roads.pieces.tolist():
        leaving[tail[row]].append(row)
        entering[head[row]].append(row)

    def within_reach(
        node: int, rows: dict[int, list[int]], near: list[int], far: list[int]
    ) -> list[tuple[float, int]]:
        """List the links that end within reach, up to the first intersections."""
        todo, found = [(length_m[row], row) for row in rows[node]], []
        while todo:
            far_m, row = todo.pop()
            if far_m <= _REACH_M:
                found.append((round(far_m, 3), row))
                onward = () if is_junction[far[row]] else rows[far[row]]
                todo += [(far_m + max(length_m[k], 0.1), k) for k in onward if far[k] != near[row]]
        return found

    at_node = defaultdict(set)
    on_road = {}
    crossings = []
    moved_to = junction.copy()
    kinds = network.nodes["ctrl_type"].tolist()
    taken = {*network.signal_plans}
    places = network.nodes[["x", "y"]].to_numpy(float).tolist()
    for node in sorted(
        (k for k, kind in enumerate(kinds) if kind not in ("", "none")), key=places.__getitem__
    ):
        if is_junction[node]:
            at_node[int(junction[node])].add(kinds[node])
            continue
        ahead = within_reach(node, leaving, tail, head)
        if guarded := [(far_m, int(roads.of_row[row])) for far_m, row in ahead if is_junction[head[row]]]:
            on_road[min(guarded)[1]] = kinds[node]
            moved_to[node] = junction[roads.head[min(guarded)[1]]]
            at_node[int(moved_to[node])].add(kinds[node])
        elif (
            kinds[node] == "signal"
            and len({head[k] for k in leaving[node]} | {tail[k] for k in entering[node]}) > 1
        ):
            near = {node, *(head[row] for _, row in ahead)}
            near |= {tail[row] for _, row in within_reach(node, entering, head, tail)}
            if not near & taken and not is_junction[list(near)].any():
                crossings.append(node)
                taken.add(node)
    for (before, _), turn in network.turns.items():
        if turn.ctrl_type == "signal" and is_junction[head[before]]:
            at_node[int(junction[head[before]])].add("signal")
    actuated = moved_to[np.flatnonzero(network.nodes.get("actuated", False))]
    return Stated(at_node, on_road, crossings, set(actuated.tolist()))
