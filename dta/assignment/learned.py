"""What the controls learned over the iterations, as tables of a result from which a warm start goes on.

Lights that dta times follow the flows of several iterations, and the MDP heuristic those of the loading
before. The last paths alone give neither, so without these tables a warm start would change both.
"""

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import Iteration
from dta.assignment.problem import AssignmentProblem
from dta.assignment.retiming import timing_record
from dta.layout.roads import NONE
from dta.loading import records
from dta.support.arrays import Array

_TURNS = ("turn", "next_turn")
_FIGURES = ("flow_timed", "steps_timed", "flow_last", "steps_last")


def _turn_names(problem: AssignmentProblem) -> pd.Index:
    """Name each movement by the user's ids of all that it passes, and NONE, which comes last, by no text."""
    streets = problem.layout.streets
    table, link_ids = streets.user_movements, streets.network.links["link_id"].to_numpy(object)
    before, after = (
        np.where(table[zone] != NONE, "zone " + streets.zone_ids[table[zone]], link_ids[table[row]])
        for zone, row in (("origin", "from_row"), ("destination", "to_row"))
    )
    passages = (streets.passage(movement) for movement in range(len(streets.from_link)))
    return pd.Index([*(" > ".join([*before[own], after[own[-1]]]) for own in passages), ""], dtype=object)


def timed_flows(problem: AssignmentProblem, best: Iteration) -> pd.DataFrame:
    """Give the `timing_record` of a loading with its turns named. It is empty if dta timed no light."""
    types = dict.fromkeys(_TURNS, "string") | dict.fromkeys(_FIGURES, "float64")
    if best.timed_for is None:
        return pd.DataFrame(columns=list(types)).astype(types)
    record, names = timing_record(problem, best.path, best.timed_for).reset_index(), _turn_names(problem)
    named = record.assign(turn=names[record["movement"]], next_turn=names[record["next"]])
    return named[list(types)].astype(types)


def restore_timed(problem: AssignmentProblem, table: pd.DataFrame | None) -> pd.DataFrame | None:
    """Give the `timing_record` of those turns of `timed_flows` that this problem has too."""
    if table is None or table.empty:
        return None
    names = _turn_names(problem)
    numbers = pd.Series(np.append(np.arange(len(names) - 1), NONE), names)[~names.duplicated()]
    movement, following = (table[name].astype(object).map(numbers) for name in _TURNS)
    record = table[list(_FIGURES)].assign(movement=movement, next=following).dropna()
    record = record.astype({"movement": np.int64, "next": np.int64}).drop_duplicates(["movement", "next"])
    return record.set_index(["movement", "next"])


def _link_names(problem: AssignmentProblem) -> Array:
    """Name the engine's links by their first link of the user. A queue at an origin has no name."""
    streets = problem.layout.streets
    first = streets.network.links["link_id"].to_numpy(object)[streets.roads.first_row]
    return np.append(first, "")[streets.link_road]


def expected_flows(problem: AssignmentProblem, best: Iteration) -> pd.DataFrame:
    """Give what the MDP heuristic expected of each link in each of its intervals. Other runs have no rows."""
    expected = best.loading.state.fixed.expected
    per_hour = 3600 / problem.settings.step
    names = pd.array(np.tile(_link_names(problem), len(expected)), dtype="string")
    flows = {f"{name}_vph": expected[name].ravel().astype(float) * per_hour for name in ("inflow", "outflow")}
    return pd.DataFrame({"link": names, **flows})


def restore_expected(problem: AssignmentProblem, table: pd.DataFrame | None) -> Array | None:
    """Give the expectations of `expected_flows`, if this problem needs them and has the same links."""
    if table is None or table.empty or problem.parameters.lane_control != records.MDP_LANES:
        return None
    names = _link_names(problem)
    intervals = len(table) // len(names)
    if not np.array_equal(np.tile(names, intervals), table["link"].to_numpy(object)):
        return None
    expected = np.zeros((intervals, len(names)), records.EXPECTATION)
    for name in ("inflow", "outflow"):
        expected[name] = table[f"{name}_vph"].to_numpy().reshape(intervals, -1) * problem.settings.step / 3600
    return expected
