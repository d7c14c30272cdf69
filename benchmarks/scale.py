"""Time and memory as the problem grows: ten times the links and trips.

Ten disjoint copies of a network in one project have the same traffic as one, so only the size differs.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.generated import copies
from benchmarks.reporting import at_most, options, positive, say, start, table, title_of
from benchmarks.stages import Profile, profile, warm_iterations
from dta.formats.gmns.writer import write_gmns
from dta.network.downtown import downtown
from dta.scenario import find_scenario

_COPIES = 10
_DOWNTOWN_LINES, _DOWNTOWN_TRIPS = 23, 62_000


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


def _measure(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        profile("corridor", scratch / "result", policy=args.policy)  # any compiling happens here
        _growth(args, scratch)


if __name__ == "__main__":
    parser = options("scale", __doc__, repeats=3)
    add = parser.add_argument
    add("--policy", default="fcfs", help="default: fcfs")
    add("--iterations", type=positive, default=15, help="in a run on the copies; default: 15")
    add("--grid-lines", type=_grid_lines, metavar="N", help="add one larger downtown; 75 is tenfold")
    start(parser, _measure)
