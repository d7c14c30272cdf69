"""Guidance against closed forms, Braess's paradox, and the linear program of the cell model."""

import numpy as np
import pytest

from dta.network.builder import Builder
from dta.settings.run import POLICIES
from tests.assignment.test_tolls import fork, takes_short
from tests.helpers.networks import assert_same_result, random_town, run_real

MPS = 30 * 0.44704


def solved(project, **settings):
    return run_real(project, **{"max_iterations": 300, "turn_lanes": "shared"} | settings)


def guided(project, **settings):
    return solved(project, objective="system", **settings)


@pytest.mark.parametrize(("q", "c", "detour_s"), [(2400, 1200, 300), (2000, 1500, 120), (3000, 1000, 600)])
def test_two_routes_meet_the_closed_forms(q, c, detour_s):
    summary = guided(fork(q, c, detour_s)).summary
    free_s = summary["mean_free_flow_s"]
    selfish_s = detour_s * (1 - c * detour_s / (2 * (q - c) * 3600))
    best_s = detour_s * (1 - c / q) * (1 - c * detour_s / (2 * q * 3600))
    assert summary["equilibrium_travel_time_s"] - free_s == pytest.approx(selfish_s, rel=0.01)
    assert summary["mean_travel_time_s"] == pytest.approx(free_s + best_s, rel=0.02)
    assert (summary["stop_reason"], summary["converged"]) == ("best found", False)
    assert "not a proven optimum" in summary["advice"][0]


def test_those_sent_round_lose_the_detour():
    result = guided(fork(2400))
    summary = result.summary
    assert summary["guided_losing_share"] == pytest.approx(1 - takes_short(result).mean(), abs=0.03)
    assert summary["guided_mean_loss_s"] == pytest.approx(300, rel=0.05)


def test_a_cap_limits_the_detour_and_the_gain():
    """The queue must stay so long that the long route is no more than a fifth longer."""
    summary = guided(fork(2400), max_detour=0.2).summary
    assert summary["guided_most_detour"] < 0.25
    assert 530 < summary["mean_travel_time_s"] < summary["equilibrium_travel_time_s"] - 20


def test_guidance_pays_once_the_others_no_longer_overfill_the_short_route():
    few, most = (guided(fork(2400), guided_share=share) for share in (0.2, 0.7))
    assert few.trips["guided"].sum() == 480
    assert few.summary["mean_travel_time_s"] > 0.95 * few.summary["equilibrium_travel_time_s"]
    assert most.summary["mean_travel_time_s"] < 0.8 * most.summary["equilibrium_travel_time_s"]
    assert takes_short(most)[~most.trips["guided"]].mean() > 0.99


def test_nobody_guided_is_the_equilibrium():
    nobody, plain = guided(fork(2400), guided_share=0), solved(fork(2400))
    assert nobody.trips.drop(columns="guided").equals(plain.trips) and nobody.summary["converged"]


def network(roads, flows):
    """Roads are (from, to, seconds, lanes, capacity per lane). Trips go to the last node, for 15 min."""
    build, last = Builder(), max(end for _, end, *_ in roads)
    for node in range(last + 1):
        build.node(node, 500 * node, 400 * (node % 2))
    for start, end, time_s, lanes, capacity_vph in roads:
        build.road(start, end, length_m=time_s * MPS, lanes=lanes, capacity_vph=capacity_vph)
    build.zone(200, 0, 0, [last])
    for node, vph in flows.items():
        build.zone(100 + node, 0, 0, [node])
        build.flow(100 + node, 200, vph / 4, 0, 900)
    return build.project()


OUTER = [
    (0, 1, 30, 2, 1800),
    (1, 2, 30, 1, 1200),
    (2, 4, 150, 2, 1800),
    (1, 3, 150, 2, 1800),
    (3, 4, 30, 1, 1200),
]
SHORTCUT = (2, 3, 12, 1, 1800)


def test_braess_s_paradox_is_lost_under_guidance():
    settings = {"intersection_control": "none", "reversible_roads": "stated"}
    without = solved(network(OUTER, {0: 2400}), **settings).summary["mean_travel_time_s"]
    summary = guided(network([*OUTER, SHORTCUT], {0: 2400}), **settings).summary
    assert summary["equilibrium_travel_time_s"] > 1.1 * without
    assert summary["mean_travel_time_s"] < 1.01 * without


