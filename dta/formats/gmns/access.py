"""Find what holds for single classes: in the `allowed_uses` of GMNS, and in our own `use_rule.csv`."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from dta.formats.common.uses import Uses, Words, split_uses
from dta.formats.gmns.links import LinkIndex
from dta.formats.gmns.profile import Road, profile
from dta.formats.tables import times
from dta.formats.tables.delimited import plain_spellings, read_optional
from dta.network.model import UseRule
from dta.network.uses import CAR
from dta.settings.reading import LATEST_S
from dta.support.limits import MAX_LANES

RULE_FILE = "use_rule.csv"
RULE = plain_spellings("link_id", "to_link_id", "rule", "uses", "value", "start_s", "end_s")
# The least and the most of each rule's value.
_RULES = {
    "only": None,
    "only_general": None,
    "extra_lanes": (1, MAX_LANES),
    "reserved_lanes": (1, MAX_LANES),
    "toll": (0, 1_000_000_000),
    "speed": (1, 1000),
}


def for_loaded(road: Road, uses: Uses) -> Road:
    """Where a road has no lane for cars, those for the other loaded classes are its general lanes."""
    if not road.listed or (profile(road).own and (not road.uses or CAR.is_among(road.uses, True))):
        return road
    listed = {
        key: lane._replace(cars=lane.cars or uses.lets_in_loaded(lane.uses))
        for key, lane in road.listed.items()
    }
    return replace(road, listed=listed)


def rules_of_road(row: int, road: Road, uses: Uses) -> list[UseRule]:
    """Give the rules of a road at one time. Its general lanes are those that let most classes in."""
    own = profile(road).own if road.listed or road.segments else range(road.lanes * road.cars)
    if not own:
        return []
    lists = dict.fromkeys([road.uses, *(segment.uses for segment in road.segments.values())])
    rules = [UseRule("only", row, words) for words in lists if words]
    listed = {lane.number: lane.uses for lane in road.listed.values() if lane.cars}
    lanes = Counter(listed.get(number, ()) for number in own)
    general = () if () in lanes else max(lanes, key=lambda words: (uses.count_let_in(words), lanes[words]))
    if general:
        rules.append(UseRule("only_general", row, general))
    rules += [
        UseRule("reserved_lanes", row, words, count) for words, count in lanes.items() if words != general
    ]
    extra = Counter(lane.uses for lane in road.listed.values() if lane.number > 0 and not lane.cars)
    return rules + [
        UseRule("extra_lanes", row, words, count)
        for words, count in extra.items()
        if uses.count_let_in(words)
    ]


def over_the_day(periods: Iterable[tuple[float, float, list[UseRule]]]) -> list[UseRule]:
    """Give the rules of successive periods their times. One that goes on into the next is one rule."""
    spans: dict[UseRule, list[tuple[float, float]]] = defaultdict(list)
    for start_s, end_s, rules in periods:
        for rule in rules:
            goes_on = spans[rule] and spans[rule][-1][1] == start_s
            since_s = spans[rule].pop()[0] if goes_on else start_s
            spans[rule].append((since_s, math.inf if end_s >= LATEST_S else end_s))
    return [replace(rule, start_s=start, end_s=end) for rule, own in spans.items() for start, end in own]


def users_of_extra_lanes(rules: Iterable[UseRule], uses: Uses) -> Mapping[int, Words]:
    """Give the uses of the lanes that are not for cars, on the links where a loaded class has some."""
    return {r.row: r.uses for r in rules if r.kind == "extra_lanes" and uses.lets_in_loaded(r.uses)}


def read_use_rules(index: LinkIndex, uses: Uses) -> list[UseRule]:
    links = index.links
    table = read_optional(links.table.reading, RULE_FILE, RULE, ("link_id", "rule", "uses"))
    if not len(table):
        return []
    kinds, values = table.keywords("rule"), table.numbers("value")
    table.reject(~np.isin(kinds, list(_RULES)), "rule", "{} is no rule", f"Write one of {', '.join(_RULES)}.")
    for kind, limits in _RULES.items():
        if limits:
            is_wrong = ~((limits[0] <= values) & (values <= limits[1])) | ("lanes" in kind) & (values % 1 > 0)
            remedy = f"Give {limits[0]} to {limits[1]:,}."
            table.reject((kinds == kind) & is_wrong, "value", f"{{}} is no value for {kind}", remedy)
    lists = [uses.words(split_uses(cell)) for cell in table.text("uses")]
    table.reject(np.array([not own for own in lists]), "uses", "no class is named", "Name one, such as bus.")
    start_s, end_s = (times.in_seconds(table, n, *times.split_clock(table, n)) for n in ("start_s", "end_s"))
    is_timed = ~np.isnan(start_s) | ~np.isnan(end_s)
    table.reject(is_timed & (kinds == "speed"), "start_s", "a speed holds all day", "Leave the times blank.")
    start_s, end_s = np.nan_to_num(start_s), np.where(np.isnan(end_s), np.inf, end_s)
    table.reject(end_s <= start_s, "end_s", "the period does not end after it starts", "Swap the two.")
    is_turn = table.ids("to_link_id") != ""
    table.reject(is_turn & (kinds != "only"), "to_link_id", "a turn takes only the rule only", "Blank it.")
    exits = iter(index.rows(table.take(is_turn), "to_link_id"))
    rules = []
    apart, on_connector = np.zeros((2, len(table)), bool)
    for line, rows in enumerate(index.rows(table, "link_id")):
        places: list[tuple[int, int | None]] = [(row, None) for row in rows]
        if is_turn[line]:
            after = next(exits)
            places = [(i, j) for i in rows for j in after if links.to_node[i] == links.from_node[j]]
            apart[line] = bool(rows and after and not places)
        on_connector[line] = links.connector[rows].any() and kinds[line] not in ("only", "toll")
        stated = float(np.nan_to_num(values[line])), float(start_s[line]), float(end_s[line])
        rules += [UseRule(kinds[line], row, lists[line], *stated, onto) for row, onto in places]
    table.reject(apart, "to_link_id", "the link does not lead to {}", "Name a turn's two links in order.")
    table.reject(on_connector, "link_id", "a connector has no lanes or speed", "Name a road.")
    return rules
