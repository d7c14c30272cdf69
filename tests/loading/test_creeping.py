"""No loading with real geometry locks, however many trips there are."""

import numpy as np
import pytest

from dta.network.model import Phase, SignalPlan
from dta.settings.run import POLICIES, SIGNAL_TIMINGS
from tests.helpers.crossings import Crossings
from tests.helpers.loadings import Taking
from tests.helpers.networks import (
    changed,
    ring,
    ring_town,
    run,
    run_real,
    with_random_controls,
    with_turn_lanes,
)

CLOSED_S = 120, 400


def overloaded(seed):
    """Go through the policies, and vary all else with the seed."""
    random, project = np.random.default_rng(seed), with_random_controls(ring_town(seed, 900), seed)
    closed = random.choice(36, 2, replace=False) + 1
    return Crossings(
        with_turn_lanes(project, seed) if seed % 2 else project,
        policy=[*POLICIES, "existing", "existing"][seed % (len(POLICIES) + 2)],
        signal_timing=SIGNAL_TIMINGS[seed % 4],
        automated_share=random.choice([1, 1, 0.5]).item(),
        turn_on_red=seed % 5 == 0,
        step_s=3,
        changes=[{"links": closed.tolist(), "from": CLOSED_S[0], "to": CLOSED_S[1], "closed": True}],
    ), closed


def check_storage(crossings):
    links = crossings.supply.links
    places = links["storage"] / links["lanes"] * links["most_lanes"] + links["pocket_storage"]
    assert (crossings.fullest <= places + 0.5 + 1e-6)[~links["is_origin"]].all()


@pytest.mark.parametrize("seed", range(18))
def test_overloaded_towns_deliver_everyone_within_the_rules(seed):
    crossings, closed = overloaded(seed)
    loading, table, streets = crossings.loading, crossings.table, crossings.problem.layout.streets
    assert loading.arrived == 900 and len(table) == loading.routes.length.sum()
    assert not loading.state.links["count"].any()
    assert loading.state.longest_wait.max() / 600 * crossings.step_s < 3600
    check_storage(crossings)

    on_closed = table[table["link"].isin(streets.link_of_road[streets.roads.of_row[closed - 1]])]
    assert not on_closed["enter_s"].between(*CLOSED_S, inclusive="left").any()

    # Only the front vehicles of a ring that has stood for minutes finish their crossing on red.
    red = crossings.on_red()
    red = red[red["human"] | ~crossings.supply.links["mixed"][red["link"]]]
    assert (red["cross_s"] - red["due_s"] >= 150 - 1e-6).all()
    assert (np.bincount(red["movement"], minlength=len(loading.state.creeps)) <= loading.state.creeps).all()


@pytest.mark.parametrize("seed", [0, 7, 8])
def test_odd_rings_creep_alike_on_several_threads(seed):
    crossings, _ = overloaded(seed)
    together = crossings.start().advance(cores=Taking(3, [True]))
    np.testing.assert_array_equal(together.journeys.log, crossings.loading.journeys.log)
    np.testing.assert_array_equal(together.state.creeps, crossings.loading.state.creeps)


def test_a_full_ring_creeps_with_real_geometry_unless_that_is_turned_off():
    crossings = Crossings(ring(), policy="fcfs")
    assert crossings.loading.arrived == 600 and crossings.loading.state.creeps.sum() > 0
    check_storage(crossings)
    assert run_real(ring(), creeping=False).summary["gridlock"]
    assert run(ring()).summary["gridlock"] and not run(ring(), creeping=True).summary["gridlock"]


@pytest.mark.parametrize("policy", ["existing", "signals"])
@pytest.mark.parametrize("step_s", [1, 6])
def test_a_ring_whose_greens_never_fall_together_is_kept_clear_and_nobody_crosses_on_red(policy, step_s):
    plans = {
        (k + 1) % 4: SignalPlan(15 * k, (Phase(11, 4, ((k, (k + 1) % 4),)), Phase(41, 4, ())))
        for k in range(4)
    }
    crossings = Crossings(changed(ring(40), signal_plans=plans), policy=policy, step_s=step_s)
    assert crossings.loading.arrived == 160 and crossings.on_red().empty
    check_storage(crossings)


def test_a_ring_does_not_creep_into_a_closure():
    closure = [{"links": 2, "from": 200, "to": 900, "closed": True}]
    entries = run_real(ring(), changes=closure).traversals.query("link_id == 2")["enter_s"]
    assert len(entries) == 450 and not entries.between(200, 900, inclusive="left").any()
