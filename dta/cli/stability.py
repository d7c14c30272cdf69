"""`dta stability`: the largest demand of a crossroads, or the room to grow at each node of a finished run."""

import argparse
import dataclasses
import json
import math
import sys
from typing import Any

from dta.cli import OK
from dta.support.errors import Diagnostic, InputError, refuse

_FORMAT_VERSION = 1
_SHOWN = 15
_CELL_DEFAULTS: dict[str, Any] = {"step_s": 6.0, "region_cost": "approach"}  # those of dta run


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 70,20,10") from None


# Flag, the field that it sets, its type, its placeholder and its help.
_CROSSROADS = (
    ("--loaded", "loaded", str, "NB,SB", "approaches whose demand grows together (default: all four)"),
    ("--other-demand", "other_vph", float, "VPH", "fixed demand on each other approach (default: 0)"),
    ("--control", "name", str, "signals|aim|aim-dlr", "the intersection's control (default: aim-dlr)"),
    ("--lanes", "lanes", int, "N", "lanes in each direction (default: 2)"),
    ("--capacity", "capacity_vph", float, "VPH", "capacity of a lane (default: 1200)"),
    ("--shares", "shares", _numbers, "T,R,L", "through, right and left (default: 70,20,10)"),
    ("--min-lanes", "min_lanes", int, "N", "fewest lanes that reversal leaves a direction (default: 1)"),
    ("--lost-time", "lost_time_s", float, "S", "time that signals lose in each step (default: 0)"),
    ("--step", "step_s", float, "S", "time step (default: 15; for cells 6)"),
    ("--region-cost", "region_cost", str, "movement|approach", "default: movement; for cells approach"),
)
_SIMULATION = (
    ("--arrivals", "arrivals", str, "steady|poisson", "how vehicles arrive (default: steady)"),
    ("--seed", "seed", int, "N", "seed of the arrivals (default: 1)"),
    ("--duration", "duration_s", float, "S", "length of each simulation (default: 7200)"),
    ("--window", "window_s", float, "S", "length of the first and the last window (default: 900)"),
    ("--tolerance", "tolerance", float, "X", "share by which a stable queue may grow (default: 0.1)"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", nargs="?", metavar="DIR", help="a finished run; without it, a crossroads is studied"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    crossroads = parser.add_argument_group("the crossroads")
    crossroads.add_argument(
        "--method",
        choices=("exact", "queues", "cells"),
        help="a linear program (default), or a search by simulating point queues or cells",
    )
    simulation = parser.add_argument_group("with --method queues or cells")
    for group, flags in ((crossroads, _CROSSROADS), (simulation, _SIMULATION)):
        for flag, name, kind, metavar, about in flags:
            group.add_argument(flag, dest=name, type=kind, metavar=metavar, help=about)


def execute(args: argparse.Namespace) -> int:
    if args.result is None:
        try:
            _study_crossroads(args)
        except InputError as error:
            raise InputError(*map(_name_flag, error.problems)) from None
    else:
        _reject(
            args, (("--method", "method"), *_CROSSROADS, *_SIMULATION), "a finished run", "Leave one out."
        )
        _study_result(args)
    return OK


def _name_flag(problem: Diagnostic) -> Diagnostic:
    flags = {name: flag for flag, name, *_ in (*_CROSSROADS, *_SIMULATION)}
    return dataclasses.replace(problem, field=flags.get(problem.field or "", problem.field))


def _reject(args: argparse.Namespace, flags: Any, what: str, remedy: str) -> None:
    for flag, name, *_ in flags:
        if getattr(args, name) is not None:
            raise refuse(f"{flag} does not apply to {what}", remedy)


def _given(args: argparse.Namespace, record: Any) -> dict[str, Any]:
    values = {field.name: getattr(args, field.name, None) for field in dataclasses.fields(record)}
    return {name: value for name, value in values.items() if value is not None}


def _study_crossroads(args: argparse.Namespace) -> None:
    from dta.queueing.control import Control
    from dta.queueing.crossroads import Crossroads, Loading, exact_demand_vph, simulated_demand_vph
    from dta.queueing.search import RecurrenceTest

    method = args.method or "exact"
    crossroads, loading = Crossroads(**_given(args, Crossroads)), Loading(**_given(args, Loading))
    control = Control(**(_CELL_DEFAULTS if method == "cells" else {}) | _given(args, Control))
    records: list[Any] = [loading, crossroads, control]
    if method == "exact":
        _reject(args, _SIMULATION, "the exact method", "Add --method queues or --method cells.")
        vph = exact_demand_vph(crossroads, loading, control)
    else:
        from dta.queueing.cells import cell_demand_vph
        from dta.support.jit import announce_compiling

        test = RecurrenceTest(**_given(args, RecurrenceTest))
        records.append(test)
        with announce_compiling():
            search = cell_demand_vph if method == "cells" else simulated_demand_vph
            vph = search(crossroads, loading, control, test)

    if args.json:
        inputs = {name: value for record in records for name, value in dataclasses.asdict(record).items()}
        answer = {"max_demand_vph": _number(vph), "method": method, "control": inputs.pop("name")}
        _print_json(answer | inputs)
    elif math.isnan(vph):
        print(f"No demand is stable: {loading.other_vph:g} veh/h on each other approach is already too much.")
    else:
        others = f", with {loading.other_vph:g} on each other approach" if loading.other_vph else ""
        print(f"{vph:.1f} veh/h on each of {', '.join(loading.loaded)}{others} ({control.name}, {method})")


def _study_result(args: argparse.Namespace) -> None:
    from dta.queueing.growth import growth_factors
    from dta.results.result import load

    result = load(args.result)
    table = growth_factors(result)
    if missing := result.summary["trips"] - result.summary["arrived"]:
        _warn(f"{missing:,} vehicles did not arrive in this run, so its flows understate the demand")
    if unsolved := table["growth_reversal"].isna().sum():
        _warn(f"{unsolved} nodes have too many lane allocations to list, and no factor with reversal")
    if args.json:
        rows = [{name: _number(value) for name, value in row.items()} for row in table.to_dict("records")]
        _print_json({"nodes": rows})
        return
    print(f"Growth factors of the {min(_SHOWN, len(table))} tightest of {len(table)} nodes")
    print(f"{'node':>12} {'peak from':>10} {'veh/h':>8} {'fixed lanes':>12} {'reversal':>9} {'gain':>6}")
    for row in table.head(_SHOWN).itertuples():
        print(
            f"{row.node_id!s:>12} {row.start_s:>8.0f} s {row.flow_vph:>8.0f} {row.growth_fixed:>12.2f} "
            f"{row.growth_reversal:>9.2f} {row.reversal_gain:>6.0%}"
        )
    print(f"Reversal adds 5% or more at {(table['reversal_gain'] >= 0.05).sum()} nodes. --json lists all.")


def _warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _number(value: Any) -> Any:
    """Round away the solver's dust, and turn NaN into null."""
    if not isinstance(value, float):
        return value
    return round(value, 6) if math.isfinite(value) else None


def _print_json(values: dict[str, Any]) -> None:
    print(json.dumps({"format_version": _FORMAT_VERSION} | values, indent=2, allow_nan=False))
