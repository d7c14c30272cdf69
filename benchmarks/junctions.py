"""Today's junctions against SUMO's microscopic model, on each SUMO scenario under a folder.

Both programs get the cars alone and run until all have arrived. A trip includes its wait to depart. SUMO
runs twice: with steady drivers (sigma = 0, speedDev = 0), and with those of the scenario.
"""

import argparse
import hashlib
import json
import math
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

import dta
from benchmarks import reporting
from benchmarks.process import timed
from dta.cli.convert import write_network
from dta.formats.sumo.elements import Element
from dta.formats.sumo.files import Files, contents, find_files
from dta.formats.sumo.importer import import_scenario
from dta.formats.sumo.net import Net
from dta.formats.sumo.notes import Notes
from dta.formats.sumo.trips import VEHICLES, Trips, is_triggered
from dta.formats.sumo.types import CARS, DEFAULT_TYPE
from dta.support.errors import refuse, require

MARGIN = 0.15
_FEWEST_CARS = 30  # on a road whose time is compared
_DEFINITIONS = (
    "vType",
    "vTypeDistribution",
    "route",
    "routeDistribution",
    "tlLogic",
    "taz",
    "busStop",
    "parkingArea",
)


class Run(NamedTuple):
    """What one program found, and how long it took."""

    trips: int
    mean_trip_s: float
    seconds: float
    roads: dict[str, tuple[float, float]]  # by id: vehicles, mean time from stop line to stop line
    trouble: int  # SUMO's teleports, or our trips that did not arrive or have no path


def scenarios(folder: Path) -> list[Path]:
    """List the configurations under a folder, and the nets of the folders that have none."""
    configured = sorted(folder.rglob("*.sumocfg"))
    nets = sorted([*folder.rglob("*.net.xml"), *folder.rglob("*.net.xml.gz")])
    return sorted([*configured, *(net for net in nets if net.parent not in {c.parent for c in configured})])


def cars_only(files: Files, steady: bool) -> Iterator[str]:
    """Write the scenario's definitions, and then its cars in order of departure."""
    notes = Notes()
    trips = Trips(Net(files.net, notes), files, notes)
    elements = list(contents([*files.additional, *files.routes]))
    for element in elements:
        trips.add(element)
    if DEFAULT_TYPE not in trips.types.by_id:
        elements.insert(0, Element("vType", {"id": DEFAULT_TYPE}, files.net, 0))
    yield from (_xml(element, steady) for element in elements if element.tag in _DEFINITIONS)
    cars = []
    for vehicle in (each for element in elements for each in (element, *element.all("flow"))):
        if vehicle.tag in VEHICLES and not is_triggered(vehicle):
            start_s, end_s, count = trips.departures(vehicle)
            if (
                count
                and sum(each.share for each in trips.types.of(vehicle) if each.kind.vclass in CARS) >= 0.5
            ):
                if vehicle.tag == "flow":
                    _end_flow(vehicle, start_s, end_s, count / files.scale)
                cars.append((start_s, _xml(vehicle, steady)))
    yield from (text for _, text in sorted(cars, key=lambda car: car[0]))


def _end_flow(flow: Element, start_s: float, end_s: float, count: float) -> None:
    flow.attributes |= {"begin": str(start_s), "end": str(end_s)}
    if flow.attributes.keys() & {"vehsPerHour", "perHour", "period", "probability"}:
        flow.attributes.pop("number", None)
    else:
        flow.attributes["number"] = str(round(count))


def _xml(element: Element, steady: bool) -> str:
    def copy(each: Element) -> ElementTree.Element:
        calm = (
            {"sigma": "0", "speedDev": "0"} if steady and each.tag == "vType" and "refId" not in each else {}
        )
        node = ElementTree.Element(each.tag, each.attributes | calm)
        node.extend(
            copy(child) for child in each.children if not (calm and child.tag.startswith("carFollowing"))
        )
        return node

    return ElementTree.tostring(copy(element), encoding="unicode")


def run_sumo(files: Files, steady: bool, work: Path, kept: Path | None) -> Run:
    """A result in `kept` is used again if SUMO would get the same input."""
    lines = list(cars_only(files, steady))
    flags = ["--begin", files.begin_s, "--scale", files.scale, "--tls.all-off", files.lights_off]
    digest = hashlib.sha256(files.net.read_bytes() + repr((lines, flags)).encode()).hexdigest()[:16]
    if kept and (kept / f"{digest}.json").exists():
        return Run(*json.loads((kept / f"{digest}.json").read_text()))
    cars = [line for line in lines if line.startswith(tuple(f"<{tag} " for tag in VEHICLES))]
    for name, own in (("additional", lines[: len(lines) - len(cars)]), ("routes", cars)):
        (work / f"{name}.xml").write_text("\n".join([f"<{name}>", *own, f"</{name}>"]), encoding="utf-8")
    flags += ["-n", files.net, "-a", work / "additional.xml", "-r", work / "routes.xml"]
    if any("Junction=" in car for car in cars):
        flags.append("--junction-taz")
    flags += ["--no-step-log", "--no-warnings", "--xml-validation", "never", "--ignore-route-errors"]
    command = [Path(require("sumo", "bench").SUMO_HOME) / "bin/sumo", *flags]
    seconds = timed(command).seconds  # the records would slow it
    records = ["--tripinfo-output", work / "trips.xml", "--statistic-output", work / "totals.xml"]
    timed([*command, *records, "--vehroute-output", work / "ways.xml", "--vehroute-output.exit-times"])
    trips = ElementTree.parse(work / "trips.xml").iter("tripinfo")
    times = [float(trip.attrib["duration"]) + float(trip.attrib["departDelay"]) for trip in trips]
    teleports = int(next(ElementTree.parse(work / "totals.xml").iter("teleports")).attrib["total"])
    run = Run(len(times), fmean(times or [math.nan]), seconds, _road_times(work / "ways.xml"), teleports)
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
        (kept / f"{digest}.json").write_text(json.dumps(run))
    return run


