"""Turn fixed-time plans into green windows, and make a default plan where a network has none."""

import numpy as np
import pandas as pd

from dta.layout.controls import chosen_controls
from dta.layout.movements import NONE
from dta.layout.regions import Legs
from dta.loading import records
from dta.network.model import Network, Phase, SignalPlan
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import Problem

_CLEARANCE_S = 4.0
_OPPOSITE = -np.cos(np.radians(45))  # approaches within 45 degrees of head-on share a phase


def default_plan(turns: list[tuple[int, int]], angle: Array, capacity: Array, cycle_s: float) -> SignalPlan:
    """Give each pair of opposite approaches a phase, with green in proportion to the wider one's capacity."""
    waiting = sorted({entry for entry, _ in turns}, key=lambda row: (-capacity[row], row))
    groups = []
    while waiting:
        group = [waiting.pop(0)]
        facing = [(np.cos(angle[row] - angle[group[0]]), row) for row in waiting]
        if opposite := [pair for pair in facing if pair[0] <= _OPPOSITE]:
            group.append(min(opposite)[1])
            waiting.remove(group[1])
        groups.append(group)
    clearance_s = min(_CLEARANCE_S, cycle_s / 2 / len(groups)) if len(groups) > 1 else 0.0
    share = (cycle_s - clearance_s * len(groups)) / sum(capacity[group[0]] for group in groups)
    phases = (
        Phase(share * capacity[group[0]], clearance_s, tuple(turn for turn in turns if turn[0] in group))
        for group in groups
    )
    return SignalPlan(0.0, tuple(phases))


class _Timings:
    """Collects one signal for each set of phases in which something has green."""

    def __init__(self, step_s: float) -> None:
        self.step_s = step_s
        self.signals: list[tuple[float, float, float, int, int]] = []
        self.windows: list[tuple[float, float]] = []

    def add(self, plan: SignalPlan, green_in: set[int]) -> int:
        first, start = len(self.windows), 0.0
        for index, phase in enumerate(plan.phases):
            if index in green_in:
                runs_on = (index + 1) % len(plan.phases) in green_in and len(plan.phases) > 1
                length_s = phase.green_s + (phase.clearance_s if runs_on else 0.0)
                self.windows.append((start, length_s / self.step_s))
            start += (phase.green_s + phase.clearance_s) / self.step_s
        green = sum(length for _, length in self.windows[first:])
        offset = plan.offset_s / self.step_s % start - start
        self.signals.append((start, offset, green, first, len(self.windows)))
        return len(self.signals) - 1


def time_signals(
    network: Network,
    settings: Settings,
    legs: Legs,
    control: Array,
    movements: pd.DataFrame,
    links: Array,
    moves: Array,
) -> tuple[Array, Array, list[Problem]]:
    """Point links and movements at their signals, and give the signals, their windows and notes.

    An approach has green whenever one of its movements has. A movement that the plan leaves out follows its
    approach, and an approach that it leaves out is never stopped. A node left without a plan becomes FCFS.
    """
    links["signal"] = moves["signal"] = NONE
    timings = _Timings(settings.step_s)
    chosen = chosen_controls(network, settings)
    capacity = (network.links["capacity_vph"] * network.links["lanes"]).to_numpy(float)
    before, after = movements["from_row"].to_numpy(), movements["to_row"].to_numpy()
    node_of, from_road = movements["node"].to_numpy(), movements["origin"].to_numpy() == NONE
    at_signal = np.flatnonzero(from_road & (control[node_of] == records.SIGNALS))
    planned, defaults, unlisted = set(), 0, 0
    for here in (
        np.split(at_signal, np.flatnonzero(np.diff(node_of[at_signal])) + 1) if at_signal.size else []
    ):
        node = int(node_of[here[0]])
        turns = list(zip(before[here].tolist(), after[here].tolist(), strict=True))
        plan = network.signal_plans.get(node)
        if plan is None and (node in chosen or (legs.crossing[node] and not network.signal_plans)):
            plan = default_plan(turns, legs.head_angle, capacity, settings.signal_cycle_s)
            defaults += 1
        if plan is None:
            continue
        planned.add(node)
        green_in = [
            {
                index
                for index, phase in enumerate(plan.phases)
                if phase.green_s > 0 and turn in phase.movements
            }
            for turn in turns
        ]
        for link in np.unique(moves["from_link"][here]):
            own = np.flatnonzero(moves["from_link"][here] == link)
            if any_green := set().union(*(green_in[k] for k in own)):
                links["signal"][link] = timings.add(plan, any_green)
            for k in own:
                unlisted += not green_in[k] and moves["to_link"][here[k]] >= 0
                if green_in[k] and green_in[k] != any_green:
                    moves["signal"][here[k]] = timings.add(plan, green_in[k])
    control[(control == records.SIGNALS) & ~np.isin(np.arange(len(control)), list(planned))] = records.FCFS

    notes = []
    if defaults:
        message = f"intersections with the default signal plan of {settings.signal_cycle_s:g} s: {defaults}"
        notes.append(Problem(message, remedy="Set signal_cycle_s to change it.", severity="assumption"))
    if unlisted:
        message = f"{unlisted} turns are in no phase of their signal plan; they go when their approach does"
        notes.append(Problem(message, severity="assumption"))
    return np.array(timings.signals, records.SIGNAL), np.array(timings.windows, records.WINDOW), notes
