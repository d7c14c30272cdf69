"""This version against a checkout of an earlier one, by turns: iterations, threads and the start.

Get the other with: git worktree add FOLDER COMMIT
"""

import argparse
import compileall
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

import dta
from benchmarks.process import Finished, timed
from benchmarks.reporting import at_most, folder, options, positive, say, start, table, verdict
from benchmarks.stages import WROTE_RESULTS, warm_iterations

_HERE = str(Path(dta.__file__).parents[1])


def _run(checkout: str, source: object, out: Path, cache: Path | None = None, **settings: object) -> Finished:
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    environment = {"PYTHONPATH": checkout} | ({"DTA_CACHE": str(cache)} if cache else {})
    return timed(
        [sys.executable, "-P", "-m", "dta", "run", source, "--out", out, *flags], environment, WROTE_RESULTS
    )


def _iteration_s(checkout: str, source: object, iterations: int, **settings: Any) -> tuple[float, float]:
    """Give the median warm iteration, and the peak memory in GB."""
    with tempfile.TemporaryDirectory() as name:
        out = Path(name) / "out"
        run = _run(
            checkout,
            source,
            out,
            policy="fcfs",
            method="excess",
            gap=0,
            max_iterations=iterations,
            **settings,
        )
        return warm_iterations(pd.read_parquet(out / "convergence.parquet"))[
            "seconds"
        ].median(), run.peak_mb / 1000


def _iterations(args: argparse.Namespace, networks: Sequence[tuple[str, object, dict[str, object]]]) -> None:
    rows = []
    for name, source, settings in networks:
        say(name)
        kinds: tuple[tuple[str, dict[str, int]], ...] = (
            (args.against, {}),
            (_HERE, {}),
            (_HERE, {"threads": 1}),
        )
        runs = [
            [_iteration_s(checkout, source, args.iterations, **settings, **more) for checkout, more in kinds]
            for _ in range(args.repeats)
        ]
        faster, threads = (median(run[k][0] / run[1][0] for run in runs) for k in (0, 2))
        times = (f"{median(run[k][0] for run in runs):.3g} s" for k in range(3))
        memory = f"{max(run[1][1] for run in runs):.2f} GB"
        rows.append(
            (name, *times, verdict(faster >= 3, f"{faster:.1f}, at least 3"), f"{threads:.2f}", memory)
        )
        say(" | ".join(rows[-1]))
    header = "Network", "Other", "This", "On one thread", "Times the other", "Times one thread", "Memory"
    table("An iteration of fcfs by excess", header, rows, f"Medians of {args.iterations} iterations.")


def _start(args: argparse.Namespace, scratch: Path) -> None:
    def both(repeat: int, turn: int) -> list[float]:
        """Time each checkout. Turn 0 of a repeat meets an empty cache."""
        homes = {scratch / f"{repeat}-{k}": checkout for k, checkout in enumerate((args.against, _HERE))}
        return [
            _run(checkout, "corridor", home / str(turn), home / "cache", method="excess").seconds
            for home, checkout in homes.items()
        ]

    say("the start")
    first = [both(repeat, 0) for repeat in range(args.repeats)]
    warm = [both(repeat, turn) for repeat in range(args.repeats) for turn in range(1, 6)]
    rows = []
    for name, pairs, limit in (("First run, with its compile", first, 0.5), ("Trivial run", warm, 0.67)):
        ratio = median(this / other for other, this in pairs)
        times = (f"{median(each):.3g} s" for each in zip(*pairs, strict=True))
        rows.append((name, *times, f"{ratio:.2f}, {at_most(ratio, limit, 'times')}"))
    table("The start", ("Run of corridor", "Other", "This", "Ratio"), rows)


def _measure(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch, networks = Path(name), []
        for checkout in (args.against, _HERE):  # any compiling happens here
            compileall.compile_dir(Path(checkout) / "dta", quiet=1)  # as an installation does
            _iteration_s(checkout, "downtown", 3)
        for given in args.network:
            source, _, scale = given.partition("@")
            networks.append((Path(source).name, folder(source), {"demand_scale": scale or 1}))
        if networks:
            _iterations(args, networks)
        if args.start:
            _start(args, scratch)


if __name__ == "__main__":
    parser = options("release", __doc__, repeats=1, austin=False)
    add = parser.add_argument
    add("--against", type=folder, required=True, metavar="FOLDER", help="the other checkout")
    add("--network", action="append", default=[], metavar="FOLDER[@SCALE]", help="may be repeated")
    add("--iterations", type=positive, default=12, help="in a run; default: 12")
    add("--start", action="store_true", help="also time the first compile and a trivial run")
    start(parser, _measure)
