"""`dta settings`: list every setting and the built-in scenarios."""

import argparse
import textwrap

from dta.cli import OK
from dta.scenario import built_in_names
from dta.settings.run import FIELDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give a setting as --set NAME=VALUE, in a scenario file, or as an argument in Python."


def execute(args: argparse.Namespace) -> int:
    width = max(map(len, FIELDS)) + 2
    for name, field in FIELDS.items():
        default = "" if field.default is None else f" Default: {str(field.default).lower()}."
        text = f"{name:<{width}}{field.metadata['about']}{default}"
        print(textwrap.fill(text, 110, subsequent_indent=" " * width))
    print(f"\nBuilt-in scenarios: {', '.join(built_in_names())}")
    return OK
