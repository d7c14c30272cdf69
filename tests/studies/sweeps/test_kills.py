import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dta
from dta.cli import main
from dta.studies.sweeps.study import sweep
from tests.studies.sweeps.support import assert_same_sweep, held, start_dta, statuses, wait_until, written_at

psutil = pytest.importorskip("psutil")
pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals"),
    pytest.mark.real_workers,
]


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("how", ["kill", "ctrl-c", "sigterm"])
def test_a_sweep_stopped_midway_leaves_no_worker_and_resumes_to_the_same_result(gate, tmp_path, how, capsys):
    (gate / "hold").touch()
    command = ["sweep", str(gate / "study.toml"), "--out", str(tmp_path), "--workers", "2"]
    with start_dta(*command) as process:
        try:
            wait_until(lambda: len(held(gate)) == 2 and statuses(tmp_path).count("pending") == 4)
            assert main(command) == 2 and "another sweep is writing" in capsys.readouterr().err
            if how == "kill":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGINT if how == "ctrl-c" else signal.SIGTERM)
            _, said = process.communicate(timeout=60)
        finally:
            process.kill()
    assert "Traceback" not in said
    assert how == "kill" or (process.returncode == 130 and "resumes" in said)
    wait_until(lambda: not any(map(is_running, held(gate))), timeout_s=30)
    kept = written_at(tmp_path)
    assert len([dta.load(folder) for folder in (tmp_path / "runs").iterdir()]) == len(kept) == 2

    (gate / "hold").unlink()
    sweep(gate / "study.toml", tmp_path, workers=1)
    assert kept.items() <= written_at(tmp_path).items()
    assert_same_sweep(tmp_path, gate / "whole")


def test_the_run_of_a_killed_worker_is_made_again(gate, tmp_path):
    (gate / "hold").touch()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(sweep, gate / "study.toml", tmp_path, workers=1)
        try:
            os.kill(wait_until(lambda: held(gate))[0], signal.SIGKILL)
        finally:
            (gate / "hold").unlink()
        running.result()
    assert_same_sweep(tmp_path, gate / "whole")


def test_a_run_that_always_kills_its_worker_fails_alone(gate):
    (gate / "poison").touch()
    with pytest.warns(RuntimeWarning, match=r"1 of 2 runs failed.*exit code 7"):
        table = sweep(gate / "study.toml", seed=1, workers=1)
    assert table["status"].tolist() == ["converged", "failed"]
