"""A real Dask scheduler and two worker processes, on loopback and without a dashboard."""

import importlib
import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dta
from dta.cli import main
from dta.studies.sweeps import cluster, worker
from dta.studies.sweeps.compiling import compile_kernels
from dta.studies.sweeps.study import sweep
from tests.studies.sweeps.support import ENVIRONMENT, assert_same_sweep, held, start_dta, statuses, wait_until

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """Its processes run in a folder of their own, where none of a test's files can be imported."""

    def __init__(self, folder):
        self.folder, self.workers = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def _start(self, role, *flags):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags, *LOOPBACK]
        environment = ENVIRONMENT | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(command, cwd=self.folder, env=environment, stdout=log, stderr=log)

    def keep_workers(self, count):
        self.workers = [process for process in self.workers if process.poll() is None]
        while len(self.workers) < count:
            self.workers.append(self._start("worker", self.address, "--nthreads", "1", "--no-nanny"))

    def close(self):
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    compile_kernels()
    running = Cluster(tmp_path_factory.mktemp("dask"))
    yield running
    running.close()


def test_a_sweep_survives_a_killed_worker_and_equals_a_local_one(dask, gate, tmp_path):
    (gate / "hold").touch()
    dask.keep_workers(2)
    with distributed.Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    command = ["sweep", str(gate / "study.toml"), "--out", str(tmp_path), "--scheduler", dask.address]
    with ThreadPoolExecutor() as pool:
        running = pool.submit(main, command)
        try:
            wait_until(lambda: held(gate) and "converged" in statuses(tmp_path))
            os.kill(held(gate)[0], signal.SIGKILL)
        finally:
            (gate / "hold").unlink()
        assert running.result(timeout=240) == 0
    assert sorted(str(process.poll()) for process in dask.workers) == ["-9", "None"]
    assert_same_sweep(tmp_path, gate / "whole")


def test_a_rule_travels_with_the_modules_that_only_the_client_has(dask, tmp_path, monkeypatch):
    (tmp_path / "my_helpers.py").write_text("import numba\n@numba.njit\ndef busier(a, b): return a > b\n")
    (tmp_path / "my_rules.py").write_text(
        "import my_helpers\n"
        "def lanes(road, opposite):\n"
        "    return road.built_lanes + my_helpers.busier(road.vehicles, opposite.vehicles)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    settings = {"lane_control": importlib.import_module("my_rules").lanes, "max_iterations": 1}
    dask.keep_workers(1)
    with distributed.Client(dask.address, set_as_default=False) as client:
        table = sweep("corridor", scheduler=client, **settings)
        assert client.status == "running"
    assert table["mean_travel_time_s"][0] == dta.run("corridor", **settings).summary["mean_travel_time_s"]


def test_a_worker_with_another_engine_makes_no_run(dask, monkeypatch):
    dask.keep_workers(1)
    monkeypatch.setattr(cluster, "engine_digest", lambda: "older")
    with pytest.warns(RuntimeWarning, match=f"has engine {worker.engine_digest()}, not older"):
        assert sweep("corridor", scheduler=dask.address)["status"].tolist() == ["failed"]


def test_a_lost_scheduler_ends_the_sweep_and_keeps_the_finished_runs(dask, gate, tmp_path, capsys):
    (gate / "hold").touch()
    (tmp_path / "gated.py").write_text(
        f"__file__ = {str(gate / 'gated.py')!r}\n{(gate / 'gated.py').read_text()}"
    )
    dask.keep_workers(1)
    out, rules = tmp_path / "out", f"lane_control=fixed,{tmp_path}/gated.py:lanes"
    command = [
        "sweep",
        str(gate / "study.toml"),
        "--set",
        rules,
        "--out",
        str(out),
        "--scheduler",
        dask.address,
    ]
    with ThreadPoolExecutor() as pool:
        running = pool.submit(main, command)
        try:
            wait_until(lambda: held(gate) and "converged" in statuses(out))
        finally:
            dask.close()
        assert running.result(timeout=120) == 1
    assert "scheduler is lost" in capsys.readouterr().err
    assert set(statuses(out)) == {"converged", "pending"}


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(dta.InputError, match="no Dask scheduler answers"):
            sweep("corridor", tmp_path / "out", scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


def test_a_mistyped_address_ends_the_command_cleanly():
    with start_dta("compare", "corridor", "--scheduler", "tpc://127.0.0.1:0") as process:
        said = process.communicate()[1]
    assert process.returncode == 2 and "tcp://HOST:PORT" in said and "Traceback" not in said


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dta.InputError, match=r'pip install "\.\[cluster\]"'):
        sweep("corridor", scheduler="")
