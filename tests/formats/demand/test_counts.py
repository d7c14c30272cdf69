import pandas as pd
import pytest

from dta import InputError
from dta.formats.demand.counts import read_counts
from dta.settings.reading import InputSettings

ROADS = pd.DataFrame(
    [(1, 10, 11, False), (2, 11, 10, False), (3, 11, 12, False), (4, 11, 12, False), (5, 99, 10, True)],
    columns=["link_id", "from_node_id", "to_node_id", "connector"],
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "counts.csv").write_bytes(text.encode(encoding))
        return read_counts(tmp_path / "counts.csv", ROADS, InputSettings())

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("link_id,count\n2,1250.5\n1,0\n", "utf-8"),
        (
            "Counts of May\r\n\r\nLink ID;Observed volume\r\n2.0;1250,5\r\n1.0;0\r\nTotal;1250,5\r\n",
            "utf-8-sig",
        ),
        ("id\tFrom Node\tTo Node\tCount\n7\t11\t10\t1,250.5\n8\t10\t11\t0\n", "utf-16"),
        ("link_id,from_node_id,to_node_id,count\n,11,10,1250.5\n1,,,0\n", "utf-8"),
    ],
)
def test_counts_as_people_write_them(read, text, encoding):
    counts = read(text, encoding)
    assert counts.table["count"].tolist() == [1250.5, 0]
    assert counts.members["road"].tolist() == [1, 0]
    assert counts.table["start_s"].isna().all()


@pytest.mark.parametrize(
    ("header", "cells"),
    [("start,end", "7:00,7:15"), ("start_min,duration_min", "420,15"), ("time_period", "0700_0715")],
)
def test_periods(read, header, cells):
    table = read(f"link_id,count,{header}\n1,5,{cells}\n").table
    assert table[["start_s", "end_s"]].to_numpy().tolist() == [[25_200, 26_100]]


def test_a_pair_of_nodes_holds_its_parallel_roads(read):
    assert read("from_node_id,to_node_id,count\n11,12,5\n").members.to_numpy().tolist() == [[0, 2], [0, 3]]


def test_rows_without_a_road_or_a_value_are_named(read):
    counts = read("link_id,count\n1,5\n77,5\n5,5\n2,\n1,6\n")
    assert counts.unmatched["line"].tolist() == [3, 4, 5]
    for note, words in zip(
        counts.notes, ("'77' is not in", "connector", "blank", "already has"), strict=True
    ):
        assert words in note.message and note.file.endswith("counts.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("link_id,count\n", "no count belongs"),
        ("link_id,count\n77,5\n", "no count belongs"),
        ("link_id,speed\n1,5\n", "field count: the column is missing"),
        ("from_node_id,count\n1,5\n", "field link_id: the column is missing"),
        ("link_id,count\n1,5\n2,-3\n", "line 3, field count: '-3' is negative"),
        ("link_id,count\n1,many\n", "line 2, field count"),
        ("link_id,count,start\n1,5,7:00\n", "field end_s"),
        ("link_id,count,start,end\n1,5,8:00,7:00\n", "does not end after"),
        ("link_id,count,start,end\n1,5,7,8\n", "time_unit"),
    ],
)
def test_faults_are_placed(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
