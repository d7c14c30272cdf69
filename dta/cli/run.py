"""`dta run`: one scenario to user equilibrium."""

import argparse
import sys
from collections.abc import Iterator
from typing import Any

from dta.cli import INTERRUPTED, NOT_ARRIVED, OK, importing
from dta.cli.flags import add_settings, add_source, given_settings
from dta.results import sentences
from dta.results.folder import check_target
from dta.scenario import find_scenario
from dta.support.errors import refuse
from dta.support.figures import minutes_between
from dta.support.stopping import stop_request

_MOST_PLACES, _MOST_LINKS, _MANY_MOVES = 3, 12, 50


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

    with importing():
        from dta.engine import equilibrate, prepare
        from dta.results.result import load_summary
        from dta.support.jit import announce_compiling

    if earlier := scenario.given.get("warm_start"):
        load_summary(earlier)  # a wrong folder is refused before the network is read and routed
    with announce_compiling():
        problem = prepare(*scenario.read())
        shown = [f"{note.severity}: {note}" for note in problem.notes]
        sys.stderr.writelines(f"{note}\n" for note in shown)
        with stop_request() as stop:
            result = equilibrate(problem, progress=not args.quiet, stop=stop)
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
    ends_s = summary["mean_travel_time_low_s"], summary["mean_travel_time_high_s"]
    span = f" (range {minutes_between(ends_s)})" if ends_s[0] < ends_s[1] else ""
    error = round(summary["free_flow_error"], 3) + 0  # never "-0.0%"
    lines = [
        f"{summary['policy']}, demand x{summary['demand_scale']:g}, seed {summary['seed']}",
        *_not_made(summary),
        f"  trips        {summary['arrived']:,} of {summary['trips']:,} arrived",
        f"  travel time  {minutes['mean_travel_time']:.2f} min on average{span}; "
        f"free flow {minutes['mean_free_flow']:.2f} min",
        f"  rounding     a step of {summary['step_s']:g} s changes the free-flow trips by {error:+.1%}",
        f"  fairness     95th percentile of delay {minutes['p95_delay']:.2f} min; "
        f"longest wait at a stop line {summary['longest_wait_s']:.0f} s",
        f"  gap          {summary['gap']:.2%} in iteration {summary['best_iteration']}; "
        f"experienced {experienced}",
    ]
    if summary["stranded_trips"] == summary["trips"]:
        return [*lines[:4], *_ending(summary)]
    if inside := summary["intrazonal_trips"]:
        lines.append(f"  not loaded   {inside:,} trips inside their zone")
    if summary["stuck_releases"]:
        lines.append(
            f"  released     {summary['stuck_releases']:,} times a stuck vehicle moved on regardless"
        )
    return [*lines, *_classes(summary), *_who_pays(summary), *_places(summary), *_ending(summary)]


def _not_made(summary: dict[str, Any]) -> Iterator[str]:
    if trips := sentences.count_not_made(summary):
        yield f"  not made     {trips:,} trips: {sentences.why_not_made(summary)}"
        yield f"               {sentences.how_counted(summary)}."


def _classes(summary: dict[str, Any]) -> Iterator[str]:
    if not sentences.tells_classes(summary):
        return
    yield "  hours        {person_hours:,.1f} of persons, {vehicle_hours:,.1f} of vehicles".format(**summary)
    for name, own in summary["by_use"].items():
        yield (
            f"  {name:<12} {own['trips']:,} trips of {own['mean_travel_time_s'] / 60:.2f} min "
            f"(free flow {own['mean_free_flow_s'] / 60:.2f}); {own['person_hours']:,.1f} person-hours"
        )


