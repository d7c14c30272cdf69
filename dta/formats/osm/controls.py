"""Move traffic lights and signs, which are mapped at their stop lines, to the junctions that they control."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from dta.formats.common.shapes import distance
from dta.formats.osm.access import Tags
from dta.formats.osm.streets import Link, Streets, Turn, turn_angle

REACH_M = 45.0

_KINDS = {"traffic_signals": "signal", "stop": "stop", "give_way": "yield"}
_FOR_PEDESTRIANS = ("pedestrian_crossing", "crossing", "crossing_only", "crossing_on_demand")
OTHER_LIGHTS = ("ramp_meter", "emergency", "blinker", "level_crossing", "bridge", "movable_bridge")
_TURNING_DEGREES = 30
_STRENGTH = ("", "yield", "stop", "4_stop", "roundabout", "signal")


@dataclass
class Controls:
    """One of `CTRL_TYPES` for nodes, and for the approaches to a node with signs."""

    nodes: dict[int, str] = field(default_factory=dict)
    approaches: dict[Link, str] = field(default_factory=dict)
    on_red: dict[Turn, bool] = field(default_factory=dict)
    crossings: set[int] = field(default_factory=set)  # nodes with lights away from any junction
    stray: int = 0  # signs with no junction in reach

    def put(self, node: int, kind: str) -> None:
        """Keep the stronger of two controls."""
        self.nodes[node] = max(self.nodes.get(node, ""), kind, key=_STRENGTH.index)


def place_controls(streets: Streets, node_tags: dict[int, Tags]) -> Controls:
    """Find the control of each junction that has one on the map."""
    found = Controls()
    reached: dict[int, list[tuple[bool, float, Link]]] = {}
    for link in streets.links:
        if link.ends_way:
            found.on_red |= _turns_on_red(streets, link, link.tags)
        for node, along_m in zip(link.nodes[1:], link.along_m[1:].tolist(), strict=True):
            own = node_tags.get(node, {})
            purpose = own.get("traffic_signals")
            if own.get("highway") == "mini_roundabout" and _is_junction(streets, node):
                found.put(node, "roundabout")
            elif own.get("highway") in _KINDS and purpose not in (*_FOR_PEDESTRIANS, *OTHER_LIGHTS):
                facing = own.get("traffic_signals:direction", own.get("direction"))
                ahead = reached.setdefault(node, [])
                if (
                    facing not in ("forward", "backward")
                    or facing == link.side
                    or _is_junction(streets, node)
                ):
                    ahead += _junctions_ahead(streets, link, link.length_m - along_m)
    for node, ahead in reached.items():
        own = node_tags[node]
        kind = _KINDS[own["highway"]]
        if kind != "signal" and _is_junction(streets, node):
            found.put(node, "4_stop" if kind == "stop" and own.get("stop") != "minor" else kind)
        elif ahead:
            # Lights belong to a crossing of streets, even if a driveway comes first.
            approach = min(ahead, key=lambda way: (way[0] and kind == "signal", way[1]))[2]
            found.put(approach.nodes[-1], "4_stop" if own.get("stop") == "all" else kind)
            if kind != "signal":
                found.approaches[approach] = kind
            for link in streets.entering[node] if _is_junction(streets, node) else [approach]:
                found.on_red |= _turns_on_red(streets, link, own)
        elif kind != "signal":
            found.stray += 1
    signed, found.approaches = found.approaches, {}
    for node in {link.nodes[-1] for link in signed}:
        if all(signed.get(link) == "stop" for link in streets.entering[node]):
            found.put(node, "4_stop")
        if found.nodes[node] in ("yield", "stop"):
            found.approaches |= {link: signed.get(link, "none") for link in streets.entering[node]}
    found.crossings = _crossings(streets, node_tags, found, {node for node in reached if reached[node]})
    return found


def _turns_on_red(streets: Streets, link: Link, tags: Tags) -> dict[Turn, bool]:
    """Read `red_turn:right` and its like for the turns from one approach."""
    found = {}
    for other in streets.exits(link) if any(key.startswith("red_turn") for key in tags) else ():
        angle = turn_angle(link, other)
        hand = "straight" if abs(angle) < _TURNING_DEGREES else "left" if angle > 0 else "right"
        if (value := tags.get(f"red_turn:{hand}:{link.side}", tags.get(f"red_turn:{hand}"))) in ("yes", "no"):
            found[link, other] = value == "yes"
    return found


def _crossings(streets: Streets, node_tags: dict[int, Tags], found: Controls, moved: set[int]) -> set[int]:
    """Choose one node for each set of lights that belongs to no junction: the crossing, else a stop line."""
    lights: dict[int, tuple[bool, np.ndarray]] = {}
    near: dict[int, set[int]] = defaultdict(set)
    junctions = np.array([k.points[-1] for k in streets.links if found.nodes.get(k.nodes[-1]) == "signal"])
    for link in streets.links:
        for node, point in zip(link.nodes[1:], link.points[1:], strict=True):
            own = node_tags.get(node, {})
            crossing = own.get("crossing") == "traffic_signals" or own.get("crossing:signals") == "yes"
            lit = own.get("highway") == "traffic_signals" and own.get("traffic_signals") not in OTHER_LIGHTS
            if (crossing or lit) and node not in moved and not _is_junction(streets, node):
                lights[node] = not crossing, point
                near[node].update(
                    k for other in (link, *streets.exits(link), *streets.feeders(link)) for k in other.nodes
                )
    chosen: set[int] = set()
    for node in sorted(lights, key=lambda node: (lights[node][0], node)):
        others = np.append(junctions, [lights[k][1] for k in near[node] & chosen]).reshape(-1, 2)
        if not (distance(others, lights[node][1], True) <= REACH_M).any():
            chosen.add(node)
    return chosen


def _is_junction(streets: Streets, node: int) -> bool:
    """Whether streams can meet here. Where one road only forks, they cannot."""
    return len(streets.entering.get(node, ())) > 1 and len(streets.arms(node)) > 2


def _bend(before: Link, after: Link) -> float:
    return abs(turn_angle(before, after))


def _junctions_ahead(streets: Streets, link: Link, distance_m: float) -> list[tuple[bool, float, Link]]:
    """Drive straight on. List each junction: whether it is a mere driveway's, how far, its approach."""
    found, passed = [], {link}
    while distance_m <= REACH_M:
        if _is_junction(streets, node := link.nodes[-1]):
            minor = sum(arm.tags["highway"] != "service" for arm in streets.arms(node)) < 3
            found.append((minor, distance_m, link))
        onward = [other for other in streets.exits(link) if other not in passed]
        if not onward:
            break
        link = min(onward, key=partial(_bend, link))
        passed.add(link)
        distance_m += link.length_m
    return found
