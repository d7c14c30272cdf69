"""The Python form of `dta check`."""

import pandas as pd
import pytest

from dta.checking import check
from dta.cli import main
from dta.support.errors import InputError
from tests.formats.samples import GMNS
from tests.formats.tables.test_frames import frames


def test_it_prints_as_the_command_does(folder_of, capsys):
    folder = folder_of(GMNS | {"demand.csv": "o,d,volume\n10,30,100\n30,40,4\n"})
    findings = check(folder, demand_scale=2)
    assert (findings.summary["trips"], findings.unassigned.trips.tolist()) == (200, [8])
    assert {note.severity for note in findings.notes} == {"assumption", "warning"}
    assert main(["check", str(folder), "--set", "demand_scale=2"]) == 0
    assert capsys.readouterr().out == f"{findings}\n"


def test_it_takes_frames():
    demand = pd.DataFrame({"o_zone_id": [10], "d_zone_id": [40], "volume": [9]})
    assert check(frames(GMNS), demand=demand).summary["trips"] == 9
    with pytest.raises(InputError, match="line 2, field volume"):
        check(frames(GMNS), demand=demand.assign(volume=-1))
