"""Turn a demand matrix, with origins down and destinations across, into a long table."""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dta.formats.common.assemble import MOST_ROWS, MOST_TRIPS_IN_A_ROW
from dta.formats.common.uses import Uses
from dta.formats.tables.delimited import candidate_headers, plain_column, read_body, squeeze
from dta.formats.tables.reading import Reading, some
from dta.formats.tables.table import TOTALS, Table, positions
from dta.support.errors import InputError, refuse, require, suggest

_TOTALS = (*map(squeeze, TOTALS), "all")
_SKIMS = (
    r"skim|time|dist(?!ri)|cost|imped|length|fare|logsum|speed|ivt|(^|[\W_])(tt|los|toll|km|miles)($|[\W_])"
)
_MOST_ZONES = 30_000
_BLOCK_CELLS = 4_000_000


def _is_number(word: str) -> bool:
    return word.replace(".", "", 1).isdigit()


def from_text(reading: Reading, path: Path, text: str) -> Table | None:
    """Read a CSV matrix, or return None if the text is not one."""
    for header in candidate_headers(text):
        corner, *zones = header.cells
        zones = [zone for zone in zones if zone]
        if _is_number(corner):
            return None
        below = text[header.end : header.end + 1_000_000].split("\n")
        labels = {row.partition(header.delimiter)[0].strip(' "') for row in below}
        if len(zones) > 1 and (
            all(map(_is_number, zones)) or 2 * len(labels & {*zones}) >= min(len(zones), 4)
        ):
            places = {"origin": 0} | {str(i): i for i, cell in enumerate(header.cells) if i and cell}
            return _unfold(read_body(reading, path, text, header, places))
    return None


def from_parquet(reading: Reading, path: Path, source: pa.Table) -> Table | None:
    """Read a parquet matrix, whose first column or pandas index holds the origins; None if it is not one."""
    names = source.column_names
    index = [name for name in (source.schema.pandas_metadata or {}).get("index_columns", []) if name in names]
    if len(names) < 2 or (not index and _is_number(names[0])):
        return None
    first = names.index(index[0]) if index else 0
    origins = plain_column(source, first, path)
    zones = {str(i): name for i, name in enumerate(names) if i != first}
    if not all(map(_is_number, zones.values())) and not {*zones.values()} & {*origins.to_pylist()}:
        return None
    columns = {"origin": origins} | {key: plain_column(source, int(key), path) for key in zones}
    return _unfold(Table(reading, str(path), columns, np.arange(len(source)) + 1, zones))


def _unfold(square: Table) -> Table:
    keys = [key for key in square.columns if key != "origin" and squeeze(square.headers[key]) not in _TOTALS]
    total = np.array([squeeze(label) in _TOTALS for label in square.text("origin")], bool)
    if total.any() or len(keys) < len(square.columns) - 1:
        remedy = "If they are zones, give the demand as a long table."
        square.reading.assume("the matrix's totals are left out", remedy, square.file)
    square = square.take(~total)
    if not keys:
        raise refuse("the matrix has no zones", "List the destinations in its header.", file=square.file)
    trips = np.column_stack([square.numbers(key, high=MOST_TRIPS_IN_A_ROW) for key in keys])
    rows, columns = np.nonzero(trips > 0)
    zones = [square.headers[key] for key in keys]
    table = _long(square.reading, square.file, list(square.text("origin")), zones, rows, columns)
    table.columns["volume"] = pa.array(trips[rows, columns])
    table.lines = square.lines[rows]
    return table


def _long(
    reading: Reading,
    file: str,
    down: Sequence[str],
    across: Sequence[str],
    rows: np.ndarray,
    columns: np.ndarray,
) -> Table:
    ends = {"origin": pa.array(down, pa.string()).take(rows)}
    ends["destination"] = pa.array(across, pa.string()).take(columns)
    return Table(reading, file, ends, rows + 1)


@contextlib.contextmanager
def _opened(reading: Reading, path: Path) -> Iterator[Any]:
    h5py = require("h5py", "omx")
    try:
        with h5py.File(io.BytesIO(reading.data(path)), "r") as store:
            yield store
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        remedy = "Write it again, with zlib or no compression."
        raise refuse(f"this is not a sound OMX file ({error})", remedy, file=path) from error


def _is_skim(name: str) -> bool:
    return bool(re.search(_SKIMS, name.lower())) and not re.search("demand|trips", name.lower())


def holds_skims(reading: Reading, path: Path, *, by_name: bool) -> bool:
    """Whether the name of an OMX file, or those of all its matrices, speak of times, distances or costs."""
    if reading.options.demand_matrix:
        return False
    if by_name and _is_skim(path.stem):
        return True
    with _opened(reading, path) as store:
        names = list(store.get("data", ()))
    return bool(names) and all(map(_is_skim, names))


