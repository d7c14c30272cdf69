"""`dta convert`: write a network in our GMNS form."""

import argparse
import dataclasses
import os
import sys
from pathlib import Path

from dta.cli import OK
from dta.cli.flags import add_source, given_settings
from dta.formats.tables.toml import toml_text
from dta.results.folder import replacing
from dta.scenario import FOLDER_SETTINGS, find_scenario
from dta.settings.reading import InputSettings
from dta.support.errors import refuse

_READING_SETTINGS = {field.name for field in dataclasses.fields(InputSettings)} - {"turn_bans"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument("folder", metavar="DIR", help="the network folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier conversion in DIR")


def execute(args: argparse.Namespace) -> int:
    scenario = find_scenario(args.source).override(**given_settings(args))
    target = Path(os.path.expanduser(args.folder)).resolve()
    _check_target(target, scenario.network, args.overwrite)

    from dta.formats.gmns.writer import FILES, write_gmns

    project, _ = scenario.read()
    sys.stderr.writelines(f"{note.severity}: {note}\n" for note in project.notes)
    # The reading settings are spent: the new files state their units and times.
    settings = {name: value for name, value in scenario.given.items() if name not in _READING_SETTINGS}
    with replacing(target, (*FILES, FOLDER_SETTINGS)) as draft:
        write_gmns(project, draft)
        if settings:
            (draft / FOLDER_SETTINGS).write_text(toml_text(settings), encoding="utf-8")
        written = sorted(file.name for file in draft.iterdir())
    network, trips = project.network, project.demand.trips.sum()
    print(f"{len(network.nodes):,} nodes, {len(network.links):,} links and {trips:,.0f} trips")
    print(f"Wrote {', '.join(written)} to {args.folder}")
    return OK


def _check_target(target: Path, source: Path, overwrite: bool) -> None:
    other = "Choose a new or empty folder."
    if not target.exists():
        return
    if not target.is_dir():
        raise refuse("this is a file, not a folder", other, file=target)
    if target == source:
        raise refuse("this is the folder that is being read", other, file=target)
    if Path.cwd().is_relative_to(target) or target.is_mount():
        raise refuse(
            "the current folder or a mount point cannot be replaced", "Name one inside.", file=target
        )
    if any(target.iterdir()):
        config = target / "config.csv"
        if not config.is_file() or b"dta_format_version" not in config.read_bytes():
            raise refuse("this folder holds files that are not an earlier conversion", other, file=target)
        if not overwrite:
            raise refuse("a network is already here", "Pass --overwrite to replace it.", file=target)
