"""Which ways and barriers a car may pass, by their tags."""

import re
from collections.abc import Mapping

Tags = Mapping[str, str]

MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
MODES = ("motorcar", "motor_vehicle", "vehicle", "access")  # the first that is there decides
CAR = {
    "weight": 1.8,
    "weightrating": 2.3,
    "axleload": 1.0,
    "length": 4.5,
    "width": 1.8,
    "height": 1.6,
}  # t, m
OPEN, ACCESS_ONLY, CLOSED, UNKNOWN = "open", "access only", "closed", "unknown"

_ROADS = {*MAIN_ROADS, *(f"{kind}_link" for kind in MAIN_ROADS)}
_ROADS |= {"unclassified", "residential", "living_street", "road", "service"}
_NO_STREETS = ("parking_aisle", "driveway", "drive-through", "emergency_access", "slipway", "bus")
_VALUES = {
    OPEN: "yes designated permissive unknown discouraged public official",
    ACCESS_ONLY: "destination customers residents",
    CLOSED: "no private permit delivery agricultural forestry military emergency psv bus taxi hov service",
}
_BLOCKING = {"bollard", "block", "bus_trap", "sump_buster", "jersey_barrier", "cycle_barrier", "chain"}
_BLOCKING |= {"fence", "wall", "planter", "stile", "kissing_gate", "turnstile", "debris", "log", "rope"}
_BLOCKING |= {"motorcycle_barrier", "full-height_turnstile", "horse_stile", "guard_rail", "barrier_board"}


def is_road(tags: Tags) -> bool:
    """Whether the way is of a kind that carries cars from street to street."""
    return (
        tags.get("highway") in _ROADS and tags.get("area") != "yes" and tags.get("service") not in _NO_STREETS
    )


def is_other_way_for_cars(tags: Tags) -> str:
    """Give the tag of a ferry, track or precinct that is open to cars, or ""."""
    stated = {mode: tags[mode] for mode in MODES[:2] if mode in tags}
    if stated and "highway" in tags and tags["highway"] not in _ROADS and access(stated) == OPEN:
        return f"highway={tags['highway']} for cars"
    ferry = tags.get("route") in ("ferry", "shuttle_train") and stated and access(stated) == OPEN
    return f"route={tags['route']}" if ferry else ""


def is_ring(tags: Tags) -> bool:
    """Whether the way is part of a roundabout."""
    return tags.get("junction") in ("roundabout", "circular")


def measure(text: str) -> float | None:
    """Read a weight in tonnes or a size in metres."""
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?[tm]?", text.strip())
    return float(found[1].replace(",", ".")) if found else None


def access(tags: Tags, side: str = "") -> str | None:
    """Say who may drive here, or None if the tags do not."""
    if any(0 < (measure(tags.get(f"max{name}", "")) or 0) < size for name, size in CAR.items()):
        return CLOSED
    if tags.get("impassable") == "yes" or tags.get("smoothness") == "impassable":
        return CLOSED
    value = next((tags[key] for mode in MODES for key in (f"{mode}:{side}", mode) if tags.get(key)), None)
    if value is None:
        return CLOSED if tags.get("hov") == "designated" else None
    words = {word.strip() for word in value.lower().split(";")}
    return next((kind for kind, known in _VALUES.items() if not words.isdisjoint(known.split())), UNKNOWN)


def barrier(tags: Tags) -> str:
    """Say who may pass a node."""
    if "barrier" not in tags:
        return OPEN
    stated = access(tags) or (CLOSED if tags["barrier"] in _BLOCKING or tags.get("locked") == "yes" else OPEN)
    return CLOSED if stated == UNKNOWN else stated
