"""What threads do for a loading, alone on the machine and when two runs share it."""

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from benchmarks.reporting import at_most, options, positive, say, start, table, title_of, verdict
from benchmarks.stages import profile, warm_iterations
from dta.support.threads import core_count


def serial_share(speed_up: float, threads: int) -> float:
    """Give the share of the time that Amdahl's law takes to be serial."""
    return (threads / speed_up - 1) / (threads - 1)


def _alone(source: str, scratch: Path, args: argparse.Namespace) -> None:
    rows = []
    for step in dict.fromkeys([args.step, "auto"]):
        settings = {"policy": "fcfs", "gap": 0, "max_iterations": args.iterations, "step_s": step}
        say(f"step {step}")
        runs = [
            [
                warm_iterations(profile(source, scratch / "out", threads=n, **settings).iterations).median()
                for n in (1, 2)
            ]
            for _ in range(args.repeats)
        ]
        for name, column in (("Loading", "loading"), ("Iteration", "seconds")):
            ratio = median(one[column] / two[column] for one, two in runs)
            serial = serial_share(ratio, 2)
            times = (f"{median(run[k][column] for run in runs) * 1000:.0f} ms" for k in range(2))
            predicted = (f"{1 / (serial + (1 - serial) / cores):.1f}" for cores in (8, 32))
            target = verdict(ratio >= 1.4, "at least 1.4") * (column == "loading")
            rows.append((step, name, *times, f"{ratio:.2f}", f"{serial:.0%}", *predicted, target))
    header = "Step", "Part", "One thread", "Two", "Ratio", "Serial share", "On 8 cores", "On 32", "Target"
    table(
        f"{title_of(source)}: one thread and two",
        header,
        rows,
        "The last two are Amdahl's law, not measured.",
    )


def _crowded(source: str, scratch: Path, args: argparse.Namespace) -> None:
    def both_s(threads: int) -> float:
        settings = {"policy": "fcfs", "gap": 0, "max_iterations": 2 * args.iterations, "threads": threads}
        started = time.perf_counter()
        with ThreadPoolExecutor(core_count()) as pool:
            list(pool.map(lambda k: profile(source, scratch / str(k), **settings), range(core_count())))
        return time.perf_counter() - started

    say("runs at once")
    ratio = median(both_s(core_count()) / both_s(1) for _ in range(args.repeats))
    rows = [(core_count(), f"{ratio:.2f}", at_most(ratio, 1.3, "times"))]
    table("One run a core, each with all threads against each with one", ("Runs", "Time", "Target"), rows)


def _measure(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        profile("corridor", Path(name) / "out")  # any compiling happens here
        _alone(args.austin or "downtown", Path(name), args)
        _crowded(args.austin or "downtown", Path(name), args)


if __name__ == "__main__":
    parser = options("threads", __doc__, repeats=3)
    parser.add_argument("--iterations", type=positive, default=12, help="in a run; default: 12")
    parser.add_argument("--step", default="6", help="measured beside the automatic one; default: 6")
    start(parser, _measure)
