"""The paper's own city. These tests need the public data."""

import pytest

import dta


@pytest.fixture(scope="module")
def summaries(data):
    austin = data / "avdta" / "austin"
    return {
        name: dta.run(austin, policy=name, max_iterations=20).summary for name in ("fcfs", "max-pressure")
    }


def test_size(summaries):
    summary = summaries["fcfs"]
    assert (summary["demand_trips"], summary["trips"]) == (62_836, 62_836)
    assert summary["network"]["reversible_pairs"] == 200
    assert summary["network"]["road_time_added"] > 0.2


def test_every_trip_arrives_and_max_pressure_beats_fcfs(summaries):
    for summary in summaries.values():
        assert summary["arrived"] == 62_836
        assert summary["gap"] < 0.03
        assert summary["mean_travel_time_s"] > summary["mean_free_flow_s"]
    assert summaries["max-pressure"]["mean_travel_time_s"] < 0.95 * summaries["fcfs"]["mean_travel_time_s"]
