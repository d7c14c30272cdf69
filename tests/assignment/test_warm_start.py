import dataclasses

import pandas as pd
import pytest

from dta import InputError
from tests.helpers.invariants import check_run
from tests.helpers.networks import changed, odd_town, random_town, run, run_real, two_routes

FINE = {"interval_s": 120, "gap": 0.01}


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    result, folder = (
        run(two_routes(), max_iterations=100, method="excess", **FINE),
        tmp_path_factory.mktemp("warm") / "out",
    )
    assert result.summary["converged"] and result.summary["iterations"] > 5
    result.save(folder)
    return result, folder


@pytest.mark.parametrize("town", [random_town, odd_town])
def test_the_same_trips_get_the_same_paths(town, tmp_path):
    first = run(town(21, 1200), max_iterations=6, gap=0, interval_s=120)
    first.save(tmp_path / "out")
    again = run(town(21, 1200), warm_start=tmp_path / "out", interval_s=120)
    assert first.summary["best_iteration"] > 1
    pd.testing.assert_frame_equal(again.traversals, first.traversals)
    assert again.summary["gap"] == first.summary["gap"]


def test_a_converged_result_needs_one_iteration(earlier):
    result, folder = earlier
    summary = run(two_routes(), warm_start=folder, max_iterations=100, **FINE).summary
    assert (summary["iterations"], summary["converged"]) == (1, True)
    assert summary["warm_start_iterations"] == result.summary["best_iteration"]
    assert "warm_start" in summary["input_hashes"]


@pytest.mark.parametrize("method", ["msa", "excess"])
@pytest.mark.parametrize(
    "other", [{"seed": 2}, {"demand_scale": 1.03}, {"step_s": 4}, {"policy": "mdp"}], ids=str
)
def test_a_nearby_problem_starts_near_its_equilibrium(earlier, other, method):
    cold = run(two_routes(), **FINE, **other)
    warm = run(two_routes(), warm_start=earlier[1], method=method, **FINE, **other)
    assert warm.trips["depart_s"].equals(cold.trips["depart_s"])
    assert warm.summary["gap"] < cold.summary["gap"] / 3


@pytest.mark.checked
def test_changed_network_without_the_detour(earlier):
    """Its links are gone, so those who drove it start on their free-flow path."""
    result, folder = earlier
    project = two_routes()
    links = project.network.links.query("link_id not in ('3', '4')").reset_index(drop=True)
    warm = check_run(changed(project, links=links), warm_start=folder)
    detoured = (result.trips["distance_m"] > 5000).sum()
    assert warm.summary["arrived"] == 2400
    assert any(f"{detoured:,} trips have no path in the warm start" in note for note in warm.summary["notes"])


@pytest.mark.checked
def test_changed_network_with_its_links_in_another_order(earlier):
    result, folder = earlier
    project = two_routes()
    warm = run(changed(project, links=project.network.links[::-1].reset_index(drop=True)), warm_start=folder)
    pd.testing.assert_frame_equal(warm.traversals, result.traversals)


@pytest.mark.checked
def test_changed_network_with_a_banned_turn_and_new_demand(tmp_path):
    town = random_town(22)
    first = run(town, max_iterations=4, gap=0)
    first.save(tmp_path / "out")
    busiest = first.movements.query("regions > 0").nlargest(1, "volume").iloc[0]
    ban = int(busiest["from_link_id"]) - 1, int(busiest["to_link_id"]) - 1
    other = dataclasses.replace(
        town, demand=pd.concat([town.demand, random_town(23).demand], ignore_index=True)
    )
    warm = check_run(
        changed(other, banned_turns=frozenset({ban})), warm_start=tmp_path / "out", max_iterations=2
    )
    assert any("no path in the warm start" in note for note in warm.summary["notes"])


def test_a_result_of_another_network_is_refused(earlier):
    with pytest.raises(InputError, match="warm_start: no path of that result fits"):
        run(odd_town(1), warm_start=earlier[1])


@pytest.mark.parametrize(
    "settings",
    [{"policy": "signals", "signal_timing": timing} for timing in ("actuated", "fixed", "coordinated")]
    + [{"policy": "mdp"}, {"policy": "signals", "gap": 1e-4}],
    ids=str,
)
def test_with_nothing_changed_the_first_loading_repeats_the_result(settings, tmp_path):
    town = random_town(9, 2200, side=4)
    settings = {"max_iterations": 100, "retime_signals": True} | settings
    first = run_real(town, **settings)
    assert len(first.expected_flows if settings["policy"] == "mdp" else first.timed_flows)
    again = first
    for name in ("once", "twice"):
        again.save(tmp_path / name)
        again = run_real(town, warm_start=tmp_path / name, **settings)
        assert again.summary["iterations"] == 1 < first.summary["iterations"]
        for table in ("trips", "signal_plan"):
            pd.testing.assert_frame_equal(
                *(getattr(each, table).drop(columns="path_id", errors="ignore") for each in (first, again))
            )
        for key in ("stop_reason", "mean_travel_time_low_s", "mean_travel_time_high_s"):
            assert again.summary[key] == first.summary[key]


def test_lights_are_timed_afresh_for_another_demand(tmp_path):
    town, settings = random_town(9, 800, side=4), {"policy": "signals", "retime_signals": True}
    first = run_real(town, max_iterations=30, signal_timing="fixed", **settings)
    first.save(tmp_path)
    more = run_real(town, warm_start=tmp_path, demand_scale=3, signal_timing="fixed", **settings)
    assert more.junctions["cycle_s"].mean() > 1.2 * first.junctions["cycle_s"].mean()


def test_a_new_road_is_taken_though_the_first_loading_is_the_same(tmp_path):
    project = two_routes()
    first = run_real(
        changed(
            project, links=project.network.links.query("link_id not in ('3', '4')").reset_index(drop=True)
        ),
        max_iterations=50,
    )
    first.save(tmp_path)
    warm = run_real(project, warm_start=tmp_path, max_iterations=50)
    assert warm.convergence["mean_travel_time_s"][0] == first.summary["mean_travel_time_s"]
    assert warm.summary["mean_travel_time_s"] < 0.5 * first.summary["mean_travel_time_s"]
