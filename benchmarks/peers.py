"""dta beside SUMO meso and UXsim in one run, on Austin where given, else on the synthetic downtown.

A whole iteration of dta (loading, link times and routing) stands against one loading of a peer on dta's
final routes. Every repeat runs every program once, so that a drift in the machine's speed falls on all.
"""

import argparse
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path
from statistics import median

import dta
from benchmarks import peer_uxsim
from benchmarks.handover import Case, Outcome, hand_over
from benchmarks.peer_sumo import Sumo
from benchmarks.reporting import at_most, options, positive, say, spread, start, table, title_of, verdict
from benchmarks.stages import profile, warm_iterations
from dta.settings.run import PAPER_POLICIES
from dta.support.errors import require
from dta.support.threads import core_count

_POLICIES = ("fcfs", "max-pressure-dlr")
_PLATOONS = (1, 5)
_FCFS, _REVERSAL = (f"dta {policy}, whole iteration" for policy in _POLICIES)
_SUMO, _SUMO_ALONE = "SUMO meso, one loading", "SUMO meso, without start-up"
_DUA = "SUMO duaIterate.py, one iteration"
_FIGURES = ("trips", "arrived", "mean_travel_time_s", "stuck_releases")


def _whole_run(step: str | None, policy: str) -> str:
    return f"dta {policy}, whole run by excess" + (", automatic step" if step else "")


def compare(
    source: str, repeats: int, iterations: int, whole: bool
) -> tuple[dict[str, list[float]], dict[str, Outcome]]:
    """Give each program's seconds in every repeat, and what it did to the traffic."""
    seconds: dict[str, list[float]] = defaultdict(list)
    outcomes: dict[str, Outcome] = {}
    say(f"{source}: finding the routes")
    case = hand_over(dta.run(source, policy="fcfs", gap=0, max_iterations=iterations))
    whole_runs = list(product((None, "auto"), PAPER_POLICIES)) * whole
    threads = {platoon: _best_threads(case, platoon) for platoon in _PLATOONS}
    with tempfile.TemporaryDirectory() as scratch:
        sumo = Sumo(case, Path(scratch))
        outcomes[_SUMO] = outcomes[_SUMO_ALONE] = outcomes[_DUA] = sumo.outcome()
        for repeat in range(repeats):
            say(f"{source}: repeat {repeat + 1} of {repeats}")
            for name, policy in list(zip((_FCFS, _REVERSAL), _POLICIES, strict=True))[:: (-1) ** repeat]:
                result = dta.run(source, policy=policy, gap=0, max_iterations=iterations)
                seconds[name].append(warm_iterations(result.convergence)["seconds"].median())
                outcomes[name] = Outcome(*(result.summary[figure] for figure in _FIGURES))
            for name, taken in zip((_SUMO, _SUMO_ALONE), sumo.seconds(), strict=True):
                seconds[name].append(taken)
            seconds[_DUA].append(sumo.iteration_s())
            for step, policy in whole_runs:
                name, out = _whole_run(step, policy), Path(scratch) / "result"
                given = {} if step is None else {"step_s": step}
                run = profile(source, out, policy=policy, method="excess", **given)
                seconds[name].append(run.process.seconds)
                outcomes[name] = Outcome(*(run.summary[figure] for figure in _FIGURES))
            for platoon, count in threads.items():
                name = f"UXsim C++, platoons of {platoon}, {count} thread{'s' if count > 1 else ''}"
                taken, outcomes[name] = peer_uxsim.load(case, platoon, count)
                seconds[name].append(taken)
    return seconds, outcomes


def _best_threads(case: Case, platoon: int) -> int:
    say(f"choosing UXsim's threads for platoons of {platoon}")
    counts = sorted({min(count, core_count()) for count in (1, 2, 4, core_count())})
    return min(counts, key=lambda count: peer_uxsim.load(case, platoon, count)[0])


def _report(source: str, args: argparse.Namespace) -> None:
    seconds, outcomes = compare(source, args.repeats, args.iterations, args.whole_runs)
    ratios = {
        name: median(theirs / ours for theirs, ours in zip(times, seconds[_FCFS], strict=True))
        for name, times in seconds.items()
    }
    targets = {
        _SUMO: verdict(ratios[_SUMO] >= 40, "at least 40 times"),
        _DUA: verdict(ratios[_DUA] >= 120, "at least 120 times"),
        _REVERSAL: f"{ratios[_REVERSAL] - 1:+.1%}, " + at_most(100 * (ratios[_REVERSAL] - 1), 30, "% more"),
    }
    for name in [name for name in seconds if "platoons of 5" in name]:
        targets[name] = verdict(ratios[name] >= 8, "at least 8 times")
    for step, policy in product((None, "auto"), PAPER_POLICIES * args.whole_runs):
        name = _whole_run(step, policy)
        loadings = median(ours / theirs for ours, theirs in zip(seconds[name], seconds[_SUMO], strict=True))
        targets[name] = f"{loadings:.1f} SUMO loadings, {at_most(loadings, 2 if step else 1, 'loadings')}"
    rows = []
    for name, times in seconds.items():
        vehicles, delivered, mean_s, teleports = outcomes[name]
        traffic = f"{delivered:,} of {vehicles:,}", f"{mean_s / 60:.2f} min", f"{teleports:,}"
        rows.append((name, spread(times), f"{ratios[name]:.2f}", *traffic, targets.get(name, "")))
    header = "Program", "Median (range)", "Times dta fcfs", "Delivered", "Mean trip", "Teleports"
    note = (
        f"Repeats: {args.repeats}; a ratio is the median of those within a repeat. There, dta's time is "
        f"the median of the warm iterations with the most arrivals among {args.iterations}, on "
        f"{core_count()} threads."
    )
    table(title_of(source), (*header, "Target (set for Austin)"), rows, note)


def _measure(args: argparse.Namespace) -> None:
    for peer in ("sumo", "uxsim"):
        require(peer, "bench")
    for source in [args.austin or "downtown"]:
        _report(source, args)


if __name__ == "__main__":
    parser = options("peers", __doc__, repeats=5)
    parser.add_argument("--iterations", type=positive, default=30, help="in a run of dta; default: 30")
    parser.add_argument("--whole-runs", action="store_true", help="also time whole runs of each policy")
    start(parser, _measure, "eclipse-sumo", "uxsim")
