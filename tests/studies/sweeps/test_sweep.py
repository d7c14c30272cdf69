import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.results.sweep import load_sweep, make_table
from dta.studies.sweeps.display import format_means
from dta.studies.sweeps.study import compare, sweep
from tests.studies.sweeps.support import ENVIRONMENT, assert_same_result, assert_same_sweep, written_at

pytestmark = pytest.mark.real_workers


@pytest.fixture
def copy(undisturbed, tmp_path):
    return shutil.copytree(undisturbed / "whole", tmp_path / "copy")


def test_each_run_equals_the_same_run_alone_and_no_worker_compiles(tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    flags = "--policy fcfs,mdp --demand-scale 0.5:0.6:0.1 --seed 1 --seed 2 --max-iterations 2 --trace"
    assert main(["sweep", "crossroads", *flags.split(), "--workers", "2", "--out", str(tmp_path)]) == 0
    printed = capfd.readouterr().err
    assert "8/8 runs" in printed and "data loaded" in printed and "data saved" not in printed
    table, swept = load_sweep(tmp_path)
    assert len(table) == 8 and not table.duplicated(swept).any()
    for row in table.to_dict("records"):
        alone = tmp_path / "alone"
        dta.run(
            "crossroads", alone, overwrite=True, max_iterations=2, trace=True, **{n: row[n] for n in swept}
        )
        result = dta.load(tmp_path / row["folder"])
        assert_same_result(result, dta.load(alone))
        for name in ("trips", "mean_travel_time_s", "gap", "converged", "p95_delay_s", "stuck_releases"):
            assert row[name] == result.summary[name]


def test_a_finished_sweep_is_reused_whole(undisturbed, copy):
    before = written_at(copy)
    table = sweep(undisturbed / "study.toml", copy)
    assert written_at(copy) == before
    pd.testing.assert_frame_equal(table, load_sweep(undisturbed / "whole")[0])


def test_only_changed_and_damaged_runs_are_made_again_and_nothing_is_deleted(undisturbed, copy, capsys):
    old, before = load_sweep(copy)[0].query("lane_control == 'fixed'")["folder"].tolist(), written_at(copy)
    (copy / old[0] / "trips.parquet").write_bytes(b"PAR1")
    (copy / old[0] / "notes.txt").write_text("mine")
    settings = {"lane_control": "fixed", "seed": [1, 2], "step_s": [6, 3]}
    table = sweep(undisturbed / "study.toml", copy, workers=1, progress=True, **settings)
    assert "1 of 4 runs are already finished" in capsys.readouterr().err
    assert table["folder"].tolist()[:2] == old[:2] and not set(table["folder"][2:]) & set(old)
    after = written_at(copy)
    assert [f"runs/{name}" for name in before if after[name] != before[name]] == old[:1]
    assert_same_result(dta.load(copy / old[0]), dta.load(undisturbed / "whole" / old[0]))
    assert [file.read_text() for file in copy.rglob("notes.txt")] == ["mine"]


def test_overwrite_makes_the_runs_again(undisturbed, copy):
    before = written_at(copy)
    (folder,) = sweep(undisturbed / "study.toml", copy, overwrite=True, seed=1, lane_control="fixed")[
        "folder"
    ]
    assert [f"runs/{name}" for name, time in written_at(copy).items() if time != before[name]] == [folder]
    assert_same_result(dta.load(copy / folder), dta.load(undisturbed / "whole" / folder))


def test_what_a_kill_left_half_written_is_cleared(undisturbed, copy):
    first = next((copy / "runs").iterdir())
    shutil.copytree(first, first.with_name(f".{first.name}.0123abcd.partial"))
    first.rename(first.with_name(f".{first.name}.0123abcd.old"))
    (copy / ".sweep.partial").write_text("half")
    (copy / "sweep.parquet").unlink()
    sweep(undisturbed / "study.toml", copy)
    assert_same_sweep(copy, undisturbed / "whole")


@pytest.mark.parametrize("name", ["thesis.tex", "summary.json", "sweep.json", "sweep.parquet"])
def test_a_folder_of_other_files_is_not_touched(tmp_path, name, capsys):
    (tmp_path / name).write_text("{}")
    assert main(["sweep", "corridor", "--out", str(tmp_path), "--overwrite"]) == 2
    assert "another folder" in capsys.readouterr().err
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "{}")]


