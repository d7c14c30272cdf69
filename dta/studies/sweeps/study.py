"""Sweeps and policy comparisons, for Python and for the command line."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dta.analysis.seeds.automated_share import SHARE, TODAY
from dta.analysis.seeds.robustness import robustness
from dta.analysis.seeds.statistics import summarise
from dta.engine import prepare
from dta.results.sweep import OWN_CONTROLS, TIMINGS, TREATMENTS, VARIANT
from dta.scenario import Scenario, Source, find_scenario
from dta.settings.run import FIELDS, PAPER_POLICIES, SIGNAL_TIMINGS, Settings
from dta.studies.names import short_names
from dta.studies.sweeps.grid import Axes, axes_of, combinations, sweep_table
from dta.studies.sweeps.plan import Plan, Run, join_variants, make_plan
from dta.studies.sweeps.runner import carry_out
from dta.studies.sweeps.store import check_folder
from dta.support.errors import refuse
from dta.support.fields import BadValue, number
from dta.support.jit import announce_compiling

_COMPARED_SEEDS = 3
_NUMERICS = ("method", "step_s")

Variants = str | Path | Iterable[str | Path] | None


def sweep(
    source: Source,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
    variant: Variants = None,
    retiming: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Run every combination of the settings, and return one row for each run.

    Any setting takes one value, a list, or a text such as "0.8:1.2:0.05". With `out`, the results are
    written to that folder, and runs that are already there are reused unless `overwrite` is set. The runs go
    to `workers` local processes, or to `scheduler`: the address of a Dask scheduler, or a client. `variant`
    names further scenarios, which make the same runs and are measured against `source`. `retiming` adds
    today's streets at the lowest automated share: as they are, and retimed under each signal timing.
    """
    check_options(out, workers, scheduler)
    plan = plan_sweep(source, settings, variant, retiming)
    table = carry_out(plan, out, workers, scheduler, overwrite, progress)
    _warn_of_failures(table)
    return table


