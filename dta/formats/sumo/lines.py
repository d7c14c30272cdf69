"""Make bus lines of the buses, and of the vehicles with a `line`, that have a route of their own."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from dta.formats.sumo.elements import Element
from dta.formats.sumo.net import Net
from dta.formats.sumo.notes import Notes
from dta.network.model import BusLine, BusStop
from dta.network.uses import family_of

_LONGEST_DWELL_S = 7200.0


def stops_of(element: Element) -> list[tuple[str, ...]]:
    """Give what tells the stops of a vehicle from those of another."""
    names = "busStop", "trainStop", "lane", "edge", "duration", "parking"
    return [
        tuple(map(stop.get, names)) for each in (element, *element.all("route")) for stop in each.all("stop")
    ]


class Lines:
    """Vehicles of one class, route and stops are one line, which is named after the first."""

    def __init__(self, net: Net, stops: Mapping[str, Element], notes: Notes) -> None:
        self._net, self._stops, self._notes = net, stops, notes
        self._names: dict[tuple[str, tuple[int, ...], tuple[BusStop, ...]], str] = {}
        self._departures: dict[str, list[float]] = defaultdict(list)

    def add(self, vehicle: Element, route: Element, use: str, periods: np.ndarray) -> bool:
        """Take the vehicles that leave in these periods, or tell that they are no line."""
        if route.tag != "route" or (family_of(use) != "bus" and "line" not in vehicle):
            return False
        found = [self._net.row.get(edge) for edge in route.text("edges").split()]
        rows = tuple(row for row in found if row is not None)
        is_joined = all(pair in self._net.turn_open_to for pair in pairwise(rows))
        if (
            len(set(rows)) < len(found)
            or not is_joined
            or "departEdge" in vehicle
            or "arrivalEdge" in vehicle
        ):
            message = "buses whose route takes an edge twice, or is not driven whole, are no line"
            self._notes.count(message, vehicle, periods[:, 2].sum())
            return False
        if "repeat" in route:
            self._notes.count("the repeats of routes are not modelled", route)
        stated = [self._stop(stop, rows) for each in (route, vehicle) for stop in each.all("stop")]
        key = use, rows, tuple(stop for stop in stated if stop)
        if key not in self._names:
            name = vehicle.get("line") or vehicle.get("id") or use
            while name in self._departures:
                name += "+"
            self._names[key] = name
        departures = self._departures[self._names[key]]
        counts = np.diff(np.round(np.cumsum(periods[:, 2])), prepend=0).astype(int)
        for (start_s, end_s, _), count in zip(periods, counts, strict=True):
            departures += np.linspace(start_s, end_s, count, endpoint=False).round(3).tolist()
        return True

    def _stop(self, stop: Element, rows: tuple[int, ...]) -> BusStop | None:
        place = stop
        for name in filter(stop.__contains__, ("busStop", "trainStop")):
            if stop.get(name) not in self._stops:
                raise stop.fault(
                    name, f"there is no stop {stop.get(name)[:60]!r}", "Add the file that defines it."
                )
            place = self._stops[stop.get(name)]
        row = self._net.row.get(place.get("edge") or place.get("lane").rpartition("_")[0])
        if row is None or row not in rows:
            self._notes.count("stops that are not on the route of their line are left out", stop)
            return None
        self._notes.count(
            "a bus stops for its duration, and does not wait until a time", stop, "until" in stop
        )
        in_bay = stop.get("parking").lower() in ("true", "1", "yes", "on", "opportunistic")
        return BusStop(row, min(stop.seconds("duration", 0.0), _LONGEST_DWELL_S), in_bay)

    def found(self) -> tuple[BusLine, ...]:
        return tuple(
            BusLine(name, use, rows, tuple(sorted(self._departures[name])), stops)
            for (use, rows, stops), name in self._names.items()
            if self._departures[name]
        )
