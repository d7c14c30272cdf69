"""What reversing streets gains, from runs that differ in nothing else.

A run counts with the mean vehicle-hours of its last loadings. A gain is the mean over the seeds of the
difference between two such runs, with its 95 % Student t interval.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from dta.analysis.seeds.statistics import mean_interval
from dta.results.result import Result
from dta.results.status import UNSTEADY, USABLE, RunStatus

FORMAT_VERSION = 1
TABLES = ("streets", "roads", "timetable", "runs")
# So many of the last loadings are judged.
_JUDGED = 4
_DRIFT = 0.25  # of the gain of all pairs
_NEGLIGIBLE = 0.002  # of the vehicle-hours
_ENDS = ("_h", "_low_h", "_high_h")


class Trial(NamedTuple):
    """The last loadings of one run."""

    seed: int
    hours: float
    low_h: float
    high_h: float
    not_arrived: int  # the most in one of those loadings
    state: str  # as in a sweep's table
    folder: Path


class Measured(NamedTuple):
    """Trials, one for each seed."""

    steps: list[list[Trial]]  # with no street, the first, the first two and so on
    timed: list[list[Trial]]  # each street on its timetable, while those before it reverse
    all_timed: list[Trial]
    all_pairs: list[Trial]

    @property
    def by_name(self) -> dict[str, list[Trial]]:
        steps = {f"best {k}" if k else "fixed lanes": trials for k, trials in enumerate(self.steps)}
        timed = {f"timetable on {k}": trials for k, trials in enumerate(self.timed, 1)}
        return steps | timed | {"timetable on all": self.all_timed, "all pairs": self.all_pairs}


def trial_of(result: Result, folder: Path) -> Trial:
    """Judge a run by its last loadings, also those that locked up and which it thus does not report.

    Guidance is a search, so it counts with the best state that it found.
    """
    summary, table = result.summary, result.convergence
    last = table[table["loaded"] == summary["trips"]].tail(_JUDGED)
    if "guided_trips" in summary:
        last = table[table["iteration"] == summary["best_iteration"]]
    hours = last["mean_travel_time_s"] * (summary["trips"] - last.get("stranded", 0)) / 3600
    figures = float(hours.mean()), float(hours.min()), float(hours.max())
    missing = int(summary["trips"] - last["arrived"].min())
    return Trial(summary["seed"], *figures, missing, RunStatus.of(summary).words, folder)


def _gain(name: str, before: Sequence[Trial], after: Sequence[Trial]) -> dict[str, float]:
    saved = pd.Series([a.hours - b.hours for a, b in zip(before, after, strict=True)])
    mean, low, high = mean_interval(saved)
    ends = mean, low, min(high, fmean(trial.hours for trial in before))  # nothing saves more than there is
    return {name + end: value for end, value in zip(_ENDS, ends, strict=True)}


def _share(part: float, gain: Mapping[str, float], name: str) -> float:
    """Give a share only of a gain that stands out from chance. With one seed, any gain is taken to."""
    whole, low = gain[f"{name}_h"], gain[f"{name}_low_h"]
    return part / whole if whole > 0 and not low <= 0 else math.nan


def _stuck(*groups: Sequence[Trial]) -> int:
    return len({trial.folder for trials in groups for trial in trials if trial.not_arrived})


def gains_table(measured: Measured) -> pd.DataFrame:
    """Give a row for each street: what it adds, the total so far, and what its timetable adds instead."""
    rows = []
    for before, after, timed in zip(measured.steps, measured.steps[1:], measured.timed, strict=False):
        row = _gain("gain", before, after) | _gain("total", measured.steps[0], after)
        row |= _gain("timetable", before, timed)
        kept = _share(row["timetable_h"], row, "gain")
        rows.append([*row.values(), kept, _stuck(before, after, timed)])
    columns = [name + end for name in ("gain", "total", "timetable") for end in _ENDS]
    return pd.DataFrame(rows, columns=[*columns, "timetable_share", "not_arrived"])


def runs_table(measured: Measured, root: Path | None) -> pd.DataFrame:
    """Give a row for each run behind the gains. Its folder is relative to `root`, if it is kept."""
    rows = [
        (name, *trial[:5], root and trial.folder.relative_to(root).as_posix())
        for name, trials in measured.by_name.items()
        for trial in trials
    ]
    columns = ["scheme", "seed", "vehicle_hours", "low_h", "high_h", "vehicles_left", "folder"]
    return pd.DataFrame(rows, columns=columns)


def totals(measured: Measured, starts: Mapping[int, Trial], survey: Trial) -> dict[str, Any]:
    """Give the figures of the summary, with None for those that are unknown."""
    fixed = measured.steps[0]
    found = {"fixed_h": fmean(trial.hours for trial in fixed)} | _gain("gain", fixed, measured.steps[-1])
    found |= _gain("all_pairs", fixed, measured.all_pairs) | _gain("timetable", fixed, measured.all_timed)
    found["share"] = _share(found["gain_h"], found, "all_pairs")
    found["timetable_share"] = _share(found["timetable_h"], found, "gain")
    found["all_pairs_afresh_h"] = starts[survey.seed].hours - survey.hours
    found["not_arrived"] = _stuck([*starts.values(), survey], *measured.by_name.values())
    return {name: None if math.isnan(value) else value for name, value in found.items()}


def cautions(measured: Measured, starts: Mapping[int, Trial], survey: Trial) -> Iterator[str]:
    """Warn of what makes the gains doubtful. `starts` and `survey` are the equilibria, by seed and one."""
    fixed, named = measured.steps[0], measured.by_name
    gain_h = _gain("gain", fixed, measured.all_pairs)["gain_h"]
    least_h = _NEGLIGIBLE * fmean(trial.hours for trial in fixed)
    groups = {"the equilibrium with fixed lanes": list(starts.values())}
    groups |= {"the equilibrium with all pairs": [survey]} | named
    if stuck := [name for name, trials in groups.items() if _stuck(trials)]:
        most = max(trial.not_arrived for trials in groups.values() for trial in trials)
        yield (
            f"warning: in {_stuck(*groups.values()):,} of the runs, up to {most:,} vehicles did not arrive "
            f"({', '.join(stuck[:4])}{' and more' if len(stuck) > 4 else ''}). Stuck ones count up to the "
            "end, so these gains are not to be trusted. Lower the demand, or set stuck_time_s."
        )
    swing_h = max(trial.high_h - trial.low_h for trials in named.values() for trial in trials)
    if swing_h > max(abs(gain_h), least_h):
        yield (
            f"warning: the loadings of one run differ by up to {swing_h:,.0f} vehicle-hours, which is more "
            "than all pairs gain, so the order of the streets may be chance. Use more seeds."
        )
    drift_h = fmean(starts[trial.seed].hours - trial.hours for trial in fixed)
    if drift_h > max(_DRIFT * abs(gain_h), least_h):
        yield (
            f"warning: with fixed lanes, the total still fell by {drift_h:,.0f} vehicle-hours in a few more "
            "iterations, so the gains may be too high. Raise max_iterations, or lower gap."
        )
    elif states := [starts[trial.seed].state for trial in fixed if starts[trial.seed].state not in USABLE]:
        what = "stopped above the target gap. Raise max_iterations to see whether the gains hold."
        if UNSTEADY in states:
            states = [state for state in states if state == UNSTEADY]
            what = "found no steady state, so the gains may be chance. Use more seeds."
        yield f"warning: with fixed lanes, {len(states)} of {len(fixed)} seeds {what}"
    afresh_h = starts[survey.seed].hours - survey.hours
    if abs(afresh_h - gain_h) > max(_DRIFT * abs(gain_h), least_h):
        yield (
            f"warning: all pairs gain {afresh_h:z,.0f} vehicle-hours when routes are found afresh (on one "
            f"seed), against {gain_h:z,.0f} here, so the gains may be too "
            f"{'low' if afresh_h > gain_h else 'high'}. Check them with dta diff."
        )
    if len(fixed) == 1:
        yield "warning: one seed gives no interval"
