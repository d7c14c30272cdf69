"""Array operations that numpy lacks."""

import numpy as np

from dta.loading.records import Array


def places(length: Array) -> Array:
    """Count from zero within each of several runs: lengths 2 and 3 give 0, 1, 0, 1, 2."""
    return np.arange(length.sum(), dtype=np.int32) - np.repeat(
        np.cumsum(length, dtype=np.int32) - length, length
    )
