"""What the tests of sweeps share."""

import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from dta.results.result import load

ROOT = Path(__file__).parents[3]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}
TABLES = ("trips", "links", "movements", "paths", "roads", "nodes", "unassigned")

# While the file `hold` exists, a worker that loads this rule leaves its process id and waits. So a test can
# stop a sweep at a known point. While `poison` exists, the worker dies.
GATED_RULE = """
import os, pathlib, sys, time

here = pathlib.Path(__file__).parent
if "dta.studies.sweeps.runner" not in sys.modules:
    if (here / "poison").exists():
        os._exit(7)
    if (here / "hold").exists():
        (here / f"{os.getpid()}.held").touch()
        while (here / "hold").exists():
            time.sleep(0.02)


def lanes(road, opposite):
    return road.built_lanes + (road.vehicles > 2 * opposite.vehicles)
"""


def gated_scenario(folder):
    """Write a sweep of six short runs, every other one with the gated rule."""
    (folder / "gated.py").write_text(GATED_RULE)
    file = folder / "study.toml"
    file.write_text(
        'network = "crossroads"\npolicy = "fcfs"\nmax_iterations = 2\n'
        '[sweep]\nseed = "1:3"\nlane_control = ["fixed", "gated.py:lanes"]\n'
    )
    return file


def held(folder):
    return [int(file.stem) for file in folder.glob("*.held")]


def start_dta(*words):
    command = [sys.executable, "-m", "dta", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        command,
        env=ENVIRONMENT,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        **pipes,
    )


def wait_until(condition, timeout_s=240):
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def statuses(out):
    file = out / "sweep.parquet"
    return pd.read_parquet(io.BytesIO(file.read_bytes()))["status"].tolist() if file.exists() else []


def written_at(out):
    return {file.parent.name: file.stat().st_mtime_ns for file in out.glob("runs/[!.]*/summary.json")}


def assert_same_result(one, other):
    assert one.summary == other.summary
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))


def assert_same_sweep(one, other):
    table = pd.read_parquet(one / "sweep.parquet")
    pd.testing.assert_frame_equal(table, pd.read_parquet(other / "sweep.parquet"), check_exact=True)
    assert sorted(p.relative_to(one) for p in one.rglob("*")) == sorted(
        p.relative_to(other) for p in other.rglob("*")
    )
    for folder in table["folder"]:
        assert_same_result(load(one / folder), load(other / folder))
