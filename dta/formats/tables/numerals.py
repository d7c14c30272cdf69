"""Read a column of numbers with a decimal point or a decimal comma, with or without grouped thousands."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

SPACES = " \t\n\x0b\x0c\xa0\u2007\u2009\u200b\u202f\u3000"

_BLANKS = ["", "null", "none", "nan", "na", "n/a", "#n/a", "<na>", "\\n"]
_PLAIN = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_SPACED = "^[+-]?[1-9]\\d{0,2}([ '\u2019]\\d{3})+([.,]\\d+)?$"
_POINT = r"^[+-]?(\d*\.\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?)$"
_COMMA = r"^[+-]?(\d*,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d+)?)$"


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def decimal_marks(cells: pa.Array) -> set[str]:
    """Return the decimal marks that the column's numbers show beyond doubt."""
    if not pa.types.is_string(cells.type):
        return set()
    cells = pc.utf8_trim(cells, SPACES)
    clear = ~_matches(cells, _EITHER)
    return {
        mark for mark, form in (("point", _POINT), ("comma", _COMMA)) if (_matches(cells, form) & clear).any()
    }


def parse(
    cells: pa.Array, decimal_mark: str | Callable[[], str | None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the values (NaN if unreadable), the mask of blank cells and that of ambiguous ones.

    `decimal_mark` matters, and is called, only for numbers such as 1,250 and 1.250. The answer "point only"
    settles the second and leaves the first open.
    """
    nowhere = np.zeros(len(cells), bool)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        return values, np.isnan(values), nowhere
    cells = cells.cast(pa.string()).fill_null("")
    ask = decimal_mark if callable(decimal_mark) else lambda: decimal_mark
    try:
        values = cells.cast(pa.float64()).to_numpy()
        if decimal_mark == "point" or not _matches(cells, _EITHER).any() or ask() in ("point", "point only"):
            return values, np.isnan(values), nowhere
    except pa.ArrowInvalid:
        pass
    coded = pc.dictionary_encode(cells)
    codes = coded.indices.to_numpy()
    values, blank, unclear = _parse_spelled(coded.dictionary, ask)
    return values[codes], blank[codes], unclear[codes]


def _parse_spelled(
    cells: pa.Array, decimal_mark: Callable[[], str | None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    cells = pc.replace_substring(pc.utf8_trim(pc.utf8_normalize(cells, "NFKC"), SPACES), "\u2212", "-")
    cells = pc.replace_substring_regex(cells, """^(?:'(.+)|="(.*)")$""", r"\1\2")
    blank = np.asarray(pc.is_in(pc.utf8_lower(cells), pa.array(_BLANKS)))
    cells = pc.if_else(_matches(cells, _SPACED), pc.replace_substring_regex(cells, r"[^\d.,-]", ""), cells)
    either = _matches(cells, _EITHER)
    mark = decimal_mark() if either.any() else "point"
    unclear = either & (mark is None)
    if mark == "point only":
        unclear = either & _matches(cells, ",")
    comma = np.where(either, mark == "comma", _matches(cells, _COMMA))
    cells = pc.if_else(comma, pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", "."), cells)
    cells = pc.if_else(_matches(cells, _POINT), pc.replace_substring(cells, ",", ""), cells)
    readable = _matches(cells, _PLAIN) & ~unclear
    return pc.if_else(readable, cells, "nan").cast(pa.float64()).to_numpy(), blank, unclear
