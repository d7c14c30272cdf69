"""Turn what changes with the time of day into the steps at which links and moves change."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dta.layout.cells import Cut
from dta.layout.mixed import capacity_factors
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading import records
from dta.network.model import Change, Network, Project, TurnBan
from dta.settings.reading import LATEST_S
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.limits import MAX_STEPS

Span = tuple[int, int]  # the first step, and the one after the last
_NEVER = MAX_STEPS + 1


def with_changes(project: Project, settings: Settings) -> Project:
    """Add the scenario's `changes` to those of the network's files, over which they win."""
    if not settings.changes:
        return project
    network, changes, bans = project.network, [], []
    for entry in settings.changes:
        rows, times = _rows(network, entry), (entry.get("from", 0.0), entry.get("to", float(LATEST_S)))
        if "turn" in entry:
            bans.append(TurnBan((rows[0], rows[1]), *times))
        else:
            lanes, speed_kph = 0 if entry.get("closed") else entry.get("lanes"), entry.get("speed_kph")
            changes += [
                Change(row, *times, lanes, entry.get("capacity_vph"), speed_kph and speed_kph / 3.6)
                for row in rows
            ]
    network = replace(network, changes=(*network.changes, *changes), turn_bans=(*network.turn_bans, *bans))
    return replace(project, network=network)


def _rows(network: Network, entry: dict[str, Any]) -> list[int]:
    links = network.links
    row_of = {name: row for row, name in enumerate(links["link_id"].tolist())}
    names = entry.get("links") or entry["turn"]
    if unknown := [name for name in names if name not in row_of]:
        raise refuse(f"there is no link {unknown[0]!r}", "Use the link ids of the network.", field="changes")
    rows = [row_of[name] for name in names]
    if "turn" in entry and links["to_node"].iloc[rows[0]] != links["from_node"].iloc[rows[1]]:
        raise refuse(
            f"link {names[0]} does not lead to link {names[1]}",
            "Name a turn's two links in order.",
            field="changes",
        )
    if entry.keys() & {"lanes", "capacity_vph", "speed_kph"} and links["connector"].iloc[rows].any():
        raise refuse(
            "a connector has no lanes, capacity or speed", "Close it, or name a road.", field="changes"
        )
    return rows


class Timetable(NamedTuple):
    """The changes of `Supply`, each in order of time, and the lanes that the user's tables show."""

    links: Array
    moves: Array
    shown: list[tuple[int, int, int]]  # step, row of `Network.links`, lanes; 0 while it is closed


def plan_changes(streets: Streets, settings: Settings, cut: Cut) -> Timetable:
    """A change begins and ends with a step. A closure covers every step that it touches."""
    network, roads, step_s = streets.network, streets.roads, settings.step
    by_row, closed = defaultdict(list), defaultdict(list)
    for change in network.changes:
        by_row[change.row].append(change)
    link_changes, slowed, shown = [], defaultdict(list), []
    before, after = (streets.movements[end].to_numpy()[streets.passages] for end in ("from_row", "to_row"))
    move_of = np.repeat(np.arange(len(streets.from_link)), np.diff(streets.first_passage))
    for row, changes in by_row.items():
        road = roads.of_row[row]
        link, stages = streets.link_of_road[road], _stages(network, row, changes, step_s)
        shown += [(start, row, lanes * is_open) for (start, _), is_open, lanes, *_ in stages if link != NONE]
        if link != NONE and roads.first_row[road] != row:
            continue  # the pieces of a chain change alike
        enters = (after == row) | ((before == row) & (road == NONE))
        for span, is_open, lanes, capacity_vph, speed_mps in stages:
            for move in move_of[enters].tolist() if not is_open else ():
                closed[move].append(span)
            if link != NONE:
                capacity = capacity_vph * capacity_factors(settings, np.array(speed_mps)) * step_s / 3600
                link_changes.append((span[0], link, lanes, float(capacity)))
                added = (roads.length_m[road] / speed_mps - roads.time_s[road]) / step_s
                added = np.round(added) if settings.geometry == "paper" else added
                for move in np.flatnonzero(streets.from_link == link).tolist():
                    ticks = max(
                        cut.free_ticks[move] + round(added * records.TICKS), cut.cells[link] * records.TICKS
                    )
                    slowed[move].append((span[0], min(ticks, MAX_STEPS // 2 * records.TICKS)))
    for ban in network.turn_bans:
        for move in move_of[(before == ban.turn[0]) & (after == ban.turn[1])].tolist():
            closed[move].append((_step(ban.start_s, step_s), _step(ban.end_s, step_s, up=True)))

    move_changes = []
    for move in {*closed, *slowed}:
        state = int(cut.free_ticks[move]), False
        for step in sorted({step for step, _ in slowed[move]}.union(*closed[move]) - {_NEVER}):
            ticks = next((ticks for since, ticks in reversed(slowed[move]) if since <= step), state[0])
            if state != (state := (ticks, any(start <= step < end for start, end in closed[move]))):
                move_changes.append((step, move, *state))
    return Timetable(
        np.array(sorted(link_changes), records.LINK_CHANGE),
        np.array(sorted(move_changes), records.MOVE_CHANGE),
        shown,
    )


def _step(time_s: float, step_s: float, up: bool = False) -> int:
    steps = min(time_s / step_s, _NEVER)
    return int(np.ceil(steps - 1e-9) if up else np.floor(steps + 1e-9))


def _stages(
    network: Network, row: int, changes: list[Change], step_s: float
) -> list[tuple[Span, bool, int, float, float]]:
    """Give a link's day in stretches: whether it is open, its lanes, its capacity and its speed."""
    built = network.links.iloc[row]
    spans = [
        (_step(c.start_s, step_s), _step(c.end_s, step_s, up=c.lanes == 0 or c.capacity_vph == 0))
        for c in changes
    ]
    steps, stages = sorted({_NEVER}.union(*spans)), []
    for start, end in pairwise(steps):
        values = {name: built[name] for name in ("lanes", "capacity_vph", "free_speed_mps")}
        for change, (first, last) in zip(changes, spans, strict=True):
            if first <= start < last:
                values |= {
                    name: getattr(change, name) for name in values if getattr(change, name) is not None
                }
        is_open = values["lanes"] != 0 and values["capacity_vph"] != 0
        lanes, capacity_vph, speed_mps = (value or built[name] for name, value in values.items())
        stages.append(((start, end), is_open, int(lanes), float(capacity_vph), float(speed_mps)))
    return stages
