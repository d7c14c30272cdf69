"""What each ingredient of the adaptive policy adds: the mean travel time with one left out at a time."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from benchmarks.reporting import options, positive, start, table, title_of
from dta.analysis.seeds.statistics import mean_interval
from dta.engine import equilibrate, prepare
from dta.loading.state import Tuning
from dta.scenario import find_scenario
from dta.studies.sweeps.compiling import compile_kernels

_FIRST_SEED = 11  # the constants were chosen on seeds 1 to 3

_VARIANTS: dict[str, tuple[Tuning, dict[str, Any]]] = {
    "nothing": (Tuning(), {}),
    "the wait": (Tuning(wait_weight=0.0), {}),
    "fullness": (Tuning(fullness_s=0.0, exit_fullness_s=0.0), {}),
    "the share of supply": (Tuning(per_supply=False), {}),
    "the gate": (Tuning(gate_fullness=float("inf")), {}),
    "the hold": (Tuning(hold_s=0.0), {}),
    "lane reversal": (Tuning(), {"lane_control": "fixed"}),
}


def _run(source: str, given: dict[str, Any], case: tuple[str, int]) -> dict[str, Any]:
    variant, seed = case
    tuning, settings = _VARIANTS[variant]
    scenario = find_scenario(source).override(policy="adaptive", seed=seed, threads=1, **given, **settings)
    problem = prepare(*scenario.read())
    result = equilibrate(replace(problem, parameters=problem.parameters._replace(tuning=tuning)))
    jammed = int((result.convergence["arrived"] < result.convergence["loaded"]).sum())
    return result.summary | {"variant": variant, "jammed": jammed}


def measure(args: argparse.Namespace) -> None:
    compile_kernels()
    source = args.austin or "downtown"
    given = {"demand_scale": args.demand_scale, "max_iterations": args.iterations, "gap": 0.0036}
    given |= {"method": "excess", "step_s": "auto"}
    cases = [(variant, _FIRST_SEED + k) for variant in _VARIANTS for k in range(args.repeats)]
    with ProcessPoolExecutor() as pool:
        runs = pd.DataFrame(pool.map(partial(_run, source, given), cases))
    whole = runs[runs["variant"] == "nothing"]["mean_travel_time_s"].to_numpy()
    rows = []
    for variant, group in runs.groupby("variant", sort=False):
        change = mean_interval((group["mean_travel_time_s"] - whole) / whole.mean())
        rows.append(
            (
                variant,
                f"{group['mean_travel_time_s'].mean() / 60:.2f}",
                "{:+.1%} ({:+.1%} to {:+.1%})".format(*change) if variant != "nothing" else "",
                f"{group['gap'].mean():.1%}",
                f"{group['longest_wait_s'].mean():.0f}",
                f"{group['jammed'].mean():.1f}",
                int((group["arrived"] < group["trips"]).sum()),
            )
        )
    header = (
        "Left out",
        "Mean trip, min",
        "Change (95 %)",
        "Gap",
        "Longest wait, s",
        "Gridlocked iterations",
    )
    table(
        f"{title_of(source)} at {args.demand_scale:.0%} demand",
        (*header, "Gridlocked results"),
        rows,
        f"Means of {args.repeats} seeds from {_FIRST_SEED}, at up to {args.iterations} iterations.",
    )


if __name__ == "__main__":
    parser = options("adaptive", __doc__, repeats=3)
    parser.add_argument("--demand-scale", type=float, default=1.3, help="default: %(default)s")
    parser.add_argument("--iterations", type=positive, default=40, help="default: %(default)s")
    start(parser, measure)
