"""Find every problem of a network and summarise it, without running it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dta.assignment.problem import AssignmentProblem
from dta.engine import prepare
from dta.formats.tables.reading import counted
from dta.scenario import Source, find_scenario
from dta.support.errors import Diagnostic, printable
from dta.support.jit import announce_compiling

_LISTED_PAIRS = 10
_REASONS = {"intrazonal": "Trips inside their zone", "no path": "Trips with no path"}


@dataclass(frozen=True, repr=False, eq=False)
class Findings:
    """What a check found. It prints as `dta check` does."""

    notes: tuple[Diagnostic, ...]  # warnings and assumptions
    summary: dict[str, Any]  # the size of the network and of its demand
    unassigned: pd.DataFrame  # origin, destination, reason, trips
    _overview: list[str] = field(default_factory=list)

    def text(self, *, all_pairs: bool = False) -> str:
        """Write the findings out, with the largest pairs of zones whose trips are not loaded, or all."""
        lines = [f"{note.severity}: {note}" for note in self.notes]
        lines += ["", *self._overview, *_unassigned(self.unassigned, all_pairs), ""]
        warnings = sum(note.severity == "warning" for note in self.notes)
        lines.append(
            f"No errors, {counted(warnings, 'warning')}, {counted(len(self.notes) - warnings, 'assumption')}."
        )
        return "\n".join(lines).lstrip("\n")

    def __repr__(self) -> str:
        return self.text()


def check(source: Source, **settings: Any) -> Findings:
    """Read a network and route its trips through the empty roads. An `InputError` lists all errors at once.

    The source and the settings are those of `run`.
    """
    scenario = find_scenario(source).override(**settings)
    with announce_compiling():
        problem = prepare(*scenario.read())
    overview = [printable(str(scenario.network)), *_summary(problem)]
    return Findings(tuple(problem.notes), problem.facts, problem.unassigned, overview)


def _summary(problem: AssignmentProblem) -> list[str]:
    facts = problem.facts
    network = problem.project.network
    demand = problem.project.demand
    roads = network.links[~network.links.connector]
    sizes = [counted(facts[f"{noun}s"], noun) for noun in ("zone", "intersection", "road", "connector")]
    speed_kph = roads.free_speed_mps.median() * 3.6
    rows = {
        "size": ", ".join(sizes),
        "roads": f"{roads.length_m.sum() / 1000:,.1f} km; median {roads.length_m.median():,.0f} m, "
        f"{speed_kph:.0f} km/h, {roads.capacity_vph.median():,.0f} veh/h per lane",
        "control": f"{counted(facts['reversible_pairs'], 'reversible pair')}, "
        f"{counted(len(network.signal_plans), 'signal plan')}, "
        f"{counted(len(network.banned_turns), 'banned turn')}",
        "details": f"{counted(int((network.nodes.ctrl_type == 'signal').sum()), 'node')} with lights, "
        f"{counted(sum(map(len, network.pockets.values())), 'turn pocket')}, "
        f"{counted(len(network.changes) + len(network.turn_bans), 'timed change')}",
        "rounding": f"{counted(facts['cells'], 'cell')} of {problem.settings.step_s:g} s change the roads' "
        f"free-flow time by {round(facts['road_time_added'], 3) + 0:+.1%}; "
        f"roads shorter than one cell: {facts['roads_under_one_cell']:,}",
        "trips": "none: add a demand file before a run",
    }
    if len(demand):
        rows["trips"] = (
            f"{facts['demand_trips']:,} from {_clock(demand.start_s.min())} to {_clock(demand.end_s.max())}: "
            f"{facts['trips']:,} to load, {facts['intrazonal_trips']:,} inside their zone, "
            f"{facts['unroutable_trips']:,} with no path"
        )
    return [f"  {name:<10}{text}" for name, text in rows.items()]


def _clock(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:02}:{minutes:02}"


def _unassigned(unassigned: pd.DataFrame, everything: bool) -> list[str]:
    lines = []
    for reason, title in _REASONS.items():
        rows = unassigned[unassigned.reason == reason]
        if len(rows):
            shown = rows.sort_values("trips", ascending=False, kind="stable")
            shown = shown if everything else shown.head(_LISTED_PAIRS)
            lines += [
                "",
                title,
                *(f"  {r.origin} to {r.destination}: {r.trips:,}" for r in shown.itertuples()),
            ]
            if len(shown) < len(rows):
                lines.append(f"  and {len(rows) - len(shown):,} more pairs; --all lists them")
    return lines
