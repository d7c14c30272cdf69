"""The flow-density curve of each of the user's links, for one lane.

A street's is a triangle. With free speed v, capacity C and jam density k, its backward wave runs at

    w = C / (k - C / v)

On a motorway the rising side bends, as in chapter 12 of the Highway Capacity Manual. The speed is v up to the
breakpoint B, and from there to capacity

    S(q) = v - (v - S(C)) ((q - B) / (C - B))^2

S(C) then takes the place of v in the wave's speed. A wave speed that the files or the settings state wins.
"""

from typing import NamedTuple

import numpy as np

from dta.layout.mixed import HUMAN_REACTION_S, capacity_factors, mean_reaction_s
from dta.layout.streets import Streets
from dta.network.kinds import MOTORWAY, STREET
from dta.network.model import METRES_PER_MILE, MPS_PER_MPH
from dta.settings.run import Settings
from dta.support.arrays import Array

_PAPERS_WAVE = 0.5  # of the free speed
_DENSITY_AT_CAPACITY = 45 / METRES_PER_MILE
# These two keep the manual's shape where a stated capacity is far below the manual's own.
_LOWEST_SPEED_SHARE = 0.6
_HIGHEST_BREAKPOINT = 0.8


class Diagram(NamedTuple):
    """By row of `Network.links`."""

    jam: Array  # vehicles per metre
    wave_ratio: Array  # of the free speed
    speed_at_capacity: Array  # of the free speed
    breakpoint: Array  # of the capacity

    def of(self, rows: Array) -> "Diagram":
        return Diagram(*(column[rows] for column in self))

    def speed_shares(self, flow_share: Array) -> Array:
        """Give S(q) / v, where q is a share of the capacity."""
        beyond = np.maximum(flow_share - self.breakpoint, 0) / (1 - self.breakpoint)
        return 1 - (1 - self.speed_at_capacity) * beyond**2


def jam_densities(streets: Streets, settings: Settings) -> Array:
    """Give each link's vehicles per metre and lane in a standing queue."""
    return np.where(streets.kind == STREET, *settings.jam_densities_vpmpl) / METRES_PER_MILE


def diagram_of(streets: Streets, settings: Settings) -> Diagram:
    links = streets.network.links
    speed = links["free_speed_mps"].to_numpy(float)
    capacity_vph = links["capacity_vph"].to_numpy(float)
    jam = jam_densities(streets, settings)
    with np.errstate(divide="ignore", invalid="ignore"):  # a connector may have no speed or capacity
        manual = (capacity_vph / 3600 / _DENSITY_AT_CAPACITY / speed).clip(_LOWEST_SPEED_SHARE, 1.0)
        speed_at_capacity = np.where(streets.kind == MOTORWAY, manual, 1.0)
        breakpoint_vph = 1000 + 40 * (75 - (speed / MPS_PER_MPH).clip(55, 75))
        breakpoint = np.minimum(breakpoint_vph / capacity_vph, _HIGHEST_BREAKPOINT)

        flow = _highest_capacities_vph(streets) / 3600 * capacity_factors(settings, speed)
        triangle = flow / np.maximum(jam * speed - flow / speed_at_capacity, flow)
        stated = np.minimum(links["wave_speed_mps"].to_numpy(float) / speed, 1.0)

    if settings.wave_speed_ratio:
        stated[:] = settings.wave_speed_ratio
    elif settings.geometry == "paper":
        stated = np.where(stated > 0, stated, _PAPERS_WAVE)
    stated = np.minimum(stated * HUMAN_REACTION_S / mean_reaction_s(settings), 1.0)
    return Diagram(jam, np.where(stated > 0, stated, triangle), speed_at_capacity, breakpoint)


def _highest_capacities_vph(streets: Streets) -> Array:
    """A road must be able to carry the most that its timetable gives a lane."""
    highest = streets.network.links["capacity_vph"].to_numpy(float).copy()
    for change in streets.network.road_changes:
        highest[change.row] = max(highest[change.row], change.capacity_vph or 0.0)
    return highest
