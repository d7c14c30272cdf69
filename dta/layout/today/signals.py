"""Turn fixed-time plans into green windows, and make a default plan where a network has none."""

from typing import NamedTuple

import numpy as np

from dta.layout.controls import chosen_controls
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading import records
from dta.loading.records import Supply
from dta.network.model import SignalPlan
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Problem

CLEARANCE_S = 4.0
_OPPOSITE = -np.cos(np.radians(45))  # approaches within 45 degrees of head-on share a phase


class Stage(NamedTuple):
    """A phase, in terms of moves."""

    green_s: float
    clearance_s: float
    moves: frozenset[int]


class Timing(NamedTuple):
    """The plan of one intersection."""

    offset_s: float
    stages: tuple[Stage, ...]
    by_flow: bool  # its greens follow the assigned flows


def default_timing(streets: Streets, moves: Array, cycle_s: float, by_flow: bool) -> Timing:
    """Give each pair of opposite approaches a phase, with green in proportion to the wider one's capacity."""
    legs, road = streets.legs, streets.from_road[moves]
    leg = legs.at_head[road]
    angle = dict(zip(leg.tolist(), np.nan_to_num(legs.head_angle[road]).tolist(), strict=True))
    whole = streets.roads.capacity_vph[road] / legs.head_share[road]
    capacity = dict(zip(leg.tolist(), np.round(whole, 6).tolist(), strict=True))
    # Among equals the street nearer to east-west goes first, as it then does at its next intersection.
    waiting = sorted(angle, key=lambda k: (-capacity[k], round(abs(np.sin(angle[k])), 6), k))
    groups = []
    while waiting:
        group = [waiting.pop(0)]
        facing = [(np.cos(angle[k] - angle[group[0]]), k) for k in waiting]
        if opposite := [pair for pair in facing if pair[0] <= _OPPOSITE]:
            group.append(min(opposite)[1])
            waiting.remove(group[1])
        groups.append(group)
    clearance_s = min(CLEARANCE_S, cycle_s / 2 / len(groups)) if len(groups) > 1 else 0.0
    share = (cycle_s - clearance_s * len(groups)) / sum(capacity[group[0]] for group in groups)
    stages = (
        Stage(share * capacity[group[0]], clearance_s, frozenset(moves[np.isin(leg, group)].tolist()))
        for group in groups
    )
    return Timing(0.0, tuple(stages), by_flow)


def _given_timing(
    streets: Streets, turns: list[tuple[int, int]], moves: Array, plan: SignalPlan, by_flow: bool
) -> Timing:
    """A move has green when the movement that it makes at the plan's node has."""
    made = {move: {turns[k] for k in streets.passage(move).tolist()} for move in moves.tolist()}
    stages = (
        Stage(p.green_s, p.clearance_s, frozenset(k for k in made if not made[k].isdisjoint(p.movements)))
        for p in plan.phases
    )
    return Timing(plan.offset_s, tuple(stages), by_flow)


def moves_by_node(streets: Streets, wanted: Array) -> dict[int, Array]:
    """Give the moves from roads at each intersection that is `wanted`."""
    node = streets.link_node[streets.from_link]
    moves = np.flatnonzero(wanted[node] & (streets.from_road != NONE))
    groups = np.split(moves, np.flatnonzero(np.diff(node[moves])) + 1) if moves.size else []
    return {int(node[group[0]]): group for group in groups}


