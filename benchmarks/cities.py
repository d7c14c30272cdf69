"""Whether each city reaches an answer with no flag but the policy, and whether its range is honest."""

import argparse
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import fmean, median, stdev
from typing import NamedTuple

from benchmarks.reporting import options, positive, say, start, table, verdict
from dta.assignment.equilibrium import Stages, iterate
from dta.assignment.settling import Outcome
from dta.cli.flags import given_settings
from dta.engine import prepare
from dta.scenario import find_scenario

_FURTHER = 20
_NARROWEST, _WIDEST = 0.5, 5.0  # half of the range, in deviations of the mean over the seeds
_HEADER = (
    *("City", "Policy", "Ends", "Iterations", "Mean trip", "Range", "Experienced gap"),
    *("Half range over deviation", f"{_FURTHER} more lie inside"),
)
_NOTE = (
    "The mean, its range and the gap are those of the first seed. Half of the range is the median over the "
    "seeds, and the deviation that of their means."
)


class _Run(NamedTuple):
    reason: str
    iterations: int
    mean_s: float
    low_s: float
    high_s: float
    gap: float
    later_s: float | None  # the mean of the further iterations


def _run(source: str, policy: str, later_seed: int, args: argparse.Namespace) -> _Run:
    settings = given_settings(args) | {"policy": policy}
    project, given = find_scenario(source).override(**settings).read()
    stages = Stages(prepare(project, replace(given, seed=given.seed + later_seed)))
    outcome, iterations = Outcome(stages), iterate(stages)
    any(map(outcome.add, iterations))
    figures = outcome.reported.mean_travel_time_s, *outcome.range_s, outcome.measure()
    free = (each.mean_travel_time_s for each in iterations if not each.frozen)
    later_s = list(islice(free, _FURTHER)) if args.go_on else []
    return _Run(outcome.reason, len(outcome.rows), *figures, fmean(later_s) if later_s else None)


def _holds_later(run: _Run) -> bool:
    return run.later_s is not None and run.low_s <= run.later_s <= run.high_s


def _row(runs: list[_Run], go_on: bool) -> tuple[object, ...]:
    first, width = runs[0], ""
    if len(runs) > 1 and (deviation_s := stdev(run.mean_s for run in runs)):
        ratio = median((run.high_s - run.low_s) / 2 for run in runs) / deviation_s
        width = verdict(_NARROWEST <= ratio <= _WIDEST, f"{ratio:.1f}")
    return (
        ", ".join(dict.fromkeys(run.reason for run in runs)),
        ", ".join(str(run.iterations) for run in runs),
        f"{first.mean_s:.1f} s",
        f"{first.low_s:.1f} to {first.high_s:.1f} s",
        f"{first.gap:.2%}",
        width,
        f"{sum(map(_holds_later, runs))} of {len(runs)}" if go_on else "",
    )


def _measure(args: argparse.Namespace) -> None:
    rows, every = [], []
    for source in args.sources:
        for policy in args.policy.split(","):
            runs = [_run(source, policy, later_seed, args) for later_seed in range(args.seeds)]
            every += runs
            rows.append((Path(source).name, policy, *_row(runs, args.go_on)))
            say(" | ".join(map(str, rows[-1])))
    total = f" The {len(every)} runs took {sum(run.iterations for run in every)} iterations."
    if args.go_on:
        total += f" The further ones lay inside the range in {sum(map(_holds_later, every))}."
    table("Runs that end by themselves", _HEADER, rows, _NOTE + total)


if __name__ == "__main__":
    parser = options("cities", __doc__, repeats=0, austin=False)
    parser.add_argument("sources", nargs="+", metavar="SOURCE")
    parser.add_argument("--policy", default="fcfs,adaptive,existing", help="default: %(default)s")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="any setting")
    parser.add_argument("--seeds", type=positive, default=1, help="how many, in a row; default: %(default)s")
    parser.add_argument("--go-on", action="store_true", help=f"go on for {_FURTHER} iterations after the end")
    start(parser, _measure)
