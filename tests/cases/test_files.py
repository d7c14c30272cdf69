"""Small networks whose files are easy to misread, each with its right value."""

import json
from pathlib import Path

import pytest

import dta
from dta.export import export_folder
from dta.network.model import Change
from tests.formats.samples import KPH, errors_of, flows, noted, read_folder

CASES = Path(__file__).parent / "files"


@pytest.mark.parametrize(
    ("name", "minutes"),
    [("bus-taxi-road-open", 2.0), ("segment-unread", 2.8), ("tntp-per-lane", 2.0), ("tntp-toll-plaza", 4.8)],
)
def test_mean_trip(name, minutes):
    summary = dta.run(CASES / name).summary
    assert summary["arrived"] == summary["trips"]
    assert summary["mean_travel_time_s"] / 60 == pytest.approx(minutes, rel=0.03)


def test_demand_for_two_kinds_of_day():
    case = CASES / "demand-rows-summed"
    (error,) = errors_of(read_folder, case)
    assert error.field == "time_day" and "Set day" in error.remedy
    assert [read_folder(case, day=day).demand.trips.sum() for day in ("Tuesday", "sat")] == [3000, 2000]


def test_a_road_that_is_closed_in_the_morning():
    assert read_folder(CASES / "link-tod-unread").network.changes == (Change(0, 21_600, 36_000, lanes=0),)


def test_a_turn_penalty():
    assert read_folder(CASES / "turn-penalty-unread").network.turns[0, 1].penalty_s == 600


def test_nan_is_blank():
    project = read_folder(CASES / "nan-is-blank", default_capacity_vph=1234)
    assert list(project.network.links.capacity_vph) == [1800, 1234, 1800, 1800]


def test_blank_lengths_are_measured_in_the_projection():
    assert read_folder(CASES / "crs-blank-lengths").network.links.length_m.sum() == pytest.approx(4828, abs=1)


def test_a_projection_in_words_gives_longitude_and_latitude(tmp_path):
    dta.run(CASES / "crs-in-words", tmp_path / "run")
    assert export_folder(tmp_path / "run", only="geojson").notes == []
    for name, point in (("nodes", lambda shape: shape), ("roads", lambda shape: shape[0])):
        layer = json.loads((tmp_path / "run/export" / f"{name}.geojson").read_text(encoding="utf-8"))
        assert "crs" not in layer
        assert point(layer["features"][0]["geometry"]["coordinates"]) == pytest.approx(
            [13.379, 52.519], abs=2e-3
        )


@pytest.mark.parametrize(("name", "trips"), [("omx-skim", 0), ("omx-na", 110), ("omx-lookup", 115)])
def test_omx(name, trips):
    assert sum(row[-1] for row in flows(read_folder(CASES / name)) if row[0] != row[1]) == trips


def test_settings_override_what_is_chosen_in_an_omx_file():
    assert read_folder(CASES / "omx-skim", demand_file="skims.omx").demand.trips.sum() == 115
    project = read_folder(CASES / "omx-lookup", demand_lookup="superzone")
    assert set(project.demand.destination) == {"1", "2"} and set(project.demand.origin) == {"1", "2"}
    assert "'taz'?" in errors_of(read_folder, CASES / "omx-lookup", demand_lookup="tax")[0].remedy


@pytest.mark.parametrize("settings", [{}, {"time_unit": "mh"}])
def test_times_in_thousandths_of_an_hour(settings):
    links = read_folder(CASES / "tntp-time-unit", length_unit="m", **settings).network.links
    assert links.free_speed_mps[0] == pytest.approx(27.27 * KPH, rel=1e-3)


def test_a_toll_plaza_keeps_its_time_and_capacity():
    project = read_folder(CASES / "tntp-toll-plaza")
    plaza = project.network.links.iloc[1]
    assert plaza.length_m / plaza.free_speed_mps == pytest.approx(198) and plaza.capacity_vph == 1800
    assert noted(project, "slower than walking", "warning") and noted(project, "read in cents", "assumption")
    assert list(project.network.links.toll) == [0, 0.6]
