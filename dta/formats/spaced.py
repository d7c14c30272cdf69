"""Read tables whose columns go by position and are set apart by white space, as in AVDTA and TNTP."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dta.formats.reading import Reading
from dta.formats.table import Table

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
    rows = pc.utf8_trim(split_lines(text), " \t\xa0")
    used = np.asarray(pc.not_equal(pc.utf8_trim(rows, _FILLER), ""))
    used = used & ~np.asarray(pc.match_substring_regex(rows, "^(#|~|//)"))
    for line in np.flatnonzero(used):
        row = rows[int(line)].as_py()
        if _DATA_ROW.match(row) or sum(bool(re.fullmatch(r"-?[\d.]+", word)) for word in row.split()) > 3:
            break
        used[line] = False
    rows, lines = rows.filter(used), np.flatnonzero(used) + 1
    fields, delimiter = _split(rows, required)
    starts, counts = fields.offsets.to_numpy()[:-1], np.diff(fields.offsets.to_numpy())
    cells = pc.utf8_trim(fields.values, ' "')
    columns = {
        name: cells.take(pa.array(starts + i, mask=counts <= i)).fill_null("") for i, name in enumerate(names)
    }
    commas = delimiter == ";" or ("," in text and delimiter != ",")
    table = Table(reading, str(path), columns, lines, delimiter=delimiter if commas else "")
    table.reject(
        counts < required,
        None,
        lambda row: f"the row has {counts[row]} of {required} fields",
        f"Give {', '.join(names[:required])}.",
    )
    return table.take(counts >= required) if (counts < required).any() else table


def _split(rows: pa.Array, required: int) -> tuple[pa.ListArray, str]:
    """Prefer tabs, or a spreadsheet's delimiter, to spaces: a cell may be empty or hold a space."""
    if len(rows):
        first = rows[0].as_py().rstrip("; \t")
        if first.count("\t") >= required - 1:
            fields = pc.split_pattern(pc.replace_substring_regex(rows, r" *\t[\t ]*", "\t"), "\t")
            if pc.min(pc.list_value_length(fields)).as_py() >= required:
                return fields, "\t"
        for delimiter in "" if re.search(r"[{(]", first) else ";|,":
            unspaced = len(first.replace(delimiter + " ", "").split()) == 1
            if unspaced and first.count(delimiter) >= required - 1:
                return pc.split_pattern(rows, delimiter), delimiter
    return pc.utf8_split_whitespace(rows), " "
