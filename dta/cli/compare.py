"""`dta compare`: the policies at one demand, each against a baseline."""

import argparse
from functools import partial

from dta.cli.flags import add_source
from dta.cli.sweep import add_report, add_study, run_study
from dta.settings.run import PAPER_POLICIES, POLICIES

_LISTS = {
    "policy": (
        "P,P",
        f"Policies to compare, from {', '.join(POLICIES)}. Default: {','.join(PAPER_POLICIES)}.",
    ),
    "seed": ("N,N", "Seeds: a list, or a range such as 1:5. Default: 1:3."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Signal timings and guidance are compared too, as in --set signal_timing=fixed,actuated or --set "
        "objective=user,system. The baseline then has the first timing, and the least guidance."
    )
    parser.add_argument("--out", metavar="DIR", help="also keep the runs in this sweep folder, or resume it")
    parser.add_argument(
        "--baseline", default="fcfs", metavar="P", help="the policy to measure against. Default: fcfs"
    )
    parser.add_argument(
        "--robust",
        action="store_true",
        help="repeat under both methods and at half the step, and say whether each change keeps its sign",
    )
    add_source(parser)
    add_study(parser, _LISTS)
    add_report(parser)


def execute(args: argparse.Namespace) -> int:
    from dta.studies.sweeps.study import plan_comparison

    return run_study(args, partial(plan_comparison, baseline=args.baseline, robust=args.robust))
