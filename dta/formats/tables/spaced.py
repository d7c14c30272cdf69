"""Read tables whose columns go by position and are set apart by white space, as in AVDTA and TNTP."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dta.formats.tables.reading import Reading
from dta.formats.tables.table import Table
from dta.support.errors import refuse

_DATA_ROW = re.compile(r"""["']?[+-]?\d[\d.,]*["']?[\s;,|]+["'({]?[+-]?\.?\d""")
_FILLER = ' \t\xa0;,|"'


def split_lines(text: str) -> pa.Array:
    """Return the lines of a text."""
    return pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten().cast(pa.string())


def split_rows(
    reading: Reading, path: Path, text: str, names: Sequence[str], required: int | None = None
) -> Table:
    """Cut `text` into the columns `names`, of which a row must have the first `required`.

    Lines above the first row of numbers are titles and headers. Further columns are ignored.
    """
    required = len(names) if required is None else required
    rows, lines, header = _data_rows(split_lines(text))
    if re.match(r"(?i)\W*(?!id|node|link)\w.*[\s;,]\W?id\W*$", header):
        remedy = f"Put them in the order {', '.join(names)}."
        raise refuse("the id is not the first column, and columns go by position", remedy, file=path, line=1)
    fields, delimiter = _split(rows, header, required)
    starts = fields.offsets.to_numpy()[:-1]
    counts = np.diff(fields.offsets.to_numpy())
    cells = pc.utf8_trim(fields.values, ' "')
    columns = {
        name: cells.take(pa.array(starts + i, mask=counts <= i)).fill_null("") for i, name in enumerate(names)
    }
    commas = delimiter == ";" or ("," in text and delimiter != ",")
    table = Table(reading, str(path), columns, lines, delimiter=delimiter if commas else "")
    table = table.without_totals(cells[int(starts[-1])].as_py() if len(table) else "")
    counts = counts[: len(table)]
    table.reject(
        counts < required,
        None,
        lambda row: f"the row has {counts[row]} of {required} fields",
        f"Give {', '.join(names[:required])}.",
    )
    if len(counts) and required > 1:
        message = "the row has fewer fields than most, so its values may be in the wrong columns"
        table.note(
            (counts >= required) & (counts < np.median(counts)), None, message, "Check it for a blank."
        )
    return table.take(counts >= required) if (counts < required).any() else table


def _data_rows(rows: pa.Array) -> tuple[pa.Array, np.ndarray, str]:
    """Return the rows of data, their lines, and the last line of text above them."""
    used = np.asarray(pc.not_equal(pc.utf8_trim(rows, _FILLER), ""))
    used = used & ~np.asarray(pc.match_substring_regex(rows, r"^\s*(#|~|//)"))
    header = ""
    for line in np.flatnonzero(used):
        row = rows[int(line)].as_py()
        if _DATA_ROW.match(row.strip()) or sum(bool(re.fullmatch(r"-?[\d.]+", w)) for w in row.split()) > 3:
            break
        header, used[line] = row, False
    return rows.filter(pa.array(used)), np.flatnonzero(used) + 1, header


def _split(rows: pa.Array, header: str, required: int) -> tuple[pa.ListArray, str]:
    """Prefer tabs, or a spreadsheet's delimiter, to spaces: a cell may be empty or hold a space."""
    tabs = header.count("\t")
    like_header = (
        tabs >= max(required - 1, 1) and pc.all(pc.equal(pc.count_substring(rows, "\t"), tabs)).as_py()
    )
    if like_header and not pc.all(pc.match_substring_regex(rows, r"^ *\t")).as_py():
        return pc.split_pattern(rows, "\t"), "\t"
    rows = pc.utf8_trim(rows, " \t\xa0")
    first = rows[0].as_py().rstrip("; \t") if len(rows) else ""
    if first and first.count("\t") >= required - 1:
        fields = pc.split_pattern(pc.replace_substring_regex(rows, r" *\t[\t ]*", "\t"), "\t")
        if pc.min(pc.list_value_length(fields)).as_py() >= max(required, 2):
            return fields, "\t"
    for delimiter in "" if re.search(r"[{(]", first) else ";|,":
        unspaced = len(first.replace(delimiter + " ", "").split()) == 1
        if unspaced and first.count(delimiter) >= required - 1:
            return pc.split_pattern(rows, delimiter), delimiter
    return pc.utf8_split_whitespace(rows), " "
