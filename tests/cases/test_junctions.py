"""Small rings and junctions that are easy to get wrong, each with its right value."""

import pytest

import dta
from dta.cli import main
from dta.settings.run import SIGNAL_TIMINGS
from tests.formats.osm.maps import needs_extra
from tests.helpers.junctions import mean_delay_s
from tests.helpers.networks import CASES, flow_vph


@pytest.fixture
def run_case(tmp_path):
    def run(name, **settings):
        folder = CASES / "junctions" / name
        if (folder / "map.osm").exists():
            assert main(["import", str(folder / "map.osm"), str(tmp_path / "net")]) == 0
            folder, settings["demand_file"] = tmp_path / "net", str(folder / "trips.csv")
        result = dta.run(
            folder, **{"policy": "existing", "max_iterations": 1, "departures": "even"} | settings
        )
        assert result.summary["arrived"] == result.summary["trips"]
        return result

    return run


def test_drivers_keep_an_unmarked_gyratory_clear(run_case):
    summary = run_case("gyratory-locks").summary
    assert (
        summary["trips"] == 2100 and summary["mean_travel_time_s"] < 46 + 59
    )  # free flow, and the manual's delay


@pytest.mark.parametrize("settings", [{"policy": "fcfs"}, {"demand_scale": 2}], ids=str)
def test_a_gyratory_that_fills_does_not_lock(run_case, settings):
    assert run_case("gyratory-locks", **settings).summary["longest_wait_s"] < 300


def test_an_entry_takes_turns_with_a_ring_that_only_creeps(run_case):
    assert run_case("roundabout-starves").summary["longest_wait_s"] < 60


@needs_extra
@pytest.mark.parametrize("timing", SIGNAL_TIMINGS)
def test_the_lights_of_a_ring_are_timed_as_one(run_case, timing):
    summary = run_case("signalled-ring-locks", signal_timing=timing).summary
    assert summary["trips"] == 3600 and summary["mean_travel_time_s"] < 180


def test_a_double_left_keeps_both_lanes_although_it_shares_a_green(run_case):
    assert mean_delay_s(run_case("double-left")) == pytest.approx(18, rel=0.15)


@pytest.mark.parametrize(
    ("name", "origin", "seconds"),
    [
        ("protected-left-yields", "W", 148),
        ("own-lane-gives-way", "R", 90),
        pytest.param("ring-signs-ignored", "3", 78, marks=needs_extra),
        pytest.param("mini-roundabout", "3", 72 + 11, marks=needs_extra),
        pytest.param("divided-turn-lanes", "1", 1205, marks=needs_extra),
    ],
)
def test_mean_trip(run_case, name, origin, seconds):
    trips = run_case(name).trips
    own = trips[trips["origin"].astype(str) == origin]
    assert own["travel_time_s"].mean() == pytest.approx(seconds, rel=0.06)


def test_a_left_turn_has_no_gaps_while_the_oncoming_queue_discharges(run_case):
    arrive_s = run_case("left-at-lights").trips.query("origin == 2")["arrive_s"].to_numpy()
    assert flow_vph(arrive_s, 1800, 5400) == pytest.approx(87, rel=0.1)


def test_human_drivers_gain_nothing_by_reservations(run_case):
    settings = {"signal_timing": "fixed", "startup_loss_s": 0, "departures": "random"}
    humans = run_case("humans-beat-lights", policy="fcfs", automated_share=0, **settings)
    assert mean_delay_s(humans) == mean_delay_s(run_case("humans-beat-lights", **settings))
    assert mean_delay_s(humans) == pytest.approx(6.9, rel=0.1)