def least_mean_s(roads, flows, step_s=6, horizon_s=1380):
    """Solve the cell model's linear program (Ziliaskopoulos, 2000): vehicles x in cells, and flows y."""
    highspy = pytest.importorskip("highspy")
    cells, arcs, first, last = [], [], {}, {}
    for number, (_, _, time_s, lanes, capacity_vph) in enumerate(roads):
        first[number] = len(cells)
        cells += [(lanes * capacity_vph * step_s / 3600, lanes * 264 / 1609.344 * MPS * step_s)] * (
            time_s // step_s
        )
        last[number] = len(cells) - 1
        arcs += [(k, k + 1) for k in range(first[number], last[number])]
    goal, sources = max(road[1] for road in roads), {len(cells) + k: node for k, node in enumerate(flows)}
    ends = [(last[k], road[1]) for k, road in enumerate(roads)] + list(sources.items())
    arcs += [(cell, first[k]) for cell, node in ends for k, road in enumerate(roads) if road[0] == node]
    arcs += [(cell, -1) for cell, node in ends if node == goal]
    count, steps, model = len(cells) + len(sources), horizon_s // step_s, highspy.Highs()
    model.silent()
    x = np.arange((steps + 1) * count).reshape(-1, count)
    y = x.size + np.arange(steps * len(arcs)).reshape(steps, -1)
    model.addVars(
        x.size + y.size, np.zeros(x.size + y.size), np.where(np.arange(x.size + y.size) < count, 0, np.inf)
    )
    model.changeColsCost(x.size, x.ravel().astype(np.int32), np.ones(x.size))

    def row(low, high, *terms):
        columns = np.array([column for group, _ in terms for column in group], np.int32)
        model.addRow(
            low, high, len(columns), columns, np.array([w for group, w in terms for _ in group], float)
        )

    for cell in range(count):
        leaves, enters = ([k for k, arc in enumerate(arcs) if arc[side] == cell] for side in (0, 1))
        for t in range(steps):
            new = flows[sources[cell]] * step_s / 3600 * (t * step_s < 900) if cell in sources else 0
            row(new, new, ([x[t + 1, cell]], 1), ([x[t, cell]], -1), (y[t, enters], -1), (y[t, leaves], 1))
            row(-np.inf, 0, (y[t, leaves], 1), ([x[t, cell]], -1))
            if cell not in sources:
                row(0, cells[cell][0], (y[t, leaves], 1))
                row(0, cells[cell][0], (y[t, enters], 1))
                row(0, cells[cell][1] / 2, (y[t, enters], 1), ([x[t, cell]], 0.5))
    model.run()
    return (
        model.getObjectiveValue() * step_s / (sum(flows.values()) / 4) - step_s
    )  # less the step in a source


SHARED = [
    (0, 2, 30, 2, 1800),
    (1, 2, 30, 2, 1800),
    (2, 3, 30, 2, 1800),
    (3, 4, 30, 1, 1500),
    (0, 4, 180, 1, 1200),
]


@pytest.mark.parametrize(("roads", "flows"), [([*OUTER, SHORTCUT], {0: 2800}), (SHARED, {0: 1200, 1: 1200})])
def test_the_result_is_near_the_bound_of_the_linear_program(roads, flows):
    summary = guided(network(roads, flows), intersection_control="none").summary
    bound_s = least_mean_s(roads, flows)
    assert (
        0.99 * bound_s < summary["mean_travel_time_s"] < 1.05 * bound_s < summary["equilibrium_travel_time_s"]
    )


@pytest.mark.parametrize("policy", POLICIES)
def test_guidance_is_never_worse_than_the_equilibrium(policy):
    town, settings = random_town(11, 700), {"policy": policy, "max_iterations": 8}
    result, selfish = guided(town, **settings), solved(town, **settings).summary["mean_travel_time_s"]
    assert result.summary["mean_travel_time_s"] <= result.summary["equilibrium_travel_time_s"] == selfish
    assert result.trips["travel_time_s"].mean() == pytest.approx(result.summary["mean_travel_time_s"])
    assert result.summary["arrived"] == 700


def test_threads_change_nothing():
    town, settings = random_town(12), {"max_iterations": 6, "guided_share": 0.5, "max_detour": 0.5}
    assert_same_result(guided(town, threads=1, **settings), guided(town, threads=3, **settings))


def test_a_share_without_guidance_is_warned_of():
    assert "guided_share" in " ".join(run_real(fork(), guided_share=0.5).summary["notes"])
