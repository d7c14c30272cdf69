"""A table of cells that knows the line of each row, and turns columns into ids, numbers and flags."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dta.formats.tables import numerals
from dta.formats.tables.reading import Reading, some
from dta.settings.reading import unit_named
from dta.support.errors import Diagnostic

MOST_LISTED = 25  # rows that are listed for one kind of error in one column

TOTALS = ("total", "totals", "sum", "grand total")

_WHOLE = re.compile(r"(-?\d+)(?:[.,]0+)?")
_EXPONENT = re.compile(r"\d(\.\d+)?e\+?\d\d?")
_SHIELDED = re.compile(r"""^'(?=['\s]*[=+\-@])|^="(.*)"$""")  # what keeps text as text in a spreadsheet
_NO_ID = {"null", "nan", "none", "na", "n/a", "#n/a", "<na>", "\\n"}
_FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero", "ja"), 1)
_FLAGS |= dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "faux", "falso", "nein"), 0)


@dataclass
class Table:
    """Columns go by our own names. One that the file lacks reads as blank."""

    reading: Reading
    file: str
    columns: dict[str, pa.Array]  # text, or numbers from parquet
    lines: np.ndarray
    headers: dict[str, str] = field(default_factory=dict)  # as the file spells them
    delimiter: str = ""  # set only where numbers may have a decimal comma
    others: dict[str, pa.Array] = field(default_factory=dict)  # that nobody asked for, by `*` and header

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def take(self, rows: np.ndarray) -> "Table":
        """Select rows by number or by mask."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        columns, others = ({k: v.take(rows) for k, v in own.items()} for own in (self.columns, self.others))
        return replace(self, columns=columns, others=others, lines=self.lines[rows])

    def with_others(self) -> "Table":
        """Make the other columns readable too."""
        headers = {name: name.removeprefix("*") for name in self.others}
        return replace(self, columns=self.columns | self.others, headers=self.headers | headers)

    def without_repeats(self, key: str) -> "Table":
        """Leave out, with a warning, each row that has the id and all the values of an earlier one."""
        if key not in self or pc.count_distinct(self.columns[key]).as_py() in (len(self), 0):
            return self
        cells = pd.DataFrame({name: self.text(name) for name in self.columns})
        again = cells.duplicated().to_numpy() & (cells[key] != "").to_numpy()
        self.note(again, None, "the row repeats an earlier one and is left out")
        return self.take(~again)

    def without_totals(self, label: str) -> "Table":
        """Leave out the last row if `label`, its first cell, says that it holds totals."""
        if _folded(label).strip('":') not in TOTALS:
            return self
        last = np.arange(len(self)) == len(self) - 1
        self.note(last, None, "the last row holds totals and is left out")
        return self.take(~last)

    def unit(self, name: str, units: dict[str, float]) -> str | None:
        """Return the unit that a header ends with, as in `length_km`, `Speed (km/h)` or `startMin`."""
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", self.headers.get(name, ""))
        return next((u for i in range(1, len(words)) if (u := unit_named("".join(words[i:]), units))), None)

    def cell(self, name: str, row: int) -> str:
        """Quote one cell for a message."""
        text = str(self.columns[name][int(row)].as_py() or "").strip() if name in self else ""
        return repr(text if len(text) <= 60 else text[:57] + "...")

    def reject(
        self, bad: np.ndarray, name: str | None, message: str | Callable[[int], str], remedy: str
    ) -> None:
        """Record an error for each row of the mask. `{}` in the message stands for the cell."""
        rows = self._unreported(bad, name)
        if name and len(rows):
            earlier = self.reading.faulty_lines.get((self.file, name), rows[:0])
            self.reading.faulty_lines[self.file, name] = np.concatenate([earlier, self.lines[rows]])
        for row in rows[:MOST_LISTED]:
            text = message(row) if callable(message) else message.replace("{}", self.cell(name or "", row))
            self._record(text, row, name, remedy, "error")
        if len(rest := rows[MOST_LISTED:]):
            text = f"{len(rest):,} more rows have the same fault (lines {some(list(self.lines[rest[:6]]))})"
            self._record(text, rest[0], name, remedy, "error")

    def note(
        self,
        rows: np.ndarray,
        name: str | None,
        message: str,
        remedy: str | None = None,
        severity: Literal["warning", "assumption"] = "warning",
    ) -> None:
        """Record one note for all the rows of the mask."""
        if len(found := self._unreported(rows, name)):
            lines = pd.unique(self.lines[found])
            where = f" ({len(lines):,} rows: lines {some(list(lines[:6]))})" if len(lines) > 1 else ""
            self._record(message + where, found[0], name, remedy, severity)

    def _unreported(self, mask: np.ndarray, name: str | None) -> np.ndarray:
        rows = np.flatnonzero(mask)
        faulty = self.reading.faulty_lines.get((self.file, name or ""))
        return rows if faulty is None else rows[~np.isin(self.lines[rows], faulty)]

    def _record(
        self,
        message: str,
        row: int,
        name: str | None,
        remedy: str | None,
        severity: Literal["error", "warning", "assumption"],
    ) -> None:
        header = name and self.headers.get(name, name)
        self.reading.problems.append(
            Diagnostic(message, self.file, int(self.lines[row]), header, remedy, severity)
        )

    def distinct(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Return a code for each row and the trimmed text of each code, so long columns stay cheap."""
        if name not in self:
            return np.zeros(len(self), np.int32), [""]
        coded = pc.dictionary_encode(self.columns[name], null_encoding="encode")
        words = pc.utf8_trim(coded.dictionary.cast(pa.string()).fill_null(""), numerals.SPACES).to_pylist()
        words = [_SHIELDED.sub(r"\1", w) if w.startswith(("'", "=")) else w for w in words]
        return coded.indices.to_numpy(), [unicodedata.normalize("NFC", word) for word in words]

    def codes(self, name: str) -> np.ndarray:
        """Return a number from 0 up for each row that is equal where the cells are exactly equal."""
        return pc.dictionary_encode(self.columns[name], null_encoding="encode").indices.to_numpy()

    def is_blank(self, name: str) -> bool:
        """Whether no cell of a column holds a value."""
        cells = pc.utf8_trim(self.columns[name].cast(pa.string()).fill_null(""), numerals.SPACES)
        return bool(np.all(pc.is_in(pc.utf8_lower(cells), pa.array(["", *_NO_ID])).to_numpy(False)))

    def text(self, name: str) -> np.ndarray:
        """Return the trimmed cells."""
        codes, words = self.distinct(name)
        return np.array(words, object)[codes]

    def keywords(self, name: str) -> np.ndarray:
        """Return the cells in lower case, with `_` between words and 9 for 9.0."""
        codes, words = self.distinct(name)
        return np.array([re.sub(r"[\s-]+(?=[a-z])", "_", _folded(word)) for word in words], object)[codes]

    def among(self, name: str, words: Sequence[str]) -> np.ndarray:
        """Return the mask of the rows whose keyword is one of `words`."""
        return pd.Index(self.keywords(name), dtype=object).isin(words)

    def distinct_ids(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Like `distinct`, and mend a column of whole numbers that was saved as floats."""
        codes, words = self.distinct(name)
        floats = any(w.endswith("0") and ("." in w or "," in w) for w in words)
        if floats and all(not w or w.lower() in _NO_ID or _WHOLE.fullmatch(w) for w in words):
            words = [_without_fraction(word) for word in words]
        return codes, words

    def ids(self, name: str) -> np.ndarray:
        """Return ids that may be missing, with "" for none."""
        codes, words = self.distinct_ids(name)
        return np.array(["" if word.lower() in _NO_ID else word for word in words], object)[codes]

    def keys(self, name: str) -> np.ndarray:
        """Return ids that must be present and unique."""
        codes, words = self.distinct_ids(name)
        ids = np.array(words, object)[codes]
        self.reject(ids == "", name, "the id is blank", "Give every row an id.")
        self.reject(
            pd.Index(ids).duplicated() & (ids != ""),
            name,
            lambda row: f"{ids[row]!r} is already the id of line {self.lines[np.argmax(ids == ids[row])]}",
            "Give every row its own id.",
        )
        return ids

    def look_up(self, name: str, known: Sequence[str] | np.ndarray) -> np.ndarray:
        """Return the position in `known` of each row's id, or -1."""
        codes, words = self.distinct_ids(name)
        return positions(words, known)[codes]

    def refer(
        self, name: str, known: Sequence[str] | np.ndarray, what: str, remedy: str | None = None
    ) -> np.ndarray:
        """Like `look_up`, with an error for each id that is not `what`, such as "a node in node.csv"."""
        rows = self.look_up(name, known)
        if (rows < 0).any():
            self.reject(self.text(name) == "", name, "the id is blank", "Fill it in, or remove the row.")
        self.reject(rows < 0, name, f"{{}} is not {what}", remedy or "Correct the id, or add what it names.")
        return rows

    def flags(self, name: str) -> np.ndarray:
        """Return 1 for true, 0 for false and -1 for blank."""
        codes, words = self.distinct(name)
        known = _FLAGS | dict.fromkeys(("", *_NO_ID), -1)
        flags = np.array([known.get(_folded(w), -2) for w in words], np.int8)[codes]
        self.reject(flags == -2, name, "{} is neither true nor false", "Write 1 or 0, or leave it blank.")
        return np.maximum(flags, -1)

    def numbers(self, name: str, *, required: bool = False, low: float = 0, high: float = 1e12) -> np.ndarray:
        """Return numbers from `low` to `high`, with NaN for a blank cell and for one that is reported."""
        if name in self:
            settled = self.reading.options.decimal_mark or (not self.delimiter and "point")
            mark = settled or partial(self._decimal_mark, name)
            values, blank, unclear = numerals.parse(self.columns[name], mark)
        else:
            values, blank = np.full(len(self), np.nan), np.ones(len(self), bool)
            unclear = ~blank
        remedy = 'Set decimal_mark to "point" or "comma".'
        self.reject(unclear, name, "the mark in {} may be a decimal mark or may group thousands", remedy)
        if required:
            self.reject(blank, name, "the value is missing", "Give a number.")
        finite = np.isfinite(values)
        self.reject(~(finite | blank | unclear), name, "{} is not a finite number", "Give a plain number.")
        small, large = finite & (values < low), finite & (values > high)
        self.reject(
            small, name, "{} is negative" if low == 0 else "{} is too small", f"Give {low:,.0f} or more."
        )
        self.reject(large, name, "{} is too large", f"Give at most {high:,.0f}.")
        return np.where(finite & ~small & ~large, values, np.nan)

    def durations(self, name: str, *, required: bool = False) -> np.ndarray:
        """Like `numbers`, for times that may be written as endless."""
        if name not in self:
            return self.numbers(name, required=required)
        endless = self.among(name, ("inf", "+inf", "infinity", "infinite", "1.#inf", "∞"))
        cells = pc.if_else(endless, "1e12", self.columns[name].cast(pa.string()))
        values = replace(self, columns=self.columns | {name: cells}).numbers(
            name, required=required, high=np.inf
        )
        return np.minimum(values, 1e12)

    def _decimal_mark(self, name: str) -> str | None:
        """Settle 1,250 and 1.250: by the column's other numbers, else the file's, else its delimiter."""
        marks = self._marks_used[name] or set().union(*self._marks_used.values())
        if not marks and self.delimiter != ";":
            return "point" if self.delimiter == "," else "point only"
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _marks_used(self) -> dict[str, set[str]]:
        return {name: numerals.decimal_marks(cells) for name, cells in self.columns.items()}


def _without_fraction(word: str) -> str:
    whole = _WHOLE.fullmatch(word)
    return whole[1] if whole else word


def _folded(word: str) -> str:
    return _without_fraction(" ".join(unicodedata.normalize("NFKC", word).casefold().split()).rstrip("."))


def _loose(word: str) -> str:
    word = _folded(word)
    if _EXPONENT.fullmatch(word) and float(word).is_integer():
        return str(int(float(word)))
    return word.lstrip("0") or word[:1] if word.isdigit() else word


def positions(words: Sequence[str], known: Sequence[str] | np.ndarray) -> np.ndarray:
    """Find ids in `known`. One that is not there may match the only id that differs just in its spelling.

    That is letter case, leading zeros, 9.0 for 9 or 1e+05 for 100000.
    """
    exact = {word: row for row, word in enumerate(known) if word}
    found = np.array([exact.get(word, -1) for word in words], np.int64)
    if missing := [i for i in np.flatnonzero(found < 0).tolist() if words[i]]:
        loose: dict[str, int] = {}
        for word, row in exact.items():
            key = _loose(word)
            loose[key] = -1 if key in loose else row
        found[missing] = [loose.get(_loose(words[i]), -1) for i in missing]
    return found
