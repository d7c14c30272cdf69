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
RANGE = ("mean_travel_time_low_s", "mean_travel_time_high_s")  # over which the mean wanders
# In a summary these are of the run's delay, and in a sweep of the difference from the baseline.
LARGEST_PLACE = ("largest_place", "largest_place_share", "largest_place_name", "largest_place_link")
# Where some trips cannot be made: those that a run and its baseline both made, and the change in their mean.
COMPARED = ("compared_trips", "compared_change")
SYMPTOMS = {"starves_a_turn": "starved_turns", "delay_grows": "growing_delay"}  # flags, from a summary's keys
TRIP_OF_USE = "mean_travel_time_s:"  # begins the column of each class, where a run has several
TEXTS = (*REASONS, "folder", "error")  # the last columns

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


def range_of(run: Mapping[str, Any]) -> tuple[float, float] | None:
    """Give the range of the mean trip from a summary or a row, if it has one."""
    low, high = (run.get(name, math.nan) for name in RANGE)
    return (low, high) if pd.notna(low) and low < high else None


def unsettled_range(run: Mapping[str, Any]) -> tuple[float, float] | None:
    """Give that range unless the run converged."""
    converged = run.get("converged", math.nan)
    return None if pd.notna(converged) and converged else range_of(run)


def figures_of(summary: Mapping[str, Any], swept: Sequence[str] = ()) -> dict[str, Any]:
    """Pick a summary's numbers, flags and stop reasons. One that is swept is named as `used_step_s` is."""
    figures = {
        f"used_{name}" if name in swept else name: value
        for name, value in summary.items()
        if (name in REASONS or isinstance(value, int | float | None))
        and name not in (*ALWAYS_SWEPT, *LARGEST_PLACE, "format_version", "growing_delay")
    }
    if len(uses := summary.get("by_use", {})) > 1:
        figures |= {TRIP_OF_USE + name: own["mean_travel_time_s"] for name, own in uses.items()}
    return figures | {flag: bool(summary.get(name)) for flag, name in SYMPTOMS.items()}


def make_table(rows: Sequence[Mapping[str, Any]], swept: Sequence[str]) -> pd.DataFrame:
    """Put the rows in columns: the swept settings, the status, the figures, and last the texts."""
    table = pd.DataFrame(rows)
    first = [*swept, "status", *_FIGURES]
    others = [name for name in table if name not in (*first, *TEXTS)]
    types = _FIGURES | dict.fromkeys(TEXTS, "string")
    for name in others:
        kinds = {type(row.get(name)) for row in rows} - {type(None)}
        types[name] = "boolean" if kinds == {bool} else "Int64" if kinds == {int} else "float64"
    return table.reindex(columns=[*first, *others, *TEXTS]).astype(types)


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
