"""`dta select`: the trips that use chosen links."""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dta.cli import OK
from dta.cli.answers import add_output, tell

if TYPE_CHECKING:
    from dta.analysis.answer import Answer

_MOST_PAIRS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="the folder of a run")
    parser.add_argument(
        "--link", action="append", required=True, metavar="IDS", help="link ids, with commas; may be repeated"
    )
    parser.add_argument(
        "--all", action="store_true", help="take only the trips that use every one of the links"
    )
    add_output(parser, "write the tables and the page here")


def execute(args: argparse.Namespace) -> int:
    from dta.studies.questions import select

    answer = select(args.result, args.link, args.out, all_links=args.all, overwrite=args.overwrite)
    tell(args, "select", answer.summary, _describe(answer))
    return OK


def _describe(answer: "Answer") -> Iterator[str]:
    from dta.studies.sweeps.display import columns

    summary, pairs = answer.summary, answer.pairs
    yield f"{summary['trips']:,} trips, {summary['share']:.1%} of all, between {len(pairs):,} pairs of zones"
    if len(pairs):
        lines = [["origin", "destination", "trips", "of the pair's", "mean min", ""]]
        lines += [
            [str(origin), str(destination), f"{trips:,}", f"{trips / everyone:.0%}", f"{time_s / 60:.2f}", ""]
            for origin, destination, trips, time_s, everyone in pairs[:_MOST_PAIRS].itertuples(index=False)
        ]
        yield columns(lines, 2)
