import csv
import dataclasses
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from dta.cli import main
from dta.export import export_folder, skims
from dta.export.sheets import write_csv
from tests.helpers.results import AWKWARD, SEVEN_S, saved, with_nodes
from tests.report.sweeps import sweep_table, write_sweep


def cells(file):
    with file.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def layer(folder, name="roads"):
    return json.loads((folder / "export" / f"{name}.geojson").read_text(encoding="utf-8"))


def test_tables_read_back_as_they_are(town, tmp_path):
    assert main(["export", str(saved(town, tmp_path)), "--out", str(tmp_path / "tables")]) == 0
    read = {file.stem: pd.read_csv(file) for file in (tmp_path / "tables").glob("*.csv")}
    for name in ("trips", "links", "convergence", "traversals", "lanes"):
        pd.testing.assert_frame_equal(read[name], getattr(town, name), check_dtype=False)
    assert read["paths"].groupby("path_id")["link_id"].agg(list).tolist() == list(
        map(list, town.paths["link_ids"])
    )
    assert read["roads"]["volume"].sum() == town.links["volume"].sum()
    assert read["summary"].loc[0, ["trips", "settings.step_s"]].tolist() == [
        town.summary["trips"],
        town.summary["step_s"],
    ]


def test_no_cell_or_heading_is_a_formula(bottleneck, tmp_path):
    files, _ = export_folder(saved(bottleneck, tmp_path))
    texts = {cell for file in files if file.suffix == ".csv" for row in cells(file) for cell in row}
    assert {"'=1+1", "'=west", "'+east", "'@b", AWKWARD[0], AWKWARD[2], AWKWARD[3]} <= texts
    assert not [text for text in texts if text.startswith(("=", "+", "@"))]


def test_text_is_shielded_and_numbers_are_not(tmp_path):
    words = ["-A1", "\t=1", " =1", "'=1", "a\n=1", "a;=1", "it's", None]
    write_csv(pd.DataFrame({"word": words, -7: -1.5}), tmp_path / "a.csv")
    shielded = ["'-A1", "'\t=1", "' =1", "''=1", "a\n=1", "a;=1", "it's", ""]
    assert cells(tmp_path / "a.csv") == [["word", "-7"], *([word, "-1.5"] for word in shielded)]


def test_skims_of_a_bottleneck(bottleneck, tmp_path):
    pairs = skims(bottleneck).set_index("origin")
    assert pairs.loc["+east", ["trips", "travel_time_s", "free_flow_s"]].tolist() == [20, 240, 240]
    assert pairs.loc["=west", "travel_time_s"] == pytest.approx(240 + 300, abs=10)
    timed = skims(bottleneck, by_interval=True).query("origin == '=west'")
    assert timed[["start_s", "trips"]].to_numpy().tolist() == [[SEVEN_S, 450], [SEVEN_S + 900, 150]]
    files, _ = export_folder(saved(bottleneck, tmp_path), only="skims")
    assert cells(files[-1])[:2] == [["origin", "'+east", "'=west"], ["'+east", "", "240"]]


def test_skims_keep_vehicles_that_did_not_arrive(gridlock, tmp_path):
    pairs = skims(gridlock)
    assert pairs["arrived"].sum() == gridlock.summary["arrived"]
    mean_s = np.average(pairs["travel_time_s"], weights=pairs["trips"])
    assert mean_s == pytest.approx(gridlock.summary["mean_travel_time_s"])
    assert "did not arrive" in export_folder(saved(gridlock, tmp_path)).notes[-1]
    roads = [feature["properties"] for feature in layer(tmp_path / "run")["features"]]
    assert [road["link_id"] for road in roads if road["gridlock"]] == [1, 2, 3, 4]


