"""Count the lanes that a way's tags leave to cars in each direction."""

import re
from typing import NamedTuple

from dta.formats.osm.access import CLOSED, MODES, Tags, access

OPPOSITE = {"forward": "backward", "backward": "forward"}

_RESERVED_FOR = ("bus", "psv", "hov", "taxi")
_MOST_LANES = 10


class Lanes(NamedTuple):
    """The lanes for cars in one direction."""

    number: int | None  # None if the map does not say
    marks: tuple[tuple[str, ...], ...]  # the arrows on each from left to right, if they are mapped


def count_lanes(tags: Tags, sides: list[str], keeps_left: bool) -> tuple[dict[str, Lanes], bool]:
    """Share the lanes among the road's one or two directions. Also tell whether the tags add up."""
    alone, total = len(sides) == 1, _count(tags, "lanes")
    stated = {side: _count(tags, f"lanes:{side}") for side in sides}
    if total:
        total -= _count(tags, "lanes:both_ways") or ("turn:lanes:both_ways" in tags)
    if total and alone and stated[sides[0]] is None:
        stated[sides[0]] = max(total - _contraflow(tags, OPPOSITE[sides[0]]), 1)
    listed = {side: _listed(tags, side, alone, stated[side]) for side in sides}
    counts = {side: len(listed[side]) or None if stated[side] is None else stated[side] for side in sides}
    reserved = {side: _reserved(tags, side, alone, keeps_left, listed[side]) for side in sides}
    adds_up = bool(total) or "lanes" not in tags
    if total and not alone:
        known = [count for count in counts.values() if count is not None]
        for_buses = 0 if any(reserved.values()) else _for_others(tags, "")
        rest = total - sum(known) if known else (total - sum(reserved.values()) - for_buses) // 2
        for side in sides:
            if counts[side] is None:
                # With one lane for cars, a direction that has a bus lane by name has no other.
                fewest = (
                    0 if not known and not reserved[OPPOSITE[side]] and _for_others(tags, f":{side}") else 1
                )
                counts[side] = max(rest, fewest) + (0 if known else reserved[side])
        adds_up = sum(count or 0 for count in counts.values()) + (0 if known else for_buses) == total
    if not alone and not any(reserved.values()) and any(stated.values()):
        reserved = dict.fromkeys(sides, _for_others(tags, "") // 2)
    found = {}
    for side, count in counts.items():
        number = None if count is None else min(max(count - reserved[side], 0), _MOST_LANES)
        arrows = [lane["turn"] for lane in listed[side] if "turn" in lane and not _is_reserved(lane)]
        marks = tuple(tuple(arrow.split(";")) for arrow in arrows)
        found[side] = Lanes(number, marks if len(marks) >= (number or 1) else ())
    return found, adds_up


def lanes_for_others(tags: Tags, side: str, alone: bool, keeps_left: bool) -> int:
    """Count the lanes of one direction that `count_lanes` takes away from cars."""
    listed = _listed(
        tags, side, alone, _count(tags, f"lanes:{side}") or (_count(tags, "lanes") if alone else None)
    )
    unsided = (
        0 if alone or any(_for_others(tags, f":{each}") for each in OPPOSITE) else _for_others(tags, "") // 2
    )
    return min(_reserved(tags, side, alone, keeps_left, listed) or unsided, _MOST_LANES)


def _count(tags: Tags, key: str) -> int | None:
    found = re.match(r"\s*(\d\d?)\b", tags.get(key, ""))
    return int(found[1]) if found else None


def _for_others(tags: Tags, ending: str) -> int:
    return max(_count(tags, f"lanes:{mode}{ending}") or 0 for mode in _RESERVED_FOR)


def _busways(tags: Tags, value: str, *places: str) -> int:
    return sum(tags.get(f"busway{place}") == value for place in places)


def _contraflow(tags: Tags, side: str) -> int:
    """Count the lanes of a one-way road on which buses go the other way."""
    listed = any(f"{mode}:lanes:{side}" in tags for mode in _RESERVED_FOR)
    busways = _busways(tags, "opposite_lane", "", ":left", ":right")
    return max(_count(tags, f"lanes:{side}") or 0, _for_others(tags, f":{side}"), busways, listed)


def _listed(tags: Tags, side: str, alone: bool, stated: int | None) -> list[dict[str, str]]:
    """Give each lane's tags from lists such as `turn:lanes`, less cycle lanes, which `lanes` leaves out."""
    lists = {
        key: [value.strip() for value in text.split("|")]
        for key in ("turn", *MODES, *_RESERVED_FOR, "bicycle", "cycleway")
        if (text := tags.get(f"{key}:lanes:{side}", tags.get(f"{key}:lanes") if alone else None))
    }
    width = max(map(len, lists.values()), default=0)
    lanes = [{key: own[k] for key, own in lists.items() if len(own) == width} for k in range(width)]
    spare = [k for k, lane in enumerate(lanes) if _is_for_cycles(lane)]
    if stated is not None:
        spare += [
            k
            for k, lane in enumerate(lanes)
            if k not in spare and not _is_for_buses(lane) and _is_reserved(lane)
        ]
        spare = spare[: max(width - stated, 0)]
    lanes = [lane for k, lane in enumerate(lanes) if k not in spare]
    for key, own in lists.items():
        if len(own) < width:
            for lane, value in zip(lanes, own, strict=False):
                lane[key] = value
    return lanes if lists.keys() - {"bicycle", "cycleway"} else []


def _is_for_buses(lane: Tags) -> bool:
    return any(lane.get(mode) == "designated" for mode in _RESERVED_FOR)


def _is_for_cycles(lane: Tags) -> bool:
    marked = lane.get("cycleway") in ("lane", "track") or lane.get("bicycle") == "designated"
    return marked and not _is_for_buses(lane) and access(lane) in (None, CLOSED)


def _is_reserved(lane: Tags) -> bool:
    stated = access(lane)
    return _is_for_buses(lane) if stated is None else stated == CLOSED


def _reserved(tags: Tags, side: str, alone: bool, keeps_left: bool, listed: list[dict[str, str]]) -> int:
    """Count the lanes of one direction that are kept for others."""
    kerb = ":left" if (side == "forward") == keeps_left else ":right"
    busways = _busways(tags, "lane", "", ":both", *((":left", ":right") if alone else (kerb,)))
    unsided = _for_others(tags, "") - _contraflow(tags, OPPOSITE[side]) if alone else 0
    return max(sum(map(_is_reserved, listed)), _for_others(tags, f":{side}"), unsided, busways)
