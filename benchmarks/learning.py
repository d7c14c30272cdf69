"""Decisions a second in the learning environment, with random actions, observations and rewards.

SCENARIO is a SUMO configuration with one net and one file of routes. With sumo-rl and libsumo installed,
sumo-rl plays the same episodes by turns. A decision is one step of 5 s, for all the lights.
"""

import argparse
import contextlib
import importlib.util
import os
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any
from xml.etree import ElementTree

import numpy as np

import dta
from benchmarks.reporting import options, start, table, verdict
from dta.cli import main

_EPISODE_S = 3600


def play(env: Any, seed: int) -> tuple[int, float]:
    """Give the decisions and the seconds of one episode of a PettingZoo environment, with its reset."""
    names = env.possible_agents
    counts = [env.action_space(name).n for name in names]
    drawn = np.random.default_rng(seed).integers(counts, size=(_EPISODE_S, len(names))).tolist()
    decisions = 0
    started = time.perf_counter()
    env.reset(seed=seed)
    while env.agents:
        env.step(dict(zip(names, drawn[decisions], strict=True)))
        decisions += 1
    return decisions, time.perf_counter() - started


def _sumo_rl(scenario: Path) -> Any:
    if not all(map(importlib.util.find_spec, ("sumo_rl", "libsumo", "sumo"))):
        return None
    os.environ["LIBSUMO_AS_TRACI"] = "1"
    os.environ.setdefault("SUMO_HOME", importlib.import_module("sumo").SUMO_HOME)
    stated = {each.tag: each.get("value", "") for each in ElementTree.parse(scenario).iter()}
    return importlib.import_module("sumo_rl").parallel_env(
        net_file=str(scenario.parent / stated["net-file"]),
        route_file=str(scenario.parent / stated["route-files"]),
        begin_time=int(float(stated.get("begin", 0))),
        num_seconds=_EPISODE_S,
        sumo_warnings=False,
        add_system_info=False,
        add_per_agent_info=False,
        additional_sumo_cmd="--no-step-log",
    )


def _measure(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        main(["import", str(args.scenario), f"{folder}/network"])
        ours = dta.envs.parallel_env(f"{folder}/network", duration_s=_EPISODE_S)
    play(ours, 0)
    envs = {"dta": ours, "sumo-rl": _sumo_rl(args.scenario)}
    envs = {name: env for name, env in envs.items() if env is not None}
    rounds = [{name: play(env, seed) for name, env in envs.items()} for seed in range(1, args.repeats + 1)]
    rates = {name: [each[name][0] / each[name][1] for each in rounds] for name in envs}
    rows = [("dta", f"{median(rates['dta']):,.0f}", verdict(median(rates["dta"]) >= 3000, "3,000"))]
    if "sumo-rl" in rates:
        times = median(ours / theirs for ours, theirs in zip(*rates.values(), strict=True))
        slower = f"dta is {times:.0f} times as fast; {verdict(times >= 30, '30')}"
        rows.append(("sumo-rl with libsumo", f"{median(rates['sumo-rl']):,.0f}", slower))
    note = f"Medians of {args.repeats} episodes of {rounds[0]['dta'][0]} decisions, each with a new seed."
    table(args.scenario.stem, ("Environment", "Decisions a second", "Target"), rows, note)


if __name__ == "__main__":
    parser = options("learning", __doc__, repeats=5, austin=False)
    parser.add_argument("scenario", type=Path, metavar="SCENARIO")
    start(parser, _measure, "pettingzoo", "sumo-rl", "libsumo")
