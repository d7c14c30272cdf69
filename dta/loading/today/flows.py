"""The flow of each movement over the last minutes, as drivers who give way to it judge it.

It is a mean whose weights fade with age. A stream that has only just begun is judged by the time since then.
"""

import numpy as np

from dta.loading.records import Record, Supply
from dta.loading.state import LoadingParameters, State
from dta.support.arrays import Array
from dta.support.jit import inline

# A new stream is judged over at least this share of the usual time, as its first vehicles say little.
_LEAST_SEEN = 0.25


def watched_streams(supply: Supply) -> Array:
    """Copy the streams, and mark those that others give way to or that share a link with a sign."""
    streams, from_link = supply.streams.copy(), supply.movements["from_link"]
    if len(streams):
        streams["watched"] = np.isin(from_link, from_link[supply.movements["sign"] >= 0])
        streams["watched"][supply.conflicts["movement"]] = True
    return streams


@inline
def _fading(params: LoadingParameters, stream: Record, time: float) -> float:
    return np.exp(min(stream.passed_at - time, 0.0) / params.flow_steps)


@inline
def recent_flow(params: LoadingParameters, stream: Record, time: float) -> float:
    """Give a stream's vehicles per step."""
    if not stream.flow:
        return 0.0
    fading = _fading(params, stream, time)
    return stream.flow * fading / max(1 - stream.unseen * fading, _LEAST_SEEN)


@inline
def note_pass(state: State, params: LoadingParameters, movement: int, time: float) -> None:
    stream = state.streams[movement]
    if stream.watched:
        fading = _fading(params, stream, time)
        remembered = stream.flow * fading * params.flow_steps
        stream.unseen = 1.0 if params.random_gaps and remembered < 0.5 else stream.unseen * fading
        stream.flow = stream.flow * fading + 1 / params.flow_steps
    stream.passed_at = max(stream.passed_at, time)


@inline
def busy_share(state: State, params: LoadingParameters, movement: int, step: int) -> float:
    """Give the share of the time for which a movement that gives way takes one of its lanes."""
    stream = state.streams[movement]
    if not stream.service:
        return 0.0
    lanes = state.fixed.signs[state.movements[movement].sign].lanes
    return recent_flow(params, stream, step) * stream.service / lanes
