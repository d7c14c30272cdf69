"""A worker takes longer to start than most tests' runs. Only modules marked `real_workers` start any."""

import dataclasses
import pickle

import pytest

from dta.studies.sweeps import runner
from dta.studies.sweeps.compiling import pack_settings
from dta.studies.sweeps.worker import execute
from dta.support.version import engine_digest


def run_here(waiting, workers):
    """Make each run as a worker would, from bytes to bytes, but in this process."""
    for run in waiting:
        settings = pack_settings(dataclasses.replace(run.settings, threads=1))
        yield run, pickle.loads(execute(engine_digest(), run.inputs.packed, settings))


@pytest.fixture(scope="module", autouse=True)
def runs_in_this_process(request):
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("real_workers"):
            patch.setattr(runner, "run_locally", run_here)
        yield
