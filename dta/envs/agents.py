"""The lights, meters and reversible streets that learn, and what each one watches."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from dta.live.orders import pair_of
from dta.live.places import Places
from dta.support.arrays import Array

LIGHT, METER, STREET = "light", "meter", "street"
# A meter's actions: off, and then these shares of its road's capacity.
METER_SHARES = (None, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2)


class Gauge(NamedTuple):
    """A lane or a road. It counts a share of the vehicles of some movements against its storage."""

    movements: Array
    shares: Array
    storage: float


@dataclass(frozen=True, eq=False)
class Agent:
    """`id` is that of its node or link, and its default actions are the whole numbers under `choices`."""

    name: str
    kind: str
    id: Any
    choices: int
    place: int = field(repr=False)  # among the lights, or else among the links of the engine
    gauges: list[Gauge] = field(repr=False)
    incoming: Array = field(repr=False)  # the movements whose traffic it answers for
    outgoing: Array = field(repr=False)


def _movements(places: Places, links: Iterable[int]) -> Array:
    return np.flatnonzero(np.isin(places.streets.from_link, list(links)))


def _whole_road(places: Places, link: int, movements: Array | None = None) -> Gauge:
    movements = _movements(places, [link]) if movements is None else movements
    return Gauge(movements, np.ones(len(movements)), float(places.supply.links["storage"][link]))


def _lanes(places: Places, link: int) -> list[Gauge]:
    """A turn's vehicles are shared evenly among its lanes."""
    supply, own = places.supply, _movements(places, [link])
    road = supply.links[link]
    if not road["marked_lanes"]:
        lanes = int(road["lanes"])
        return [Gauge(own, np.full(len(own), 1 / lanes), float(road["storage"]) / lanes)] * lanes
    marked = supply.lanes[road["first_lane"] : road["first_lane"] + road["marked_lanes"]]
    spare = np.flatnonzero(~marked["is_pocket"])[: -int(road["lanes"])]  # that only reversal would add
    numbers = np.setdiff1d(np.arange(len(marked)), spare)
    uses = supply.movements["lanes"][own, None] >> numbers & 1
    shares = uses / np.maximum(uses.sum(axis=1, keepdims=True), 1)
    return [Gauge(own, shares[:, k], float(marked["room"][number])) for k, number in enumerate(numbers)]


def _with_those_behind(places: Places, links: list[int]) -> Array:
    """Give the movements of some links, of the rest of their approaches, and of the origins that feed them.

    Else an agent could gain by pushing its queue out of sight.
    """
    streets, supply = places.streets, places.supply
    feeders = [supply.feeders[a:b] for a, b in supply.links[["first_feeder", "end_feeder"]][links].tolist()]
    further_back = np.concatenate(feeders).astype(np.int64)
    from_origins = (streets.from_road < 0) & np.isin(
        streets.to_link, [*links, *streets.from_link[further_back]]
    )
    return np.unique([*_movements(places, links), *further_back, *np.flatnonzero(from_origins)])


def _onward(places: Places, links: list[int]) -> list[int]:
    ahead = places.streets.to_link[_movements(places, links)]
    return np.unique(ahead[ahead >= 0]).tolist()


def _agent(
    places: Places, kind: str, its_id: Any, choices: int, place: int, gauges: list[Gauge], links: list[int]
) -> Agent:
    name = str(its_id) if kind == LIGHT else f"{kind} {its_id}"
    outgoing = _movements(places, _onward(places, links))
    return Agent(name, kind, its_id, choices, place, gauges, _with_those_behind(places, links), outgoing)


def light_agent(places: Places, node_id: Any) -> Agent:
    light = places.place_of_light(node_id)
    links = places.approaches[light].tolist()
    gauges = [gauge for link in links for gauge in _lanes(places, link)]
    phases = int(places.supply.controllers["phase_count"][light])
    return _agent(places, LIGHT, places.light_ids.tolist()[light], phases, light, gauges, links)


def meter_agent(places: Places, link_id: Any) -> Agent:
    """It watches its ramp, the roads that this merges with, and those that they lead into."""
    streets = places.streets
    ramp = int(places.link[places.place_of_link(link_id)])
    ahead = _onward(places, [ramp])
    merging = streets.from_link[np.isin(streets.to_link, ahead) & (streets.from_road >= 0)]
    beside = np.setdiff1d(merging, [ramp]).tolist()
    gauges = [_whole_road(places, link) for link in (ramp, *beside, *ahead)]
    return _agent(places, METER, link_id, len(METER_SHARES), ramp, gauges, [ramp, *beside])


def street_agent(places: Places, link_id: Any) -> Agent:
    """It watches its two directions, the named one first, and the traffic that is about to enter each."""
    index, is_forward = pair_of(places, link_id)
    pair = places.supply.pairs[index]
    links = [int(pair["forward"]), int(pair["backward"])][:: 1 if is_forward else -1]
    entering = [np.flatnonzero(places.streets.to_link == link) for link in links]
    gauges = [_whole_road(places, link) for link in links]
    gauges += [_whole_road(places, link, own) for link, own in zip(links, entering, strict=True)]
    agent = _agent(places, STREET, link_id, int(pair["total"]) + 1, links[0], gauges, links)
    return replace(agent, incoming=np.unique([*agent.incoming, *np.concatenate(entering)]))
