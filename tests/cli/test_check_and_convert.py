"""`dta check` and `dta convert`."""

import pandas as pd
import pytest

from dta.cli import main
from dta.formats.gmns.writer import write_gmns
from dta.scenario import find_scenario
from tests.formats.samples import AVDTA, GMNS, TNTP, assert_same, edited, read_folder, write

AWKWARD = {
    "config.csv": "long_length,speed\nmile,mph\n",
    "node.csv": "node_id,x_coord,y_coord,control\n=A1,0.1,0,\n-2,1.1,0,signals\n#3,1.1,0.7,\nNA,,,\n",
    "link.csv": "link_id,name,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,reversible\n"
    '+a,"=1+1, ""x""\ny",=A1,-2,0,1.1,35,2,1777.7,1\n'
    "007,''@b,-2,#3,0,0.7,25,1,9000,\n7,,-2,NA,1,0.3,45,,,0\n",
    "zone_node.csv": "zone_id,node_id\nnull,NA\n@z,=A1\n@z,NA\nw,#3\n",
    "movement.csv": "ib_link_id,ob_link_id,allowed_uses\n+a,7,\n007,+a,walk\n",
    "demand.csv": "o,d,volume,start_s,end_s\n@z,w,0.1,0.3,100.7\n@z,null,1e-7,5,5\n",
}


@pytest.mark.parametrize("files", [GMNS, AVDTA, TNTP, AWKWARD], ids=["gmns", "avdta", "tntp", "awkward"])
def test_what_is_written_reads_back_exactly(read, tmp_path, files):
    project = read(files)
    write_gmns(project, tmp_path / "out")
    assert_same(read_folder(tmp_path / "out"), project)


def test_written_text_is_no_formula(read, tmp_path):
    write_gmns(read(AWKWARD), tmp_path / "out")
    for file in (tmp_path / "out").iterdir():
        cells = pd.read_csv(file, dtype=str, keep_default_na=False).to_numpy().ravel()
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_a_converted_scenario_gives_the_same_result(tmp_path):
    write(tmp_path / "net", AVDTA)
    settings = (
        'policy = "signals"\ndemand_scale = 3\ndemand_file = "static_od"\nreversible = { "23" = false }'
    )
    source = write(tmp_path, {"s.toml": f'network = "net"\n{settings}'}) / "s.toml"
    assert main(["convert", str(source), str(tmp_path / "gmns")]) == 0
    assert find_scenario(tmp_path / "gmns").given == {
        "policy": "signals",
        "demand_scale": 3,
        "reversible": {"23": False},
    }
    for name, start in (("a", source), ("b", tmp_path / "gmns")):
        assert (
            main(["run", str(start), "--out", str(tmp_path / name), "--max-iterations", "2", "--quiet"]) == 0
        )
    trips = [pd.read_parquet(tmp_path / name / "trips.parquet") for name in "ab"]
    assert len(trips[0]) == 300
    pd.testing.assert_frame_equal(*trips)


def test_convert_loses_no_file(folder_of, tmp_path, capsys):
    source, other, out = folder_of(AVDTA), folder_of(GMNS), tmp_path / "out"
    for target in (source, other):
        assert main(["convert", str(source), str(target), "--overwrite"]) == 2
    assert (other / "link.csv").read_text(encoding="utf-8") == GMNS["link.csv"]
    assert main(["convert", str(source), str(out)]) == 0
    (out / "notes.md").write_text("mine")
    assert main(["convert", str(other), str(out)]) == 2 and "--overwrite" in capsys.readouterr().err
    assert main(["convert", str(other), str(out), "--overwrite"]) == 0
    assert (out / "notes.md").read_text() == "mine"
    assert_same(read_folder(out), read_folder(other))


def test_check_counts_and_lists_the_trips_that_are_not_loaded(folder_of, capsys):
    files = GMNS | {"demand.csv": "o,d,volume\n10,30,100\n10,10,7\n30,40,4\n"}
    assert main(["check", str(folder_of(files))]) == 0
    out = capsys.readouterr().out
    assert "100 to load, 7 inside their zone, 4 with no path" in out
    assert "10 to 10: 7" in out and "30 to 40: 4" in out
    assert "3 roads" in out and "0 reversible pairs" in out and "demand_duration_s" in out


def test_a_network_without_demand_passes_check(folder_of, capsys):
    assert main(["check", str(folder_of(GMNS | {"demand.csv": None}))]) == 0
    assert "add a demand file" in capsys.readouterr().out


def test_check_lists_every_error(folder_of, capsys):
    files = edited(edited(GMNS, "link.csv", "47.5", "fast"), "demand.csv", "120.5", "-1")
    assert main(["check", str(folder_of(files))]) == 2
    errors = capsys.readouterr().err
    assert "link.csv, line 3, field free_speed" in errors and "demand.csv, line 2, field volume" in errors


def test_check_refuses_trips_past_the_limit(folder_of, capsys):
    assert main(["check", str(folder_of(edited(GMNS, "demand.csv", "120.5", "1e11")))]) == 2
    assert "50,000,000" in capsys.readouterr().err
