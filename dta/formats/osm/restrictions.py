"""Turn the map's restrictions into runs of links that a car may not drive."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from dta.formats.osm.access import MODES, Tags
from dta.formats.osm.conditions import Period, spells
from dta.formats.osm.extract import Relation
from dta.formats.osm.streets import Link, Streets, Turn, turn_angle
from dta.formats.osm.tags import UNAPPLIED

Run = tuple[Link, ...]

_KEYS = (*(f"restriction:{mode}" for mode in MODES[:3]), "restriction")
_RULE = re.compile(r"(no|only)_(left_turn|right_turn|straight_on|u_turn|entry|exit|turn)(_on_red)?")
_ANGLES = {"left_turn": 90, "right_turn": -90, "straight_on": 0}
_FITS_DEGREES = 45


@dataclass
class Restrictions:
    """What the map's relations come to."""

    banned: set[Run] = field(default_factory=set)
    timed: dict[Run, list[Period]] = field(default_factory=dict)
    u_turns: set[Turn] = field(default_factory=set)  # that a sign prescribes
    not_on_red: set[Turn] = field(default_factory=set)
    doubts: Counter[str] = field(default_factory=Counter)

    def ban(self, run: Run, periods: list[Period] | None) -> None:
        """Ban a run in these periods, or always."""
        if periods is None:
            self.banned.add(run)
        else:
            self.timed[run] = sorted({*self.timed.get(run, ()), *periods})


def read_restrictions(streets: Streets, relations: Iterable[Relation]) -> Restrictions:
    """Apply the restrictions that start on a road for cars."""
    found, of_way = Restrictions(), defaultdict(list)
    for link in streets.links:
        of_way[link.way].append(link)
    for relation in relations:
        firsts = [link for way in relation.from_ways for link in of_way[way]]
        rules, skipped = _rules(relation.tags) if firsts else ({}, False)
        found.doubts[UNAPPLIED] += skipped
        for rule, periods in rules.items():
            if not (words := _RULE.fullmatch(rule)):
                found.doubts["rules that are not understood are not applied"] += 1
                continue
            paths = _paths(streets, firsts, relation, words[2])
            # A ban of a turn into a road that is not there has nothing to ban.
            if not paths and (words[1] == "only" or all(of_way[way] for way in relation.to_ways)):
                found.doubts["rules whose ways do not join up on this map are not applied"] += 1
            if words[3]:
                found.not_on_red.update((path[-2], path[-1]) for path in paths)
                continue
            if words[1] == "only":
                found.u_turns |= {(a, b) for path in paths for a, b in pairwise(path) if a.reverses(b)}
            for run in _all_but(streets, paths) if words[1] == "only" else paths:
                found.ban(_shortest(streets, run), periods)
    return found


def _rules(tags: Tags) -> tuple[dict[str, list[Period] | None], bool]:
    """Give the rules for cars with their periods, None for always, and whether a condition was skipped."""
    excepted = {word.strip() for word in re.split("[;,]", tags.get("except", ""))}
    if tags.get("type") not in _KEYS or not excepted.isdisjoint(MODES):
        return {}, False
    day, skipped = spells(_with_conditions(tags), re.compile("|".join(_KEYS)))
    rules: dict[str, list[Period]] = defaultdict(list)
    for spell in day:
        if (rule := next((spell.tags[key] for key in _KEYS if key in spell.tags), "none")) != "none":
            rules[rule].append((spell.start_s, spell.end_s))
    return {rule: own if len(own) < len(day) else None for rule, own in rules.items()}, skipped


def _with_conditions(tags: Tags) -> Tags:
    """Rewrite the older tags `day_on`, `hour_on` and `time` as a condition."""
    key = next((key for key in _KEYS if key in tags), None)
    if not key or tags.keys().isdisjoint(("day_on", "day_off", "hour_on", "hour_off", "time", "date_on")):
        return tags
    days = f"{tags.get('day_on', '?')[:2]}-{tags.get('day_off', '?')[:2]}".replace("?-?", "")
    starts, ends = (tags.get(name, "?").split(";") for name in ("hour_on", "hour_off"))
    hours = ",".join(map("-".join, zip(starts, ends, strict=False))).replace("?-?", tags.get("time", ""))
    hours = re.sub(r"(?<![:\d])(\d\d?)(?![:\d])", r"\1:00", hours)
    when = "?" if "date_on" in tags or len(starts) != len(ends) else f"{days} {hours}".strip()
    return {k: v for k, v in tags.items() if k != key} | {f"{key}:conditional": f"{tags[key]} @ ({when})"}


def _paths(streets: Streets, firsts: list[Link], relation: Relation, turn: str) -> list[Run]:
    """List the runs of links from the relation's start by way of its middle to its end."""
    if not relation.via_nodes:
        return [path for first in firsts for path in _along_ways(streets, first, relation)]
    paths: list[Run] = [
        (first, link)
        for first in firsts
        if first.nodes[-1] in relation.via_nodes
        for link in streets.leaving[first.nodes[-1]]
        if link.way in relation.to_ways
        and (link.way != first.way or link.reverses(first) == (turn == "u_turn"))
    ]
    if len(paths) > 1 and turn in _ANGLES:  # a way runs on through the junction
        return [path for path in paths if abs(turn_angle(*path) - _ANGLES[turn]) <= _FITS_DEGREES] or paths
    return paths


def _along_ways(streets: Streets, first: Link, relation: Relation) -> list[Run]:
    for start in streets.exits(first):
        path = [first]
        step = start if start.way in relation.via_ways else None
        while step:
            path.append(step)
            exits = streets.exits(step)
            last = [link for link in exits if link.way in relation.to_ways]
            if last and {link.way for link in path} >= set(relation.via_ways):
                return [(*path, link) for link in last]
            step = next((k for k in exits if k.way in relation.via_ways and k not in path), None)
    return []


def _all_but(streets: Streets, paths: list[Run]) -> list[Run]:
    """List the runs that start as one of the paths and then leave them all."""
    allowed = {path[: k + 1] for path in paths for k in range(1, len(path))}
    runs = [
        (*path[:k], other)
        for path in paths
        for k in range(1, len(path))
        for other in streets.exits(path[k - 1])
    ]
    return [run for run in runs if run not in allowed]


def _shortest(streets: Streets, run: Run) -> Run:
    """Drop the links at either end that every car on the rest of the run drives too."""
    while len(run) > 2 and len(streets.exits(run[-2])) == 1:
        run = run[:-1]
    while len(run) > 2 and len(streets.feeders(run[1])) == 1:
        run = run[1:]
    return run
