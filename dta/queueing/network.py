"""A network of point queues: links with lanes, and one queue for each turn (section 3.1 of the paper)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dta.support.errors import refuse, suggest
from dta.support.limits import MAX_LANES

_MAX_HOPS = 1_000_000


@dataclass(frozen=True)
class Link:
    """One direction of a road. A connector has an infinite capacity."""

    lanes: int
    capacity_vph: float  # per lane
    opposite: str | None = None  # the link with which it may trade lanes


@dataclass(frozen=True)
class Turn:
    """A movement across `node`, taken by `share` of the vehicles on its entry link."""

    node: str
    entry: str
    exit: str
    share: float
    regions: tuple[int, ...] = ()  # the node's conflict regions that it crosses


def region_numbers(mask: int) -> tuple[int, ...]:
    """List the regions of a bit mask."""
    return tuple(region for region in range(mask.bit_length()) if mask >> region & 1)


@dataclass(frozen=True)
class QueueNetwork:
    """Links by name, and turns. Vehicles leave the network on a link that has no turns."""

    links: Mapping[str, Link]
    turns: Sequence[Turn]

    def __post_init__(self) -> None:
        self._check_links()
        self._check_turns()
        self._check_way_out()

    @cached_property
    def nodes(self) -> dict[str, list[int]]:
        """The positions in `turns` of each node's turns."""
        nodes = defaultdict(list)
        for position, turn in enumerate(self.turns):
            nodes[turn.node].append(position)
        return dict(nodes)

    @cached_property
    def turn_arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each turn: the position of its entry in `links`, that of its exit, and its share."""
        position = {name: i for i, name in enumerate(self.links)}
        return (
            np.array([position[turn.entry] for turn in self.turns], np.int64),
            np.array([position[turn.exit] for turn in self.turns], np.int64),
            np.array([turn.share for turn in self.turns], np.float64),
        )

    def turn_demand_vph(self, demand_vph: Mapping[str, float]) -> np.ndarray:
        """Split the demand that starts on each link over that link's turns."""
        entries = dict.fromkeys(turn.entry for turn in self.turns)
        for name, rate in demand_vph.items():
            if name not in entries:
                raise refuse(f"no turn leaves a link {name!r}", suggest(name, entries), field="demand")
            if not 0 <= rate <= 1e9:
                raise refuse(f"link {name!r} has {rate} veh/h", "Give 0 to 1e9.", field="demand")
        return np.array([demand_vph.get(turn.entry, 0.0) * turn.share for turn in self.turns], np.float64)

    def turn_flows_vph(self, demand_vph: Mapping[str, float]) -> np.ndarray:
        """Follow the demand through the turning shares to the mean flow of each turn (equation 12)."""
        entry, exit_, share = self.turn_arrays
        moving = self.turn_demand_vph(demand_vph)
        flows, negligible = np.zeros_like(moving), 1e-13 * moving.sum()
        for _ in range(_MAX_HOPS):
            flows += moving
            moving = np.bincount(exit_, moving, len(self.links))[entry] * share
            if moving.sum() <= negligible:
                return flows
        raise refuse("vehicles circle almost for ever", "Raise the shares of the turns that lead out.")

    def _check_links(self) -> None:
        for name, link in self.links.items():
            if link.lanes not in range(1, MAX_LANES + 1) or not link.capacity_vph > 0:
                raise refuse(
                    f"link {name!r} has {link.lanes} lanes of {link.capacity_vph} veh/h",
                    f"Give it 1 to {MAX_LANES} lanes and a capacity above 0.",
                )
            if link.opposite is not None:
                other = self.links.get(link.opposite)
                if other is None or other.opposite != name or link.opposite == name:
                    raise refuse(
                        f"link {name!r} has {link.opposite!r} as its opposite, but not the other way round",
                        "Make two different links name each other.",
                    )

    def _check_turns(self) -> None:
        if not self.turns:
            raise refuse("the network has no turns", "Give it at least one.")
        totals: dict[str, float] = defaultdict(float)
        ends: dict[tuple[str, str], str] = {}
        for turn in self.turns:
            for name, end in ((turn.entry, "ends"), (turn.exit, "starts")):
                if name not in self.links:
                    raise refuse(f"a turn uses the unknown link {name!r}", suggest(name, self.links))
                if ends.setdefault((name, end), turn.node) != turn.node:
                    raise refuse(f"link {name!r} {end} at two nodes", "Correct the node of its turns.")
            if not turn.share >= 0:
                raise refuse(f"a turn from {turn.entry!r} has a share of {turn.share}", "Give 0 to 1.")
            totals[turn.entry] += turn.share
        for name, total in totals.items():
            if not math.isclose(total, 1):
                raise refuse(f"the shares of link {name!r} add up to {total:g}", "Make them add up to 1.")

    def _check_way_out(self) -> None:
        feeders = defaultdict(list)
        for turn in self.turns:
            if turn.share > 0:
                feeders[turn.exit].append(turn.entry)
        trapped = {turn.entry for turn in self.turns}
        free = [name for name in self.links if name not in trapped]
        while free:
            reached = trapped.intersection(feeders[free.pop()])
            trapped -= reached
            free.extend(reached)
        if trapped:
            raise refuse(
                f"vehicles on link {min(trapped)!r} can never leave the network",
                "Give a share to a turn that leads to a link without turns.",
            )
