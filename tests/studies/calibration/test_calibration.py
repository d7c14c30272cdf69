import dataclasses

import numpy as np
import pandas as pd
import pytest

import dta
from benchmarks.calibration import disturb
from dta.cli import main
from dta.formats.gmns.writer import write_gmns
from dta.network.builder import Builder
from dta.network.downtown import downtown
from dta.results.totals import road_totals
from dta.studies.calibration.study import split_at
from tests.helpers.results import run

QUICK = {"policy": "fcfs", "method": "excess", "max_iterations": 8}


def volumes(result):
    return road_totals(result).set_index("link_id")["volume"]


@pytest.fixture
def streets(tmp_path):
    """Two streets that share nothing, links 1 and 2, with 400 trips in an hour and room for 1,200."""
    build = Builder()
    for y in (0, 1):
        build.node(f"w{y}", 0, 500 * y)
        build.node(f"e{y}", 800, 500 * y)
        build.road(f"w{y}", f"e{y}")
    for y in (0, 1):
        build.zone(10 + y, -50, 500 * y, [f"w{y}"])
        build.zone(20 + y, 850, 500 * y, [f"e{y}"])
        build.flow(10 + y, 20 + y, 400, 0, 3600)
    write_gmns(build.project(), tmp_path / "streets")
    return tmp_path / "streets"


def test_a_disturbed_demand_comes_back_also_on_roads_without_a_count(tmp_path):
    city = downtown(lines=7, trips=3000)
    truth = volumes(run(city, seed=5, **QUICK))
    given = dataclasses.replace(city, demand=disturb(city.demand, 0.6, np.random.default_rng(1)))
    write_gmns(given, tmp_path / "given")
    counts = truth[::3].rename("count").reset_index()
    answer = dta.calibrate(tmp_path / "given", counts, tmp_path / "out", rounds=4, **QUICK)
    before, after = run(given, **QUICK), dta.run(tmp_path / "out")
    errors = [
        ((volumes(result) - truth).drop(counts["link_id"]) ** 2).mean() ** 0.5 for result in (before, after)
    ]
    assert errors[1] < errors[0] / 2
    assert dta.counts(after, counts).summary["rmse"] == answer.summary["after"]["rmse"]
    held = answer.summary["held_out"]
    assert held["after"]["rmse"] != held["before"]["rmse"]
    assert held["after"]["counts"] == answer.fit["held_out"].sum()
    assert after.summary["settings"]["policy"] == "fcfs"


def test_a_count_that_is_held_out_has_no_say_in_its_own_test(streets):
    def trial(counts):
        answer = dta.calibrate(
            streets, pd.DataFrame({"link_id": [1, 2], "count": counts}), hold_out=0.5, rounds=2
        )
        return answer.fit["held_out"].to_numpy(), answer.rounds["trips"].tolist()

    held, trips = trial([500, 500])
    _, other = trial(np.where(held, 200, 500))
    assert held.sum() == 1
    assert trips[:2] == other[:2] and trips[2] > other[2]


def test_counts_that_are_met_leave_the_demand_alone(streets):
    summary = dta.calibrate(
        streets, pd.DataFrame({"link_id": [1], "count": [200]}), demand_scale=0.5, rounds=2
    ).summary
    assert (summary["demand_moved"], summary["after"]["trips"], summary["held_out"]) == (0, 400, None)
    assert not [note for note in summary["notes"] if note.startswith("warning")]


def test_a_count_above_capacity_is_followed_only_up_to_it(streets):
    answer = dta.calibrate(streets, pd.DataFrame({"link_id": [1, 2], "count": [1900, 300]}), rounds=3)
    assert answer.changes["trips"].tolist() == [pytest.approx(1170, abs=30), pytest.approx(300, rel=0.06)]
    assert answer.summary["over_capacity"] == 1
    assert answer.summary["demand_moved"] == pytest.approx((answer.changes["trips"] - 400).abs().sum() / 800)


def test_the_folder_keeps_a_closure(streets, tmp_path):
    closure = [{"links": [1], "from": "0:10", "to": "0:20", "closed": True}]
    counts = pd.DataFrame({"link_id": [1], "count": [500]})
    after = dta.calibrate(streets, counts, tmp_path / "out", rounds=2, changes=closure).summary["after"]
    summary = dta.run(tmp_path / "out").summary
    assert summary["mean_travel_time_s"] == after["mean_travel_time_s"] > 1.5 * summary["mean_free_flow_s"]


def test_a_smaller_spread_stays_nearer(streets):
    counts = pd.DataFrame({"link_id": [1], "count": [600]})
    near, far = (dta.calibrate(streets, counts, spread=s, rounds=2).changes["trips"][0] for s in (0.02, 0.3))
    assert 400 < near < 500 < far < 600


def test_counts_by_period_shape_the_demand(streets):
    counts = pd.DataFrame(
        {"link_id": 1, "start": ["0:00", "0:30"], "end": ["0:30", "1:00"], "count": [100, 350]}
    )
    assert dta.calibrate(streets, counts, rounds=3).fit["volume"].tolist() == pytest.approx(
        [100, 350], rel=0.1
    )


def test_splitting_keeps_the_trips_and_exact_departures():
    demand = pd.DataFrame({"start_s": [0.0, 30, 60], "end_s": [100.0, 30, 90], "trips": [10.0, 1, 3]})
    cut = split_at(demand, np.array([0.0, 30, 60])).to_numpy().tolist()
    assert cut == [[0, 30, 3], [30, 60, 3], [60, 100, 4], [30, 30, 1], [60, 90, 3]]


def test_the_command_replaces_only_its_own_folder_and_repeats_itself(streets, tmp_path, capsys):
    (tmp_path / "counts.csv").write_text("link_id,count\n1,500\n")
    command = ["calibrate", str(streets), "--counts", str(tmp_path / "counts.csv"), "--rounds", "2", "--out"]
    out = tmp_path / "out"
    assert main([*command, str(out)]) == 0
    assert "The demand moved by" in capsys.readouterr().out
    first = {file.name: file.read_bytes() for file in out.iterdir()}
    for words, message in (
        ([out], "--overwrite"),
        ([streets, "--overwrite"], "being read"),
        ([tmp_path, "--overwrite"], "not a calibration"),
        ([tmp_path / "new", "--hold-out", "2"], "field hold_out"),
        ([tmp_path / "new", "--set", "out=1"], "no such setting"),
    ):
        assert main([*command, *map(str, words)]) == 2
        assert message in capsys.readouterr().err
    assert main([*command, str(out), "--overwrite"]) == 0
    assert {file.name: file.read_bytes() for file in out.iterdir()} == first


def test_the_written_folder_keeps_its_settings_and_names_those_it_cannot(tmp_path):
    def first_phase(phase):
        return 0

    given = {
        "objective": "system",
        "guided_share": 0.5,
        "changes": [{"links": ["1"], "toll": 2}],
        "creeping": False,
    }
    counts = pd.DataFrame({"link_id": [1], "count": [100]})
    answer = dta.calibrate(
        "corridor", counts, tmp_path / "out", rounds=2, demand_scale=0.05, signal_timing=first_phase, **given
    )
    again = dta.run(tmp_path / "out").summary
    assert {name: again["settings"][name] for name in given} == given
    assert again["mean_travel_time_s"] == answer.summary["after"]["mean_travel_time_s"]
    assert answer.summary["after"]["status"] == "settled"
    assert ["lack signal_timing" in note for note in answer.summary["notes"] if "warning" in note] == [True]
