"""The worked examples of the Highway Capacity Manual."""

import pytest

from benchmarks import motorways


@pytest.mark.parametrize("drop", [0.0, 0.07])
@pytest.mark.parametrize("name", motorways.BOOK_MPH)
def test_a_freeway_has_the_books_speed_and_no_queue_but_the_books(data, name, drop):
    mph, density = motorways.freeway(data / "hcm" / name, capacity_drop=drop, seed=2)
    assert mph == pytest.approx(motorways.BOOK_MPH[name], rel=0.05)
    ours, book = motorways.queues(density), motorways.BOOK_QUEUES[name]
    assert all(set(segments) <= set(book.get(period, ())) for period, segments in ours.items())
    assert ("s7" in ours.get(4, ())) == bool(book)


def test_the_weave_has_the_books_capacity(data):
    assert motorways.weave_vph(data / "hcm" / "weave") == pytest.approx(motorways.BOOK_WEAVE_VPH, rel=0.03)
