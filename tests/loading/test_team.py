"""A loading is the same on any number of threads, also when that changes halfway."""

from operator import attrgetter

import numpy as np
import pytest

from dta.engine import prepare
from dta.loading import records, team
from dta.loading.start import new_scratch
from dta.loading.state import LoadingParameters, Scratch
from dta.loading.today.records import FIXED_TIME, USER_PHASES
from dta.settings.run import make_settings
from tests.helpers.crossings import free_flow_loading
from tests.helpers.loadings import CASES, Taking, assert_same_loading, start, whole
from tests.helpers.networks import random_town, ring

# These count what is under way, so they show nothing once all have arrived.
ZERO_AT_THE_END = {
    *("links.count", "links.entered", "links.left", "links.squares", "movements.count"),
    *("links.unoffered", "movements.closed", "lane_demand.waiting", "holds.steps", "holds.blocks"),
    *("exit_queues.count", "exit_queues.left", "exit_queues.opening", "exit_queues.is_queued"),
    *("links.filled", "rears.entering", "rears.leaving", "rears.placeless", "rears.has_placeless"),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.checked
def test_odd_parts_give_the_loading_of_one_thread(name):
    cores = Taking(2 + list(CASES).index(name) % 2)
    assert_same_loading(start(name).advance(cores=cores), whole(name))
    assert cores.slices_together > 1 and whole(name).arrived > 100


def test_the_cases_reach_every_control_table_and_switch():
    """A new table, flag or code fails here until a case in tests/helpers/loadings.py uses it."""
    loadings = [whole(name) for name in CASES]

    def values(table, field):
        return {value for each in loadings for value in getattr(each.supply, table)[field].tolist()}

    assert values("links", "control") == set(range(records.USER + 1))
    assert values("controllers", "kind") == set(range(FIXED_TIME, USER_PHASES + 1))
    assert {each.params.lane_control for each in loadings} == set(range(records.USER_LANES + 1))
    set_by_the_loading = {"serve_address", "yield_address"}
    for name in set(LoadingParameters._fields) - set_by_the_loading:
        assert any(getattr(each.params, name) for each in loadings), name
    never_used = {
        f"{table}.{field}"
        for part in ("state", "state.fixed")
        for table, rows in attrgetter(part)(loadings[0])._asdict().items()
        if table not in ("reports", "outboxes", "expected") and getattr(rows, "dtype", np.dtype(int)).names
        for field in rows.dtype.names
        if not any(attrgetter(f"{part}.{table}")(each)[field].any() for each in loadings)
    }
    assert never_used <= ZERO_AT_THE_END
    assert any(each.state.creeps.any() for each in loadings)
    assert any(each.progress["releases"] for each in loadings)


def test_threads_share_nothing_of_their_scratch_and_cannot_write_what_is_fixed():
    loading = start("own rules")
    one, other = (new_scratch(loading.supply, 9, part, 0, 1, np.arange(9)) for part in (0, 1))
    assert not any(np.shares_memory(getattr(one, name), getattr(other, name)) for name in Scratch._fields)
    assert not any(each.flags.writeable for each in loading.state.fixed if isinstance(each, np.ndarray))


def both_ways(project, cores, **settings):
    problem = prepare(project, make_settings(**settings))
    alone = free_flow_loading(problem).advance()
    assert_same_loading(free_flow_loading(problem).advance(cores=cores), alone)
    assert cores.slices_together
    return alone


def test_a_loading_passes_between_a_team_and_one_thread():
    cores = Taking(2, (False, True, True, False, True))
    assert len(both_ways(random_town(1), cores, policy="adaptive", step_s=2).lane_changes)


def test_parts_agree_on_a_standstill():
    assert both_ways(ring(), Taking(2), policy="fcfs", creeping=False).arrived < 600


def spend(cores, seconds, alone_s, together_s):
    """Run for a time with steps that take so long, and give the share of it that was spent together."""
    spent = {False: 0.0, True: 0.0}
    while sum(spent.values()) < seconds:
        together, slice_s = cores.next_slice()
        spent[together] += slice_s
        cores.note(slice_s, slice_s / (together_s if together else alone_s))
    return spent[True] / sum(spent.values())


def test_threads_are_used_while_they_are_clearly_quicker():
    cores = team.Cores(2)
    assert spend(cores, 10, 1e-4, 0.95e-4) < 0.01
    assert spend(cores, 20, 1e-4, 0.6e-4) > 0.85
    assert spend(cores, 20, 1e-4, 1.2e-4) < 0.15


def test_threads_that_lose_their_cores_are_put_on_trial_at_once():
    cores = team.Cores(2)
    spend(cores, 5, 1e-4, 0.6e-4)
    cores.note(0.01, 1, had_cores=False)
    assert spend(cores, 0.2, 1e-4, 1e-2) < 0.15
