"""`dta check`: list every problem of a network, then summarise it."""

import argparse

from dta.cli import OK
from dta.cli.flags import add_source, given_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument(
        "--all", action="store_true", help="list every pair of zones whose trips are not loaded"
    )


def execute(args: argparse.Namespace) -> int:
    from dta.checking import check

    print(check(args.source, **given_settings(args)).text(all_pairs=args.all))
    return OK
