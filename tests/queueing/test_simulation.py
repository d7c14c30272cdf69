"""Simulated point queues against the exact region, conservation and small worked cases."""

import math
from pathlib import Path

import numpy as np
import pytest

from dta.queueing.control import CONTROLS, Control
from dta.queueing.crossroads import Crossroads, Loading, exact_demand_vph, simulated_demand_vph
from dta.queueing.exact import exact_limit
from dta.queueing.network import Link, QueueNetwork, Turn
from dta.queueing.search import ARRIVALS, RecurrenceTest, largest_stable
from dta.queueing.simulation import PointQueues
from dta.support.errors import InputError
from tests.queueing.networks import random_ring

HOUR_S = 3600
ALL_CONTROLS = [*map(Control, CONTROLS), Control("signals", lost_time_s=3), Control("aim-dlr", min_lanes=0)]


def growth_share(queues, demand_vph, arrivals, hours):
    """The share of the second half's demand by which the queue grows."""
    run = queues.run(demand_vph, duration_s=hours * HOUR_S, arrivals=arrivals)
    half = len(run.time_s) // 2
    return (run.queued[-1] - run.queued[half]) / (run.entered[-1] - run.entered[half])


@pytest.mark.parametrize("control", ALL_CONTROLS, ids=repr)
@pytest.mark.parametrize("loaded", ["NB", "NB,SB", "NB,EB", "NB,SB,EB,WB"])
def test_queues_are_bounded_below_the_exact_limit_and_grow_above_it(control, loaded):
    loading, queues = Loading(loaded), PointQueues(Crossroads().network(), control)
    limit = exact_demand_vph(Crossroads(), loading, control)
    for arrivals in ARRIVALS:
        assert abs(growth_share(queues, loading.demand_vph(0.95 * limit), arrivals, 20)) < 0.003
        assert growth_share(queues, loading.demand_vph(1.05 * limit), arrivals, 20) > 0.015


@pytest.mark.parametrize("control", ALL_CONTROLS, ids=repr)
@pytest.mark.parametrize("seed", range(1, 3))
def test_the_same_holds_on_networks_with_cycles(control, seed):
    network, demand = random_ring(seed)
    limit, queues = exact_limit(network, control, demand), PointQueues(network, control)
    for arrivals in ARRIVALS:
        below, above = ({name: share * limit * vph for name, vph in demand.items()} for share in (0.95, 1.05))
        assert abs(growth_share(queues, below, arrivals, 60)) < 0.002
        assert growth_share(queues, above, arrivals, 60) > 0.005


