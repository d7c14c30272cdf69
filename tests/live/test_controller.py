"""A user's controller in runs, comparisons and sweeps."""

import functools
import threading

import pytest

import dta
from dta.cli import main
from tests.helpers.days import day
from tests.helpers.networks import chain, run_real, two_routes

LIGHT = {"demand_scale": 0.2, "max_iterations": 1}
FILE = """
class Meter:
    def __init__(self):
        self.calls = 0

    def __call__(self, sim):
        self.calls += 1
        sim.set_rate(1, 200 if self.calls < 30 else None)


meter = Meter()


def broken(sim):
    return 1 / (sim.time_s - 60)
"""


class Counting:
    """It meters for its first ten minutes, which it knows only by counting its calls."""

    def __init__(self, vph=300):
        self.calls, self.vph = 0, vph

    def __call__(self, sim):
        self.calls += 1
        sim.set_rate(1, self.vph if self.calls <= 120 else None)


def meter_at(vph, sim):
    sim.set_rate(1, vph)


def test_it_is_called_at_its_interval_and_sees_the_flow_since_its_last_call():
    seen = []

    def watch(sim):
        seen.append((sim.time_s, sim.links.flow_vph[0]))

    result = run_real(chain([{}], 600, 600), controller=watch, control_interval_s=60)
    assert seen[:5] == [(0, 0), (60, 0), (120, 0), (180, 600), (240, 600)]
    assert result.trips.equals(run_real(chain([{}], 600, 600)).trips)


def test_each_loading_gets_a_fresh_copy_and_drivers_answer_with_their_routes():
    own, project = Counting(), two_routes(1000, 1200)
    result = run_real(project, controller=own, max_iterations=20)
    detour = result.trips["distance_m"] > 5000
    early = result.trips["depart_s"].between(200, 400)
    assert own.calls == 0 and result.summary["iterations"] > 2
    assert detour[early].mean() > 0.3 and not detour[result.trips["depart_s"] > 900].any()
    assert run_real(project, controller=Counting, max_iterations=20).trips.equals(result.trips)


def test_a_simulation_with_a_controller_repeats_the_run_from_any_copy():
    project, settings = chain([{}], 600, 900), {"controller": Counting(), "departures": "even"}
    sim = day(project, **settings).step(247)
    for each in (sim.copy(), sim):
        assert each.step(1e9).result().trips.equals(run_real(project, **settings).trips)


def test_a_controller_can_look_ahead_in_a_copy_but_not_step_its_caller():
    ahead = []
    run_real(chain([{}], 600, 60), controller=lambda sim: ahead.append(sim.copy().step(1e9).arrived))
    assert set(ahead) == {10}
    with pytest.raises(dta.InputError, match="Step a copy"):
        run_real(chain([{}], 600, 60), controller=lambda sim: sim.step(5))


@pytest.mark.real_workers
def test_a_sweep_varies_controllers_and_tells_them_apart(tmp_path):
    controllers = [None, Counting(100), Counting(200), functools.partial(meter_at, 300)]
    table = dta.sweep("corridor", tmp_path / "sweep", controller=controllers, workers=2, **LIGHT)
    alone = [
        dta.run("corridor", controller=own, **LIGHT).summary["mean_travel_time_s"] for own in controllers
    ]
    assert table["mean_travel_time_s"].tolist() == alone and len(set(alone)) == 4
    assert table["controller"].nunique() == 3


@pytest.mark.parametrize("name", ["Meter", "meter"])
def test_a_scenario_file_names_one_for_runs_and_comparisons(tmp_path, name):
    (tmp_path / "own.py").write_text(FILE)
    scenario = tmp_path / "own.toml"
    scenario.write_text(f'network = "corridor"\ncontroller = "own.py:{name}"\ncontrol_interval_s = 30\n')
    summary = dta.run(scenario, **LIGHT).summary
    assert summary["mean_travel_time_s"] > 1.05 * summary["mean_free_flow_s"]
    assert dta.run("corridor", **summary["settings"]).summary == summary
    table = dta.compare(scenario, policy="max-pressure-dlr", seed=1, workers=1, **LIGHT)
    assert summary["mean_travel_time_s"] in table["mean_travel_time_s"].tolist()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("broken", "line 15: the controller broken failed at 60 s: ZeroDivisionError"),
        ("absent", "no 'absent'"),
    ],
)
def test_a_fault_gives_its_file_and_line(tmp_path, capsys, name, message):
    (tmp_path / "own.py").write_text(FILE)
    flags = ["--set", f"controller={tmp_path}/own.py:{name}", "--out", str(tmp_path / "out")]
    assert main(["run", "corridor", *flags]) != 0
    said = capsys.readouterr().err
    assert message in said and "Traceback" not in said


def test_what_cannot_be_called_or_copied_is_refused_and_an_idle_interval_is_noted():
    locked = Counting()
    locked.lock = threading.Lock()
    for wrong, message in ((3, "cannot be called"), (locked, "cannot be copied")):
        with pytest.raises(dta.InputError, match=message):
            dta.run("corridor", controller=wrong)
    notes = run_real(chain([{}], 10), control_interval_s=9, reroute_interval_s=9).summary["notes"]
    assert sum("no effect" in note for note in notes) == 2
