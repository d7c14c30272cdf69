"""How long a loading may last and how much memory a run takes, each within its limit."""

import numpy as np

from dta.layout.build import Layout
from dta.layout.vehicles import Vehicles
from dta.loading.loader import Routes
from dta.loading.records import TICKS_PER_STEP
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.limits import MAX_LINK_INTERVALS, MAX_STEPS

TRIP_BYTES = 350
_DAY_S = 86_400.0


def last_step(layout: Layout, vehicles: Vehicles, settings: Settings) -> int:
    """Give the step at which a loading ends, within the limits on steps and on tables by interval."""
    step_s = settings.step
    last = int(vehicles.depart_tick.max(initial=0)) // TICKS_PER_STEP
    rows = max(len(layout.supply.movements), len(layout.streets.network.links), 1)
    limit = min(MAX_STEPS, int(MAX_LINK_INTERVALS / rows * max(settings.interval_s / step_s, 1.0)))
    wanted = int(np.ceil(settings.max_time_s / step_s)) if settings.max_time_s else last + 1
    if wanted > limit:
        raise refuse(
            f"the run needs {wanted:,} steps, and the limit on this network is {limit:,}",
            "Shorten the demand period or max_time_s, or raise step_s or interval_s.",
        )
    if wanted <= last:
        raise refuse(
            f"the run would end before the last departure, at {last * step_s:,.0f} s",
            "Raise it, or leave it out.",
            field="max_time_s",
        )
    return wanted if settings.max_time_s else min(wanted + int(_DAY_S / step_s), limit)


def bytes_needed(
    layout: Layout, settings: Settings, drawn: Vehicles, paths: Routes, free_path: Array
) -> float:
    """Estimate the peak memory of a run, from the sizes of the largest arrays."""
    streets, movements = layout.streets, len(layout.supply.movements)
    traversals = float(paths.length[free_path].sum())
    links_driven = traversals * len(streets.passages) / max(movements, 1)
    span_s = float(np.ptp(drawn.depart_tick) if len(free_path) else 0) / TICKS_PER_STEP * settings.step + 3600
    return (
        TRIP_BYTES * len(drawn.origin)
        + 16 * traversals
        + (80 if settings.trace else 8) * links_driven
        + 150 * len(layout.supply.cells)
        + 40 * min(movements * span_s / 60, 30e6)
        + (20 * movements + 150 * len(streets.network.links))
        * span_s
        / max(settings.interval_s, settings.step)
    )
