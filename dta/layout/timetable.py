"""Turn what changes with the time of day into the steps at which links and movements change."""

import heapq
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dta.layout.cells import Cut
from dta.layout.mixed import capacity_factors
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading import records
from dta.network.model import REVERSE_SUFFIX, Change, Network, Project, TurnBan, UseRule
from dta.network.uses import EVERYONE, NO_VEHICLE, as_word, plain_family
from dta.settings.reading import LATEST_S
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Diagnostic, refuse
from dta.support.limits import MAX_STEPS

Span = tuple[int, int]  # the first step, and the one after the last
_NEVER = MAX_STEPS + 1
_VALUES = ("lanes", "capacity_vph", "free_speed_mps")


def with_changes(project: Project, settings: Settings) -> Project:
    """Add the scenario's `changes` to those of the network's files, over which they win."""
    if not settings.changes:
        return project
    network = project.network
    changes = []
    bans = []
    rules = []
    links = _Links(network.links)
    for entry in settings.changes:
        rows = links.rows(entry)
        times = (entry.get("from", 0.0), entry.get("to", float(LATEST_S)))
        known = entry.get("known", True)
        if "uses" in entry:
            rules += _use_rules(project, entry, rows)
        elif "turn" in entry:
            bans.append(TurnBan((rows[0], rows[1]), *times, known))
        else:
            lanes = 0 if entry.get("closed") else entry.get("lanes")
            speed_kph = entry.get("speed_kph")
            values = lanes, entry.get("capacity_vph"), speed_kph and speed_kph / 3.6, entry.get("toll")
            changes += [Change(row, *times, *values, known) for row in rows]
    network = replace(network, changes=(*network.changes, *changes), turn_bans=(*network.turn_bans, *bans))
    network = replace(network, use_rules=(*network.use_rules, *rules))
    if "toll" not in network.links and any("toll" in entry for entry in settings.changes):
        network = replace(network, links=network.links.assign(toll=0.0))
    notes = links.one_way_notes(
        {change.row for change in changes} | {rule.row for rule in rules if rule.onto is None}
    )
    return replace(project, network=network, notes=(*project.notes, *notes))


def _use_rules(project: Project, entry: dict[str, Any], rows: list[int]) -> list[UseRule]:
    """Give the rules of an entry that names classes."""
    words = tuple(map(as_word, entry["uses"]))
    for word in words:
        is_loaded = any(use.is_named(word) for use in project.uses.values())
        if not is_loaded and plain_family(word) in (None, NO_VEHICLE):
            remedy = f"Choose from: {', '.join(project.uses)}, automated, or a usual name such as bus."
            raise refuse(f"there is no class {word!r}", remedy, field="changes")
    times = entry.get("from", 0.0), entry.get("to", np.inf)
    others = (EVERYONE, *(f"no_{word}" for word in words))
    if "turn" in entry:
        return [UseRule("only", rows[0], others, 0.0, *times, onto=rows[1])]
    rules = [UseRule("only", row, others, 0.0, *times) for row in rows if entry.get("closed")]
    for key, kind in (("reserved_lanes", "reserved_lanes"), ("toll", "toll"), ("speed_kph", "speed")):
        rules += [UseRule(kind, row, words, entry[key], *times) for row in rows if key in entry]
    return rules


class _Links:
    """Finds the links that changes name."""

    def __init__(self, links: pd.DataFrame) -> None:
        self.ids, self.tail, self.head, self.connector = (
            links[name].tolist() for name in ("link_id", "from_node", "to_node", "connector")
        )
        self.row_of = {name: row for row, name in enumerate(self.ids)}

    def rows(self, entry: dict[str, Any]) -> list[int]:
        names = entry.get("links") or entry["turn"]
        if unknown := [name for name in names if name not in self.row_of]:
            message = f"there is no link {unknown[0]!r}"
            raise refuse(message, "Use the link ids of the network.", field="changes")
        rows = [self.row_of[name] for name in names]
        if "turn" in entry and self.head[rows[0]] != self.tail[rows[1]]:
            raise refuse(
                f"link {names[0]} does not lead to link {names[1]}",
                f"Name a turn's two links in order. The reverse of a two-way link ends in {REVERSE_SUFFIX}.",
                field="changes",
            )
        if entry.keys() & {"lanes", "capacity_vph", "speed_kph", "reserved_lanes"} and any(
            self.connector[k] for k in rows
        ):
            raise refuse(
                "a connector has no lanes, capacity or speed", "Close it, or name a road.", field="changes"
            )
        return rows

    def one_way_notes(self, changed: set[int]) -> list[Diagnostic]:
        """Warn of the two-way links whose other direction no change names."""
        pairs = []
        for row in sorted(changed):
            name = self.ids[row]
            while (other := self.row_of.get(name := name + REVERSE_SUFFIX)) is not None:
                if (self.tail[other], self.head[other]) == (self.head[row], self.tail[row]):
                    if other not in changed:
                        pairs.append(f"{self.ids[row]!r} (the other is {name!r})")
                    break
        listed = ", ".join(pairs[:5]) + (f" and {len(pairs) - 5:,} more" if len(pairs) > 5 else "")
        message = f"only one direction of a two-way road changes: {listed}"
        remedy = "To change both, name both."
        return [Diagnostic(message, field="changes", remedy=remedy, severity="warning")] if pairs else []


