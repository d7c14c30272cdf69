"""Demand rows that a column tells apart, and rows that name no zone."""

import pytest

from dta.formats.gmns.writer import write_gmns
from tests.formats.samples import AVDTA, GMNS, TNTP, assert_same, edited, errors_of, flows, noted, read_folder


def demand(column, *values):
    """Rows of 1, 10, 100, ... trips."""
    rows = [f'10,30,{10**k},"{value}"' for k, value in enumerate(values)]
    return GMNS | {"demand.csv": "\n".join([f"o,d,volume,{column}", *rows])}


def trips(project):
    return project.demand.trips.sum()


@pytest.mark.parametrize("column", ["mode", "agent_type", "Vehicle Class", "allowed_uses"])
def test_motor_vehicles_are_loaded_unless_some_are_chosen(read, column):
    files = demand(column, "Auto", "walk", "hov2", "truck", "car_passenger")
    project = read(files)
    assert project.demand.groupby("use").trips.sum().to_dict() == {"auto": 1, "hov2": 100, "truck": 1000}
    assert noted(project, "10,010 trips are made by no motor vehicle", "warning")[0].field == column
    assert trips(read(files, uses=["car"])) == 101
    assert trips(read(files, demand_rows=f"{column}=auto,TRUCK")) == 1001
    assert trips(read(files, demand_rows={column: "*"})) == 11_111


def test_walking_trips_alone_are_no_cars(read):
    assert trips(read(demand("mode", "walk"))) == 0
    assert trips(read(demand("mode", "miv", "oev"), car_uses="miv", uses="car")) == 1


def test_a_name_that_is_not_known_is_loaded_as_a_car(read):
    project = read(demand("mode", "car", "commuter"))
    assert trips(project) == 11 and noted(project, "not known, and are loaded as cars: commuter", "warning")


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("period", "AM", "PM"),
        ("demand_period", "AM", "PM"),
        ("class", "1", "2"),
        ("day", "1", "2"),
        ("scenario", "base", "growth"),
        ("date", "2024-05-01", "2024-05-02"),
    ],
)
def test_kinds_of_rows_are_not_added_blindly(read, column, first, second):
    files = demand(column, first, second)
    (error,) = errors_of(read, files)
    assert error.field == column and f"{column}={first}" in error.remedy
    assert trips(read(files, demand_rows={column: [second]})) == 10
    assert trips(read(demand(column, first, first))) == 11


def test_days_by_name(read):
    files = demand("day_type", "weekday", "Sat", "weekend")
    assert "Set day" in errors_of(read, files)[0].remedy
    assert [trips(read(files, day=day)) for day in ("monday", "saturday", "sunday")] == [1, 110, 100]


def test_periods_with_their_own_times_all_load(read):
    files = GMNS | {"demand.csv": "o,d,volume,period,start_s,end_s\n10,30,1,AM,0,9\n10,30,2,PM,9,18\n"}
    assert trips(read(files)) == 3 and not read(files).notes


def test_any_other_column_is_named_and_can_choose(read):
    files = demand("Zweck", "work", "shop")
    assert noted(read(files), "Zweck=work", "warning") and trips(read(files, demand_rows="zweck=shop")) == 10
    assert "work, shop" in errors_of(read, files, demand_rows="zweck=play")[0].remedy
    assert "no column" in errors_of(read, files, demand_rows="purpose=work")[0].message
    assert errors_of(read, files, demand_rows="work")[0].field == "demand_rows"


def test_a_repeated_row_is_added_with_a_warning(read):
    project = read(GMNS | {"demand.csv": "o,d,volume\n10,30,5\n10,30,5\n"})
    assert trips(project) == 10 and noted(project, "repeats", "warning")[0].line == 3


@pytest.mark.parametrize(
    ("files", "lost"),
    [
        (edited(GMNS, "demand.csv", "10,40", "10,99"), 60),
        (edited(AVDTA, "demand/dynamic_od.txt", "5\t1\t", "99\t1\t"), 10),
        (edited(TNTP, "Town_trips.tntp", "1 : 2;", "99 : 2;"), 2),
    ],
)
def test_trips_to_a_zone_that_no_node_has_are_kept(read, tmp_path, files, lost):
    project = read(files)
    assert [row[-1] for row in flows(project) if row[1] == "99"] == [lost]
    assert noted(project, f"{lost} trips have no path", "warning")
    write_gmns(project, tmp_path / "out")
    assert_same(read_folder(tmp_path / "out"), project)
