"""A loading can be advanced in any slices, looked at, and copied."""

import numpy as np
import pytest

from dta.loading.records import FINISHED, RUNNING
from tests.helpers.loadings import CASES, assert_same_loading, start, whole


@pytest.mark.parametrize("name", CASES)
def test_a_loading_and_its_copy_both_end_as_the_whole_loading(name):
    random, loading = np.random.default_rng(1), start(name)
    while loading.arrived < 100:
        loading.advance(loading.step + random.integers(1, 9))
    twin, step, on_the_road = loading.copy(), loading.step, loading.state.links["count"].sum()
    assert on_the_road > 0 and not loading.is_over
    assert_same_loading(loading.advance(), whole(name))
    assert (twin.step, twin.state.links["count"].sum()) == (step, on_the_road)
    assert_same_loading(twin.advance(), whole(name))


def test_a_loading_shows_how_far_it_has_got():
    loading = start("the paper's model")
    assert not loading.journeys.done.any()
    loading.advance(30)
    assert (loading.step, loading.status, loading.journeys.end_tick) == (30, RUNNING, 30 * 600)
    assert np.count_nonzero(loading.journeys.done == loading.routes.length) == loading.arrived > 0
    assert loading.advance(10).step == 30
    assert loading.advance().status == FINISHED and loading.is_over
    assert (loading.journeys.done == loading.routes.length).all()
