"""A difference against plain pandas on the traces."""

import dataclasses

import pandas as pd
import pytest

import dta
from dta.analysis.difference import match_roads, signed
from dta.network.builder import Builder
from dta.network.downtown import downtown
from tests.helpers.results import run


@pytest.fixture(scope="module")
def both():
    city = downtown(lines=7, trips=4000)
    return [run(city, policy=policy, max_iterations=3, trace=True) for policy in ("signals", "fcfs")]


def traced(result):
    """Give the passes over roads, and each vehicle's time and distance, from the trace alone."""
    passes = result.traversals.merge(result.roads, on="link_id")
    passes["time_s"] = passes["exit_s"] - passes["enter_s"]
    roads = passes[~passes["connector"]].assign(delay_s=lambda p: p["time_s"] - p["free_flow_s"])
    trips = result.trips.set_index("vehicle_id")[["origin", "destination", "depart_s"]]
    trips["time_s"] = passes.groupby("vehicle_id")["exit_s"].max() - trips["depart_s"]
    return roads, trips


def test_totals_zones_and_roads_equal_the_traces(both):
    answer = dta.diff(*both)
    (roads_a, trips_a), (roads_b, trips_b) = map(traced, both)
    lost_h = (trips_b["time_s"] - trips_a["time_s"]) / 3600
    assert answer.summary["vehicle_hours"]["change"] == pytest.approx(lost_h.sum())
    assert lost_h.sum() < -1
    assert answer.summary["vehicle_km"]["a"] == pytest.approx(roads_a["length_m"].sum() / 1000)
    assert answer.summary["vehicle_km"]["b"] == pytest.approx(roads_b["length_m"].sum() / 1000)
    assert answer.summary["vehicle_km"]["change_low"] is None
    for name, keys in {
        "origins": ["origin"],
        "destinations": ["destination"],
        "pairs": ["origin", "destination"],
    }.items():
        expected = lost_h.groupby([trips_a[key] for key in keys])
        table = answer.tables[name].set_index(keys)
        assert table["change_h"].to_dict() == pytest.approx(expected.sum().to_dict())
        assert table["change_s"].to_dict() == pytest.approx((3600 * expected.mean()).to_dict())

    roads = answer.roads.set_index("link_id")
    volume = roads_b["link_id"].value_counts().sub(roads_a["link_id"].value_counts(), fill_value=0)
    assert roads["volume_change"].to_dict() == volume.reindex(roads.index, fill_value=0).to_dict()
    delay_s = (
        roads_b.groupby("link_id")["delay_s"].mean() - roads_a.groupby("link_id")["delay_s"].mean()
    ).dropna()
    assert roads["mean_delay_change_s"].dropna().to_dict() == pytest.approx(delay_s.to_dict(), abs=0.05)


def test_a_run_does_not_differ_from_itself(both):
    answer = dta.diff(both[0], both[0])
    assert not answer.roads["volume_change"].any() and not answer.pairs["change_s"].any()
    assert answer.summary["share_faster"] == answer.summary["share_slower"] == 0


def river(bridge):
    """From a to c by way of b, or over a bridge. With it, the links have other ids, and one is text."""
    build = Builder()
    for node, x, y in (("a", 0, 0), ("b", 500, 800), ("c", 1000, 0)):
        build.node(node, x, y)
    if bridge:
        build.road("a", "c")
    build.road("a", "b")
    build.road("b", "c")
    build.zone(1, -50, 0, ["a"])
    build.zone(2, 1050, 0, ["c"])
    build.flow(1, 2, 100, 0, 900)
    project = build.project()
    if bridge:
        project.network.links.loc[0, "link_id"] = "=bridge"
    return project


def test_a_new_road_in_a_renumbered_network():
    before, after = (run(river(bridge), policy="fcfs") for bridge in (False, True))
    answer = dta.diff(before, after)
    assert answer.roads["volume_change"].tolist() == [100, -100, -100]
    assert answer.roads["link_id_a"].fillna("").tolist() == ["", "1", "2"]
    assert (answer.summary["roads_added"], answer.summary["share_faster"]) == (1, 1)
    back = dta.diff(after, before)
    assert (back.summary["roads_removed"], back.roads["volume_change"].tolist()) == (1, [100, 100, -100])


def test_trips_of_one_side_only_are_named(both):
    fewer = dataclasses.replace(
        both[0], trips=both[0].trips[both[0].trips["origin"] != both[0].trips["origin"][0]]
    )
    answer = dta.diff(both[0], fewer)
    assert any("one side only" in note for note in answer.summary["notes"])
    assert answer.origins["change_h"].isna().sum() == 1


def test_roads_match_by_their_ends_before_their_id():
    def roads(*rows):
        return pd.DataFrame(rows, columns=["link_id", "from_node_id", "to_node_id"])

    a = roads((1, "a", "b"), (2, "b", "c"), (3, "c", "d"), (4, "x", "y"))
    b = roads((2, "a", "b"), (3, "c", "middle"), (9, "middle", "d"), (4, "p", "q"))
    assert match_roads(a, b).tolist() == [0, 2, -1, -1]


def test_a_toll_is_a_transfer(tmp_path):
    toll = {"changes": [{"links": ["1"], "toll": 2}], "value_of_time": 18}
    free, tolled = (run(river(False), policy="fcfs", **own) for own in ({}, toll))
    answer = dta.diff(free, tolled, tmp_path)
    changes = [answer.summary[name]["change"] for name in ("time_cost", "toll_revenue", "drivers_cost")]
    assert changes == pytest.approx([0, 200, 200])
    assert answer.summary["time_cost"]["a"] == pytest.approx(18 * answer.summary["vehicle_hours"]["a"])
    assert answer.roads["edited"].tolist() == ["toll", ""]
    assert answer.summary["edited"]["settings"]["value_of_time"] == [None, 18]
    assert "toll_revenue" not in dta.diff(free, free).summary


def test_each_kind_of_driver_is_held_against_the_same_drivers(both):
    trips, automated = both[0].trips, both[0].trips.index % 3 == 0
    mixed = trips.assign(automated=automated, travel_time_s=trips["travel_time_s"] + 4 - 10 * automated)
    summary = dta.diff(both[0], dataclasses.replace(both[0], trips=mixed)).summary
    assert summary["mean_delay_automated_s"]["change"] == pytest.approx(-6)
    assert summary["mean_delay_human_s"]["change"] == pytest.approx(4)


def test_a_policy_edits_no_road_and_a_lane_does(both):
    assert not dta.diff(*both).roads["edited"].any()
    roads = both[0].roads.copy()
    roads.loc[roads["connector"].idxmin(), "lanes"] += 1
    edited = dta.diff(both[0], dataclasses.replace(both[0], roads=roads)).roads["edited"]
    assert edited[edited != ""].tolist() == ["lanes"]


@pytest.mark.parametrize(
    ("reason", "words"), [("floor", ""), ("no steady state", "no steady"), ("limit", "max_it")]
)
def test_a_floor_gives_a_range_and_no_warning(both, reason, words):
    ending = {
        "stop_reason": reason,
        "converged": False,
        "mean_travel_time_low_s": 1,
        "mean_travel_time_high_s": 2,
    }
    result = dataclasses.replace(both[0], summary=both[0].summary | ending)
    summary = dta.diff(result, result).summary
    assert summary["last_loadings_s"]["a"] == [1, 2]
    assert words in summary["notes"][0] if words else summary["notes"] == []


def test_a_small_change_keeps_its_sign():
    assert [signed(value, 1) for value in (-0.04, 0.004, 12.34, 0)] == ["-0.04", "+0.004", "+12.3", "0"]
