"""Comparisons against another baseline, under other numerics, and between scenario files."""

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.export import export_folder
from dta.scenario import find_scenario
from dta.studies.names import short_names
from dta.studies.sweeps.study import plan_comparison, plan_sweep

QUICK = {"max_iterations": 2, "demand_scale": 0.3}


def test_a_robust_comparison_equals_its_runs_made_alone(tmp_path, capsys):
    given = QUICK | {"step_s": 4, "min_cells": 2}
    study = {"policy": "mdp", "baseline": "signals", "seed": 1, "workers": 1}
    signals, mdp = dta.compare("crossroads", tmp_path, robust=True, **study, **given).itertuples()
    changes = []
    for method, step_s in [("msa", 4), ("msa", 2), ("excess", 4), ("excess", 2)]:
        own = given | {"method": method, "step_s": step_s}
        base, other = (dta.run("crossroads", policy=p, **own).summary for p in ("signals", "mdp"))
        changes.append(other["mean_travel_time_s"] / base["mean_travel_time_s"] - 1)
    assert (signals.policy, signals.change, mdp.step_s) == ("signals", 0, 4)
    assert (mdp.robust_low, mdp.robust_high) == pytest.approx((min(changes), max(changes)))
    assert mdp.sign_holds and mdp.change == pytest.approx(changes[0], abs=0.01)

    flags = (
        "--policy mdp --baseline signals --seed 1 --max-iterations 2 --demand-scale 0.3 --robust --workers 1"
    )
    flags += " --set step_s=4 --set min_cells=2"
    assert main(["compare", "crossroads", *flags.split(), "--out", str(tmp_path)]) == 0
    said = capsys.readouterr()
    assert "8 of 8 runs are already finished" in said.err
    assert "vs signals" in said.out and "faster throughout" in said.out
    export_folder(tmp_path)
    assert pd.read_csv(tmp_path / "export" / "robustness.csv")["robust_low"][1] == pytest.approx(min(changes))
    assert pd.read_csv(tmp_path / "export" / "comparison.csv")["change"][0] == 0


def test_the_second_step_keeps_the_model_of_the_first():
    settings = [run.settings for run in plan_comparison("corridor", {"seed": 1}, robust=True).runs]
    longer, shorter = sorted({each.step_s for each in settings}, reverse=True)
    assert longer == 2 * shorter
    assert len({(each.min_cells, each.geometry) for each in settings}) == 1
    assert len(settings) == 4 * 2 * 2


def test_an_unknown_baseline_is_refused():
    with pytest.raises(dta.InputError, match=r"baseline.*Did you mean 'signals'"):
        dta.compare("corridor", baseline="signal")


@pytest.fixture
def scenarios(tmp_path):
    (tmp_path / "today.toml").write_text(
        'network = "corridor"\npolicy = "fcfs"\n[sweep]\nvariant = ["wide.toml"]'
    )
    (tmp_path / "wide.toml").write_text(
        'network = "corridor"\npolicy = "fcfs"\ncapacity_factor = 2\nseed = 9'
    )
    return tmp_path / "today.toml", tmp_path / "wide.toml"


def test_variants_make_the_same_runs_and_get_a_page_that_leads_to_them(scenarios, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["sweep", str(scenarios[0]), "--workers", "1", "--quiet", "--report", "--out", str(out)]) == 0
    assert "vs today" in capsys.readouterr().out
    table = pd.read_parquet(out / "sweep.parquet")
    assert table[["variant", "seed"]].to_numpy().tolist() == [["today", 1], ["wide", 1]]
    assert table["mean_travel_time_s"][1] == dta.run(scenarios[1], seed=1).summary["mean_travel_time_s"]
    for folder in table["folder"]:
        assert f'href="{folder}/report.html"' in (out / "report.html").read_text(encoding="utf-8")
        assert (out / folder / "report.html").is_file()


def test_a_variant_that_changes_nothing_is_refused(scenarios):
    with pytest.raises(dta.InputError, match="wide gives the same runs as today"):
        plan_sweep(scenarios[0], {"capacity_factor": 3}, scenarios[1])
    with pytest.raises(dta.InputError, match="not a scenario file"):
        plan_sweep(scenarios[0], {}, [3])


def test_variants_get_names_that_differ():
    assert short_names(["a/x", "b/y"]) == ["x", "y"]
    assert short_names(["a/x", "b/x"]) == ["a/x", "b/x"]
    assert short_names(["x", "x"]) == ["x (1)", "x (2)"]


def test_a_demand_in_memory_is_swept_like_one_in_a_file():
    demand = find_scenario("corridor").read()[0].demand[:1].assign(trips=7.0)
    assert dta.check("corridor", demand=demand).summary["trips"] == 7
    assert dta.sweep("corridor", demand=demand, demand_scale=[1, 2], workers=1)["trips"].tolist() == [7, 14]


def test_a_list_of_changes_is_one_value():
    closures = [{"links": [link], "to": "0:10", "closed": True} for link in (1, 2)]
    (run,) = plan_sweep("corridor", {"changes": closures}).runs
    assert len(run.settings.changes) == 2
    assert len(plan_sweep("corridor", {"changes": [closures, closures[:1]]}).runs) == 2


def cells(plan, *names):
    return [tuple(row[name] for name in names) for row in plan.runs.values()]


def test_a_setting_without_effect_does_not_repeat_a_run():
    timings = {"seed": 1, "policy": "fcfs", "signal_timing": "fixed,actuated"}
    lights = [("existing", "fixed"), ("existing", "actuated")]
    assert cells(plan_comparison("crossroads", timings, "existing"), "policy", "signal_timing") == [
        *lights,
        ("fcfs", None),
    ]
    for with_lights in ({"automated_share": 0.5}, {"intersections": {"1": "signals"}}):
        assert len(plan_comparison("crossroads", timings | with_lights, "existing").runs) == 4
    plan = plan_sweep("crossroads", {"policy": "mdp", "objective": "user,system", "guided_share": "0.5,1"})
    assert cells(plan, "objective", "guided_share") == [("user", None), ("system", 0.5), ("system", 1)]
    assert plan.baseline == "mdp"


def test_timings_that_are_left_out_would_give_the_same_run():
    given = QUICK | {"policy": "fcfs", "retime_signals": True}
    one, other = (dta.run("crossroads", signal_timing=each, **given) for each in ("fixed", "max-pressure"))
    pd.testing.assert_frame_equal(one.trips, other.trips)


def test_a_sweep_of_nothing_but_idle_values_says_so(tmp_path, capsys):
    table = dta.sweep("corridor", tmp_path, guided_share=[0.5, 1], workers=1, progress=True, **QUICK)
    assert table["stop_reason"].tolist() == [dta.load(tmp_path / table["folder"][0]).summary["stop_reason"]]
    assert "guided_share has no effect" in capsys.readouterr().err


def test_retiming_adds_runs_only_at_the_lowest_share():
    plan = plan_sweep("crossroads", {"policy": "fcfs", "automated_share": "0:1:0.5"}, retiming=True)
    assert cells(plan, "policy", "automated_share", "retime_signals") == [
        ("existing", 0, False),
        *[("existing", 0, True)] * 4,
        *[("fcfs", 0, False), ("fcfs", 0.5, False), ("fcfs", 1, None)],
    ]
