import pytest

import dta
from dta.support import memory


def test_a_problem_that_will_not_fit_is_refused_with_the_estimate(monkeypatch):
    assert 1e8 < memory.memory_limit() < 1e15
    monkeypatch.setattr(memory, "memory_limit", lambda: 2e9)
    with pytest.raises(
        dta.InputError, match=r"needs about 8\.7 GB of memory or more, and 2\.0 GB can be used"
    ):
        dta.run("corridor", demand_scale=10_000)
    assert dta.run("corridor").summary["arrived"] == 2400


def test_tables_of_short_intervals_count_as_well(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 6e8)
    assert dta.check("downtown").summary["trips"] == 62_000
    with pytest.raises(dta.InputError, match="GB of memory"):
        dta.check("downtown", interval_s=3)
