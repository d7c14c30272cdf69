"""The study of streets from end to end, on avenues whose gains follow from queueing theory."""

import json
import shutil
import sys

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.studies.reversal.study import streets
from dta.studies.sweeps import runner
from tests.helpers.results import AWKWARD
from tests.studies.reversal.town import avenues, queue_hours

SAME = {"best": 2, "policy": "fcfs", "seed": "1:2"}
FLAGS = ["--best", "2", "--policy", "fcfs", "--seed", "1:2"]


def hours(result):
    return result.trips["travel_time_s"].sum() / 3600


@pytest.fixture
def copy(studied, tmp_path):
    return shutil.copytree(studied[0], tmp_path / "copy")


def test_each_street_gains_the_queue_that_it_removes(studied):
    _, answer = studied
    assert answer.streets["name"].tolist() == AWKWARD[:2]
    expected = [queue_hours(2600), queue_hours(2200)]
    assert answer.streets["gain_h"].tolist() == pytest.approx(expected, rel=0.1)
    assert answer.streets["timetable_h"].tolist() == pytest.approx(expected, rel=0.1)
    assert answer.summary["gain_h"] == pytest.approx(answer.streets["gain_h"].sum())
    assert answer.summary["share"] == pytest.approx(1, abs=0.01)
    assert (answer.summary["all_streets"], answer.summary["not_arrived"]) == (3, 0)
    assert answer.summary["search_seed"] not in answer.summary["seeds"]


def test_the_scenario_files_repeat_the_gains_from_anywhere(studied, copy):
    _, answer = studied
    sources = "network", "out/streets.toml", "out/timetable.toml"
    runs = [
        [dta.run(copy / name, seed=seed, policy="fcfs" if name == "network" else None) for name in sources]
        for seed in (1, 2)
    ]
    _, reversing, timed = runs[0]
    fixed_h, reversing_h, timed_h = (sum(map(hours, each)) / 2 for each in zip(*runs, strict=True))
    pairs = reversing.roads.dropna(subset="opposite_link_id")["link_id"]
    assert sorted(pairs) == sorted(answer.roads["link_id"]) and len(pairs) == 8
    assert timed.roads["opposite_link_id"].isna().all()
    assert fixed_h - reversing_h == pytest.approx(answer.summary["gain_h"], rel=0.02)
    assert fixed_h - timed_h == pytest.approx(answer.summary["timetable_h"], rel=0.02)
    at_seven = timed.links[timed.links["start_s"] == 7 * 3600].set_index("link_id")["lanes"]
    assert at_seven[["light2-", "light2+", 'he"avy\\1+', "calm1+"]].tolist() == [3, 1, 3, 2]


def test_the_files_hold_the_answer_and_text_stays_text(studied):
    folder, answer = studied
    assert json.loads((folder / "out" / "streets.json").read_text()) == answer.summary
    assert answer.summary["format_version"] == 1
    sheet = pd.read_csv(folder / "out" / "streets.csv", encoding="utf-8-sig")
    assert sheet["name"].tolist() == [AWKWARD[0], "'" + AWKWARD[1]]
    run = answer.runs.iloc[-1]
    assert hours(dta.load(folder / "out" / run["folder"])) == pytest.approx(run["vehicle_hours"])


def test_an_interrupted_study_resumes_to_the_answer_of_two_workers(studied, tmp_path, made, monkeypatch):
    folder, answer = studied
    run_here = runner.run_locally

    def interrupted(waiting, workers):
        for outcome in run_here(waiting, workers):
            yield outcome
            if len(made) == 7:
                raise KeyboardInterrupt

    monkeypatch.setattr(runner, "run_locally", interrupted)
    assert main(["streets", str(folder / "network"), "--out", str(tmp_path), *FLAGS]) == 130
    resumed = streets(folder / "network", tmp_path, **SAME)
    assert len(made) == len(list(folder.glob("out/sweeps/*/runs/*")))
    assert resumed.summary == answer.summary
    for name, table in answer.tables.items():
        pd.testing.assert_frame_equal(resumed.tables[name], table, check_exact=True)


