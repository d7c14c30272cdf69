"""The paper's test intersection as point queues, and the demands that are put to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dta.layout.regions import swept_regions
from dta.queueing.control import Control, check_fields
from dta.queueing.exact import exact_limit
from dta.queueing.network import Link, QueueNetwork, Turn, region_numbers
from dta.queueing.search import RecurrenceTest, largest_stable
from dta.support.fields import BadValue, number, setting
from dta.support.limits import MAX_LANES

# By direction of travel, anticlockwise. Traffic that enters as NB and goes through leaves on "NB exit".
APPROACHES = ("NB", "WB", "SB", "EB")
_QUARTER_TURNS = (0, -1, 1)  # through, right, left


def _shares(values: Any) -> tuple[float, ...]:
    remedy = "Give through, right and left, adding up to 1 or to 100, such as 70,20,10."
    if not isinstance(values, Sequence) or len(values) != 3:
        raise BadValue(f"{values!r} is not three shares", remedy)
    shares = [number(0, 100)(value) for value in values]
    total = math.fsum(shares)
    if not any(math.isclose(total, whole, rel_tol=0.011) for whole in (1, 100)):
        raise BadValue(f"the shares add up to {total:g}", remedy)
    return tuple(share / total for share in shares)


@dataclass(frozen=True, kw_only=True)
class Crossroads:
    """Four equal two-way roads that meet at right angles. The defaults are the paper's."""

    lanes: int = setting(2, number(1, MAX_LANES, whole=True), "Lanes in each direction of each road.")
    capacity_vph: float = setting(1200.0, number(1, 100_000), "Capacity of a lane.")
    shares: tuple[float, ...] = setting((0.7, 0.2, 0.1), _shares, "Shares of through, right and left.")

    def __post_init__(self) -> None:
        check_fields(self)

    @property
    def road_capacity_vph(self) -> float:
        """What all the lanes of a road carry together. No approach can serve more."""
        return 2 * self.lanes * self.capacity_vph

    def network(self) -> QueueNetwork:
        """Build the point queues. Demand enters on the links named in `APPROACHES`."""
        links, turns = {}, []
        for heading, approach in enumerate(APPROACHES):
            opposite = f"{APPROACHES[heading - 2]} exit"
            links[approach] = Link(self.lanes, self.capacity_vph, opposite)
            links[opposite] = Link(self.lanes, self.capacity_vph, approach)
            for quarters, share in zip(_QUARTER_TURNS, self.shares, strict=True):
                leaving = (heading + quarters) % 4
                regions = region_numbers(int(swept_regions(heading, (leaving + 2) % 4, 4)))
                turns.append(Turn("centre", approach, f"{APPROACHES[leaving]} exit", share, regions))
        return QueueNetwork(links, turns)


def _approaches(names: Any) -> tuple[str, ...]:
    words = names.split(",") if isinstance(names, str) else names
    chosen = tuple(dict.fromkeys(word for name in words if (word := str(name).strip().upper())))
    if not chosen or not set(chosen) <= set(APPROACHES):
        raise BadValue(f"{names!r} is not a list of approaches", "Name one or more of NB, SB, EB and WB.")
    return chosen


@dataclass(frozen=True)
class Loading:
    """The approaches whose demand grows together, and the demand on each of the others."""

    loaded: tuple[str, ...] = setting(APPROACHES, _approaches, "The approaches whose demand grows together.")
    other_vph: float = setting(0.0, number(0, 1_000_000), "Demand on each other approach.")

    def __post_init__(self) -> None:
        check_fields(self)

    def demand_vph(self, loaded_vph: float) -> dict[str, float]:
        """Give the demand of every approach when each loaded one has `loaded_vph`."""
        return {name: loaded_vph if name in self.loaded else self.other_vph for name in APPROACHES}


def exact_demand_vph(crossroads: Crossroads, loading: Loading, control: Control) -> float:
    """Find the most that each loaded approach can serve. NaN if the others alone are too much."""
    growing = dict.fromkeys(loading.loaded, 1.0)
    return exact_limit(crossroads.network(), control, growing, loading.demand_vph(0.0))


def simulated_demand_vph(
    crossroads: Crossroads,
    loading: Loading,
    control: Control,
    test: RecurrenceTest,
    precision_vph: float = 1.0,
) -> float:
    """Estimate `exact_demand_vph` as the paper does, by simulating point queues."""
    from dta.queueing.simulation import PointQueues  # numba is slow to import

    queues = PointQueues(crossroads.network(), control)

    def is_stable(loaded_vph: float) -> bool:
        run = queues.run(
            loading.demand_vph(loaded_vph), duration_s=test.duration_s, arrivals=test.arrivals, seed=test.seed
        )
        return test.passes(run.time_s, run.queued)

    return largest_stable(is_stable, 1.25 * crossroads.road_capacity_vph, precision_vph)
