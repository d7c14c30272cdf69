"""A selection against plain pandas on the trace."""

import dataclasses

import pytest

import dta
from tests.helpers.results import AWKWARD


@pytest.mark.parametrize("every", [False, True])
def test_trips_zones_periods_and_flows_equal_the_trace(town, every):
    trace = town.traversals
    roads = town.roads["link_id"][~town.roads["connector"]]
    path = next(ids for ids in town.paths["link_ids"] if len(ids) > 6)
    links = [path[2], path[4]]
    users = [set(trace["vehicle_id"][trace["link_id"] == link]) for link in links]
    vehicles = users[0] & users[1] if every else users[0] | users[1]
    trips = town.trips[town.trips["vehicle_id"].isin(vehicles)]
    assert 0 < len(users[0] & users[1]) < len(users[0] | users[1])

    answer = dta.select(town, links, all_links=every)
    assert set(answer.trips["vehicle_id"]) == vehicles
    keys = [trips["origin"], trips["destination"], trips["depart_s"] // 900 * 900]
    by_period = answer.pairs_by_period.set_index(["origin", "destination", "start_s"])["trips"]
    assert by_period.to_dict() == trips.groupby(keys).size().to_dict()
    assert answer.origins.set_index("origin")["trips"].to_dict() == trips["origin"].value_counts().to_dict()
    flows = trace["link_id"][trace["vehicle_id"].isin(vehicles) & trace["link_id"].isin(roads)].value_counts()
    assert answer.roads.query("volume > 0").set_index("link_id")["volume"].to_dict() == flows.to_dict()
    assert answer.roads_by_period.groupby("link_id")["volume"].sum().to_dict() == flows.to_dict()


def test_it_needs_no_trace(bottleneck):
    untraced = dataclasses.replace(bottleneck, traversals=None, lanes=None)
    traced, planned = (dta.select(result, AWKWARD[3]) for result in (bottleneck, untraced))
    assert traced.summary == planned.summary and traced.summary["trips"] == 20
    assert all(table.equals(planned.tables[name]) for name, table in traced.tables.items())


def test_stuck_vehicles_count_where_they_got_to(gridlock):
    entered = gridlock.traversals.query("link_id == 1 or link_id == 2")["vehicle_id"].nunique()
    assert dta.select(gridlock, "1, 2").summary["trips"] == entered
    planned = dta.select(dataclasses.replace(gridlock, traversals=None), "1,2").summary
    assert planned["trips"] > entered and "whole path" in planned["notes"][-1]


@pytest.mark.parametrize(("links", "message"), [("1,999", "no link '999'"), ([], "no link is named")])
def test_unknown_links_are_refused(gridlock, links, message):
    with pytest.raises(dta.InputError, match=message):
        dta.select(gridlock, links)
