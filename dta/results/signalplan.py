"""The signal plans of a loading, in the form of `signal_plan.csv`."""

from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import Iteration
from dta.assignment.problem import AssignmentProblem
from dta.layout.roads import NONE
from dta.layout.today.signals import green_limits
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP, USER_LANES, Supply
from dta.results.ids import Ids
from dta.support.arrays import Array, spans

_COLUMNS = {
    "node_id": "int64",
    "phase": "int64",
    "green_s": "float64",
    "clearance_s": "float64",
    "offset_s": "float64",
    "min_green_s": "float64",
    "max_green_s": "float64",
    "controller": "string",
    "actuated": "int64",
    "ib_link_id": "int64",
    "ob_link_id": "int64",
    "protection": "string",
    "gives_way": "int64",
    "mean_green_s": "float64",
}


def green_shares(problem: AssignmentProblem, loading: Loading) -> Array:
    """Give the share of the time in which each signal was green, and at the end 1 for no signal."""
    signals = loading.state.signals
    steps = problem.parameters.expectation_steps
    end = loading.journeys.end_tick / TICKS_PER_STEP
    # A controller counts its first green from step 0, though most loadings begin later.
    start = (
        loading.journeys.depart_tick[0]
        // TICKS_PER_STEP
        // steps
        * steps
        * (problem.parameters.lane_control != USER_LANES)
    )
    shown = signals["shown"] + np.maximum(np.minimum(signals["until"], end) - signals["since"], 0)
    by_the_plan = (start - signals["offset"]) * signals["green"] / signals["cycle"]  # until an order woke it
    before = np.where(loading.supply.signals["live"], start * (signals["phases"] & 1), by_the_plan)
    live = (shown - before) / (end - start)
    return np.append(np.where(signals["live"], live, signals["green"] / signals["cycle"]).clip(0, 1), 1.0)


def named_nodes(problem: AssignmentProblem) -> Array:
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


def controlled_nodes(supply: Supply) -> set[int]:
    """Give the junctions whose phases a controller chooses."""
    live = supply.controllers[~supply.controllers["idle"]]
    places = spans(live["first_approach"], live["end_approach"] - live["first_approach"])
    return set(supply.links["node"][supply.approaches[places]].tolist())


def _mean_greens_s(problem: AssignmentProblem, loading: Loading) -> dict[int, Array]:
    """Give, by each junction with a controller, the mean green of its phases; NaN where none has ended."""
    state = loading.state
    by_node: dict[int, Array] = {}
    greens = state.phases["greens"]
    mean_s = (state.phases["shown"] / np.where(greens, greens, np.nan) * problem.settings.step).round(1)
    for own in state.controllers[~state.controllers["idle"]]:
        nodes = state.links["node"][state.fixed.approaches[own["first_approach"] : own["end_approach"]]]
        by_node |= dict.fromkeys(nodes.tolist(), mean_s[own["first_phase"] :][: own["phase_count"]])
    return by_node


def signal_plan(problem: AssignmentProblem, best: Iteration, link_ids: Ids, node_ids: Ids) -> pd.DataFrame:
    """Give a row for each turn of each phase, or one without links where a phase has none at a junction."""
    lights = problem.layout.lights
    named = named_nodes(problem)
    means_s = _mean_greens_s(problem, best.loading)
    rows: list[tuple[Any, ...]] = []
    for timing in sorted(best.timings, key=lambda timing: min(timing.nodes)):
        assert lights is not None
        live = timing.nodes[0] in means_s
        name = f"with {node_ids.values[named[min(timing.nodes)]]}" if len(timing.nodes) > 1 else None
        for node in sorted(timing.nodes):
            for number, stage in enumerate(timing.stages, 1):
                kinds = dict.fromkeys(stage.permitted, "permitted") | dict.fromkeys(
                    stage.protected, "protected"
                )
                turns = {
                    lights.ways.ends(movement): (
                        kinds.get(movement),
                        bool(lights.goes_before(movement, stage)),
                    )
                    for movement in lights.at_nodes[node]
                    if movement in stage.movements
                }
                times = (
                    stage.green_s,
                    stage.clearance_s,
                    timing.offset_s,
                    *(green_limits(stage) if live else [np.nan] * 2),
                )
                mean_s = means_s[timing.nodes[0]][number - 1] if live else np.nan
                rows += [
                    (named[node], number, *times, name, live, *ends, *turn, mean_s)
                    for ends, turn in (turns or {(NONE, NONE): (None, False)}).items()
                ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    ends = {name: link_ids.or_missing(table[name].to_numpy()) for name in ("ib_link_id", "ob_link_id")}
    return table.assign(node_id=node_ids.at(table["node_id"].to_numpy()), **ends)
