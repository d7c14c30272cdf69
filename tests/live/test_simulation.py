"""Stepping, copying and looking at a simulation."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import dta
from dta.cli import main
from tests.helpers.days import assert_same_tables, day, day_and_run
from tests.helpers.loadings import lanes_by_load
from tests.helpers.motorways import busy_motorway
from tests.helpers.networks import MILE, chain, random_town, with_random_controls

LIGHT = {"demand_scale": 0.2, "max_iterations": 1, "threads": 1}


def town():
    return with_random_controls(random_town(5, 500), 1)


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (town, {"policy": "existing", "max_iterations": 4}),
        (town, {"policy": "mdp", "max_iterations": 3, "automated_share": 0.7}),
        (town, {"policy": "adaptive", "lane_control": lanes_by_load}),
        (busy_motorway, {"capacity_drop": 0.1}),
    ],
    ids=["lights", "mdp", "own rule", "motorway"],
)
def test_any_slices_copies_and_pickles_give_the_whole_loading(make, settings):
    sim, run = day_and_run(make(), **settings)
    random, slices = np.random.default_rng(1), 0
    while not sim.done:
        sim.step(random.choice([0, 0.4, 5, 33.3, 200]))
        assert sim.links.vehicles.sum() + sim.links.origin_queue.sum() == pytest.approx(sim.under_way)
        if (slices := slices + 1) % 5 == 1:
            before, sim = sim, sim.copy() if slices % 2 else pickle.loads(pickle.dumps(sim))
            before.step(50)
    assert_same_tables(sim.result(), run)
    assert_same_tables(sim.reset().step(math.inf).result(), run)


def test_routes_come_from_an_equilibrium_a_result_or_its_folder(tmp_path):
    run = dta.run("crossroads", tmp_path / "run", **LIGHT)
    for routes in (None, run, tmp_path / "run"):
        result = dta.Simulation("crossroads", routes, **LIGHT).step(1e9).result()
        assert result.trips.equals(run.trips)
    assert (result.summary["stop_reason"], result.summary["equilibrium_stop_reason"]) == (
        "simulated",
        "converged",
    )
    with pytest.raises(dta.InputError, match="routes"):
        dta.Simulation("crossroads", run.trips)


def test_a_pickle_goes_on_in_another_process(tmp_path):
    sim = dta.Simulation("my-rules", controller=lambda sim: sim.set_rate(1, 200), **LIGHT).step(600)
    (tmp_path / "sim").write_bytes(pickle.dumps(sim))
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).step(900).arrived)"
    there = subprocess.run([sys.executable, "-c", code, tmp_path / "sim"], capture_output=True, text=True)
    assert int(there.stdout) == sim.step(900).arrived > 0


def test_the_clock_shows_the_time_asked_for_and_stops_at_the_end():
    sim = day(chain([{}], 600, 600), step_s=3)
    assert [sim.step(5).time_s for _ in range(3)] == [5, 10, 15]
    end_s = sim.step(1e6).time_s
    assert sim.done and 700 < end_s < 730 and sim.step(10).time_s == end_s
    for wrong in (-1, "5", math.nan, None):
        with pytest.raises(dta.InputError, match="seconds"):
            sim.step(wrong)


def test_a_seed_draws_another_day_and_repeats():
    sim = day(town(), policy="existing")
    first, other, again = (sim.reset(seed).step(1e9).result().trips for seed in (7, 8, 7))
    assert first.equals(again) and not first.equals(other) and len(first) == len(other) == 500
    assert sim.reset().step(1e9).result().trips.equals(again)


def test_a_result_before_the_end_says_what_it_holds(tmp_path):
    sim = day(chain([{}, {}], 600))
    with pytest.raises(dta.InputError, match="no trip has begun"):
        sim.result()
    result = sim.step(900).result()
    summary = result.summary
    assert (summary["arrived"], summary["trips"]) == (sim.arrived, sim.arrived + sim.under_way)
    assert summary["demand_trips"] == 600 == summary["trips"] + result.unassigned["trips"].sum()
    assert result.trips["travel_time_s"].min() >= 0 and "not begun" in summary["notes"][-1]
    result.save(tmp_path / "part")
    assert main(["report", str(tmp_path / "part")]) == 0
    assert sim.step(1e9).result().summary["arrived"] == 600


def test_detectors_see_a_queue_where_theory_has_it():
    """1,800 veh/h meet a road of 1,200, behind a chain of two links of two lanes."""
    sim = day(chain([{"lanes": 2}, {"lanes": 2}, {}], 1800), departures="even").step(900)
    links, turns = sim.step(300).links, sim.turns
    assert links.ids.tolist() == [1, 2, 3] and links.index("2") == 1
    waiting = (1200 - 240) * 600 / 3600
    assert links.queue.tolist() == pytest.approx([0, waiting, 0], abs=2)
    assert links.vehicles.tolist() == pytest.approx([60, 60 + waiting, 40], abs=2)
    assert links.flow_vph[1:].tolist() == pytest.approx([1200, 1200], abs=15)
    assert links.speed_mps.tolist() == pytest.approx(
        np.array([1, 60 / (60 + waiting), 1]) * MILE / 120, rel=0.03
    )
    assert links.wait_s[1] == pytest.approx(waiting * 320 / 2, rel=0.03)
    turn = turns.index((2, 3))
    assert turns.longest_wait_s[turn] == pytest.approx(320, abs=6)
    assert turns.pressure[turn] == turns.vehicles[turn] - links.vehicles[2]
    assert list(turns.frame())[:3] == ["node_id", "from_link_id", "to_link_id"]
