"""Give lanes to the one-way main roads that state none, from what the map says of roads like them."""

from collections import defaultdict, deque
from dataclasses import replace
from statistics import median_low

from dta.formats.osm.access import MAIN_ROADS, is_ring
from dta.formats.osm.streets import Link, Streets, turn_angle

_USUAL_LANES = {"motorway": 2, "trunk": 2, "primary": 2, "secondary": 2, "tertiary": 1}
_ENOUGH_WAYS = 5  # to speak for their class of road
_STRAIGHT_DEGREES = 45
_FLARE_M = 100.0
_WIDEST_RING = 2


def guess_lanes(streets: Streets) -> Streets:
    """Go by the same road before or after, else by the map's roads of that class, else by the class."""
    main = [link for link in streets.links if link.direction.one_way and link.tags["highway"] in MAIN_ROADS]
    unknown = {link for link in main if "lanes" in link.direction.guessed}
    lanes = {link: link.direction.lanes for link in main if link not in unknown}
    stated: dict[str, dict[int, int]] = defaultdict(dict)
    for link, count in lanes.items():
        if not is_ring(link.tags):
            stated[link.tags["highway"]][link.way] = count
    usual = _USUAL_LANES | {
        k: median_low(own.values()) for k, own in stated.items() if len(own) >= _ENOUGH_WAYS
    }
    todo = deque(lanes)
    while todo:
        link = todo.popleft()
        turns = [(link, b) for b in streets.exits(link)] + [(a, link) for a in streets.feeders(link)]
        for a, b in turns:
            if (other := b if a is link else a) in unknown and other not in lanes and _is_same_road(a, b):
                # Lanes with arrows are often there only before the junction.
                lanes[other] = (
                    min(lanes[link], usual[link.tags["highway"]]) if link.direction.marks else lanes[link]
                )
                todo.append(other)
    for link in main:
        if link not in lanes and not is_ring(link.tags):
            lanes[link] = _flare_lanes(streets, link) or usual[link.tags["highway"]]
    for link in main:
        if link not in lanes:
            ring = _ring(streets, link)
            entries = [a for b in ring for a in streets.feeders(b) if a not in ring]
            widest = max((lanes.get(a, a.direction.lanes) for a in entries), default=1)
            lanes = dict.fromkeys(ring, min(widest, _WIDEST_RING)) | lanes
    return Streets(
        [
            replace(k, direction=k.direction._replace(lanes=lanes[k])) if k in unknown else k
            for k in streets.links
        ]
    )


def _is_same_road(a: Link, b: Link) -> bool:
    if is_ring(a.tags) or is_ring(b.tags):
        return is_ring(a.tags) and is_ring(b.tags)
    alike = all(a.tags.get(key) == b.tags.get(key) for key in ("highway", "name", "ref"))
    return alike and abs(turn_angle(a, b)) < _STRAIGHT_DEGREES


def _flare_lanes(streets: Streets, link: Link) -> int:
    """Give the lanes of a two-way road that parts round an island just before a roundabout, or 0."""
    near = streets.feeders(link) + streets.exits(link)
    if link.length_m > _FLARE_M or not any(is_ring(other.tags) for other in near):
        return 0
    return max((other.direction.lanes for other in near if not other.direction.one_way), default=0)


def _ring(streets: Streets, link: Link) -> list[Link]:
    ring = [link]
    for each in ring:
        ring += [k for k in streets.exits(each) + streets.feeders(each) if is_ring(k.tags) and k not in ring]
    return ring
