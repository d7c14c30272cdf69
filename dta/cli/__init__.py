"""The `dta` command.

Each subcommand is the module of its name, with `add_arguments(parser)` and `execute(args) -> int`. Only the
chosen one is imported, which keeps `dta --help` quick.
"""

import argparse
import atexit
import contextlib
import gc
import importlib
import io
import os
import sys
from collections.abc import Iterator, Sequence

from dta.support.errors import InputError
from dta.support.memory import memory_advice
from dta.support.stopping import sigterm_as_ctrl_c
from dta.support.swaps import recover
from dta.support.version import __version__

OK, FAILED, BAD_INPUT, NOT_ARRIVED, INTERRUPTED = 0, 1, 2, 3, 130
_MANY_MODULES = 100

_COMMANDS = {
    "run": "find the user equilibrium of one scenario",
    "sweep": "run every combination of policies, demands, seeds and other settings",
    "compare": "compare the policies at one demand, with 95 %% intervals",
    "diff": "say what changes between two results or scenarios, for whom and where",
    "select": "find the trips that use some links",
    "counts": "set a run against observed counts",
    "calibrate": "adjust the demand to observed counts",
    "streets": "find the streets where lane reversal pays most",
    "report": "write a web page and figures for a run or a sweep",
    "export": "write a result as CSV, GeoJSON and travel time skims",
    "check": "list every problem in a network and summarise it",
    "convert": "write a network in the GMNS form that dta uses",
    "import": "make a network from an OpenStreetMap extract",
    "fetch": "download a public network",
    "settings": "list every setting and the built-in scenarios",
    "stability": "find the largest demand that an intersection can serve",
    "reproduce": "regenerate the experiments of Levin, Rey and Schwartz (2019)",
}


@contextlib.contextmanager
def importing() -> Iterator[None]:
    """Collect no garbage among the objects of large libraries, which live to the end."""
    known = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > known + _MANY_MODULES:
            gc.freeze()
        gc.enable()


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dta",
        description="Dynamic traffic assignment with automated intersections and reversible lanes.",
        epilog="Start with a built-in scenario (downtown, corridor, crossroads): "
        "dta run downtown --method excess --out results/downtown",
    )
    parser.add_argument("--version", action="version", version=f"dta {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, about in _COMMANDS.items():
        command = commands.add_parser(name, help=about, description=about % (), allow_abbrev=False)
        if name == chosen:
            with importing():
                module = importlib.import_module(f"dta.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    return parser


def _set_hint(args: argparse.Namespace, unknown: list[str]) -> str:
    """Say how to give a setting that was typed as a flag of its own, or without `--set`."""
    from dta.settings.run import FIELDS

    for word in unknown if hasattr(args, "set") else ():
        if (name := word.partition("=")[0].lstrip("-").replace("-", "_")) in FIELDS:
            return f". Give this setting as: --set {name}=VALUE"
    return ""


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand and return its exit code."""
    atexit.register(gc.freeze)  # spares the exit a sweep over all of numba's and pandas' objects
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # an id may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        parser = _parser(words[0] if words else None)
        args, unknown = parser.parse_known_args(words)
        if unknown:
            parser.error(f"unrecognized arguments: {' '.join(unknown)}{_set_hint(args, unknown)}")
        for word in words[1:]:  # any of them may name a folder that a killed command left half written
            recover(word)
        with sigterm_as_ctrl_c():
            return int(args.execute(args))
    except InputError as error:
        for problem in error.problems:
            print(f"{problem.severity}: {problem}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError as error:
        print(f"error: out of memory{memory_advice(error)}", file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
