"""What OpenStreetMap's tags mean for a car."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from dta.formats.common.assemble import TOP_SPEED_MPS
from dta.formats.common.typical import typical
from dta.settings.reading import SPEED_UNITS

Tags = Mapping[str, str]

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
_ROADS = {*_MAIN_ROADS, *(f"{kind}_link" for kind in _MAIN_ROADS)}
_ROADS |= {"unclassified", "residential", "living_street", "road", "service"}
_NO_STREETS = ("parking_aisle", "driveway", "drive-through", "emergency_access", "slipway", "bus")
_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the first that is there decides
_OPEN = {"yes", "designated", "permissive", "destination", "unknown", "discouraged", "public"}
_BLOCKING = {"bollard", "block", "bus_trap", "sump_buster", "jersey_barrier", "cycle_barrier", "chain"}
_BLOCKING |= {"fence", "wall", "planter", "stile", "kissing_gate", "turnstile", "debris", "log"}
_NAMED_SPEEDS_KPH = {"none": 130, "walk": 7, "living_street": 10, "urban": 50, "rural": 90}
_NAMED_SPEEDS_KPH |= {"nsl_restricted": 48, "nsl_single": 97, "nsl_dual": 113}
_WEEK = ("mo", "tu", "we", "th", "fr", "sa", "su")
_MOST_LANES = 10


class Direction(NamedTuple):
    """One direction of a way."""

    lanes: int
    free_speed_mps: float
    marks: tuple[tuple[str, ...], ...]  # the arrows on each car lane from left to right, if they are mapped
    guessed: tuple[str, ...]  # which of "speed" and "lanes" the map does not give


def is_road(tags: Tags) -> bool:
    """Whether the way is of a kind that carries cars from street to street."""
    return (
        tags.get("highway") in _ROADS and tags.get("area") != "yes" and tags.get("service") not in _NO_STREETS
    )


def is_ring(tags: Tags) -> bool:
    """Whether the way is part of a roundabout."""
    return tags.get("junction") in ("roundabout", "circular")


def _access(tags: Tags, side: str = "") -> bool | None:
    value = next((tags[key] for mode in _ACCESS for key in (f"{mode}:{side}", mode) if key in tags), None)
    return None if value is None else not _OPEN.isdisjoint(value.split(";"))


def blocks_cars(tags: Tags) -> bool:
    """Whether a node is a barrier that the public cannot drive through."""
    allowed = _access(tags)
    return "barrier" in tags and (tags["barrier"] in _BLOCKING if allowed is None else not allowed)


def directions(tags: Tags) -> dict[str, Direction]:
    """Return the directions that cars may take, of "forward" and "backward"."""
    implied = "yes" if is_ring(tags) or tags["highway"] == "motorway" else "no"
    oneway = next(
        (tags[k] for k in ("oneway:motorcar", "oneway:motor_vehicle", "oneway") if k in tags), implied
    )
    sides = {
        "yes": ["forward"],
        "true": ["forward"],
        "1": ["forward"],
        "-1": ["backward"],
        "reverse": ["backward"],
    }
    open_sides = (sides | {"reversible": []}).get(oneway, ["forward", "backward"])
    found = {
        side: _direction(tags, side, len(open_sides) == 1)
        for side in open_sides
        if _access(tags, side) is not False
    }
    return {side: direction for side, direction in found.items() if direction.lanes}


def _count(value: str | None) -> int | None:
    found = re.match(r"\s*(\d\d?)\b", value or "")
    return int(found[1]) if found else None


def _direction(tags: Tags, side: str, alone: bool) -> Direction:
    def sided(key: str) -> str | None:
        return tags.get(f"{key}:{side}", tags.get(key) if alone else None)

    other = "backward" if side == "forward" else "forward"
    arrows = [tuple(lane.split(";")) for lane in text.split("|")] if (text := sided("turn:lanes")) else []
    lanes, total = _count(tags.get(f"lanes:{side}")), _count(tags.get("lanes"))
    if lanes is None and total:
        total -= _count(tags.get("lanes:both_ways")) or 0
        opposite = _count(tags.get(f"lanes:{other}")) or (0 if alone else total - (len(arrows) or total // 2))
        lanes = max(total - opposite, 1)
    speed = _speed_mps(tags.get(f"maxspeed:{side}") or tags.get("maxspeed") or "")
    guessed = ("speed",) * (speed is None) + ("lanes",) * (not lanes and not arrows)
    lanes = lanes or len(arrows) or (2 if alone and tags["highway"] in ("motorway", "trunk") else 1)

    reserved = {
        place
        for mode in (*_ACCESS, "bus", "psv")
        for place, value in enumerate((sided(f"{mode}:lanes") or "").split("|"))
        if (value in ("no", "private") if mode in _ACCESS else value == "designated")
    }
    listed = max((len(text.split("|")) for mode in _ACCESS if (text := sided(f"{mode}:lanes"))), default=0)
    cycle_lanes = max(listed - lanes, 0)  # they are in the lists, but not in the count
    for_buses = max(len(reserved) - cycle_lanes, *(_count(sided(f"lanes:{m}")) or 0 for m in ("bus", "psv")))
    if not alone and not for_buses:
        for_buses = max(_count(tags.get(f"lanes:{mode}")) or 0 for mode in ("bus", "psv")) // 2
    lanes = min(max(lanes - for_buses, 1), _MOST_LANES)
    marks = tuple(arrow for place, arrow in enumerate(arrows) if place not in reserved)
    speed = speed or typical(tags["highway"]).free_speed * SPEED_UNITS["kph"]
    return Direction(lanes, min(speed, TOP_SPEED_MPS), marks if len(marks) >= lanes else (), guessed)


def _speed_mps(text: str) -> float | None:
    if number := re.search(r"(\d+(?:\.\d+)?)\s*(mph)?", text):
        return max(float(number[1]), 5) * SPEED_UNITS["mph" if number[2] else "kph"]
    kph = _NAMED_SPEEDS_KPH.get(text.rpartition(":")[2])
    return kph * SPEED_UNITS["kph"] if kph else None


def restriction(tags: Tags) -> tuple[str, list[tuple[float, float]] | None]:
    """Return the rule of a relation for cars, or "", and its hours on a Wednesday, or None for always."""
    if {"motorcar", "motor_vehicle"} & set(tags.get("except", "").split(";")):
        return "", None
    keys = ("restriction:motorcar", "restriction:motor_vehicle", "restriction")
    if tags.get("type") not in keys:
        return "", None
    if rule := next((tags[key] for key in keys if key in tags), ""):
        hours = (
            f"{tags['hour_on']}-{tags['hour_off']}"
            if {"hour_on", "hour_off"} <= tags.keys()
            else tags.get("time")
        )
        days = f"{tags['day_on'][:2]}-{tags['day_off'][:2]}" if {"day_on", "day_off"} <= tags.keys() else ""
        return rule, _hours(f"{days} {hours or ''}") if hours or days else None
    rule, _, when = next(
        (tags[f"{k}:conditional"] for k in keys if f"{k}:conditional" in tags), ""
    ).partition("@")
    return rule.strip(), _hours(when)


def _hours(text: str) -> list[tuple[float, float]]:
    """Read opening hours such as `Mo-Fr 07:00-09:00,15:00-18:00; Sa 10:00-14:00`."""
    day, found = "|".join(_WEEK), []
    for part in text.lower().split(";"):
        spans = [
            (_WEEK.index(a), _WEEK.index(b or a)) for a, b in re.findall(rf"\b({day})(?:-({day}))?\b", part)
        ]
        if spans and not any((2 - first) % 7 <= (last - first) % 7 for first, last in spans):
            continue
        clocks = re.findall(r"(\d\d?)(?::(\d\d))?\s*-\s*(\d\d?)(?::(\d\d))?", part)
        for clock in clocks or [("0", "", "24", "")] * bool(spans):
            start, end = (3600.0 * int(clock[k]) + 60 * int(clock[k + 1] or 0) for k in (0, 2))
            found += [(start, end)] if start < end else [(0.0, end), (start, end + 86_400)]
    return sorted((start, end) for start, end in found if start < end)
