"""The runs of a sweep: what each one needs, and the key by which a finished one is recognised."""

import dataclasses
import hashlib
import json
import pickle
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from dta.assignment.warmstart import Earlier
from dta.engine import read_earlier
from dta.network.model import Project
from dta.results.sweep import ALWAYS_SWEPT, OWN_CONTROLS, VARIANT, column_of
from dta.rules.source import UserRule
from dta.scenario import Scenario
from dta.settings.reading import InputSettings
from dta.settings.run import OWN_CODE, Settings, settings_for
from dta.studies.sweeps.idle import idle_settings
from dta.support.errors import refuse
from dta.support.version import engine_digest

_READING = [field.name for field in dataclasses.fields(InputSettings)]


@dataclass(frozen=True, eq=False)
class Inputs:
    """What was read from files. Runs share it, and a worker gets it in place of a path."""

    project: Project
    earlier: Earlier | None

    @cached_property
    def packed(self) -> bytes:
        return pickle.dumps((self.project, self.earlier))


@dataclass(frozen=True, eq=False)
class Run:
    """One row of a sweep."""

    settings: Settings
    inputs: Inputs
    key: str
    idle: frozenset[str] = frozenset()  # swept settings that cannot affect it, and are left at their defaults

    @property
    def name(self) -> str:
        """The name of the result folder. It ends in the key, so a changed run never replaces another."""
        settings = self.settings
        return f"{settings.policy}_x{settings.demand_scale:g}_seed{settings.seed}_{self.key}"


@dataclass(frozen=True)
class Plan:
    """The runs in the order of the table, each with its values in the `swept` columns."""

    network: Path
    swept: list[str]
    runs: dict[Run, dict[str, Any]]
    baseline: str = "fcfs"
    robust: bool = False  # a comparison under both methods and two steps


def key_of(settings: Mapping[str, Any], input_hashes: Mapping[str, str], engine: str) -> str:
    """Hash all that decides a result, given as in its summary. Files count by content, wherever they lie."""
    values = {name: value for name, value in settings.items() if name not in ("threads", "warm_start")}
    hashes = dict(input_hashes)
    for name in values.keys() & OWN_CODE:  # an earlier release has fewer
        hashes.pop(values[name], None)
        values[name] = input_hashes.get(values[name], values[name])
    return hashlib.sha256(json.dumps([values, hashes, engine], sort_keys=True).encode()).hexdigest()[:12]


def make_plan(scenario: Scenario, wanted: Sequence[Mapping[str, Any]], varied: Collection[str]) -> Plan:
    """Read the network, once for each way of reading it, and drop runs that would repeat another."""

    @cache
    def read(reading: tuple[tuple[str, Any], ...]) -> Project:
        return dataclasses.replace(scenario, given=dict(reading)).read()[0]

    @cache
    def inputs_of(reading: tuple[tuple[str, Any], ...], warm_start: str | None) -> Inputs:
        return Inputs(read(reading), read_earlier(warm_start) if warm_start else None)

    runs: dict[str, Run] = {}
    for values in wanted:
        given = {name: value for name, value in values.items() if value is not None}
        reading = tuple((name, given[name]) for name in _READING if name in given)
        inputs = inputs_of(reading, given.get("warm_start"))
        settings = settings_for(inputs.project.defaults, given)
        idle = frozenset(idle_settings(settings, inputs.project.network).intersection(varied))
        settings = dataclasses.replace(settings, **{name: getattr(Settings, name) for name in idle})
        hashes = inputs.project.input_hashes | {str(rule): rule.digest for rule in settings.own_code}
        if inputs.earlier:
            hashes["warm_start"] = inputs.earlier.digest
        key = key_of(settings.as_json(), hashes, engine_digest())
        runs.setdefault(key, Run(settings, inputs, key, idle))

    # A control that replaces the policy's is always shown, or the policy's name would mislead.
    controls = [name for name in OWN_CONTROLS if any(values.get(name) for values in wanted)]
    return _tabled(scenario.network, list(runs.values()), [*ALWAYS_SWEPT, *controls, *varied], {})


def join_variants(plans: Mapping[str, Plan], varied: Collection[str]) -> Plan:
    """Make one plan of those of several scenarios, with a column that names the scenario."""
    owners: dict[str, str] = {}
    for name, plan in plans.items():
        for run in plan.runs:
            if (owner := owners.setdefault(run.key, name)) != name:
                remedy = "Change its files or settings. A flag or a [sweep] list wins over both."
                raise refuse(f"{name} gives the same runs as {owner}", remedy, field=VARIANT)
    runs = [run for plan in plans.values() for run in plan.runs]
    controls = [name for name in OWN_CONTROLS if any(name in plan.swept for plan in plans.values())]
    network = next(iter(plans.values())).network
    return _tabled(network, runs, [*ALWAYS_SWEPT, *controls, *varied], {VARIANT: list(owners.values())})


def _tabled(network: Path, runs: Sequence[Run], names: Sequence[str], first: dict[str, list[Any]]) -> Plan:
    columns = first | {
        column_of(name): _cells([None if name in run.idle else getattr(run.settings, name) for run in runs])
        for name in names
    }
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    return Plan(network, list(columns), dict(zip(runs, rows, strict=True)))


def _cells(values: Sequence[Any]) -> list[Any]:
    """Turn the values of one setting into a column of one type: tables as JSON, rules by a unique name."""
    has_words = any(isinstance(value, str) for value in values)
    digests: dict[str, set[str]] = {}
    for rule in {value for value in values if isinstance(value, UserRule)}:
        digests.setdefault(rule.name, set()).add(rule.digest)

    def cell(value: Any) -> Any:
        if isinstance(value, UserRule):
            name = f"{value.name}()" if value.function else f"{Path(value.file).name}:{value.name}"
            return name if len(digests[value.name]) == 1 else f"{name} {value.digest[:8]}"
        if isinstance(value, dict | list | tuple):
            return json.dumps(value, sort_keys=True, ensure_ascii=False, default=str)
        return f"{value:.15g}" if has_words and isinstance(value, int | float) else value

    return [cell(value) for value in values]
