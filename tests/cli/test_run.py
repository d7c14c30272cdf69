"""`dta run` and `dta.run`, as a user meets them."""

import json
import signal
import subprocess
import sys

import pytest

import dta
from dta.cli import main
from dta.formats.gmns.writer import write_gmns
from dta.settings.run import FIELDS
from tests.helpers.networks import assert_same_result, random_town, ring, two_routes

COLUMNS = {
    "trips": "vehicle_id origin destination depart_s arrive_s travel_time_s free_flow_s distance_m",
    "links": "link_id start_s end_s volume travel_time_s density_vpkm lanes",
    "convergence": "iteration gap mean_travel_time_s arrived seconds",
    "traversals": "vehicle_id link_id enter_s exit_s",
    "lanes": "time_s link_id cell lanes",
}
SUMMARY = (
    "format_version policy seed demand_scale trips arrived mean_travel_time_s gap experienced_gap iterations "
    "converged settings input_hashes version p95_delay_s longest_wait_s"
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def command(out, capsys):
    """Run `dta run ... --out out`, and give its exit code and all that it printed."""

    def call(*words):
        try:
            code = main(["run", *map(str, words), "--out", str(out)])
        except SystemExit as stop:
            code = stop.code
        return code, "".join(capsys.readouterr())

    return call


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks")
    write_gmns(ring(), folder / "ring")
    write_gmns(two_routes(), folder / "routes")
    write_gmns(random_town(9, 2400, side=4), folder / "town")
    return folder


def test_a_built_in_scenario_gives_the_promised_files(command, out):
    code, text = command("corridor", "--trace")
    assert code == 0 and "2,400 of 2,400 arrived" in text and "Converged" in text
    result = dta.load(out)
    assert set(SUMMARY.split()) <= result.summary.keys()
    assert result.summary["policy"] == "max-pressure-dlr"
    for table, columns in COLUMNS.items():
        assert set(columns.split()) <= set(getattr(result, table))
    assert_same_result(dta.run("corridor", trace=True), result)


def test_flags_win_over_the_scenario_file(command, networks, tmp_path, out):
    file = tmp_path / "study.toml"
    file.write_text(
        f'network = {json.dumps(str(networks / "routes"))}\npolicy = "mdp"\nseed = 4\nstep_s = 5\n'
    )
    assert command(file, "--policy", "fcfs", "--demand-scale", 0.25, "--set", "step_s=3")[0] == 0
    summary = dta.load(out).summary
    assert [summary["settings"][name] for name in ("policy", "seed", "step_s")] == ["fcfs", 4, 3]
    assert summary["trips"] == 600


def test_a_list_of_policies_points_to_the_commands_that_take_one(command):
    code, text = command("corridor", "--policy", "fcfs,mdp")
    assert code == 2 and "dta compare" in text


def test_a_wrong_warm_start_is_refused_before_any_work(command, networks):
    code, text = command("corridor", "--warm-start", networks)
    assert code == 2 and text.startswith("error:") and "not a result folder" in text


@pytest.mark.parametrize("words", [("--length-unit", "m"), ("--length_unit=m",), ("length_unit=m",)])
def test_a_setting_typed_as_a_flag_points_to_set(command, words):
    code, text = command("corridor", *words)
    assert code == 2 and "--set length_unit=VALUE" in text


def test_the_summary_is_enough_to_repeat_the_run(networks):
    first = dta.run(networks / "routes", seed=9, departures="random", step_s=4, max_iterations=3, trace=True)
    again = dta.run(networks / "routes", **json.loads(json.dumps(first.summary["settings"])))
    assert again.summary == first.summary
    assert_same_result(again, first)
    assert {"node.csv", "link.csv", "demand.csv"} <= first.summary["input_hashes"].keys()


def test_the_iteration_limit_is_no_failure_and_is_mentioned(command, networks, out):
    code, text = command(networks / "routes", "--max-iterations", 2)
    assert code == 0 and "iteration limit (2)" in text
    assert not dta.load(out).summary["converged"]


def test_gridlock_writes_its_result_and_exits_with_3(command, networks, out):
    code, text = command(networks / "ring", "--set", "creeping=false")
    (cycle,) = dta.load(out).summary["gridlock_cycles"]
    assert code == 3 and "did not arrive" in text
    assert f"Gridlock on links {' -> '.join(map(str, cycle))}" in text


def test_releases_are_mentioned(command, networks):
    code, text = command(networks / "ring", "--set", "stuck_time_s=60", "--set", "creeping=false")
    assert code == 0 and "stuck vehicle moved on" in text


def test_running_out_of_time_exits_with_3(command):
    code, text = command("corridor", "--set", "max_time_s=3700")
    assert code == 3 and "max_time_s" in text and "Gridlock" not in text


def test_overwrite(command, out):
    assert command("corridor", "--seed", 1)[0] == 0
    code, text = command("corridor", "--seed", 2)
    assert (code, dta.load(out).summary["seed"]) == (2, 1)
    assert "--overwrite" in text and "iterations" not in text
    assert command("corridor", "--seed", 2, "--overwrite")[0] == 0
    assert dta.load(out).summary["seed"] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("coridor", "Did you mean 'corridor'?"),
        ("corridor --policy max-presure", "Did you mean 'max-pressure'?"),
        ("corridor --demand-scale 0", "demand_scale"),
        ("corridor --demand-scale nan", "demand_scale"),
        ("corridor --demand-scale 1e6", "the limit is 50,000,000"),
        ("corridor --demand-scale 1e-9", "no trip to assign"),
        ("corridor --seed -1", "seed"),
        ("corridor --seed 1.5", "--seed"),
        ("corridor --max-iterations 0", "max_iterations"),
        ("corridor --gap 36", "from 0 to 1"),
        ("corridor --threads 0", "threads"),
        ("corridor --warm-start nowhere", "not a result folder"),
        ("corridor --polcy fcfs", "--polcy"),
        ("corridor --set step_s", "NAME=VALUE"),
        ("corridor --set steps=3", "Did you mean 'step_s'?"),
        ("corridor --set step_s=0.05", "from 0.1 to 60"),
        ("corridor --set step_s=fast", "not a number"),
        ("corridor --set step_s=true", "not a number"),
        ("corridor --set min_cells=inf", "min_cells"),
        ("corridor --set trace=yes", "true or false"),
        ("corridor --set intersections=signals", "not a table"),
        ("corridor --set lane_control=missing.py:rule", "cannot read missing.py"),
        ("corridor --set step_s=1 --set max_time_s=3e7", "the limit on this network"),
    ],
)
def test_bad_input_exits_with_2_says_why_and_writes_nothing(command, tmp_path, words, message):
    code, text = command(*words.split())
    assert code == 2 and message in text
    assert not list(tmp_path.iterdir())


