"""Make turns of connections: their lanes, who gives way to whom, and the way across the junction.

A link begins at the stop line before its edge, and so includes the way straight across that junction. A
turn that takes longer than that has the difference as its penalty.
"""

from collections import Counter, defaultdict
from statistics import fmean

from dta.formats.sumo.elements import Element
from dta.formats.sumo.net import Connection, Net
from dta.network.model import Turn

Pair = tuple[int, int]
Ways = dict[Pair, list[Connection]]

_SIGNS = {"s": "stop", "w": "4_stop", "=": ""}  # by a connection's state; any other without priority yields
_GOES_FIRST = ("M", "O", "Z")  # on a main road, at dark lights, and in turn at a zipper
_JUNCTIONS = {
    "allway_stop": "4_stop",
    "priority_stop": "stop",
    "right_before_left": "right_before_left",
    "left_before_right": "right_before_left",
    "zipper": "none",
    "unregulated": "none",
}


def group_ways(net: Net) -> Ways:
    """Give the connections of each turn."""
    ways = defaultdict(list)
    for connection in net.connections:
        ways[connection.turn].append(connection)
    return dict(sorted(ways.items()))


def crossing_lengths(net: Net, ways: Ways) -> list[float]:
    """Give the way across the junction before each edge: straight on, else the mean of all but U-turns."""
    straight: dict[int, list[float]] = defaultdict(list)
    turning: dict[int, list[float]] = defaultdict(list)
    for (_, after), connections in ways.items():
        if (direction := connections[0].element.get("dir")) not in ("t", "T"):
            (straight if direction == "s" else turning)[after].append(fmean(c.length_m for c in connections))
    return [fmean(straight[row] or turning[row] or [0.0]) for row in range(len(net.edges))]


def has_priority(connections: list[Connection]) -> bool:
    """Whether a turn gives way to nobody where no lights work."""
    return any(connection.element.get("state", "M") in _GOES_FIRST for connection in connections)


def make_turns(net: Net, ways: Ways, crossing_m: list[float], signalled: set[Pair]) -> dict[Pair, Turn]:
    """Give each turn its penalty, lanes, sign and priority."""
    lanes = {pair: tuple(sorted({c.lane for c in connections})) for pair, connections in ways.items()}
    marked = {before for (before, _), own in lanes.items() if len(own) < len(net.edges[before].lanes)}
    exits = Counter(before for before, _ in ways)
    marked |= {before for before, count in exits.items() if count > 1 and len(net.edges[before].lanes) > 1}
    main_roads = {before for (before, _), own in ways.items() if has_priority(own)}
    priorities, turns = _priorities(net, ways), {}
    for (before, after), connections in ways.items():
        pair, state = (before, after), connections[0].element.get("state")
        yields_to: tuple[Pair, ...] | None = priorities.get(pair)
        if pair in signalled:
            sign = "signal"
        elif has_priority(connections):
            sign, yields_to = "none", ()
        else:
            sign = _SIGNS.get(state, "" if before in main_roads else "yield")
            yields_to = None if sign == "4_stop" else yields_to
        penalty_s = fmean(c.time_s for c in connections) - crossing_m[after] / net.edges[after].speed_mps
        turns[pair] = Turn(
            max(0.0, round(penalty_s, 1)), None, lanes[pair] if before in marked else (), sign, yields_to
        )
    return turns


def _priorities(net: Net, ways: Ways) -> dict[Pair, tuple[Pair, ...]]:
    """Read each junction's table. The last digit of a response is for its first connection."""
    numbered: dict[str, dict[int, Pair]] = defaultdict(dict)
    for pair, connections in ways.items():
        numbered[net.edges[pair[0]].head] |= {connection.request: pair for connection in connections}
    found: dict[Pair, set[Pair]] = {}
    for node, pairs in numbered.items():
        for request in net.junctions[node].all("request"):
            if own := pairs.get(int(request.number("index"))):
                digits = reversed(request.text("response"))
                others = {pairs[k] for k, digit in enumerate(digits) if digit == "1" and k in pairs}
                found.setdefault(own, set()).update(other for other in others if other[0] != own[0])
    return {pair: tuple(sorted(others)) for pair, others in found.items()}


def junction_control(junction: Element, signs: set[str]) -> str:
    """Name what stands at a junction whose turns have these signs."""
    if "signal" in signs:
        return "signal"
    return _JUNCTIONS.get(junction.get("type"), "yield" if "yield" in signs else "")
