"""`dta streets`: the streets on which lane reversal pays most."""

import argparse
import json
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dta.cli import FAILED, INTERRUPTED, NOT_ARRIVED, OK
from dta.cli.answers import only_settings
from dta.cli.flags import add_source
from dta.cli.sweep import add_study

if TYPE_CHECKING:
    from dta.analysis.answer import Answer

_LISTS = {"seed": ("N,N", "Seeds on which the gains are measured: a list, or a range. Default: 1:3.")}
_DEFAULTS = {"policy": "adaptive", "method": "excess"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The gains are against the same intersection control with fixed lanes. A policy that has fixed lanes "
        "reverses them by pressure. The same command again resumes."
    )
    parser.add_argument("--best", type=int, default=10, metavar="N", help="streets to find. Default: 10")
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="the folder for the tables, page, scenarios and runs"
    )
    add_source(parser)
    add_study(parser, _LISTS)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    for action in parser._actions:
        if action.dest in _DEFAULTS:
            action.help = f"{str(action.help).partition(' Default:')[0]} Default: {_DEFAULTS[action.dest]}."


def execute(args: argparse.Namespace) -> int:
    from dta.studies.reversal.folder import PAGE, REVERSING, TIMED
    from dta.studies.reversal.study import streets
    from dta.studies.sweeps.cluster import SchedulerLost

    options = {name: getattr(args, name) for name in ("best", "workers", "scheduler", "overwrite")}
    again = "the same command" + (" without --overwrite" if args.overwrite else "")
    kept = f"Finished runs are kept in {args.out}; {again} resumes."
    try:
        answer = streets(args.source, args.out, progress=not args.quiet, **options, **only_settings(args))
    except KeyboardInterrupt:
        print(f"Interrupted. {kept}", file=sys.stderr)
        return INTERRUPTED
    except SchedulerLost as error:
        print(f"error: {error}. {kept}", file=sys.stderr)
        return FAILED
    if args.quiet and answer.summary["not_arrived"]:
        print("warning: in some runs, vehicles did not arrive. Do not rely on these gains.", file=sys.stderr)
    if args.json:
        print(json.dumps(answer.summary, indent=2))
    else:
        print(*_describe(answer), sep="\n")
        folder = Path(args.out)
        print(f"{folder / REVERSING} reverses only these streets, and {folder / TIMED} has their timetables.")
        page = f", and the page is {folder / PAGE}" if (folder / PAGE).expanduser().exists() else ""
        print(f"The tables are in {args.out}{page}")
    return NOT_ARRIVED if answer.summary["not_arrived"] else OK


def _describe(answer: "Answer") -> Iterator[str]:
    from dta.studies.sweeps.display import columns

    summary, timed = answer.summary, set(answer.timetable["rank"])
    lines = [["", "street", "pairs", "km", "gain", "95 % interval", "in all", "timetable", "keeps", ""]]
    for row in answer.streets.astype(object).where(answer.streets.notna(), None).to_dict("records"):
        name = "".join(letter if letter.isprintable() else " " for letter in row["name"])
        unclear = row["gain_low_h"] is not None and row["gain_low_h"] <= 0 <= row["gain_high_h"]
        lines.append(
            [
                str(row["rank"]),
                f"{name} {row['from_node_id']} to {row['to_node_id']}".strip(),
                str(row["pairs"]),
                f"{row['length_m'] / 1000:.1f}",
                f"{row['gain_h']:z,.1f}",
                _interval(row, "gain"),
                f"{row['total_h']:z,.1f}",
                f"{row['timetable_h']:z,.1f}" if row["rank"] in timed else "none",
                "" if row["timetable_share"] is None else f"{row['timetable_share']:z.0%}",
                "not all arrived" if row["not_arrived"] else "no clear gain" if unclear else "",
            ]
        )
    if summary["streets"]:
        yield "Vehicle-hours that each street saves, on top of those above it:"
        yield columns(lines, 2)
    yield (
        f"Fixed lanes take {summary['fixed_h']:,.1f} vehicle-hours. Reversing all pairs "
        f"({summary['all_pairs']:,}) saves {_saved(summary, 'all_pairs')}, "
        f"or {summary['all_pairs_afresh_h']:z,.1f} on one seed with routes found afresh."
    )
    if summary["streets"]:
        share, kept = (
            "" if summary[name] is None else f", or {summary[name]:z.0%} of that"
            for name in ("share", "timetable_share")
        )
        yield f"These streets save {_saved(summary, 'gain')}{share}."
        yield f"On timetables they save {_saved(summary, 'timetable')}{kept}."


def _interval(values: Mapping[str, Any], name: str) -> str:
    low, high = values[f"{name}_low_h"], values[f"{name}_high_h"]
    return "" if low is None else f"{low:z,.1f} to {high:z,.1f}"


def _saved(summary: Mapping[str, Any], name: str) -> str:
    interval = _interval(summary, name)
    return f"{summary[f'{name}_h']:z,.1f}" + (f" ({interval})" if interval else "")
