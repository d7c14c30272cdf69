"""The exact stability region: program 19 as a finite linear program.

The paper ranges over all controls, of which there are infinitely many. But within one layout `a` the
feasible flows form the polytope `load[a] @ y <= 1`, and the convex hull of finitely many polytopes is linear:

    maximise    factor
    subject to  sum(time[a]) <= 1
                load[a] @ y[a] <= time[a]               for each layout
                sum(y[a]) >= fixed + factor * growing   for each turn

The two ends of a link are allocated separately, so a network's program falls apart into one for each node.
"""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dta.queueing.control import NO_ENTRY_LANE, NO_EXIT_LANE, Control, Layouts, node_layouts
from dta.queueing.network import Link, QueueNetwork, Turn
from dta.support.errors import require


def exact_limit(
    network: QueueNetwork,
    control: Control,
    growing_vph: Mapping[str, float],
    fixed_vph: Mapping[str, float] | None = None,
) -> float:
    """Find the largest factor for which the demand `fixed_vph + factor * growing_vph` can be served.

    It is NaN if `fixed_vph` alone is too much, and infinite if nothing limits it.
    """
    growing = network.turn_flows_vph(growing_vph)
    fixed = network.turn_flows_vph(fixed_vph or {})
    queued = {turn.entry for turn, flow in zip(network.turns, growing + fixed, strict=True) if flow > 0}
    factors = [
        _node_limit(
            network.links, [network.turns[m] for m in node], control, growing[node], fixed[node], queued
        )
        for node in network.nodes.values()
    ]
    return float(np.min(factors))


def _node_limit(
    links: Mapping[str, Link],
    turns: Sequence[Turn],
    control: Control,
    growing_vph: np.ndarray,
    fixed_vph: np.ndarray,
    queued: Collection[str],
) -> float:
    """Find `exact_limit` at one node from the flows of its turns. The links in `queued` are never empty."""
    flows_vph = growing_vph + fixed_vph
    if not flows_vph.any():
        return math.inf
    # Turns without flow only matter where they could lose the last lane of a queue (equation 1).
    used = np.flatnonzero((flows_vph > 0) | (control.min_lanes == 0)).tolist()
    turns = [turns[m] for m in used]
    load, closed = node_layouts(links, turns, control)
    keep_open = [NO_ENTRY_LANE * (t.entry in queued) + NO_EXIT_LANE * (t.exit in queued) for t in turns]
    feasible = ~(closed & keep_open).any(axis=1)
    return largest_factor(Layouts(load[feasible], closed[feasible]), growing_vph[used], fixed_vph[used])


def largest_factor(layouts: Layouts, growing_vph: np.ndarray, fixed_vph: np.ndarray) -> float:
    """Solve the program of one node, given the flows of its turns."""
    highspy = require("highspy", "exact")
    # Scale both flows and the factor to about 1, where the solver's tolerances are meant to work.
    unit_vph = 1 / (layouts.load.max() or 1.0)
    growth = growing_vph.max() or 1.0
    count, resources, turns = layouts.load.shape
    layout, turn = np.nonzero(layouts.closed == 0)
    # Rows: the turns, total time, each layout's resources. Columns: the factor, the times, the open turns.
    first_resource = turns + 1 + resources * np.arange(count)
    resource_rows = first_resource[:, None] + np.arange(resources)
    blocks = [
        (np.arange(turns)[None], growing_vph[None] / growth),
        (np.c_[np.full(count, turns), resource_rows], np.tile([1.0] + [-1.0] * resources, (count, 1))),
        (
            np.c_[turn, resource_rows[layout]],
            np.c_[-np.ones(len(turn)), layouts.load[layout, :, turn] * unit_vph],
        ),
    ]

    lp = highspy.HighsLp()
    lp.num_col_ = 1 + count + len(turn)
    lp.num_row_ = turns + 1 + count * resources
    lp.col_cost_ = np.r_[-1.0, np.zeros(lp.num_col_ - 1)]
    lp.col_lower_ = np.zeros(lp.num_col_)
    lp.col_upper_ = np.full(lp.num_col_, np.inf)
    lp.row_lower_ = np.full(lp.num_row_, -np.inf)
    lp.row_upper_ = np.r_[-fixed_vph / unit_vph, 1.0, np.zeros(count * resources)]
    lp.a_matrix_.start_ = np.cumsum(
        np.concatenate([[0], *((values != 0).sum(axis=1) for _, values in blocks)])
    )
    lp.a_matrix_.index_ = np.concatenate([rows[values != 0] for rows, values in blocks])
    lp.a_matrix_.value_ = np.concatenate([values[values != 0] for _, values in blocks])

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.passModel(lp)
    solver.run()
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return math.nan
    if status == highspy.HighsModelStatus.kUnbounded:
        return math.inf
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS did not solve the stability program: {solver.modelStatusToString(status)}")
    return float(max(0.0, solver.getSolution().col_value[0]) * unit_vph / growth)