def compare(
    source: Source,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
    baseline: str = "fcfs",
    robust: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Compare policies at one demand, and return one row for each, with its change against `baseline`.

    The defaults are the paper's four policies and three seeds. `robust` repeats the comparison under the
    other method and at half the step, and adds the range of each change and whether its sign holds. The
    signal timing and guidance may have several values, each with its row. The other arguments are those of
    `sweep`.
    """
    check_options(out, workers, scheduler)
    plan = plan_comparison(source, settings, baseline, robust)
    table = carry_out(plan, out, workers, scheduler, overwrite, progress)
    _warn_of_failures(table)
    means = summarise(table, plan.swept, plan.baseline)
    if not robust:
        return means
    in_force = (means[list(_NUMERICS)] == means.loc[0, list(_NUMERICS)]).all(axis=1)
    ranges = robustness(table, plan.swept, plan.baseline)
    return means[in_force].merge(ranges, how="left")


def check_options(out: str | Path | None, workers: int | None, scheduler: Any) -> None:
    """Refuse a wrong folder or number of workers before the network is read."""
    if out is not None:
        check_folder(out)
    if workers is None:
        return
    if scheduler is not None:
        raise refuse("a cluster has its own workers", "Give either workers or a scheduler.", field="workers")
    try:
        number(1, 1024, whole=True)(workers)
    except BadValue as bad:
        raise refuse(*bad.args, field="workers") from bad


def plan_sweep(
    source: Source, settings: Mapping[str, Any], variant: Variants = None, retiming: bool = False
) -> Plan:
    """Plan every combination of `settings` and of the scenario's `[sweep]` table, for each variant."""
    scenario = _scenario(source, settings)
    lists = sweep_table(scenario)
    listed = lists.pop(VARIANT, None)
    scenario = dataclasses.replace(scenario, sweep=lists)
    axes = axes_of(scenario, settings)
    varied = [name for name, values in axes.items() if len(values) > 1 or name in lists]
    varied += TIMINGS if retiming else ()
    plan = make_plan(scenario, _wanted(axes, retiming), varied)
    sources = _sources(listed, scenario.file) if variant is None else _sources(variant, None)
    if not sources:
        policies = [run.settings.policy for run in plan.runs]
        if plan.baseline not in policies and set(varied) & set(TREATMENTS):
            return dataclasses.replace(plan, baseline=policies[0])
        return plan
    shared = {name: axes[name] for name in axes if name in lists or settings.get(name) is not None}
    shared["seed"] = axes.get("seed", [Settings.seed])
    plans = [plan]
    for other in (_scenario(each, settings) for each in sources):
        own = {name: [value] for name, value in other.given.items()}
        plans.append(make_plan(other, _wanted(own | shared, retiming), varied))
    return join_variants(dict(zip(short_names([source, *sources]), plans, strict=True)), varied)


def _wanted(axes: Axes, retiming: bool) -> list[dict[str, Any]]:
    if not retiming:
        return combinations(axes)
    shares = [Settings.automated_share if share is None else share for share in axes.get(SHARE, [None])]
    today: Axes = {**axes, "policy": [TODAY], SHARE: [min(shares)], **{name: [None] for name in OWN_CONTROLS}}
    retimed: Axes = {**today, "retime_signals": [True], "signal_timing": list(SIGNAL_TIMINGS)}
    return [values for each in (today, retimed, axes) for values in combinations(each)]


def plan_variants(sources: list[str | Path], settings: Mapping[str, Any]) -> Plan:
    """Plan the same seeds of several scenarios, and nothing else of their `[sweep]` tables."""
    scenarios = [dataclasses.replace(_scenario(source, settings), sweep={}) for source in sources]
    seeds = _compared_axes(scenarios[0], settings, ["seed"])["seed"]
    plans = [
        make_plan(each, combinations(axes_of(each, settings) | {"seed": seeds}), ()) for each in scenarios
    ]
    return join_variants(dict(zip(short_names(sources), plans, strict=True)), ())


def _scenario(source: Source, settings: Mapping[str, Any]) -> Scenario:
    """Find a scenario, and give it the DataFrame `demand`, which is an input and not a setting to sweep."""
    if settings.get("demand") is not None and settings.get("demand_file") is not None:
        raise refuse("demand and demand_file are both given", "Keep one.", field="demand")
    return find_scenario(source).override(demand=settings.get("demand"))


def _sources(written: Any, file: Path | None) -> list[str | Path]:
    """List the variants. Those in a scenario file are relative to it."""
    is_list = isinstance(written, Iterable) and not isinstance(written, str | Mapping)
    items = [] if written is None else list(written) if is_list else [written]
    for item in items:
        if not isinstance(item, str | Path):
            remedy = 'List them, as in ["bridge.toml", "tunnel.toml"].'
            raise refuse(f"{item!r} is not a scenario file or a folder", remedy, file=file, field=VARIANT)
    return [file.parent / item if file and (file.parent / item).exists() else item for item in items]


def plan_comparison(
    source: Source, settings: Mapping[str, Any], baseline: str = "fcfs", robust: bool = False
) -> Plan:
    """Plan the baseline and the other policies on the same seeds. Given controls make further rows."""
    try:
        baseline = FIELDS["policy"].metadata["check"](baseline)
    except BadValue as bad:
        raise refuse(*bad.args, field="baseline") from bad
    scenario = dataclasses.replace(_scenario(source, settings), sweep={})
    axes = _compared_axes(scenario, settings, ["policy", "seed", *OWN_CONTROLS, *TREATMENTS])
    varied = [name for name in TREATMENTS if len(axes.get(name, ())) > 1]
    policies = [baseline, *(PAPER_POLICIES if settings.get("policy") is None else axes["policy"])]
    wanted = combinations(axes | {"policy": policies} | {name: [None] for name in OWN_CONTROLS})
    if any(name in axes for name in OWN_CONTROLS):
        wanted += combinations(axes)
    plan = make_plan(scenario, wanted, varied)
    if robust:
        numerics = combinations(_numerics(next(iter(plan.runs))))
        wanted = [values | other for other in numerics for values in wanted]
        plan = make_plan(scenario, wanted, [*varied, *_NUMERICS])
    return dataclasses.replace(plan, baseline=baseline, robust=bool(robust))


def _compared_axes(scenario: Scenario, settings: Mapping[str, Any], several: list[str]) -> Axes:
    axes = axes_of(scenario, settings)
    for name, values in axes.items():
        if len(values) > 1 and name not in several:
            raise refuse("a comparison takes one value", "Use a sweep for several.", field=name)
    if settings.get("seed") is None:
        first = scenario.given.get("seed", Settings.seed)
        axes["seed"] = list(range(first, first + _COMPARED_SEEDS))
    return axes


def _numerics(run: Run) -> Axes:
    """Give the method and the step in force, each with its alternative, and what else goes with that step."""
    with announce_compiling():
        used = prepare(run.inputs.project, run.settings).settings
    step_s = float(used.step_s)
    try:
        other_s = FIELDS["step_s"].metadata["check"](step_s / 2)
    except BadValue:  # the step is already the shortest
        other_s = 2 * step_s
    return {
        "method": [used.method, "excess" if used.method == "msa" else "msa"],
        "step_s": [step_s, other_s],
        "min_cells": [used.min_cells],
        "geometry": [used.geometry],
    }


def _warn_of_failures(table: pd.DataFrame) -> None:
    errors = table["error"].dropna()
    if len(errors):
        message = f"{len(errors):,} of {len(table):,} runs failed. The first: {errors.iloc[0]}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
