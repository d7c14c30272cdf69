"""The table of a sweep: one row for each run, with its settings, its figures and its status."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dta.results.status import REASONS
from dta.support.errors import refuse

FORMAT_VERSION = 1
MANIFEST, TABLE = "sweep.json", "sweep.parquet"
ALWAYS_SWEPT = ("policy", "demand_scale", "seed")
OWN_CONTROLS = ("intersection_control", "lane_control")
TIMINGS = ("retime_signals", "signal_timing")
TREATMENTS = (
    *TIMINGS,
    "objective",
    "guided_share",
    "max_detour",
    "human_drivers",
)  # compared as policies are
VARIANT = "variant"
DELAYS = ("mean_delay_automated_s", "mean_delay_human_s")
RANGE = ("mean_travel_time_low_s", "mean_travel_time_high_s")  # of the last loadings

# Every column has one type, also while no run has finished.
_FIGURES = {
    "trips": "Int64",
    "arrived": "Int64",
    "mean_travel_time_s": "float64",
    "gap": "float64",
    "experienced_gap": "float64",
    "iterations": "Int64",
    "converged": "boolean",
    "p95_delay_s": "float64",
    "longest_wait_s": "float64",
    "gridlock": "boolean",
}


def column_of(setting: str) -> str:
    """Name the column of a swept setting: `gap` becomes `target_gap`, as a figure has that name."""
    return f"target_{setting}" if setting in _FIGURES else setting


def unsettled_range(run: Mapping[str, Any]) -> tuple[float, float] | None:
    """Give the range of the last loadings' means, from a summary or a row, unless the run converged."""
    low, high, converged = (run.get(name, math.nan) for name in (*RANGE, "converged"))
    return None if pd.isna(low) or (pd.notna(converged) and converged) or not low < high else (low, high)


def figures_of(summary: Mapping[str, Any], swept: Sequence[str] = ()) -> dict[str, Any]:
    """Pick a summary's numbers, flags and stop reasons. One that is swept is named as `used_step_s` is."""
    return {
        f"used_{name}" if name in swept else name: value
        for name, value in summary.items()
        if (name in REASONS or isinstance(value, int | float | None))
        and name not in (*ALWAYS_SWEPT, "format_version")
    }


def make_table(rows: Sequence[Mapping[str, Any]], swept: Sequence[str]) -> pd.DataFrame:
    """Put the rows in columns: the swept settings, the status, the figures, and last the texts."""
    table = pd.DataFrame(rows)
    first = [*swept, "status", *_FIGURES]
    last = [*REASONS, "folder", "error"]
    others = [name for name in table if name not in (*first, *last)]
    types = _FIGURES | dict.fromkeys(last, "string")
    for name in others:
        kinds = {type(row.get(name)) for row in rows} - {type(None)}
        types[name] = "boolean" if kinds == {bool} else "Int64" if kinds == {int} else "float64"
    return table.reindex(columns=[*first, *others, *last]).astype(types)


def read_manifest(folder: str | Path) -> dict[str, Any]:
    """Read the description of a sweep, and check that this version can read the rest."""
    file = Path(folder).expanduser() / MANIFEST
    if not file.is_file():
        raise refuse(
            f"this is not a sweep folder: it has no {MANIFEST}", "Make one with dta sweep.", file=folder
        )
    try:
        manifest = json.loads(file.read_text(encoding="utf-8-sig"))
        version, manifest["swept"] = int(manifest["format_version"]), list(manifest["swept"])
    except (ValueError, KeyError, TypeError) as error:
        remedy = "Restore it, or choose another folder."
        raise refuse("this does not describe a sweep, or it is damaged", remedy, file=file) from error
    if version > FORMAT_VERSION:
        message = f"format {version} is newer than this version of dta, which reads up to {FORMAT_VERSION}"
        raise refuse(message, "Upgrade dta.", file=file, field="format_version")
    return {"baseline": "fcfs", "robust": False} | dict(manifest)


def load_sweep(folder: str | Path) -> tuple[pd.DataFrame, list[str]]:
    """Read a sweep's table, and the names of the columns that hold its settings."""
    swept = read_manifest(folder)["swept"]
    file = Path(folder).expanduser() / TABLE
    damaged = refuse("this table is missing or damaged", "Run the sweep again; it resumes.", file=file)
    try:
        table = pd.read_parquet(file)
    except (OSError, ValueError) as error:
        raise damaged from error
    if not {*swept, "status"} <= set(table):
        raise damaged
    return table, swept
