"""The turns of a result: their delays add up, their capacities follow theory, and their plan runs again."""

import dataclasses
import math
import shutil

import numpy as np
import pandas as pd
import pytest

import dta
from dta.export import export_folder
from dta.formats.gmns.writer import write_gmns
from dta.network.builder import Builder
from dta.network.model import Phase, Pocket, SignalPlan, Turn
from dta.results import turns
from tests.helpers import networks
from tests.helpers.networks import COMPASS, EAST, NORTH, SOUTH, WEST, changed, run_real, star

ROAD = {"capacity_vph": 1800, "length_m": 800}


def row_of(project, start, end):
    links, ids = project.network.links, project.network.nodes["node_id"].to_numpy()
    return int(
        np.flatnonzero((ids[links["from_node"]] == str(start)) & (ids[links["to_node"]] == str(end)))[0]
    )


def way(project, start, end):
    return row_of(project, start, 0), row_of(project, 0, end)


def with_control(project, kind, nodes=("0",)):
    table = project.network.nodes
    return changed(project, nodes=table.assign(ctrl_type=np.where(table["node_id"].isin(nodes), kind, "")))


def lit(project):
    """A cycle of 60 s, in which south and north have 26 s of green, and then east and west."""
    ends = (SOUTH, NORTH), (EAST, WEST)
    phases = (tuple(way(project, a, b) for a in own for b in range(1, 5) if a != b) for own in ends)
    return changed(project, signal_plans={0: SignalPlan(0, tuple(Phase(26, 4, own) for own in phases))})


