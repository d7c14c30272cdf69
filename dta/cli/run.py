"""`dta run`: one scenario to user equilibrium."""

import argparse
import sys
from typing import Any

from dta.cli import INTERRUPTED, NOT_ARRIVED, OK
from dta.cli.flags import add_settings, add_source, given_settings
from dta.results.folder import check_target
from dta.scenario import find_scenario
from dta.support.errors import refuse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the result folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result in DIR")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    add_settings(parser)


def execute(args: argparse.Namespace) -> int:
    if "," in (args.policy or ""):
        remedy = "Use dta compare or dta sweep for several."
        raise refuse(f"{args.policy!r} is a list, and a run has one policy", remedy, field="policy")
    scenario = find_scenario(args.source).override(**given_settings(args))
    check_target(args.out, args.overwrite)

    from dta.engine import equilibrate, prepare
    from dta.results.result import load_summary
    from dta.support.jit import announce_compiling

    if earlier := scenario.given.get("warm_start"):
        load_summary(earlier)  # a wrong folder is refused before the network is read and routed
    with announce_compiling():
        problem = prepare(*scenario.read())
        shown = [f"{note.severity}: {note}" for note in problem.notes]
        sys.stderr.writelines(f"{note}\n" for note in shown)
        result = equilibrate(problem, progress=not args.quiet)
    result.save(args.out, overwrite=args.overwrite)
    summary = result.summary
    sys.stderr.writelines(f"{note}\n" for note in summary["notes"][len(shown) :])
    print(*_describe(summary), f"Results are in {args.out}", sep="\n")
    if summary["interrupted"]:
        return INTERRUPTED
    return OK if summary["arrived"] == summary["trips"] else NOT_ARRIVED


def _describe(summary: dict[str, Any]) -> list[str]:
    minutes = {
        name: summary[f"{name}_s"] / 60 for name in ("mean_travel_time", "mean_free_flow", "p95_delay")
    }
    experienced = (
        "not measured" if summary["experienced_gap"] is None else f"{summary['experienced_gap']:.2%}"
    )
    span = f"{summary['mean_travel_time_low_s'] / 60:.2f} to {summary['mean_travel_time_high_s'] / 60:.2f}"
    span = "" if summary["converged"] else f" ({span} in the last loadings)"
    error = round(summary["free_flow_error"], 3) + 0  # never "-0.0%"
    lines = [
        f"{summary['policy']}, demand x{summary['demand_scale']:g}, seed {summary['seed']}",
        f"  trips        {summary['arrived']:,} of {summary['trips']:,} arrived",
        f"  travel time  {minutes['mean_travel_time']:.2f} min on average{span}; "
        f"free flow {minutes['mean_free_flow']:.2f} min",
        f"  rounding     a step of {summary['step_s']:g} s changes the free-flow trips by {error:+.1%}",
        f"  fairness     95th percentile of delay {minutes['p95_delay']:.2f} min; "
        f"longest wait at a stop line {summary['longest_wait_s']:.0f} s",
        f"  gap          {summary['gap']:.2%} in iteration {summary['best_iteration']}; "
        f"experienced {experienced}",
    ]
    if left_out := summary["demand_trips"] - summary["trips"]:
        lines.append(
            f"  not loaded   {left_out:,} trips: {summary['intrazonal_trips']:,} inside their zone, "
            f"{summary['unroutable_trips']:,} with no path"
        )
    if summary["stuck_releases"]:
        lines.append(
            f"  released     {summary['stuck_releases']:,} times a stuck vehicle moved on regardless"
        )
    return lines + _ending(summary)


def _ending(summary: dict[str, Any]) -> list[str]:
    count, settings = summary["iterations"], summary["settings"]
    if summary["interrupted"]:
        lines = [f"Interrupted after iteration {count}. This is the last whole loading."]
    elif summary["converged"]:
        lines = [f"Converged in iteration {count}, with a target gap of {settings['gap']:.2%}."]
    elif count == settings["max_iterations"]:
        lines = [
            f"Stopped at the iteration limit ({count}) before converging to a gap of {settings['gap']:.2%}."
        ]
    else:
        lines = [f"Stopped after iteration {count}: no vehicle has a better path."]
    if missing := summary["trips"] - summary["arrived"]:
        lines.append(f"{missing:,} vehicles did not arrive; they count up to {summary['end_s']:,.0f} s.")
        lines += [
            f"Gridlock on links {' -> '.join(map(str, ring))}" for ring in summary["gridlock_cycles"][:3]
        ]
        lines += ["summary.json lists every cycle."] * (len(summary["gridlock_cycles"]) > 3)
    return [*lines, *summary["advice"]]
