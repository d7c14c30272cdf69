"""An overload names flows that there were, and its junction's tables tell the same story."""

import numpy as np
import pytest

from dta.network.model import Phase, SignalPlan
from tests.helpers.networks import chain, changed, random_town, run_real

WIDE = {"lanes": 2, "capacity_vph": 1800, "length_m": 400}


def most_in(times_s, length_s):
    times_s = np.sort(times_s)
    return (np.searchsorted(times_s, times_s + length_s, "right") - np.arange(len(times_s))).max()


def test_no_overload_has_a_flow_that_could_not_have_come():
    named = 0
    for seed in range(12):
        random = np.random.default_rng(seed)
        policy = random.choice(["existing", "fcfs", "max-pressure", "signals"])
        closure = {"links": [int(random.integers(1, 9))], "from": 200, "to": 700, "closed": True}
        settings = {"policy": str(policy), "changes": [closure] if seed % 2 else None, "departures": "random"}
        result = run_real(random_town(seed, 3000), seed=seed, max_iterations=3, **settings)
        passes = result.traversals.join(result.trips["depart_s"], on="vehicle_id")
        free_s = passes["link_id"].map(result.roads.set_index("link_id")["free_flow_s"])
        passes["soonest_s"] = passes["depart_s"] + free_s.groupby(passes["vehicle_id"]).cumsum()
        for place in result.summary["overloads"]:
            named += 1
            own = passes[passes["link_id"] == place["link_id"]]
            soonest_s = own["soonest_s"] - free_s[own.index] * (place["node_id"] is None)
            length_s = place["end_s"] - place["start_s"]
            come, go = (place[name] * length_s / 3600 for name in ("demand_vph", "capacity_vph"))
            assert go < come <= most_in(soonest_s, length_s + 10), (seed, place)
            assert come <= (own["depart_s"] <= place["end_s"]).sum()
            passed_s = own["enter_s" if place["node_id"] is None else "exit_s"]
            assert go == pytest.approx(passed_s.between(place["start_s"], place["end_s"]).sum(), abs=3)
            assert place["node_id"] in {None, *result.junctions["node_id"]}
    assert named >= 12


def test_only_what_one_bottleneck_lets_through_comes_to_the_next():
    long = WIDE | {"length_m": 4000}
    roads = [WIDE, {"capacity_vph": 1600}, long, {"capacity_vph": 1200}, WIDE]
    places = run_real(chain(roads, 2400, 1800)).summary["overloads"]
    flows = {place["link_id"]: (place["demand_vph"], place["capacity_vph"]) for place in places}
    assert flows == {2: pytest.approx((2400, 1600), rel=0.02), 4: pytest.approx((1600, 1200), rel=0.02)}


def test_a_queue_that_moves_fast_is_followed_back_over_many_roads():
    """At 1,500 veh/h a lane, the queue is far from the density of a jam."""
    roads = [WIDE | {"speed_mph": 50 + k % 2} for k in range(8)] + [{"lanes": 2, "capacity_vph": 1500}]
    (place,) = run_real(chain(roads, 3400)).summary["overloads"]
    assert (place["link_id"], place["demand_vph"]) == (9, pytest.approx(3400, rel=0.02))
    assert place["delay_share"] > 0.9


def test_nobody_passes_a_closure():
    closure = {"links": [2], "from": 1200, "to": 2400, "closed": True}
    (place,) = run_real(chain([WIDE, {}], 600), changes=[closure]).summary["overloads"]
    assert (place["demand_vph"], place["capacity_vph"]) == pytest.approx((600, 0), abs=20)
    assert place["delay_share"] > 0.99, "also that of the queue as it drains"


def test_a_long_motorway_that_is_slow_below_its_capacity_is_not_overloaded():
    road = {"lanes": 2, "capacity_vph": 2400, "speed_mph": 75, "length_m": 40_000}
    project = chain([road], 4600)
    result = run_real(changed(project, links=project.network.links.assign(facility_type="motorway")))
    assert result.trips.eval("travel_time_s - free_flow_s").mean() > 150
    assert result.summary["overloads"] == [] and (result.summary["largest_place_share"] or 0) < 0.1
    assert result.turns["longest_queue"].max() < 10


@pytest.mark.parametrize("place", ["light", "narrow road"])
def test_at_the_head_of_a_standing_queue_the_capacity_is_what_passes(place):
    if place == "light":
        plan = SignalPlan(0, (Phase(26, 4, ((1, 2),)), Phase(26, 4, ())))
        project = changed(chain([WIDE | {"speed_mph": 35}, WIDE, WIDE], 2400), signal_plans={2: plan})
    else:
        project = chain([WIDE | {"speed_mph": 35}, WIDE, {"capacity_vph": 1600}], 2400)
    result = run_real(project, policy="existing")
    (overload,) = result.summary["overloads"]
    rows = result.turns.query("from_link_id == 2").set_index("start_s")
    growing, waning = rows.loc[[900, 1800, 2700]], rows.loc[4500]
    assert growing["capacity_vph"].tolist() == pytest.approx([overload["capacity_vph"]] * 3, rel=0.02)
    assert growing["saturation"].tolist() == pytest.approx([2400 / overload["capacity_vph"]] * 3, rel=0.02)
    assert waning["saturation"] >= 0.99
    assert result.turns.query("from_link_id == 1")["saturation"].max() < 0.9, "it is only held up"
