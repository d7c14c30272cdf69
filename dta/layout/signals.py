"""Turn fixed-time plans into green windows, and make a default plan where a network has none."""

from typing import NamedTuple

import numpy as np

from dta.layout.controls import chosen_controls
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading import records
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
    given: bool  # by the network's files


def default_timing(streets: Streets, moves: Array, cycle_s: float) -> Timing:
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
    return Timing(0.0, tuple(stages), False)


def _given_timing(streets: Streets, turns: list[tuple[int, int]], moves: Array, plan: SignalPlan) -> Timing:
    """A move has green when the movement that it makes at the plan's node has."""
    made = {move: {turns[k] for k in streets.passage(move).tolist()} for move in moves.tolist()}
    stages = (
        Stage(p.green_s, p.clearance_s, frozenset(k for k in made if not made[k].isdisjoint(p.movements)))
        for p in plan.phases
    )
    return Timing(plan.offset_s, tuple(stages), True)


def moves_by_node(streets: Streets, wanted: Array) -> dict[int, Array]:
    """Give the moves from roads at each intersection that is `wanted`."""
    node = streets.link_node[streets.from_link]
    moves = np.flatnonzero(wanted[node] & (streets.from_road != NONE))
    groups = np.split(moves, np.flatnonzero(np.diff(node[moves])) + 1) if moves.size else []
    return {int(node[group[0]]): group for group in groups}


def find_timings(
    streets: Streets, settings: Settings, control: Array
) -> tuple[dict[int, Timing], list[Problem]]:
    """Give the plan of each intersection with lights. One that is left without a plan becomes FCFS."""
    network, junction = streets.network, streets.junction
    plans = {int(junction[node]): plan for node, plan in network.signal_plans.items()}
    chosen = {int(junction[node]) for node in chosen_controls(network, settings)}
    at_signals = moves_by_node(streets, control == records.SIGNALS)
    rows = (streets.movements[end].tolist() for end in ("from_row", "to_row"))
    turns = list(zip(*rows, strict=True)) if at_signals and plans else []
    timings = {}
    for node, moves in at_signals.items():
        if node in plans:
            timings[node] = _given_timing(streets, turns, moves, plans[node])
        elif node in chosen or (streets.legs.crossing[node] and not plans):
            timings[node] = default_timing(streets, moves, settings.signal_cycle_s)
    control[(control == records.SIGNALS) & ~np.isin(np.arange(len(control)), list(timings))] = records.FCFS

    notes = []
    if defaults := sum(not timing.given for timing in timings.values()):
        message = f"intersections with the default signal plan of {settings.signal_cycle_s:g} s: {defaults}"
        notes.append(Problem(message, remedy="Set signal_cycle_s to change it.", severity="assumption"))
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


def set_signals(
    timings: dict[int, Timing], step_s: float, links: Array, moves: Array, lanes: Array, pairs: Array
) -> tuple[Array, Array]:
    """Point links, lanes and moves at their signals, and give the signals and their windows.

    An approach or a lane has green whenever one of its movements has. A movement that the plan leaves out
    follows its approach, and an approach that it leaves out is never stopped.
    """
    signals = _Signals(step_s)
    reversible = {*pairs["forward"].tolist(), *pairs["backward"].tolist()}  # a turn may lose its own lane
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
            moves["signal"][move] = NONE if green_in[move] == any_green else signals.add(timing, green_in[move])
        for lane in range(link["marked_lanes"]):
            users = [move for move in own if moves["lanes"][move] >> lane & 1 or index in reversible]
            shown = set().union(*(green_in[move] or any_green for move in users))
            lanes["signal"][link["first_lane"] + lane] = signals.add(timing, shown)
    moves["limited"] = (moves["signal"] != NONE) | (moves["headway"] > 0) | (moves["throat"] != NONE)
    return np.array(signals.signals, records.SIGNAL), np.array(signals.windows, records.WINDOW)
