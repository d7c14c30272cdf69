"""What the commands that answer a question share."""

import argparse
import json
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dta.cli.flags import given_settings
from dta.results.sentences import is_not_made, not_made_sentences
from dta.settings.run import FIELDS, check_settings


def add_output(parser: argparse.ArgumentParser, about: str, required: bool = False) -> None:
    parser.add_argument("--out", required=required, metavar="DIR", help=about)
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier answer in DIR")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")


def only_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Collect the settings, and refuse a name of `--set` that would pass for another argument."""
    given = given_settings(args)
    check_settings({name: value for name, value in given.items() if name not in FIELDS})
    return given


def tell(args: argparse.Namespace, kind: str, summary: Mapping[str, Any], lines: Iterable[str]) -> None:
    """Print the notes, and then the answer for a program, or for a person after the trips not made."""
    sys.stderr.writelines(f"{note}\n" for note in summary["notes"] if args.json or not is_not_made(note))
    if args.json:
        print(json.dumps(summary, indent=2))
        return
    print(*not_made_sentences(summary["notes"]), *lines, sep="\n")
    if not args.out:
        print("Add --out DIR for the whole tables and a page with a map.")
    elif (page := Path(args.out) / f"{kind}.html").expanduser().exists():
        print(f"The tables are in {args.out}, and the page is {page}")
    else:
        print(f"The tables are in {args.out}")
