"""`dta import`: make a network from an OpenStreetMap extract or a SUMO scenario."""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from dta.cli import OK
from dta.cli.convert import check_network_target, write_network
from dta.formats.tables.reading import counted
from dta.support.errors import refuse
from dta.support.limits import MAX_TRIPS

if TYPE_CHECKING:
    from dta.network.model import Project

_MOST_ZONES = 2000
_IN_SUMMARY = ("credit", "synthetic")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an .osm or .osm.pbf file, a .sumocfg or a SUMO net")
    parser.add_argument("folder", metavar="DIR", help="the network folder to write")
    parser.add_argument(
        "--trips", type=int, metavar="N", help="add a synthetic peak of N trips, 07:00 to 09:00"
    )
    parser.add_argument(
        "--zones",
        metavar="N|FILE",
        help="how many zones to make, or their polygons as GeoJSON, GeoPackage or shapefile. "
        "Default: by the length of the roads",
    )
    parser.add_argument("--zone-id", metavar="FIELD", help="the field of those polygons that holds their ids")
    parser.add_argument(
        "--driving-side", choices=("right", "left"), help="Default: by the map and its country"
    )
    parser.add_argument(
        "--routes",
        nargs="+",
        default=[],
        metavar="FILE",
        help="the routes of a SUMO net",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier import in DIR")


def execute(args: argparse.Namespace) -> int:
    zones: int | Path | None = None
    if args.zones is not None:
        zones = (
            int(args.zones) if re.fullmatch(r"[-+]?\d{1,18}", args.zones) else Path(args.zones).expanduser()
        )
    for name, value, low, high in (("trips", args.trips, 0, MAX_TRIPS), ("zones", zones, 2, _MOST_ZONES)):
        if isinstance(value, int) and not low <= value <= high:
            raise refuse(f"{value} is out of range", f"Give {low} to {high:,}.", field=f"--{name}")
    if args.zone_id and not isinstance(zones, Path):
        raise refuse("there is no file of zones", "Pass --zones FILE too.", field="--zone-id")
    target = check_network_target(args.folder, args.overwrite)

    from dta.formats.sumo.importer import import_scenario, is_scenario

    file = Path(args.file).expanduser()
    if is_scenario(file):
        for name in ("trips", "zones", "driving_side"):
            if getattr(args, name) is not None:
                message = "it is for maps, and a SUMO scenario brings its own"
                raise refuse(message, "Leave it out.", field=f"--{name.replace('_', '-')}")
        project, settings = import_scenario(file, args.routes)
    elif args.routes:
        raise refuse("route files go with a SUMO net, not with a map", "Leave them out.", field="--routes")
    else:
        from dta.formats.osm.importer import import_map

        project, side = import_map(file, args.trips or 0, zones, args.driving_side, args.zone_id)
        settings = {"driving_side": side} if side == "left" else {}
    sys.stderr.writelines(
        f"{note.severity}: {note}\n" for note in project.notes if note.field not in _IN_SUMMARY
    )
    write_network(project, settings, target)
    print(*_summary(project), f"Wrote the network to {args.folder}", sep="\n")
    return OK


def _summary(project: "Project") -> list[str]:
    network, trips = project.network, project.demand.trips.sum()
    controls, links = network.nodes.ctrl_type, network.links
    if any(note.field == "synthetic" for note in project.notes):
        demand = f"{trips:,.0f} synthetic trips, made up for a first look"
    else:
        demand = f"{trips:,.0f} trips" if trips else "no trips: add demand.csv, or pass --trips"
    if project.lines:
        demand += f"; {counted(len(project.lines), 'bus line')}"
    return [
        *(note.message for note in project.notes if note.field == "credit"),
        f"  roads     {links.length_m.sum() / 1000:,.1f} km in {counted(len(links), 'link')}, "
        f"{links.roundabout.sum():,} of them in roundabouts",
        f"  control   {counted((controls == 'signal').sum(), 'node')} with lights, "
        f"{(~controls.isin(['', 'none', 'signal'])).sum():,} with signs; "
        f"{counted(len(network.banned_turns), 'banned turn')}; "
        f"turn lanes on {counted(len({i for (i, _), turn in network.turns.items() if turn.lanes}), 'link')}",
        f"  demand    {counted(network.zones.zone_id.nunique(), 'zone')}; {demand}",
    ]
