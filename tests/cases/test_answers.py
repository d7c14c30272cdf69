"""Small inputs on which a run once said what was not so, or kept quiet about what mattered."""

import pytest

import dta
from dta.cli import main
from dta.report import write_report
from tests.helpers.networks import CASES

ANSWERS = CASES / "answers"


@pytest.mark.parametrize("departures", ["even", "random"])
def test_no_more_come_to_a_crash_than_drive_the_motorway(departures):
    (place,) = dta.run(ANSWERS / "crash" / "crash.toml", departures=departures).summary["overloads"]
    assert place["capacity_vph"] < place["demand_vph"] <= 3400
    assert 7.5 * 3600 - 120 < place["start_s"] < place["end_s"] < 8 * 3600 + 120
    assert (place["link_id"], place["node_id"], place["to_link_id"]) == ("m2", "C", "m3")


@pytest.mark.parametrize(("scale", "blamed"), [(1, set()), (1.3, {"wc", "sc"})])
def test_a_free_exit_is_not_blamed_for_the_queue_at_a_light(tmp_path, scale, blamed):
    assert main(["import", str(ANSWERS / "overload-on-free-exit" / "s.sumocfg"), str(tmp_path / "net")]) == 0
    lights = {"policy": "existing", "retime_signals": True, "signal_timing": "max-pressure"}
    result = dta.run(tmp_path / "net", demand_scale=scale, **lights)
    coming = {place["link_id"]: place["demand_vph"] for place in result.summary["overloads"]}
    assert coming == pytest.approx({link: {"wc": 1030, "sc": 500}[link] * scale for link in blamed}, rel=0.01)
    caused_s = result.roads.set_index("link_id")["caused_delay_s"]
    assert caused_s[["ce", "cn"]].sum() < 0.01 * caused_s.sum()


@pytest.mark.parametrize("source", ["merge", "queue-shape/crash.toml"])
def test_the_motorway_that_drains_a_queue_at_its_capacity_is_not_overloaded(source):
    assert len(dta.run(CASES / "motorways" / source).summary["overloads"]) == 1


def starving(tmp_path, capsys, policy, *flags):
    source = str(ANSWERS / "pressure-starves-lefts")
    assert main(["run", source, "--policy", policy, "--out", str(tmp_path / policy), "--quiet", *flags]) == 0
    return dta.load(tmp_path / policy), capsys.readouterr().out


def test_delay_that_grows_hour_after_hour_is_said(tmp_path, capsys):
    """In shared lanes, a left turn that waits under max-pressure blocks its approach."""
    result, printed = starving(tmp_path, capsys, "max-pressure", "--set", "turn_lanes=shared")
    first_s, second_s, third_s = result.summary["growing_delay"]["delay_s"]
    assert first_s < 400 < second_s < 1000 < third_s
    assert "the mean delay grows hour after hour" in printed
    assert "grows hour after hour" in write_report(tmp_path / "max-pressure")[0].read_text(encoding="utf-8")

    calm, printed = starving(tmp_path, capsys, "fcfs", "--set", "turn_lanes=shared")
    assert calm.summary["mean_travel_time_s"] == pytest.approx(163, rel=0.03)
    assert not any(word in printed for word in ("delay grows", "starved", "overloaded"))


def test_exactly_those_come_to_the_crossroads_who_set_out():
    result = dta.run("crossroads", policy="signals", demand_scale=3)
    coming = {place["name"]: place["demand_vph"] for place in result.summary["overloads"]}
    assert coming == pytest.approx({"South": 4500, "West": 3600}, rel=0.002)
