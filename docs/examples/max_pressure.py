"""Max-pressure lights (Varaiya, 2013), written in Python. Drivers choose their routes knowing them."""

from pathlib import Path

import numpy as np

import dta

JUNCTION = Path(__file__).with_name("junction")


def max_pressure(sim):
    """Give each light the phase whose turns have the most pressure. Any waiting vehicle counts a little."""
    lights, turns = sim.lights, sim.turns
    pressure = turns.pressure.clip(min=0.1) * (turns.vehicles > 0)
    for node, phases, present in zip(lights.ids, lights.turns, lights.phase, strict=True):
        weights = np.array([pressure[green].sum() for green in phases])
        weights[present] *= 2  # every change loses a clearance
        if weights.max() > weights[present]:
            sim.set_phase(node, weights.argmax())


def mean_trips_s(source=JUNCTION, **settings):
    """Give the mean trip under the fixed plans, and under the controller."""
    settings |= {"policy": "existing", "signal_timing": "fixed"}
    runs = (dta.run(source, controller=own, **settings) for own in (None, max_pressure))
    return [run.summary["mean_travel_time_s"] for run in runs]


if __name__ == "__main__":
    print("{:.1f} s with fixed plans, {:.1f} s with max-pressure".format(*mean_trips_s()))
