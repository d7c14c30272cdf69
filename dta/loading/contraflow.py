"""A street may give all its lanes to one direction while nobody needs the other.

A link is needed until the last vehicle that will drive it has left it, counting those that are under way or
set out within a quarter of an hour. That leaves time to give a lane back before they come.
"""

import numpy as np

from dta.loading.records import TICKS_PER_STEP, USER_OF_LINK, Supply
from dta.loading.state import LoadingParameters, State
from dta.support.arrays import Array
from dta.support.jit import inline

_NOTICE_S = 900.0


def list_users(supply: Supply, paths: Array, path_start: Array) -> tuple[Array, Array]:
    """Give those who drive each reversible link, in order of departure, and where each link's begin."""
    reversible = np.zeros(len(supply.links), bool)
    reversible[supply.pairs["forward"]] = reversible[supply.pairs["backward"]] = True
    link = supply.movements["from_link"][paths]
    places = np.flatnonzero(reversible[link])
    places = places[np.argsort(link[places], kind="stable")]
    users = np.zeros(len(places), USER_OF_LINK)
    users["vehicle"] = np.searchsorted(path_start, places, side="right") - 1
    users["log_at"] = places
    return users, np.searchsorted(link[places], np.arange(len(supply.links) + 1))


@inline
def is_needed(state: State, params: LoadingParameters, link: int, step: int) -> bool:
    while state.next_user[link] < state.fixed.first_user[link + 1]:
        user = state.fixed.users[state.next_user[link]]
        if state.vehicles[user.vehicle].log_at <= user.log_at:
            return state.fixed.depart_tick[user.vehicle] < (step + _NOTICE_S / params.step_s) * TICKS_PER_STEP
        state.next_user[link] += 1
    return False
