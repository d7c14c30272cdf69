"""Read tables whose columns go by name: CSV in any dialect, and parquet."""

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dta.formats.tables.numerals import SPACES
from dta.formats.tables.reading import Reading, some, suffix
from dta.formats.tables.table import Table
from dta.support.errors import Diagnostic, InputError, refuse

# Our name for each column, and a pattern for its spellings once they have been through `squeeze`.
Spellings = Mapping[str, str]

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_UNIT = (
    r"[(\[]?(-|%|°|[mshk]|km|mi|ft|min|sec|deg\w*|[km]ph|vph\w*|veh\w*|\w+/[a-z/]+|met\w+|miles|feet)[)\]]?"
)
_UNITS_ROW = re.compile(rf"-?(\|({_UNIT})?)+", re.IGNORECASE)
_LOOKALIKES = re.compile(
    r".*(ab|ba|todid)|direction|geometry(id)?|[xyz]coord|start(ib|ob)lane"
)  # of other columns
_QUOTED_COMMA = re.compile(r'"[+-]?[\d.]+,\d+"')


def squeeze(header: str) -> str:
    """Reduce `From Node ID` and `from_node_id` to `fromnodeid`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", header).casefold())


def plain_spellings(*names: str) -> dict[str, str]:
    """Give columns that have no other spelling than their name."""
    return {name: squeeze(name) for name in names}


@dataclass(frozen=True)
class Header:
    """The header row of a text table."""

    cells: list[str]
    delimiter: str
    line: int
    end: int  # where the next line starts in the text


def candidate_headers(text: str) -> Iterator[Header]:
    """Yield each of the first lines, cut at each delimiter that it holds."""
    start = line = seen = 0
    while start < len(text) and seen < _TITLE_LINES:
        end = text.find("\n", start) + 1 or len(text)
        row, line = text[start:end].rstrip("\n"), line + 1
        seen += bool(row.strip(_DELIMITERS + SPACES))
        for delimiter in sorted(_DELIMITERS, key=row.count, reverse=True):
            if delimiter in row and len(row) < csv.field_size_limit():
                cells = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True))
                yield Header([cell.strip(SPACES) for cell in cells], delimiter, line, end)
        start = end


def match_columns(cells: Sequence[str], spellings: Spellings) -> dict[str, list[int]]:
    """Find the positions of each of our columns, the preferred spelling first."""
    squeezed = [squeeze(cell) for cell in cells]
    found = {
        name: [
            place
            for form in forms.split()
            for place, cell in enumerate(squeezed)
            if (cell == form if form.isalnum() else re.fullmatch(form, cell))  # compiling patterns is slow
        ]
        for name, forms in spellings.items()
    }
    return {name: list(dict.fromkeys(places)) for name, places in found.items() if places}


def find_header(text: str, spellings: Spellings, required: Sequence[str]) -> Header | None:
    """Return the first line with all required columns, else the one that comes nearest."""
    best, best_score = None, (0, 0)
    for header in candidate_headers(text):
        found = match_columns(header.cells, spellings)
        score = (sum(name in found for name in required), len(found))
        if required and score[0] == len(required):
            return header
        if score > best_score:
            best, best_score = header, score
    return best


def read_table(reading: Reading, path: Path, spellings: Spellings, required: Sequence[str]) -> Table:
    """Read the columns that `spellings` names from a CSV or parquet file."""
    if suffix(path) == ".parquet":
        return named_columns(reading, path, read_parquet(reading, path), spellings, required)
    return parse_table(reading, path, reading.text(path), spellings, required)


def read_optional(reading: Reading, names: str, spellings: Spellings, required: Sequence[str]) -> Table:
    """Read the first of the files `names` that is there. None, or a faulty one, gives a table of no rows."""
    if path := reading.find(*names.split()):
        with reading.collecting():
            return read_table(reading, path, spellings, required)
    return Table(reading, str(reading.folder / names.split()[0]), {}, np.zeros(0, np.int64))


def parse_table(
    reading: Reading, path: Path, text: str, spellings: Spellings, required: Sequence[str]
) -> Table:
    """Like `read_table`, for text that has been read already."""
    header = find_header(text, spellings, required)
    if header is None:
        first = text.lstrip().partition("\n")[0]
        if not required and match_columns([first], spellings):  # a table of one column
            header = Header([first.strip()], ",", 1, text.index(first) + len(first) + 1)
        else:
            message = (
                f"there is no header row; the file starts with {first[:60]!r}" if first else "it is empty"
            )
            remedy = f"Start it with a header such as {','.join(required or list(spellings)[:3])}."
            raise refuse(message, remedy, file=path, line=1)
    places = _choose(reading, path, header.cells, header.line, spellings, required)
    return read_body(reading, path, text, header, places)


def _choose(
    reading: Reading,
    path: Path,
    cells: list[str],
    line: int | None,
    spellings: Spellings,
    required: Sequence[str],
) -> dict[str, int]:
    """Give each of our columns its position. A near miss is reported, lest a default take its place."""
    found = match_columns(cells, spellings)
    taken = {place for places in found.values() for place in places}
    spare = {squeeze(cell): cell for i, cell in enumerate(cells) if i not in taken}
    strange = [word for word in spare if not _LOOKALIKES.fullmatch(word)]
    errors = []
    for name in spellings:
        places = found.get(name, [])
        if sum(squeeze(cells[i]) == squeeze(cells[places[0]]) for i in places) > 1:
            errors.append(
                Diagnostic("the column is there twice", str(path), line, name, "Remove one of them.")
            )
        if places:
            continue
        close = difflib.get_close_matches(
            squeeze(name), spare if name in required else strange, 1, 0.7 if name in required else 0.85
        )
        remedy = f"If {spare[close[0]]!r} is meant, rename it." if close else None
        if name in required:
            remedy = remedy or f"Add it; the header has {some(cells, 12)}."
            errors.append(Diagnostic("the column is missing", str(path), line, name, remedy))
        elif close:
            reading.problems.append(
                Diagnostic("there is no such column", str(path), line, name, remedy, "warning")
            )
    if errors:
        raise InputError(*errors)
    return {name: places[0] for name, places in found.items()}


def read_body(reading: Reading, path: Path, text: str, header: Header, places: dict[str, int]) -> Table:
    """Read the rows below `header`, leaving out empty rows, comments and repeats of the header."""
    body = text[header.end :].rstrip("\n")
    cells, lines, widths = _split_regular(body, header) or _split_ragged(body, header, path)
    headers = {name: header.cells[place] or name for name, place in places.items()}
    commas = header.delimiter != "," or ('"' in body and _QUOTED_COMMA.search(body))
    columns = {name: cells[place] for name, place in places.items()}
    table = Table(reading, str(path), columns, lines, headers, header.delimiter if commas else "")
    table.others = {
        f"*{title}": cells[k] for k, title in enumerate(header.cells) if title and k not in places.values()
    }
    used = _rows_with_data(cells, widths, header)
    used &= ~_misshapen(table, header, cells, widths, used)
    short = used & (widths <= max(places.values(), default=0))
    table.note(
        short, None, "the row ends early; its last fields are read as blank", "Check that it is whole."
    )
    last = cells[0][int(np.flatnonzero(used)[-1])].as_py() if used.any() else ""
    return _recorded((table if used.all() else table.take(used)).without_totals(last))


def _recorded(table: Table) -> Table:
    if table.others:
        table.reading.tables.append(table)
    return table


def _misshapen(
    table: Table, header: Header, cells: list[pa.Array], widths: np.ndarray, used: np.ndarray
) -> np.ndarray:
    """Report a row of units, and rows with too many fields, which a bare decimal comma may have shifted."""
    width, rows = len(header.cells), np.flatnonzero(used)
    long = used & (widths > width)
    if long.any():
        blank_end = long & np.asarray(pc.equal(cells[-1], ""))
        if header.delimiter != ",":
            long &= ~blank_end
        elif blank_end[rows].all() and np.ptp(widths[rows]) == 0:
            message = "each row has more fields than the header; the extra ones are blank and are ignored"
            table.note(long, None, message, "Check that no number has a decimal comma.")
            long &= ~blank_end
    table.reject(
        long,
        None,
        lambda row: f"the row has {widths[row]} fields but the header has {width}",
        f"Put quotes around a value that holds {header.delimiter!r}.",
    )
    if len(rows) > 1 and _UNITS_ROW.fullmatch(
        "|".join(column[int(rows[0])].as_py().strip() for column in cells)
    ):
        units = np.arange(len(used)) == rows[0]
        remedy = "Remove it. A unit can stand in the header, as in length_km."
        table.reject(units, None, "this is a row of units, not of data", remedy)
        return long | units
    return long


_Split = tuple[list[pa.Array], np.ndarray, np.ndarray]  # columns; the line and the field count of each row


def _split_regular(body: str, header: Header) -> _Split | None:
    """Use Arrow's fast reader where each line is one row of the full width."""
    if f'{header.delimiter} "' in body or body.count('"') % 2:
        return None
    names = [str(i) for i in range(len(header.cells))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(delimiter=header.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        columns = [column.combine_chunks() for column in table.columns]
    except pa.ArrowException:
        return None
    if len(table) != body.count("\n") + 1:
        return None
    return columns, np.arange(len(table)) + header.line + 1, np.full(len(table), len(names))


def _split_ragged(body: str, header: Header, path: Path) -> _Split:
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 30))
    width, line = len(header.cells), header.line + 1
    columns: list[list[str]] = [[] for _ in range(width + 1)]  # the last takes any surplus
    lines, widths = [], []
    body = re.sub(rf'" +(?={re.escape(header.delimiter)}|$)', '"', body, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(body), delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            lines.append(line)
            widths.append(len(row))
            fields = [*row[:width], *[""] * (width - len(row)), "".join(row[width:]).strip()]
            for column, cell in zip(columns, fields, strict=True):
                column.append(cell)
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        remedy = 'Close the quote, and write a quote inside a value as "".'
        raise refuse("a quoted value does not end where it should", remedy, file=path, line=line) from error
    return [pa.array(c, pa.string()) for c in columns], np.array(lines, np.int64), np.array(widths, np.int64)


def _rows_with_data(cells: list[pa.Array], widths: np.ndarray, header: Header) -> np.ndarray:
    first = pc.utf8_trim(cells[0], SPACES)
    remark = np.asarray(pc.starts_with(first, "#"))
    suspect = np.flatnonzero(remark | np.asarray(pc.is_in(first, pa.array(["", header.cells[0]]))))
    used = np.ones(len(first), bool)
    if len(suspect):
        empty = np.ones(len(suspect), bool)
        repeat = np.full(len(suspect), len(header.cells) > 1)
        for column, title in zip(cells[1:], [*header.cells[1:], ""], strict=False):
            trimmed = pc.utf8_trim(column.take(suspect), SPACES)
            empty &= np.asarray(pc.equal(trimmed, ""))
            repeat &= np.asarray(pc.equal(trimmed, title))
        blank = empty & np.asarray(pc.equal(first.take(suspect), ""))
        used[suspect] = ~(
            blank | repeat | (remark[suspect] & (empty | (widths[suspect] != len(header.cells))))
        )
    return used


def read_parquet(reading: Reading, path: Path) -> pa.Table:
    """Read a whole parquet file."""
    from pyarrow import parquet

    try:
        return parquet.ParquetFile(pa.BufferReader(reading.data(path))).read()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise refuse(f"this is not a sound parquet file ({error})", "Write it again.", file=path) from error


def plain_column(source: pa.Table, place: int, path: Path) -> pa.Array:
    """Return a parquet column as numbers or as text."""
    cells = source.column(place).combine_chunks()
    if pa.types.is_integer(cells.type) or cells.type in (pa.float32(), pa.float64()):
        return cells
    try:
        if pa.types.is_duration(cells.type):
            return pc.divide(
                cells.cast(pa.duration("ns")).cast(pa.int64()).cast(pa.float64(), safe=False), 1e9
            )
        cells = cells.cast(pa.string()).fill_null("")
        cells.validate(full=True)
    except pa.ArrowException as error:
        message = f"a column of type {cells.type} cannot be read"
        raise refuse(
            message, "Store text or numbers.", file=path, field=source.column_names[place]
        ) from error
    return cells


def named_columns(
    reading: Reading, path: Path, source: pa.Table, spellings: Spellings, required: Sequence[str]
) -> Table:
    """Pick our columns from a parquet table. Its rows count as lines."""
    places = _choose(reading, path, source.column_names, None, spellings, required)
    columns = {name: plain_column(source, place, path) for name, place in places.items()}
    fields = {name: source.schema.field(place) for name, place in places.items()}
    headers = {name: f.name + (" (s)" if pa.types.is_duration(f.type) else "") for name, f in fields.items()}
    table = Table(reading, str(path), columns, np.arange(len(source)) + 1, headers)
    for place, title in enumerate(source.column_names):
        if place not in places.values() and not title.startswith("__index_level"):
            try:
                table.others[f"*{title}"] = plain_column(source, place, path)
            except InputError:
                table.others[f"*{title}"] = pa.repeat("?", len(source))
    return _recorded(table)
