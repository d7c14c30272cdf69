"""Waiting for a gap. A stream that gives way to a flow v has the capacity

    c = v exp(-v tc) / (1 - exp(-v tf))

for the critical gap tc and the follow-up time tf. So a vehicle takes 1 / c of its lane on average: tf as its
own headway, and the rest waiting at the front. v is the flow of the last minutes, so the result does not
depend on how evenly the vehicles of the main road happen to be spaced. A stream that only creeps in a queue
does not count: its drivers take turns with the others.

The wait is random. Some drivers follow the one ahead through the same gap, and the others wait long. Their
shares make the time at the front vary as much as in the Highway Capacity Manual's queue. In the paper's
model everyone waits the mean.
"""

import numpy as np

from dta.loading.headways import lane_headway
from dta.loading.records import TICKS_PER_STEP, Record
from dta.loading.state import LoadingParameters, State
from dta.loading.today.allway import MOVE_UP_S, all_way_wait
from dta.loading.today.flows import busy_share, recent_flow
from dta.loading.today.signals import green_share
from dta.support.jit import inline, subroutine

# However long the queue of a stream that goes first, this share of the gaps is left to those behind it.
LEAST_UNIMPEDED = 0.25
# A driver slows down if a vehicle with the right of way comes by within this time.
_IN_SIGHT_S = 30.0
_LONGEST_WAIT = 6.0  # times the mean of those who wait


@inline
def own_headway(link: Record, sign: Record) -> float:
    return max(sign.follow_up, lane_headway(link))


@subroutine
def mean_wait(
    state: State, params: LoadingParameters, link: Record, sign: Record, step: int
) -> tuple[float, float, float]:
    """Give the mean wait at the front, the flow that causes it, and when the queues of that flow clear."""
    if sign.all_way:
        wait, flow = all_way_wait(state, params, sign, step)
        return wait, flow, 0.0
    flow = clear_at = 0.0
    unimpeded = 1.0
    for index in range(sign.first_conflict, sign.end_conflict):
        other = state.fixed.conflicts[index]
        stream = state.streams[other.movement]
        if other.weight > 0 and stream.creeps_until <= step and green_share(state, other.signal, step) > 0:
            flow += recent_flow(params, stream, step) * other.weight
            clear_at = max(clear_at, stream.queues_until)
            if other.impedes:
                unimpeded *= max(1 - busy_share(state, params, other.movement, step), 0.0)
    if flow <= 1e-6:
        return 0.0, 0.0, clear_at
    service = np.exp(min(flow * sign.critical_gap, 20.0)) * -np.expm1(-flow * sign.follow_up) / flow
    return max(service / max(unimpeded, LEAST_UNIMPEDED) - own_headway(link, sign), 0.0), flow, clear_at


@inline
def _luck(params: LoadingParameters, offer: Record) -> float:
    """Give a number between 0 and 1 that follows from the seed, the vehicle and its movement alone."""
    mixed = np.uint64(params.seed) + (np.uint64(offer.vehicle) << np.uint64(32) | np.uint64(offer.movement))
    for _ in range(3):
        mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return (float(mixed >> np.uint64(12)) + 0.5) / 2.0**52


@inline
def own_wait(params: LoadingParameters, sign: Record, offer: Record, mean: float, service: float) -> float:
    """Draw one driver's wait. It is none, or else exponential, with a deviation of `service` over all."""
    if not (params.random_gaps and mean):
        return mean
    # In light traffic that would take rare waits far longer than a few vehicles need to pass.
    waiting = max(2 * mean**2 / (service**2 + mean**2), mean / (2 * max(sign.critical_gap, sign.follow_up)))
    waiting = min(waiting, 1.0)
    luck = _luck(params, offer)
    return mean / waiting * min(np.log(waiting / luck), _LONGEST_WAIT) if luck < waiting else 0.0


@subroutine
def slow_down(state: State, params: LoadingParameters, index: int, step: int) -> None:
    """Make a vehicle due later at a sign, as its driver slows to look out while others are about.

    It loses the time to pull out, and that of braking. It does not pass those who make the same turn. An
    automated vehicle that may reserve its way need not look out.
    """
    vehicle = state.vehicles[index]
    movement = state.movements[vehicle.movement]
    link, sign = state.links[movement.from_link], state.fixed.signs[movement.sign]
    wait, flow, _ = mean_wait(state, params, link, sign, step)
    braking = sign.braking
    if sign.rolls_in:
        arriving = 0.0
        for turn in range(link.first_movement, link.end_movement):
            arriving += recent_flow(params, state.streams[turn], step)
        no_queue = max(1 - arriving * (wait + sign.follow_up) / sign.lanes, 0.0)
        braking *= 1 - no_queue * np.exp(-flow * sign.critical_gap)
    pulling_out = sign.follow_up - (MOVE_UP_S / params.step_s if sign.all_way else 0.0)
    slowing = (pulling_out + braking) * -np.expm1(-flow * _IN_SIGHT_S / params.step_s)
    if link.mixed and not state.fixed.human[index]:
        slowing = 0.0
    stream = state.streams[vehicle.movement]
    due = vehicle.due + int(min(slowing, sign.most_slowing) * TICKS_PER_STEP)
    if vehicle.due >= stream.free_due:
        due = max(due, stream.slowed_due + 0)
        stream.free_due, stream.slowed_due = vehicle.due, due
    vehicle.due = due
