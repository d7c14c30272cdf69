"""A crash that nobody foresees, and a street that gives all its lanes to one direction."""

import pytest

import dta
from dta.cli import main
from tests.helpers.networks import CASES, exit_times, flow_vph

CRASH, CONTRAFLOW = CASES / "answers" / "crash", CASES / "control" / "contraflow"
UNFORESEEN = [{"links": "m3", "from": "7:30", "to": "8:00", "lanes": 1, "known": False}]


def cost_h(**settings):
    summary = dta.run(CRASH, changes=UNFORESEEN, **settings).summary
    assert summary["arrived"] == 6800
    return (summary["mean_travel_time_s"] - summary["equilibrium_travel_time_s"]) * 6800 / 3600


def test_an_unforeseen_crash_costs_what_queueing_theory_says():
    """The queue grows by 1,300 veh/h for half an hour, and then shrinks by 800."""
    theory_h = 650 * (0.5 + 650 / 800) / 2
    assert cost_h(motorways=False, departures="even") == pytest.approx(theory_h, rel=0.03)
    assert cost_h() == pytest.approx(theory_h, rel=0.07), "a motorway at capacity is slower, too"


@pytest.mark.parametrize("share", [0.5, 1.0])
def test_informed_drivers_cut_its_cost(share):
    assert 70 < cost_h(informed_share=share) < 150


def test_the_command_says_that_it_is_one_day(tmp_path, capsys):
    text = (CRASH / "crash.toml").read_text().replace('"."', f"'{CRASH}'") + "known = false\n"
    (tmp_path / "crash.toml").write_text("informed_share = 0.5\n" + text)
    assert main(["run", str(tmp_path / "crash.toml"), "--out", str(tmp_path / "out")]) == 0
    assert "drivers changed their route" in capsys.readouterr().out
    assert main(["report", str(tmp_path / "out")]) == 0
    assert "routes of a usual day" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def all_lanes(road, opposite):
    return 99 if road.vehicles + road.waiting > 0 else 0


def test_a_rule_that_asks_for_all_lanes_gets_them():
    result = dta.run(CONTRAFLOW, policy="existing", lane_control=all_lanes, trace=True, demand_scale=1.1)
    assert flow_vph(exit_times(result, "out"), 900, 3600) == pytest.approx(6400, rel=0.005)


@pytest.mark.parametrize(("back", "warns"), [(None, True), (1, True), (0, False)])
def test_a_timetable_that_gives_out_too_many_lanes_gets_a_warning(back, warns):
    changes = [{"links": "out", "to": 4000, "lanes": 4}]
    changes += [] if back is None else [{"links": "back", "to": 4000, "lanes": back}]
    notes = dta.run(CONTRAFLOW, changes=changes, demand_scale=0.01).summary["notes"]
    assert any("more lanes than a street has" in note for note in notes) == warns
