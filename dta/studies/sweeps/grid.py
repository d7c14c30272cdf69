"""Expand lists and ranges of settings into the combinations that a sweep runs."""

import itertools
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from dta.results.sweep import ALWAYS_SWEPT
from dta.scenario import Scenario, paths_beside
from dta.settings.run import FIELDS
from dta.support.errors import Diagnostic, InputError, refuse, suggest
from dta.support.fields import BadValue, Check

MAX_RUNS = 100_000
_UNSET = "unset"  # stands for None, which neither TOML nor a command line can write
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")

Axes = dict[str, list[Any]]


def axes_of(scenario: Scenario, given: Mapping[str, Any]) -> Axes:
    """List the checked values of each setting: from `given`, else `[sweep]`, else the rest of the file."""
    given = {name: written for name, written in given.items() if written is not None and name != "demand"}
    from_file = {name: written for name, written in sweep_table(scenario).items() if name not in given}
    axes = {name: [value] for name, value in scenario.given.items()}
    problems: list[Diagnostic] = []
    for values, file in ((from_file, scenario.file), (given, None)):
        for name, written in values.items():
            try:
                axes[name] = _values(scenario, name, written, file)
            except BadValue as bad:
                message, remedy = bad.args
                problems += refuse(message, remedy, file=file, line=_line(file, name), field=name).problems
    if problems:
        raise InputError(*problems)
    return axes


def sweep_table(scenario: Scenario) -> dict[str, Any]:
    """Give the scenario's `[sweep]` table, with names such as demand-scale spelt as settings."""
    return {re.sub(r"[\s-]+", "_", name.strip().lower()): values for name, values in scenario.sweep.items()}


def combinations(axes: Axes) -> list[dict[str, Any]]:
    """Combine every value of each setting with those of the others. The seed varies fastest."""
    count = math.prod(map(len, axes.values()))
    if count > MAX_RUNS:
        raise refuse(f"the sweep has {count:,} runs, and the limit is {MAX_RUNS:,}", "Give fewer values.")
    order = dict.fromkeys([*ALWAYS_SWEPT, *axes])
    names = sorted((name for name in order if name in axes), key=lambda name: name == "seed")
    lists = [axes[name] for name in names]
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*lists)]


def _values(scenario: Scenario, name: str, written: Any, file: Path | None) -> list[Any]:
    if name not in FIELDS:
        raise BadValue("there is no such setting", suggest(name, FIELDS))

    def check(value: Any) -> Any:
        if value is None or (isinstance(value, str) and value.strip().lower() == _UNSET):
            return None
        if file:
            return FIELDS[name].metadata["check"](paths_beside(file, {name: value})[name])
        return scenario.override(**{name: FIELDS[name].metadata["check"](value)}).given[name]

    is_list = isinstance(written, Iterable) and not isinstance(written, str | Mapping)
    if is_list and name == "changes":  # a list of tables is one timetable, and a list of lists is several
        is_list = not all(isinstance(item, Mapping) for item in written)
    items = list(itertools.islice(written, MAX_RUNS + 1)) if is_list else [written]
    if name == "changes" and items and all(isinstance(item, Mapping) for item in items):
        items = [items]  # its one value is a list; alternatives are lists of those
    values = [value for item in items for value in _expand(item, check)]
    if not values:
        raise BadValue("the list is empty", "Give at least one value, or leave the setting out.")
    if name == "threads" and len(values) > 1:
        raise BadValue("it changes no result, and cannot be swept", "Give one number.")
    return values


def _expand(item: Any, check: Check) -> list[Any]:
    """Read a text as one value where it is one, such as a clock time or a path, else as a list or a range."""
    try:
        return [check(item)]
    except BadValue:
        if not isinstance(item, str):
            raise
    if "," in item:
        return [value for word in item.split(",") for value in _expand(word.strip(), check)]
    if found := _RANGE.fullmatch(item):
        return [check(value) for value in _range(*(Decimal(word or 1) for word in found.groups()))]
    if re.fullmatch(r"[-+\d\s.]*:[-+\d\s.:]*", item):
        raise BadValue(f"{item!r} is not a range", "Write it as first:last:step, such as 0.8:1.2:0.05.")
    if found := re.fullmatch(r"\s*([\d.]*\d)\s*(?:-|\.\.)\s*(\d[\d.]*)\s*", item):
        raise BadValue(f"{item!r} is not a range", f"Write it as {found[1]}:{found[2]}, or first:last:step.")
    return [check(_literal(item))]


def _range(first: Decimal, last: Decimal, step: Decimal) -> list[int | float]:
    """Count from `first` up to and including `last`, in decimals, so that 0.8 + 3 x 0.05 is 0.95."""
    remedy = "Write it as first:last:step, such as 0.8:1.2:0.05."
    if step <= 0 or last < first:
        raise BadValue(f"the range {first}:{last}:{step} does not count upwards", remedy)
    count = int((last - first) / step) + 1
    if count > MAX_RUNS:
        raise BadValue(f"the range has {count:,} values, and the limit is {MAX_RUNS:,}", "Take larger steps.")
    if count == 1 and last > first:
        raise BadValue(f"a step of {step} is longer than the range {first}:{last}", remedy)
    values = [first + index * step for index in range(count)]
    return [int(value) if value == int(value) else float(value) for value in values]


def _literal(word: str) -> Any:
    for read in (int, float, lambda text: tomllib.loads(f"value = {text}")["value"]):
        try:
            return read(word)
        except ValueError:
            continue
    return word


def _line(file: Path | None, name: str) -> int | None:
    """Find the last line that sets `name`, as `[sweep]` comes after the plain settings."""
    lines = file.read_bytes().decode(errors="replace").splitlines() if file else []
    spellings = re.escape(name).replace("_", "[-_ ]+")
    sets = re.compile(rf"\s*(sweep\.)?[\"']?{spellings}[\"']?\s*=", re.IGNORECASE)
    return max((number for number, line in enumerate(lines, 1) if sets.match(line)), default=None)