class Timetable(NamedTuple):
    """The changes of `Supply`, each in order of time, and the lanes that the user's tables show."""

    links: Array
    movements: Array
    speeds: Array  # by link, and then in order of time
    shown: list[tuple[int, int, int]]  # step, row of `Network.links`, lanes; 0 while it is closed


def plan_changes(streets: Streets, settings: Settings, cut: Cut) -> Timetable:
    """A change begins and ends with a step. A closure covers every step that it touches."""
    network, roads, step_s = streets.network, streets.roads, settings.step
    by_row, closed = defaultdict(list), defaultdict(list)
    for change in network.road_changes:
        by_row[change.row].append(change)
    link_changes = []
    speeds = []
    shown = []
    before, after = (
        streets.user_movements[end].to_numpy()[streets.passages] for end in ("from_row", "to_row")
    )
    movement_of = np.repeat(np.arange(len(streets.from_link)), np.diff(streets.first_passage))
    timed = bool(by_row or network.turn_bans)
    into, out_of = (_places(rows if timed else rows[:0]) for rows in (after, before))
    for row, changes in by_row.items():
        road = roads.of_row[row]
        link = streets.link_of_road[road]
        stages = _stages(network, row, changes, step_s)
        shown += [(start, row, lanes * is_open) for (start, _), is_open, lanes, *_ in stages if link != NONE]
        if link != NONE and roads.first_row[road] != row:
            continue  # the pieces of a chain change alike
        enters = movement_of[[*into.get(row, ()), *(out_of.get(row, ()) if road == NONE else ())]].tolist()
        for span, is_open, lanes, capacity_vph, speed_mps in stages:
            for movement in enters if not is_open else ():
                closed[movement].append(span)
            if link != NONE:
                capacity = capacity_vph * capacity_factors(settings, np.array(speed_mps)) * step_s / 3600
                link_changes.append((span[0], link, lanes, float(capacity)))
        if link != NONE:
            timed_mps = [(start, speed_mps) for (start, _), *_, speed_mps in stages]
            speeds += _timed_speeds(streets, settings, cut, link, timed_mps)
    for ban in network.turn_bans:
        for movement in [movement_of[k] for k in out_of.get(ban.turn[0], ()) if after[k] == ban.turn[1]]:
            closed[movement].append((_step(ban.start_s, step_s), _step(ban.end_s, step_s, up=True)))

    movement_changes = []
    for movement, spans in closed.items():
        closing, opening = (Counter(span[end] for span in spans) for end in (0, 1))
        closures = 0
        for step in sorted({*closing, *opening} - {_NEVER}):
            was_closed = closures > 0
            closures += closing[step] - opening[step]
            if was_closed != (closures > 0):
                movement_changes.append((step, movement, not was_closed))
    return Timetable(
        np.array(sorted(link_changes), records.LINK_CHANGE),
        np.array(sorted(movement_changes), records.MOVEMENT_CHANGE),
        np.array(sorted(speeds), records.SPEED),
        shown,
    )


