"""Find the weaving sections: stretches of motorway from a merge to the next fork."""

from typing import NamedTuple

import numpy as np

from dta.layout.mixed import capacity_factors
from dta.layout.motorways.carriageways import Carriageways
from dta.layout.streets import Streets
from dta.loading.motorways.records import WEAVE
from dta.loading.records import Record
from dta.network.model import MPS_PER_MPH
from dta.settings.run import Settings
from dta.support.arrays import Array

_METRES_PER_FOOT = 0.3048
_LONGEST_FT = 17_400.0  # no flows make the manual count a longer section as a weave
# With no lane from the entrance to the exit, their streams meet only where the ramps' areas of influence do.
_TWO_RAMP_AREAS_FT = 2 * 1500.0


class _Sides(NamedTuple):
    """The movements of a merge or a fork, and the lanes of their other roads. The outer is by the kerb."""

    inner: int
    outer: int
    inner_lanes: int
    outer_lanes: int

    @property
    def widest(self) -> int:
        return max(self.inner_lanes, self.outer_lanes)


def find_weaves(streets: Streets, settings: Settings) -> tuple[Array, Array]:
    """Give the first link of each section, and its record."""
    ways = Carriageways(streets, settings)
    merges = [
        link
        for link in ways.mainline
        if len(ways.entries[link]) > 1 and ways.is_free(ways.from_link[ways.entries[link][0]])
    ]
    sections = [section for section in (_up_to_fork(ways, link) for link in merges) if section]
    weaves = np.zeros(len(sections), WEAVE)
    for weave, section in zip(weaves, sections, strict=True):
        _describe(weave, ways, section)
    firsts = np.array([section[0] for section in sections], np.int64)
    speed_mps = np.array(ways.speed_mps)[firsts]
    weaves["free_mph"] = speed_mps / MPS_PER_MPH
    weaves["per_vph"] = capacity_factors(settings, speed_mps) * settings.step / 3600
    may_be_long = weaves["has_own_lane"] | (weaves["lanes"] == 0)
    near = weaves["length_ft"] <= np.where(may_be_long, _LONGEST_FT, _TWO_RAMP_AREAS_FT)
    return firsts[near], weaves[near]


def _up_to_fork(ways: Carriageways, first: int) -> list[int]:
    """Give the links up to a fork, or none if something else comes before one."""
    section = [first]
    while ways.is_free(section[-1]) and (exits := ways.exits[section[-1]]):
        if len(exits) > 1:
            return section
        section.append(ways.to_link[exits[0]])
        if len(ways.entries[section[-1]]) > 1:
            break
    return []


def _sides(ways: Carriageways, movements: list[int], road_of: list[int]) -> _Sides:
    """Take the two widest. Where their directions do not tell, the narrower is by the kerb."""
    widest = sorted(movements, key=lambda movement: -ways.lanes[road_of[movement]])[:2]
    inner, outer = sorted(widest, key=lambda movement: -ways.angle[movement])
    return _Sides(inner, outer, ways.lanes[road_of[inner]], ways.lanes[road_of[outer]])


def _describe(weave: Record, ways: Carriageways, section: list[int]) -> None:
    """Fill in what follows from a section's lanes and length."""
    merge = _sides(ways, ways.entries[section[0]], ways.from_link)
    fork = _sides(ways, ways.exits[section[-1]], ways.to_link)
    lanes = min(ways.lanes[link] for link in section)
    weave["links"] = len(section)
    weave["length_ft"] = sum(ways.length_m[link] for link in section) / _METRES_PER_FOOT
    weave["has_own_lane"] = lanes > min(merge.widest, fork.widest)
    weave["entry"], weave["exit"] = ways.from_link[merge.inner], fork.inner
    if merge.outer_lanes == fork.inner_lanes == 1 < min(merge.inner_lanes, fork.outer_lanes):
        weave["exit"] = fork.outer
    elif merge.inner_lanes == fork.outer_lanes == 1 < min(merge.outer_lanes, fork.inner_lanes):
        weave["entry"] = ways.from_link[merge.outer]
    else:
        weave["lanes"] = _weaving_lanes(lanes, merge, fork) if weave["has_own_lane"] else 2
    # With three weaving lanes, one of the two streams need not change lanes at all.
    weave["lane_changes"] = {0: lanes - 1, 2: 1.0, 3: 0.5}[int(weave["lanes"])]


def _weaving_lanes(lanes: int, merge: _Sides, fork: _Sides) -> int:
    """Count the lanes from which a vehicle reaches the other side's exit with at most one change of lane."""
    outward = range(lanes - fork.outer_lanes, merge.inner_lanes + 1)
    inward = range(lanes - merge.outer_lanes + 1, fork.inner_lanes + 2)
    return min(max(len({*outward, *inward} & set(range(1, lanes + 1))), 2), 3)
