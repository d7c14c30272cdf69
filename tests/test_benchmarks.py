"""The benchmarks feed every program the same problem and read its answer correctly. Nothing is timed."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("resource")

import dta
from benchmarks import junctions, peer_uxsim
from benchmarks.generated import copies, gravity_demand
from benchmarks.handover import hand_over
from benchmarks.peer_sumo import Sumo
from benchmarks.process import timed
from benchmarks.speed import differences
from benchmarks.stages import profile, warm_iterations
from dta.engine import solve
from dta.formats.sumo.files import find_files
from dta.formats.sumo.notes import Notes
from dta.network.downtown import downtown
from dta.settings.run import make_settings
from tests.formats.sumo.scenario import TRIP, imported


@pytest.fixture(scope="module")
def town():
    return downtown(lines=7, trips=500)


@pytest.fixture(scope="module")
def result(town):
    return solve(town, make_settings(policy="fcfs", max_iterations=2))


def test_copies_are_disjoint_and_have_the_same_trips(town, result):
    many = solve(copies(town, 3), make_settings(policy="fcfs", max_iterations=2))
    assert many.summary["arrived"] == 3 * result.summary["arrived"]
    assert many.summary["mean_free_flow_s"] == pytest.approx(result.summary["mean_free_flow_s"])
    assert all(len({link.split("_")[0] for link in path}) == 1 for path in many.paths["link_ids"])


def test_gravity_demand_has_the_total_and_trip_length_asked_for(town):
    pytest.importorskip("scipy")
    demand = gravity_demand(town.network, 2000, 7200.0, 45.0)
    pd.testing.assert_frame_equal(demand, gravity_demand(town.network, 2000, 7200.0, 45.0))
    settings = make_settings(policy="fcfs", max_iterations=1, step_s=1)
    summary = solve(replace(town, demand=demand), settings).summary
    assert summary["trips"] == 2000
    assert summary["mean_free_flow_s"] == pytest.approx(45, rel=0.06)


def test_differences_ignore_only_the_seconds(result):
    assert differences(result, replace(result, convergence=result.convergence.assign(seconds=0.0))) == []
    changed = replace(result, trips=result.trips.assign(depart_s=0.0), summary={})
    assert differences(result, changed) == ["summary", "trips"]


def test_warm_iterations_leave_out_the_first_and_the_gridlocked():
    assert warm_iterations(pd.DataFrame({"arrived": [9, 4, 9, 9]})).index.tolist() == [2, 3]


def test_a_profile_counts_the_road_traversals_of_the_trace(tmp_path):
    run = profile("corridor", tmp_path / "out", max_iterations=1, trace="true")
    traced = dta.load(tmp_path / "out")
    roads = traced.roads.loc[~traced.roads["connector"], "link_id"]
    assert run.iterations["traversals"].tolist() == [traced.traversals["link_id"].isin(roads).sum()]


def test_a_failed_process_is_not_a_measurement():
    with pytest.raises(ChildProcessError, match="status 1:\nbroken"):
        timed([sys.executable, "-c", "raise SystemExit('broken')"])


@pytest.mark.parametrize("peer", ["sumo", "uxsim"])
def test_a_peer_delivers_light_traffic_at_free_flow(peer, result, tmp_path):
    pytest.importorskip(peer)
    case = hand_over(result)
    outcome = Sumo(case, tmp_path).outcome() if peer == "sumo" else peer_uxsim.load(case, 1, 1)[1]
    road_s = case.roads["length_m"] / case.roads["free_speed_mps"]
    route_s = np.array([road_s[route].sum() for route in case.routes])
    assert outcome.delivered == outcome.vehicles == result.summary["trips"]
    assert outcome.mean_travel_time_s == pytest.approx(route_s[result.trips["path_id"]].mean(), rel=0.1)


def test_sumo_gets_the_cars_of_the_period_alone(tmp_path):
    bus = '<vType id="b" vClass="bus"/><trip id="bus" type="b" depart="1" from="in" to="on"/>'
    late = '<trip id="late" depart="99" from="in" to="on"/><flow id="f" from="in" to="on" period="5"/>'
    imported(tmp_path, TRIP + bus + late, options='<end value="60"/>')
    files = find_files(*junctions.scenarios(tmp_path), [], Notes())
    steady, _, trip, flow = junctions.cars_only(files, steady=True)
    assert 'sigma="0" speedDev="0"' in steady and 'id="t"' in trip and 'end="60.0"' in flow
    assert [junctions.within_range(s, 200, 100) for s in (84, 86, 229, 231)] == [False, True, True, False]
