"""`dta diff`: what changes between two results, or between two scenarios over several seeds."""

import argparse
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dta.cli import FAILED, OK
from dta.cli.answers import add_output, only_settings, tell
from dta.cli.flags import add_settings
from dta.results.sentences import NO_CLEAR_CHANGE
from dta.support.figures import minutes_between

if TYPE_CHECKING:
    from dta.analysis.answer import Answer

# Each figure's label, its divisor and its decimals.
_TOTALS = {
    "not_made": ("trips not made", 1, 0),
    "vehicle_hours": ("vehicle-hours", 1, 1),
    "delay_hours": ("  of which delay", 1, 1),
    "person_hours": ("person-hours", 1, 1),
    "vehicle_km": ("vehicle-km", 1, 0),
    "mean_travel_time_s": ("mean trip, min", 60, 2),
    "trips": ("trips", 1, 0),
    "mean_delay_automated_s": ("delay of automated, s", 1, 1),
    "mean_delay_human_s": ("delay of humans, s", 1, 1),
    "drivers_cost": ("drivers' cost, in money", 1, 2),
    "time_cost": ("  of which time", 1, 2),
    "toll_revenue": ("  and tolls, the revenue", 1, 2),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("a", metavar="A", help="before: a result folder, or a SOURCE as for dta run")
    parser.add_argument("b", metavar="B", help="after: the same kind as A")
    add_output(parser, "write the tables and the page here; the runs of scenarios go to DIR/sweep")
    parser.epilog = "The flags from --seed on are for two scenarios, and apply to both."
    parser.add_argument("--seed", action="append", metavar="N,N", help="a list or a range. Default: 1:3")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="any setting")
    add_settings(parser, skip=["seed"])
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes; default: one for each core"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")


def execute(args: argparse.Namespace) -> int:
    from dta.studies.questions import diff

    options = {"overwrite": args.overwrite, "workers": args.workers, "scheduler": args.scheduler}
    try:
        answer = diff(args.a, args.b, args.out, progress=not args.quiet, **options, **only_settings(args))
    except ConnectionError as error:
        print(f"error: {error}.", file=sys.stderr)
        return FAILED
    tell(args, "diff", answer.summary, _describe(answer))
    return OK


def _describe(answer: "Answer") -> Iterator[str]:
    from dta.analysis.difference import is_unclear, signed, toll_verdict
    from dta.studies.sweeps.display import columns

    summary = answer.summary
    has_not_made = summary["not_made"]["a"] or summary["not_made"]["b"]
    if not (summary["trips"]["a"] and summary["trips"]["b"]):
        yield "No trip was made on both sides, so there is nothing to compare."
        return
    lines = [["", summary["a"], summary["b"], "change", "", "95 % interval", ""]]
    for name, (label, divisor, digits) in _TOTALS.items():
        if name not in summary or (name == "not_made" and not has_not_made):
            continue
        a, b, change, low, high = (value and value / divisor for value in summary[name].values())
        interval = "" if low is None else f"{signed(low, digits)} to {signed(high, digits)}"
        share = f"{signed(100 * change / a, 1)}%" if a else ""
        figures = f"{a:,.{digits}f}", f"{b:,.{digits}f}", signed(change, digits), share, interval
        label = "trips compared" if name == "trips" and has_not_made else label
        lines.append([label, *figures, NO_CLEAR_CHANGE if is_unclear(summary, name) else ""])
    for use, own in summary.get("by_use", {}).items():
        for name, label, divisor in (
            ("mean_travel_time_s", "mean trip, min", 60),
            ("person_hours", "person-hours", 1),
        ):
            a, b, change, low, high = (value and value / divisor for value in own[name].values())
            sides = ("" if value is None else f"{value:,.2f}" for value in (a, b))
            interval = "" if low is None or high is None else f"{signed(low, 2)} to {signed(high, 2)}"
            lines.append(
                [f"{use}: {label}", *sides, "" if change is None else signed(change, 2), "", interval, ""]
            )
    yield columns(lines, 1)
    for side, ends_s in summary["last_loadings_s"].items():
        if ends_s:
            yield f"The mean trip of {summary[side]} ranges from {minutes_between(ends_s)} min."
    if "toll_revenue" in summary:
        yield toll_verdict(summary)
    yield f"{summary['share_faster']:.0%} of the trips are faster and {summary['share_slower']:.0%} slower."
    for end in ("origin", "destination"):
        zones = answer.tables[f"{end}s"].set_index(end)["change_h"]
        for verb, most in (
            ("lose", zones[zones > 0.05].nlargest(3)),
            ("gain", zones[zones < -0.05].nsmallest(3)),
        ):
            if len(most):
                listed = ", ".join(f"{zone} ({change_h:+,.1f} h)" for zone, change_h in most.items())
                yield f"{end.capitalize()}s that {verb} most: {listed}"
    if summary["roads_added"] or summary["roads_removed"]:
        yield f"Roads added: {summary['roads_added']:,}; removed: {summary['roads_removed']:,}."
    if summary["seeds"] == 1:
        yield "One run of each gives no interval. Name two scenarios to run both on several seeds."
