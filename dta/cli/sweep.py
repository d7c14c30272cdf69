"""`dta sweep`: every combination of policies, demands, seeds and other settings."""

import argparse
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from dta.cli import FAILED, INTERRUPTED, NOT_ARRIVED, OK
from dta.cli.flags import add_settings, add_source, given_settings
from dta.settings.run import POLICIES

if TYPE_CHECKING:
    from dta.studies.plan import Plan

_LISTS = {
    "policy": ("P,P", f"Policies, from {', '.join(POLICIES)}."),
    "demand_scale": ("X,X", "Factors on all demand: a list, or a range such as 0.8:1.2:0.05."),
    "seed": ("N,N", "Seeds: a list, or a range such as 1:5."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "--set takes lists and ranges too, as in --set lane_rule=entrance,printed, and so does the [sweep] "
        "table of a scenario file. The same command again resumes."
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the sweep folder to write or resume")
    add_study(parser, _LISTS)


def execute(args: argparse.Namespace) -> int:
    from dta.studies.sweeps import plan_sweep

    return run_study(args, plan_sweep)


def add_study(parser: argparse.ArgumentParser, lists: Mapping[str, tuple[str, str]]) -> None:
    """Add the flags that sweep and compare share. `lists` holds those that take several values."""
    add_source(parser)
    for name, (metavar, about) in lists.items():
        parser.add_argument(f"--{name.replace('_', '-')}", action="append", metavar=metavar, help=about)
    add_settings(parser, skip=[*lists, "threads"])
    parser.add_argument(
        "--threads", type=int, metavar="N", help="threads of each run; default: its share of cores"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes; default: one for each core"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    parser.add_argument("--overwrite", action="store_true", help="make the runs in DIR again, reusing none")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar and no notes")


def run_study(args: argparse.Namespace, planner: "Callable[[str, dict[str, Any]], Plan]") -> int:
    """Carry out a plan, print its means, and give the exit code of its worst run."""
    from dta.results import sweep as tables
    from dta.studies.cluster import SchedulerLost
    from dta.studies.display import format_means
    from dta.studies.runner import carry_out
    from dta.studies.sweeps import check_options

    check_options(args.out, args.workers, args.scheduler)
    plan = planner(args.source, given_settings(args))
    kept = f" Finished runs are kept in {args.out}; the same command resumes." if args.out else ""
    if args.overwrite:
        kept = kept.replace("command", "command without --overwrite")
    try:
        table = carry_out(plan, args.out, args.workers, args.scheduler, args.overwrite, not args.quiet)
    except KeyboardInterrupt:
        print(f"Interrupted.{kept}", file=sys.stderr)
        return INTERRUPTED
    except SchedulerLost as error:
        print(f"error: {error}.{kept}", file=sys.stderr)
        return FAILED
    print(format_means(table, plan.swept))
    if args.out:
        print(f"Results are in {args.out}")
    errors = table["error"].value_counts()
    for message, count in errors.items():
        print(f"error: {count:,} of {len(table):,} runs failed: {message}", file=sys.stderr)
    return FAILED if len(errors) else NOT_ARRIVED if table["status"].isin(tables.NOT_ARRIVED).any() else OK
