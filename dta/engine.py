"""One run, from a network and its settings to a `Result`."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dta.assignment.equilibrium import Iteration, Stages, iterate
from dta.assignment.guidance import guide
from dta.assignment.learned import restore_expected, restore_timed
from dta.assignment.problem import AssignmentProblem, prepare
from dta.assignment.settling import INTERRUPTED, Outcome
from dta.assignment.warmstart import Earlier, Ending, start_paths
from dta.live.day import whole_day
from dta.live.driven import drive_to_the_end
from dta.loading.loader import Loading
from dta.network.model import Project
from dta.results.assemble import assemble
from dta.results.folder import check_target
from dta.results.result import Result, load
from dta.results.status import RunStatus
from dta.scenario import Source, find_scenario
from dta.settings.run import Settings
from dta.support.errors import refuse
from dta.support.jit import announce_compiling
from dta.support.stopping import sigterm_as_ctrl_c, stop_request

__all__ = ["earlier_of", "equilibrate", "prepare", "read_earlier", "run", "solve", "usual_day"]


def run(
    source: Source,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Find the user equilibrium of a scenario file, a network folder, a built-in scenario or DataFrames.

    Any setting can be given by name, and wins over the scenario file. With `out`, the result is also written
    to that folder. Ctrl-C or SIGTERM writes the last whole loading there, and then raises KeyboardInterrupt.
    """
    scenario = find_scenario(source).override(**settings)
    if out is not None:
        check_target(out, overwrite)
    with sigterm_as_ctrl_c(), announce_compiling():
        problem = prepare(*scenario.read())
        with stop_request() as stop:
            result = equilibrate(problem, progress=progress, stop=stop)
            if out is not None:
                result.save(out, overwrite=overwrite)
    if stop.is_set() or result.summary["interrupted"]:
        raise KeyboardInterrupt
    return result


def solve(
    project: Project,
    settings: Settings,
    earlier: Earlier | None = None,
    loading_type: type[Loading] = Loading,
) -> Result:
    """Find the equilibrium of a network that is already in memory. Ctrl-C is left to the caller."""
    return _equilibrate(prepare(project, settings), earlier, lambda _: None, None, loading_type)


def equilibrate(
    problem: AssignmentProblem, *, progress: bool = False, stop: threading.Event | None = None
) -> Result:
    """Find the equilibrium for a user who is watching. Setting `stop` gives the last whole loading."""
    layout = "iteration {n_fmt}, {elapsed}{postfix}"
    with tqdm(bar_format=layout, disable=not progress, delay=1e-9) as bar:

        def show(iteration: Iteration) -> None:
            gap = f"gap about {iteration.gap:.2%}" if iteration.gap_estimated else f"gap {iteration.gap:.2%}"
            state = "guiding" if iteration.guided else gap if iteration.is_whole else f"{gap} at half demand"
            bar.set_postfix_str(
                f"mean trip {iteration.mean_travel_time_s / 60:.2f} min, {state}", refresh=False
            )
            bar.update()

        return _equilibrate(problem, None, show, stop)


def read_earlier(folder: str | Path) -> Earlier:
    """Read what a warm start needs from a result folder."""
    result = load(folder)
    digest = hashlib.sha256()
    for name in ("trips", "paths"):
        digest.update((Path(folder).expanduser() / f"{name}.parquet").read_bytes())
    return earlier_of(result, digest.hexdigest())


def earlier_of(result: Result, digest: str = "") -> Earlier:
    summary = result.summary
    iterations = summary["best_iteration"] + summary["warm_start_iterations"]
    history = tuple(result.convergence.iloc[: summary["best_iteration"]].to_dict("records"))
    ending = None
    if "frozen" in result.convergence:  # the ranges of earlier releases came from frozen loadings
        range_s = summary["mean_travel_time_low_s"], summary["mean_travel_time_high_s"]
        ending = Ending(summary["stop_reason"], range_s, *(summary["settings"][n] for n in ("gap", "method")))
    learned = result.timed_flows, result.expected_flows
    ended = RunStatus.of(summary).ending
    return Earlier(result.trips, result.paths, iterations, digest, history, ending, *learned, ended)


def usual_day(problem: AssignmentProblem) -> Result:
    """Find the equilibrium of the days on which nothing unforeseen happens."""
    return _equilibrate(_usual(problem), None, lambda _: None, None)


def _usual(problem: AssignmentProblem) -> AssignmentProblem:
    return prepare(problem.given, problem.settings.on_a_usual_day())


def _equilibrate(
    problem: AssignmentProblem,
    earlier: Earlier | None,
    show: Callable[[Iteration], None],
    stop: threading.Event | None,
    loading_type: type[Loading] = Loading,
) -> Result:
    settings = problem.settings
    if not len(problem.free_path):
        raise refuse(
            "there is no trip to assign"
            + (": all stay inside their zone or have no path" if len(problem.unassigned) else ""),
            "Give the network a demand between connected zones, or raise demand_scale. See dta check.",
        )
    if earlier is None and settings.warm_start:
        earlier = read_earlier(settings.warm_start)
    if settings.unforeseen or settings.informed_share:
        usual = _equilibrate(_usual(problem), earlier, show, stop, loading_type)
        result = whole_day(problem, earlier_of(usual, earlier.digest if earlier else ""))
        result.summary["interrupted"] = usual.summary["interrupted"]
        return result
    notes = problem.messages
    stages = Stages(problem, loading_type, drive_to_the_end if settings.controller else None)
    if earlier is not None:
        start_path, warnings = start_paths(problem, earlier)
        notes += warnings
        stages.first_expected = restore_expected(problem, earlier.expected_flows)
        iterations = iterate(
            stages, start_path, earlier.iterations, restore_timed(problem, earlier.timed_flows)
        )
    else:
        iterations = iterate(stages)
    outcome = Outcome(stages, earlier)

    def follow(iterations: Iterator[Iteration], add: Callable[[Iteration], bool]) -> None:
        for iteration in iterations:
            over = add(iteration)
            show(iteration)
            if outcome.best and stop and stop.is_set():
                outcome.reason = INTERRUPTED
            if over or outcome.reason == INTERRUPTED:
                return

    try:
        follow(iterations, outcome.add)
        if problem.drivers.guided.any() and outcome.reason != INTERRUPTED:
            outcome.begin_guidance()
            follow(guide(outcome.stages, outcome.reported, len(outcome.rows) + 1), outcome.add_guided)
        outcome.finish()
    except KeyboardInterrupt:
        if outcome.best is None or stop is None:
            raise
        outcome.reason = INTERRUPTED
    return assemble(problem, outcome, notes, earlier)
