"""Find the links on which a queue for each exit keeps to its own lanes."""

from typing import NamedTuple

import numpy as np

from dta.layout.motorways.carriageways import Carriageways
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading.motorways.records import EXIT_QUEUE
from dta.loading.records import Supply
from dta.network.kinds import MOTORWAY
from dta.settings.run import Settings
from dta.support.arrays import Array

# Drivers sort themselves into lanes from the first signs for an exit, which stand about this far before it.
_REACH_M = 2000.0


class ExitLanes(NamedTuple):
    movements: list[int]  # the exit itself, and then those that lead to it, going upstream
    lanes: int
    by_kerb: bool


def find_exit_lanes(streets: Streets, settings: Settings) -> list[ExitLanes]:
    """List the exits whose queue could reach back over more than one link."""
    if settings.turn_lanes == "shared" or not (streets.link_kind == MOTORWAY).any():
        return []
    ways = Carriageways(streets, settings)
    found = []
    for link in filter(ways.is_free, ways.mainline):
        branches = sorted(ways.exits[link], key=lambda k: (-ways.lanes[ways.to_link[k]], abs(ways.angle[k])))
        for branch in branches[1:]:
            lanes = ways.lanes[ways.to_link[branch]]
            movements = _leading_to(ways, branch, lanes)
            if len(movements) > 1 and lanes < ways.lanes[link]:
                found.append(ExitLanes(movements, lanes, ways.angle[branch] <= ways.angle[branches[0]]))
    return found


def _leading_to(ways: Carriageways, branch: int, lanes: int) -> list[int]:
    """Follow the widest carriageway upstream, while it has a lane to spare."""
    movements = [branch]
    link = ways.from_link[branch]
    covered_m = ways.length_m[link]
    while covered_m < _REACH_M and ways.entries[link]:
        movement = max(ways.entries[link], key=lambda k: ways.lanes[ways.from_link[k]])
        link = ways.from_link[movement]
        goes_round = link in (ways.from_link[k] for k in movements)
        if goes_round or link not in ways.is_mainline or not ways.is_free(link) or ways.lanes[link] <= lanes:
            break
        movements.append(movement)
        covered_m += ways.length_m[link]
    return movements


def links_with_exit_lanes(streets: Streets, exits: list[ExitLanes]) -> Array:
    return np.unique(streets.from_link[[movement for each in exits for movement in each.movements]])


def exit_queues(exits: list[ExitLanes], supply: Supply) -> Array:
    """Give the records in the order of their links, which have their marked lanes."""
    queues = np.zeros(sum(len(each.movements) for each in exits), EXIT_QUEUE)
    row = 0
    for each in exits:
        for place, movement in enumerate(each.movements):
            queue = queues[row]
            queue["movement"], queue["link"] = movement, supply.movements["from_link"][movement]
            link = supply.links[queue["link"]]
            queue["next"] = row - 1 if place else NONE
            queue["lanes"] = _on_its_side(supply, movement, each)
            queue["room"] = link["storage"] / link["lanes"] * each.lanes
            queue["fading"] = 1 - link["wave_ratio"] / (link["last_cell"] - link["first_cell"] + 1)
            row += 1
    order = np.argsort(queues["link"], kind="stable")
    queues["next"] = np.append(np.argsort(order), NONE)[queues["next"]]
    return queues[order]


def _on_its_side(supply: Supply, movement: int, exit: ExitLanes) -> int:
    """Give the bits of the built lanes, among those of a movement, that lie nearest to an exit."""
    link = supply.links[supply.movements["from_link"][movement]]
    usable = int(supply.movements["lanes"][movement])
    marked = supply.lanes[link["first_lane"] : link["first_lane"] + link["marked_lanes"]]
    built = np.flatnonzero(~marked["is_pocket"])[-int(link["lanes"]) :].tolist()
    own = [number for number in built if usable >> number & 1]
    nearest = own[-exit.lanes :] if exit.by_kerb else own[: exit.lanes]
    return sum(1 << number for number in nearest) or usable
