"""Array operations that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]


def places(length: Array) -> Array:
    """Count from zero within each of several runs: lengths 2 and 3 give 0, 1, 0, 1, 2."""
    return np.arange(length.sum(), dtype=np.int32) - np.repeat(
        np.cumsum(length, dtype=np.int32) - length, length
    )
