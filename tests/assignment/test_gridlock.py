"""Vehicles that do not arrive, or are never loaded, are all accounted for."""

import numpy as np
import pandas as pd
import pytest

from dta import InputError
from dta.settings.run import PAPER_POLICIES
from tests.helpers.invariants import check_run
from tests.helpers.networks import assert_same_result, chain, changed, ring, run


@pytest.mark.parametrize("policy", PAPER_POLICIES)
def test_gridlock_is_reported_with_its_cycle(policy):
    result = check_run(ring(), policy=policy, max_iterations=5)
    summary = result.summary
    assert summary["gridlock"] and not summary["converged"]
    (cycle,) = summary["gridlock_cycles"]
    assert np.roll(cycle, -cycle.index(1)).tolist() == [1, 2, 3, 4]
    assert result.roads["vehicles_left"][:4].tolist() == [26] * 4
    assert summary["end_s"] < result.traversals["enter_s"].max() + 600, "a standstill ends the loading"


def test_stuck_vehicles_count_up_to_the_end():
    result = run(ring(), interval_s=60)
    summary, trips = result.summary, result.trips
    stuck = trips[trips["arrive_s"].isna()]
    assert len(stuck) == 600 - summary["arrived"] > 0
    assert (stuck["travel_time_s"] == summary["end_s"] - stuck["depart_s"]).all()
    assert summary["mean_travel_time_s"] == pytest.approx(trips["travel_time_s"].mean())
    assert summary["longest_wait_s"] >= 120

    assert result.links.notna().all().all()
    last = result.links.groupby("link_id").last()
    assert (last["volume"] == 0).all()
    assert (last["travel_time_s"] >= 120).all(), "a jammed road looks empty"


def test_the_same_ring_flows_at_light_demand():
    summary = run(ring(20)).summary
    assert (summary["arrived"], summary["gridlock"], summary["gridlock_cycles"]) == (80, False, [])


def test_stuck_time_frees_a_gridlock_and_counts_each_release():
    result = check_run(ring(), stuck_time_s=200)
    assert result.summary["arrived"] == 600 and not result.summary["gridlock"]
    assert result.summary["stuck_releases"] > 0
    assert result.summary["longest_wait_s"] == 204


def test_stuck_time_changes_nothing_while_traffic_moves():
    project = chain([{"lanes": 2}, {}], 1800, 900)
    patient = run(project, stuck_time_s=60)
    assert patient.summary["stuck_releases"] == 0
    assert_same_result(patient, run(project))


def test_releases_do_not_shut_a_road_after_it_has_emptied():
    """The last five trips start at the node before the road that the others are released into."""
    project = chain([{"lanes": 3, "capacity_vph": 1800}, {"capacity_vph": 900, "length_m": 160}], 18_000, 60)
    project.demand.loc[1] = "side", "200", 400.0, 400.0, 5.0
    zones = pd.concat([project.network.zones, pd.DataFrame({"zone_id": ["side"], "node": [1]})])
    assert run(changed(project, zones=zones.reset_index(drop=True)), stuck_time_s=6).summary["arrived"] == 305


def test_a_very_slow_road_is_no_standstill():
    summary = run(chain([{}, {"capacity_vph": 2}], 600, 30)).summary
    assert (summary["arrived"], summary["gridlock"]) == (5, False)


def test_a_pause_in_the_demand_is_no_standstill():
    project = chain([{}], 60, 600)
    project.demand.loc[1] = "100", "200", 30_000.0, 30_600.0, 10.0
    assert run(project).trips["travel_time_s"].tolist() == [120] * 20


def test_max_time_cuts_a_loading_short_without_calling_it_gridlock():
    project = chain([{"lanes": 2}, {}], 2400, 600)
    cut, whole = run(project, max_time_s=900), run(project)
    assert (cut.summary["end_s"], cut.summary["gridlock"], cut.summary["converged"]) == (900, False, False)
    arrivals = whole.trips["arrive_s"]
    pd.testing.assert_series_equal(cut.trips["arrive_s"], arrivals.where(arrivals < 900))
    assert (cut.trips["travel_time_s"] == np.minimum(arrivals, 900) - cut.trips["depart_s"]).all()


def test_max_time_may_not_drop_departures():
    with pytest.raises(InputError, match=r"max_time_s.*before the last departure"):
        run(chain([{}], 100), max_time_s=1800)


def test_trips_inside_a_zone_or_without_a_path_are_listed():
    project = chain([{}], 30)
    project.demand.loc[1] = "100", "100", 0.0, 60.0, 7.0
    project.demand.loc[2] = "200", "100", 0.0, 60.0, 5.0
    result = run(project)
    counts = [result.summary[f"{kind}trips"] for kind in ("demand_", "", "intrazonal_", "unroutable_")]
    assert counts == [42, 30, 7, 5]
    assert result.unassigned.to_numpy().tolist() == [[100, 100, "intrazonal", 7], [200, 100, "no path", 5]]
    notes = "\n".join(result.summary["notes"])
    assert "7 trips stay inside" in notes and "5 trips have no path (such as 200 to 100)" in notes


@pytest.mark.parametrize("flow", [("100", "100", 9.0), ("200", "100", 9.0), ("100", "200", 0.2)])
def test_a_demand_with_nothing_to_load_is_refused(flow):
    project = chain([{}], 30)
    project.demand.loc[0, ["origin", "destination", "trips"]] = flow
    with pytest.raises(InputError, match="no trip to assign"):
        run(project)
