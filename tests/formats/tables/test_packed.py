"""Tables in gzip files, zip archives and workbooks."""

import csv
import datetime
import gzip
import io
import sys
import zipfile

import openpyxl
import pytest

from dta.scenario import find_scenario
from tests.formats.gmns.junction import EVERYTHING
from tests.formats.samples import AVDTA, GMNS, TNTP, assert_same, edited, errors_of, flows, write


def zipped(files, folder=""):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(folder + name, content)
        archive.writestr("__MACOSX/._link.csv", "x")
    return buffer.getvalue()


def workbook(**sheets):
    def cell(word):
        return float(word) if word.replace(".", "", 1).isdigit() else word or None

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in (
            [map(cell, row) for row in csv.reader(io.StringIO(rows))] if isinstance(rows, str) else rows
        ):
            sheet.append(list(row))
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("files", [EVERYTHING, AVDTA, TNTP], ids=["gmns", "avdta", "tntp"])
def test_gzip_and_zip(read, tmp_path, files):
    plain = read(files)
    assert_same(read({f"{name}.gz": gzip.compress(text.encode()) for name, text in files.items()}), plain)
    for folder in ("", "city/v2/"):
        source = write(tmp_path, {"city.zip": zipped(files | {"dta.toml": "seed = 4"}, folder)}) / "city.zip"
        project, settings = find_scenario(source).read()
        assert_same(project, plain)
        assert project.input_hashes == plain.input_hashes and settings.seed == 4


def test_a_workbook_for_each_table_or_for_all(read, tmp_path):
    plain = read(EVERYTHING)
    assert_same(
        read({n.replace("csv", "xlsx"): workbook(Table=text) for n, text in EVERYTHING.items()}), plain
    )
    sheets = {name.removesuffix(".csv").title(): text for name, text in EVERYTHING.items()}
    write(tmp_path, {"city.xlsx": workbook(**sheets), "s.toml": 'network = "city.xlsx"'})
    assert_same(find_scenario(tmp_path / "s.toml").read()[0], plain)


def test_cells_of_a_workbook(read):
    rows = [
        ["Peak"],
        [],
        ["o", "d", "volume", "start", "end"],
        [10, 30, 1.125, datetime.time(7), datetime.timedelta(hours=25)],
    ]
    files = GMNS | {"demand.csv": None}
    assert flows(read(files | {"demand.xlsx": workbook(a=rows)})) == [("10", "30", 25_200, 90_000, 1.125)]
    for cell, cause in (("many", "not a finite number"), ("=1+1", "no stored result")):
        (error,) = errors_of(
            read, files | {"demand.xlsx": workbook(a=[*rows, [10, 40, cell, "7:00", "8:00"]])}
        )
        assert error.line == 5 and cause in error.message


def test_damaged_packs(read, tmp_path):
    def faults(name, content):
        return errors_of(lambda: find_scenario(write(tmp_path, {name: content}) / name).read())

    assert (
        "unpacked"
        in errors_of(read, GMNS | {"link.csv": None, "link.csv.gz": gzip.compress(b"a,b")[:-5]})[0].message
    )
    assert "zip" in faults("a.zip", zipped(GMNS)[:-40])[0].message
    assert "workbook" in faults("a.xlsx", zipped(GMNS))[0].message
    assert "no network" in faults("b.zip", zipped({"a.csv": "a"}))[0].message
    (error,) = faults("c.zip", zipped(edited(GMNS, "link.csv", "47.5", "fast")))
    assert error.file == str(tmp_path / "c.zip" / "link.csv") and error.line == 3


def test_a_workbook_without_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert "openpyxl>=" in errors_of(read, GMNS | {"link.csv": None, "link.xlsx": b""})[0].remedy
