"""Today's streets against the known capacities of give-way signs, roundabouts and timed signals."""

import math

import numpy as np
import pandas as pd
import pytest

import dta
from dta.engine import prepare
from dta.network.builder import Builder
from dta.network.model import Phase, SignalPlan, Turn
from dta.settings.run import make_settings
from tests.helpers.junctions import (
    crossing,
    delay_s,
    gap_capacity,
    mapped_roundabout,
    roundabout,
    served_vph,
    today,
)
from tests.helpers.networks import CASES, EAST, NORTH, PAPER, SOUTH, WEST, changed


@pytest.mark.parametrize(("departures", "step_s"), [("even", 6), ("random", 6), ("random", 1)])
@pytest.mark.parametrize("vph", [300, 600, 1100])
@pytest.mark.parametrize(
    ("turn", "gaps"),
    [
        ((SOUTH, EAST), (6.2, 3.3)),
        ((SOUTH, NORTH), (6.5, 4.0)),
        ((SOUTH, WEST), (7.1, 3.5)),
        ((EAST, SOUTH), (4.1, 2.2)),
    ],
)
def test_a_stream_that_gives_way_has_the_capacity_of_gap_acceptance(turn, gaps, vph, departures, step_s):
    result = today(crossing({(WEST, EAST): vph, turn: 1500}), departures=departures, step_s=step_s)
    assert served_vph(result, turn[0]) == pytest.approx(gap_capacity(vph, *gaps), rel=0.1)
    assert delay_s(result, WEST) < 4


def test_the_higher_class_goes_first_unless_a_sign_says_otherwise():
    flows = {(WEST, EAST): 900, (SOUTH, NORTH): 900}
    signs = {(6, 3): Turn(ctrl_type="yield")}
    for project, first, second in (
        (crossing(flows), WEST, SOUTH),
        (crossing(flows, main="service"), SOUTH, WEST),
        (changed(crossing(flows), turns=signs), SOUTH, WEST),
    ):
        result = today(project)
        assert delay_s(result, first) < 1 and served_vph(result, second) < 320


def test_a_stop_sign_costs_time_on_an_empty_road_and_a_give_way_sign_does_not():
    flows = {(SOUTH, NORTH): 10, (WEST, SOUTH): 1}
    assert delay_s(today(crossing(flows, "yield")), SOUTH) < 0.2
    stop, all_way = today(crossing(flows, "stop")), today(crossing(flows, "4_stop"))
    assert (delay_s(stop, SOUTH), delay_s(stop, WEST), delay_s(all_way, WEST)) == pytest.approx(
        (5, 0, 5), abs=0.3
    )


@pytest.mark.parametrize(
    ("origins", "headway_s"),
    [
        ((SOUTH,), 3.9),
        ((SOUTH, NORTH), 4.7),
        ((SOUTH, WEST), 5.8),
        ((SOUTH, WEST, EAST), 7),
        ((1, 2, 3, 4), 9.6),
    ],
)
def test_a_saturated_all_way_stop_has_the_manuals_headways(origins, headway_s):
    result = today(crossing({(origin, (origin + 1) % 4 + 1): 1200 for origin in origins}, "4_stop"))
    served = np.mean([served_vph(result, origin) for origin in origins])
    assert served == pytest.approx(3600 / headway_s, rel=0.01 if len(origins) == 1 else 0.15)


def test_in_the_papers_model_an_all_way_stop_serves_its_approaches_in_turn():
    both = today(crossing({(SOUTH, NORTH): 1500, (WEST, EAST): 1500}, "4_stop"), **PAPER)
    assert [served_vph(both, origin) for origin in (SOUTH, WEST)] == pytest.approx([1800 / 3.9] * 2, rel=0.02)


@pytest.mark.parametrize(("departures", "step_s"), [("even", "auto"), ("random", "auto"), ("random", 1)])
@pytest.mark.parametrize("vph", [0, 300, 600, 900])
def test_a_roundabout_entry_gives_way_to_the_ring(vph, departures, step_s):
    result = today(
        roundabout({(WEST, EAST): vph, (SOUTH, NORTH): 1500}), departures=departures, step_s=step_s
    )
    assert served_vph(result, SOUTH) == pytest.approx(1380 * math.exp(-0.00102 * vph), rel=0.1)


@pytest.mark.parametrize("step_s", [3, 2, 1.5, 1])
@pytest.mark.parametrize("vph", [0, 600])
def test_moving_vehicles_on_a_ring_of_short_links_keep_nobody_out_at_any_step(vph, step_s):
    project = mapped_roundabout({(WEST, EAST): vph, (SOUTH, NORTH): 1500}, radius_m=14)
    result = today(project, departures="random", step_s=step_s)
    assert served_vph(result, SOUTH) == pytest.approx(gap_capacity(vph or 1, 4.98, 2.61), rel=0.05)


