"""`dta convert`: write a network in our GMNS form."""

import argparse
import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dta.cli import OK
from dta.cli.flags import add_source, given_settings
from dta.formats.tables.toml import toml_text
from dta.results.folder import check_target, replacing
from dta.scenario import FOLDER_SETTINGS, find_scenario
from dta.settings.reading import InputSettings
from dta.support.errors import refuse

if TYPE_CHECKING:
    from dta.network.model import Project

# These are spent in reading: the new files state their units and times.
_SPENT_SETTINGS = {field.name for field in dataclasses.fields(InputSettings)} - {"turn_bans"}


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
    settings = {name: value for name, value in scenario.given.items() if name not in _SPENT_SETTINGS}
    written = write_network(project, settings, target)
    network, trips = project.network, project.demand.trips.sum()
    print(f"{len(network.nodes):,} nodes, {len(network.links):,} links and {trips:,.0f} trips")
    print(f"Wrote {', '.join(written)} to {args.folder}")
    return OK


def check_network_target(folder: str, overwrite: bool) -> Path:
    """Make sure that the folder is new, empty, or an earlier conversion that may be replaced."""
    return check_target(folder, overwrite, "a network that dta wrote", _is_conversion)


def _is_conversion(folder: Path) -> bool:
    config = folder / "config.csv"
    return config.is_file() and b"dta_format_version" in config.read_bytes()


def write_network(project: "Project", settings: dict[str, Any], target: Path) -> list[str]:
    """Put a network folder in place whole, and list the files that were written."""
    from dta.formats.gmns.writer import FILES, write_gmns

    with replacing(target, (*FILES, FOLDER_SETTINGS)) as draft:
        write_gmns(project, draft)
        if settings:
            (draft / FOLDER_SETTINGS).write_text(toml_text(settings), encoding="utf-8")
        return sorted(file.name for file in draft.iterdir())
