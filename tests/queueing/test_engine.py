"""The stability test and the growth factors on the cell transmission engine, and `dta stability`."""

import json
import math

import pytest

from dta.cli import main
from dta.engine import solve
from dta.network import generators
from dta.queueing import control
from dta.queueing.growth import growth_factors
from dta.settings.run import make_settings


def ask(capsys, *words):
    assert main(["stability", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.fixture(scope="module")
def crossing():
    project = generators.crossroads({"NB": 1000, "EB": 1000}, duration_s=3600)
    return solve(
        project,
        make_settings(policy="max-pressure", region_cost="movement", max_iterations=1, departures="even"),
    )


def test_growth_factors_of_a_run_agree_with_the_exact_limits(crossing):
    table = growth_factors(crossing).set_index("node_id")
    assert table.index[0] == 5
    assert table.loc[5, "growth_fixed"] == pytest.approx(1333.3 / 1000, rel=0.02)
    assert table.loc[5, "growth_reversal"] == pytest.approx(2000 / 1000, rel=0.02)
    assert table.loc[5, "flow_vph"] == pytest.approx(2000, rel=0.02)
    # Where traffic enters from a zone, only the road itself limits it: 2 lanes, or 3.
    assert table.loc[1, ["growth_fixed", "reversal_gain"]].tolist() == pytest.approx([2.4, 0.5], rel=0.02)


def test_growth_factors_take_a_folder_too(crossing, tmp_path):
    crossing.save(tmp_path / "run")
    assert growth_factors(tmp_path / "run").equals(growth_factors(crossing))


def test_roads_that_may_not_reverse_gain_nothing():
    settings = make_settings(reversible_roads="listed", max_iterations=1, departures="even")
    table = growth_factors(solve(generators.corridor(800, 400), settings))
    assert table["growth_fixed"].tolist() == pytest.approx([2, 2, 2], rel=0.02)
    assert (table["reversal_gain"] == 0).all()


def test_command_reads_a_run_and_marks_a_node_that_is_too_large(crossing, tmp_path, capsys, monkeypatch):
    crossing.save(tmp_path / "run")
    assert main(["stability", str(tmp_path / "run")]) == 0
    assert capsys.readouterr().out.splitlines()[2].split()[0] == "5"
    monkeypatch.setattr(control, "MAX_LAYOUTS", 10)
    centre, *others = ask(capsys, tmp_path / "run")["nodes"]
    assert centre["growth_reversal"] is None and centre["growth_fixed"] > 1
    assert len(others) == 4 and all(node["growth_reversal"] for node in others)


@pytest.mark.parametrize(
    ("words", "vph"),
    [
        ("--loaded NB,SB --control aim", 2400 / 1.1),
        ("--loaded nb", 3600),
        ("--loaded NB --min-lanes 0", 4800),
        ("--loaded NB --lanes 3 --capacity 1000", 5000),
        ("--control aim --shares 100,0,0", 1200),
        ("--loaded NB --control signals --lost-time 2 --step 10", 1920),
        ("--loaded NB --control aim --other-demand 1000", 2400 - 900),
        ("--loaded NB --other-demand 3000", None),
    ],
)
def test_command_gives_the_exact_limit(words, vph, capsys):
    assert ask(capsys, *words.split())["max_demand_vph"] == pytest.approx(vph)


@pytest.mark.parametrize("method", ["queues", "cells"])
def test_simulations_find_the_limit_of_crossing_flows(method, capsys):
    answer = ask(capsys, "--loaded", "NB,EB", "--control", "aim", "--method", method)
    assert math.isclose(answer["max_demand_vph"], 2400 / 1.8, rel_tol=0.02)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--loaded NB,XB", "--loaded"),
        ("--control aim-dl", "Did you mean 'aim-dlr'"),
        ("--lanes 0", "--lanes"),
        ("--capacity nan", "--capacity"),
        ("--shares 70,20", "three shares"),
        ("--shares 70,20,30", "add up to 120"),
        ("--other-demand -1", "--other-demand"),
        ("--control signals --lost-time 15", "no green time"),
        ("--seed 2", "does not apply to the exact method"),
        ("--method queues --duration 1000", "--duration"),
        ("--method cells --control signals", "--control"),
        ("--method cells --min-lanes 0", "--min-lanes"),
        ("no-such-run", "not a result folder"),
        ("some-run --lanes 3", "does not apply to a finished run"),
    ],
)
def test_bad_input_is_explained(words, message, capsys):
    assert main(["stability", *words.split()]) == 2
    assert message in capsys.readouterr().err
