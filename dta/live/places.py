"""The roads, turns and lights of a loading, and the user's ids for them."""

from functools import cached_property
from typing import Any

import numpy as np

from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.layout.today.signals import signal_of
from dta.loading.records import Supply
from dta.results.ids import Ids
from dta.results.signalplan import named_nodes
from dta.support.arrays import Array
from dta.support.errors import refuse, suggest

_MOST_LISTED = 12


class Places:
    """None of this changes during a loading, so its copies share it."""

    def __init__(self, problem: AssignmentProblem, supply: Supply) -> None:
        self.supply = supply
        self.streets = streets = problem.layout.streets
        network, roads = streets.network, streets.roads
        link_ids, node_ids = (
            np.asarray(Ids(names).values) for names in (network.links["link_id"], network.nodes["node_id"])
        )
        self._row_of_link = {name: row for row, name in enumerate(network.links["link_id"].tolist())}
        self._row_of_node = {name: row for row, name in enumerate(network.nodes["node_id"].tolist())}
        junction_ids = node_ids[named_nodes(problem)]

        # The user's links that have traffic of their own, in the order of the files.
        self.rows = np.flatnonzero(streets.link_of_road[roads.of_row] != NONE)
        self.link = streets.link_of_road[roads.of_row[self.rows]]
        self.link_ids = link_ids[self.rows]

        self.turns = np.flatnonzero((streets.from_road != NONE) & (streets.to_road != NONE))
        self._turn_rows = (
            roads.last_row[streets.from_road[self.turns]],
            roads.first_row[streets.to_road[self.turns]],
        )
        self.from_link_ids, self.to_link_ids = (link_ids[rows] for rows in self._turn_rows)
        self.turn_node_ids = junction_ids[streets.link_node[streets.from_link[self.turns]]]

        # By controller. One may run the lights of several junctions, and is named after the first.
        self.approaches = [
            supply.approaches[first:end].astype(np.int64)
            for first, end in supply.controllers[["first_approach", "end_approach"]].tolist()
        ]
        nodes = [np.unique(streets.link_node[links]).tolist() for links in self.approaches]
        self.light_ids = junction_ids[[own[0] for own in nodes]]
        self._light_at = {node: light for light, own in enumerate(nodes) for node in own}

    @cached_property
    def stretches(self) -> tuple[Array, Array]:
        """For each of `rows`, its share of its road's length, and the share that lies beyond it."""
        roads = self.streets.roads
        road = roads.of_row[roads.pieces]
        length_m = np.maximum(self.streets.network.links["length_m"].to_numpy(float)[roads.pieces], 1e-6)
        share, beyond = np.zeros((2, len(roads.of_row)))
        share[roads.pieces] = length_m / np.bincount(road, length_m)[road]
        beyond[roads.pieces] = (road + 1 - np.cumsum(share[roads.pieces])).clip(min=0).round(9)
        return share[self.rows], beyond[self.rows]

    @cached_property
    def green_turns(self) -> list[list[Array]]:
        """By light and phase, the places in `turns` of those that may go."""
        supply = self.supply
        phases = np.append(supply.signals["phases"], 0)[signal_of(supply.links, supply.movements)[self.turns]]
        found = []
        for links, count in zip(self.approaches, supply.controllers["phase_count"].tolist(), strict=True):
            own = np.flatnonzero(np.isin(self.streets.from_link[self.turns], links))
            found.append([own[phases[own] >> number & 1 == 1] for number in range(count)])
        return found

    @cached_property
    def _turn_of(self) -> dict[tuple[int, int], int]:
        before, after = (rows.tolist() for rows in self._turn_rows)
        return {turn: place for place, turn in enumerate(zip(before, after, strict=True))}

    def _row(self, link_id: Any) -> int:
        return _look_up(self._row_of_link, link_id, "link")

    def place_of_link(self, link_id: Any) -> int:
        row = self._row(link_id)
        place = int(np.searchsorted(self.rows, row))
        if place < len(self.rows) and self.rows[place] == row:
            return place
        if self.streets.roads.of_row[row] == NONE:
            raise refuse(
                f"link {link_id} is a connector, which holds no traffic", "Name a road.", field="link"
            )
        remedy = "Name a road that leads to the junction, or set junction_size_m = 0."
        raise refuse(f"link {link_id} lies inside a junction", remedy, field="link")

    def place_of_turn(self, turn: Any) -> int:
        if not isinstance(turn, tuple | list) or len(turn) != 2:
            raise refuse(f"{turn!r} is not a turn", "Give its two links, as (from, to).", field="turn")
        rows = self._row(turn[0]), self._row(turn[1])
        if rows not in self._turn_of:
            message = f"no turn at a junction leads from link {turn[0]} to link {turn[1]}"
            raise refuse(message, "turns.from_link_ids and turns.to_link_ids list them.", field="turn")
        return self._turn_of[rows]

    def place_of_light(self, node_id: Any) -> int:
        junction = int(self.streets.junction[_look_up(self._row_of_node, node_id, "node")])
        if junction not in self._light_at:
            remedy = "lights.ids lists those that have."
            if not self._light_at:
                remedy = 'No node has. Lights need policy = "existing" or "signals", or human drivers.'
            raise refuse(f"node {node_id} has no light with several phases", remedy, field="node")
        return self._light_at[junction]


def _look_up(rows: dict[str, int], name: Any, kind: str) -> int:
    if (row := rows.get(str(name))) is not None:
        return row
    remedy = suggest(str(name), rows)
    if len(rows) > _MOST_LISTED and not remedy.startswith("Did"):
        remedy = f"Use the {kind} ids of the network."
    raise refuse(f"there is no {kind} {str(name)!r}", remedy, field=kind)
