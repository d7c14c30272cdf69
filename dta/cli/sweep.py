"""`dta sweep`: every combination of policies, demands, seeds and other settings."""

import argparse
import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from dta.cli import FAILED, INTERRUPTED, NOT_ARRIVED, OK
from dta.cli.flags import add_settings, add_source, given_settings
from dta.settings.run import POLICIES
from dta.support.errors import refuse

if TYPE_CHECKING:
    from dta.studies.sweeps.plan import Plan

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
    parser.add_argument(
        "--variant",
        action="append",
        metavar="SOURCE",
        help="another scenario, which makes the same runs and is measured against SOURCE; may be repeated",
    )
    parser.add_argument(
        "--retiming",
        action="store_true",
        help="add today's streets at the lowest automated share: as they are, and under each signal timing",
    )
    add_source(parser)
    add_study(parser, _LISTS)
    add_report(parser)


def execute(args: argparse.Namespace) -> int:
    from dta.studies.sweeps.study import plan_sweep

    return run_study(args, partial(plan_sweep, variant=args.variant, retiming=args.retiming))


def add_study(parser: argparse.ArgumentParser, lists: Mapping[str, tuple[str, str]]) -> None:
    """Add the flags of commands that make many runs. `lists` holds those that take several values."""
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


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report", action="store_true", help="then write DIR/report.html, and the page of each run"
    )


def run_study(args: argparse.Namespace, planner: "Callable[[str, dict[str, Any]], Plan]") -> int:
    """Carry out a plan, print its means, and give the exit code of its worst run."""
    from dta.results import status
    from dta.studies.sweeps.cluster import SchedulerLost
    from dta.studies.sweeps.display import format_means, format_robustness
    from dta.studies.sweeps.runner import carry_out
    from dta.studies.sweeps.study import check_options

    check_options(args.out, args.workers, args.scheduler)
    if args.report:
        if not args.out:
            raise refuse("--report needs a folder", "Add --out DIR.")
        from dta.report import write_report  # a missing extra is reported before the runs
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
    print(format_means(table, plan.swept, plan.baseline))
    if plan.robust:
        print(f"\n{format_robustness(table, plan.swept, plan.baseline)}")
    if args.out:
        print(f"Results are in {args.out}")
    if args.report:
        print(f"The report is {write_report(args.out, runs=True)[0]}")
    errors = table["error"].value_counts()
    for message, count in errors.items():
        print(f"error: {count:,} of {len(table):,} runs failed: {message}", file=sys.stderr)
    return FAILED if len(errors) else NOT_ARRIVED if table["status"].isin(status.NOT_ARRIVED).any() else OK