@pytest.mark.parametrize("arrivals", ARRIVALS)
@pytest.mark.parametrize("name", CONTROLS)
def test_vehicles_are_conserved_and_a_seed_repeats(name, arrivals):
    network, demand = random_ring(7, nodes=5)
    queues = PointQueues(network, Control(name))
    run, again, other = (queues.run(demand, arrivals=arrivals, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_allclose(run.entered - run.left, run.queued, atol=1e-7)
    assert run.entered[-1] == pytest.approx(2 * sum(demand.values()), rel=0.05)
    assert run.final_queues.min() >= 0 and run.final_queues.sum() == pytest.approx(run.queued[-1])
    assert (run.queued == again.queued).all()
    assert (run.queued == other.queued).all() == (arrivals == "steady")


def test_a_queue_downstream_holds_vehicles_back():
    """Ten vehicles a step meet a bottleneck of one. Worked by hand from equations 9, 10 and 20."""
    links = {"a": Link(1, 2400), "b": Link(1, 2400), "c": Link(1, 240)}
    queues = PointQueues(QueueNetwork(links, [Turn("2", "b", "c", 1), Turn("1", "a", "b", 1)]), Control())
    states = [tuple(queues.run({"a": 2400}, duration_s=15 * steps).final_queues) for steps in (1, 2, 3, 4)]
    np.testing.assert_allclose(states, [(0, 10), (10, 10), (9, 20), (18, 20)])


def test_random_turns_follow_their_shares():
    links = {"a": Link(1, 9000), "b": Link(1, 9000), "c": Link(1, 1e-6), "d": Link(1, 1e-6)}
    turns = [Turn("1", "a", "b", 1), Turn("2", "b", "c", 0.25), Turn("2", "b", "d", 0.75)]
    run = PointQueues(QueueNetwork(links, turns), Control()).run({"a": 5000}, arrivals="poisson")
    assert run.final_queues[1] / run.final_queues[1:].sum() == pytest.approx(0.25, abs=0.02)


def test_mean_flows_solve_equation_12():
    network, demand = random_ring(3)
    flows = network.turn_flows_vph(demand)
    for turn, flow in zip(network.turns, flows, strict=True):
        inflow = sum(f for before, f in zip(network.turns, flows, strict=True) if before.exit == turn.entry)
        assert flow == pytest.approx(turn.share * (inflow + demand.get(turn.entry, 0)))


@pytest.mark.parametrize("name", CONTROLS)
def test_the_search_finds_the_exact_limit(name):
    arguments = Crossroads(), Loading("NB,SB"), Control(name)
    assert simulated_demand_vph(*arguments, RecurrenceTest()) == pytest.approx(
        exact_demand_vph(*arguments), abs=6
    )


def test_a_slow_build_up_needs_a_longer_first_window():
    arguments = Crossroads(), Loading(), Control("aim-dlr")
    patient = RecurrenceTest(window_s=10 * HOUR_S, duration_s=30 * HOUR_S)
    assert simulated_demand_vph(*arguments, RecurrenceTest()) < 1280
    assert simulated_demand_vph(*arguments, patient) == pytest.approx(exact_demand_vph(*arguments), abs=3)


def test_bisection():
    assert 730 <= largest_stable(lambda vph: vph < 731, 5000, 1) < 731
    assert largest_stable(lambda vph: vph == 0, 5000, 1) == 0
    assert math.isnan(largest_stable(lambda vph: False, 5000, 1))


ROAD = Link(1, 1000)


@pytest.mark.parametrize(
    ("links", "turns", "message"),
    [
        ({}, [], "no turns"),
        ({}, [Turn("n", "a", "z", 1)], "unknown link 'z'"),
        ({}, [Turn("n", "a", "b", 0.5)], "add up to 0.5"),
        ({}, [Turn("n", "a", "b", math.nan)], "share of nan"),
        ({}, [Turn("n", "a", "b", 0.5), Turn("m", "a", "c", 0.5)], "ends at two nodes"),
        ({}, [Turn("n", "a", "b", 1), Turn("m", "b", "a", 1)], "can never leave"),
        ({"a": Link(0, 1000)}, [Turn("n", "a", "b", 1)], "0 lanes"),
        ({"a": Link(1, 1000, "b")}, [Turn("n", "a", "b", 1)], "not the other way round"),
    ],
)
def test_a_faulty_network_is_refused(links, turns, message):
    with pytest.raises(InputError, match=message):
        QueueNetwork({"a": ROAD, "b": ROAD, "c": ROAD} | links, turns)


@pytest.mark.parametrize(
    ("demand", "options", "field"),
    [
        ({"north": 1}, {}, "demand"),
        ({"NB": math.nan}, {}, "demand"),
        ({}, {"duration_s": math.inf}, "duration_s"),
        ({}, {"arrivals": "random"}, "arrivals"),
        ({}, {"seed": -1}, "seed"),
    ],
)
def test_a_faulty_run_is_refused(demand, options, field):
    with pytest.raises(InputError, match=f"field {field}"):
        PointQueues(Crossroads().network(), Control()).run(demand, **options)


def test_the_example_in_the_docs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "reference" / "stability.md").read_text()
    exec(page.split("```python")[1].split("```")[0])
    factor, queued = map(float, capsys.readouterr().out.split())
    assert factor == pytest.approx(1200 / (400 + 0.8 * 500)) and 0 < queued < 20
