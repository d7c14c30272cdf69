"""The commands diff, select and counts: what they print, write and refuse."""

import json
import sys

import pandas as pd
import pytest

import dta
from dta.cli import main
from tests.helpers.results import AWKWARD, saved


def call(*words):
    return main(list(map(str, words)))


def test_two_scenarios_differ_with_an_interval_over_seeds(tmp_path, capsys):
    files = [tmp_path / f"{policy}.toml" for policy in ("signals", "fcfs")]
    for file in files:
        file.write_text(f'network = "crossroads"\npolicy = "{file.stem}"\ndepartures = "random"')
    flags = ["--demand-scale", 0.2, "--seed", "1:2", "--workers", 1, "--out", tmp_path / "out"]
    assert call("diff", *files, *flags, "--json") == 0
    hours = json.loads(capsys.readouterr().out)["vehicle_hours"]
    totals = [
        [dta.run(f, demand_scale=0.2, seed=s).trips["travel_time_s"].sum() / 3600 for f in files]
        for s in (1, 2)
    ]
    one, other = (after - before for before, after in totals)
    assert hours["change"] == pytest.approx((one + other) / 2)
    assert hours["change_high"] - hours["change"] == pytest.approx(12.706 * abs(one - other) / 2, rel=1e-3)
    assert call("diff", *files, *flags) == 2
    assert call("diff", *files, *flags, "--overwrite") == 0
    said = capsys.readouterr()
    assert "4 of 4 runs are already finished" in said.err and "95 % interval" in said.out


def test_tables_are_written_as_text_and_never_over_others(bottleneck, tmp_path, capsys):
    command = ["select", saved(bottleneck, tmp_path), "--link", AWKWARD[0], "--out", tmp_path / "out"]
    assert call(*command) == 0
    assert "600 trips" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out" / "origins.csv")["origin"].tolist() == ["'=west"]
    (tmp_path / "out" / "select.json").unlink()
    assert call(*command) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_counts_prints_json_and_spares_its_input(reversed_corridor, tmp_path, capsys):
    (file := tmp_path / "fit.csv").write_text("link_id,count\n1,1200\n2,153\n88,1\n")
    folder = saved(reversed_corridor, tmp_path)
    assert call("counts", folder, file, "--json") == 0
    said = capsys.readouterr()
    expected = {"counts": 2, "geh_under_5": 1, "rmse": pytest.approx(4.5**0.5), "unmatched": 1}
    assert {name: json.loads(said.out)[name] for name in expected} == expected
    assert "line 4: link '88' is not in the network" in said.err
    assert call("counts", folder, file, "--out", tmp_path, "--overwrite") == 2
    assert file.read_text().endswith("88,1\n")


def test_without_the_report_extra_there_are_tables_and_advice(bottleneck, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    answer = dta.diff(bottleneck, bottleneck, tmp_path)
    assert 'pip install ".[report]"' in answer.summary["notes"][-1]
    assert {file.suffix for file in tmp_path.iterdir()} == {".csv", ".json"}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda run: dta.diff(run, "nowhere"), "nowhere: this is no result"),
        (lambda run: dta.diff(run, 3), "cannot be compared"),
        (lambda run: dta.diff(run, run, seed=2), "take no settings"),
        (lambda run: dta.select(run.trips, 1), "DataFrame is not a result"),
        (lambda run: dta.counts(run, [1]), "holds no counts"),
        (lambda run: dta.counts(run, "nowhere.csv"), "no such file"),
        (lambda run: dta.counts(run, "nowhere.csv", seed=2), "not read with this"),
    ],
)
def test_wrong_arguments_are_explained(bottleneck, ask, message):
    with pytest.raises(dta.InputError, match=message):
        ask(bottleneck)
