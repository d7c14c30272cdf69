"""The compiled solver of program 8 against HiGHS."""

import numpy as np
import pytest

from dta.queueing.control import CONTROLS, Control, node_layouts
from dta.queueing.simplex import make_tableau, solve_packing
from dta.queueing.steps import best_flows
from tests.queueing.networks import maximise, program_8, random_ring


@pytest.mark.parametrize("degenerate", [False, True])
def test_simplex_matches_highs_with_feasible_flows_and_optimal_prices(degenerate):
    rng, tableau = np.random.default_rng(4), make_tableau(8, 20)
    for _ in range(300):
        rows, turns = rng.integers(1, 9), rng.integers(1, 21)
        if degenerate:  # many ties, empty queues and equal columns
            load = rng.integers(0, 2, (rows, turns)) / 4
            weight, limit = rng.integers(-1, 3, turns) * 1.0, rng.integers(0, 4, turns) * 2.0
        else:
            load = rng.random((rows, turns)) * (rng.random((rows, turns)) < 0.6) / 5
            weight, limit = rng.normal(5, 10, turns), 10 ** rng.uniform(-3, 4, turns)
        flow, price = np.empty(turns), np.empty(rows)
        value = solve_packing(tableau, load, weight, limit, flow, price)
        assert value == pytest.approx(maximise(weight, limit, load, np.ones(rows)), rel=1e-7, abs=1e-7)
        assert weight @ flow == pytest.approx(value)
        assert (load @ flow <= 1 + 1e-9).all() and (flow >= 0).all() and (flow <= limit).all()
        assert price.sum() + np.maximum(weight - price @ load, 0) @ limit == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("name", CONTROLS)
@pytest.mark.parametrize("seed", range(12))
def test_best_layout_matches_program_8_as_printed(name, seed):
    network, _ = random_ring(seed)
    control, rng = Control(name), np.random.default_rng(seed)
    turns = [network.turns[m] for m in network.nodes["0"]]
    load, closed = node_layouts(network.links, turns, control)
    for _ in range(3):
        queue = rng.exponential(6, len(turns)) * (rng.random(len(turns)) < 0.8)
        weight, flow = queue - rng.exponential(2, len(turns)), np.empty(len(turns))
        tableau, keep_open = make_tableau(*load.shape[1:]), np.zeros(len(turns), np.int8)
        best_flows(tableau, load * 3600 / control.step_s, closed, keep_open, weight, queue, flow)
        assert weight @ flow == pytest.approx(
            program_8(network.links, turns, control, weight, queue), abs=1e-5
        )
