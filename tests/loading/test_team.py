"""A loading is the same on any number of threads, also when they break off halfway."""

import numpy as np
import pytest

from dta.engine import prepare
from dta.loading import team
from dta.loading.loader import Departures, load
from dta.settings.run import POLICIES, make_settings
from tests.helpers.networks import random_town, ring, with_turn_lanes

CHANGES = [{"links": [3, 9], "from": 100, "to": 900, "closed": True}, {"links": 5, "to": 300, "lanes": 1}]


def loadings(project, monkeypatch, threads, **settings):
    problem = prepare(project, make_settings(**settings))
    monkeypatch.setattr(team, "WORK_PER_PART", 1e-3)
    shared = problem.layout.supply, problem.rules, problem.pool.routes(problem.free_path)
    departures, calls = Departures(problem.vehicles.depart_tick, problem.human), []
    monkeypatch.setattr(team, "_gather", lambda *args, gather=team._gather: calls.append(gather(*args)))
    alone, together = (
        load(*shared, departures, problem.max_steps, None, cores) for cores in (None, team.Cores(threads))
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
    monkeypatch.setattr(team, "_LOST_S", np.inf)
    town = with_turn_lanes(random_town(threads, 700, side=4), 1)
    settings = {
        "policy": policy,
        "automated_share": 0.8,
        "changes": CHANGES if threads == 3 else None,
        "step_s": 3,
    }
    assert loadings(town, monkeypatch, threads, **settings).arrived > 100


def test_odd_team_that_loses_its_cores_hands_over_to_one_thread(monkeypatch):
    monkeypatch.setattr(team, "_LOST_S", 0.0)
    monkeypatch.setattr(team, "_LOST_SHARE", -1.0)
    monkeypatch.setattr("dta.loading.loader._LINK_STEPS_PER_SLICE", 5000)
    assert len(loadings(random_town(1), monkeypatch, 2, policy="adaptive", step_s=2).lane_changes)


def test_parts_agree_on_a_standstill(monkeypatch):
    assert loadings(ring(), monkeypatch, 2, policy="fcfs").arrived < 600


def test_cores_that_were_short_are_tried_again_ever_more_rarely():
    cores, given = team.Cores(4), []
    for _ in range(24):
        given.append(cores.available())
        if given[-1] > 1:
            cores.were_short()
    assert np.flatnonzero(np.array(given) > 1).tolist() == [0, 5, 22]
