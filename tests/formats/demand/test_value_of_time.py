import numpy as np
import pandas as pd
import pytest

import dta
from dta.studies.calibration import study
from tests.formats.samples import AVDTA, GMNS, errors_of


@pytest.mark.parametrize("header", ["vot", "Value of time"])
def test_values_are_kept_with_their_rows(read, header):
    text = f"o,d,volume,{header}\n10,30,0,5\n10,30,4,12.5\n10,30,3,\n10,30,2,0\n"
    demand = read(GMNS | {"demand.csv": text}).demand
    np.testing.assert_array_equal(demand["value_of_time"], [12.5, np.nan, np.nan])
    assert errors_of(read, GMNS | {"demand.csv": text + "10,30,1,-1\n"})[0].line == 6


def test_a_blank_column_is_none(read):
    assert "value_of_time" not in read(GMNS | {"demand.csv": "o,d,volume,vot\n10,30,4,\n"}).demand


def test_the_vehicles_of_avdta(read):
    origin, destination = read(AVDTA).demand.iloc[0, :2]
    text = f"id type origin dest dtime vot\n1 111 {origin} {destination} 5 13.5\n"
    demand = read(AVDTA | {"demand/demand.txt": text}, demand_file="demand").demand
    assert demand["value_of_time"].tolist() == [13.5]


def test_calibration_keeps_them(folder_of, monkeypatch):
    written = []
    monkeypatch.setattr(study, "write_network", lambda project, *_: written.append(project.demand))
    folder = folder_of(GMNS | {"demand.csv": "o,d,volume,vot\n10,30,100,12.5\n"})
    link = dta.run(folder, max_iterations=1).links.query("volume > 0")["link_id"].iloc[0]
    counts = pd.DataFrame({"link_id": link, "period": ["0000_0030", "0030_0100"], "count": [80, 60]})
    dta.calibrate(folder, counts, folder.with_name("out"), rounds=2)
    assert written[0]["value_of_time"].tolist() == [12.5, 12.5]