def test_the_command_again_makes_no_run(copy, made, capsys):
    assert main(["streets", str(copy / "network"), "--out", str(copy / "out"), *FLAGS]) == 0
    assert made == []
    assert "=1+1 " in capsys.readouterr().out


def test_an_edited_or_foreign_file_is_not_replaced(copy, made):
    file = copy / "out" / "streets.toml"
    file.write_text(mine := file.read_text() + "# mine\n")
    with pytest.raises(dta.InputError, match="has been edited"):
        streets(copy / "network", copy / "out", **SAME)
    with pytest.raises(dta.InputError, match="is being read"):
        streets(file, copy / "out", overwrite=True, **SAME)
    (copy / "roads.csv").write_text("mine")
    with pytest.raises(dta.InputError, match="already exists"):
        streets(copy / "network", copy, **SAME)
    assert (file.read_text(), made) == (mine, [])


def test_without_the_report_extra_the_old_page_goes(copy, made, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    answer = streets(copy / "network", copy / "out", **SAME)
    assert "pip install" in answer.summary["notes"][-1]
    assert not (copy / "out" / "streets.html").exists()


def test_dataframes_and_own_changes_reach_the_scenario_file(tmp_path, made):
    slow = [{"links": ["calm1+"], "from": "7:00", "to": "7:10:30", "speed_kph": 20}]
    barred = {'he"avy\\1+': False, 'he"avy\\2+': False}
    answer = dta.streets(avenues(), tmp_path, best=1, seed=1, changes=slow, reversible=barred)
    assert answer.streets["name"].tolist() == [AWKWARD[1]]
    assert answer.summary["gain_low_h"] is None
    assert {run.settings.controls[0] for run in made} == {"adaptive"}
    by_scheme = answer.runs.set_index("scheme")["vehicle_hours"]
    for file, scheme in (("streets.toml", "best 1"), ("timetable.toml", "timetable on all")):
        assert hours(dta.run(tmp_path / file)) == pytest.approx(by_scheme[scheme], rel=0.01)


def test_with_light_traffic_no_street_is_chosen(studied, tmp_path, made):
    answer = streets(studied[0] / "network", tmp_path, demand_scale=0.02, seed=1)
    assert answer.streets.empty and answer.summary["gain_h"] == 0
    assert "lanes reverse on 0 of the network's 3" in answer.summary["notes"][-1]
    assert dta.run(tmp_path / "streets.toml").roads["opposite_link_id"].isna().all()


def test_vehicles_that_do_not_arrive_show_in_the_exit_code(studied, tmp_path, made, capsys):
    flags = ["--best", "1", "--seed", "1", "--set", "max_time_s=27300", "--out", str(tmp_path), "--quiet"]
    assert main(["streets", str(studied[0] / "network"), *flags]) == 3
    said = capsys.readouterr()
    assert "not all arrived" in said.out and "did not arrive" in said.err
    assert "Do not rely on these gains" in (tmp_path / "streets.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--best", "0"], "best"),
        (["--set", "best=3"], "no such setting"),
        (["--set", "demand_scale=1,2"], "takes one value"),
        (["--set", "lane_control=fixed"], "Leave it out"),
        (["--set", "reversible_roads=listed"], "no reversible pair"),
        (["--workers", "0"], "workers"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(flags, message, tmp_path, capsys):
    assert main(["streets", "corridor", "--out", str(tmp_path / "out"), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_guidance_tolls_and_timing_reach_every_run_and_the_scenario_file(studied, tmp_path, made):
    given = {"objective": "system", "guided_share": 0.5, "signal_timing": "coordinated", "value_of_time": 20}
    toll = [{"links": ["calm1+"], "toll": 1.5}]
    streets(studied[0] / "network", tmp_path, demand_scale=0.02, seed=1, changes=toll, **given)
    written = dta.run(tmp_path / "streets.toml").summary["settings"]
    for settings in (written, *(run.settings.as_json() for run in made)):
        assert {name: settings[name] for name in given} == given and settings["changes"] == toll
