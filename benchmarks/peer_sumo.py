"""A loading, and an iteration, in SUMO's mesoscopic mode."""

import contextlib
import re
import sys
import tempfile
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.handover import Case, Outcome
from benchmarks.process import Finished, timed
from dta.support.errors import require

_MIN_GAP_M = 1.5


class Sumo:
    """Writes a case into `folder` and converts its network, once and off the clock."""

    def __init__(self, case: Case, folder: Path) -> None:
        self.case, self.folder = case, folder
        self.programs = Path(require("sumo", "bench").SUMO_HOME) / "bin"
        self._convert_network()
        self._write("routes", self._routes())

    def seconds(self) -> tuple[float, float]:
        """Time a loading that writes nothing: the whole process, and the simulation by SUMO's own clock."""
        finished = self._run("--verbose")
        clock = re.search(r"Performance:\s+Duration: ([\d.]+)s", finished.output)
        if clock is None:
            raise ChildProcessError(f"SUMO did not report its duration:\n{finished.output[-3000:]}")
        return finished.seconds, float(clock[1])

    def iteration_s(self) -> float:
        """Time the second iteration of SUMO's own equilibrium tool, which routes by A* and then loads."""
        case, home = self.case, self.programs.parent
        ends = [f'from="{route[0]}" to="{route[-1]}"' if route else "" for route in case.routes]
        rows = case.trips.itertuples()
        trips = (f'<trip id="{trip.Index}" {ends[trip.route]} depart="{trip.depart_s:g}"/>' for trip in rows)
        files = ["-n", self.folder / "net.xml", "-t", "trips.xml"]
        flags = f"--mesosim -l 2 -e {case.end_s:.0f} --routing-algorithm astar --disable-summary "
        flags += f"--disable-tripinfos sumo--step-length {case.step_s:g} "
        flags += f"sumo--meso-edgelength {case.roads['length_m'].max():.0f}"
        command = [sys.executable, home / "tools" / "assign" / "duaIterate.py", *files, *flags.split()]
        with tempfile.TemporaryDirectory() as name, contextlib.chdir(name):
            vehicle_type = next(iter(self._routes()))
            Path("trips.xml").write_text("\n".join(["<routes>", vehicle_type, *trips, "</routes>"]))
            output = timed(command, {"SUMO_HOME": str(home)}).output
        hours, minutes, seconds = re.findall(r"Step 1 ended \(duration: (\d+):(\d+):([\d.]+)", output)[0]
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds)

    def outcome(self) -> Outcome:
        """Repeat the loading with a record of every trip, which would slow a timed one."""
        trips, totals = self.folder / "tripinfo.xml", self.folder / "statistics.xml"
        self._run("--tripinfo-output", trips, "--statistic-output", totals)
        arrivals = [float(trip.attrib["arrival"]) for trip in ElementTree.parse(trips).iter("tripinfo")]
        teleports = int(next(ElementTree.parse(totals).iter("teleports")).attrib["total"])
        case = self.case
        ends_s = sum(arrivals) + (len(case.trips) - len(arrivals)) * case.end_s
        vehicles = len(case.trips) + case.roadless_trips
        mean_s = float(ends_s - case.trips["depart_s"].sum()) / vehicles
        return Outcome(vehicles, len(arrivals) + case.roadless_trips, mean_s, teleports)

    def _run(self, *flags: object) -> Finished:
        files = ["--net-file", self.folder / "net.xml", "--route-files", self.folder / "routes.xml"]
        quiet = ["--no-step-log", "--no-warnings", "--xml-validation", "never"]
        model = ["--mesosim", "--end", self.case.end_s, "--step-length", self.case.step_s]
        fast = ["--meso-edgelength", self.case.roads["length_m"].max(), "--route-steps", 0]
        return timed([self.programs / "sumo", *files, *quiet, *model, *fast, *flags])

    def _write(self, name: str, elements: Iterable[str]) -> Path:
        file = self.folder / f"{name}.xml"
        file.write_text("\n".join([f"<{name}>", *elements, f"</{name}>", ""]))
        return file

    def _convert_network(self) -> None:
        case = self.case
        nodes = (
            f'<node id="{node.Index}" x="{node.x:.2f}" y="{node.y:.2f}" type="priority"/>'
            for node in case.nodes.itertuples()
        )
        edges = (
            f'<edge id="{road.Index}" from="{road.start}" to="{road.end}" numLanes="{road.lanes}" '
            f'speed="{road.free_speed_mps:.3f}" length="{road.length_m:.2f}"/>'
            for road in case.roads.itertuples()
        )
        # Every turn in use is open from every lane, as in dta. netconvert's own guess drops some turns.
        lanes = case.roads["lanes"].to_dict()
        connections = (
            f'<connection from="{a}" to="{b}" fromLane="{lane}" toLane="{min(lane, lanes[b] - 1)}"/>'
            for a, b in sorted({turn for route in case.routes for turn in pairwise(route)})
            for lane in range(lanes[a])
        )
        files = ["--node-files", self._write("nodes", nodes), "--edge-files", self._write("edges", edges)]
        files += ["--connection-files", self._write("connections", connections)]
        flags = ["--no-internal-links", "--no-turnarounds", "--no-warnings", "--xml-validation", "never"]
        timed([self.programs / "netconvert", *files, *flags, "--output-file", self.folder / "net.xml"])

    def _routes(self) -> Iterable[str]:
        length_m = self.case.spacing_m - _MIN_GAP_M
        yield f'<vType id="DEFAULT_VEHTYPE" length="{length_m:.3f}" minGap="{_MIN_GAP_M}" speedDev="0"/>'
        for number, route in enumerate(self.case.routes):
            if route:
                yield f'<route id="{number}" edges="{" ".join(map(str, route))}"/>'
        for trip in self.case.trips.itertuples():
            yield f'<vehicle id="{trip.Index}" route="{trip.route}" depart="{trip.depart_s:g}"/>'
