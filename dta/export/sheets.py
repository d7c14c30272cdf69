"""CSV files that a spreadsheet opens as they are meant."""

import codecs
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

MOST_ROWS, MOST_COLUMNS = 1_048_575, 16_383  # that Excel and Calc open, besides the headings

# Text that a spreadsheet would run as a formula gets an apostrophe in front. So does such text that already
# has one, so that taking one off always gives the original.
_FORMULA = r"^('*\s*[=+\-@])"


def write_csv(table: pd.DataFrame, file: Path, exact: bool = False) -> None:
    """Write UTF-8 with the mark that Excel needs, all text in quotes, and no formulas."""
    columns = [_shielded(values, exact) for _, values in table.items()]
    names = [re.sub(_FORMULA, r"'\1", name) if isinstance(name, str) else str(name) for name in table]
    with file.open("wb") as stream:
        stream.write(codecs.BOM_UTF8)
        csv.write_csv(pa.table(columns, names=names), stream)


def _shielded(values: pd.Series, exact: bool) -> pa.Array:
    if pd.api.types.is_float_dtype(values):
        return pa.array(values if exact else values.round(9), from_pandas=True)
    if pd.api.types.is_numeric_dtype(values):
        return pa.array(values)
    return pc.replace_substring_regex(pa.array(values.astype("string")), _FORMULA, r"'\1")
