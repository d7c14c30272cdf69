"""Sweeps and policy comparisons, for Python and for the command line."""

import dataclasses
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dta.results.statistics import summarise
from dta.results.sweep import OWN_CONTROLS
from dta.scenario import find_scenario
from dta.settings.run import PAPER_POLICIES, Settings
from dta.studies.grid import axes_of, combinations, sweep_table
from dta.studies.plan import Plan, make_plan
from dta.studies.runner import carry_out
from dta.studies.store import check_folder
from dta.support.errors import refuse
from dta.support.fields import BadValue, number

_COMPARED_SEEDS = 3


def sweep(
    source: str | Path,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Run every combination of the settings, and return one row for each run.

    Any setting takes one value, a list, or a text such as "0.8:1.2:0.05". With `out`, the results are
    written to that folder, and runs that are already there are reused unless `overwrite` is set. The runs go
    to `workers` local processes, or to `scheduler`: the address of a Dask scheduler, or a client.
    """
    check_options(out, workers, scheduler)
    table = carry_out(plan_sweep(source, settings), out, workers, scheduler, overwrite, progress)
    _warn_of_failures(table)
    return table


def compare(
    source: str | Path,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Compare policies at one demand, and return one row for each, with its change against FCFS.

    The defaults are the paper's four policies and three seeds. The arguments are those of `sweep`.
    """
    check_options(out, workers, scheduler)
    plan = plan_comparison(source, settings)
    table = carry_out(plan, out, workers, scheduler, overwrite, progress)
    _warn_of_failures(table)
    return summarise(table, plan.swept)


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


def plan_sweep(source: str | Path, settings: Mapping[str, Any]) -> Plan:
    """Plan every combination of `settings` and of the scenario's `[sweep]` table."""
    scenario = find_scenario(source)
    axes = axes_of(scenario, settings)
    varied = [name for name, values in axes.items() if len(values) > 1 or name in sweep_table(scenario)]
    return make_plan(scenario, combinations(axes), varied)


def plan_comparison(source: str | Path, settings: Mapping[str, Any]) -> Plan:
    """Plan FCFS and the other policies on the same seeds. Controls that are given make further rows."""
    scenario = dataclasses.replace(find_scenario(source), sweep={})
    axes = axes_of(scenario, settings)
    for name, values in axes.items():
        if len(values) > 1 and name not in ("policy", "seed", *OWN_CONTROLS):
            raise refuse("a comparison takes one value", "Use a sweep for several.", field=name)
    if settings.get("seed") is None:
        first = scenario.given.get("seed", Settings.seed)
        axes["seed"] = list(range(first, first + _COMPARED_SEEDS))
    policies = PAPER_POLICIES if settings.get("policy") is None else ["fcfs", *axes["policy"]]
    wanted = combinations(axes | {"policy": list(policies)} | {name: [None] for name in OWN_CONTROLS})
    if any(name in axes for name in OWN_CONTROLS):
        wanted += combinations(axes)
    return make_plan(scenario, wanted, ())


def _warn_of_failures(table: pd.DataFrame) -> None:
    errors = table["error"].dropna()
    if len(errors):
        message = f"{len(errors):,} of {len(table):,} runs failed. The first: {errors.iloc[0]}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