def lane_notes(network: Network, step_s: float) -> list[Diagnostic]:
    """Warn of streets whose two directions together get more lanes than they were built with."""
    by_row = defaultdict(list)
    for change in network.road_changes:
        by_row[change.row].append(change)
    links = network.links
    lanes, ids = links["lanes"].to_numpy(), links["link_id"].to_numpy(object)
    widened = sorted({c.row for c in network.road_changes if (c.lanes or 0) > lanes[c.row]})
    tail, head = (links[end].to_numpy() for end in ("from_node", "to_node"))

    def lanes_at(row: int, step: int) -> int:
        stages = _stages(network, row, by_row[row], step_s)
        return next((own * is_open for (a, b), is_open, own, *_ in stages if a <= step < b), lanes[row])

    found = {}
    for row in widened:
        opposite = np.flatnonzero(
            (tail == head[row]) & (head == tail[row]) & ~links["connector"].to_numpy(bool)
        )
        if len(opposite) != 1:
            continue
        street = row, int(opposite[0])
        built = lanes[list(street)].sum()
        starts = {span[0] for each in street for span, *_ in _stages(network, each, by_row[each], step_s)}
        for step in sorted(starts):
            if (given := sum(lanes_at(each, step) for each in street)) > built:
                names = f"links {ids[min(street)]} and {ids[max(street)]}"
                found[frozenset(street)] = (
                    f"{names} get {given} lanes of their {built} at {step * step_s:,.0f} s"
                )
                break
    if not found:
        return []
    more = f" (such streets: {len(found):,})" if len(found) > 1 else ""
    message = f"the timetable gives out more lanes than a street has: {next(iter(found.values()))}{more}"
    remedy = "To reverse a lane, take it from the other direction for the same time."
    return [Diagnostic(message, field="changes", remedy=remedy, severity="warning")]


def _timed_speeds(
    streets: Streets, settings: Settings, cut: Cut, link: int, stages: list[tuple[int, float]]
) -> list[tuple[int, int, float]]:
    """Give a link's rows of speeds, from the step at which each begins. The first is the built one."""
    road = streets.link_road[link]
    rows = [(link, -1, cut.free_steps[link] * records.TICKS_PER_STEP)]
    for step, speed_mps in stages:
        steps = streets.roads.length_m[road] / speed_mps / settings.step
        if settings.geometry == "paper":
            steps = cut.free_steps[link] + np.round(steps - streets.roads.time_s[road] / settings.step)
        ticks = np.clip(steps, cut.cells[link], MAX_STEPS // 2) * records.TICKS_PER_STEP
        if abs(ticks - rows[-1][2]) >= 0.5:
            rows.append((link, step, ticks))
    return rows if len(rows) > 1 else []


def _places(values: Array) -> dict[int, Array]:
    """Give the places at which each value stands."""
    return dict(pd.Series(values).groupby(values).indices)


def _step(time_s: float, step_s: float, up: bool = False) -> int:
    steps = min(time_s / step_s, _NEVER)
    return int(np.ceil(steps - 1e-9) if up else np.floor(steps + 1e-9))


def _stages(
    network: Network, row: int, changes: list[Change], step_s: float
) -> list[tuple[Span, bool, int, float, float]]:
    """Give a link's day in stretches: whether it is open, its lanes, its capacity and its speed."""
    built = [network.links[name].iat[row] for name in _VALUES]
    spans = [
        (_step(c.start_s, step_s), _step(c.end_s, step_s, up=c.lanes == 0 or c.capacity_vph == 0))
        for c in changes
    ]
    steps, stages = sorted({_NEVER}.union(*spans)), []
    columns = [_in_force(steps, spans, [getattr(change, name) for change in changes]) for name in _VALUES]
    for span, *values in zip(pairwise(steps), *columns, strict=True):
        values = [usual if value is None else value for value, usual in zip(values, built, strict=True)]
        lanes, capacity_vph, speed_mps = (value or usual for value, usual in zip(values, built, strict=True))
        stages.append((span, all(values[:2]), int(lanes), float(capacity_vph), float(speed_mps)))
    return stages


def _in_force(steps: list[int], spans: list[Span], values: list[Any]) -> list[Any]:
    """Give the value from each step to the next: that of the last span that covers it and has one."""
    starting = defaultdict(list)
    for k, (first, _) in enumerate(spans):
        if values[k] is not None:
            starting[first].append(k)
    begun: list[int] = []  # a heap of negated places, so the last is on top
    found = []
    for step in steps[:-1]:
        for k in starting.get(step, ()):
            heapq.heappush(begun, -k)
        while begun and spans[-begun[0]][1] <= step:
            heapq.heappop(begun)
        found.append(values[-begun[0]] if begun else None)
    return found
