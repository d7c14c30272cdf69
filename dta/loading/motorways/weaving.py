"""The capacity and speed of a weaving section, from chapter 13 of the Highway Capacity Manual.

With a share VR of the vehicles crossing, a length of L feet and N weaving lanes, each lane loses

    438.2 (1 + VR)^1.6 - 0.0765 L - 119.8 N    (13-5)

vehicles an hour. And at most 2,400 an hour cross, or 3,500 with three weaving lanes (13-7).
Everyone drives at the manual's speed of those who do not weave, which is under the free speed by

    0.0072 lane changes an hour + 0.0048 vehicles an hour and lane    (13-21)

miles an hour. A section so long that the first loss vanishes is no weave (13-4).
"""

import numpy as np

from dta.loading.records import TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline

_REMEMBERED = 200.0  # vehicles, or a few minutes of traffic
_CROSSING_VPH, _CROSSING_ON_THREE_LANES_VPH = 2400.0, 3500.0
# The manual's losses are fitted to sections where many cross. Under this share they fade to nothing.
_FEW_CROSS = 0.05
_MOST_LOST = 0.5  # of a lane's capacity or speed


@inline
def _crosses(state: State, weave: Record, came_by: Record, log_at: int) -> bool:
    """Tell it from the movement by which a vehicle entered, and its path from `log_at` on."""
    if state.links[came_by.from_link].is_origin:
        return False
    for place in range(log_at, log_at + weave.links):
        if state.movements[state.log[place]].to_link < 0:
            return False
    from_entry = came_by.from_link == weave.entry
    to_exit = state.log[log_at + weave.links - 1] == weave.exit
    return from_entry != to_exit if weave.lanes else not (from_entry or to_exit)


@inline
def count_weaver(
    state: State, params: LoadingParameters, weave: Record, came_by: Record, log_at: int, tick: int
) -> None:
    """Take a vehicle that enters a section into its flow, and into the share that crosses."""
    weave.seen = min(weave.seen + 1, _REMEMBERED)
    weave.crossing_share += (_crosses(state, weave, came_by, log_at) - weave.crossing_share) / weave.seen
    since = max(tick / TICKS_PER_STEP - weave.entered_at, 0.0)
    weave.flow = (weave.flow + (weave.seen > 1) / params.flow_steps) * np.exp(-since / params.flow_steps)
    weave.entered_at += since


@inline
def _lost_vph(weave: Record) -> float:
    return 438.2 * np.power(1 + weave.crossing_share, 1.6) - 0.0765 * weave.length_ft - 119.8 * weave.lanes


@inline
def _turbulence(weave: Record) -> float:
    """Give how far the manual's losses in all lanes apply, from 0 to 1."""
    if _lost_vph(weave) <= 0 or (weave.lanes and not weave.has_own_lane):
        return 0.0
    return min(weave.crossing_share / _FEW_CROSS, 1.0)


@inline
def capacity_share(weave: Record, link: Record) -> float:
    """Give the share of its capacity that a section's first link now has."""
    share = 1 - min(_turbulence(weave) * _lost_vph(weave) * weave.per_vph / link.lane_capacity, _MOST_LOST)
    if weave.lanes and weave.crossing_share > 0 and _lost_vph(weave) > 0:
        crossing_vph = _CROSSING_VPH if weave.lanes < 3 else _CROSSING_ON_THREE_LANES_VPH
        most = crossing_vph * weave.per_vph / weave.crossing_share
        share = min(share, most / (link.lane_capacity * link.entrance_lanes))
    return share


@inline
def slowing_by_weaving(weave: Record, road: Record, link: Record) -> float:
    """Give the ticks that weaving adds to a drive. Traffic gets no denser by it than at capacity."""
    per_vehicle = 0.0072 * weave.lane_changes * weave.crossing_share + 0.0048 / link.entrance_lanes
    lost = min(_turbulence(weave) * per_vehicle * weave.flow / weave.per_vph / weave.free_mph, _MOST_LOST)
    free_ticks = link.free_steps * TICKS_PER_STEP
    return min(free_ticks / (1 - lost), (free_ticks + road.most_slowing) / road.capacity_share) - free_ticks
