"""Parts of kernels, references and calls by address, all of which lean on numba's internals."""

import os
from typing import NamedTuple

import numba
import numpy as np
import pytest

from dta.support.fragments import KernelCompiler, address_of, by_reference, call_at
from dta.support.jit import inline, subroutine


class Tally(NamedTuple):
    doubled: bool
    counts: np.ndarray
    amount: int


@inline
def amount(tally):
    return max(tally.amount * (1 + tally.doubled), 0)


@subroutine
def count(tally, index):
    tally.counts[index] += amount(tally)


@numba.njit(pipeline_class=KernelCompiler, _nrt=False)
def count_address(tally):
    return address_of(count, (by_reference(tally), 0))


@numba.njit(pipeline_class=KernelCompiler, _nrt=False)
def count_both_ways(tally, address, index):
    count(by_reference(tally), 0)
    call_at(address, (by_reference(tally), index))


def test_a_subroutine_is_called_by_name_and_by_address():
    tally = Tally(True, np.zeros(3, np.int32), 5)
    count_both_ways(tally, count_address(tally), 2)
    assert tally.counts.tolist() == [10, 0, 10]
    assert len(count.signatures) == 1
    if os.environ.get("NUMBA_BOUNDSCHECK") == "1":
        with pytest.raises(IndexError):
            count_both_ways(tally, count_address(tally), 3)
