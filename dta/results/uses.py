"""The figures of a run by class of vehicle, and in person-hours."""

from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.flows import Intervals
from dta.assignment.problem import AssignmentProblem
from dta.assignment.settling import Outcome
from dta.results.detail import Detail
from dta.results.ids import Ids
from dta.results.network import flows_by_row
from dta.results.totals import person_hours, priced


def use_figures(problem: AssignmentProblem, outcome: Outcome, trips: pd.DataFrame) -> dict[str, Any]:
    """Give the summary's hours, and each class's own figures."""
    best, made = outcome.reported, priced(trips)
    gaps = dict.fromkeys(problem.fleet.names, best.gap)
    if len(gaps) > 1 and best.gap is not None:
        label = problem.fleet.names[problem.vehicles.vclass]
        gaps = outcome.stages.meter.by_label(best.measured, best.loading.routes, label)
    by_use = {}
    for name, own in made.groupby("use"):
        use = problem.project.uses[str(name)]
        by_use[name] = {
            "trips": len(own),
            "pce": use.pce,
            "persons": use.persons,
            "mean_travel_time_s": float(own["travel_time_s"].mean()),
            "mean_free_flow_s": float(own["free_flow_s"].mean()),
            **_hours(own),
            "gap": gaps[name],
        }
    return _hours(made) | {"by_use": by_use}


def _hours(trips: pd.DataFrame) -> dict[str, float]:
    return {"vehicle_hours": float(trips["travel_time_s"].sum() / 3600), "person_hours": person_hours(trips)}


def link_uses(
    problem: AssignmentProblem, detail: Detail, intervals: Intervals, link_ids: Ids
) -> pd.DataFrame | None:
    """Give a row for each road, class and interval in which some entered, unless there is one class."""
    label, journeys = problem.fleet.names[problem.vehicles.vclass], detail.journeys
    if len(names := np.unique(problem.fleet.names)) < 2:
        return None
    parts = []
    for name in names:
        own = np.flatnonzero(label == name)
        by_vehicle = {
            field: getattr(journeys, field)[own] for field in ("depart_tick", "log_start", "done", "vclass")
        }
        of_class = detail._replace(routes=detail.routes.select(own), journeys=journeys._replace(**by_vehicle))
        flows = flows_by_row(problem, of_class, intervals)
        row, interval = np.nonzero(flows.entered[:, :-1].T)
        volume = flows.entered[interval, row]
        columns = {
            "link_id": link_ids.at(row),
            "use": pd.array([name] * len(row), dtype="string[pyarrow]"),
            "start_s": problem.seconds(intervals.starts[interval]),
            "end_s": problem.seconds(intervals.ends[interval]),
            "volume": volume.astype(np.int64),
            "travel_time_s": np.round(problem.seconds(flows.stays[interval, row] / volume), 9),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
