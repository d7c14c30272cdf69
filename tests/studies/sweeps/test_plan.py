import shutil

import numpy as np
import pytest

from dta.settings.run import PAPER_POLICIES
from dta.studies.sweeps import plan as planning
from dta.studies.sweeps.local import share_cores
from dta.studies.sweeps.study import plan_comparison, plan_sweep
from dta.support.errors import InputError
from tests.studies.sweeps.support import ROOT


def column(plan, name):
    return [row[name] for row in plan.runs.values()]


def keys(source, **settings):
    return [run.key for run in plan_sweep(source, settings).runs]


def scenario(folder, text):
    (folder / "study.toml").write_text(f'network = "corridor"\n{text}')
    return folder / "study.toml"


def with_margin(margin):
    def lanes(road, opposite):
        return road.lanes + (road.vehicles > opposite.vehicles + margin)

    return lanes


@pytest.mark.parametrize(
    ("name", "written", "values"),
    [
        ("demand_scale", "0.8:1.2:0.05", [0.8, 0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2]),
        ("demand_scale", "1:2:0.4", [1.0, 1.4, 1.8]),
        ("demand_scale", ".5, 1,1.0", [0.5, 1.0]),
        ("demand_scale", np.array([1, 1.5]), [1.0, 1.5]),
        ("seed", ["1:3", "7,9"], [1, 2, 3, 7, 9]),
        ("seed", range(2), [0, 1]),
        ("seed", str(2**63 - 1), [2**63 - 1]),
        ("policy", "FCFS, mdp", ["fcfs", "mdp"]),
        ("stuck_time_s", "unset,60", [None, 60.0]),
        ("demand_start_s", ["07:30:00", "8:00"], [27000.0, 28800.0]),
        ("reversible", [{"1": False}, None], ['{"1": false}', None]),
    ],
)
def test_lists_and_ranges(name, written, values):
    assert column(plan_sweep("corridor", {name: written}), name) == values


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"demand_scale": "1.2:0.8:0.1"}, "does not count upwards"),
        ({"demand_scale": "1:2:0"}, "does not count upwards"),
        ({"demand_scale": "0.8:1.2"}, "longer than the range"),
        ({"demand_scale": "1:2:3:4"}, "not a range"),
        ({"demand_scale": "1:2:0.0000000001"}, "the limit is"),
        ({"demand_scale": "1,nan"}, "out of range"),
        ({"demand_scale": "1,,2"}, "not a number"),
        ({"seed": "1:1000", "demand_scale": "1:1000"}, "1,000,000 runs"),
        ({"seed": "1:2:0.5"}, "whole number"),
        ({"seed": []}, "empty"),
        ({"seed": "1-3"}, "Write it as 1:3"),
        ({"seed": "1..3"}, "Write it as 1:3"),
        ({"policy": "fcfs,mpd"}, "Did you mean 'mdp'"),
        ({"sead": 1}, "Did you mean 'seed'"),
        ({"threads": [1, 2]}, "cannot be swept"),
    ],
)
def test_bad_values_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        plan_sweep("corridor", settings)


def test_every_fault_in_a_sweep_table_has_its_line(tmp_path):
    file = scenario(tmp_path, 'seed = 1\n[sweep]\nseed = [-1]\nlane-rule = ["x"]\n')
    with pytest.raises(InputError) as caught:
        plan_sweep(file, {})
    places = [(problem.file, problem.line, problem.field) for problem in caught.value.problems]
    assert places == [(str(file), 4, "seed"), (str(file), 5, "lane_rule")]


def test_given_values_win_over_the_sweep_table_and_that_over_the_file(tmp_path):
    file = scenario(tmp_path, "step_s = 2\nseed = 9\n[sweep]\nstep_s = [3, 6]\ngap = [0.1, 0.2]\n")
    plan = plan_sweep(file, {"gap": 0.3})
    assert plan.swept == ["policy", "demand_scale", "seed", "step_s", "target_gap"]
    assert [(r.settings.step_s, r.settings.gap, r.settings.seed) for r in plan.runs] == [
        (3, 0.3, 9),
        (6, 0.3, 9),
    ]


def test_a_reading_setting_reads_the_network_again(tmp_path):
    (tmp_path / "light.csv").write_text("o_zone_id,d_zone_id,volume\n101,103,10\n")
    plan = plan_sweep(
        scenario(tmp_path, '[sweep]\ndemand_file = ["demand.csv", "light.csv"]'), {"seed": "1,2"}
    )
    assert [run.inputs.project.demand["trips"].sum() for run in plan.runs] == [2400, 2400, 10, 10]
    assert len({run.inputs for run in plan.runs}) == 2


def test_the_key_follows_inputs_settings_and_engine_but_not_threads_or_place(tmp_path, monkeypatch):
    network = shutil.copytree(ROOT / "networks/corridor", tmp_path / "moved")
    first = keys("corridor")
    assert keys(network) == keys("corridor", threads=1) == first
    assert keys("corridor", step_s=3) != first
    (network / "demand.csv").write_text("o_zone_id,d_zone_id,volume\n101,103,10\n")
    assert keys(network) != first
    monkeypatch.setattr(planning, "engine_digest", lambda: "another")
    assert keys("corridor") != first


def test_the_key_follows_a_rule_and_a_warm_start(tmp_path, undisturbed):
    one, same, other = (keys("corridor", lane_control=with_margin(margin)) for margin in (1, 1, 2))
    assert one == same != other
    found = []
    for earlier in sorted((undisturbed / "whole/runs").iterdir())[:2]:
        shutil.copytree(earlier, tmp_path / "earlier", dirs_exist_ok=True)
        (tmp_path / "rule.py").write_text(f"# {earlier.name}\ndef lanes(road, opposite): return 2")
        found += keys("crossroads", warm_start=tmp_path / "earlier")
        found += keys("crossroads", lane_control=f"{tmp_path}/rule.py:lanes")
    assert len(set(found)) == 4


def test_rules_of_one_name_get_different_labels():
    plan = plan_sweep("corridor", {"lane_control": [with_margin(1), with_margin(2)]})
    assert len(set(column(plan, "lane_control"))) == 2


def test_a_comparison_has_the_papers_policies_or_those_asked_for_and_always_fcfs():
    plan = plan_comparison("downtown-sweep", {})
    assert [(r.settings.policy, r.settings.seed) for r in plan.runs] == [
        (policy, seed) for policy in PAPER_POLICIES for seed in (1, 2, 3)
    ]
    asked = plan_comparison("corridor", {"policy": "signals,fcfs", "seed": 4})
    assert column(asked, "policy") == ["fcfs", "signals"]
    with pytest.raises(InputError, match="takes one value"):
        plan_comparison("corridor", {"demand_scale": "1,2"})


def test_a_users_rule_joins_a_comparison_and_leaves_the_policies_alone():
    plan = plan_comparison("corridor", {"lane_control": with_margin(1), "seed": 1})
    assert column(plan, "lane_control") == [None, None, None, None, "lanes()"]


@pytest.mark.parametrize(
    ("runs", "workers", "threads", "shares"),
    [(60, None, None, (8, 1)), (2, None, None, (2, 4)), (60, 3, None, (3, 2)), (60, None, 3, (2, 3))],
)
def test_eight_cores_are_not_oversubscribed(runs, workers, threads, shares):
    assert share_cores(8, runs, workers, threads) == shares
