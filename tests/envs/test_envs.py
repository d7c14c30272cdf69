"""The learning environments."""

import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import dta
from dta.formats.gmns.writer import write_gmns
from tests.helpers.networks import CASES, random_town, with_random_controls, with_turn_lanes

gymnasium = pytest.importorskip("gymnasium")
JUNCTION = Path(__file__).parents[2] / "docs" / "examples" / "junction"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_gmns(with_random_controls(with_turn_lanes(random_town(5, 300), 1), 1), folder)
    return folder


def play(env, seed, decisions=40):
    env.action_space.seed(seed)
    steps = [env.reset(seed=seed)[0]]
    steps += [np.append(*env.step(env.action_space.sample())[:2]) for _ in range(decisions)]
    return np.concatenate(steps)


@pytest.mark.filterwarnings("ignore:.*Not able to test alternative render modes")
def test_gymnasiums_checker_passes(town):
    from gymnasium.utils.env_checker import check_env

    env = dta.envs.make(town, max_iterations=1, meters=1)
    assert len(env.agents) > 2
    check_env(env)


def test_pettingzoos_checkers_pass(town):
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    routes = dta.run(town, policy="existing", max_iterations=1)
    parallel_api_test(dta.envs.parallel_env(town, routes=routes), num_cycles=200)
    parallel_seed_test(lambda: dta.envs.parallel_env(town, routes=routes, duration_s=100))


def test_seeds_repeat_also_in_a_pickled_environment():
    env = dta.envs.make(JUNCTION)
    first = play(env, 3)
    assert np.array_equal(first, play(pickle.loads(pickle.dumps(env)), 3))
    assert not np.array_equal(first, play(env, 4))


@pytest.mark.parametrize("kind", ["SyncVectorEnv", "AsyncVectorEnv"])
def test_vector_environments_work(kind):
    envs = getattr(gymnasium.vector, kind)([lambda: dta.envs.make(JUNCTION, duration_s=50, threads=1)] * 2)
    envs.reset(seed=1)
    ends = [envs.step(np.array([[0], [1]]))[3].tolist() for _ in range(12)]
    envs.close()
    assert ends[9] == [True, True] and sum(map(sum, ends)) == 2


def test_the_defaults_are_those_of_sumo_rl():
    env = dta.envs.make(JUNCTION, duration_s=100)
    env.reset(seed=1)
    steps = [env.step([1]) for _ in range(20)]
    observation, links = steps[-1][0], env.simulation.links
    entering = np.char.endswith(links.ids.astype(str), "C")
    assert observation[:3].tolist() == [0, 1, 1] and observation.shape == (3 + 4 + 4,)
    for shown, counted in ((observation[3:7], links.vehicles), (observation[7:], links.queue)):
        assert sorted(shown) == pytest.approx(sorted((counted / links.storage)[entering]))
    assert sum(step[1] for step in steps) == pytest.approx(-links.wait_s.sum() / 100) != 0
    assert [step[3] for step in steps] == [False] * 19 + [True]


@pytest.mark.parametrize("name", ["queue", "average-speed", "pressure"])
def test_the_other_rewards(name):
    env = dta.envs.make(JUNCTION, reward=name)
    env.reset(seed=1)
    reward = [env.step([1]) for _ in range(12)][-1][1]
    links = env.simulation.links
    entering = np.char.endswith(links.ids.astype(str), "C")
    queue, coming = links.queue[entering].sum(), links.vehicles[entering].sum()
    right = {
        "queue": -queue,
        "average-speed": 1 - queue / coming,
        "pressure": links.vehicles.sum() - 2 * coming,
    }
    assert queue and reward == pytest.approx(right[name])


def test_observations_actions_and_rewards_can_be_replaced():
    env = dta.envs.make(
        CASES / "motorways" / "merge",
        meters="r2",
        observation=lambda sim, agent: [sim.links.flow_vph[sim.links.index(agent.id)]],
        reward=lambda sim, agent: -sim.under_way,
        action=lambda sim, agent, share: sim.set_rate(agent.id, 1000 * share[0]),
        action_space=gymnasium.spaces.Box(0, 1, (1,)),
        decision_s=300,
    )
    env.reset(seed=1)
    observation, reward, *_ = [env.step(([0.6],)) for _ in range(2)][-1]
    assert observation.tolist() == pytest.approx([600], abs=12) and reward == -env.simulation.under_way


def test_meters_and_streets_are_agents():
    env = dta.envs.parallel_env(CASES / "control" / "contraflow", meters="out", streets="out", decision_s=450)
    env.reset(seed=1)
    observations = [env.step({"meter out": 3, "street out": 3}) for _ in range(2)][-1][0]
    links = env.simulation.links
    assert (links.lanes.tolist(), links.flow_vph[0]) == ([3, 1], pytest.approx(1600, abs=10))
    assert observations["street out"][0] == 0.75
    assert all(env.observation_space(name).contains(own) for name, own in observations.items())


def test_wrong_options_and_actions_get_clear_errors(monkeypatch):
    for options, message in (
        ({"policy": "fcfs"}, "nothing to control"),
        ({"reward": "queues"}, "Did you mean 'queue'"),
        ({"lights": ["C", "C"]}, "named twice"),
        ({"decision_s": 0}, "decision_s"),
    ):
        with pytest.raises(dta.InputError, match=message):
            dta.envs.make(JUNCTION, **options)
    env = dta.envs.make(JUNCTION)
    for action in ([2], [-1], [0, 1], [0.5]):
        with pytest.raises(dta.InputError, match="action"):
            env.step(action)
    assert env.step(1)[4]["time_s"] == 5
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(dta.InputError, match=r"pip install.*gymnasium"):
        dta.envs.make(JUNCTION)
