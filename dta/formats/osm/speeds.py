"""Speed limits, as numbers or by name. The names are those of wiki.openstreetmap.org/wiki/Key:maxspeed."""

import re

from dta.formats.osm.access import Tags
from dta.settings.reading import SPEED_UNITS

_KINDS = ("urban", "rural", "trunk", "motorway")
# The legal limits for cars in km/h, in the order of `_KINDS`. 0: there is no one limit.
_LIMITS = {
    "AR": (40, 110, 0, 130),
    "AT DE": (50, 100, 100, 130),
    "AU NZ": (50, 100, 0, 0),
    "BE": (50, 0, 120, 120),
    "BE-BRU": (30, 70, 120, 120),
    "BE-VLG": (50, 70, 120, 120),
    "BE-WAL": (50, 90, 120, 120),
    "BG PL": (50, 90, 120, 140),
    "BY RU": (60, 90, 0, 110),
    "CA-BC CA-ON NO": (50, 80, 0, 0),
    "CH FI": (50, 80, 100, 120),
    "CZ GR HR HU IT LU SI UA": (50, 90, 110, 130),
    "DK": (50, 80, 80, 130),
    "EE IS LV": (50, 90, 0, 0),
    "ES": (50, 90, 90, 120),
    "FR": (50, 80, 110, 130),
    "LT": (50, 90, 0, 130),
    "NL RS": (50, 80, 100, 130),
    "PT": (50, 90, 100, 120),
    "RO": (50, 90, 100, 130),
    "SE": (50, 70, 0, 110),
    "SK": (50, 90, 90, 130),
    "TR": (50, 90, 110, 130),
    "ZA": (60, 100, 0, 120),
}
_NAMED = {
    f"{place}:{kind}".lower(): str(limit)
    for places, limits in _LIMITS.items()
    for place in places.split()
    for kind, limit in zip(_KINDS, limits, strict=True)
    if limit
}
_NAMED |= {f"{place}:living_street": "20" for place in ("be", "bg", "by", "ch", "cz", "es", "fr", "hu", "pl")}
_NAMED |= {f"{place}:living_street": "20" for place in ("ru", "sk", "tr", "ua")}
_NAMED |= {"gb:urban": "30 mph", "gb:rural": "60 mph", "gb:motorway": "70 mph", "gb:nsl_restricted": "30 mph"}
_NAMED |= {"gb:nsl_single": "60 mph", "gb:nsl_dual": "70 mph", "gb-wls:nsl_restricted": "20 mph"}
_NAMED |= {"jp:nsl": "60", "jp:express": "100", "cz:urban_motorway": "80", "cz:urban_trunk": "80"}
_ANYWHERE = {"walk": "7", "living_street": "10", "bicycle_road": "30", "cyclestreet": "30"}
_NO_LIMIT = "130"  # Germany's advised speed
_NAMING_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
_UNITS = {"": SPEED_UNITS["kph"], "mph": SPEED_UNITS["mph"], "knots": 1852 / 3600}
_SLOWEST = 5


def speed_limit(tags: Tags, side: str) -> tuple[float | None, bool]:
    """Give the limit in m/s, or None, and whether the map states one that is not understood."""
    keys = [
        f"maxspeed{mode}{end}" for mode in (":motorcar", ":motor_vehicle", "") for end in (f":{side}", "")
    ]
    stated = next((tags[k] for k in (*keys, f"maxspeed:lanes:{side}", "maxspeed:lanes") if tags.get(k)), "")
    if stated == "none" and tags["highway"] in ("motorway", "trunk"):
        stated = _NO_LIMIT
    if limits := [limit for lane in stated.split("|") if (limit := _limit_mps(lane))]:
        return max(limits), False
    names = [tags[key] for key in _NAMING_KEYS if re.match(r"[A-Za-z]{2}(-\w+)?:", tags.get(key, ""))]
    named = next(filter(None, map(_limit_mps, names)), None)
    return named, not named and bool(stated or names)


def _limit_mps(text: str) -> float | None:
    text = re.sub("^uk:", "gb:", text.strip().lower())
    place, _, name = text.partition(":") if ":" in text else ("", "", text)
    country = place.partition("-")[0]
    if place and (zone := re.fullmatch(r"(?:zone:?)?(\d+)", name)):
        name = zone[1] + (" mph" if country in ("gb", "us") else "")
    text = _NAMED.get(text) or _NAMED.get(f"{country}:{name}") or _ANYWHERE.get(name, name)
    number = re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?(?:(mph|knots)|km/?h|kph)?", text)
    return max(float(number[1]), _SLOWEST) * _UNITS[number[2] or ""] if number and float(number[1]) else None