def test_degrees_give_plain_geojson_with_the_links_own_shape(bottleneck, tmp_path):
    result = with_nodes(bottleneck, {"geographic": True}, x=[-97.7, -97.6, -97.5, -97.8, -97.4], y=30.0)
    roads = result.roads.copy()
    roads.loc[0, "geometry"] = "LINESTRING (-97.7 30.0, -97.65 30.1, -97.6 30.0)"
    folder = saved(dataclasses.replace(result, roads=roads), tmp_path)
    assert export_folder(folder).notes == []
    assert "crs" not in layer(folder)
    shaped, straight, *_ = features = layer(folder)["features"]
    assert [feature["properties"]["link_id"] for feature in features] == AWKWARD
    assert shaped["geometry"]["coordinates"][1] == [-97.65, 30.1]
    assert straight["geometry"] == {"type": "LineString", "coordinates": [[-97.6, 30], [-97.7, 30]]}
    assert layer(folder, "nodes")["features"][0]["geometry"] == {"type": "Point", "coordinates": [-97.7, 30]}


@pytest.mark.parametrize(
    ("crs", "name", "note"),
    [
        ("EPSG:3735", "urn:ogc:def:crs:EPSG::3735", "names their system"),
        (None, "LOCAL_CS", "no place on Earth"),
        ("EPSG:4326", "LOCAL_CS", "no place on Earth"),
    ],
)
def test_plane_coordinates_are_never_passed_off_as_degrees(
    bottleneck, tmp_path, monkeypatch, crs, name, note
):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    folder = saved(with_nodes(bottleneck, {"crs": crs}), tmp_path)
    assert note in export_folder(folder).notes[0]
    assert layer(folder)["crs"]["properties"]["name"].startswith(name)


def test_missing_coordinates_are_reported(bottleneck, tmp_path):
    some = saved(with_nodes(bottleneck, x=[0, 1, np.nan, 0, 1]), tmp_path / "some")
    assert "2 roads have no coordinates" in export_folder(some).notes[0]
    assert [feature["geometry"] is None for feature in layer(some)["features"]] == [False, False, True, True]
    files, notes = export_folder(saved(with_nodes(bottleneck, x=np.nan), tmp_path / "none"))
    assert {file.suffix for file in files} == {".csv"}
    assert "no GeoJSON" in notes[0]


def test_a_sweep_gives_its_runs_and_the_comparison(tmp_path):
    runs, comparison = map(pd.read_csv, export_folder(write_sweep(tmp_path, sweep_table())).files)
    assert len(runs) == 27
    assert comparison["change"][3] == pytest.approx(270 / 290 - 1)


def test_nothing_is_overwritten_unasked(bottleneck, tmp_path, capsys):
    folder, mine = saved(bottleneck, tmp_path), tmp_path / "mine" / "nodes.csv"
    mine.parent.mkdir()
    mine.write_text("mine")
    command = ["export", str(folder), "--out", str(mine.parent)]
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert [file.read_text() for file in mine.parent.iterdir()] == ["mine"]
    assert main([*command, "--overwrite"]) == 2 and mine.read_text() == "mine"
    mine.unlink()
    assert [main(command), main(command), main([*command, "--overwrite"])] == [0, 2, 0]
    assert cells(mine)[0][0] == "node_id"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["export", "nowhere"], "no such folder"),
        (["report", "."], "neither summary.json nor sweep.json"),
        (["export", "run", "--only", "skim"], "Did you mean 'skims'"),
        (["export", "run", "--out", "run/summary.json"], "a file, not a folder"),
        (["report", "run", "--figures", "jpg"], "cannot be written as 'jpg'"),
        (["report", "run", "--link", "7"], "no road with the id '7'"),
    ],
)
def test_bad_arguments_are_explained(bottleneck, tmp_path, monkeypatch, capsys, words, message):
    saved(bottleneck, tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(words) == 2
    assert message in capsys.readouterr().err


def test_only_the_report_needs_matplotlib(bottleneck, tmp_path):
    script = (
        "import sys; sys.modules['matplotlib'] = None; from dta.cli import main; "
        "print(main(['export', sys.argv[1]]), main(['report', sys.argv[1]]))"
    )
    command = [sys.executable, "-c", script, saved(bottleneck, tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "0 2"
    assert 'pip install ".[report]"' in done.stderr
