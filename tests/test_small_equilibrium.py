"""One whole run against theory. CI also makes it on the lowest numba, whose internals the kernels use."""

import pytest

from dta.support.jit import announce_compiling
from tests.helpers.networks import run_real, two_routes


def test_a_queue_grows_until_the_detour_is_as_quick():
    with announce_compiling():
        result = run_real(two_routes(), max_iterations=40)
    late = result.trips.query("1200 < depart_s < 3000")
    assert result.summary["arrived"] == 2400
    assert late["travel_time_s"].mean() == pytest.approx(420, rel=0.02)  # 3.5 miles at 30 mph
    assert (result.traversals["link_id"].astype(str) == "2").sum() == pytest.approx(1260, rel=0.03)
