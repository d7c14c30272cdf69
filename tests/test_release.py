"""What a release stored still opens, and what it offered is still there.

Each folder in tests/stored was written by a release and is never changed. A new release adds a folder.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.rules.views import PHASE_VIEW, REQUEST_VIEW, ROAD_VIEW
from dta.settings.run import make_settings
from tests.helpers.api import public_api

STORED = sorted((Path(__file__).parent / "stored").iterdir())
FIRST, SECOND, THIRD = STORED[:3]
each_release = pytest.mark.parametrize("stored", STORED, ids=lambda folder: folder.name)


@each_release
def test_a_stored_run_still_opens_whole(stored):
    result = dta.load(stored / "result")
    for file in (stored / "result").glob("*.parquet"):
        table = pd.read_parquet(file)
        pd.testing.assert_frame_equal(getattr(result, file.stem)[table.columns], table)
    assert len(result.trips) == result.summary["trips"] > 0
    repeated = dta.run(stored / "scenario.toml", warm_start=stored / "result")
    assert repeated.summary["trips"] == result.summary["trips"]
    assert make_settings(**result.summary["settings"]).policy == result.summary["policy"]


@each_release
@pytest.mark.parametrize("kind", ["result", "sweep"])
def test_a_stored_folder_reports_and_exports(stored, kind, tmp_path):
    folder = shutil.copytree(stored / kind, tmp_path / kind)
    assert main(["report", str(folder)]) == main(["export", str(folder)]) == 0
    policy = "max-pressure-dlr" if kind == "sweep" else dta.load(folder).summary["policy"]
    assert policy in (folder / "report.html").read_text(encoding="utf-8")
    name = "sweep" if kind == "sweep" else "trips"
    exported = pd.read_csv(folder / "export" / f"{name}.csv", encoding="utf-8-sig")
    assert len(exported) == len(pd.read_parquet(folder / f"{name}.parquet")) > 0


@each_release
def test_every_run_of_a_stored_sweep_opens(stored):
    table = pd.read_parquet(stored / "sweep" / "sweep.parquet")
    means = [dta.load(stored / "sweep" / name).summary["mean_travel_time_s"] for name in table["folder"]]
    assert means == table["mean_travel_time_s"].tolist() != []


def test_a_stored_conversion_keeps_its_roads_bans_signals_and_demand():
    stored = FIRST
    result = dta.run(stored / "converted", policy="signals", max_iterations=1)
    links = pd.read_csv(stored / "converted" / "link.csv")
    assert result.roads["length_m"].tolist() == links["length"].tolist()
    assert result.summary["arrived"] == pd.read_csv(stored / "converted" / "demand.csv")["volume"].sum()
    assert result.summary["settings"]["step_s"] == 3
    assert result.nodes.set_index("node_id")["control"]["c"] == "signals"
    assert result.movements.query("from_link_id == 'w' and to_link_id == 'n_r'").empty
    assert not [note for note in result.summary["notes"] if note.startswith("warning")]


@pytest.mark.parametrize("name", ["imported", "calibrated"])
def test_a_stored_map_keeps_its_roads_lights_credit_and_demand(name):
    result = dta.run(SECOND / name, policy="existing", max_iterations=1)
    assert result.roads["link_id"].tolist() == dta.load(SECOND / "result").roads["link_id"].tolist()
    assert result.summary["arrived"] == round(pd.read_csv(SECOND / name / "demand.csv")["volume"].sum())
    assert (result.nodes["control"] == "signals").sum() == 4
    assert "OpenStreetMap" in " ".join(result.summary["notes"])


def test_a_stored_closure_still_closes_its_bridge():
    links = dta.run(SECOND / "scenario.toml", interval_s=900).links.query("link_id == 'w2-1'")
    entered = links.set_index("start_s")["volume"]
    assert entered.sum() > entered.reindex([7.5 * 3600, 7.75 * 3600]).sum() == 0


def test_a_stored_robust_comparison_keeps_its_verdict(tmp_path):
    folder = shutil.copytree(SECOND / "sweep", tmp_path / "sweep")
    assert main(["report", str(folder)]) == 0
    assert "faster throughout" in (folder / "report.html").read_text(encoding="utf-8").lower()


@pytest.mark.parametrize("name", ["streets.toml", "timetable.toml"])
def test_a_stored_choice_of_streets_still_beats_fixed_lanes(name):
    fixed = dta.run(SECOND / "streets" / "streets.toml", lane_control="fixed").summary
    chosen = dta.run(SECOND / "streets" / name).summary
    assert chosen["arrived"] == fixed["arrived"] == 240
    assert chosen["mean_travel_time_s"] < 0.5 * fixed["mean_travel_time_s"]


def test_stored_junction_tables_tolls_and_guidance_still_open_and_apply():
    stored = dta.load(THIRD / "result")
    assert min(map(len, (stored.turns, stored.turn_rules, stored.junctions, stored.signal_plan))) > 0
    assert stored.trips["toll"].sum() == pytest.approx(stored.summary["toll_revenue"]) != 0
    assert stored.trips["guided"].sum() == stored.summary["guided_trips"] > 0
    again = dta.run(THIRD / "scenario.toml").summary
    assert again["guided_trips"] == stored.summary["guided_trips"] and again["toll_revenue"] > 0


def test_a_stored_sumo_import_keeps_its_turns_plan_and_demand():
    stored, again = dta.load(THIRD / "sumo-result"), dta.run(THIRD / "sumo-imported", policy="existing")
    assert again.summary["arrived"] == stored.summary["arrived"] > 0
    plan = ["node_id", "phase", "green_s", "clearance_s", "ib_link_id", "ob_link_id", "protection"]
    pd.testing.assert_frame_equal(again.signal_plan[plan], stored.signal_plan[plan])
    turns = ["from_link_id", "to_link_id", "direction", "lanes", "gives_way_to"]
    pd.testing.assert_frame_equal(again.turn_rules[turns], stored.turn_rules[turns])


def test_nothing_that_was_released_has_disappeared():
    released = {entry for stored in STORED for entry in json.loads((stored / "api.json").read_text())}
    assert len(released) > 500
    assert sorted(released - set(public_api())) == []


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "policy": "fcfs max-pressure max-pressure-dlr mdp adaptive signals existing",
        "intersection_control": "fcfs max-pressure adaptive signals existing none",
        "geometry": "paper real",
        "lane_control": "fixed max-pressure mdp",
        "lane_rule": "entrance printed",
        "reversible_roads": "auto stated listed",
        "departures": "even random",
        "region_cost": "approach movement",
        "driving_side": "right left",
        "method": "auto msa excess",
        "objective": "user system",
        "human_drivers": "follow reserve",
        "signal_timing": "fixed coordinated actuated max-pressure",
        "format": "gmns avdta tntp",
        "coordinates": "degrees plane",
        "capacity_per": "lane link",
        "turn_bans": "movements none",
        "demand_ids": "zones nodes",
        "decimal_mark": "point comma",
        "length_unit": "m km ft mi",
        "speed_unit": "kph mph mps",
        "time_unit": "s min h",
    }.items(),
)
def test_released_values_of_a_setting_are_accepted(name, values):
    assert [getattr(make_settings(**{name: value}), name) for value in values.split()] == values.split()


def test_a_rule_sees_the_released_fields():
    request = "time_s wait_s queue pressure supply_share regions vehicles storage next_vehicles next_storage"
    road = "time_s vehicles waiting pressure lanes built_lanes lane_capacity lane_storage"
    assert set(request.split()) <= set(REQUEST_VIEW.names)
    assert set(road.split()) <= set(ROAD_VIEW.names)
    phase = "time_s phase phases is_green called green_s wait_s vehicles pressure"
    assert set(phase.split()) <= set(PHASE_VIEW.names)
