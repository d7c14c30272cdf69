"""The user's ids, as result tables show them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dta.support.arrays import Array


class Ids:
    """Ids by position: integers if every one is written as a plain integer, else text."""

    def __init__(self, names: Iterable[str]) -> None:
        texts = list(names)
        try:
            numbers = np.array([int(text) for text in texts], np.int64)
            whole = list(map(str, numbers.tolist())) == texts
        except (ValueError, OverflowError):
            whole = False
        self.values: Any = numbers if whole else pd.array(texts, dtype="string[pyarrow]")

    def at(self, positions: Array) -> Any:
        """Look up ids."""
        return self.values.take(positions)

    def one(self, position: int) -> int | str:
        """Look up an id as a plain value, which JSON can hold."""
        return self.at(np.array([position])).tolist()[0]

    def or_missing(self, positions: Array) -> Any:
        """Look up ids, with a missing value for position -1."""
        return pd.array(self.values).take(positions, allow_fill=True)
