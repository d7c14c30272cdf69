"""Every command replaces only its own unchanged files, and survives a kill at each rename."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.engine import solve
from dta.formats import read_project
from dta.scenario import Scenario
from dta.studies import answers
from dta.studies.reversal import trials
from dta.studies.sweeps import runner
from dta.support.outputs import Output
from tests.formats.osm.maps import osm
from tests.helpers.kills import contents, each_kill
from tests.studies.reversal.town import write_avenues

STORED = Path(__file__).parents[1] / "stored" / "format-1-3e1a40d"
QUICK = "--policy fcfs --max-iterations 1 --quiet"
# Each command, and one of the files that it writes.
COMMANDS = {
    "import": ("import ../map.osm out --trips 20", "demand.csv"),
    "convert": ("convert ../net out", "demand.csv"),
    "run": (f"run ../net --out out {QUICK}", "trips.parquet"),
    "report": ("report ../result --out out/page.html", "page.html"),
    "export": ("export ../result --out out --only skims", "skims.csv"),
    "diff": ("diff ../result ../result --out out", "roads.csv"),
    "select": ("select ../result --link a --out out", "roads.csv"),
    "counts": ("counts ../result ../net/counts.csv --out out", "fit.csv"),
    "calibrate": (f"calibrate ../net --counts ../net/counts.csv --rounds 2 --out out {QUICK}", "demand.csv"),
    "reproduce": ("reproduce --figures 6 --out out", "figure6.csv"),
    "sweep": (f"sweep ../net --seed 1 --out out {QUICK}", "sweep.parquet"),
    "compare": (
        "compare ../net --policy fcfs,signals --seed 1 --max-iterations 1 --quiet --out out",
        "sweep.parquet",
    ),
    "streets": ("streets ../avenues --best 1 --policy fcfs --seed 1 --quiet --out out", "streets.toml"),
}
SWEEPING = ("sweep", "compare", "streets")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    shutil.copytree(Path(__file__).parents[1] / "cases" / "counts" / "turn-count-as-road", folder / "net")
    dta.run(folder / "net", folder / "result", policy="fcfs", max_iterations=1)
    (folder / "map.osm").write_text(osm())
    write_avenues(folder / "avenues")
    return folder


@pytest.fixture
def out(inputs, tmp_path, monkeypatch):
    """The folder `out` in an empty current one. Runs are made in this process, and nothing is drawn."""
    made = {}

    def run_here(waiting, workers):
        for run in waiting:
            if run.key not in made:
                made[run.key] = solve(run.inputs.project, run.settings, run.inputs.earlier)
            yield run, made[run.key]

    def files_with_plain_page(answer, kind, draw, real=answers.answer_files):
        return real(answer, kind, lambda: b"page")

    def calibration_run(project, settings):
        key = tuple(project.demand["trips"])
        return made.get(key) or made.setdefault(key, solve(project, settings))

    def read_once(scenario, real=Scenario.read):
        key = repr(scenario)
        return made.get(key) or made.setdefault(key, real(scenario))

    monkeypatch.setattr(runner, "run_locally", run_here)
    monkeypatch.setattr(Scenario, "read", read_once)
    monkeypatch.setattr("dta.studies.sweeps.display.format_means", lambda *_: "")
    monkeypatch.setattr("dta.studies.calibration.study.solve", calibration_run)
    monkeypatch.setattr("os.fsync", lambda _: None)
    for module in ("answers", "reversal.folder"):
        monkeypatch.setattr(f"dta.studies.{module}.answer_files", files_with_plain_page)
    monkeypatch.setattr("dta.report.style.render", lambda *_: b"picture")
    figure = pd.DataFrame({"x": [1]}), None
    monkeypatch.setattr("dta.studies.paper.reproduction._test_network_figure", lambda _: figure)
    (here := inputs / tmp_path.name).mkdir()
    monkeypatch.chdir(here)
    return here / "out"


def call(name, again=False):
    if name == "import":
        pytest.importorskip("osmium")
    return main([*COMMANDS[name][0].split(), *["--overwrite"] * (again and name != "reproduce")])


@pytest.mark.parametrize("name", COMMANDS)
def test_an_edited_file_outlives_overwrite(name, out, capsys):
    assert call(name) == call(name, again=True) == 0
    assert not list(out.rglob("replaced-*"))
    (out / COMMANDS[name][1]).write_text("mine")
    before = contents(out)
    if name in ("sweep", "compare"):
        assert call(name, again=True) == 0
        assert (out / "replaced-1" / "sweep.parquet").read_text() == "mine"
        assert "is kept here" in capsys.readouterr().err
    else:
        assert call(name, again=True) == 2 and contents(out) == before
        assert "has been edited" in capsys.readouterr().err


@pytest.mark.parametrize("replacing", [False, True], ids=["new", "replacing"])
@pytest.mark.parametrize("name", COMMANDS)
def test_a_kill_at_each_rename_is_finished_or_undone(name, replacing, out, capsys, monkeypatch):
    if name == "streets":  # its sweeps are written as those of `sweep` are, so they are made only once
        made, real = {}, trials.Bench._carry_out

        def once(bench, stage, title, runs):
            key = tuple((label, run.key) for label, run in runs.items())
            return dict(made.get(key) or made.setdefault(key, real(bench, stage, title, runs)))

        monkeypatch.setattr(trials.Bench, "_carry_out", once)
    assert call(name) == 0
    (out / "notes.txt").write_text("mine")
    whole = out.rename(out.with_name("whole"))
    expected = set(contents(whole)) - (set() if replacing else {"notes.txt"})

    if replacing:
        shutil.copytree(whole, out)
    elif name == "streets":
        shutil.copytree(whole / "sweeps", out / "sweeps")
    shutil.rmtree(whole)

    for _ in each_kill(out.parent, lambda: call(name, again=replacing and name != "streets")):
        capsys.readouterr()
        assert call(name, again=name not in SWEEPING) == 0
        assert "a command was stopped" in capsys.readouterr().err
        assert set(contents(out)) == expected
        assert {path.name for path in out.parent.iterdir()} == {"out"}


def test_readers_finish_a_swap_and_never_see_two_runs_mixed(inputs, out, capsys):
    old, new = dta.load(inputs / "result"), dta.run(inputs / "net", demand_scale=0.5, max_iterations=1)
    seen = set()
    old.save(out)
    for _ in each_kill(out.parent, lambda: new.save(out, overwrite=True)):
        if (out / "summary.json").exists():
            assert json.loads((out / "summary.json").read_text())["trips"] == len(
                pd.read_parquet(out / "trips.parquet")
            )
        result = dta.load(out)
        assert len(result.trips) == result.summary["trips"] and "was stopped" in capsys.readouterr().err
        seen.add(len(result.trips))
    assert seen == {600, 1200}
    shutil.rmtree(out)
    call("convert")
    for _ in each_kill(out.parent, lambda: call("convert", again=True)):
        assert read_project(out).demand["trips"].sum() == 1200


def test_a_file_made_after_the_kill_is_kept_too(out):
    call("convert")
    for renames in each_kill(out.parent, lambda: call("convert", again=True)):
        if renames == 1:
            (out / "demand.csv").write_text("mine")
            assert main(["check", "out"]) == 0
            assert (out / "replaced-1" / "demand.csv").read_text() == "mine"


def test_a_folder_that_an_earlier_release_lost_in_a_swap_comes_back(out, capsys):
    shutil.copytree(STORED / "imported", out.with_name(".out.0123abcd.old"))
    shutil.copytree(STORED / "imported", out.with_name(".out.0123abcd.partial"))
    assert main(["check", "out"]) == 0 and "that is undone" in capsys.readouterr().err
    assert list(out.parent.iterdir()) == [out]


def test_the_users_tables_outlive_a_new_import(out, capsys):
    pytest.importorskip("osmium")
    command = ["import", "../map.osm", "out", "--overwrite"]
    assert main([*command, "--trips", "5"]) == main(command) == 0
    assert not (out / "demand.csv").exists()
    mine = {
        "demand.csv": b"o,d,volume\n1,2,3\n",
        "dta.toml": b'driving_side = "left"\nseed = 4',
        "signal_plan.csv": b"x",
    }
    for name, data in mine.items():
        (out / name).write_bytes(data)
    assert main(command) == main([*command, "--driving-side", "left"]) == 0
    assert "demand.csv, signal_plan.csv, dta.toml" in capsys.readouterr().err
    assert main([*command, "--trips", "5"]) == 2
    assert mine.items() <= contents(out).items()


@pytest.mark.parametrize(("name", "stored"), [("convert", "imported"), ("calibrate", "calibrated")])
def test_nothing_is_deleted_in_a_network_of_an_earlier_release(name, stored, out):
    shutil.copytree(STORED / stored, out)
    (out / "demand.csv").write_text("mine")
    before = contents(out)
    assert call(name, again=True) == 0
    assert set(before.values()) <= set(contents(out).values())
    assert (out / "replaced-1" / "demand.csv").read_text() == "mine"


def test_a_result_of_an_earlier_release_is_replaced_but_for_the_users_page(out):
    shutil.copytree(STORED.with_name("format-1") / "result", out)
    (out / "report.html").write_text("mine")
    assert call("run", again=True) == 0
    assert dta.load(out).traversals is None and (out / "report.html").read_text() == "mine"
    assert not list(out.glob("replaced-*"))


@pytest.mark.parametrize("edit", [b"", b"<p>mine"])
def test_a_new_run_removes_the_old_page_unless_it_was_edited(edit, out):
    assert call("run") == main(["report", "out"]) == 0
    (page := out / "report.html").write_bytes(page.read_bytes() + edit)
    assert call("run", again=True) == 0 and page.exists() == bool(edit)


def test_one_answer_does_not_replace_the_tables_of_another(out):
    assert (call("diff"), call("select", again=True)) == (0, 2)


def test_a_command_at_work_is_left_alone(out):
    with Output(out, "one").drafting() as draft:
        (draft / "a").write_text("a")
        Output(out, "other").write({"b": b"b"})
    assert contents(out, records=False) == {"a": b"a", "b": b"b"}


def test_a_damaged_plan_reaches_nothing_outside_its_folder(out):
    (work := out / ".dta.0123abcd.writing" / "new").mkdir(parents=True)
    (work.parent / "x").write_text("new")
    (work.parent / "plan.json").write_text(json.dumps({"folder": "", "old": {}, "new": ["../x"]}))
    with pytest.raises(dta.InputError, match="outside the folder"):
        dta.load(out)
    assert list(out.parent.iterdir()) == [out]