@pytest.mark.parametrize("scale", [1, 3])
def test_the_roundabout_that_locks_delivers_every_trip(scale):
    summary = dta.run(CASES / "junctions" / "roundabout-locks", policy="existing", demand_scale=scale).summary
    assert summary["arrived"] == 2760 * scale


def test_advice_on_a_locked_roundabout_names_policies_that_help_and_no_more_iterations():
    folder = CASES / "junctions" / "roundabout-locks"
    summary = dta.run(folder, **PAPER, min_cells=1).summary
    advice = " ".join(summary["advice"])
    assert summary["gridlock"] and summary["experienced_gap"] > 0.5
    assert "existing" in advice and "adaptive" in advice and "iterations" not in advice
    assert dta.run(folder, policy="adaptive").summary["arrived"] == 2760


def test_at_lights_a_left_turn_gives_way_to_oncoming_traffic_that_has_green_with_it():
    left, oncoming = (2, 1), (6, 3)

    def served(*phases):
        plan = SignalPlan(0, tuple(Phase(30, 0, turns) for turns in phases))
        return served_vph(
            today(changed(crossing({(EAST, SOUTH): 1500, (WEST, EAST): 400}), signal_plans={0: plan})), EAST
        )

    green_s = 30 - 1.2
    queue_s = (60 - green_s) * 400 / (1800 - 400)
    in_gaps = gap_capacity(400, 4.5, 2.5) * (green_s - queue_s) / 60
    assert served((left, oncoming), ((0, 5),)) == pytest.approx(in_gaps + 2 * 60, rel=0.15)
    assert served((left,), (oncoming,)) == pytest.approx(0.95 * 1800 * green_s / 60, rel=0.02)


@pytest.mark.parametrize("given", [False, True])
def test_signals_are_timed_by_webster_from_the_flows(given):
    project, settings = crossing({(WEST, EAST): 900, (SOUTH, NORTH): 450}, "signal"), {}
    if given:
        plan = SignalPlan(0, (Phase(10, 4, ((6, 3),)), Phase(80, 4, ((0, 5),))))
        project, settings = changed(project, signal_plans={0: plan}), {"retime_signals": True}
        assert delay_s(today(project), WEST) > 1000
    result, lost_s = today(project, signal_timing="fixed", **settings), 2 * (4 + 1.2)
    cycle_s = (1.5 * lost_s + 5) / (1 - 0.5 - 0.25)
    for link, share in ((7, 2 / 3), (1, 1 / 3)):
        gaps_s = np.diff(np.sort(result.traversals.query(f"link_id == {link}")["exit_s"]))
        reds_s = gaps_s[gaps_s > 15]
        assert len(reds_s) == pytest.approx(3600 / cycle_s, abs=2)
        assert 0 <= reds_s.min() - (cycle_s - share * (cycle_s - lost_s)) <= 4


def test_lights_at_a_stop_line_belong_to_its_junction_and_those_of_a_crossing_stand_alone():
    def lit(distance_m):
        build = Builder()
        for node, place in enumerate([(0, 0), (-distance_m, 0), (-500, 0), (500, 0), (0, -500), (0, 500)]):
            build.node(node, *place)
        for ends in ((2, 1), (1, 0), (0, 3), (4, 0), (0, 5)):
            build.road(*ends, two_way=True)
        project = build.project()
        project.network.nodes.loc[1, "ctrl_type"] = "signal"
        return [timing.nodes for timing in prepare(project, make_settings(policy="existing")).layout.timings]

    assert (lit(12), lit(30), lit(200)) == ([(0,)], [(0,)], [(1,)])


def test_helsinki_delivers_every_trip_and_has_lights_only_near_those_of_its_data(data):
    result = dta.run(data / "gmns" / "helsinki", policy="existing", method="excess", max_iterations=8)
    nodes = pd.read_csv(data / "gmns" / "helsinki" / "node.csv").query("ctrl_type == 'signal'")
    lit = result.nodes.query("control == 'signals'")
    metres = [
        (t[x].to_numpy() * 0.4975 + 1j * t[y].to_numpy()) * 111_300
        for t, x, y in ((lit, "x", "y"), (nodes, "x_coord", "y_coord"))
    ]
    assert result.summary["arrived"] == 6000 and len(lit) > 30
    assert (
        np.abs(metres[0][:, None] - metres[1]).min(axis=1).max() < 40 + 60
    )  # the reach, and across a junction
