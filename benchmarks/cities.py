"""Whether each city reaches an answer with no flag but the policy, and whether going on changes it."""

import argparse
from pathlib import Path

import dta
from benchmarks.reporting import options, say, start, table, verdict
from dta.cli.flags import given_settings

_FURTHER = 20


def _measure(args: argparse.Namespace) -> None:
    rows, settings = [], given_settings(args)
    for source in args.sources:
        for policy in args.policy.split(","):
            summary = dta.run(source, policy=policy, **settings).summary
            mean_s, count = summary["mean_travel_time_s"], summary["iterations"]
            spread = summary["mean_travel_time_high_s"] / summary["mean_travel_time_low_s"] - 1
            met = count <= 60 and summary["arrived"] == summary["trips"] and spread <= 0.015
            moved = ""
            if args.go_on:
                further = dta.run(source, policy=policy, gap=0, max_iterations=count + _FURTHER, **settings)
                moved = f"{further.summary['mean_travel_time_s'] / mean_s - 1:+.2%}"
            figures = f"{mean_s:.1f} s", f"{spread:.2%}", f"{summary['experienced_gap']:.2%}", moved
            target = verdict(met and summary["experienced_gap"] < 0.02, "an answer")
            rows.append((Path(source).name, policy, summary["stop_reason"], count, *figures, target))
            say(" | ".join(map(str, rows[-1])))
    header = "City", "Policy", "End", "Iterations", "Mean trip", "Last means", "Experienced gap"
    note = (
        "An answer: in 60 iterations all arrive, the last means lie within 1.5 %, and the gap is under 2 %."
    )
    table("Runs that end by themselves", (*header, f"After {_FURTHER} more", "Target"), rows, note)


if __name__ == "__main__":
    parser = options("cities", __doc__, repeats=0, austin=False)
    parser.add_argument("sources", nargs="+", metavar="SOURCE")
    parser.add_argument("--policy", default="fcfs,adaptive,existing", help="default: %(default)s")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="any setting")
    parser.add_argument(
        "--go-on", action="store_true", help=f"run each again, for {_FURTHER} more iterations"
    )
    start(parser, _measure)
