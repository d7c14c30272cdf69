"""The outcome of a run, in memory and on disk."""

import json
import os
import pkgutil
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from dta.results.folder import PAGE, SUMMARY, check_target, is_report
from dta.support.errors import refuse
from dta.support.outputs import Output
from dta.support.swaps import recover, say

FORMAT_VERSION = 1
_NOTEBOOK_VIEW = "dta.report.notebook:result_html"  # a plug-in: nothing here depends on what draws


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The summary and tables of a run. docs/reference/results.md describes their columns.

    `traversals` and `lanes` are None unless the run was traced. The tables after them are None in the results
    of releases that did not write them.
    """

    summary: dict[str, Any]
    trips: pd.DataFrame
    links: pd.DataFrame
    convergence: pd.DataFrame
    movements: pd.DataFrame
    paths: pd.DataFrame
    roads: pd.DataFrame
    nodes: pd.DataFrame
    unassigned: pd.DataFrame
    traversals: pd.DataFrame | None = None
    lanes: pd.DataFrame | None = None
    turns: pd.DataFrame | None = None
    turn_rules: pd.DataFrame | None = None
    junctions: pd.DataFrame | None = None
    signal_plan: pd.DataFrame | None = None
    zones: pd.DataFrame | None = None
    places: pd.DataFrame | None = None
    timed_flows: pd.DataFrame | None = None
    expected_flows: pd.DataFrame | None = None
    link_uses: pd.DataFrame | None = None

    def __repr__(self) -> str:
        shown = ("policy", "trips", "arrived", "mean_travel_time_s", "gap", "converged")
        return f"Result({', '.join(f'{name}={self.summary[name]!r}' for name in shown)})"

    def _repr_html_(self) -> str:
        return str(pkgutil.resolve_name(_NOTEBOOK_VIEW)(self))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write a result folder, whole or not at all. Only `overwrite` replaces an earlier result."""
        target = check_target(folder, overwrite)
        page = Output(target, "report", trusted=([PAGE] if is_report(target / PAGE) else [])).own([PAGE])
        with Output(target, "result", trusted=_FILES).drafting(spent=page) as draft:
            for name in _TABLES:
                if (table := getattr(self, name)) is not None:
                    table.to_parquet(draft / f"{name}.parquet", index=False)
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            (draft / SUMMARY).write_text(text + "\n", encoding="utf-8")
        if is_report(target / PAGE):
            say(target / PAGE, "this page has been edited, so it stays; it shows the earlier run")


_TABLES = {field.name: field.default is not None for field in fields(Result)[1:]}  # and whether required
_FILES = {SUMMARY, *(f"{name}.parquet" for name in _TABLES)}


def load_summary(folder: str | Path) -> dict[str, Any]:
    """Read the summary of a result folder, and check that this version can read the rest."""
    recover(folder)
    file = Path(folder).expanduser() / SUMMARY
    if not file.is_file():
        raise refuse(
            f"this is not a result folder: it has no {SUMMARY}", "Make one with dta run.", file=folder
        )
    try:
        summary = json.loads(file.read_text(encoding="utf-8-sig"))
        version = int(summary["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise refuse("this is not the summary of a run, or it is damaged", "Run again.", file=file) from error
    if version > FORMAT_VERSION:
        message = f"format {version} is newer than this version of dta, which reads up to {FORMAT_VERSION}"
        raise refuse(message, "Upgrade dta.", file=file, field="format_version")
    return dict(summary)


def load(folder: str | Path) -> Result:
    """Open a result folder."""
    summary, tables = load_summary(folder), {}
    for name, required in _TABLES.items():
        file = Path(folder).expanduser() / f"{name}.parquet"
        if required or file.exists():
            try:
                tables[name] = pd.read_parquet(file)
            except (OSError, ValueError) as error:
                raise refuse(
                    "this table is missing or damaged", "Restore it, or run again.", file=file
                ) from error
    return Result(summary, **tables)


def as_result(run: Result | str | Path) -> Result:
    """Take a result as it is, or open its folder."""
    if isinstance(run, Result):
        return run
    if not isinstance(run, str | os.PathLike):
        raise refuse(f"a {type(run).__name__} is not a result", "Give a Result or the folder of a run.")
    return load(run)