def _who_pays(summary: dict[str, Any]) -> Iterator[str]:
    automated_s, human_s = summary["mean_delay_automated_s"], summary["mean_delay_human_s"]
    if automated_s is not None and human_s is not None:
        yield f"  delay        {automated_s:.1f} s in an automated vehicle, {human_s:.1f} s with a driver"
    if revenue := summary["toll_revenue"]:
        yield f"  tolls        {revenue:,.2f} in all, {revenue / summary['trips']:.2f} a trip"
    if "guided_trips" in summary:
        before_s = summary["equilibrium_travel_time_s"]
        change = summary["mean_travel_time_s"] / before_s - 1 if before_s else 0.0
        yield f"  guidance     {change:+.1%} against the equilibrium's {before_s / 60:.2f} min"
        yield (
            f"               {summary['guided_losing_share']:.0%} of {summary['guided_trips']:,} guided "
            f"drivers lose against their best path: {summary['guided_mean_loss_s']:.0f} s on average, "
            f"{summary['guided_most_loss_s']:.0f} s at most"
        )


def _ring(ids: list[Any]) -> str:
    return " -> ".join(map(str, ids[:_MOST_LINKS])) + (" -> ..." if len(ids) > _MOST_LINKS else "")


def _places(summary: dict[str, Any]) -> Iterator[str]:
    if (share := summary["largest_place_share"] or 0) > sentences.MOST:
        where = sentences.junction_in_words(summary["largest_place"], summary["largest_place_name"])
        yield f"  one place    most of the delay, {share:.0%}, comes from {where}"
    for place in summary["overloads"][:_MOST_PLACES]:
        where = f"link {place['link_id']}" + (f" ({place['name']})" if place["name"] else "")
        if place["node_id"] is not None:
            where += f" at node {place['node_id']}"
        if place["to_link_id"] is not None:
            where += f" into link {place['to_link_id']}"
        come, go = place["demand_vph"], place["capacity_vph"]
        excess = f" ({come / go - 1:+.0%})" if go else ""
        yield (
            f"  overloaded   {where}: {come:,.0f} veh/h come and {go:,.0f} pass{excess}; "
            f"{place['delay_share']:.0%} of all delay"
        )
    for turn in summary["starved_turns"][:_MOST_PLACES]:
        where = sentences.junction_in_words(turn["node_id"], turn["name"])
        yield f"  starved      at {where}, {sentences.starved_in_words(turn)}"
    if growth := summary["growing_delay"]:
        yield f"  growing      {sentences.growth_in_words(growth)}"
    if summary["creep_moves"]:
        yield f"  creeping     {summary['creep_moves']:,} moves in rings of full roads"
    for ring in summary["creep_rings"][:_MOST_PLACES]:
        if ring["moves"] >= _MANY_MOVES:
            yield f"               {ring['moves']:,} on links {_ring(ring['link_ids'])}"
    if locked := summary["locked_loadings"]:
        yield f"  locked       {locked} of {summary['iterations']} iterations ended in gridlock"
    for ring in summary["locked_rings"][:_MOST_PLACES]:
        yield f"               {ring['loadings']} on links {_ring(ring['link_ids'])}"


def _ending(summary: dict[str, Any]) -> list[str]:
    count = summary["iterations"]
    target = f"{summary['settings']['gap']:.2%}"
    endings = {
        "interrupted": f"Interrupted after iteration {count}. This is the last one with all trips.",
        "converged": f"Converged in iteration {count}, with a target gap of {target}.",
        "floor": f"Settled in iteration {count}: the mean is known, though the gap misses {target}.",
        "no steady state": f"Stopped after iteration {count}: no steady state was found.",
        "limit": f"Stopped at the iteration limit ({count}) before converging to a gap of {target}.",
        "no better path": f"Stopped after iteration {count}: no other route would bring the rest in.",
        "best found": f"Iteration {summary['best_iteration']} of {count} had the least total time.",
        "simulated": sentences.one_day(summary),
    }
    lines = [endings[summary["stop_reason"]]]
    if missing := summary["trips"] - summary["arrived"] - summary["stranded_trips"]:
        lines.append(f"{missing:,} vehicles did not arrive; they count up to {summary['end_s']:,.0f} s.")
        lines += [
            f"Gridlock on links {' -> '.join(map(str, ring))}" for ring in summary["gridlock_cycles"][:3]
        ]
        if len(summary["gridlock_cycles"]) > 3:
            lines.append("summary.json lists every cycle.")
    return [*lines, *summary["advice"]]