def read_omx(reading: Reading, path: Path, known_ids: Sequence[np.ndarray]) -> Table:
    """Read one matrix of an OMX file. Its rows count as lines."""
    with _opened(reading, path) as store:
        square = _choose_matrix(reading, path, store)
        zones = _omx_zones(reading, path, store, square.shape[0], known_ids)
        rows, columns, trips = _cells_in_use(square, path)
        no_value = _no_value(square.attrs.get("NA", store.attrs.get("NA")), square.dtype)
    trips[trips == no_value] = np.nan
    table = _long(reading, str(path), zones, zones, rows, columns)
    table.columns["volume"] = pa.array(trips)
    return table


def _choose_matrix(reading: Reading, path: Path, store: Any) -> Any:
    names = list(store.get("data", ()))
    chosen = reading.options.demand_matrix
    if not names:
        raise refuse("the file holds no matrix", "OMX keeps its matrices under /data.", file=path)
    if chosen and chosen not in names:
        raise refuse(
            f"there is no matrix {chosen!r}", suggest(chosen, names), file=path, field="demand_matrix"
        )
    if not chosen and len(names) > 1:
        raise refuse(
            "the file holds several matrices", f"Set demand_matrix to one of: {', '.join(names)}.", file=path
        )
    if not chosen and Uses(reading).family(names[0].lower()) not in (None, "car", "hov", "taxi"):
        message = f"the only matrix is {names[0]!r}, which does not sound like cars"
        raise refuse(message, "To load it as cars, set demand_matrix to it.", file=path)
    square = store["data"][chosen or names[0]]
    if square.ndim != 2 or not 0 < square.shape[0] == square.shape[1] <= _MOST_ZONES:
        remedy = f"Give a square matrix of at most {_MOST_ZONES:,} zones."
        raise refuse(f"the matrix has the shape {square.shape}", remedy, file=path)
    return square


def _no_value(mark: Any, kind: np.dtype) -> float:
    """Return the number that stands for a blank, as the matrix stores it."""
    try:
        value = float(np.ravel(mark)[0])
    except (ValueError, TypeError, IndexError):
        return np.nan
    return float(kind.type(value)) if kind.kind == "f" else value


def _omx_zones(
    reading: Reading, path: Path, store: Any, count: int, known_ids: Sequence[np.ndarray]
) -> list[str]:
    """Take the lookup that names most of the network's zones."""
    lookups = {
        name: [label.decode() if isinstance(label, bytes) else str(label) for label in labels[:].tolist()]
        for name, labels in store.get("lookup", {}).items()
        if labels.shape == (count,)
    }
    if chosen := reading.options.demand_lookup:
        if chosen not in lookups:
            remedy = suggest(chosen, lookups) if lookups else "Unset it: the file has none."
            raise refuse(f"there is no lookup {chosen!r}", remedy, file=path, field="demand_lookup")
        return lookups[chosen]
    if not lookups:
        reading.assume(
            f"the matrix has no zone lookup, so its zones are 1 to {count}", "Add one if not.", path
        )
        return [str(zone) for zone in range(1, count + 1)]

    def fit(name: str) -> tuple[list[int], int, bool]:
        matched = [len({*positions(lookups[name], ids).tolist()} - {-1}) for ids in known_ids]
        return matched, len({*lookups[name]}), bool(re.search("zone|taz|main|no", name.lower()))

    best = max(lookups, key=fit)
    if len(lookups) > 1:
        message = f"zone ids come from the lookup {best!r}, which fits the network best"
        reading.assume(message, f"Set demand_lookup for {some([n for n in lookups if n != best])}.", path)
    if len({*lookups[best]}) < count:
        reading.warn(
            f"the lookup {best!r} repeats ids, whose trips are added up", "Check demand_lookup.", path
        )
    return lookups[best]


def _cells_in_use(square: Any, path: Path) -> list[np.ndarray]:
    """Return row, column and value of each cell that is not 0, without holding the whole matrix."""
    step, parts = max(1, _BLOCK_CELLS // square.shape[1]), []
    for first in range(0, square.shape[0], step):
        block = np.asarray(square[first : first + step], float)
        rows, columns = np.nonzero(block)
        parts.append((rows + first, columns, block[rows, columns]))
        if sum(len(part[0]) for part in parts) > MOST_ROWS:
            raise refuse(f"more than {MOST_ROWS:,} cells hold trips", "Merge zones.", file=path)
    return [np.concatenate(part) for part in zip(*parts, strict=True)]
