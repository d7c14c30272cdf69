import io
import sys

import numpy as np
import pandas as pd
import pytest

from tests.formats.samples import GMNS, errors_of, flows, noted

MATRIX = pd.DataFrame([[0, 5.5, 0], [2, 0, 0], [0, 0, 1]], index=[10, 30, 40], columns=["10", "30", "40"])
MATRIX_FLOWS = [("10", "30", 0, 3600, 5.5), ("30", "10", 0, 3600, 2), ("40", "40", 0, 3600, 1)]


def only(name, content):
    return GMNS | {"demand.csv": None} | {name: content}


def timed(columns, cells):
    return only("demand.csv", f"o_zone_id,d_zone_id,volume,{columns}\n10,30,8,{cells}\n")


def test_demand_without_times(read):
    files = only("demand.csv", "origin,destination,trips\n10,30,4\n10,40,\n10,40,0\n")
    project = read(files)
    assert flows(project) == [("10", "30", 0, 3600, 4)]
    assert noted(project, "demand_duration_s", "assumption") and noted(project, "read as no trips", "warning")
    assert flows(read(files, demand_start_s="07:00", demand_duration_s=7200))[0][2:4] == (25_200, 32_400)


@pytest.mark.parametrize(
    ("columns", "cells", "period"),
    [
        ("start_s,end_s", "07:30,8:00:30", (27_000, 28_830)),
        ("Start Time,End Time", "11:30 AM,12:15 pm", (41_400, 44_100)),
        ("start,end", "2024-05-01 07:30:00,2024-05-01T08:00", (27_000, 28_800)),
        ("start_min,duration_min", "30,15", (1800, 2700)),
        ("start (h),end (h)", "7.5,8", (27_000, 28_800)),
        ("start_time,end_time", "0,900", (0, 900)),
        ("start_time,end_time", "25200,28800", (25_200, 28_800)),
        ("time_period", "0730_0800", (27_000, 28_800)),
        ("time_period", "AM", (0, 3600)),
        ("depart_s", "12", (12, 12)),
    ],
)
def test_times(read, columns, cells, period):
    assert flows(read(timed(columns, cells))) == [("10", "30", *period, 8)]


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("start,end", "7,9", "time_unit"),
        ("start,end", "0700,0800", "time_unit"),
        ("start,end", "0600,0900", "time_unit"),
        ("start_s,end_s", "900,0", "ends before"),
        ("start_s,end_s", "07:75,09:00", "not a time"),
        ("start_s,end_s", "0,", "missing"),
        ("start_s,end_s", "0,1e11", "a year"),
        ("start_s", "0", "end_s"),
    ],
)
def test_bad_times(read, columns, cells, cause):
    (error,) = errors_of(read, timed(columns, cells))
    assert cause in str(error)


def test_time_unit_settles_bare_numbers(read):
    assert flows(read(timed("start,end", "7,9"), time_unit="hours"))[0][2:4] == (25_200, 32_400)


def test_a_rate_and_a_list_of_vehicles(read):
    assert read(only("demand.csv", "o,d,flow_vph,start_s,end_s\n10,30,600,0,900\n")).demand.trips[0] == 150
    assert flows(read(only("demand.csv", "o,d,departure_time\n10,30,00:01\n"))) == [("10", "30", 60, 60, 1)]


@pytest.mark.parametrize(
    "text",
    [
        MATRIX.to_csv(),
        "Trips, morning\n\n" + MATRIX.to_csv(sep=";", decimal=",", index_label="origin/destination"),
        "zone,10,30,40,Total\n10,,5.5,,5.5\n30,2,,,2\n40,,,1,1\nTotal,2,5.5,1,8.5\n",
    ],
)
def test_a_csv_matrix(read, text):
    assert flows(read(only("demand.csv", text))) == MATRIX_FLOWS


def test_a_fault_in_a_matrix_has_its_line_and_column(read):
    (error,) = errors_of(
        read, only("demand.csv", MATRIX.to_csv().replace("2.0", "-2").replace("30,2,", "30,-2,"))
    )
    assert (error.line, error.field) == (3, "10")


def test_rows_without_a_header_are_not_taken_for_a_matrix(read):
    assert "no header" in errors_of(read, only("demand.csv", "10,30,40\n30,10,40\n"))[0].message


def test_parquet_long_and_as_a_matrix(read):
    long = pd.DataFrame({"origin": [10.0], "destination": pd.Categorical(["30"]), "volume": [3]})
    long["departure_time"] = pd.to_timedelta(["00:02:00"])
    assert flows(read(only("demand.parquet", long.to_parquet()))) == [("10", "30", 120, 120, 3)]
    assert flows(read(only("demand.parquet", MATRIX.to_parquet()))) == MATRIX_FLOWS
    assert "parquet" in errors_of(read, only("demand.parquet", MATRIX.to_parquet()[:-9]))[0].message


def omx(**matrices):
    h5py, buffer = pytest.importorskip("h5py"), io.BytesIO()
    with h5py.File(buffer, "w") as store:
        store["lookup/taz"] = [10, 30, 40]
        for name, values in matrices.items():
            store.create_dataset(f"data/{name}", data=values, compression="gzip")
    return only("trips.omx", buffer.getvalue())


def test_omx(read):
    assert flows(read(omx(car=MATRIX.to_numpy()))) == MATRIX_FLOWS
    two = omx(car=MATRIX.to_numpy(), truck=np.full((3, 3), np.inf))
    assert "demand_matrix" in errors_of(read, two)[0].remedy
    assert flows(read(two, demand_matrix="car")) == MATRIX_FLOWS
    assert "not a finite number" in errors_of(read, two, demand_matrix="truck")[0].message
    assert "OMX" in errors_of(read, only("trips.omx", b"text"))[0].message


def test_omx_without_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert ".[omx]" in errors_of(read, only("trips.omx", b""))[0].remedy


def test_choosing_among_demand_files(read):
    files = only("demand_am.csv", MATRIX.to_csv()) | {"demand_pm.csv": GMNS["demand.csv"]}
    assert "demand_file" in errors_of(read, files)[0].remedy
    assert flows(read(files, demand_file="demand_am.csv")) == MATRIX_FLOWS
    assert "missing" in errors_of(read, files, demand_file="night.csv")[0].message
    assert read(only("notes.txt", "")).demand.empty
