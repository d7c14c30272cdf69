"""Files as people save them give the clean file's result, or a message that names the cause."""

import pytest

from tests.formats.samples import AVDTA, GMNS, TNTP, assert_same, edited, errors_of, noted


def european(text):
    return text.replace(",", ";").replace(".", ",")


def each_row(text, change):
    return "".join(change(row) + "\n" for row in text.splitlines())


def in_header(text, change):
    header, _, body = text.partition("\n")
    return f"{change(header)}\n{body}"


ANY_FORMAT = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n  \n"),
    "title": lambda text: "Export of 3 May, final\n\n" + text,
    "fence": lambda text: f"```text\n{text}```\n",
    "no last line end": str.rstrip,
    "capital header": lambda text: in_header(text, str.upper),
}
CSV = {
    "semicolons and decimal commas": european,
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "quotes": lambda text: each_row(text, lambda row: '"' + row.replace(",", '", "') + '"'),
    "header in words": lambda text: in_header(text, lambda header: header.replace("_", " ").title()),
    "sep line": lambda text: "sep=;\n" + european(text),
    "trailing commas": lambda text: each_row(text, lambda row: row + ","),
    "rows of commas": lambda text: text + ",,\n,,,,,,,,,,,,\n",
    "reversed columns": lambda text: each_row(text, lambda row: ",".join(row.split(",")[::-1])),
    "comment": lambda text: in_header(text, lambda header: header + "\n# checked"),
    "repeated header": lambda text: text + text.partition("\n")[0],
    "totals": lambda text: text + "Total,,9\n",
}


@pytest.mark.parametrize("files", [GMNS, AVDTA, TNTP], ids=["gmns", "avdta", "tntp"])
@pytest.mark.parametrize("how", ANY_FORMAT)
def test_any_format_however_saved(read, files, how):
    assert_same(read({name: ANY_FORMAT[how](text) for name, text in files.items()}), read(files))


@pytest.mark.parametrize("how", CSV)
def test_csv_however_saved(read, how):
    assert_same(read({name: CSV[how](text) for name, text in GMNS.items()}), read(GMNS))


@pytest.mark.parametrize("files", [GMNS, AVDTA, TNTP], ids=["gmns", "avdta", "tntp"])
def test_file_names_in_capitals(read, files):
    assert_same(read({name.upper(): text for name, text in files.items()}), read(files))


def test_a_guessed_code_page_is_said_and_can_be_set(read):
    files = GMNS | {"link.csv": GMNS["link.csv"].replace("Große Straße", "Łódź").encode("cp1250")}
    assert noted(read(files), "encoding", "assumption")
    assert read(files, encoding="cp1250").network.links.name[0] == "Łódź"


def demand(*volumes, delimiter=";"):
    rows = [("o_zone_id", "d_zone_id", "volume"), *(("10", "30", volume) for volume in volumes)]
    return GMNS | {"demand.csv": "\n".join(delimiter.join(row) for row in rows)}


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1.234,5", "1.250"], ";", [1234.5, 1250]),
        (["1,250", "0,5"], ";", [1.25, 0.5]),
        (["1.250", "0.5"], ";", [1.25, 0.5]),
        (['"1,250"', "1.250"], ",", [1250, 1.25]),
        (['"1,250"', '"2,5"'], ",", [1.25, 2.5]),
        (["1\xa0234,5", "1'000", "1e3", "\uff11\uff12"], ";", [1234.5, 1000, 1000, 12]),
    ],
)
def test_decimal_marks_and_thousands(read, cells, delimiter, values):
    assert list(read(demand(*cells, delimiter=delimiter)).demand.trips) == values


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.250", 1.25, 1250), ("1,250", 1250, 1.25)])
def test_an_ambiguous_number_names_the_setting(read, cell, point, comma):
    (error,) = errors_of(read, demand("7", cell))
    assert (error.line, error.field) == (3, "volume") and "decimal_mark" in error.remedy
    assert read(demand(cell), decimal_mark=".").demand.trips[0] == point
    assert read(demand(cell), decimal_mark="comma").demand.trips[0] == comma


@pytest.mark.parametrize("cell", ["inf", "-inf", "-1", "1e999", "1e13", "12 veh", "#REF!"])
def test_impossible_numbers_are_refused_once(read, cell):
    (error,) = errors_of(read, demand("7", cell))
    assert (error.line, error.field) == (3, "volume") and cell in error.message


def test_lines_count_titles_empty_rows_and_quoted_line_breaks(read):
    links = "Title\n\n" + GMNS["link.csv"].replace("Große Straße", '"two\nlines"').replace("\nc,", "\n\nc,")
    (error,) = errors_of(read, GMNS | {"link.csv": links.replace("749.5", "-3")})
    assert (error.line, error.field) == (8, "length")


def test_a_bare_decimal_comma_cannot_shift_the_columns(read):
    links = each_row(GMNS["link.csv"], lambda row: row + ",").replace("lanes,", "lanes,notes")
    (error,) = errors_of(read, GMNS | {"link.csv": links.replace("47.5", "47,5")})
    assert error.line == 3 and "11 fields" in error.message


def test_a_blank_between_tabs_cannot_shift_the_columns(read):
    nodes = read(edited(AVDTA, "network/nodes.txt", "\t-90.47\t", "\t\t")).network.nodes
    assert nodes.x.isna().tolist() == [False, False, False, True, False]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (b"PK\x03\x04rest", "Excel"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (GMNS["link.csv"] + "\0\0", "NUL"),
        (GMNS["link.csv"].replace("b,,", 'b,"open,'), "quoted value"),
        (GMNS["link.csv"].replace("to_node_id", "to_nod_id"), "'to_nod_id' is meant"),
        (GMNS["link.csv"].replace("name", "Length"), "twice"),
        (GMNS["link.csv"].replace("lanes\n", "lanes\n,,,,,m,km/h,veh/h,-\n"), "row of units"),
        (GMNS["link.csv"].partition("\n")[2], "link.csv, line 1"),
    ],
)
def test_an_unreadable_file_names_the_cause(read, content, cause):
    assert cause in str(errors_of(read, GMNS | {"link.csv": content})[0])


def test_a_mistyped_optional_column_is_pointed_out(read):
    assert noted(read(edited(GMNS, "link.csv", "capacity", "capacty")), "'capacty' is meant", "warning")


def test_many_faults_of_one_kind_are_counted(read):
    errors = errors_of(read, demand(*["-1"] * 1000))
    assert len(errors) == 26 and "975 more rows" in errors[-1].message
