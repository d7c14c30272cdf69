"""Read TNTP's trip table: `Origin 1`, then entries such as `2 : 100.0;`."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dta.formats.common.assemble import MOST_TRIPS_IN_A_ROW, default_period
from dta.formats.demand.files import Demand
from dta.formats.tables.reading import Reading
from dta.formats.tables.spaced import split_lines
from dta.formats.tables.table import Table


def metadata_number(reading: Reading, path: Path, text: str, tag: str) -> float | None:
    """Return the number after a tag such as `<NUMBER OF ZONES>`."""
    found = re.search(rf"<\s*{tag}\s*>([^\n~]*)", text[:100_000], re.IGNORECASE)
    if not found:
        return None
    line = np.array([text.count("\n", 0, found.start()) + 1])
    value = Table(reading, str(path), {tag: pa.array([found[1].strip(" \t;,")])}, line).numbers(tag)[0]
    return None if np.isnan(value) else float(value)


def read_trips(reading: Reading, path: Path) -> Demand:
    """Read the entries, and check their sum against the total that the file states."""
    text = reading.text(path)
    rows = pc.replace_substring_regex(split_lines(text), r"[~<#].*", "")
    rows = pc.replace_substring_regex(rows, r"(?i)origin[\s:]*([^\s;]*)", r";@\1;")
    rows = (
        pc.replace_substring_regex(rows, r"(:\s*[^\s;:]+)\s+([^\s;:]+\s*:)", r"\1;\2")
        if ";" not in text
        else rows
    )
    pieces = pc.split_pattern(rows, ";")
    entries = pc.utf8_trim_whitespace(pieces.flatten())
    lines = pc.list_parent_indices(pieces).to_numpy() + 1
    is_origin = np.asarray(pc.starts_with(entries, "@"))
    block = np.cumsum(is_origin) - 1
    used = ~is_origin & np.asarray(pc.not_equal(entries, ""))
    parts = pc.extract_regex(entries, r"^(?P<zone>[^\s:]+)\s*:\s*(?P<trips>[^\s:]+)$")
    sound = np.asarray(parts.is_valid())
    everything = Table(reading, str(path), {"entry": entries}, lines)
    remedy = 'Write "Origin 1", then entries such as "2 : 100.0;".'
    everything.reject(used & ~sound & (block >= 0), "entry", "{} is not a destination and its trips", remedy)
    everything.reject(used & sound & (block < 0), "entry", "{} comes before any origin", remedy)
    if not is_origin.any() and used.any():
        everything.reject(np.arange(len(used)) == used.argmax(), "entry", "the file names no origin", remedy)

    used &= sound & (block >= 0)
    origins = pc.utf8_slice_codeunits(entries.filter(pa.array(is_origin)), 1)
    parts = parts.filter(pa.array(used))
    columns = {"origin": origins.take(block[used]), "destination": parts.field("zone")}
    table = Table(reading, str(path), columns | {"trips": parts.field("trips")}, lines[used])
    table.delimiter = " " if "," in text else ""
    trips = table.numbers("trips", required=True, high=MOST_TRIPS_IN_A_ROW)
    total = metadata_number(reading, path, text, "TOTAL OD FLOW")
    if total is not None and abs(trips.sum() - total) > max(1.0, 1e-4 * total):
        message = f"the metadata counts {total:,.1f} trips but the entries add up to {trips.sum():,.1f}"
        reading.warn(message, "Check that the file is whole.", path)
    return Demand(table.take(trips > 0), trips[trips > 0], *default_period(reading, path))
