"""A meter at the end of a link lets one vehicle go in each headway, from whichever lane."""

from dta.loading.state import State
from dta.support.jit import inline


@inline
def meter_free_at(state: State, link: int) -> float:
    meter = state.meters[link]
    return meter.passed_at + meter.headway


@inline
def pass_meter(state: State, link: int, arrive: float) -> None:
    if state.meters[link].headway:
        state.meters[link].passed_at = max(meter_free_at(state, link), arrive)
