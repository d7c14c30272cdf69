"""A twin experiment: count a run on a tenth of its roads, disturb its demand, and calibrate it back."""

import argparse
import dataclasses
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import dta
from benchmarks.process import timed
from benchmarks.reporting import options, start, table, title_of, verdict
from dta.analysis.counts import GOOD_GEH, geh
from dta.formats.gmns.writer import write_gmns
from dta.results.totals import road_totals
from dta.scenario import find_scenario
from dta.studies.sweeps.compiling import compile_kernels

_COUNTED, _DISTURBED = 0.1, 0.4
_TRUE_SEED = 1000  # not that of the calibration, which thus cannot copy the chance in the counts


def disturb(demand: pd.DataFrame, most: float, random: np.random.Generator) -> pd.DataFrame:
    """Multiply the trips of each origin, and those of each destination, by a factor within `most` of 1."""
    trips = demand["trips"]
    for end in ("origin", "destination"):
        zone, zones = pd.factorize(demand[end], sort=True)
        trips = trips * random.uniform(1 - most, 1 + most, len(zones))[zone]
    return demand.assign(trips=trips)


def measure(args: argparse.Namespace) -> None:
    compile_kernels()
    source, rows = args.austin or "downtown", []
    project, _ = find_scenario(source).read()
    truth, by_chance = _volumes(source, _TRUE_SEED), _volumes(source, 1)
    for draw in range(1, args.repeats + 1):
        random = np.random.default_rng(draw)
        counted = truth.index.isin(random.choice(truth.index, round(_COUNTED * len(truth)), replace=False))
        with tempfile.TemporaryDirectory() as name:
            given, counts, out = (Path(name, part) for part in ("given", "counts.csv", "out"))
            write_gmns(
                dataclasses.replace(project, demand=disturb(project.demand, _DISTURBED, random)), given
            )
            truth[counted].rename("count").to_csv(counts)
            cpu_s = -_children_cpu_s()
            command = ["calibrate", given, "--counts", counts, "--out", out, "--threads", 1, "--quiet"]
            seconds = timed([sys.executable, "-m", "dta", *command]).seconds
            cpu_s += _children_cpu_s()
            before, after = _volumes(given, 1), _volumes(out, 1)
        good = [(geh(run[counted], truth[counted], 1) < GOOD_GEH).mean() for run in (before, after)]
        errors = [np.sqrt(((run - truth)[~counted] ** 2).mean()) for run in (before, after, by_chance)]
        met = good[1] >= 0.85 and errors[1] <= errors[0] / 2 and seconds < 180
        figures = f"{good[0]:.0%} / {good[1]:.0%}", " / ".join(f"{error:.0f}" for error in errors)
        rows.append((draw, *figures, f"{seconds:.0f} / {cpu_s:.0f}", verdict(met, "85 %, half, 180 s")))
    header = "Draw", "GEH under 5", "RMSE on other roads", "Seconds, wall / CPU", "Target"
    note = "Before / after. The third RMSE is of the true demand on another seed. GEH is of whole volumes."
    table(f"{title_of(source)}: {counted.sum()} counts", header, rows, note)


def _volumes(source: str | Path, seed: int) -> pd.Series:
    return road_totals(dta.run(source, seed=seed, method="excess", max_iterations=40, threads=1)).set_index(
        "link_id"
    )["volume"]


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    start(options("calibration", __doc__, repeats=3), measure)
