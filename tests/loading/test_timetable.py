"""Roads and turns that change with the time of day."""

import numpy as np
import pytest

import dta
from dta.layout.streets import find_streets
from dta.layout.timetable import with_changes
from dta.network.generators import corridor
from dta.network.model import TurnBan
from dta.settings.run import make_settings
from tests.helpers.networks import CASES, chain, changed, exit_times, flow_vph, run_real, two_routes


def closure(links, start="0:20", end="0:40", **values):
    return {"links": links, "from": start, "to": end, **(values or {"closed": True})}


def entries(result, link):
    return result.traversals.query("link_id == @link")["enter_s"].to_numpy()


@pytest.mark.parametrize("method", ["msa", "excess"])
def test_a_road_that_its_files_close_carries_nobody(method):
    summary = dta.run(CASES / "timetables" / "link-tod-unread", method=method, departures="even").summary
    assert (summary["mean_travel_time_s"], summary["converged"]) == (120, True)


@pytest.mark.parametrize("step_s", [1, 6])
def test_the_delay_of_a_closure_is_that_of_queueing_theory(step_s):
    """For q = 600 and c = 1,200 veh/h, r seconds of closure cost q r^2 / (2 (1 - q / c)) in all."""
    result = run_real(chain([{"lanes": 2}, {}], 600), changes=[closure(2, end="0:30")], step_s=step_s)
    assert result.trips.eval("travel_time_s - free_flow_s").sum() == pytest.approx(600**2 / 6, rel=0.02)
    assert flow_vph(entries(result, 2), 1200, 1800) == 0
    assert flow_vph(exit_times(result, 2), 1200, 1320) == 600, "those on the road leave it"
    assert result.summary["converged"]


def test_a_long_closure_is_no_gridlock_and_one_without_end_is_reported():
    waits = run_real(chain([{}, {}], 10, 600), changes=[closure(2, 0, "5:00")]).summary
    never = run_real(chain([{}, {}], 10, 600), changes=[{"links": 2, "closed": True}]).summary
    assert (waits["arrived"], never["arrived"], never["gridlock"]) == (2, 0, False)
    assert "closure" in never["advice"][0]


@pytest.mark.parametrize("method", ["msa", "excess"])
@pytest.mark.parametrize("how", ["road", "turn", "files"])
def test_routes_allow_for_a_closure(how, method):
    project, changes = two_routes(600), [closure([2])]
    if how == "turn":
        changes = [{"turn": [1, 2], "from": 1200, "to": 2400, "closed": True}]
    elif how == "files":
        project, changes = changed(project, turn_bans=(TurnBan((0, 1), 1200, 2400),)), None
    result = run_real(project, changes=changes, method=method, max_iterations=30)
    at_bridge_s, detour = result.trips["depart_s"] + 120, result.trips["distance_m"] > 5000
    assert result.summary["converged"] and flow_vph(entries(result, 2), 1200, 2400) == 0
    assert (
        detour[at_bridge_s.between(1200, 2200)].all() and not detour[~at_bridge_s.between(1160, 2400)].any()
    )
    assert result.trips["travel_time_s"].max() < 420 + 20


def test_capacity_and_speed_go_by_the_clock():
    changes = [closure(1, capacity_vph=600), closure(1, "0:50", "1:30", speed_kph=24.14016)]
    result = run_real(chain([{}], 900, 7200), changes=changes)
    stays = result.traversals.query("link_id == 1").eval("stay = exit_s - enter_s")
    assert flow_vph(entries(result, 1), 1260, 2400) == pytest.approx(600, abs=4)
    assert stays.query("3900 < enter_s < 5000")["stay"].median() == pytest.approx(240, abs=0.1)
    assert stays.query("enter_s > 6000")["stay"].to_numpy() == pytest.approx(120, abs=0.1)


def test_a_raised_speed_is_driven():
    trips = run_real(chain([{}], 60), changes=[closure(1, speed_kph=96.56064)]).trips
    assert trips.query("1200 < depart_s < 2340")["travel_time_s"].to_numpy() == pytest.approx(60, abs=0.1)


def test_tidal_lanes_carry_the_peak_and_show_in_the_tables():
    tide = [closure([1, 3], 0, "1:15", lanes=3), closure([2, 4], 0, "1:15", lanes=1)]
    project = corridor(2400, 600)
    project.demand.loc[2] = "101", "103", 5400.0, 5400.0, 1.0
    result = run_real(project, changes=tide, policy="mdp")
    lanes = result.links.pivot(index="start_s", columns="link_id", values="lanes")
    assert result.summary["mean_travel_time_s"] == pytest.approx(480, rel=0.001)
    assert (lanes.loc[900].tolist(), lanes.loc[4500].tolist()) == ([3, 1, 3, 1], [2, 2, 2, 2])
    assert np.unique(result.lanes["time_s"]).tolist() == [0, 4500]


def test_changes_stand_in_a_scenario_file_and_travel_through_a_sweep(tmp_path):
    text = 'network = "corridor"\ndemand_scale = 0.1\n'
    text += '[[changes]]\nlinks = [3]\nfrom = 00:10:00\nto = "0:20"\nclosed = true\n'
    (tmp_path / "closed.toml").write_text(text)
    summary = dta.run(tmp_path / "closed.toml").summary
    assert summary["settings"]["changes"] == [{"links": ["3"], "from": 600, "to": 1200, "closed": True}]
    table = dta.sweep("corridor", demand_scale=0.1, changes=summary["settings"]["changes"] * 2, workers=1)
    assert table["mean_travel_time_s"].tolist() == [summary["mean_travel_time_s"]] != [480]
    assert "changes" not in table


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (closure(99), "no link '99'"),
        (closure(1, "8:00", "7:30"), "does not end after it starts"),
        (closure(1, lane=1), "Did you mean 'lanes'"),
        (closure(1, closed=False), "changes nothing"),
        (closure(1, lanes=-1), "out of range"),
        ({"turn": [2, 1], "closed": True}, "does not lead to"),
        ({"turn": [1, 2], "lanes": 1}, "can only be closed"),
        ("bridge", "not a table"),
    ],
    ids=str,
)
def test_a_wrong_change_is_refused(change, message):
    with pytest.raises(dta.InputError, match=message):
        run_real(chain([{}, {}], 10), changes=[change])


def test_a_toll_leaves_the_layout_alone():
    project = chain([{}, {}, {}], 600)
    plain, tolled = (make_settings(changes=changes) for changes in (None, [{"links": 2, "toll": 1}]))
    streets = [find_streets(with_changes(project, settings), settings) for settings in (plain, tolled)]
    assert len(streets[0].roads) == len(streets[1].roads) == 1