def test_all_bad_settings_are_reported_at_once():
    with pytest.raises(dta.InputError) as caught:
        dta.run("corridor", gap=-1, polcy="fcfs", step_s=float("inf"))
    assert [problem.field for problem in caught.value.problems] == ["gap", "polcy", "step_s"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("through", ["command", "python"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "sigterm"])
def test_a_signal_writes_the_last_whole_loading(networks, out, through, number):
    source, endless = str(networks / "town"), {"gap": 0, "max_iterations": 1_000_000, "interval_s": 60}
    starts = {
        "command": [
            "-m",
            "dta",
            "run",
            source,
            "--out",
            out,
            *(f"--set={k}={v}" for k, v in endless.items()),
        ],
        "python": ["-c", f"import dta; dta.run({source!r}, {str(out)!r}, progress=True, **{endless})"],
    }
    with subprocess.Popen(
        [sys.executable, *starts[through]],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            shown = b""
            while b"gap " not in shown:
                shown += (more := process.stdout.read1())
                assert more, shown
            process.send_signal(number)
            text = process.communicate(timeout=120)[0].decode()
        finally:
            process.kill()
    if through == "command":
        assert process.returncode == 130 and "Interrupted after iteration" in text and "Traceback" not in text
    else:
        assert "KeyboardInterrupt" in text
    result = dta.load(out)
    assert result.summary["interrupted"] and len(result.trips) == 2400
    last = result.convergence.iloc[-1]
    assert (result.summary["arrived"], result.summary["gap"]) == (last["arrived"], last["gap"])


def test_the_settings_command_lists_every_setting_and_built_in_scenario(capsys):
    assert main(["settings"]) == 0
    words = capsys.readouterr().out.replace(",", " ").split()
    assert {*FIELDS, "downtown", "corridor"} <= set(words)
