"""Human drivers and automated vehicles on one road, after Levin and Boyles (2016).

With free speed u, jam spacing l and reaction time t, a vehicle's headway is proportional to u t + l. The
files give capacity and wave speed for human drivers. A road has those of the mean reaction time.
"""

import numpy as np

from dta.network.model import METRES_PER_MILE
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic

HUMAN_REACTION_S = 1.0


def mean_reaction_s(settings: Settings) -> float:
    return HUMAN_REACTION_S + settings.automated_share * (settings.automated_reaction_s - HUMAN_REACTION_S)


def headway_ratio(settings: Settings, speed_mps: Array, reaction_s: float) -> Array:
    """Give the headway of a vehicle with this reaction time over the mean of all vehicles."""
    spacing_m = METRES_PER_MILE / settings.jam_densities_vpmpl[0]
    return (speed_mps * reaction_s + spacing_m) / (speed_mps * mean_reaction_s(settings) + spacing_m)


def capacity_factors(settings: Settings, speed_mps: Array) -> Array:
    """Give what the capacities of the files are multiplied by."""
    return settings.capacity_factor * np.nan_to_num(
        headway_ratio(settings, speed_mps, HUMAN_REACTION_S), nan=1.0
    )


def human_notes(settings: Settings, has_reservations: bool) -> list[Diagnostic]:
    if not has_reservations or settings.automated_share == 1 or settings.humans_follow_lights:
        return []
    message = "human drivers reserve their way as machines do, so the gain over today is an upper bound"
    remedy = 'Set it to "follow" to stop them at lights and signs.'
    return [Diagnostic(message, field="human_drivers", remedy=remedy, severity="assumption")]


def draw_humans(count: int, settings: Settings) -> Array:
    """Choose the human drivers. One that is automated at a share is automated at every higher share."""
    if settings.automated_share == 1:
        return np.zeros(count, bool)
    return np.random.default_rng([settings.seed, 4]).permutation(count) >= round(
        settings.automated_share * count
    )
