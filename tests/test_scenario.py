import os
import subprocess
import sys

import pytest

from dta.scenario import built_in_names, find_scenario
from tests.formats.samples import AVDTA, GMNS, errors_of, write

CLEAN = 'network = "net"\n# café\ndemand_scale = 1.5\ndemand_start_s = "07:30"\n\n[sweep]\nseed = [1, 2]\n'


@pytest.fixture
def scenario(tmp_path):
    write(tmp_path / "net", GMNS)
    return lambda content: find_scenario(write(tmp_path, {"s.toml": content}) / "s.toml")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("demand_scale", "Demand-Scale").replace("[sweep]", "[Sweep]"),
        CLEAN.replace('"07:30"', "7:30"),
        CLEAN.replace('"net"', r"'.\net'"),
    ],
)
def test_a_file_however_saved(scenario, tmp_path, content):
    found = scenario(content)
    assert found.network == tmp_path / "net" and found.sweep == {"seed": [1, 2]}
    assert found.given == {"demand_scale": 1.5, "demand_start_s": 27_000}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("demand_scael = 2", "'demand_scale'?"),
        ('policy = "max-presure"', "'max-pressure'?"),
        ("policy = fcfs", "needs quotes"),
        ("policy = \u201cfcfs\u201d", "typographic"),
        ("policy: fcfs", "colon"),
        ("gap = 0,01", "decimal point"),
        ("gap = 1%", "fraction"),
        ("gap = nan", "out of range"),
        ("gap =", "missing"),
        ("step_s = 6 s", "without a unit"),
        ("trace = True", "true or false"),
        ('warm_start = "C:\\data"', "backslash"),
        ('network = "other"', "twice"),
        ("My scenario", "not a setting"),
        ("[options]", "top of the file"),
        ("sweep = 3", "not a table"),
    ],
)
def test_a_slip_has_its_line_and_cause(scenario, line, cause):
    (error,) = errors_of(scenario, f'network = "net"\n\n{line}\n')
    assert error.line == 3 and cause in str(error)


def test_all_slips_come_at_once(scenario):
    errors = errors_of(scenario, 'network = "nowhere"\npolicy = fcfs\nseed = -1\ngap = 0,1\nsede = 1\n')
    assert [error.line for error in errors] == [1, 2, 3, 4, 5]


def test_a_mistyped_network_key(scenario):
    assert any("'network'?" in str(error) for error in errors_of(scenario, 'netwrok = "net"'))


def test_paths_are_relative_to_the_file(scenario, tmp_path):
    write(tmp_path, {"rules.py": "def first(x): ...", "pm.csv": "o,d,volume\n10,30,3\n"})
    found = scenario(
        'network = "net"\nwarm_start = "old"\nlane_control = "rules.py:first"\ndemand_file = "pm.csv"'
    )
    assert found.given["warm_start"] == str(tmp_path / "old")
    assert found.given["lane_control"].file == str(tmp_path / "rules.py")
    assert found.read()[0].demand.trips.sum() == 3


def test_the_order_in_which_settings_win(tmp_path):
    write(tmp_path / "net", AVDTA | {"dta.toml": "step_s = 2\nseed = 5\ngap = 0.1"})
    write(tmp_path, {"s.toml": 'network = "net"\nseed = 6\ngap = 0.2'})
    project, settings = find_scenario(tmp_path / "s.toml").override(gap=0.3, seed=None).read()
    assert (settings.interval_s, settings.step_s, settings.seed, settings.gap) == (600, 2, 6, 0.3)
    assert "step_s, seed, gap" in project.notes[0].message


def test_a_file_in_a_network_folder_needs_no_network(tmp_path):
    assert find_scenario(write(tmp_path, GMNS | {"s.toml": "seed = 2"}) / "s.toml").network == tmp_path


def test_names(scenario, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DTA_CACHE", str(tmp_path / "cache"))
    built_in = find_scenario("corridor").network
    write(tmp_path / "corridor", {"summary.json": "{}"})
    assert "corridor" in built_in_names() and find_scenario("corridor").network == built_in
    assert scenario('network = "corridor"').network == built_in
    assert "'corridor'?" in errors_of(find_scenario, "coridor")[0].remedy
    assert "dta fetch sioux-falls" in errors_of(find_scenario, "SiouxFalls")[0].remedy
    assert "folder" in errors_of(find_scenario, os.path.join("net", "link.csv"))[0].remedy
    fetched = write(tmp_path / "cache/networks/austin", AVDTA)
    assert find_scenario("austin").network == fetched == scenario('network = "austin"').network


def test_resolving_a_source_loads_no_heavy_library():
    code = "import sys, dta.scenario; sys.exit(bool({'numpy', 'pandas', 'pyarrow'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
