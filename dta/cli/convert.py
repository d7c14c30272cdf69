"""`dta convert`: write a network in our GMNS form."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dta.cli import OK
from dta.cli.flags import add_source, given_settings
from dta.results.folder import check_own_folder
from dta.scenario import find_scenario
from dta.studies.networks import ALWAYS_WRITTEN, READING_SETTINGS, write_folder
from dta.support.errors import refuse
from dta.support.outputs import Output

if TYPE_CHECKING:
    from dta.network.model import Project


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument("folder", metavar="DIR", help="the network folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier conversion in DIR")


def execute(args: argparse.Namespace) -> int:
    scenario = find_scenario(args.source).override(**given_settings(args))
    if Path(args.folder).expanduser().resolve() == scenario.network:
        raise refuse("this is the folder that is being read", "Choose another folder.", file=args.folder)
    target = check_network_target(args.folder, args.overwrite)
    project, _ = scenario.read()
    sys.stderr.writelines(f"{note.severity}: {note}\n" for note in project.notes)
    settings = {name: value for name, value in scenario.given.items() if name not in READING_SETTINGS}
    written = write_network(project, settings, target)
    network, trips = project.network, project.demand.trips.sum()
    print(f"{len(network.nodes):,} nodes, {len(network.links):,} links and {trips:,.0f} trips")
    print(f"Wrote {', '.join(written)} to {args.folder}")
    return OK


def check_network_target(folder: str, overwrite: bool) -> Path:
    """Make sure that the folder is new, empty, or an earlier conversion that may be replaced."""
    target = check_own_folder(folder, overwrite, "a network that dta wrote", _is_conversion)
    _output(target).check(ALWAYS_WRITTEN)
    return target


def _output(target: Path) -> Output:
    return Output(target, "network", earlier=_is_conversion)


def _is_conversion(folder: Path) -> bool:
    config = folder / "config.csv"
    return config.is_file() and b"dta_format_version" in config.read_bytes()


def write_network(project: "Project", settings: dict[str, Any], target: Path) -> list[str]:
    """Put a network folder in place whole, and list the files that were written."""
    return write_folder(_output(target), project, settings)
