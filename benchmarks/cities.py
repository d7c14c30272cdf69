"""Whether each city reaches an answer with no flag but the policy, and whether going on changes it."""

import argparse
from itertools import islice
from pathlib import Path

from benchmarks.reporting import options, say, start, table, verdict
from dta.assignment.equilibrium import Stages, iterate
from dta.assignment.settling import Outcome
from dta.cli.flags import given_settings
from dta.engine import prepare
from dta.scenario import find_scenario

_FURTHER = 20
_HEADER = "City", "Policy", "End", "Iterations", "Mean trip", "Last means", "Experienced gap"
_NOTE = "An answer: in 60 iterations all arrive, the last means lie within 1.5 %, and the gap is under 2 %."


def _row(source: str, policy: str, args: argparse.Namespace) -> tuple[object, ...]:
    stages = Stages(
        prepare(*find_scenario(source).override(**given_settings(args) | {"policy": policy}).read())
    )
    outcome, iterations = Outcome(stages), iterate(stages)
    any(map(outcome.add, iterations))
    last = outcome.reported
    low_s, high_s = outcome.range_s
    gap = outcome.measure()
    count, spread = len(outcome.rows), high_s / low_s - 1
    met = count <= 60 and last.loading.arrived == last.loaded and spread <= 0.015 and gap < 0.02
    later_s = [each.mean_travel_time_s for each in islice(iterations, _FURTHER * args.go_on)]
    moved = f"{later_s[-1] / last.mean_travel_time_s - 1:+.2%}" if later_s else ""
    figures = f"{last.mean_travel_time_s:.1f} s", f"{spread:.2%}", f"{gap:.2%}", moved
    return Path(source).name, policy, outcome.reason, count, *figures, verdict(met, "an answer")


def _measure(args: argparse.Namespace) -> None:
    rows = []
    for source in args.sources:
        for policy in args.policy.split(","):
            rows.append(_row(source, policy, args))
            say(" | ".join(map(str, rows[-1])))
    table("Runs that end by themselves", (*_HEADER, f"After {_FURTHER} more", "Target"), rows, _NOTE)


if __name__ == "__main__":
    parser = options("cities", __doc__, repeats=0, austin=False)
    parser.add_argument("sources", nargs="+", metavar="SOURCE")
    parser.add_argument("--policy", default="fcfs,adaptive,existing", help="default: %(default)s")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="any setting")
    parser.add_argument("--go-on", action="store_true", help=f"go on for {_FURTHER} iterations after the end")
    start(parser, _measure)