def find_timings(
    streets: Streets, settings: Settings, control: Array, lights: set[int]
) -> tuple[dict[int, Timing], list[Problem]]:
    """Give the plan of each intersection with lights, whose control becomes `signals`.

    Under `existing` those have a plan or are in `lights`. Under `signals`, one without becomes FCFS.
    """
    network, junction = streets.network, streets.junction
    plans = {int(junction[node]): plan for node, plan in network.signal_plans.items()}
    chosen = {int(junction[node]) for node in chosen_controls(network, settings)}
    has_lights = np.isin(np.arange(len(control)), [*lights, *plans])
    as_today = (control == records.EXISTING) & has_lights
    at_signals = moves_by_node(streets, (control == records.SIGNALS) | as_today)
    rows = (streets.movements[end].tolist() for end in ("from_row", "to_row"))
    turns = list(zip(*rows, strict=True)) if at_signals and plans else []
    timings, by_flow = {}, settings.retime_signals
    for node, moves in at_signals.items():
        if node in plans:
            timings[node] = _given_timing(streets, turns, moves, plans[node], by_flow)
        elif as_today[node] or node in chosen or (streets.legs.crossing[node] and not plans):
            timings[node] = default_timing(streets, moves, settings.signal_cycle_s, by_flow or as_today[node])
    control[control == records.SIGNALS] = records.FCFS
    control[list(timings)] = records.SIGNALS

    notes = []
    if defaults := sum(not timing.by_flow and node not in plans for node, timing in timings.items()):
        message = f"intersections with the default signal plan of {settings.signal_cycle_s:g} s: {defaults}"
        notes.append(Problem(message, remedy="Set signal_cycle_s to change it.", severity="assumption"))
    if timed := sum(bool(timing.by_flow) and node not in plans for node, timing in timings.items()):
        message = f"lights without a plan are timed by Webster's rule from the assigned flows: {timed}"
        notes.append(Problem(message, remedy="Give their plans to use those.", severity="assumption"))
    served = {move for timing in timings.values() for s in timing.stages if s.green_s > 0 for move in s.moves}
    if unlisted := sum(k not in served and streets.to_link[k] >= 0 for n in timings for k in at_signals[n]):
        message = f"{unlisted} turns are in no phase of their signal plan; they go when their approach does"
        notes.append(Problem(message, severity="assumption"))
    return timings, notes


class _Signals:
    """Collects one signal for each set of phases in which something has green."""

    def __init__(self, step_s: float) -> None:
        self.step_s = step_s
        self.signals: list[tuple[float, float, float, int, int]] = []
        self.windows: list[tuple[float, float]] = []

    def add(self, timing: Timing, green_in: set[int]) -> int:
        if not green_in:
            return NONE
        first, start, stages = len(self.windows), 0.0, timing.stages
        for index, stage in enumerate(stages):
            if index in green_in:
                runs_on = (index + 1) % len(stages) in green_in and len(stages) > 1
                length_s = stage.green_s + (stage.clearance_s if runs_on else 0.0)
                self.windows.append((start, length_s / self.step_s))
            start += (stage.green_s + stage.clearance_s) / self.step_s
        green = sum(length for _, length in self.windows[first:])
        offset = timing.offset_s / self.step_s % start - start
        self.signals.append((start, offset, green, first, len(self.windows)))
        return len(self.signals) - 1


def with_signals(supply: Supply, timings: dict[int, Timing], step_s: float) -> Supply:
    """Point links, lanes, moves and conflicts at their signals.

    An approach or a lane has green whenever one of its movements has. A movement that the plan leaves out
    follows its approach, and an approach that it leaves out is never stopped.
    """
    links, moves, lanes, conflicts = (
        a.copy() for a in (supply.links, supply.moves, supply.lanes, supply.conflicts)
    )
    signals, pairs = _Signals(step_s), supply.pairs
    reversible = {
        *pairs["forward"].tolist(),
        *pairs["backward"].tolist(),
        *supply.link_changes["link"].tolist(),
    }  # a turn may lose its own lane
    for index in np.flatnonzero(np.isin(links["node"], list(timings)) & ~links["is_origin"]).tolist():
        link = links[index]
        timing, own = timings[link["node"]], range(link["first_move"], link["end_move"])
        green_in = {
            move: {k for k, stage in enumerate(timing.stages) if stage.green_s > 0 and move in stage.moves}
            for move in own
        }
        any_green = set().union(*green_in.values())
        link["signal"] = signals.add(timing, any_green)
        for move in own:
            moves["signal"][move] = (
                NONE if green_in[move] == any_green else signals.add(timing, green_in[move])
            )
        for lane in range(link["marked_lanes"]):
            users = [move for move in own if moves["lanes"][move] >> lane & 1 or index in reversible]
            shown = set().union(*(green_in[move] or any_green for move in users))
            lanes["signal"][link["first_lane"] + lane] = signals.add(timing, shown)
    moves["limited"] |= moves["signal"] != NONE
    # The flow of a move is averaged over red and green, and those who give way meet it during the green.
    timed = np.array(signals.signals, records.SIGNAL)
    conflicts["signal"] = signal_of(links, moves)[conflicts["move"]]
    conflicts["per_green"] = np.append(timed["cycle"] / timed["green"], 1.0)[conflicts["signal"]]
    windows = np.array(signals.windows, records.WINDOW)
    return supply._replace(
        links=links, moves=moves, lanes=lanes, conflicts=conflicts, signals=timed, windows=windows
    )


def signal_of(links: Array, moves: Array) -> Array:
    """Give the signal that each move obeys: its own, else its link's, else NONE."""
    return np.where(moves["signal"] != NONE, moves["signal"], links["signal"][moves["from_link"]])
