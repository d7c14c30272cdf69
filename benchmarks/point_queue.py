"""Time the point-queue model and the exact limit on the paper's crossroads.

    python -m benchmarks.point_queue

The paper reports 68.9 s for two hours under lane reversal, with CPLEX. The target here is 1 s.
"""

import statistics
import sys
import timeit
from collections.abc import Callable
from functools import partial

from dta.queueing.control import CONTROLS, Control
from dta.queueing.crossroads import Crossroads, Loading, exact_demand_vph
from dta.queueing.simulation import PointQueues

TARGET_S = 1.0


def two_hours(control: Control, demand_vph: float) -> None:
    queues = PointQueues(Crossroads().network(), control)
    queues.run(Loading().demand_vph(demand_vph), duration_s=7200, arrivals="poisson")


def median_s(work: Callable[[], object]) -> float:
    work()  # compiles, or loads the cache
    return statistics.median(timeit.repeat(work, number=1, repeat=9))


def main() -> int:
    print("All four approaches, Poisson arrivals, set-up included; median of 9, in ms")
    print(f"{'control':<22}{'2 h at 1200 veh/h':>19}{'2 h at 1800 veh/h':>19}{'exact limit':>13}")
    slowest_s = 0.0
    controls = {name: Control(name) for name in CONTROLS} | {"aim-dlr, min_lanes 0": Control(min_lanes=0)}
    for name, control in controls.items():
        light_s, heavy_s = (median_s(partial(two_hours, control, vph)) for vph in (1200, 1800))
        exact_s = median_s(partial(exact_demand_vph, Crossroads(), Loading(), control))
        print(f"{name:<22}{light_s * 1000:>19.1f}{heavy_s * 1000:>19.1f}{exact_s * 1000:>13.1f}")
        slowest_s = max(slowest_s, light_s, heavy_s)
    print(f"Slowest simulation: {slowest_s:.3f} s; the target is {TARGET_S:g} s.")
    return int(slowest_s > TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
