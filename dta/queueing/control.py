"""What a control may do at one node, as a finite list of layouts.

A layout is a lane allocation (equation 2) or a signal phase (equation 22). Within one layout the feasible
flows `y` are those with `load @ y <= 1` that use no closed turn (equation 4). The simulation picks the best
layout at each step; the exact limit mixes them.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dta.queueing.network import Link, Turn
from dta.support.errors import Diagnostic, InputError, refuse
from dta.support.fields import BadValue, choice, number, setting
from dta.support.limits import MAX_LANES

CONTROLS = ("signals", "aim", "aim-dlr")
MAX_LAYOUTS = 20_000

# Why a turn is closed in a layout.
NO_ENTRY_LANE, NO_EXIT_LANE, RED = 1, 2, 4


class TooManyLayouts(InputError):
    """A node has more layouts than can be listed."""


def check_fields(record: Any) -> None:
    """Run the checks of a frozen dataclass of `setting`s, and keep the values in their normal form."""
    for field in dataclasses.fields(record):
        try:
            object.__setattr__(record, field.name, field.metadata["check"](getattr(record, field.name)))
        except BadValue as bad:
            raise refuse(*bad.args, field=field.name) from None


@dataclass(frozen=True)
class Control:
    """The max-pressure control of every node, and the limits within which it acts."""

    name: str = setting("aim-dlr", choice(*CONTROLS), "Signals, reservations, or those with lane reversal.")
    _: dataclasses.KW_ONLY
    step_s: float = setting(15.0, number(1, 600), "Time between two decisions.")
    lost_time_s: float = setting(0.0, number(0, 600), "Time that signals lose in each step.")
    min_lanes: int = setting(
        1,
        number(0, MAX_LANES, whole=True),
        "Fewest lanes left to a direction. At 0, one with a queue keeps 1.",
    )
    region_cost: str = setting(
        "movement", choice("approach", "movement"), "What a vehicle is charged in a conflict region."
    )

    def __post_init__(self) -> None:
        check_fields(self)
        if self.lost_time_s >= self.step_s:
            remedy = f"Give less than the step of {self.step_s:g} s."
            raise refuse("it leaves no green time", remedy, field="lost_time_s")


class Layouts(NamedTuple):
    """The layouts of one node. The first has the lanes as built, so it wins a tie."""

    load: np.ndarray  # layout, resource, turn: the share of a region or link end that 1 veh/h takes
    closed: np.ndarray  # layout, turn: 0 if open, else the reasons


def node_layouts(links: Mapping[str, Link], turns: Sequence[Turn], control: Control) -> Layouts:
    """List the layouts of the node that has `turns`."""
    entry_lanes, exit_lanes = _lane_allocations(links, turns, control)
    closed = NO_ENTRY_LANE * (entry_lanes == 0) + NO_EXIT_LANE * (exit_lanes == 0)
    entry_load = 1 / (np.maximum(entry_lanes, 1) * [links[turn.entry].capacity_vph for turn in turns])
    exit_load = 1 / (np.maximum(exit_lanes, 1) * [links[turn.exit].capacity_vph for turn in turns])
    region_load = np.maximum(entry_load, exit_load) if control.region_cost == "movement" else entry_load

    if control.name == "signals":
        region_load = region_load / (1 - control.lost_time_s / control.step_s)
    rows = [region_load * [r in turn.regions for turn in turns] for r in _regions(turns)]
    rows += [entry_load * [turn.entry == i for turn in turns] for i in dict.fromkeys(t.entry for t in turns)]
    rows += [exit_load * [turn.exit == j for turn in turns] for j in dict.fromkeys(t.exit for t in turns)]
    load = np.stack(_undominated(rows), axis=1)

    if control.name == "signals":
        phases = list(itertools.islice(_phases(turns), MAX_LAYOUTS + 1))
        _check_count(len(phases), turns[0].node, "signal phases")
        closed = np.array([[0 if m in phase else RED for m in range(len(turns))] for phase in phases])
        load = np.repeat(load, len(phases), axis=0)
    return Layouts(load, closed.astype(np.int8))


def _regions(turns: Sequence[Turn]) -> list[int]:
    return sorted({region for turn in turns for region in turn.regions})


def _undominated(rows: list[np.ndarray]) -> list[np.ndarray]:
    """Drop each resource that an earlier one makes redundant, as regions do a crossroads' link ends."""
    kept: list[np.ndarray] = []
    for row in rows:
        if not any((row <= other).all() for other in kept):
            kept.append(row)
    return kept


def _lane_allocations(
    links: Mapping[str, Link], turns: Sequence[Turn], control: Control
) -> tuple[np.ndarray, np.ndarray]:
    """Give the lanes at each turn's entry and exit under every allocation (equation 2)."""
    entries = dict.fromkeys(turn.entry for turn in turns)
    exits = dict.fromkeys(turn.exit for turn in turns)
    # Each road is named after its link that enters the node, which need not have a turn.
    roads = dict.fromkeys([*entries, *(links[name].opposite for name in exits)])
    choices: dict[str | None, list[int]] = {}
    for name in roads if control.name == "aim-dlr" else ():
        if name is not None and (opposite := links[name].opposite) is not None:
            built, other = links[name].lanes, links[opposite].lanes
            fewest = min(control.min_lanes, built)
            most = built + other - min(control.min_lanes, other)
            if name in entries and opposite in exits:
                choices[name] = sorted(range(fewest, most + 1), key=lambda lanes: abs(lanes - built))
            else:  # one direction is unused and gives up all that it may
                choices[name] = list(dict.fromkeys([built, most if name in entries else fewest]))
    _check_count(math.prod(map(len, choices.values())), turns[0].node, "lane allocations")
    table = np.array(list(itertools.product(*choices.values())), np.int64)
    gained = dict(zip(choices, (table - table[0]).T, strict=True))
    none = np.zeros(len(table), np.int64)
    return (
        np.stack([links[t.entry].lanes + gained.get(t.entry, none) for t in turns], axis=1),
        np.stack([links[t.exit].lanes - gained.get(links[t.exit].opposite, none) for t in turns], axis=1),
    )


def _phases(turns: Sequence[Turn]) -> Iterator[frozenset[int]]:
    """Yield each set of turns that share no region and to which no turn can be added (equation 22)."""
    regions = _regions(turns)
    always = frozenset(m for m, turn in enumerate(turns) if not turn.regions)

    def extend(green: frozenset[int], taken: set[int], idle: set[int]) -> Iterator[frozenset[int]]:
        if any(turn.regions and idle.issuperset(turn.regions) for turn in turns):
            return
        decided = taken | idle
        region = next((r for r in regions if r not in decided), None)
        if region is None:
            yield green
            return
        for m, turn in enumerate(turns):
            if region in turn.regions and decided.isdisjoint(turn.regions):
                yield from extend(green | {m}, taken.union(turn.regions), idle)
        yield from extend(green, taken, idle | {region})

    return extend(always, set(), set())


def _check_count(count: int, node: str, what: str) -> None:
    if count > MAX_LAYOUTS:
        message = f"node {node!r} has more than {MAX_LAYOUTS:,} {what}"
        raise TooManyLayouts(Diagnostic(message, remedy="Give it fewer lanes or roads, or raise min_lanes."))
