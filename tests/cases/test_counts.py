"""Counts and tables that are easy to misread, each with its right value."""

import dataclasses
import gzip
import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.formats.tables import packed, workbooks
from dta.network.builder import Builder
from tests.helpers.results import run

CASES = Path(__file__).parent / "counts"
QUICK = {"policy": "fcfs", "max_iterations": 2, "departures": "even"}


@pytest.fixture(scope="module")
def crossing():
    """Link 21 enters node 1 from the west, from 07:00 to 08:00: 600 go on to 13, and 100 left to 14."""
    return dta.run(CASES / "counts-times" / "net", trace=True, **QUICK)


def frame(text):
    return pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str)


def said(answer):
    return "\n".join(answer.summary["notes"])


def test_a_turning_count_that_is_met_changes_nothing(tmp_path):
    case = CASES / "turn-count-as-road"
    summary = dta.calibrate(case, case / "counts.csv", tmp_path, rounds=2, **QUICK).summary
    assert (summary["after"]["trips"], summary["turns"]) == (1200, 1)
    assert " to l" in (tmp_path / "calibration.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("period", ["", "07:00-08:00"])
def test_turning_counts_move_their_own_trips(period):
    counts = frame(f"link_id,turn,count,period a,left,500,{period} a,through,700,{period}")
    answer = dta.calibrate(CASES / "turn-count-as-road", counts, rounds=3, **QUICK)
    assert answer.changes["trips"].tolist() == pytest.approx([700, 500], rel=0.06)


@pytest.mark.parametrize(
    "text",
    [
        "link_id,to_link_id,count 21,14,1 21,13,1",
        "node_id,ib_link_id,ob_link_id,volume 1,21,14,1 1,21,13,1",
        "from_node,via_node,to_node,count 2,1,4,1 2,1,3,1",
        "link_id,to_node_id,count 21,4,1 21,3,1",
        "link_id,direction,count 21,Left,1 21,Thru,1",
        "intersection,approach,movement,count 1,EB,L,1 1,Eastbound,T,1",
        "INTID,EBL,EBT,NBL 1,1,1,",
        "link_id,left,through,total 21,1,1,2",
    ],
)
def test_ways_to_name_a_turn(crossing, text):
    for result in (crossing, dataclasses.replace(crossing, traversals=None)):
        fit = dta.counts(result, frame(text)).fit
        assert fit[["link_id", "to_link_id", "volume"]].to_numpy().tolist() == [[21, 14, 100], [21, 13, 600]]


def test_a_turn_that_is_not_found_is_never_taken_for_its_road(crossing):
    text = "link_id,to_link_id,mvmt_id,count 21,,,700 21,99,,1 21,31,,1 21,,5,1"
    answer = dta.counts(crossing, frame(text))
    assert answer.unmatched["line"].tolist() == [3, 4, 5] and answer.fit["volume"].tolist() == [700]


def test_a_turn_through_a_divided_junction():
    build = Builder()
    for node, x, y in (("w", -400, 0), ("a", 0, 0), ("b", 20, 0), ("e", 420, 0), ("n", 20, 400)):
        build.node(node, x, y)
    for ends in ("wa", "ab", "be", "bn"):
        build.road(*ends)
    for zone, x, y in (("w", -450, 0), ("e", 470, 0), ("n", 20, 450)):
        build.zone(zone.upper(), x, y, [zone])
    build.flow("W", "E", 60, 0, 900)
    build.flow("W", "N", 25, 0, 900)
    traced = run(build.project(), trace=True, **QUICK)
    for result in (traced, dataclasses.replace(traced, traversals=None)):
        answer = dta.counts(result, frame("link_id,to_link_id,turn,count 1,4,,1 1,3,,1 1,,through,1"))
        assert answer.fit["volume"].tolist() == pytest.approx([25, 60]) and len(answer.unmatched) == 1


def test_a_count_that_outlasts_the_demand_is_not_followed():
    case = CASES / "count-outlasts-demand"
    answer = dta.calibrate(case, case / "counts.csv", **QUICK)
    assert (answer.summary["after"]["trips"], answer.summary["beyond_demand"]) == (1000, 2)
    assert "the demand has no trips" in said(answer)
    counts = frame("link_id,period,count a,0600_0900,2200 a,0800_0815,300 a,0700_0800,800")
    assert dta.calibrate(case, counts, rounds=2, **QUICK).changes["trips"][0] == pytest.approx(800, rel=0.05)


def test_a_pause_in_the_demand_is_not_covered():
    demand = frame("o,d,volume,period A,B,200,0700_0800 A,B,200,1000_1100")
    result = dta.run(CASES / "count-outlasts-demand", demand=demand, **QUICK)
    fit = dta.counts(result, frame("link_id,period,count a,0700_1100,1 a,1000_1100,1")).fit
    assert fit["beyond_demand"].tolist() == [True, False]


@pytest.mark.parametrize("name", ["from-to", "interval", "timestamp"])
def test_times_under_other_names(crossing, name):
    fit = dta.counts(crossing, CASES / "counts-times" / f"{name}.csv").fit
    assert fit["volume"][0] == pytest.approx(175, abs=1)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("time 07:00 07:05", 5),
        ("time 0700 0730", 30),
        ("hour 7", 60),
        ("timestamp 45413.2916666667 45413.3020833333", 15),
        ("timestamp 2024/5/1T07:00 2024/5/1T07:10", 10),
        ("timestamp 1-May-2024T07:00 1-May-2024T07:10", 10),
        ("period_ending 7:10 7:20", 10),
        ("time 7:00am\u20137:20am", 20),
    ],
)
def test_one_time_for_each_count(crossing, text, minutes):
    fit = dta.counts(crossing, frame(text).assign(link_id=21, count=1)).fit
    assert (fit["start_s"][0], fit["end_s"][0]) == (25_200, 25_200 + 60 * minutes)


