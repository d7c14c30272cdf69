"""`dta calibrate`: adjust the demand to observed counts."""

import argparse
from collections.abc import Iterator, Mapping
from typing import Any

from dta.cli import NOT_ARRIVED, OK
from dta.cli.answers import add_output, only_settings, tell
from dta.cli.counts import describe_doubts, describe_fit
from dta.cli.flags import add_settings, add_source

_OPTIONS = {
    "rounds": (int, "N", "runs after that of the given demand. Default: 6"),
    "hold_out": (
        float,
        "SHARE",
        "counted streets that the first half of the rounds does without. Default: 0.2",
    ),
    "spread": (float, "X", "how far a zone's trips may well be off; less stays nearer. Default: 0.25"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Here --method is excess also in the paper's model, unless you or the scenario set it."
    add_source(parser)
    parser.add_argument("--counts", required=True, metavar="FILE", help="observed counts, as for dta counts")
    add_output(parser, "the network folder to write", required=True)
    for name, (kind, metavar, about) in _OPTIONS.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=about)
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    add_settings(parser)


def execute(args: argparse.Namespace) -> int:
    from dta.studies.calibration.study import calibrate

    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    options |= {"overwrite": args.overwrite, "progress": not args.quiet}
    summary = calibrate(args.source, args.counts, args.out, **options, **only_settings(args)).summary
    tell(args, "calibration", summary, [*_describe(summary), f"Run it with: dta run {args.out} --out RESULT"])
    return OK if summary["after"]["arrived"] == summary["after"]["trips"] else NOT_ARRIVED


def _describe(summary: Mapping[str, Any]) -> Iterator[str]:
    before, after, held = summary["before"], summary["after"], summary["held_out"]
    yield f"All {after['counts']:,} counts"
    yield from (f"  {when:<7} {describe_fit(summary[when])}" for when in ("before", "after"))
    if held:
        yield f"The {held['after']['counts']:,} counts that were held out, while they were not used"
        yield from (f"  {when:<7} {describe_fit(held[when])}" for when in ("before", "after"))
    else:
        yield "No count was held out, so the fit on roads without a count is not known."
    totals = f"from {before['trips']:,} to {after['trips']:,} trips"
    factors = f"{summary['least_factor']:.2f} to {summary['most_factor']:.2f}"
    yield f"The demand moved by {summary['demand_moved']:.1%}, {totals}; single pairs by {factors} times."
    was, now = (run["mean_travel_time_s"] / 60 for run in (before, after))
    yield f"The mean trip went from {was:.2f} to {now:.2f} min."
    yield from describe_doubts(summary)
