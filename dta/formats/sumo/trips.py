"""Read vehicles, trips and flows as the vehicles that leave from one place for another in a period."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.formats.sumo.elements import Element, as_number
from dta.formats.sumo.files import Files
from dta.formats.sumo.lines import Lines, stops_of
from dta.formats.sumo.net import Net
from dta.formats.sumo.notes import Notes
from dta.formats.sumo.types import DEFAULT_TYPE, MOTOR, Kind, Types, shares_of
from dta.network.model import BusLine
from dta.network.uses import CAR
from dta.settings.reading import LATEST_S
from dta.support.limits import MAX_TRIPS

VEHICLES = ("vehicle", "trip", "flow")

_RATES = ("vehsPerHour", "perHour", "period", "probability")
_OPEN_FLOW_S = 86_400.0
_NEAR_END_M = 15.0
_MOST_ROWS = 10_000_000  # that route distributions unfold into


class Place(NamedTuple):
    """Where a trip starts or ends."""

    kind: str  # "from" or "to" an edge, "at" a junction, or "taz"
    id: str

    @property
    def zone_id(self) -> str:
        return self.id if self.kind == "taz" else f"{self.kind} {self.id}"


Ends = tuple[Place, Place] | str  # or why the trip is left out
Choice = dict[Ends, float]  # shares


@dataclass
class _Group:
    """The departures that share a type and a choice of ends."""

    first: Element
    choice: Choice | None  # None for a named route
    periods: list[tuple[float, float, float]] = field(default_factory=list)  # start, end, vehicles
    remarks: dict[str, float] = field(default_factory=lambda: defaultdict(float))


class Trips:
    """Takes the elements of the route files in any order."""

    def __init__(self, net: Net, files: Files, notes: Notes) -> None:
        self._in_flows = {True: 0.0, False: 0.0}  # vehicles, by whether they are evenly spaced
        self._net, self._files, self._notes = net, files, notes
        self.types = Types(max(edge.speed_mps for edge in net.edges))
        self.stops: dict[str, Element] = {}
        self.places: dict[Place, Element] = {}  # with the first trip that names each
        self._routes: dict[str, Element] = {}
        self._groups: dict[object, _Group] = {}
        self._ids: set[tuple[str, str]] = set()
        self._total = 0.0

    def add(self, element: Element) -> bool:
        """Take an element, or tell that it is not about vehicles."""
        if element.tag in VEHICLES:
            self._add_vehicles(element)
        elif element.tag in ("vType", "vTypeDistribution", "route", "routeDistribution"):
            named = self.types.by_id if element.tag.startswith("vType") else self._routes
            named |= {each.get("id"): each for each in (element, *element.children) if "id" in each}
        elif element.tag in ("busStop", "trainStop"):
            self.stops[element.get("id")] = element
        elif element.tag == "interval" and element.all("flow"):
            times = {name: element.get(name) for name in ("begin", "end") if name in element}
            for flow in element.all("flow"):
                flow.attributes = times | flow.attributes
                self._add_vehicles(flow)
        else:
            return False
        return True

    def _add_vehicles(self, element: Element) -> None:
        name = "flow" if element.tag == "flow" else "vehicle", element.get("id")
        if name[1] and name in self._ids:
            raise element.fault(
                "id", f"{name[1]!r} is already an id", "Give each vehicle once, in one route file."
            )
        self._ids.add(name)
        if is_triggered(element):
            self._notes.count("vehicles that wait for a passenger or a load are left out", element)
            return
        start_s, end_s, vehicles = self.departures(element)
        self._total += vehicles
        if element.tag == "flow":
            self._in_flows[_rate(element)[1]] += vehicles
        if self._total > MAX_TRIPS:
            raise element.fault(
                None, f"there are over {MAX_TRIPS:,} vehicles", "Lower the flows, or end them sooner."
            )
        choice = None if "route" in element else self._choice(element)
        ends = (
            tuple(choice.items())
            if choice
            else (element.get(n) for n in ("route", "departEdge", "arrivalEdge"))
        )
        # A vehicle that may be the bus of a line is grouped by its whole route, and its stops.
        edges = [route.get("edges") for route in element.all("route")]
        way = (*edges, element.get("line"), *stops_of(element)) if self._may_be_bus(element) else ()
        key = element.get("type", DEFAULT_TYPE), tuple(ends), way
        group = self._groups.setdefault(key, _Group(element, choice))
        group.periods.append((start_s, end_s, vehicles))
        for remark in _remarks(element):
            group.remarks[remark] += vehicles

    def _may_be_bus(self, vehicle: Element) -> bool:
        return "line" in vehicle or not self._net.vclasses.isdisjoint(("bus", "coach"))

    @property
    def are_evenly_spaced(self) -> bool:
        """Whether most vehicles of the flows leave at even intervals, and not at random."""
        return self._in_flows[True] > self._in_flows[False]

    def departures(self, element: Element) -> tuple[float, float, float]:
        """Give the part of a vehicle's or a flow's period that is run, and the vehicles in it."""
        files, (start_s, end_s, count) = self._files, self._period(element)
        first_s, last_s = max(start_s, files.begin_s), min(end_s, files.end_s)
        inside = float(files.begin_s <= start_s < files.end_s)
        if end_s > start_s:
            inside = max(last_s - first_s, 0) / (end_s - start_s)
        message = "vehicles that leave before the configuration's begin or after its end are left out"
        self._notes.count(message, element, count * (1 - inside), "assumption")
        return first_s, last_s, count * inside * files.scale

    def _period(self, element: Element) -> tuple[float, float, float]:
        """Give the start, the end and the number of vehicles; of a random flow, the expected number."""
        files = self._files
        name = "begin" if element.tag == "flow" else "depart"
        at_once = element.get(name, "begin" if element.tag == "flow" else "") in ("begin", "now")
        start_s = files.begin_s if at_once else element.seconds(name)
        if element.tag != "flow":
            return start_s, start_s, 1.0
        rate, regular = _rate(element)
        number = element.number("number", math.inf, high=1e18)
        if rate is None and math.isinf(number):
            raise element.fault(None, "the flow has no size", f"Give number, or one of {', '.join(_RATES)}.")
        end_s = element.seconds("end", math.inf)
        if end_s < start_s:
            raise element.fault("end", "the flow ends before it begins", "Swap the two.")
        if rate and number < math.inf:
            end_s = min(end_s, start_s + number / rate)
        elif math.isinf(end_s) and files.end_s < math.inf:
            end_s = max(files.end_s, start_s)
        elif math.isinf(end_s):
            end_s = start_s + _OPEN_FLOW_S
            self._notes.count("flows without an end last for 24 hours", element, severity="assumption")
        if end_s > LATEST_S:
            raise element.fault(None, "the flow lasts for over a year", "Give it an end.")
        if rate is None:
            return start_s, end_s, number
        expected = round(rate * (end_s - start_s), 6)
        return start_s, end_s, min(number, math.ceil(expected) if regular else expected)

    def _choice(self, vehicle: Element) -> Choice:
        if own := vehicle.all("route") or vehicle.all("routeDistribution"):
            return self._routed(own[0], vehicle)
        stops = [stop.get("edge") or stop.get("lane").rpartition("_")[0] for stop in vehicle.all("stop")]
        ways = list(filter(None, [*vehicle.get("via").split(), *stops])) or [""]
        origin = self._place(vehicle, "from", ways[0])
        destination = self._place(vehicle, "to", ways[-1])
        if isinstance(origin, str) or isinstance(destination, str):
            return {origin if isinstance(origin, str) else str(destination): 1.0}
        return {(origin, destination): 1.0}

    def _place(self, vehicle: Element, end: str, otherwise: str) -> Place | str:
        for suffix, kind in (("Taz", "taz"), ("Junction", "at")):
            if end not in vehicle and end + suffix in vehicle:
                return Place(kind, vehicle.get(end + suffix))
        if not (edge := vehicle.get(end, otherwise)):
            return "trips that name no edge, junction or zone at one end are left out"
        if self._for_cars(edge, vehicle, end):
            return Place(end, edge)
        return "trips from or to an edge that is not for cars are left out"

    def _for_cars(self, edge: str, element: Element, name: str) -> bool:
        if edge not in self._net.row:
            raise element.fault(
                name, f"the net has no edge {edge[:60]!r}", "Use the net that the trips are for."
            )
        return self._net.row[edge] is not None

    def _routed(self, route: Element, vehicle: Element) -> Choice:
        """Give the first and last edge for cars of a route, or of each route of a distribution."""
        choice: Choice = defaultdict(float)
        for each, share in _routes_of(route, self._routes):
            edges = each.text("edges").split()
            if "route" in vehicle and (each.all("stop") or "repeat" in each):
                self._notes.count("the stops and repeats of routes are not modelled", each)
            first, last = (as_number(vehicle.get(name)) for name in ("departEdge", "arrivalEdge"))
            edges = edges[
                int(first) if 0 <= first < len(edges) else 0 : int(last) + 1
                if 0 <= last < len(edges)
                else None
            ]
            if edges := [edge for edge in edges if self._for_cars(edge, each, "edges")]:
                choice[Place("from", edges[0]), Place("to", edges[-1])] += share
            else:
                choice["trips whose route has no edge for cars are left out"] += share
        return choice

    def demand(self) -> tuple[pd.DataFrame, tuple[BusLine, ...]]:
        """Give the trips that find their own way, and the bus lines. Set `places`, and count the types."""
        shares = {key: self._motor_shares(group) for key, group in self._groups.items()}
        uses = self.types.uses()
        labels = []
        parts = [np.zeros((0, 3))]
        rows = 0
        lines = Lines(self._net, self.stops, self._notes)
        for key, group in self._groups.items():
            first = group.first
            periods = np.array(group.periods, float)
            vehicles, motor = periods[:, 2].sum(), sum(shares[key].values())
            if not vehicles * motor:
                continue
            names = {uses[kind].name: round(share, 12) for kind, share in shares[key].items() if share}
            route = self._routes.get(first.get("route")) or next(iter(first.all("route")), None)
            if (
                route
                and len(names) == 1
                and lines.add(first, route, next(iter(names)), periods * (1, 1, motor))
            ):
                continue
            for remark, count in group.remarks.items():
                self._notes.count(remark, first, count * motor)
            choice = group.choice or self._routed(
                _named(first, "route", first.get("route"), self._routes), first
            )
            if (rows := rows + len(choice) * len(periods)) > _MOST_ROWS + len(self._ids):
                message = f"the route distributions unfold into over {_MOST_ROWS:,} rows"
                raise first.fault("route", message, "Give flows instead of single vehicles.")
            for ends, share in choice.items():
                if isinstance(ends, str):
                    self._notes.count(ends, first, vehicles * motor * share)
                    continue
                self.places |= {place: first for place in ends if place not in self.places}
                for name, own in names.items():
                    labels.append([*(place.zone_id for place in ends), name])
                    parts.append(periods * (1, 1, own * share))
        cells = np.repeat(np.array(labels, object).reshape(-1, 3), [len(part) for part in parts[1:]], axis=0)
        table = pd.DataFrame(np.concatenate(parts), columns=["start_s", "end_s", "trips"])
        table = table.assign(origin=cells[:, 0], destination=cells[:, 1], use=cells[:, 2])[table["trips"] > 0]
        table = table.groupby(["start_s", "end_s", "origin", "destination", "use"], as_index=False).sum()
        columns = ["origin", "destination", "start_s", "end_s", "trips"]
        return table[columns if (table["use"] == CAR.name).all() else [*columns, "use"]], lines.found()

    def _motor_shares(self, group: _Group) -> dict[Kind, float]:
        shares: dict[Kind, float] = defaultdict(float)
        vehicles = sum(period[2] for period in group.periods)
        for drawn in self.types.of(group.first):
            if drawn.kind.vclass not in MOTOR:
                message = f"vehicles of the class {drawn.kind.vclass[:40]} are left out"
                self._notes.count(message, group.first, vehicles * drawn.share)
            elif vehicles * drawn.share:
                shares[drawn.kind] += drawn.share
                self.types.count(drawn, vehicles)
        return shares


def is_triggered(vehicle: Element) -> bool:
    """Whether a vehicle leaves on an event, and not at a time."""
    return vehicle.get("depart", vehicle.get("begin")) in ("triggered", "containerTriggered", "split")


def _rate(flow: Element) -> tuple[float | None, bool]:
    """Give a flow's vehicles a second, and whether they are evenly spaced."""
    names = [name for name in _RATES if name in flow]
    if len(names) > 1:
        raise flow.fault(names[1], f"the flow has both {names[0]} and {names[1]}", "Give one.")
    if not names:
        return None, True
    if names[0] == "probability":
        return flow.number("probability", high=1), False
    if names[0] != "period":
        return flow.number(names[0]) / 3600, True
    if poisson := re.fullmatch(r"exp\((.*)\)", flow.text("period")):
        return flow.within("period", as_number(poisson[1]), 0, 1e6), False
    return 1 / flow.seconds("period", low=1e-6), True