def test_from_and_to_that_are_neither_nodes_nor_times(crossing):
    answer = dta.counts(crossing, frame("link_id,from,to,count 21,Mill,5216,700"))
    assert answer.fit["volume"].tolist() == [700] and "'from' names no nodes" in said(answer)


def test_unused_columns_are_named(crossing):
    assert "not used: vph, lorries." in said(
        dta.counts(crossing, frame("link_id,count,vph,lorries,x 21,7,7,1,"))
    )


def test_a_matrix_as_read_csv_gives_it_and_a_two_way_link():
    case = CASES / "frame-matrix-shifted"
    for options in ({}, {"index_col": 0}):
        result = dta.run(case, demand=pd.read_csv(case / "demand.csv", **options), **QUICK)
        assert result.trips.groupby(["origin", "destination"]).size().tolist() == [10, 20, 30, 40, 50, 60]
    with pytest.raises(dta.InputError, match="name no zones"):
        dta.run(case, demand=pd.read_csv(case / "demand.csv").drop(columns="zone"))
    one = dta.select(result, "1")
    assert one.summary["trips"] == 30 and "'1_r'" in said(one) and not said(dta.select(result, "1,1_r"))
    assert "'1_r'" in said(dta.counts(result, frame("link_id,count 1,30")))
    assert dta.counts(result, frame("link_id,to_link_id,count 2,1,50")).fit["volume"].tolist() == [50]


@pytest.mark.parametrize("name", ["xlsx-hidden/counts", "xlsx-far-cell/stray", "xlsx-far-cell/styled"])
def test_a_workbook_is_read_by_its_visible_filled_cells(crossing, name, monkeypatch):
    pytest.importorskip("openpyxl")
    answer = dta.counts(crossing, CASES / f"{name}.xlsx")
    assert answer.fit["count"][0] == 700 and answer.unmatched.empty
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(dta.InputError, match="unpacks to more"):
        dta.counts(crossing, CASES / f"{name}.xlsx")


def test_a_damaged_lzma_archive(capsys):
    assert main(["check", str(CASES / "zip-lzma" / "net.zip")]) == 2
    assert "cannot be unpacked" in "".join(capsys.readouterr())


@pytest.mark.parametrize("method", [None, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_an_archive_is_read_up_to_the_limit(method, tmp_path, monkeypatch):
    data, file = str(list(range(5000))).encode(), tmp_path / "a.zip"
    with zipfile.ZipFile(file, "w", method or 0) as archive:
        archive.writestr("a.csv", data)
    unpack = packed.zip_members(file)["a.csv"] if method else lambda: packed.gunzip(gzip.compress(data), file)
    monkeypatch.setattr(packed, "_HELD_BYTES", 100)
    assert unpack() == data
    monkeypatch.setattr(packed, "MAX_UNPACKED_BYTES", len(data) - 1)
    with pytest.raises(dta.InputError, match="unpacks to more"):
        unpack()


def test_out_of_memory_while_reading_says_what_helps(monkeypatch, capsys):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr("dta.formats.demand.files.choose_rows", fail)
    assert main(["check", str(CASES / "turn-count-as-road")]) == 1
    assert "while reading the demand" in capsys.readouterr().err
