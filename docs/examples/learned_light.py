"""Teach a light from a table of its experience, and try it on unseen days. It needs the extra learn."""

from pathlib import Path

import numpy as np

import dta

JUNCTION = Path(__file__).with_name("junction")
LEVELS = [1, 3, 6]  # vehicles
SHAPE = (2, 2, *[len(LEVELS) + 1] * 3)


def observe(sim, agent):
    """Give the phase, whether it may end, the queue and the traffic with green, and the queue at red."""
    lights, turns = sim.lights, sim.turns
    green = lights.turns[0][lights.phase[0]]
    queue = turns.queue[green].sum()
    counts = queue, turns.vehicles[green].sum(), turns.queue.sum() - queue
    return lights.phase[0], lights.may_change[0], *np.searchsorted(LEVELS, counts, side="right")


def state_of(observation):
    return np.ravel_multi_index(observation.astype(int), SHAPE)


def best_actions(seen, earned):
    """Iterate the values of what has been `seen`: counts by state, action and next state."""
    tried = seen.sum(axis=2)
    chances = seen / np.maximum(tried, 1)[..., None]
    rewards = np.where(tried, earned / np.maximum(tried, 1), -100.0)
    values = np.zeros(len(seen))
    for _ in range(60):
        worth = rewards + 0.9 * chances @ values
        values = np.where(tried.any(axis=1), worth.max(axis=1), values.min())
    return worth.argmax(axis=1)


def train(env, episodes):
    random = np.random.default_rng(0)
    states = np.prod(SHAPE)
    seen, earned = np.zeros((states, 2, states)), np.zeros((states, 2))
    actions = np.unravel_index(np.arange(states), SHAPE)[0]  # to begin with, keep the green
    for episode in range(episodes):
        state, over = state_of(env.reset(seed=episode)[0]), False
        while not over:
            action = random.integers(2) if random.random() < 0.1 else actions[state]
            observation, reward, ended, cut_short, _ = env.step([action])
            following, over = state_of(observation), ended or cut_short
            seen[state, action, following] += 1
            earned[state, action] += reward
            state = following
        actions = best_actions(seen, earned)
    return actions


def mean_trip_s(env, seed, actions=None):
    """Play one day until all have arrived. Without `actions` the light keeps its fixed plan."""
    observation, sim = env.reset(seed=seed)[0], env.simulation
    while actions is not None and sim.time_s < 3600:
        observation = env.step([actions[state_of(observation)]])[0]
    sim.set_phase("C", None)
    return sim.step(np.inf).result().summary["mean_travel_time_s"]


def compare(episodes=25, days=5):
    """Give the mean trips on unseen days: under a fixed plan timed for these flows, and as learned."""
    env = dta.envs.make(JUNCTION, signal_timing="fixed", observation=observe)
    actions = train(env, episodes)
    return [[mean_trip_s(env, 1000 + day, own) for day in range(days)] for own in (None, actions)]


if __name__ == "__main__":
    print("{:.1f} s with the fixed plan, {:.1f} s with the learned light".format(*np.mean(compare(), axis=1)))