def test_a_newer_format_is_refused(copy):
    (copy / "sweep.json").write_text(json.dumps({"format_version": 99, "swept": []}))
    with pytest.raises(dta.InputError, match="Upgrade"):
        sweep("corridor", copy)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--workers 0", "workers"),
        ("--workers 2 --scheduler tcp://127.0.0.1:0", "either workers or a scheduler"),
        ("--policy fcfs,best", "not known"),
        ("--set lane_control={folder}/rule.py:lanes", "rule.py, line 1"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, capsys, flags, words):
    (tmp_path / "rule.py").write_text("import no_such_module")
    flags = [word.format(folder=tmp_path) for word in flags.split()]
    assert main(["sweep", "corridor", "--out", str(tmp_path / "out"), *flags]) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_failed_run_loses_no_other_and_sets_the_exit_code(tmp_path, capsys):
    def code(times):
        flags = ["--set", f"max_time_s={times}", "--max-iterations", "1", "--workers", "1"]
        return main(["sweep", "corridor", "--out", str(tmp_path), *flags])

    assert code("60,3600,9000") == 1
    printed, table = capsys.readouterr(), load_sweep(tmp_path)[0]
    assert table["status"].tolist() == ["failed", "incomplete", "converged"]
    assert "before the last departure" in table["error"][0] and table["error"][0] in printed.err
    assert "1 failed" in printed.out and "1 incomplete" in printed.out
    assert (code("9000"), code("3600,9000"), code("60")) == (0, 3, 2)


def test_compare_pairs_the_seeds(tmp_path, capsys):
    means = compare("crossroads", tmp_path, max_iterations=1, workers=1).set_index("policy")
    times = load_sweep(tmp_path)[0].pivot(index="seed", columns="policy", values="mean_travel_time_s")
    saved, fcfs = times["mdp"] - times["fcfs"], times["fcfs"].mean()
    assert means["runs"].tolist() == [3, 3, 3, 3]
    assert means.loc["mdp", "change"] == pytest.approx(saved.mean() / fcfs)
    assert means.loc["mdp", "change_high"] == pytest.approx((saved.mean() + 4.302653 * saved.sem()) / fcfs)
    assert main(["compare", "crossroads", "--max-iterations", "1", "--out", str(tmp_path)]) == 0
    line = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("mdp"))
    assert "{change_low:+.1%} to {change_high:+.1%}".format(**means.loc["mdp"]) in line


def test_runs_that_cannot_be_trusted_are_marked_and_so_is_a_change_against_them():
    swept = ["policy", "demand_scale", "seed"]
    rows = [
        {"policy": policy, "demand_scale": 1.0, "seed": seed, "status": status, "mean_travel_time_s": 600}
        for policy, *statuses in (("fcfs", "gridlock", "converged"), ("mdp", "unconverged", "unconverged"))
        for seed, status in enumerate(statuses)
    ]
    _, fcfs, mdp, *legend = format_means(make_table(rows, swept), swept).splitlines()
    assert fcfs.endswith("1 gridlocked") and mdp.endswith("2 unconverged, FCFS did not all arrive")
    assert any("too low" in line for line in legend)


def test_a_script_needs_no_main_guard_and_its_rule_reaches_the_workers(tmp_path):
    (tmp_path / "study.py").write_text(
        "import dta, numba\n"
        "from dta.studies.sweeps.study import sweep\n"
        "print('started')\n"
        "EXTRA = 1\n"
        "@numba.njit\n"
        "def lanes(road, opposite):\n"
        "    return road.built_lanes + EXTRA * (road.vehicles > opposite.vehicles)\n"
        "settings = dict(policy='fcfs', max_iterations=1)\n"
        "table = sweep('corridor', lane_control=[None, lanes], workers=1, **settings)\n"
        "alone = dta.run('corridor', lane_control=lanes, **settings)\n"
        "print(*table['mean_travel_time_s'], alone.summary['mean_travel_time_s'])\n"
    )
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, env=ENVIRONMENT, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    started, *times = done.stdout.split()
    fixed, reversing, alone = map(float, times)
    assert started == b"started" and reversing == alone < fixed / 2
    assert [file.name for file in tmp_path.iterdir()] == ["study.py"]


@pytest.mark.parametrize("study", [dta.sweep, dta.compare, dta.streets])
def test_a_folder_whose_name_is_not_utf8_is_refused_before_any_run(study, tmp_path):
    with pytest.raises(dta.InputError, match="not valid UTF-8"):
        study("corridor", tmp_path / "caf\udce9")
    assert list(tmp_path.iterdir()) == []
