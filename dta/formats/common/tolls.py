"""Read a column of tolls."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dta.formats.tables.table import Table

SPELLING = "tolls?(in)?(cents?|usd|eur|euros?|dollars?)? vdftoll1?"


def read_tolls(table: Table) -> np.ndarray:
    """Return each row's toll in money, with NaN for blank."""
    if "toll" not in table:
        return np.full(len(table), np.nan)
    unpriced, free = table.among("toll", ["yes", "true"]), table.among("toll", ["no", "false"])
    table.note(unpriced, "toll", "the toll has no amount, so none is paid", "Give the amount.")
    cells = [re.sub("[$€£¥]", "", cell) for cell in np.where(unpriced | free, "0", table.text("toll"))]
    plain = replace(table, columns=table.columns | {"toll": pa.array(cells, pa.string())})
    tolls = plain.numbers("toll", low=-1e12)
    table.note(tolls < 0, "toll", "a negative toll is read as none", "Raise the other tolls instead.")
    unit = table.reading.options.toll_unit or table.headers.get("toll", "").lower()
    return np.maximum(tolls, 0) / (100 if "cent" in unit else 1)
