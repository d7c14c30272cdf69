"""Run a SUMO scenario with all its classes, in SUMO and here, and compare the trips of buses and of cars.

python -m benchmarks.buses $DTA_DATA/sumo/acosta/run.sumocfg
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

import dta
from dta.cli.convert import write_network
from dta.formats.sumo.files import find_files
from dta.formats.sumo.importer import import_scenario
from dta.formats.sumo.notes import Notes


def sumo_trips(program: str, scenario: Path, work: Path) -> pd.DataFrame:
    """Give each trip's time, with the wait to enter, by the id of its vehicle."""
    files = find_files(scenario, (), Notes())
    # Detectors write beside their file, so SUMO gets copies.
    additional = [shutil.copyfile(file, work / file.name) for file in files.additional]
    command: list[str | Path] = [program, "-n", files.net, "--tripinfo-output", work / "trips.xml"]
    command += ["-r", ",".join(map(str, files.routes)), "-a", ",".join(map(str, additional))]
    subprocess.run([*command, "--no-warnings", "--xml-validation", "never"], check=True, capture_output=True)
    trips = pd.DataFrame(trip.attrib for trip in ElementTree.parse(work / "trips.xml").iter("tripinfo"))
    travel_s = trips["duration"].astype(float) + trips["departDelay"].astype(float)
    return trips.assign(travel_time_s=travel_s).set_index("id")


def lines_by_vehicle(scenario: Path) -> dict[str, str]:
    """Name each bus after the first one with its route and its stops, as the import does."""
    first: dict[tuple[str, ...], str] = {}
    found = {}
    for file in scenario.parent.glob("*.rou.xml"):
        for vehicle in ElementTree.parse(file).iter("vehicle"):
            if vehicle.get("type") == "bus":
                key = tuple(part.get("edges", part.get("duration", "")) for part in vehicle)
                found[vehicle.attrib["id"]] = first.setdefault(key, vehicle.attrib["id"])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path, help="a .sumocfg whose buses have the type bus")
    parser.add_argument("--sumo", default=shutil.which("sumo") or "sumo", help="SUMO's program")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        theirs = sumo_trips(args.sumo, args.scenario, work)
        write_network(*import_scenario(args.scenario), work / "network")
        result = dta.run(work / "network", policy="existing", threads=1)
    ours = result.trips.assign(line=result.trips["line"].fillna("cars"))
    theirs["line"] = theirs.index.map(lines_by_vehicle(args.scenario)).fillna("cars")
    table = pd.concat(
        {
            name: trips.groupby("line")["travel_time_s"].agg(["size", "mean"])
            for name, trips in (("SUMO", theirs), ("dta", ours))
        },
        axis=1,
    )
    print(table.round().to_string())
    lines = table.drop("cars").xs("mean", axis=1, level=1)
    means = (trips.loc[trips["line"] != "cars", "travel_time_s"].mean() for trips in (theirs, ours))
    print("All buses: {:.0f} s in SUMO, {:.0f} s here.".format(*means))
    error = (lines["dta"] / lines["SUMO"] - 1).abs().mean()
    print(
        f"By line: a correlation of {lines['dta'].corr(lines['SUMO']):.2f}, and a mean error of {error:.0%}."
    )
    print("{arrived:,} of {demand_trips:,} arrive; the run ends as {stop_reason}.".format(**result.summary))


if __name__ == "__main__":
    main()
