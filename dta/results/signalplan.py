"""The signal plans of a loading, in the form of `signal_plan.csv`."""

from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import Iteration
from dta.assignment.problem import Prepared
from dta.layout.roads import NONE
from dta.layout.today.plans import Timing
from dta.layout.today.signals import green_limits
from dta.loading.records import TICKS, USER_LANES
from dta.results.ids import Ids
from dta.support.arrays import Array

_COLUMNS = {
    "node_id": "int64",
    "phase": "int64",
    "green_s": "float64",
    "clearance_s": "float64",
    "offset_s": "float64",
    "min_green_s": "float64",
    "max_green_s": "float64",
    "mean_green_s": "float64",
    "controller": "string",
    "actuated": "int64",
    "ib_link_id": "int64",
    "ob_link_id": "int64",
    "protection": "string",
    "gives_way": "int64",
}


def first_step(problem: Prepared) -> float:
    """Give the step at which a loading begins. Its controllers count their first green from step 0."""
    steps, by_clock = problem.rules.expectation_steps, problem.rules.lane_control == USER_LANES
    return 0.0 if by_clock else float(problem.vehicles.depart_tick[0] // TICKS // steps * steps)


def named_nodes(problem: Prepared) -> Array:
    """Give, by the node that stands for a junction, the one that names it: that of its plan or its light."""
    network, streets = problem.project.network, problem.layout.streets
    ends = np.unique(streets.roads.head)
    named = np.arange(len(streets.junction))
    for nodes in (
        ends[network.nodes["ctrl_type"].to_numpy()[ends] == "signal"],
        sorted(network.signal_plans),
    ):
        for node in nodes[::-1]:
            named[streets.junction[node]] = node
    return named


def controllers_by_node(best: Iteration) -> dict[int, Any]:
    """Give the record of each controller that chooses phases, at every junction that it runs."""
    supply = best.supply
    return {
        node: record
        for record in supply.controllers
        for node in supply.links["node"][
            supply.approaches[record["first_approach"] : record["end_approach"]]
        ].tolist()
    }


def _greens(problem: Prepared, best: Iteration, timing: Timing, controller: Any) -> list[tuple[float, ...]]:
    """Give the least, the longest and the mean green of each phase. One that never ended has no mean."""
    if controller is None:
        return [(np.nan, np.nan, stage.green_s) for stage in timing.stages]
    phases = best.loading.state.phases[controller["first_phase"] :][: len(timing.stages)]
    shown = phases["shown"] - first_step(problem) * (np.arange(len(phases)) == 0)
    mean_s = shown * problem.settings.step / np.where(phases["greens"] > 0, phases["greens"], np.nan)
    return [
        (*green_limits(s), round(mean, 1)) for s, mean in zip(timing.stages, mean_s.tolist(), strict=True)
    ]


def signal_plan(problem: Prepared, best: Iteration, link_ids: Ids, node_ids: Ids) -> pd.DataFrame:
    """Give a row for each turn of each phase, or one without links where a phase has none at a junction."""
    lights, named, controllers = problem.layout.lights, named_nodes(problem), controllers_by_node(best)
    rows: list[tuple[Any, ...]] = []
    for timing in sorted(best.timings, key=lambda timing: min(timing.nodes)):
        assert lights is not None
        controller = controllers.get(timing.nodes[0])
        greens = _greens(problem, best, timing, controller)
        name = f"with {node_ids.values[named[timing.nodes[0]]]}" if len(timing.nodes) > 1 else None
        for node in timing.nodes:
            for number, (stage, green) in enumerate(zip(timing.stages, greens, strict=True), 1):
                kinds = dict.fromkeys(stage.permitted, "permitted") | dict.fromkeys(
                    stage.protected, "protected"
                )
                turns = {
                    lights.ways.ends(move): (kinds.get(move), bool(lights.goes_before(move, stage)))
                    for move in lights.at_nodes[node]
                    if move in stage.moves
                }
                times = stage.green_s, stage.clearance_s, timing.offset_s, *green
                rows += [
                    (named[node], number, *times, name, controller is not None, *ends, *turn)
                    for ends, turn in (turns or {(NONE, NONE): (None, False)}).items()
                ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    ends = {name: link_ids.or_missing(table[name].to_numpy()) for name in ("ib_link_id", "ob_link_id")}
    return table.assign(node_id=node_ids.at(table["node_id"].to_numpy()), **ends)
