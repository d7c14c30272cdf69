"""`dta check`: list every problem of a network, then summarise it."""

import argparse
from typing import TYPE_CHECKING

from dta.cli import OK
from dta.cli.flags import add_source, given_settings
from dta.formats.tables.reading import counted
from dta.scenario import find_scenario

if TYPE_CHECKING:
    from dta.assignment.problem import Prepared

_LISTED_PAIRS = 10
_REASONS = {"intrazonal": "Trips inside their zone", "no path": "Trips with no path"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument(
        "--all", action="store_true", help="list every pair of zones whose trips are not loaded"
    )


def execute(args: argparse.Namespace) -> int:
    scenario = find_scenario(args.source).override(**given_settings(args))

    from dta.engine import prepare
    from dta.support.jit import announce_compiling

    with announce_compiling():
        problem = prepare(*scenario.read())
    notes = problem.notes
    lines = [f"{note.severity}: {note}" for note in notes]
    lines += ["", str(scenario.network), *_summary(problem), *_unassigned(problem, args.all), ""]
    warnings = sum(note.severity == "warning" for note in notes)
    lines.append(
        f"No errors, {counted(warnings, 'warning')}, {counted(len(notes) - warnings, 'assumption')}."
    )
    print("\n".join(lines).lstrip("\n"))
    return OK


def _summary(problem: "Prepared") -> list[str]:
    facts, network, demand = problem.facts, problem.project.network, problem.project.demand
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


def _unassigned(problem: "Prepared", everything: bool) -> list[str]:
    lines = []
    for reason, title in _REASONS.items():
        rows = problem.unassigned[problem.unassigned.reason == reason]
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
