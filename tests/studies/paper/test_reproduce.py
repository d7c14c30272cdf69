"""The paper's experiments on coarse grids, and `dta reproduce`."""

import sys

import numpy as np
import pandas as pd
import pytest

from dta.cli import main
from dta.studies.paper import experiments, plots


def reproduce(out, *words):
    return main(["reproduce", "--out", str(out), *words])


def edge(table, control, method):
    rows = table.query("control == @control and method == @method and min_lanes == 1")
    return rows["other_vph"].to_numpy(), rows["max_demand_vph"].to_numpy()


@pytest.mark.parametrize("loaded", [experiments.OPPOSITE, experiments.CROSSING])
def test_simulated_point_queues_follow_the_exact_edge(loaded):
    table = experiments.queue_regions(loaded, spacing_vph=800)
    np.testing.assert_allclose(edge(table, "signals", "exact"), edge(table, "aim", "exact"), atol=1e-6)
    for control, slack_vph in (("aim", 3), ("aim-dlr", 100)):
        other, simulated = edge(table, control, "queues")
        exact = np.interp(other, *edge(table, control, "exact"))
        assert len(other) >= 2 and (exact - slack_vph < simulated).all() and (simulated < exact + 10).all()
    lines = plots.regions(table, loaded, ("aim", 2000.0)).axes[0].lines
    assert any(np.array_equal(line.get_data(), edge(table, "aim-dlr", "exact")) for line in lines)


def test_reversal_widens_the_region_of_cells_within_the_exact_one():
    table = experiments.cell_regions(experiments.CROSSING, spacing_vph=4800)
    fixed, reversal = (edge(table, control, "cells")[1][0] for control in ("aim", "aim-dlr"))
    assert 1.2 * fixed < reversal < edge(table, "aim-dlr", "exact")[1][0]


def test_a_second_run_gives_the_same_files_and_keeps_the_users(tmp_path):
    assert reproduce(tmp_path, "--figures", "2,6") == 0
    (tmp_path / "notes.txt").write_text("mine")
    first = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    assert reproduce(tmp_path, "--figures", "2") == 0
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == first
    assert first["figure2.png"].startswith(b"\x89PNG")

    last = pd.read_csv(tmp_path / "figure2.csv").groupby("demand_vph")["queued"].last()
    assert last[1200] < 150 and 500 < last[1500] < last[1800]
    # An hour of demand d through a capacity c waits half an hour times (d - c) / c on average.
    fixed = pd.read_csv(tmp_path / "figure6.csv").query("lanes == 'fixed'")
    flows = fixed[["east_vph", "west_vph"]].to_numpy()
    wait_s = (flows * 1800 * np.maximum(flows / 1600 - 1, 0)).sum(axis=1) / 2400
    np.testing.assert_allclose(fixed["mean_travel_time_s"], 480 + wait_s, atol=3)


def test_the_city_figures_work_on_any_network(tmp_path):
    words = "--austin corridor --figures 9,10 --seed 1 --demand-scale 1 --max-iterations 1"
    assert reproduce(tmp_path, *words.split()) == 0
    assert pd.read_csv(tmp_path / "figure9.csv")["opposite_link_id"].notna().sum() == 4
    times = pd.read_csv(tmp_path / "figure10.csv").set_index("policy")["mean_travel_time_s"]
    assert len(times) == 4 and times["max-pressure-dlr"] < times["fcfs"] / 2
    assert (tmp_path / "figure9.png").exists() and (tmp_path / "figure10.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--figures 5", "shows no experiment"),
        ("--figures 9", "--austin"),
        ("--seed 2", "Figure 10 alone"),
        ("--austin no-such-folder", "no-such-folder"),
        ("--austin corridor --max-iterations 0", "max_iterations"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message, tmp_path, capsys):
    assert reproduce(tmp_path / "out", *words.split()) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_folder_of_other_files_is_left_alone(tmp_path, capsys):
    (tmp_path / "figure2.png").write_text("mine")
    assert reproduce(tmp_path) == 2
    assert "not a reproduction" in capsys.readouterr().err
    assert (tmp_path / "figure2.png").read_text() == "mine"


@pytest.mark.parametrize(("module", "extra"), [("matplotlib", "report"), ("highspy", "exact")])
def test_a_missing_extra_is_named(module, extra, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert reproduce(tmp_path) == 2
    assert f'pip install ".[{extra}]"' in capsys.readouterr().err


def test_one_command_installs_all_the_missing_extras(tmp_path, capsys, monkeypatch):
    for module in ("matplotlib", "highspy"):
        monkeypatch.setitem(sys.modules, module, None)
    assert reproduce(tmp_path) == 2
    assert 'pip install ".[exact,report]"' in capsys.readouterr().err