def _road_times(file: Path) -> dict[str, tuple[float, float]]:
    times = defaultdict(list)
    for vehicle in ElementTree.parse(file).iter("vehicle"):
        route = list(vehicle.iter("route"))[-1].attrib
        passed = [float(vehicle.attrib["depart"]), *map(float, route["exitTimes"].split())]
        for edge, seconds in zip(route["edges"].split(), np.diff(passed).tolist(), strict=True):
            times[edge].append(seconds)
    return {edge: (len(own), fmean(own)) for edge, own in times.items()}


def run_ours(scenario: Path, work: Path) -> Run:
    """The time is that of the whole equilibrium, from reading the imported folder, on one thread."""
    write_network(*import_scenario(scenario), work / "network")
    dta.run(
        work / "network", policy="existing", threads=1, max_iterations=2, demand_scale=0.1
    )  # loads the kernels
    started = time.perf_counter()
    result = dta.run(work / "network", policy="existing", threads=1, uses="car")  # as SUMO gets only cars
    seconds, summary = time.perf_counter() - started, result.summary
    links = result.links.assign(total_s=result.links["volume"] * result.links["travel_time_s"])
    used = links[links["volume"] > 0].groupby("link_id")[["volume", "total_s"]].sum()
    roads = {str(name): (cars, total_s / cars) for name, cars, total_s in used.itertuples()}
    trouble = summary["trips"] - summary["arrived"] + summary["unroutable_trips"]
    return Run(summary["trips"], summary["mean_travel_time_s"], seconds, roads, trouble)


def within_range(ours_s: float, *sumo_s: float) -> bool:
    """Whether a mean trip lies within the margin of the range of SUMO's."""
    return (1 - MARGIN) * min(sumo_s) <= ours_s <= (1 + MARGIN) * max(sumo_s)


def road_fit(ours: Run, sumo: Run) -> str:
    """Give the roads compared, the correlation of their times, and the mean error of a passage."""
    both = [
        (*own, ours.roads[name][1])
        for name, own in sumo.roads.items()
        if min(own[0], ours.roads.get(name, (0, 0))[0]) >= _FEWEST_CARS
    ]
    if len(both) < 3:
        return "too few roads"
    cars, theirs_s, ours_s = np.array(both).T
    error_s = np.average(np.abs(ours_s - theirs_s), weights=cars)
    r = np.corrcoef(ours_s, theirs_s)[0, 1]
    return f"r = {r:.2f} on {len(both)}; {error_s:.1f} s of {np.average(theirs_s, weights=cars):.1f} s"


def measure(args: argparse.Namespace) -> None:
    means, fits, times = [], [], []
    if not (found := scenarios(Path(args.folder))):
        raise refuse("there is no .sumocfg or .net.xml file under this folder", file=args.folder)
    for scenario in found:
        alone = sum(other.parent == scenario.parent for other in found) == 1
        reporting.say(name := scenario.parent.name if alone else f"{scenario.parent.name}/{scenario.name}")
        with tempfile.TemporaryDirectory() as work:
            files = find_files(scenario, [], Notes())
            steady, default = (run_sumo(files, calm, Path(work), args.keep) for calm in (True, False))
            ours = run_ours(scenario, Path(work))
        met = within_range(ours.mean_trip_s, steady.mean_trip_s, default.mean_trip_s)
        runs = steady, default, ours
        means.append(
            [
                name,
                *(f"{run.mean_trip_s:.0f} s" for run in runs),
                reporting.verdict(met, f"within {100 * MARGIN:.0f} %"),
                ", ".join(f"{run.trips:,}" for run in runs),
                f"{steady.trouble}, {default.trouble}",
                ours.trouble,
            ]
        )
        fits.append([name, road_fit(ours, steady), road_fit(ours, default)])
        times.append([name, *(reporting.spread([run.seconds]) for run in runs)])
    programs = ["Scenario", "SUMO, steady", "SUMO, default", "`existing`"]
    reporting.table("Mean trip", [*programs, "Target", "Trips", "Teleports", "Not arrived in dta"], means)
    note = (
        f"Roads with {_FEWEST_CARS} cars or more in both: the correlation, and the mean error of a passage."
    )
    reporting.table("Travel times of the roads", programs[:3], fits, note)
    reporting.table("Time taken", programs, times, "SUMO loads once; dta finds its equilibrium.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m benchmarks.junctions", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=reporting.folder, help="holds the scenarios, at any depth")
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="keep SUMO's results here, and reuse them"
    )
    reporting.start(parser, measure, "eclipse-sumo")
