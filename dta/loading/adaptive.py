"""The adaptive control."""

from dta.jit import inline
from dta.loading.pressure import pressure, supply_share
from dta.loading.records import Record, Rules, State


@inline
def adaptive_priority(state: State, rules: Rules, move: Record, waited: int) -> float:
    return pressure(state, move) / supply_share(state, move, rules.charge_narrower)
