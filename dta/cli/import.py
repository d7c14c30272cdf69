"""`dta import`: make a network from an OpenStreetMap extract."""

import argparse
import sys
from pathlib import Path

from dta.cli import OK
from dta.cli.convert import check_network_target, write_network
from dta.formats.tables.reading import counted
from dta.support.errors import refuse
from dta.support.limits import MAX_TRIPS

_MOST_ZONES = 2000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an .osm or .osm.pbf file")
    parser.add_argument("folder", metavar="DIR", help="the network folder to write")
    parser.add_argument(
        "--trips", type=int, metavar="N", help="add a synthetic peak of N trips, 07:00 to 09:00"
    )
    parser.add_argument(
        "--zones", type=int, metavar="N", help="zones to make. Default: by the length of the roads"
    )
    parser.add_argument(
        "--driving-side", choices=("right", "left"), help="Default: as roundabouts go, else right"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier import in DIR")


def execute(args: argparse.Namespace) -> int:
    for name, low, high in (("trips", 0, MAX_TRIPS), ("zones", 2, _MOST_ZONES)):
        if (value := getattr(args, name)) is not None and not low <= value <= high:
            raise refuse(f"{value} is out of range", f"Give {low} to {high:,}.", field=f"--{name}")
    target = check_network_target(args.folder, args.overwrite)

    from dta.formats.osm.importer import import_map

    project, side = import_map(Path(args.file).expanduser(), args.trips or 0, args.zones, args.driving_side)
    sys.stderr.writelines(f"{note.severity}: {note}\n" for note in project.notes if not note.field)
    write_network(project, {"driving_side": side} if side == "left" else {}, target)
    network = project.network
    controls, links = network.nodes.ctrl_type, network.links
    print(
        *(note.message for note in project.notes if note.field == "credit"),
        f"  roads     {links.length_m.sum() / 1000:,.1f} km in {counted(len(links), 'link')}, "
        f"{links.roundabout.sum():,} of them in roundabouts",
        f"  control   {counted((controls == 'signal').sum(), 'node')} with lights, "
        f"{(~controls.isin(['', 'signal'])).sum():,} with signs; "
        f"{counted(len(network.banned_turns), 'banned turn')}; "
        f"turn lanes on {counted(len({i for (i, _), turn in network.turns.items() if turn.lanes}), 'link')}",
        f"  demand    {counted(len(network.zones), 'zone')}; "
        + (
            f"{args.trips:,} synthetic trips, made up for a first look"
            if args.trips
            else "no trips: add demand.csv, or pass --trips"
        ),
        f"Wrote the network to {args.folder}",
        sep="\n",
    )
    return OK
