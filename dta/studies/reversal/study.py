"""Find the streets on which lane reversal pays most."""

import contextlib
import dataclasses
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dta.analysis.answer import Answer
from dta.analysis.seeds.reversal import (
    FORMAT_VERSION,
    Measured,
    Trial,
    cautions,
    gains_table,
    runs_table,
    totals,
)
from dta.engine import prepare
from dta.results.result import Result, load
from dta.scenario import Scenario, Source, find_scenario
from dta.settings.run import Settings, settings_for
from dta.studies.reversal import folder as files
from dta.studies.reversal.candidates import Street, borrowed_use, list_streets
from dta.studies.reversal.search import Choice, choose, gain
from dta.studies.reversal.tidal import Window, drafts
from dta.studies.reversal.trials import Bench
from dta.studies.sweeps.grid import axes_of
from dta.studies.sweeps.plan import Run, make_plan
from dta.studies.sweeps.study import check_options
from dta.support.errors import refuse
from dta.support.fields import BadValue, number
from dta.support.jit import announce_compiling
from dta.support.version import __version__, engine_digest

# Also in the paper's model, as the trials are too short for the steps of msa.
_DEFAULTS: dict[str, Any] = {"policy": "adaptive", "method": "excess"}
_SEEDS = 3
_SEARCH_ITERATIONS, _MEASURE_ITERATIONS = 2, 5


