import dataclasses

import numpy as np
import pandas as pd
import pytest

from dta import InputError
from dta.engine import prepare
from dta.layout.vehicles import make_vehicles
from dta.loading.records import TICKS_PER_STEP
from dta.settings.run import POLICIES, make_settings
from tests.helpers.networks import chain, random_town, run

WHO_AND_WHEN = ["vehicle_id", "origin", "destination", "depart_s"]


def by_minute(trips):
    """One road, and one flow in each minute."""
    start_s = 60.0 * np.arange(len(trips))
    columns = {
        "origin": "100",
        "destination": "200",
        "start_s": start_s,
        "end_s": start_s + 60,
        "trips": trips,
    }
    return dataclasses.replace(chain([{"lanes": 4}], 1), demand=pd.DataFrame(columns))


def drawn(trips, **settings):
    minute = run(by_minute(trips), **settings).trips["depart_s"] // 60
    return np.bincount(minute.astype(int), minlength=len(trips))


@pytest.mark.parametrize("seed", range(8))
def test_rounding_keeps_the_total_and_each_flow_within_one(seed):
    random = np.random.default_rng(seed)
    flows, scale = random.exponential(1.5, 100), random.uniform(0.3, 2)
    count = drawn(flows, seed=seed, demand_scale=scale)
    assert count.sum() == round(flows.sum() * scale)
    assert np.abs(count - flows * scale).max() < 1


def test_small_flows_are_kept_all_along():
    count = drawn(np.full(1000, 0.03))
    assert count.reshape(10, 100).sum(axis=1).tolist() == [3] * 10


@pytest.mark.parametrize("seed", range(3))
def test_whole_flows_stay_whole(seed):
    assert drawn([10.0, 0.0, 30.0, 70.0] * 20, demand_scale=0.1, seed=seed).tolist() == [1, 0, 3, 7] * 20


def test_even_departures_have_equal_headways_and_random_ones_do_not():
    even, random = (
        np.diff(run(chain([{}], 300), step_s=1, departures=way).trips["depart_s"])
        for way in ("even", "random")
    )
    assert set(even) == {12}
    assert (random.mean(), random.std()) == pytest.approx((12, 12), rel=0.2)


def test_a_seed_gives_every_policy_the_same_trips():
    town = random_town(7, 300)
    first, *others = (
        run(town, policy=name, demand_scale=1.1, seed=5).trips[WHO_AND_WHEN] for name in POLICIES
    )
    assert all(first.equals(other) for other in others)
    assert not first.equals(run(town, demand_scale=1.1, seed=6).trips[WHO_AND_WHEN])


def test_the_order_of_demand_rows_does_not_matter():
    town = random_town(8, 300)
    shuffled = dataclasses.replace(town, demand=town.demand.sample(frac=1, random_state=1, ignore_index=True))
    pd.testing.assert_frame_equal(run(shuffled).trips, run(town).trips)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("trips", 1e12, "limit is 50,000,000"),
        ("trips", np.inf, "limit is 50,000,000"),
        ("trips", np.nan, "negative flow or time"),
        ("trips", -1.0, "negative flow or time"),
        ("start_s", -1.0, "negative flow or time"),
        ("end_s", np.nan, "negative flow or time"),
        ("end_s", 1.7e9, "limit is 2,000,000 steps"),
    ],
)
def test_impossible_demand_is_refused_before_memory_is_taken(column, value, message):
    project = chain([{}], 10)
    project.demand.loc[0, column] = value
    with pytest.raises(InputError, match=message):
        prepare(project, make_settings())


@pytest.mark.parametrize("road", [{"length_m": 1e15}, {"length_m": np.inf}, {"speed_mph": 1e-9}])
def test_too_many_cells_are_refused_with_the_link(road):
    with pytest.raises(InputError, match=r"limit is 20,000,000 \(the longest is link 2\)"):
        prepare(chain([{}, road], 10), make_settings())


def test_too_many_steps_are_refused():
    with pytest.raises(InputError, match="needs 30,000,000 steps"):
        prepare(chain([{}], 10), make_settings(step_s=1, max_time_s=3e7))


def test_trips_to_a_zone_that_no_node_has_are_listed_without_a_path():
    project = chain([{}], 10)
    project.demand.loc[1] = "100", "nowhere", 0.0, 60.0, 3.0
    result = run(project)
    assert (result.summary["trips"], result.summary["unroutable_trips"]) == (10, 3)
    assert result.unassigned.to_numpy().tolist() == [["100", "nowhere", "no path", 3]]


def matrix(zones, periods, flows):
    rows = [
        (str(o), str(d), 900.0 * p, 900.0 * (p + 1)) for o in zones for d in zones for p in range(periods)
    ]
    demand = pd.DataFrame(rows, columns=["origin", "destination", "start_s", "end_s"])
    return demand.assign(trips=flows(len(demand)))


@pytest.mark.parametrize("seed", range(12))
def test_rounding_keeps_the_totals_of_each_period_origin_and_destination(seed):
    random, periods = np.random.default_rng(seed), 1 + seed % 4
    flows = (
        lambda count: np.full(count, 1 / periods + 0.25 * (periods == 1)),
        lambda count: random.exponential(0.3, count) * (random.random(count) < 0.4),
        lambda count: np.repeat(random.integers(0, 4, count // periods), periods) / periods,
    )[seed % 3]
    zones = np.arange(5 + 4 * seed)
    demand = matrix(zones, periods, flows)
    drawn = make_vehicles(demand, zones.astype(str).astype(object), make_settings(step_s=1, seed=seed))
    for name, values in (
        ("origin", drawn.origin),
        ("destination", drawn.destination),
        ("start_s", drawn.depart_tick // (900 * TICKS_PER_STEP)),
    ):
        wanted = demand.groupby(name, sort=False)["trips"].sum().to_numpy()
        assert np.abs(np.bincount(values, minlength=len(wanted)) - wanted).max() < 1, name


def test_mending_the_totals_does_not_favour_small_flows():
    zones = np.arange(30)
    demand = matrix(zones, 4, lambda count: np.where(np.arange(count) // 4 % 7 == 0, 0.6, 0.02))
    large = 0
    for seed in range(20):
        drawn = make_vehicles(demand, zones.astype(str).astype(object), make_settings(step_s=1, seed=seed))
        large += np.count_nonzero((drawn.origin * 30 + drawn.destination) % 7 == 0)
    assert large / 20 == pytest.approx(demand.query("trips > 0.5")["trips"].sum(), rel=0.03)