def _remarks(vehicle: Element) -> list[str]:
    """Name what is not modelled of a vehicle."""
    routes = vehicle.all("route")
    depart = vehicle.get("departPos", "0")
    arrive = vehicle.get("arrivalPos", "max")
    whole_edges = (depart in ("base", "free", "last") or 0 <= as_number(depart) <= _NEAR_END_M) and (
        arrive == "max" or -_NEAR_END_M <= as_number(arrive) < 0
    )
    remarks = {
        "cars keep only the first and last edge of their route, and find their own way": (
            routes or "route" in vehicle or "via" in vehicle or vehicle.all("routeDistribution")
        ),
        "cars that stop on the way drive through": any(each.all("stop") for each in (vehicle, *routes)),
        "cars that start or end part of the way along an edge drive all of it": not whole_edges,
    }
    return [remark for remark, holds in remarks.items() if holds]


def _named(element: Element, attribute: str, name: str, known: dict[str, Element]) -> Element:
    if name not in known:
        raise element.fault(attribute, f"{name[:60]!r} is not defined", "Add the file that defines it.")
    return known[name]


def _routes_of(element: Element, known: dict[str, Element]) -> list[tuple[Element, float]]:
    """Give the routes of a distribution with their shares, or a single one with all."""
    if element.tag == "route":
        return [(element, 1.0)]
    listed = [_named(element, "routes", name, known) for name in element.get("routes").split()]
    members = [
        (_named(member, "refId", member.get("refId"), known) if "refId" in member else member, share)
        for member, share in shares_of(element, "route", listed)
    ]
    if any(member.tag != "route" for member, _ in members):
        raise element.fault(None, "the distribution holds another distribution")
    return members
