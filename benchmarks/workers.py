"""How much faster a sweep is on several local workers than on one, each with a single thread.

A time is that of the whole `dta sweep` command, from its start to the last file, with the kernels cached.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.process import timed
from benchmarks.reporting import options, positive, say, spread, start, table, title_of, verdict
from dta.cli import NOT_ARRIVED, OK
from dta.results.sweep import load_sweep
from dta.settings.run import PAPER_POLICIES
from dta.studies.sweeps.compiling import compile_kernels

_TARGET = 1.6


def _sweep(args: argparse.Namespace, workers: int, out: Path) -> float:
    flags = [f"--policy={','.join(PAPER_POLICIES)}", f"--seed=1:{args.seeds}", f"--workers={workers}"]
    flags += [f"--max-iterations={args.iterations}", "--gap=0", "--threads=1", f"--out={out}"]
    command = [sys.executable, "-m", "dta", "sweep", args.austin or "downtown", *flags]
    return timed(command, accept=(OK, NOT_ARRIVED)).seconds


def measure(args: argparse.Namespace) -> None:
    compile_kernels()
    seconds: dict[int, list[float]] = {workers: [] for workers in sorted({1, 2, args.workers})}
    tables = []
    for repeat in range(args.repeats):
        for workers, times in seconds.items():  # in turns, so that a drift of the machine hits all alike
            say(f"repeat {repeat + 1}, {workers} at a time")
            with tempfile.TemporaryDirectory() as out:
                times.append(_sweep(args, workers, Path(out)))
                tables.append(load_sweep(out)[0])
    rows = []
    for workers, times in seconds.items():
        speed_up = median(seconds[1]) / median(times)
        target = verdict(speed_up >= _TARGET, f"at least {_TARGET}") if workers == 2 else ""
        rows.append((workers, spread(times), f"{speed_up:.2f}", target))
    same = all(other.equals(tables[0]) for other in tables)
    table(
        f"{title_of(args.austin or 'downtown')}: {len(tables[0])} runs of {args.iterations} iterations",
        ("Workers", "Time", "Speed-up", "Target"),
        rows,
        f"Medians of {args.repeats}. The sweeps' tables {'are identical' if same else '**differ**'}.",
    )


if __name__ == "__main__":
    parser = options("workers", __doc__, repeats=3)
    parser.add_argument("--workers", type=positive, default=2, help="a count to time besides 1 and 2")
    parser.add_argument("--seeds", type=positive, default=2, help="for each policy; default: %(default)s")
    parser.add_argument("--iterations", type=positive, default=40, help="default: %(default)s")
    start(parser, measure)
