import pytest

from dta.engine import solve
from dta.studies.reversal.study import streets
from dta.studies.sweeps import runner
from dta.studies.sweeps.local import run_locally
from tests.studies.reversal.town import write_avenues


@pytest.fixture
def made(monkeypatch):
    """List the runs that are made."""
    runs = []

    def run_here(waiting, workers):
        for run in waiting:
            runs.append(run)
            yield run, solve(run.inputs.project, run.settings, run.inputs.earlier)

    monkeypatch.setattr(runner, "run_locally", run_here)
    return runs


@pytest.fixture(scope="session")
def studied(tmp_path_factory):
    """A folder with `network` and `out`, and the answer of its study on two real workers."""
    folder = tmp_path_factory.mktemp("streets")
    network = write_avenues(folder / "network")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "run_locally", run_locally)
        return folder, streets(network, folder / "out", best=2, policy="fcfs", seed="1:2", workers=2)
