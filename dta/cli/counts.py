"""`dta counts`: a run against observed counts."""

import argparse
from collections.abc import Mapping
from typing import Any

from dta.cli import OK
from dta.cli.answers import add_output, only_settings, tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="the folder of a run")
    parser.add_argument("file", metavar="FILE", help="link_id,count, or for turns link_id,to_link_id,count")
    add_output(parser, "write the tables and the page here")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="how to read FILE: encoding, decimal_mark or time_unit",
    )


def execute(args: argparse.Namespace) -> int:
    from dta.studies.questions import counts

    summary = counts(
        args.result, args.file, args.out, overwrite=args.overwrite, **only_settings(args)
    ).summary
    lines = [f"{summary['counts']:,} counts: {describe_fit(summary)}", *describe_doubts(summary)]
    tell(args, "counts", summary, lines)
    return OK


def describe_fit(fit: Mapping[str, Any]) -> str:
    """Put the measures of a fit in one line."""
    text = f"GEH under 5 on {fit['geh_under_5']:.0%}, RMSE {fit['rmse']:,.1f}"
    if fit["bias"] is None:
        return text
    return f"{text} ({fit['relative_rmse']:.1%} of the mean count), total volume {fit['bias']:+.1%}"


def describe_doubts(summary: Mapping[str, Any]) -> list[str]:
    """Say how many counts are of turns, and how many are doubtful."""
    kinds = {
        "turns": "Turning counts",
        "over_capacity": "Counts above their road's capacity",
        "beyond_demand": "Counts that go beyond the demand's hours",
        "unmatched": "Rows left out",
    }
    return [f"{words}: {summary[name]:,}" for name, words in kinds.items() if summary[name]]
