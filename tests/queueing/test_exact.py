"""The exact stability region against values derived apart from it."""

import math
import sys

import pytest

from dta.queueing.control import Control
from dta.queueing.crossroads import Crossroads, Loading, exact_demand_vph
from dta.queueing.exact import exact_limit
from dta.queueing.network import Link, QueueNetwork, Turn
from dta.support.errors import InputError

PAPER = Crossroads()
LIMITS = {  # fixed lanes, 1 to 3 lanes, up to 4 lanes
    "NB": (2400.0, 3600.0, 4800.0),
    "NB,SB": (2181.8, 2482.8, 2666.7),
    "NB,EB": (1333.3, 2000.0, 2400.0),
    "NB,SB,EB,WB": (1263.2, 1309.1, 1309.1),
}


@pytest.mark.parametrize("loaded", LIMITS)
def test_limits_of_the_papers_crossroads(loaded):
    controls = Control("aim"), Control("aim-dlr"), Control("aim-dlr", min_lanes=0)
    limits = [exact_demand_vph(PAPER, Loading(loaded), control) for control in controls]
    assert limits == pytest.approx(LIMITS[loaded], abs=0.06)


@pytest.mark.parametrize("loaded", LIMITS)
@pytest.mark.parametrize("other_vph", [0, 300, 900, 1250])
def test_signals_equal_reservations_on_the_papers_crossroads(loaded, other_vph):
    signals, aim = (
        exact_demand_vph(PAPER, Loading(loaded, other_vph), Control(n)) for n in ("signals", "aim")
    )
    assert signals == pytest.approx(aim)


def test_proposition_4_1_fails_for_left_turns_alone():
    """Any two left turns share a region, so signals serve one of four; each region has only three of them."""
    lefts = Crossroads(shares=(0, 0, 1))
    assert exact_demand_vph(lefts, Loading(), Control("signals")) == pytest.approx(2400 / 4)
    assert exact_demand_vph(lefts, Loading(), Control("aim")) == pytest.approx(2400 / 3)


def test_lost_time_shrinks_the_region_of_signals_alone():
    signals, aim = (exact_demand_vph(PAPER, Loading(), Control(n, lost_time_s=3)) for n in ("signals", "aim"))
    assert (signals, aim) == pytest.approx((0.8 * 2400 / 1.9, 2400 / 1.9))


def test_other_demand_takes_its_share_of_the_busiest_region():
    assert exact_demand_vph(PAPER, Loading("NB,SB", 600), Control("aim")) == pytest.approx((2400 - 480) / 1.1)
    assert math.isnan(exact_demand_vph(PAPER, Loading("NB,SB", 2200), Control("aim")))


@pytest.mark.parametrize("capacity_vph", [1, 100_000])
def test_the_limit_scales_with_capacity(capacity_vph):
    limit = exact_demand_vph(Crossroads(capacity_vph=capacity_vph), Loading(), Control())
    assert limit / capacity_vph == pytest.approx(12 / 11)


def test_a_merge_without_regions_is_limited_by_its_exit():
    links = {"a": Link(2, 1000), "b": Link(1, 1000), "c": Link(2, 900)}
    merge = QueueNetwork(links, [Turn("m", "a", "c", 1), Turn("m", "b", "c", 1)])
    assert exact_limit(merge, Control(), {"a": 2, "b": 1}) == pytest.approx(600)
    assert exact_limit(merge, Control(), {}, {"a": 100}) == math.inf


def test_too_many_allocations_are_refused():
    with pytest.raises(InputError, match="lane allocations"):
        exact_demand_vph(Crossroads(lanes=50), Loading(), Control())


def test_missing_solver_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(InputError, match=r"pip install \"\.\[exact\]\""):
        exact_demand_vph(PAPER, Loading(), Control())
