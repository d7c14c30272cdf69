"""A loading is the same on any number of threads, also when that changes halfway."""

from itertools import cycle

import numpy as np
import pytest

from dta.engine import prepare
from dta.loading import team
from dta.loading.loader import Departures, load
from dta.settings.run import POLICIES, make_settings
from tests.helpers.networks import random_town, ring, with_turn_lanes

CHANGES = [{"links": [3, 9], "from": 100, "to": 900, "closed": True}, {"links": 5, "to": 300, "lanes": 1}]


class Taking(team.Cores):
    """Runs the shortest slices, together or alone in a given order."""

    def __init__(self, threads, turns):
        super().__init__(threads)
        self.turns = cycle(turns)

    def next_slice(self):
        return next(self.turns), 0.0


def loadings(project, monkeypatch, threads, turns=(True,), **settings):
    problem = prepare(project, make_settings(**settings))
    monkeypatch.setattr(team, "WORK_PER_PART", 1e-3)
    shared = problem.layout.supply, problem.parameters, problem.pool.routes(problem.free_path)
    departures, calls = Departures(problem.vehicles.depart_tick, problem.human), []
    monkeypatch.setattr(team.Team, "close", lambda own, close=team.Team.close: calls.append(close(own)))
    alone, together = (
        load(*shared, departures, problem.max_steps, None, cores) for cores in (None, Taking(threads, turns))
    )
    assert calls, "no team was formed"
    np.testing.assert_array_equal(together.journeys.log, alone.journeys.log)
    np.testing.assert_array_equal(together.lane_changes, alone.lane_changes)
    np.testing.assert_array_equal(together.state.longest_wait, alone.state.longest_wait)
    assert (together.status, together.arrived, together.journeys.end_tick) == (
        alone.status,
        alone.arrived,
        alone.journeys.end_tick,
    )
    return alone


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("threads", [2, 3])
def test_odd_parts_give_the_loading_of_one_thread(policy, threads, monkeypatch):
    town = with_turn_lanes(random_town(threads, 700, side=4), 1)
    settings = {
        "policy": policy,
        "automated_share": 0.8,
        "changes": CHANGES if threads == 3 else None,
        "step_s": 3,
    }
    assert loadings(town, monkeypatch, threads, **settings).arrived > 100


def test_a_loading_passes_between_a_team_and_one_thread(monkeypatch):
    turns = (False, True, True, False, True)
    assert len(loadings(random_town(1), monkeypatch, 2, turns, policy="adaptive", step_s=2).lane_changes)


def test_parts_agree_on_a_standstill(monkeypatch):
    assert loadings(ring(), monkeypatch, 2, policy="fcfs", creeping=False).arrived < 600


def spend(cores, seconds, alone_s, together_s):
    """Run for a time with steps that take so long, and give the share of it that was spent together."""
    spent = {False: 0.0, True: 0.0}
    while sum(spent.values()) < seconds:
        together, slice_s = cores.next_slice()
        spent[together] += slice_s
        cores.note(slice_s, slice_s / (together_s if together else alone_s))
    return spent[True] / sum(spent.values())


def test_threads_are_used_while_they_are_clearly_quicker():
    cores = team.Cores(2)
    assert spend(cores, 10, 1e-4, 0.95e-4) < 0.01
    assert spend(cores, 20, 1e-4, 0.6e-4) > 0.85
    assert spend(cores, 20, 1e-4, 1.2e-4) < 0.15


def test_threads_that_lose_their_cores_are_put_on_trial_at_once():
    cores = team.Cores(2)
    spend(cores, 5, 1e-4, 0.6e-4)
    cores.note(0.01, 1, had_cores=False)
    assert spend(cores, 0.2, 1e-4, 1e-2) < 0.15
