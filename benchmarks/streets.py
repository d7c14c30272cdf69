"""Choose ten streets at 120 % demand, and check them on fresh seeds with runs that start from nothing."""

import argparse
import contextlib
import os
import tempfile
import time
from pathlib import Path

import pandas as pd

import dta
from benchmarks.reporting import at_most, options, positive, say, start, table, title_of, verdict
from dta.analysis.seeds.statistics import mean_interval
from dta.studies.sweeps.compiling import compile_kernels

_FIRST_FRESH_SEED = 101
_ITERATIONS, _JUDGED = 50, 10


def measure(args: argparse.Namespace) -> None:
    compile_kernels()
    source = args.austin or "downtown"
    with contextlib.ExitStack() as stack:
        out = Path(args.out or stack.enter_context(tempfile.TemporaryDirectory()))
        cpu_s, started = -sum(os.times()[:4]), time.perf_counter()
        answer = dta.streets(source, out, best=10, demand_scale=1.2, workers=args.workers, threads=1)
        seconds = time.perf_counter() - started
        cpu_s = cpu_s + sum(os.times()[:4])
        shown = ["rank", "from_node_id", "to_node_id", "pairs", "gain_h", "gain_low_h", "gain_high_h"]
        rows = answer.streets[[*shown, "timetable_h"]].round(1).astype(object).values.tolist()
        note = f"{seconds:.0f} s, and {cpu_s:.0f} s of CPU; {at_most(seconds, 600, 's')}"
        table(f"{title_of(source)}: the study", [*shown, "timetable_h"], rows, note)
        print("", *answer.summary["notes"], sep="\n")

        chosen = out / "streets.toml"
        schemes = {
            "fixed lanes": (chosen, {"lane_control": "fixed", "reversible": {}}),
            "all pairs": (chosen, {"reversible_roads": "auto", "reversible": {}}),
            "streets.toml": (chosen, {}),
            "timetable.toml": (out / "timetable.toml", {}),
        }
        seeds = range(_FIRST_FRESH_SEED, _FIRST_FRESH_SEED + args.repeats)
        hours = {name: _hours(name, file, seeds, own) for name, (file, own) in schemes.items()}

    gains = {name: mean_interval(hours["fixed lanes"] - own) for name, own in hours.items()}
    share = {name: gain[0] / gains["all pairs"][0] for name, gain in gains.items()}
    lines = [
        (
            name,
            f"{own.mean():,.0f}",
            "{:,.0f} ({:,.0f} to {:,.0f})".format(*gains[name]),
            f"{share[name]:.0%}",
        )
        for name, own in hours.items()
    ]
    note = f"The last {_JUDGED} of {_ITERATIONS} loadings. {verdict(share['streets.toml'] >= 0.8, '80 %')}"
    table(f"Seeds {seeds[0]} to {seeds[-1]}", ("Scheme", "Vehicle-hours", "Gain", "Share"), lines, note)


def _hours(name: str, file: Path, seeds: range, settings: dict) -> pd.Series:
    means = []
    for seed in seeds:
        run = dta.run(file, seed=seed, gap=0, max_iterations=_ITERATIONS, threads=1, **settings)
        last = run.convergence.tail(_JUDGED)
        means.append((last["mean_travel_time_s"] * last["loaded"]).mean() / 3600)
        left = (last["loaded"] - last["arrived"]).max()
        say(f"{name}, seed {seed}: {means[-1]:,.0f} vehicle-hours, {left:,} vehicles did not arrive")
    return pd.Series(means)


if __name__ == "__main__":
    parser = options("streets", __doc__, repeats=3)
    parser.add_argument("--workers", type=positive, help="default: one for each core")
    parser.add_argument("--out", metavar="DIR", help="keep the study in this new folder")
    start(parser, measure)
