"""What a map says of lorries and buses on the roads for cars: their bans, their speeds and reserved lanes."""

import re
from collections.abc import Iterable

from dta.formats.osm.access import Tags, measure
from dta.formats.osm.lanes import lanes_for_others
from dta.formats.osm.streets import Link
from dta.formats.osm.tags import directions
from dta.network.model import UseRule
from dta.network.uses import EVERYONE

# By class: its keys, of which the first that is there decides, and its size in tonnes and metres.
_KEYS = {"truck": ("hgv",), "bus": ("bus", "psv"), "van": ("goods",), "motorcycle": ("motorcycle",)}
_SIZES = {
    "truck": {"weight": 18.0, "weightrating": 18.0, "length": 10.0, "width": 2.5, "height": 3.8},
    "bus": {"weight": 15.0, "weightrating": 18.0, "length": 12.0, "width": 2.5, "height": 3.2},
}
_LANE_USERS = {"bus": r"bus|busway|psv", "taxi": r"taxi|psv", "hov": r"hov"}
_UNREAD = re.compile(r"(hgv|goods|bus|psv)(:\w+)*:conditional|maxweight:conditional|hgv:lanes.*")


def use_rules(links: Iterable[Link], keeps_left: bool) -> tuple[UseRule, ...]:
    rules = []
    for row, link in enumerate(links):
        tags = link.tags
        if barred := [name for name in _KEYS if _is_barred(tags, link.side, name)]:
            rules.append(UseRule("only", row, (EVERYONE, *(f"no_{name}" for name in barred))))
        for name, keys in _KEYS.items():
            limit_kph = measure(tags.get(f"maxspeed:{keys[0]}", ""))
            if limit_kph and 1 <= limit_kph < 3.6 * link.direction.free_speed_mps:
                rules.append(UseRule("speed", row, (name,), limit_kph))
        if users := _lane_users(tags):
            alone = len(directions(tags, keeps_left, set())) == 1
            if lanes := lanes_for_others(tags, link.side, alone, keeps_left):
                rules.append(UseRule("extra_lanes", row, users, lanes))
    return tuple(rules)


def _is_barred(tags: Tags, side: str, name: str) -> bool:
    keys = [key for mode in _KEYS[name] for key in (f"{mode}:{side}", mode) if key in tags]
    if keys:
        return tags[keys[0]] in ("no", "private")
    sizes = _SIZES.get(name, {})
    return any(0 < (measure(tags.get(f"max{what}", "")) or 0) < size for what, size in sizes.items())


def _lane_users(tags: Tags) -> tuple[str, ...]:
    parts = {part for key in tags if "lanes" in key or key.startswith("busway") for part in key.split(":")}
    return tuple(name for name, words in _LANE_USERS.items() if any(re.fullmatch(words, p) for p in parts))


def has_unread_rule(tags: Tags) -> bool:
    """Tell whether a way limits lorries or buses in a way that gives no rule."""
    return tags.get("hgv") in ("destination", "delivery") or any(map(_UNREAD.fullmatch, tags))


def is_for_some_classes(restriction: Tags) -> bool:
    """Tell whether a turn restriction treats lorries or buses otherwise than cars."""
    text = " ".join([*restriction, restriction.get("type", ""), restriction.get("except", "")])
    return bool(re.search(r"\b(hgv|goods|bus|psv)\b", text))
