import dataclasses
import math

import pandas as pd
import pytest

import dta
from tests.helpers.results import AWKWARD, SEVEN_S


def test_geh_is_of_hourly_flows(bottleneck):
    # 600 vehicles go east and 20 west, and all depart within 20 minutes.
    answer = dta.counts(bottleneck, pd.DataFrame({"link_id": AWKWARD[:3], "count": [500, 20, 600]}))
    assert answer.fit["volume"].tolist() == [600, 20, 600]
    assert answer.fit["geh"].tolist() == pytest.approx([math.sqrt(2 * 300**2 / 3300), 0, 0])
    assert answer.summary["rmse"] == pytest.approx(100 / math.sqrt(3))
    assert (answer.summary["counts"], answer.summary["geh_under_5"]) == (3, pytest.approx(2 / 3))
    assert answer.fit["over_capacity"].tolist() == [False, False, True]
    assert "line 4: the count of 600 on link" in answer.summary["notes"][0]


def test_periods_equal_the_trace_and_need_none_at_the_ends_of_intervals(bottleneck):
    starts_s = [SEVEN_S, SEVEN_S + 900, SEVEN_S + 1000]
    counts = pd.DataFrame({"link_id": AWKWARD[2], "count": 1, "start_s": starts_s, "end_s": SEVEN_S + 1800})
    enter_s = bottleneck.traversals["enter_s"][bottleneck.traversals["link_id"] == AWKWARD[2]]
    expected = [enter_s.between(start_s, SEVEN_S + 1800, "left").sum() for start_s in starts_s]
    assert dta.counts(bottleneck, counts).fit["volume"].tolist() == expected
    untraced = dta.counts(dataclasses.replace(bottleneck, traversals=None), counts)
    assert untraced.fit["volume"].tolist() == [*expected[:2], pytest.approx(expected[2], rel=0.02)]
    assert "--trace" in untraced.summary["notes"][-1]


def test_counts_of_another_time_are_left_out_and_named(bottleneck):
    counts = pd.DataFrame({"link_id": AWKWARD[:2], "vph": [5, 20], "period": ["1700_1800", "0700_0900"]})
    answer = dta.counts(bottleneck, counts)
    assert answer.fit[["count", "volume"]].to_numpy().tolist() == [[40, 20]]
    assert answer.unmatched["line"].tolist() == [2]
    with pytest.raises(dta.InputError, match="outside the run"):
        dta.counts(bottleneck, counts[:1])
