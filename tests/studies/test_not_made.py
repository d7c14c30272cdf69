"""Trips that cannot be made come first and apart in every command, and are never priced as delay."""

import re

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.export.skim import skims
from dta.formats.gmns.writer import write_gmns
from dta.network.builder import Builder

CLOSED = '[[changes]]\nlinks = ["2"]\nclosed = true\n'


def two_streets(with_second=True):
    """Two streets that never meet. Link 1 has a bottleneck and 900 trips, and link 2 has 100 long trips."""
    build = Builder()
    for node, place in enumerate([(0, 0), (1000, 0), (0, 500), (5000, 500), (-500, 500)]):
        build.node(node, *place)
    build.road(0, 1, capacity_vph=800)
    build.road(*((2, 3) if with_second else (3, 2)))
    build.road(4, 2)
    for zone, node in ((100, 0), (101, 1), (102, 4), (103, 3)):
        build.zone(zone, 0, 0, [node])
    build.flow(100, 101, 900, 0, 3600)
    build.flow(102, 103, 100, 0, 3600)
    return build.project()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("closure")
    write_gmns(two_streets(), folder / "net")
    write_gmns(two_streets(with_second=False), folder / "cut")
    texts = {"open": "", "closed": CLOSED, "late": f"{CLOSED}from = 1800\n"}
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(f'network = "net"\n{text}')
    (folder / "removed.toml").write_text('network = "cut"\n')
    for name in (*texts, "removed"):
        dta.run(folder / f"{name}.toml", folder / name)
    return folder


def first_words(page):
    """Give the text of a page from the end of its heading on."""
    body = page.read_text(encoding="utf-8").partition("</header>")[2]
    return " ".join(re.sub(r"<[^>]+>", " ", body[:2000]).split())


def test_a_run_leaves_the_stranded_out_of_its_times_and_says_so_first(folder, tmp_path, capsys):
    assert main(["run", str(folder / "closed.toml"), "--out", str(tmp_path), "--quiet"]) == 3
    assert "100 stranded by a closure" in capsys.readouterr().out.splitlines()[1]
    closed, today = dta.load(tmp_path), dta.load(folder / "open")
    others = today.trips.query("origin == 100")
    assert closed.summary["stranded_trips"] == closed.trips["stranded"].sum() == 100
    assert closed.summary["mean_travel_time_s"] == pytest.approx(others["travel_time_s"].mean())
    assert closed.roads.set_index("link_id").loc[[2, 3], "caused_delay_s"].sum() < 1
    assert main(["report", str(tmp_path)]) == 0
    assert first_words(tmp_path / "report.html").startswith("100 trips not made")


@pytest.mark.parametrize("after", ["closed", "late", "removed"])
def test_a_difference_is_of_the_trips_that_both_sides_made(folder, after, tmp_path, capsys):
    assert main(["diff", str(folder / "open"), str(folder / after), "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out.splitlines()
    assert printed[0].startswith(f"Not all trips were made in {after}") and "trips not made" in printed[2]
    assert first_words(tmp_path / "diff.html").startswith("Not all trips were made")
    for sides in (("open", after), (after, "open")):
        summary = dta.diff(*(folder / side for side in sides)).summary
        lost = abs(summary["not_made"]["change"])
        assert lost == pytest.approx(50, abs=15) if after == "late" else lost == 100
        assert summary["trips"]["a"] == summary["trips"]["b"] == 1000 - lost
        assert summary["vehicle_hours"]["change"] == pytest.approx(0, abs=0.05)


def test_a_change_whose_interval_holds_zero_is_no_clear_change(folder, tmp_path, capsys):
    sources = [str(folder / name) for name in ("open.toml", "closed.toml")]
    assert main(["diff", *sources, "--out", str(tmp_path), "--workers", "1", "--quiet"]) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("vehicle-hours"))
    assert line.endswith("no clear change") and "no clear change" in first_words(tmp_path / "diff.html")


def test_a_sweep_compares_the_trips_that_a_variant_and_its_baseline_both_made(folder, tmp_path, capsys):
    flags = [word for name in ("closed", "removed") for word in ("--variant", str(folder / f"{name}.toml"))]
    flags += ["--seed", "1:2", "--workers", "1", "--out", str(tmp_path), "--quiet", "--report"]
    assert main(["sweep", str(folder / "open.toml"), *flags]) == 3
    printed = capsys.readouterr().out
    assert printed.startswith("Trips not made") and printed.count("no clear change") == 2
    assert "Trips not made" in first_words(tmp_path / "report.html")
    table = pd.read_parquet(tmp_path / "sweep.parquet").query("variant != 'open'")
    assert table["compared_trips"].tolist() == [900] * 4 and table["compared_change"].abs().max() < 1e-3
    assert table["largest_place"].isna().all()


def test_select_and_skims_give_the_stranded_no_time(folder, tmp_path, capsys):
    assert main(["select", str(folder / "late"), "--link", "3", "--out", str(tmp_path)]) == 0
    assert capsys.readouterr().out.startswith("Not all trips were made")
    assert first_words(tmp_path / "select.html").startswith("Not all trips were made")
    free_s = dta.load(folder / "open").trips.query("origin == 102")["free_flow_s"].mean()
    assert dta.select(folder / "late", 3).pairs["travel_time_s"].item() == pytest.approx(free_s, rel=0.01)
    assert skims(folder / "late")["travel_time_s"].iloc[1] == pytest.approx(free_s, rel=0.01)


def test_with_no_trip_made_there_is_nothing_to_compare(folder, tmp_path, capsys):
    (tmp_path / "shut.toml").write_text(f'network = "{folder / "net"}"\n' + CLOSED.replace('"2"', '"1", "2"'))
    shut = str(tmp_path / "shut")
    assert main(["run", f"{shut}.toml", "--out", shut, "--quiet"]) == 3
    assert "min on average" not in capsys.readouterr().out
    assert main(["diff", str(folder / "open"), shut, "--out", str(tmp_path / "diff")]) == 0
    assert "nothing to compare" in capsys.readouterr().out
    assert main(["report", shut]) == main(["export", shut]) == 0
