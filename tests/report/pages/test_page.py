"""What `dta report` writes, read without a browser."""

import dataclasses
import json
import re

import numpy as np
import pytest

import dta
from dta.cli import main
from dta.network.builder import Builder
from dta.network.generators import corridor
from dta.report import write_report
from dta.results.sweep import load_sweep
from tests.helpers.results import run, saved, with_nodes
from tests.report.sweeps import BY_SHARE, share_table, sweep_table, write_sweep


def text_of(folder):
    return write_report(folder)[0].read_text(encoding="utf-8").replace("\N{NO-BREAK SPACE}", " ")


def map_of(text):
    return json.loads(re.search('id="map-data">(.*?)</script>', text)[1])


def layer(data, key):
    return next(layer["values"] for layer in data["layers"] if layer["key"] == key)


def test_doubts_about_a_run_stand_above_its_map(bottleneck, tmp_path):
    doubts = {"converged": False, "mean_travel_time_low_s": 300.0, "mean_travel_time_high_s": 600.0}
    doubts |= {
        "advice": ["Try <mdp>."],
        "free_flow_error": 0.38,
        "notes": ["warning: free-flow trips are long"],
    }
    text = text_of(saved(dataclasses.replace(bottleneck, summary=bottleneck.summary | doubts), tmp_path))
    above = re.sub("<details.*?</details>", "", text[: text.index("<canvas")])
    for words in ("5.00 to 10.00 min", "Try &lt;mdp&gt;.", "off by +38 %", "Free-flow trips are long"):
        assert words in above
    assert f"{bottleneck.trips['distance_m'].sum() / 1000:,.0f}" in above


def test_a_large_trace_is_thinned(reversed_corridor, tmp_path, monkeypatch):
    folder = saved(reversed_corridor, tmp_path)
    whole = map_of(text_of(folder))["traffic"]
    monkeypatch.setattr("dta.report.maps.traffic.MOST_PASSES", len(reversed_corridor.traversals) // 2 + 1)
    monkeypatch.setattr("dta.report.maps.traffic.MOST_CHANGES", 1)
    thin = map_of(text_of(folder))["traffic"]
    assert (whole["every"], thin["every"]) == (1, 2)
    assert sum(thin["passCounts"]) == pytest.approx(sum(whole["passCounts"]) / 2, rel=0.01)
    assert len(thin["changes"]) < len(whole["changes"])


@pytest.mark.parametrize(
    ("address", "message"),
    [("javascript:alert(1)//{z}/{x}/{y}", "not an address"), ("file:///{z}/{x}/{y}.png", "not degrees")],
)
def test_a_base_map_needs_tiles_and_degrees(bottleneck, tmp_path, address, message):
    with pytest.raises(dta.InputError, match=message):
        write_report(saved(bottleneck, tmp_path), base_map=address)


def test_a_sweep_of_the_automated_share_says_where_it_pays(tmp_path):
    text = text_of(write_sweep(tmp_path, share_table((400, 320, 220)), BY_SHARE))
    assert "Travel time against automated share" in text and "about 60 %" in text


def test_figures_are_written_beside_the_page(reversed_corridor, tmp_path, capsys):
    folder = saved(reversed_corridor, tmp_path)
    command = ["report", str(folder), "--figures", "pdf", "--link", "4", "--link", "2"]
    assert main(command) == 0
    names = {"convergence", "vehicles", "map_delay", "map_lanes", "map_reversible", "time_space"}
    assert {file.name for file in (folder / "figures").iterdir()} == {f"{name}.pdf" for name in names}
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_a_report_replaces_only_a_report(bottleneck, tmp_path):
    folder = saved(bottleneck, tmp_path)
    (folder / "report.html").write_text("mine")
    with pytest.raises(dta.InputError, match="already exists"):
        write_report(folder, overwrite=True)
    assert (folder / "report.html").read_text() == "mine"
    (folder / "report.html").unlink()
    first = write_report(folder)[0].read_bytes()
    assert write_report(folder)[0].read_bytes() == first


def test_a_gridlock_is_announced_and_located(gridlock, tmp_path):
    text = text_of(saved(gridlock, tmp_path))
    assert f"{gridlock.summary['trips'] - gridlock.summary['arrived']:,} vehicles did not arrive" in text
    assert "Where gridlock formed" in text
    data = map_of(text)
    assert [data["roads"]["id"][road] for road in data["marked"]["roads"]] == ["1", "2", "3", "4"]


def test_without_coordinates_the_page_says_why_it_has_no_map(bottleneck, tmp_path):
    text = text_of(saved(with_nodes(bottleneck, x=np.nan), tmp_path))
    assert "have no coordinates" in text
    assert "Worst links" in text
    assert "<canvas" not in text


def test_short_intervals_are_merged_and_no_vehicle_is_dropped(tmp_path):
    data = map_of(text_of(saved(run(corridor(2400, 0, 1800), policy="fcfs", interval_s=6), tmp_path)))
    whole, *periods = layer(data, "volume")[0]
    assert 60 < len(periods) == len(data["times"]) - 1 <= 120
    assert whole == sum(periods) == 1200
    assert layer(data, "waiting")[0][0] == pytest.approx(400, abs=5)  # 800 veh/h too many for half an hour


def test_a_run_in_which_nobody_uses_a_road(tmp_path):
    build = Builder()
    build.node(1, 0, 0)
    build.node(2, 0, 500)
    build.road(1, 2)
    for zone in (10, 11):
        build.zone(zone, zone, 0, [1])
    build.flow(10, 11, 1, 0, 0)
    folder = saved(run(build.project(), trace=True), tmp_path)
    assert "Worst links" not in text_of(folder)
    assert main(["export", str(folder)]) == 0


def test_a_sweep_that_has_only_begun_has_a_page(tmp_path):
    table = sweep_table().assign(status="pending", mean_travel_time_s=np.nan)
    text = text_of(write_sweep(tmp_path, table))
    assert "27 runs still to do" in text
    assert "There is no figure" in text


def test_austins_report_is_under_5_mb(data, tmp_path):
    dta.run(data / "avdta" / "austin", tmp_path / "run", max_iterations=1, trace=True)
    assert write_report(tmp_path / "run")[0].stat().st_size < 5e6


def test_the_folder_of_a_real_sweep(tmp_path):
    flags = ["--policy", "fcfs,max-pressure-dlr", "--workers", "1", "--quiet", "--out", str(tmp_path)]
    assert main(["sweep", "corridor", *flags]) == 0
    text = text_of(tmp_path)
    for run_folder in load_sweep(tmp_path)[0]["folder"]:
        assert f"{dta.load(tmp_path / run_folder).summary['mean_travel_time_s'] / 60:.2f} min" in text
    assert main(["export", str(tmp_path)]) == 0
