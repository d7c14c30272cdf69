"""What a user waits for: the first compile, whole runs, the help, and an iteration on one and two threads.

Every figure comes from a fresh process. The kernels are compiled into a temporary cache, not into yours.
"""

import argparse
import os
import sys
import tempfile
from collections import defaultdict
from dataclasses import fields
from pathlib import Path
from statistics import median

import pandas as pd

import dta
from benchmarks.process import Finished, timed
from benchmarks.reporting import at_most, options, positive, say, spread, start, table, title_of, verdict
from benchmarks.stages import ITERATION_STAGES, WROTE_RESULTS, profile, warm_iterations
from dta.results.result import load_summary
from dta.settings.run import PAPER_POLICIES

_DTA = (sys.executable, "-m", "dta")
_TARGET = "Target (set for Austin)"


def differences(one: dta.Result, other: dta.Result) -> list[str]:
    """Name the parts of two results that differ in anything but the seconds taken."""

    def same(name: str) -> bool:
        a, b = getattr(one, name), getattr(other, name)
        if not (isinstance(a, pd.DataFrame) and isinstance(b, pd.DataFrame)):
            return type(a) is type(b) and a == b
        return bool(
            a.drop(columns="seconds", errors="ignore").equals(b.drop(columns="seconds", errors="ignore"))
        )

    return [field.name for field in fields(dta.Result) if not same(field.name)]


def _run(source: str, out: Path, *flags: str) -> Finished:
    return timed([*_DTA, "run", source, "--out", out, "--overwrite", *flags], accept=WROTE_RESULTS)


def _compiled(process: Finished) -> bool:
    return "compiling" in process.output.lower()


def _starting(source: str, out: Path, repeats: int) -> None:
    """Time the first run on an empty cache against the second, and then the help."""
    say("compiling")
    cold, warm = (_run(source, out, "--max-iterations=2") for _ in range(2))
    compile_s = cold.seconds - warm.seconds
    help_s = [timed([*_DTA, "--help"]).seconds for _ in range(3 * repeats)]
    rows = [
        ("First compile", f"{compile_s:.1f} s", at_most(compile_s, 45, "s")),
        ("Peak memory of the run that compiles", f"{cold.peak_mb:.0f} MB", ""),
        ("It says that it is compiling", "yes" if _compiled(cold) else "no", verdict(_compiled(cold), "yes")),
        ("The next run compiles", "yes" if _compiled(warm) else "no", verdict(not _compiled(warm), "no")),
        ("`dta --help`", spread(help_s), at_most(median(help_s), 0.3, "s")),
    ]
    note = "The compile is measured once: a run of two iterations on an empty cache, less the same run again."
    table("Starting", ("Measure", "Median (range)", "Target"), rows, note)


def _whole_runs(source: str, scratch: Path, repeats: int) -> None:
    runs: dict[str, list[Finished]] = defaultdict(list)
    for repeat in range(repeats):
        say(f"whole runs, repeat {repeat + 1} of {repeats}")
        for policy in PAPER_POLICIES:
            flags = f"--policy={policy}", "--gap=0.01", "--max-iterations=100"
            run = _run(source, scratch / policy, *flags)
            runs[policy].append(_run(source, scratch / policy, *flags) if _compiled(run) else run)
    rows = []
    for policy, finished in runs.items():
        summary = load_summary(scratch / policy)
        seconds = [run.seconds for run in finished]
        memory_mb = max(run.peak_mb for run in finished)
        reached = (
            summary["iterations"],
            f"{summary['gap']:.2%}",
            f"{summary['arrived']:,} of {summary['trips']:,}",
        )
        in_time = verdict(summary["converged"] and median(seconds) <= 5, "1 % in at most 5 s")
        targets = f"{in_time}; {at_most(memory_mb, 500, 'MB')}"
        rows.append((policy, spread(seconds), f"{memory_mb:.0f} MB", *reached, targets))
    header = "Policy", "Median (range)", "Peak memory", "Iterations", "Gap", "Arrived", _TARGET
    table(f"{title_of(source)}: a warm `dta run` to a gap of 1 %, as a whole process", header, rows)


def _iterations(source: str, scratch: Path, repeats: int, iterations: int) -> None:
    """Time iterations on one thread and two, and compare the results of the two."""
    rows = []
    for policy in PAPER_POLICIES:
        say(f"iterations under {policy}")
        medians, differing = defaultdict(list), set()
        for repeat in range(repeats):
            for threads in (1, 2)[:: (-1) ** repeat]:
                settings = {"policy": policy, "threads": threads, "gap": 0, "max_iterations": iterations}
                run = profile(source, scratch / str(threads), **settings)
                medians[threads].append(warm_iterations(run.iterations).median())
            differing.update(differences(dta.load(scratch / "1"), dta.load(scratch / "2")))
        for threads, by_repeat in medians.items():
            times = pd.DataFrame(by_repeat)
            targets = [at_most(times["seconds"].median(), 0.3, "s")] if policy == "fcfs" else []
            if threads == 2:
                where = f" ({', '.join(sorted(differing))} differ)" if differing else ""
                targets.append(verdict(not differing, "results identical to one thread's") + where)
            split = (f"{times[stage].median() * 1000:.1f} ms" for stage in (*ITERATION_STAGES, "other"))
            rows.append((policy, threads, spread(times["seconds"].tolist()), *split, "; ".join(targets)))
    header = "Policy", "Threads", "Median (range)", *map(str.capitalize, ITERATION_STAGES), "Other", _TARGET
    note = f"A repeat gives the median of the warm iterations with the most arrivals among {iterations}."
    table(f"{title_of(source)}: a warm iteration", header, rows, note)


def _measure(args: argparse.Namespace) -> None:
    source = args.austin or "downtown"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        os.environ["DTA_CACHE"] = str(scratch / "cache")
        os.environ.pop("NUMBA_CACHE_DIR", None)
        _starting(source, scratch / "first", args.repeats)
        _whole_runs(source, scratch, args.repeats)
        _iterations(source, scratch, args.repeats, args.iterations)


if __name__ == "__main__":
    parser = options("speed", __doc__, repeats=3)
    parser.add_argument("--iterations", type=positive, default=20, help="in a timed run; default: 20")
    start(parser, _measure)
