"""Run `dta run` in a fresh process, with a clock around each of its stages."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.process import Finished, peak_mb, timed
from dta import cli, engine
from dta.assignment import equilibrium, settling
from dta.loading.loader import Loading
from dta.results.result import Result, load_summary
from dta.scenario import Scenario

ITERATION_STAGES = ("loading", "times")
WROTE_RESULTS = (cli.OK, cli.NOT_ARRIVED)

# Where each stage's function is looked up when it is called.
_STAGES: dict[str, tuple[object, str]] = {
    "reading": (Scenario, "read"),
    "preparing": (engine, "prepare"),
    "loading": (Loading, "advance"),
    "times": (equilibrium, "measure_times"),
    "experienced gap": (settling, "experienced_gap"),
    "result tables": (engine, "assemble"),
    "writing": (Result, "save"),
}


@dataclass(frozen=True)
class Profile:
    process: Finished
    summary: dict[str, Any]
    calls: pd.DataFrame  # stage, seconds, peak_mb after the call, traversals of roads in a loading
    iterations: pd.DataFrame  # convergence.parquet, the seconds of ITERATION_STAGES and "other", traversals


def profile(source: str | Path, out: Path, **settings: object) -> Profile:
    """Run `dta run` with these settings, and replace the result in `out`."""
    flags = [f"--set={name}={value}" for name, value in settings.items()]
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch) / "calls.json"
        command = [sys.executable, "-m", __name__, log, "run", source, "--out", out, "--overwrite", "--quiet"]
        process = timed([*command, *flags], accept=WROTE_RESULTS)
        calls = pd.DataFrame(json.loads(log.read_text()))
    iterations = pd.read_parquet(out / "convergence.parquet")
    for stage in ITERATION_STAGES:
        iterations[stage] = calls.loc[calls["stage"] == stage, "seconds"].to_numpy()
    iterations["other"] = iterations["seconds"] - iterations[list(ITERATION_STAGES)].sum(axis=1)
    iterations["traversals"] = calls["traversals"].dropna().to_numpy()
    return Profile(process, load_summary(out), calls, iterations)


def warm_iterations(convergence: pd.DataFrame) -> pd.DataFrame:
    """Keep the iterations with the most arrivals, leaving out the first, which loads the kernels.

    An iteration that gridlocks ends early, and would flatter the time.
    """
    later = convergence.iloc[1:] if len(convergence) > 1 else convergence
    return later[later["arrived"] == later["arrived"].max()]


def _clocked(stage: str, function: Callable[..., Any], calls: list[dict[str, Any]]) -> Callable[..., Any]:
    def call(*args: Any, **kwargs: Any) -> Any:
        started = time.perf_counter()
        value = function(*args, **kwargs)
        calls.append({"stage": stage, "seconds": time.perf_counter() - started, "peak_mb": peak_mb()})
        if stage == "loading":
            done = value.journeys.done  # a vehicle's first movement leaves its zone, each other one a road
            calls[-1]["traversals"] = int(done.sum() - np.count_nonzero(done))
        return value

    return call


def _run_with_clocks(log: str, *arguments: str) -> int:
    calls: list[dict[str, Any]] = []
    for stage, (owner, name) in _STAGES.items():
        setattr(owner, name, _clocked(stage, getattr(owner, name), calls))
    status = cli.main(list(arguments))
    Path(log).write_text(json.dumps(calls))
    return status


if __name__ == "__main__":
    sys.exit(_run_with_clocks(*sys.argv[1:]))
