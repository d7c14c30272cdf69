"""The blocks of cells: their machine code, and their fixed point."""

import platform
import re

import numba
import numpy as np
import pytest

from dta.loading import cells, vectors
from dta.loading.cells import _flow_block
from dta.loading.loader import Loading
from dta.loading.records import LINK
from dta.loading.start import read_only
from tests.helpers.networks import random_town, run


def test_a_block_is_updated_with_vector_instructions():
    @numba.njit
    def update(columns, fraction_bits):
        return _flow_block(columns, 0, vectors.zeros(), fraction_bits)[1]

    assert update(np.zeros(2 * cells.BLOCK_SIZE, np.int32), 20) == 0
    code = update.inspect_asm(update.signatures[0])
    if platform.machine().lower() in ("x86_64", "amd64"):
        assert re.search(r"pmul(ld|udq)", code)
        assert "psubd" in code
    assert "mul <16 x i32>" in update.inspect_llvm(update.signatures[0])


@pytest.mark.parametrize(("lane_storage", "fraction_bits"), [(3.0, 20), (330.0, 20), (20_000.0, 14)])
def test_the_largest_cell_fits_its_budgets(lane_storage, fraction_bits):
    links = np.zeros(2, LINK)
    links["lane_storage"], links["most_lanes"], links["is_origin"] = (lane_storage, 1e15), 2, (False, True)
    assert cells.choose_fraction_bits(links) == fraction_bits


@pytest.mark.parametrize(
    "model", [{}, {"geometry": "real", "step_s": 2, "turn_lanes": "shared"}], ids=["paper", "real"]
)
def test_the_short_way_through_plain_nodes_changes_nothing(model):
    town, shares = random_town(7), []

    class TheLongWay(Loading):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            fixed = self.state.fixed
            shares.append(fixed.plain.mean())
            self.state = self.state._replace(fixed=read_only(fixed._replace(plain=fixed.plain & False)))

    short = run(town, policy="fcfs", **model)
    assert run(town, TheLongWay, policy="fcfs", **model).traversals.equals(short.traversals)
    assert min(shares) > 0.5