def turn(result, start, end, table="turns"):
    before, after = networks.link_between(result, start, 0), networks.link_between(result, 0, end)
    rows = getattr(result, table)
    rows = rows[(rows["from_link_id"] == before) & (rows["to_link_id"] == after)]
    return rows.iloc[len(rows) // 2]


def assert_adds_up(result):
    trips = result.trips
    delay_s = trips["travel_time_s"] - trips["path_free_flow_s"] - trips["origin_wait_s"]
    assert (result.turns["volume"] * result.turns["delay_s"]).sum() == pytest.approx(delay_s.sum(), abs=1e-4)
    assert np.isfinite(result.turns["capacity_vph"]).all() and (result.turns["volume"] > 0).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("policy", ["existing", "max-pressure-dlr"])
def test_delays_add_up_on_odd_towns_also_when_the_loading_is_cut_short(seed, policy):
    project = networks.with_turn_lanes(networks.odd_town(seed), seed)
    project = networks.with_random_controls(networks.cut_up(project, seed) if seed % 2 else project, seed)
    result = run_real(project, policy=policy, automated_share=0.5, max_time_s=400 if seed < 2 else None)
    assert_adds_up(result)
    assert (result.trips["path_free_flow_s"] >= 0).all()


def test_those_who_never_left_count(gridlock):
    assert_adds_up(gridlock)
    roads = gridlock.roads.query("not connector")["link_id"]
    assert gridlock.turns["volume"].sum() == gridlock.traversals["link_id"].isin(roads).sum()
    first = gridlock.traversals.groupby("vehicle_id").first()
    waits_s = first["exit_s"].fillna(gridlock.summary["end_s"]) - first["enter_s"]
    np.testing.assert_allclose(gridlock.trips["origin_wait_s"], waits_s)


def test_a_junction_agrees_with_webster():
    flow, green, cycle = 540 / 3600, 26 / 60, 60
    project = lit(star(COMPASS, {(SOUTH, NORTH): 540, (EAST, WEST): 540}, **ROAD))
    demand = project.demand.assign(end_s=36_000, trips=5400)
    settings = {"policy": "existing", "startup_loss_s": 0, "interval_s": 36_000, "departures": "random"}
    result = run_real(dataclasses.replace(project, demand=demand), **settings)
    x = flow / (0.5 * green)
    webster_s = cycle * (1 - green) ** 2 / (2 * (1 - green * x)) + x**2 / (2 * flow * (1 - x))
    webster_s -= 0.65 * (cycle / flow**2) ** (1 / 3) * x ** (2 + 5 * green)
    for row in result.turns.query("node_id == 0 and start_s == 0").itertuples():
        assert (row.capacity_vph, row.saturation) == pytest.approx((780, x), rel=0.01)
        assert row.delay_s == pytest.approx(webster_s, rel=0.15)
        assert row.level_of_service == "B"
    assert len(result.turns.query("node_id == 0 and start_s == 0")) == 2
    junction = result.junctions.set_index("node_id").loc[0]
    assert (junction["control"], junction["signal"], junction["cycle_s"]) == ("signal", "fixed", 60)


def test_the_queue_is_what_comes_during_red_however_the_record_is_chunked(monkeypatch):
    project = lit(star(COMPASS, {(SOUTH, NORTH): 600}, **ROAD))
    result = run_real(project, policy="existing", startup_loss_s=0, departures="even")
    assert turn(result, SOUTH, NORTH)["longest_queue"] == math.ceil(600 * 34 / 3600)
    monkeypatch.setattr("dta.results.passes._CHUNK", 7)
    again = run_real(project, policy="existing", startup_loss_s=0, departures="even")
    pd.testing.assert_frame_equal(again.turns, result.turns)


def test_turns_that_share_a_lane_share_its_capacity_and_a_pocket_has_its_own():
    project = lit(star(COMPASS, {(SOUTH, NORTH): 400, (SOUTH, EAST): 200}, **ROAD))
    shared = run_real(project, policy="existing", startup_loss_s=0)
    assert turn(shared, SOUTH, NORTH)["saturation"] == turn(shared, SOUTH, EAST)["saturation"]
    capacity_vph = sum(turn(shared, SOUTH, end)["capacity_vph"] for end in (NORTH, EAST))
    assert capacity_vph == pytest.approx(780 / (2 / 3 + 1 / 3 / 0.85), abs=1)
    limited = {way(project, SOUTH, EAST): Turn(lanes=(2,), capacity_vph=900)}
    project = changed(project, pockets={row_of(project, SOUTH, 0): (Pocket(2, 80),)}, turns=limited)
    apart = run_real(project, policy="existing", startup_loss_s=0)
    assert [turn(apart, SOUTH, end)["capacity_vph"] for end in (NORTH, EAST)] == pytest.approx([780, 390])
    rule = turn(apart, SOUTH, EAST, "turn_rules")
    assert (rule["direction"], rule["approach_lanes"], rule["lanes"]) == ("right", 2, "2")


def test_a_minor_road_has_the_capacity_of_its_gaps_and_its_stop_is_delay():
    project = with_control(star(COMPASS, {(WEST, EAST): 600, (SOUTH, NORTH): 60}, **ROAD), "stop")
    result, against = run_real(project, policy="existing"), 600 / 3600
    minor, rule = turn(result, SOUTH, NORTH), turn(result, SOUTH, NORTH, "turn_rules")
    gaps_vph = 600 * math.exp(-against * 6.5) / -math.expm1(-against * 4.0)
    assert minor["capacity_vph"] == pytest.approx(gaps_vph, rel=0.05)
    assert rule["stops"] and minor["delay_s"] > 5 and turn(result, WEST, EAST)["delay_s"] < 1
    assert str(turn(result, WEST, EAST)["turn_id"]) in rule["gives_way_to"].split()
    assert turn(result, WEST, EAST, "turn_rules")["gives_way_to"] == ""


@pytest.mark.parametrize(
    ("kind", "policy", "control"),
    [
        ("4_stop", "existing", "all-way stop"),
        ("roundabout", "existing", "roundabout"),
        ("yield", "existing", "priority"),
        ("signal", "existing", "signal"),
        ("signal", "fcfs", "reservations"),
    ],
)
def test_an_overloaded_junction_passes_its_capacity(kind, policy, control):
    flows = {(WEST, EAST): 700, (SOUTH, NORTH): 1700}
    result = run_real(with_control(star(COMPASS, flows, **ROAD), kind), policy=policy, signal_timing="fixed")
    assert result.junctions.set_index("node_id").loc[0, "control"] == control
    before = networks.link_between(result, SOUTH, 0)
    row = result.turns.query("from_link_id == @before and start_s == 1800").iloc[0]
    passed_vph = networks.flow_vph(networks.exit_times(result, before), 1800, 2700)
    assert row["capacity_vph"] == pytest.approx(passed_vph, rel=0.12) and row["level_of_service"] == "F"


def test_levels_of_service():
    delay_s, saturation = np.array([10, 10.1, 30, 30, 60, 60, 5]), np.array([0.5] * 6 + [1.1])
    levels = turns.level_of_service(delay_s, saturation, np.array([1, 1, 1, 0, 1, 0, 1], bool))
    assert "".join(levels) == "ABCDEFF"


def test_actuated_lights_give_their_limits_and_shares_of_green_from_the_first_departure():
    project = with_control(star(COMPASS, {(WEST, EAST): 800, (SOUTH, NORTH): 300}, **ROAD), "signal")
    late = project.demand.assign(start_s=25_200, end_s=28_800)
    result = run_real(dataclasses.replace(project, demand=late), policy="existing")
    phases = result.signal_plan.drop_duplicates("phase")
    assert result.junctions.set_index("node_id").loc[0, "signal"] == "actuated" and phases["actuated"].all()
    assert (phases["min_green_s"] < phases["max_green_s"]).all()
    main, side = (turn(result, *ends, "turn_rules")["green_share"] for ends in ((WEST, EAST), (SOUTH, NORTH)))
    assert main > 800 / 1800 and main > side > 300 / 1800 and main + side < 1
    # Both phases are called in every cycle, so their mean greens and clearances make up the shares.
    cycle_s = (phases["mean_green_s"] + phases["clearance_s"]).sum()
    shares = (phases["mean_green_s"] - result.summary["settings"]["startup_loss_s"]) / cycle_s
    assert sorted(shares) == pytest.approx([side, main], abs=0.03)
    assert (phases["mean_green_s"] >= phases["min_green_s"]).all()


def lit_street():
    """A divided junction, two lights 45 m apart and a crossing. Some trips end at a light."""
    build = Builder()
    along = {"w": -400, "-a": 0, "b": 15, "c": 300, "d": 345, "x": 600, "e": 900}
    for node, x in along.items():
        build.node(node, x, 0)
    for a, b in zip(list(along), list(along)[1:], strict=False):
        build.road(a, b, two_way=True, lanes=2)
    for node, y in (("-a", 300), ("b", -300), ("c", 300), ("c", -300), ("d", 300)):
        build.node(f"{node}{y}", along[node], y)
        build.road(f"{node}{y}", node, two_way=True)
    ends = ["w", "e", "-a300", "b-300", "c300", "c-300", "d300"]
    for node in ends:
        build.zone(f"z{node}", 0, 1000, [node])
    for a in ends:
        for b in set(ends) - {a}:
            build.flow(f"z{a}", f"z{b}", 40 if {a, b} & {"w", "e"} else 8, 0, 900)
    build.flow("zw", "at", 20, 0, 900)
    project = with_control(build.project(), "signal", ("-a", "b", "c", "d", "x"))
    network = project.network
    at = pd.DataFrame({"zone_id": ["at"], "node": [3]})
    links = network.links.assign(link_id="-" + network.links["link_id"])
    return changed(project, zones=pd.concat([network.zones, at], ignore_index=True), links=links)


@pytest.mark.parametrize("timing", ["fixed", "coordinated"])
def test_the_exported_plan_gives_the_same_loading(timing, tmp_path):
    write_gmns(lit_street(), tmp_path / "city")
    settings = {"policy": "existing", "signal_timing": timing, "max_iterations": 1}
    first = dta.run(tmp_path / "city", tmp_path / "first", **settings)
    plan, roads = first.signal_plan, first.roads.set_index("link_id")
    named = plan.dropna(subset="ib_link_id")
    heads, tails = roads["to_node_id"][named["ib_link_id"]], roads["from_node_id"][named["ob_link_id"]]
    assert ("-a", "b") in zip(heads, tails, strict=True)
    assert set(plan.dropna(subset="controller")["node_id"]) == {"c", "d"} and "x" in set(plan["node_id"])

    export_folder(tmp_path / "first", only="csv")
    shutil.copy(tmp_path / "first" / "export" / "signal_plan.csv", tmp_path / "city")
    again = dta.run(tmp_path / "city", **first.summary["settings"] | {"signal_timing": "actuated"})
    assert not [note for note in again.summary["notes"] if "signal_plan" in note or "signal plan" in note]
    for name in ("trips", "turns", "signal_plan"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(first, name), check_exact=True)

    plan.assign(green_s=plan["green_s"] + 20).to_csv(tmp_path / "city" / "signal_plan.csv", index=False)
    assert not dta.run(tmp_path / "city", **settings).trips.equals(first.trips)
    plan.loc[plan["node_id"] == "c", "ob_link_id"] = roads.query("from_node_id == 'd'").index[-1]
    plan.to_csv(tmp_path / "city" / "signal_plan.csv", index=False)
    assert "no turn at their junction" in " ".join(dta.run(tmp_path / "city", **settings).summary["notes"])
