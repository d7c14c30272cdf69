"""Say what an import assumed, and count each tag that changes car traffic and is not modelled."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from dta.formats.osm.access import MODES, OPEN, Tags, access, barrier
from dta.formats.osm.controls import OTHER_LIGHTS
from dta.formats.osm.extract import Extract
from dta.formats.osm.streets import Link
from dta.formats.tables.reading import counted
from dta.support.errors import Diagnostic

_MUCH_LOST = 0.3
_CARS, _SIDE = "|".join(MODES), "(:forward|:backward|:both_ways)?"
_ANY = r"(?!no$|none$).*"
# By the name in the warning: a pattern for `key=value`.
_ON_WAYS = {
    "change:lanes": rf"change(:lanes)?{_SIDE}=.*(no|only).*",
    "embedded_rails": rf"embedded_rails(:lanes)?{_SIDE}={_ANY}",
    "ford": f"ford={_ANY}",
    "lanes:both_ways": r"lanes:both_ways=[1-9]|centre_turn_lane=yes",
    "maxspeed:advisory": rf"maxspeed:(advisory|practical){_SIDE}=.*",
    "maxspeed:variable": rf"maxspeed:variable{_SIDE}={_ANY}",
    "movable bridge": r"bridge=movable|bridge:movable=.*",
    "narrow": r"narrow=yes|priority=(forward|backward)|passing_places=yes",
    "priority_road": rf"priority_road{_SIDE}=(designated|yes.*)",
    "rough surface": r"surface=(unpaved|gravel|dirt|earth|ground|grass|mud|sand)|smoothness=(very_.*|horr.*)",
    "seasonal": rf"(seasonal|winter_road|ice_road|opening_hours)=(?!24/7){_ANY}",
    "traffic_calming": f"traffic_calming={_ANY}",
    "turn:lanes:conditional": rf"turn:lanes{_SIDE}:conditional=.*",
}
_ON_NODES = {
    "barrier with hours": rf"(({_CARS}|locked):conditional|opening_hours)=.*",
    "ford": _ON_WAYS["ford"],
    "level crossing": r"railway=(tram_)?level_crossing",
    "other lights": f"traffic_signals=({'|'.join(OTHER_LIGHTS)})",
    "toll or border post": r"barrier=(toll_booth|border_control)",
    "traffic_calming": _ON_WAYS["traffic_calming"],
    "zebra crossing": r"crossing(_ref)?=(.*;)?(zebra|marked|uncontrolled)",
}
_TOLL = rf"toll(:({_CARS}))?{_SIDE}(:conditional)?={_ANY}"


def road_notes(mapped: Iterable[Link], kept: list[Link]) -> list[Diagnostic]:
    """Tell how much road is left out, and how many values go by the type of road."""
    all_km, kept_km = (sum(link.length_m for link in part) / 1000 for part in (mapped, kept))
    guessed = Counter(what for link in kept for what in link.direction.guessed)
    lost = f"{all_km - kept_km:,.1f} of {all_km:,.1f} km of road are not connected and are left out"
    much = kept_km < all_km * (1 - _MUCH_LOST)
    assumptions = {
        lost: not much and all_km - kept_km > 1e-6,
        f"capacities go by the type of road, as do the speed of {counted(guessed['speed'], 'link')} and the "
        f"lanes of {guessed['lanes']:,}, which the map does not give": True,
    }
    return notes(assumptions, {f"{lost}; a larger extract may join them": much})


def tag_notes(extract: Extract, kept: list[Link]) -> list[Diagnostic]:
    """Count the tags on the kept roads that are not modelled."""
    ways = list({link.way: link.tags for link in kept}.values())
    on_roads = {node for link in kept for node in link.nodes}
    nodes = [own for node, own in extract.node_tags.items() if node in on_roads]
    found = _count(ways, _ON_WAYS) + _count(nodes, _ON_NODES) + extract.passed_over
    gates = sum(
        "gate" in own.get("barrier", "") and not access(own) and barrier(own) == OPEN for own in nodes
    )
    tolled = _count(ways, {"toll": _TOLL})["toll"]
    listed = ", ".join(f"{name} ({count:,})" for name, count in sorted(found.items()))
    warnings = {
        f"tolls are not modelled, as a map has no prices: {counted(tolled, 'way')}": tolled,
        f"gates that do not say who may pass are taken to be open: {gates:,}": gates,
        f"these tags change car traffic and are not modelled: {listed}": listed,
    }
    return notes({}, warnings)


def _count(things: list[Tags], forms: dict[str, str]) -> Counter[str]:
    texts = ["\n".join(map("=".join, tags.items())) for tags in things]
    patterns = {name: re.compile(f"^({form})$", re.MULTILINE) for name, form in forms.items()}
    return Counter(name for text in texts for name, pattern in patterns.items() if pattern.search(text))


def notes(assumptions: Mapping[str, object], warnings: Mapping[str, object]) -> list[Diagnostic]:
    """Make a note of each message whose value is true."""
    found = [Diagnostic(message, severity="assumption") for message, holds in assumptions.items() if holds]
    return found + [Diagnostic(message, severity="warning") for message, holds in warnings.items() if holds]
