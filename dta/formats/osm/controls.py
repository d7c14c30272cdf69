"""Move traffic lights and signs, which are mapped at their stop lines, to the junctions that they control."""

from dataclasses import dataclass, field
from functools import partial

from dta.formats.osm.streets import Link, Streets, turn_angle
from dta.formats.osm.tags import Tags

REACH_M = 45.0

_KINDS = {"traffic_signals": "signal", "stop": "stop", "give_way": "yield", "mini_roundabout": "yield"}
_NOT_FOR_JUNCTIONS = (
    "ramp_meter",
    "emergency",
    "blinker",
    "pedestrian_crossing",
    "crossing",
    "level_crossing",
)
_STRENGTH = ("", "yield", "stop", "4_stop", "signal")


@dataclass
class Controls:
    """One of `CTRL_TYPES` for nodes, and for the approaches to a node with signs."""

    nodes: dict[int, str] = field(default_factory=dict)
    approaches: dict[Link, str] = field(default_factory=dict)
    stray: int = 0  # lights and signs with no junction in reach, as at a crossing for pedestrians

    def put(self, node: int, kind: str) -> None:
        """Keep the stronger of two controls."""
        self.nodes[node] = max(self.nodes.get(node, ""), kind, key=_STRENGTH.index)


def place_controls(streets: Streets, node_tags: dict[int, Tags]) -> Controls:
    """Find the control of each junction that has one on the map."""
    found = Controls()
    reached: dict[int, list[tuple[bool, float, Link]]] = {}
    for link in streets.links:
        for node, along_m in zip(link.nodes[1:], link.along_m[1:].tolist(), strict=True):
            own = node_tags.get(node, {})
            if own.get("highway") in _KINDS and own.get("traffic_signals") not in _NOT_FOR_JUNCTIONS:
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
        else:
            found.stray += 1
    signed, found.approaches = found.approaches, {}
    for node in {link.nodes[-1] for link in signed}:
        if all(signed.get(link) == "stop" for link in streets.entering[node]):
            found.put(node, "4_stop")
        if found.nodes[node] in ("yield", "stop"):
            found.approaches |= {link: signed.get(link, "none") for link in streets.entering[node]}
    return found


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
