"""The flags that set a run's settings, for every command that makes runs."""

import argparse
import tomllib
from collections.abc import Collection
from typing import Any

from dta.settings.run import FIELDS, POLICIES
from dta.support.errors import refuse

_FLAGS: dict[str, tuple[type, str]] = {
    "policy": (str, "P"),
    "demand_scale": (float, "X"),
    "seed": (int, "N"),
    "max_iterations": (int, "N"),
    "gap": (float, "G"),
    "method": (str, "auto|msa|excess"),
    "warm_start": (str, "DIR"),
    "threads": (int, "N"),
}


def add_source(parser: argparse.ArgumentParser) -> None:
    """Add SOURCE and `--set`."""
    parser.add_argument(
        "source", metavar="SOURCE", help="a scenario file, a network folder or a built-in name"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any setting, such as step_s=3; may be repeated. See dta settings",
    )


def add_settings(parser: argparse.ArgumentParser, skip: Collection[str] = ()) -> None:
    """Add a flag for each of the common settings, except those that the command handles itself."""
    for name, (kind, metavar) in _FLAGS.items():
        if name not in skip:
            field = FIELDS[name]
            about = f"One of {', '.join(POLICIES)}." if name == "policy" else field.metadata["about"]
            default = "" if field.default is None else f" Default: {field.default}."
            parser.add_argument(
                f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=about + default
            )
    parser.add_argument("--trace", action="store_true", default=None, help=FIELDS["trace"].metadata["about"])


def given_settings(args: argparse.Namespace, skip: Collection[str] = ()) -> dict[str, Any]:
    """Collect the settings on the command line. A flag of its own wins over `--set`."""
    values = {}
    for item in args.set:
        name, equals, text = item.partition("=")
        if not equals:
            raise refuse(f"--set {item} has no value", "Write it as --set NAME=VALUE.")
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.strip()
        values[name.strip().replace("-", "_")] = value
    flags = {name: getattr(args, name, None) for name in (*_FLAGS, "trace") if name not in skip}
    return values | {name: value for name, value in flags.items() if value is not None}
