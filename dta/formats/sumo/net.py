"""Read a net file: its edges, junctions and connections, as far as the scenario's vehicles may use them."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dta.formats.sumo.elements import Element, as_number, read_elements
from dta.formats.sumo.notes import Notes
from dta.support.limits import MAX_LANES, MAX_LEGS

_MOST_PIECES = 8  # of the way across one junction
_LONGEST_M = 5e6
_CAR = "passenger"


class Lane(NamedTuple):
    length_m: float
    speed_mps: float
    allowed: frozenset[str]  # of the scenario's vClasses


class Edge(NamedTuple):
    """Its general lanes are those for cars, or all that it has if there are none."""

    id: str
    tail: str
    head: str
    length_m: float
    speed_mps: float
    lanes: dict[int, int]  # by SUMO's index, the number of each general lane, from 1 at the centre
    element: Element
    general: list[frozenset[str]]  # who may use each of them
    extra: list[frozenset[str]]  # and each other lane
    slower: dict[str, float]  # the speeds of the vClasses that may not drive at the edge's


class Connection(NamedTuple):
    """The way from one lane across a junction."""

    turn: tuple[int, int]  # places in `Net.edges`: from, to
    lane: int  # numbered as in `Edge.lanes`
    length_m: float
    time_s: float
    request: int  # its place in the junction's table of who gives way
    element: Element


class Net:
    """`edges` and `connections` hold only those for the `vclasses`, and `row` is None for any other edge."""

    def __init__(self, file: Path, notes: Notes, vclasses: frozenset[str] = frozenset([_CAR])) -> None:
        self.vclasses = vclasses
        self.turn_open_to: dict[tuple[int, int], frozenset[str]] = defaultdict(frozenset)
        self._speeds: dict[str, dict[str, float]] = {}  # by edge type and vClass
        self.edges: list[Edge] = []
        self.row: dict[str, int | None] = {}
        self.junctions: dict[str, Element] = {}
        self.programs: list[Element] = []
        self.rings: set[str] = set()
        self.location: Element | None = None
        self._lanes: dict[str, Lane] = {}
        self._lane_ids: dict[tuple[str, str], str] = {}  # by edge and index
        self._function: dict[str, str] = {}
        self._leaving: dict[str, list[Element]] = defaultdict(list)  # connections, by lane

        elements = read_elements(file)
        root, connections = next(elements), []
        self.left_hand = root.get("lefthand") in ("true", "1")
        for element in elements:
            if element.tag == "edge":
                self._add_edge(element, notes)
            elif element.tag == "junction" and element.get("type") != "internal":
                self.junctions[element.text("id")] = element
            elif element.tag == "type":
                limits = element.all("restriction")
                self._speeds[element.get("id")] = {
                    r.get("vClass"): r.number("speed", low=0.01) for r in limits
                }
            elif element.tag == "connection":
                connections.append(element)
            elif element.tag == "tlLogic":
                self.programs.append(element)
            elif element.tag == "roundabout":
                self.rings.update(element.get("edges").split())
            elif element.tag == "location":
                self.location = element
        if not self.edges:
            raise root.fault(
                None, "the file has no road that cars may use", "Name a net that netconvert built."
            )
        self.into, self.out_of = self._rows_by("to"), self._rows_by("from")
        for element in connections:
            self._leaving[self._lane_id(element, "from")].append(element)
        self.connections = self._connections()

    def _add_edge(self, edge: Element, notes: Notes) -> None:
        name, lanes = edge.text("id"), {}
        if name in self._function:
            raise edge.fault("id", f"{name!r} is already the id of an edge", "Give each its own id.")
        self._function[name] = edge.get("function")
        for index, lane in enumerate(edge.all("lane")):
            length_m, speed_mps = lane.number("length", high=_LONGEST_M), lane.number("speed")
            self._lane_ids[name, str(index)] = lane_id = lane.text("id")
            allowed = self._allowed(lane) if speed_mps >= 0.01 else frozenset()
            self._lanes[lane_id] = Lane(length_m, speed_mps, allowed)
            if allowed:
                lanes[index] = self._lanes[lane_id]
        if edge.get("function") in ("internal", "crossing", "walkingarea"):
            return
        if len(lanes) > MAX_LANES:
            raise edge.fault(None, f"the edge has more than {MAX_LANES} lanes")
        tail = edge.text("from")
        head = edge.text("to")
        self.row[name] = None
        if tail == head:
            notes.count("edges that end where they start are left out", edge)
        elif not lanes:
            notes.count("edges that are not for cars are left out", edge, severity="assumption")
        else:
            closed = len(edge.all("lane")) - len(lanes)
            notes.count(
                "lanes that none of the vehicles may use, such as bus lanes without buses, do not count",
                edge,
                closed,
                "assumption",
            )
            open_lanes = lanes
            lanes = {index: lane for index, lane in lanes.items() if _CAR in lane.allowed} or lanes
            extra = [lane.allowed for index, lane in open_lanes.items() if index not in lanes]
            numbers = {index: number for number, index in enumerate(reversed(lanes), 1)}
            length_m = sum(lane.length_m for lane in lanes.values()) / len(lanes)
            speed_mps = sum(lane.speed_mps for lane in lanes.values()) / len(lanes)
            limits = self._speeds.get(edge.get("type"), {})
            speeds = {vclass: limits.get(vclass, speed_mps) for vclass in sorted(self.vclasses)}
            speed_mps = max(speeds.values())
            slower = {vclass: own for vclass, own in speeds.items() if own < speed_mps}
            general = [lane.allowed for lane in lanes.values()]
            self.row[name] = len(self.edges)
            self.edges.append(
                Edge(name, tail, head, length_m, round(speed_mps, 3), numbers, edge, general, extra, slower)
            )
        edge.children.clear()

    def _allowed(self, element: Element) -> frozenset[str]:
        """Give the vClasses that a lane or a connection admits. `ignoring` goes wherever any other does."""
        allow, disallow = (set(element.get(name).split()) for name in ("allow", "disallow"))
        others = self.vclasses - {"ignoring"}
        if allow:
            allowed = others if "all" in allow else others & allow
        else:
            allowed = frozenset() if "all" in disallow else others - disallow
        return allowed and allowed | (self.vclasses - others)

    def _rows_by(self, end: str) -> dict[str, list[int]]:
        rows = defaultdict(list)
        for row, edge in enumerate(self.edges):
            if (node := edge.element.text(end)) not in self.junctions:
                raise edge.element.fault(end, f"there is no junction {node!r}")
            rows[node].append(row)
            if len(rows[node]) > MAX_LEGS:
                raise self.junctions[node].fault(
                    None, f"over {MAX_LEGS} roads meet here", "Split the junction."
                )
        return rows

    def _lane_id(self, connection: Element, end: str) -> str:
        edge, index = connection.text(end), connection.text(f"{end}Lane")
        if (edge, index) not in self._lane_ids:
            raise connection.fault(end, f"there is no edge {edge!r} with a lane {index}")
        return self._lane_ids[edge, index]

    def _requests(self) -> dict[int, int]:
        """Number each junction's connections, lane by lane. Those along pavements have no number."""
        numbers: dict[int, int] = {}
        for junction in self.junctions.values():
            lanes = dict.fromkeys(junction.get("incLanes").split())
            leaving = (connection for lane in lanes for connection in self._leaving.get(lane, ()))
            crossing = (c for c in leaving if self._function.get(c.get("to")) != "walkingarea")
            numbers |= {id(connection): number for number, connection in enumerate(crossing)}
        return numbers

    def _connections(self) -> list[Connection]:
        """A turn that cars may make has their connections, and any other has all of its own."""
        found, requests = [], self._requests()
        for lane, elements in self._leaving.items():
            for element in elements:
                ends = [self._lanes[lane], self._lanes[self._lane_id(element, "to")]]
                before, after = self.row.get(element.get("from")), self.row.get(element.get("to"))
                if before is None or after is None:
                    continue
                if self.edges[before].head != self.edges[after].tail:
                    raise element.fault("to", "the connection's edges do not meet")
                across = self._way_across(element)
                allowed = self._allowed(element).intersection(*(piece.allowed for piece in (*ends, *across)))
                if allowed - {"ignoring"}:
                    self.turn_open_to[before, after] |= allowed
                    general, index = self.edges[before].lanes, int(element.text("fromLane"))
                    number = general[min(general, key=lambda other: abs(other - index))]
                    length_m = sum(piece.length_m for piece in across)
                    time_s = sum(piece.length_m / piece.speed_mps for piece in across)
                    request = requests.get(id(element), -1)
                    found.append(
                        (Connection((before, after), number, length_m, time_s, request, element), allowed)
                    )
        return [own for own, allowed in found if _CAR in allowed or _CAR not in self.turn_open_to[own.turn]]

    def _way_across(self, connection: Element) -> list[Lane]:
        pieces: list[Lane] = []
        while via := connection.get("via"):
            if via not in self._lanes or len(pieces) == _MOST_PIECES:
                raise connection.fault("via", f"the way over {via!r} does not lead across the junction")
            pieces.append(self._lanes[via])
            if via not in self._leaving:
                break
            connection = self._leaving[via][0]
        return pieces


def points(element: Element, name: str) -> np.ndarray:
    """Read a list such as `0,0 10,5,2` as rows of x and y."""
    rows = [[*map(as_number, point.split(",")), np.nan][:2] for point in element.get(name).split()]
    xy = np.array(rows, float).reshape(-1, 2)
    if not (np.abs(xy) < 1e9).all():
        raise element.fault(name, "this is not a list of points", "Write them as in 0,0 10,5.")
    return xy
