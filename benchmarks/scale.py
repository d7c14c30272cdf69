"""Time and memory as the problem grows: ten times the links and trips, and a million trips on a region.

Ten disjoint copies of a network in one project have the same traffic as one, so only the size differs.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from benchmarks.generated import copies, gravity_demand
from benchmarks.process import timed
from benchmarks.reporting import at_most, folder, options, positive, say, start, table, title_of, verdict
from benchmarks.stages import WROTE_RESULTS, Profile, profile, warm_iterations
from benchmarks.threads import serial_share
from dta.formats import read_project
from dta.formats.gmns.writer import write_gmns
from dta.network.downtown import downtown
from dta.scenario import find_scenario
from dta.support.errors import refuse
from dta.support.threads import core_count

_COPIES = 10
_DOWNTOWN_LINES, _DOWNTOWN_TRIPS = 23, 62_000
_REGION_TRIPS, _REGION_DURATION_S, _REGION_MEAN_TRIP_S = 1_000_000, 7200.0, 900.0


def _grid_lines(text: str) -> int:
    if int(text) < 7 or int(text) % 4 != 3:
        raise argparse.ArgumentTypeError("must be 7, 11, 15, ...")
    return int(text)


def _traversal_ns(run: Profile) -> float:
    warm = warm_iterations(run.iterations)
    return float((warm["loading"] / warm["traversals"]).median() * 1e9)


def _growth(args: argparse.Namespace, scratch: Path) -> None:
    source = args.austin or "downtown"
    project, _ = find_scenario(source).read()
    projects = {"One copy": copies(project, 1), f"{_COPIES} copies": copies(project, _COPIES)}
    if lines := args.grid_lines:
        trips = _DOWNTOWN_TRIPS * (lines / _DOWNTOWN_LINES) ** 2
        projects[f"Synthetic grid of {lines} by {lines} streets"] = downtown(lines, trips)
    for name, each in projects.items():
        write_gmns(each, scratch / name)
    runs: dict[str, list[Profile]] = {name: [] for name in projects}
    settings = {"policy": args.policy, "gap": 0, "max_iterations": args.iterations}
    for repeat in range(args.repeats):
        for name in projects:
            say(f"{name}, repeat {repeat + 1} of {args.repeats}")
            runs[name].append(profile(scratch / name, scratch / "result", **settings))

    traversal_ns = {name: median(map(_traversal_ns, runs[name])) for name in runs}
    memory_mb = {name: median(run.process.peak_mb for run in runs[name]) for name in runs}
    rows = []
    for name, repeats in runs.items():
        summary = repeats[0].summary
        slower, larger = (figure[name] / figure["One copy"] for figure in (traversal_ns, memory_mb))
        iteration_s = median(warm_iterations(run.iterations)["seconds"].median() for run in repeats)
        size = f"{summary['network']['roads']:,}", f"{summary['arrived']:,} of {summary['trips']:,}"
        costs = (
            f"{traversal_ns[name]:.0f} ns ({slower:.2f} times)",
            f"{memory_mb[name]:,.0f} MB ({larger:.1f} times)",
        )
        targets = f"time {at_most(slower, 1.3, 'times')}; memory {at_most(larger, 10, 'times')}"
        rows.append((name, *size, f"{iteration_s:.3g} s", *costs, targets * (name == f"{_COPIES} copies")))
    header = "Network", "Roads", "Arrived", "Iteration", "Loading per road traversal", "Peak memory", "Target"
    note = (
        f"Policy {args.policy}; repeats: {args.repeats}. Medians of the warm iterations with the most "
        f"arrivals among {args.iterations}. Memory is that of the whole `dta run`, Python included."
    )
    table(f"{title_of(source)}: ten times the size", header, rows, note)


def _region(args: argparse.Namespace, scratch: Path) -> None:
    say("generating the Twin Cities demand")
    project = read_project(args.twin_cities)
    demand = gravity_demand(project.network, _REGION_TRIPS, _REGION_DURATION_S, _REGION_MEAN_TRIP_S)
    write_gmns(replace(project, demand=demand), scratch / "region")
    say("running the Twin Cities")
    settings = {"policy": args.policy, "gap": 0, "max_iterations": args.twin_cities_iterations}
    run = profile(scratch / "region", scratch / "result", method=args.twin_cities_method, **settings)
    _region_totals(run, len(demand))
    _region_details(run)
    say("running the Twin Cities on one thread")
    alone = profile(
        scratch / "region", scratch / "result", method=args.twin_cities_method, threads=1, **settings
    )
    speed_up = (alone.iterations["loading"] / run.iterations["loading"])[1:].median()
    serial = serial_share(speed_up, core_count()) if core_count() > 1 else 1.0
    rows = [
        (
            "Loading, against one thread",
            f"{speed_up:.2f} times as fast, {serial:.0%} serial",
            verdict(speed_up >= 1.6, "at least 1.6"),
        )
    ]
    if args.against:
        say(f"running the Twin Cities with {args.against}")
        ratio = (
            _iteration_s(args.against, scratch, settings | {"method": args.twin_cities_method})
            / run.iterations["seconds"].median()
        )
        rows.append(
            (
                "Iteration, against the other checkout",
                f"{ratio:.2f} times as fast",
                verdict(ratio >= 3, "at least 3"),
            )
        )
    table("Twin Cities: ratios", ("Measure", "Figure", "Target"), rows)


def _iteration_s(checkout: str, scratch: Path, settings: dict[str, Any]) -> float:
    """Give the median iteration of another version of dta."""
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    command = [
        sys.executable,
        "-P",
        "-m",
        "dta",
        "run",
        scratch / "region",
        "--out",
        scratch / "other",
        *flags,
    ]
    timed(command, {"PYTHONPATH": str(checkout)}, WROTE_RESULTS)
    return float(pd.read_parquet(scratch / "other" / "convergence.parquet")["seconds"].median())


def _region_totals(run: Profile, pairs: int) -> None:
    summary, seconds, memory_gb = run.summary, run.iterations["seconds"], run.process.peak_mb / 1000
    rows = [
        ("Median iteration", f"{seconds.median():.1f} s", ""),
        ("Slowest iteration", f"{seconds.max():.1f} s", at_most(seconds.max(), 30, "s")),
        (f"Whole run of {len(seconds)} iterations", f"{run.process.seconds:.0f} s", ""),
        ("Peak memory", f"{memory_gb:.2f} GB", at_most(memory_gb, 3, "GB")),
        ("Arrived in the reported iteration", f"{summary['arrived']:,} of {summary['trips']:,}", ""),
        ("Gridlock cycles in it", len(summary["gridlock_cycles"]), ""),
        ("Trips with no path", f"{summary['unroutable_trips']:,}", ""),
    ]
    note = (
        f"Policy {summary['policy']}, method {summary['settings']['method']}, one run, on "
        f"{summary['network']['roads']:,} real roads. The demand is "
        f"generated, not observed: a seeded gravity model over two hours, between {pairs:,} pairs of the "
        f"{summary['network']['zones']:,} zones. The mean trip takes "
        f"{summary['mean_free_flow_s'] / 60:.1f} min at free flow."
    )
    table("Twin Cities with a million generated trips", ("Measure", "Figure", "Target"), rows, note)


def _region_details(run: Profile) -> None:
    stages = run.calls.groupby("stage", sort=False).agg({"seconds": "sum", "peak_mb": "max"})
    table(
        "Twin Cities: where the time and memory go",
        ("Stage", "Time in the whole run", "Peak memory by its end"),
        (
            (stage, f"{seconds:.1f} s", f"{peak_mb:,.0f} MB")
            for stage, seconds, peak_mb in stages.itertuples()
        ),
    )
    formats = {"iteration": "{}", "seconds": "{:.1f}", "loading": "{:.1f} s", "times and gap": "{:.1f} s"}
    formats |= {
        "traversals": "{:,.0f}",
        "arrived": "{:,}",
        "mean_travel_time_s": "{:,.0f} s",
        "gap": "{:.2%}",
    }
    table(
        "Twin Cities: each iteration",
        (
            "Iteration",
            "Seconds",
            "Loading",
            "Times and gap",
            "Road traversals",
            "Arrived",
            "Mean trip",
            "Gap",
        ),
        (
            [form.format(row[name]) for name, form in formats.items()]
            for row in run.iterations.to_dict("records")
        ),
    )


def _measure(args: argparse.Namespace) -> None:
    if args.no_copies and not args.twin_cities:
        raise refuse("--no-copies leaves nothing to measure", "Add --twin-cities FOLDER.")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        profile("corridor", scratch / "result", policy=args.policy)  # any compiling happens here
        if not args.no_copies:
            _growth(args, scratch)
        if args.twin_cities:
            _region(args, scratch)


if __name__ == "__main__":
    parser = options("scale", __doc__, repeats=3)
    add = parser.add_argument
    add("--policy", default="fcfs", help="default: fcfs")
    add("--iterations", type=positive, default=15, help="in a run on the copies; default: 15")
    add("--grid-lines", type=_grid_lines, metavar="N", help="add one larger downtown; 75 is tenfold")
    add("--no-copies", action="store_true", help="measure only the Twin Cities")
    add("--twin-cities", type=folder, metavar="FOLDER", help="the Twin Cities project")
    add("--twin-cities-iterations", type=positive, default=5, metavar="N", help="default: 5")
    add("--twin-cities-method", default="msa", choices=("msa", "excess"), help="default: msa")
    add(
        "--against", type=folder, metavar="FOLDER", help="another checkout of dta, to time on the Twin Cities"
    )
    start(parser, _measure)
