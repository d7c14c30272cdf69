"""Tell on which side of the road a map's traffic keeps."""

from collections import Counter
from importlib.resources import files
from itertools import pairwise

import numpy as np

from dta.formats.osm.access import is_ring
from dta.formats.osm.extract import Extract
from dta.support.errors import require

# The countries and territories that keep left, by their ISO 3166 codes.
_LEFT = (
    "AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GY HK ID IE IM IN JE JM JP KE KI KN KY LC "
    "LK LS MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK TL TO TT TV TZ UG "
    "VC VG VI WS ZA ZM ZW"
)
_MOST_OF_A_RING_DEGREES = 270


def find_side(extract: Extract) -> tuple[str, str]:
    """Give "left" or "right" and the reason: the tags, else the roundabouts, else the country."""
    stated = Counter(way.tags.get("driving_side") for way in extract.ways.values())
    if 2 * (stated["left"] + stated["right"]) > len(extract.ways):
        return max(("right", "left"), key=stated.__getitem__), "as the map's tags say,"
    if abs(bend := _ring_bend(extract)) > _MOST_OF_A_RING_DEGREES:
        return "left" if bend < 0 else "right", "as the roundabouts show,"
    if extract.places and (country := _country(*np.median(list(extract.places.values()), axis=0))):
        return (
            "left" if country in _LEFT.split() else "right",
            f"the map lies in the country {country}, where",
        )
    return "right", "the map does not tell the side of the road, so"


def _ring_bend(extract: Extract) -> float:
    """Add up the degrees that all roundabouts turn to the left."""
    after: dict[int, int] = {}
    for way in extract.ways.values():
        if is_ring(way.tags) and way.tags.get("oneway") != "no":
            nodes = way.nodes[::-1] if way.tags.get("oneway") == "-1" else way.nodes
            after |= pairwise(nodes)
    corners = [(a, b, after[b]) for a, b in after.items() if b in after]
    points = [
        [complex(*extract.places[n]) for n in own] for own in corners if extract.places.keys() >= {*own}
    ]
    return float(sum(np.angle((c - b) * (b - a).conjugate(), deg=True) for a, b, c in points))


def _country(longitude: float, latitude: float) -> str | None:
    """Go by the place's time zone, which the tz database gives to one country."""
    zone = require("tzfpy", "osm").get_tz(longitude, latitude)
    if zone == "Asia/Bangkok" and ((latitude > 18.5 and longitude > 102) or longitude > 105.7):
        return "VN"  # whose north has that zone
    table = files(require("tzdata", "osm")).joinpath("zoneinfo/zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return next((row[0] for row in rows if row[2] == zone), None)
