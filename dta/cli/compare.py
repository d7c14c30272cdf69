"""`dta compare`: the policies at one demand, each against FCFS."""

import argparse

from dta.cli.sweep import add_study, run_study
from dta.settings.run import PAPER_POLICIES, POLICIES

_LISTS = {
    "policy": (
        "P,P",
        f"Policies to compare with fcfs, from {', '.join(POLICIES)}. Default: {','.join(PAPER_POLICIES)}.",
    ),
    "seed": ("N,N", "Seeds: a list, or a range such as 1:5. Default: 1:3."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="also keep the runs in this sweep folder, or resume it")
    add_study(parser, _LISTS)


def execute(args: argparse.Namespace) -> int:
    from dta.studies.sweeps import plan_comparison

    return run_study(args, plan_comparison)