def streets(
    source: Source,
    out: str | Path | None = None,
    *,
    best: int = 10,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Answer:
    """Find the `best` streets to reverse, what each adds in vehicle-hours, and what a timetable keeps of it.

    The gains are measured on three seeds unless `seed` lists others, against the same intersection control
    with fixed lanes. With `out`, that folder gets the tables, a page and two scenario files, and the runs
    that are already there are reused unless `overwrite` is set. The other arguments are those of `sweep`.
    """
    try:
        best = number(1, 1000, whole=True)(best)
    except BadValue as bad:
        raise refuse(*bad.args, field="best") from bad
    check_options(None, workers, scheduler)
    scenario, seeds = _scenario(source, settings)
    folder = None if out is None else files.check_folder(out, scenario, overwrite)
    scenario, template, candidates = _prepare(scenario)
    with contextlib.ExitStack() as stack:
        root = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        bench = Bench(
            scenario.network, template, root / files.SWEEPS, workers, scheduler, overwrite, progress
        )
        # The streets are chosen on a seed of their own, or its luck would count as their gain.
        search_seed = min(set(range(len(seeds) + 1)) - set(seeds))
        starts, survey = bench.settle(seeds, search_seed)
        surveyed = load(survey.folder)
        chosen, windows = _search(bench, candidates, surveyed, best, search_seed)
        measured = _measure(bench, chosen, windows, seeds)

    notes = [*surveyed.summary["notes"], *cautions(measured, starts, survey)]
    if len(chosen) < best:
        found = f"lanes reverse on {len(chosen):,} of the network's {len(candidates):,}"
        notes.append(f"warning: {best:,} streets were asked for, but with this demand {found}")
    summary = {
        "format_version": FORMAT_VERSION,
        "network": scenario.network.name,
        "policy": template.settings.policy,
        "intersection_control": str(template.settings.controls[0]),
        "lane_control": str(template.settings.controls[1]),
        "demand_scale": template.settings.demand_scale,
        "seeds": seeds,
        "search_seed": search_seed,
        "streets": len(chosen),
        "pairs": sum(len(street.pairs) for street in chosen),
        "all_streets": len(candidates),
        "all_pairs": sum(len(street.pairs) for street in candidates),
        **totals(measured, starts, survey),
        "notes": notes,
        "version": __version__,
        "engine": engine_digest(),
    }
    tables = _tables(chosen, windows, measured, surveyed)
    answer = Answer(summary, tables | {"runs": runs_table(measured, folder)})

    def draw() -> bytes:
        from dta.report.pages.streets import streets_page

        return streets_page(answer, surveyed)

    if folder:
        timed = bench.scheme((), [window for own in windows for window in own])
        schemes = {files.REVERSING: bench.scheme(chosen), files.TIMED: timed}
        written = files.scenario_files(scenario, template.inputs.project, schemes, folder, notes)
        files.check_folder(folder, scenario, overwrite)
        files.write_study(answer, written, draw, folder)
    if progress:  # the sweeps have given the warnings of the runs
        sys.stderr.writelines(f"{note}\n" for note in notes if note not in surveyed.summary["notes"])
    return answer


def _scenario(source: Source, settings: Mapping[str, Any]) -> tuple[Scenario, list[int]]:
    """Lay the settings over the scenario's, and those over the study's defaults. Also give the seeds."""
    if settings.get("demand") is not None and settings.get("demand_file") is not None:
        raise refuse("demand and demand_file are both given", "Keep one.", field="demand")
    scenario = dataclasses.replace(find_scenario(source).override(demand=settings.get("demand")), sweep={})
    axes = axes_of(scenario, settings)
    first = scenario.given.get("seed", Settings.seed)
    seeds = [first + k for k in range(_SEEDS)] if settings.get("seed") is None else axes.pop("seed")
    for name, values in axes.items():
        if len(values) > 1:
            raise refuse("a study of streets takes one value", "Make one study for each.", field=name)
    given = _DEFAULTS | {name: values[0] for name, values in axes.items() if values[0] is not None}
    if given.get("lane_control") == "fixed":
        remedy = "Leave it out: the study compares with fixed lanes by itself."
        raise refuse("no street reverses with fixed lanes", remedy, field="lane_control")
    if Settings(**given).controls[1] == "fixed":
        given["lane_control"] = "max-pressure"
    seeds = [Settings.seed if seed is None else seed for seed in seeds]
    return dataclasses.replace(scenario, given=given), list(dict.fromkeys(seeds))


def _prepare(scenario: Scenario) -> tuple[Scenario, Run, list[Street]]:
    """Read the network and list its streets. An automatic step is fixed, as it depends on the pairs."""
    (run,) = make_plan(scenario, [scenario.given], ()).runs
    with announce_compiling():
        problem = prepare(run.inputs.project, run.settings)
    if not (candidates := list_streets(problem.layout.streets)):
        remedy = 'Name the links of both directions, as in reversible = { "12" = true, "13" = true }.'
        raise refuse("the network has no reversible pair of roads", remedy)
    if run.settings.step_s == "auto":
        used = {name: getattr(problem.settings, name) for name in ("step_s", "min_cells", "geometry")}
        scenario = dataclasses.replace(scenario, given=scenario.given | used)
        run = dataclasses.replace(run, settings=settings_for(run.inputs.project.defaults, scenario.given))
    return scenario, run, candidates


def _search(
    bench: Bench, candidates: Sequence[Street], surveyed: Result, best: int, seed: int
) -> tuple[list[Street], list[Sequence[Window]]]:
    """Choose among the streets whose lanes move, and give each chosen one its timetable."""
    use = dict(zip(candidates, borrowed_use(candidates, surveyed), strict=True))
    busy = sorted((street for street in use if use[street] > 0), key=use.__getitem__, reverse=True)
    made: dict[frozenset[int], Trial] = {}

    def attempt(stage: int, choices: Sequence[Choice]) -> list[Trial]:
        names = [" + ".join(f"street at link {busy[k].links[0]}" for k in each) for each in choices]
        schemes = {
            name or "fixed lanes": bench.scheme([busy[k] for k in each])
            for name, each in zip(names, choices, strict=True)
        }
        found = bench.attempt(f"round-{stage}", f"Search, round {stage}", schemes, [seed], _SEARCH_ITERATIONS)
        trials = [found[name or "fixed lanes"][0] for name in names]
        made.update(zip(map(frozenset, choices), trials, strict=True))
        return trials

    if not busy:
        return [], []
    choice = choose(len(busy), best, attempt)
    chosen = [busy[k] for k in choice]
    return chosen, _timetables(bench, chosen, load(made[frozenset(choice)].folder).links, seed)


def _timetables(
    bench: Bench, chosen: Sequence[Street], links: pd.DataFrame, seed: int
) -> list[Sequence[Window]]:
    """Give each street the draft that does best while those before it reverse, or none if none gains."""
    options = [[(), *drafts(street, links)] for street in chosen]
    schemes = {
        f"street {k + 1}, draft {n}": bench.scheme(chosen[:k], draft)
        for k, own in enumerate(options)
        for n, draft in enumerate(own)
        if len(own) > 1
    }
    title = "Trying timetables"
    trials = bench.attempt("timetables", title, schemes, [seed], _SEARCH_ITERATIONS) if schemes else {}
    best: list[Sequence[Window]] = []
    for k, own in enumerate(options):
        tried = [trial for n in range(len(own)) for trial in trials.get(f"street {k + 1}, draft {n}", ())]
        gains = [gain(tried[0], trial) for trial in tried]
        best.append(own[gains.index(max(gains))] if gains else ())
    return best


def _measure(
    bench: Bench, chosen: Sequence[Street], windows: Sequence[Sequence[Window]], seeds: Sequence[int]
) -> Measured:
    """Add the streets one by one: each reversing, and each on its timetable instead."""
    steps = {"fixed lanes": bench.scheme()}
    steps |= {f"best {rank}": bench.scheme(chosen[:rank]) for rank in range(1, len(chosen) + 1)}
    timed = {f"timetable on {k + 1}": bench.scheme(chosen[:k], own) for k, own in enumerate(windows)}
    whole = {"timetable on all": bench.scheme((), [w for own in windows for w in own]), "all pairs": {}}
    title = "Measuring the gains, and those of timetables"
    trials = bench.attempt("gains", title, steps | timed | whole, seeds, _MEASURE_ITERATIONS)
    return Measured(
        [trials[name] for name in steps], [trials[name] for name in timed], *(trials[name] for name in whole)
    )


def _tables(
    chosen: Sequence[Street], windows: Sequence[Sequence[Window]], measured: Measured, result: Result
) -> dict[str, pd.DataFrame]:
    """Describe the streets with the ids as a result has them."""
    link = {str(name): name for name in result.roads["link_id"].tolist()}
    node = {str(name): name for name in result.nodes["node_id"].tolist()}
    places = pd.DataFrame(
        [
            (rank, s.name, node[s.from_node], node[s.to_node], len(s.pairs), s.length_m)
            for rank, s in enumerate(chosen, 1)
        ],
        columns=["rank", "name", "from_node_id", "to_node_id", "pairs", "length_m"],
    )
    roads = [
        (rank, link[name], way, road.lanes)
        for rank, street in enumerate(chosen, 1)
        for side, way in enumerate(("forward", "backward"))
        for road in (pair[side] for pair in street.pairs)
        for name in road.links
    ]
    times = [
        (rank, link[name], window.start_s, window.end_s, window.lanes)
        for rank, own in enumerate(windows, 1)
        for window in own
        for name in window.road.links
    ]
    return {
        "streets": places.join(gains_table(measured)),
        "roads": pd.DataFrame(roads, columns=["rank", "link_id", "direction", "lanes"]),
        "timetable": pd.DataFrame(times, columns=["rank", "link_id", "start_s", "end_s", "lanes"]),
    }
