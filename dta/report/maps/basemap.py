"""Map tiles under the roads. They are the one thing that a page may fetch, and only on request."""

import re
from typing import Any, NamedTuple

from dta.report.maps.layers import GRID
from dta.report.maps.plane import Plane
from dta.support.errors import refuse

_OSM_CREDIT = "© OpenStreetMap contributors"  # which its tile policy asks for


class BaseMap(NamedTuple):
    address: str
    credit: str


def check_base_map(address: str | None, credit: str | None) -> BaseMap | None:
    """Accept the address of Web Mercator tiles. The credit defaults to its host."""
    if address is None:
        if credit is not None:
            raise refuse("there is no base map to credit", "Add --base-map URL.", field="base_map_credit")
        return None
    found = re.match(r"(?:https?|file)://(?:[^/@]*@)?([^/]*)/", str(address))
    if not found or set(re.findall(r"{[^}]*}", address)) != {"{z}", "{x}", "{y}"}:
        remedy = "Give one such as https://HOST/{z}/{x}/{y}.png, with no other braces."
        raise refuse(f"{address!r} is not an address of map tiles", remedy, field="base_map")
    if re.search(r"(^|\.)(openstreetmap|osm)\.org$", found[1].lower()) and "OpenStreetMap" not in (
        credit or ""
    ):
        credit = " · ".join(filter(None, [credit, _OSM_CREDIT]))
    return BaseMap(address, credit or f"Base map: {found[1] or 'local tiles'}")


def tile_data(base_map: BaseMap, plane: Plane) -> dict[str, Any]:
    """Give what assets/basemap.js needs to place tiles."""
    if plane.degrees is None:
        remedy = "Leave it out, or give the nodes longitude and latitude."
        raise refuse("the network's coordinates are not degrees", remedy, field="base_map")
    corner, span = plane.degrees
    return base_map._asdict() | {"corner": corner.tolist(), "degreesPerUnit": (span / GRID).tolist()}
