"""Turn the settings that the step loop reads from seconds into steps."""

import numpy as np

from dta.assignment.expectations import EXPECTATION_INTERVAL_S
from dta.layout.build import PAPER_STEP_S, Layout, near_steps
from dta.layout.controls import lane_control_code
from dta.layout.today.plans import LEAST_GREEN_S
from dta.layout.today.webster import LONGEST_CYCLE_S
from dta.loading.records import TICKS_PER_STEP, ClassTables
from dta.loading.state import LoadingParameters, Tuning
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.limits import MAX_STEPS

_FLOW_MEMORY_S = 180.0
_CREEP_S = 4.0
_STANDSTILL_S = 120.0


def _most_slowing(layout: Layout) -> Array:
    """Give the most ticks that each link can take longer than at its free speed."""
    supply = layout.supply
    most = np.zeros(len(supply.links))
    if len(supply.motorways):  # on which nobody drives at under half of the free speed
        most = supply.motorways["is_mainline"] * layout.cut.free_steps * TICKS_PER_STEP
    timed = supply.speeds["link"]
    np.maximum.at(most, timed, supply.speeds["ticks"] - layout.cut.free_steps[timed] * TICKS_PER_STEP)
    return most


def make_parameters(layout: Layout, settings: Settings, classes: ClassTables) -> LoadingParameters:
    step_s, supply = settings.step, layout.supply

    def steps(seconds: float) -> int:
        return int(np.ceil(seconds / step_s - 1e-9))

    stuck_steps = steps(settings.stuck_time_s or 0)
    look_steps = steps(min(settings.reversal_hold, PAPER_STEP_S)) or 1
    loss_steps = -(-steps(PAPER_STEP_S) // look_steps) * look_steps
    # Nothing may move while a light is red, the slowest road or turn pays off its debt, or a penalty runs.
    slowest = np.minimum(supply.links["lane_capacity"], supply.links["wave_ratio"]).min(initial=1.0)
    slowest = supply.link_changes["lane_capacity"].min(initial=slowest)
    slowest = min(
        slowest, 1 / max(supply.movements[name].max(initial=1.0) for name in ("headway", "throat_headway"))
    )
    slowest /= classes.car_units.max(initial=1.0)
    signals, cut = supply.signals, layout.cut
    longest = supply.movements["free_ticks"] + _most_slowing(layout)[layout.streets.from_link]
    longest += classes.slower.max(initial=0)
    beyond_cells = (longest / TICKS_PER_STEP - cut.cells[layout.streets.from_link]).max(initial=0.0)
    slowest_light = (signals["cycle"] * (1 + 1 / slowest / signals["green"])).max(initial=0.0)
    if not supply.controllers["idle"].all() or any(timing.by_flow for timing in layout.timings):
        slowest_light = max(slowest_light, LONGEST_CYCLE_S / step_s * (2 + step_s / slowest / LEAST_GREEN_S))
    slowest_light += 2 * _FLOW_MEMORY_S / step_s * (len(supply.signs) > 0)
    patience = min(
        _STANDSTILL_S / step_s + 2 / slowest + slowest_light + stuck_steps + beyond_cells, MAX_STEPS
    )
    keeps_lit_rings = bool(settings.creeping and layout.timings)
    return LoadingParameters(
        step_s=step_s,
        whole_steps=settings.geometry == "paper",
        lane_control=lane_control_code(settings),
        near_steps=near_steps(step_s),
        look_steps=look_steps,
        hold_steps=steps(settings.reversal_hold),
        any_human=settings.automated_share < 1,
        random_gaps=settings.geometry == "real" and (len(supply.signs) > 0 or bool(layout.timings)),
        seed=int(np.random.default_rng([settings.seed, 7]).integers(2**62)),
        flow_steps=_FLOW_MEMORY_S / step_s,
        charge_narrower=settings.region_cost == "movement",
        reversal_loss=settings.reversal_capacity_loss * PAPER_STEP_S / (loss_steps * step_s),
        loss_steps=loss_steps,
        stuck_steps=stuck_steps,
        creep_steps=steps(_CREEP_S) * bool(settings.creeping),
        watches_rings=keeps_lit_rings or bool(supply.jams["on_ring"].any()),
        keeps_lit_rings=keeps_lit_rings,
        startup_loss=settings.startup_loss / step_s,
        capacity_drop=settings.capacity_drop,
        booked_regions=supply.region_count,
        patience=int(patience),
        horizon=settings.mdp_horizon_s / step_s,
        expectation_steps=EXPECTATION_INTERVAL_S / step_s,
        priority_address=0,
        lanes_address=0,
        phases_address=0,
        tuning=Tuning(),
    )
