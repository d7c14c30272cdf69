"""Small motorways with their right values, from kinematic waves, the Highway Capacity Manual or SUMO."""

import pytest

import dta
from dta.cli import main
from tests.helpers.networks import CASES, exit_times, flow_vph

MOTORWAYS = CASES / "motorways"


def run(name, **settings):
    result = dta.run(MOTORWAYS / name, max_iterations=1, trace=True, **settings)
    assert result.summary["arrived"] == result.summary["trips"]
    return result


def delays_s(result):
    return result.trips.eval("travel_time_s - free_flow_s")


def test_through_traffic_passes_the_queue_for_an_exit():
    result = run("exit-blocks-all-lanes")
    mean_s = delays_s(result).groupby(result.trips["destination"]).mean()
    assert mean_s["F"] < 2
    assert mean_s["T"] == pytest.approx((650 / 500 - 1) * 1800, rel=0.1)


def test_the_queue_behind_a_crash_is_long_and_travels_upstream():
    """Its tail runs back at (1,700 - 1,050) / (81 - 17) km/h for half an hour. The head follows at 20."""
    links = run("queue-shape/crash.toml", interval_s=60).links
    density = links.pivot(index="start_s", columns="link_id", values="density_vpkm") / 2
    at_clearing, later = (density.columns[density.loc[time_s] > 50] for time_s in (28_740, 29_700))
    assert len(at_clearing) * 0.25 == pytest.approx(5.0, abs=0.5)
    assert density.loc[28_740, at_clearing].median() == pytest.approx(81, rel=0.03)
    assert (44 - later.max()) * 0.25 == pytest.approx(5.0, abs=0.75) and later.min() < at_clearing.min() - 8


def test_a_weave_passes_what_the_manual_and_sumo_give(tmp_path):
    assert main(["import", str(MOTORWAYS / "weave-is-free" / "s.sumocfg"), str(tmp_path / "weave")]) == 0
    result = dta.run(tmp_path / "weave", policy="existing", trace=True)
    assert 4365 * 0.98 < flow_vph(exit_times(result, "wv"), 600, 1800) < 4520 * 1.02


@pytest.mark.parametrize("drop", [0.0, 0.08])
def test_the_queue_at_a_merge_discharges_less_with_a_capacity_drop(drop):
    leaving_s = exit_times(run("merge", capacity_drop=drop), "m2")
    assert flow_vph(leaving_s, 27_000, 28_800) == pytest.approx(4200 * (1 - drop), rel=0.005)


def test_a_timed_speed_costs_no_more_than_its_own_time():
    """Five minutes at a sixth of the speed lose 250 s. Those on the road then lose that too."""
    result = run("slowdown-outlasts-itself", departures="even")
    delay_s, depart_s = delays_s(result), result.trips["depart_s"]
    assert delay_s.max() == pytest.approx(250, abs=1)
    assert delay_s[depart_s.between(25_540, 25_780)].min() == pytest.approx(250, abs=1)
    assert delay_s[~depart_s.between(25_480, 26_400)].max() < 1
