import numpy as np
import pandas as pd
import pytest

from dta.network.builder import Builder
from dta.network.model import CTRL_TYPES, Change, TurnBan
from dta.settings.run import POLICIES
from tests.helpers.invariants import check_run, check_tables
from tests.helpers.networks import changed, cut_up, odd_town, random_town, star, unjoined, with_turn_lanes

CONTROLS = {name: {"policy": name} for name in POLICIES} | {
    "printed": {"policy": "max-pressure-dlr", "lane_rule": "printed"},
    "signals-with-reversal": {"policy": "signals", "lane_control": "max-pressure"},
}
PHYSICS = [
    {},
    {"region_cost": "movement", "driving_side": "left", "method": "excess"},
    {"step_s": 2.5, "min_cells": 1, "departures": "random", "wave_speed_ratio": 1.0},
    {"step_s": 10, "reversal_capacity_loss": 0.5, "jam_density_vpmpl": 120, "interval_s": 64},
    {"geometry": "real", "step_s": "auto"},
    {"geometry": "real", "step_s": 1, "method": "excess", "reversal_hold_s": 20, "departures": "random"},
]


@pytest.mark.parametrize("physics", range(len(PHYSICS)))
@pytest.mark.parametrize("control", CONTROLS)
def test_random_towns(control, physics):
    seed = 10 * list(CONTROLS).index(control) + physics
    result = check_run(unjoined(random_town(seed)), max_iterations=2, **CONTROLS[control], **PHYSICS[physics])
    assert result.summary["p95_delay_s"] > 30, "too little traffic to test anything"
    if control in ("max-pressure-dlr", "mdp", "printed"):
        assert len(result.lanes) > 0


@pytest.mark.parametrize("variant", [{"min_cells": 1}, {"method": "excess", "stuck_time_s": 30}], ids=str)
@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.checked
def test_odd_towns(control, variant):
    seed = 10 * list(CONTROLS).index(control) + len(variant)
    result = check_run(odd_town(seed), max_iterations=3, gap=0, **CONTROLS[control], **variant)
    assert result.summary["intrazonal_trips"] == 40
    assert result.summary["trips"] > 100


@pytest.mark.parametrize("physics", [0, 4, 5])
@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.checked
def test_odd_turn_lanes(control, physics):
    seed = 10 * list(CONTROLS).index(control) + physics
    project = with_turn_lanes(unjoined(random_town(seed)), seed)
    result = check_run(project, max_iterations=2, **CONTROLS[control], **PHYSICS[physics])
    assert result.summary["p95_delay_s"] > 30, "too little traffic to test anything"


@pytest.mark.parametrize("town", ["cut", "merged", "odd"])
@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.checked
def test_odd_chains_and_clusters(control, town):
    seed = list(CONTROLS).index(control)
    project = odd_town(seed) if town == "odd" else cut_up(random_town(seed, side=4), seed)
    if town == "merged":
        project = changed(project, links=project.network.links.assign(reversible=-1))
    size_m = 25 if town == "cut" else 45
    result = check_tables(project, max_iterations=2, step_s=2, junction_size_m=size_m, **CONTROLS[control])
    assert town == "odd" or result.summary["network"]["roads_joined"] > 20
    assert town != "merged" or result.summary["network"]["roads_inside_junctions"] > 0


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.checked
def test_odd_towns_with_signs_humans_and_timetables(seed):
    random, project = (
        np.random.default_rng(seed),
        with_turn_lanes(unjoined(random_town(300 + seed, 600)), seed),
    )
    network, policy = project.network, ["existing", "existing", "adaptive", "mdp"][seed % 4]
    kinds = np.where(network.nodes["centroid"], "", random.choice(CTRL_TYPES, len(network.nodes)))
    rows, turns = random.choice(np.flatnonzero(~network.links["connector"]), 6).tolist(), list(network.turns)
    values = [
        {"lanes": 0},
        {"lanes": 0},
        {"lanes": 1},
        {"lanes": 4},
        {"capacity_vph": 300.0},
        {"free_speed_mps": 5.0},
    ]
    spans = np.sort(random.integers(5, 100, (8, 2))) * 6 + [0, 30]
    changes = tuple(
        Change(row, *span, **value) for row, span, value in zip(rows, spans.tolist(), values, strict=False)
    )
    bans = tuple(TurnBan(turns[random.integers(len(turns))], *span) for span in spans[6:].tolist())
    project = changed(project, nodes=network.nodes.assign(ctrl_type=kinds))
    settings = {
        "policy": policy,
        "automated_share": 0.5,
        "automated_reaction_s": 0.6,
        "max_iterations": 3,
        "step_s": 2,
    }
    check_run(project, geometry="real", **settings | {"automated_reaction_s": 1})

    result = check_tables(changed(project, changes=changes, turn_bans=bans), **settings)
    table = result.traversals.assign(before=result.traversals.groupby("vehicle_id")["link_id"].shift())
    for change in changes[:2]:
        if [other.row for other in changes].count(change.row) == 1:
            assert table.query(
                "link_id == @change.row + 1 and @change.start_s <= enter_s < @change.end_s"
            ).empty
    for (before, after), start_s, end_s in ((ban.turn, ban.start_s, ban.end_s) for ban in bans):
        made = table[(table["before"] == before + 1) & (table["link_id"] == after + 1)]
        assert not made["enter_s"].between(start_s, end_s, inclusive="left").any()


@pytest.mark.checked
def test_odd_end_in_the_middle_of_traffic():
    result = check_run(random_town(1), policy="mdp", max_iterations=3, max_time_s=420)
    assert 0 < result.summary["arrived"] < result.summary["trips"]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.checked
def test_odd_network_without_a_road(policy):
    build = Builder()
    build.node(1, 0, 0)
    build.zone(100, -1, 0, [1])
    build.zone(200, 1, 0, [1])
    build.flow(100, 200, 50, 0, 60)
    result = check_run(build.project(), policy=policy)
    assert (result.summary["arrived"], result.summary["mean_travel_time_s"]) == (50, 0)
    assert result.summary["converged"]
    assert result.traversals["link_id"].tolist() == [1, 4] * 50


@pytest.mark.checked
def test_odd_network_without_coordinates():
    project = random_town(2)
    project = changed(project, nodes=project.network.nodes.assign(x=np.nan, y=np.nan))
    assert check_run(project, policy="signals").summary["arrived"] > 0


@pytest.mark.checked
def test_odd_zones_on_one_through_node():
    project = changed(random_town(3), zones=pd.DataFrame({"zone_id": map(str, range(100, 106)), "node": 4}))
    result = check_run(project, policy="max-pressure-dlr")
    assert (result.summary["arrived"], len(result.traversals)) == (900, 0)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.checked
def test_odd_node_with_the_most_legs(side):
    angles = np.arange(32) * np.pi / 16
    flows = {(node, (node * 7) % 32 + 1): 8 for node in range(1, 33)}
    project = star(np.c_[np.cos(angles), np.sin(angles)], flows, lanes=2)
    result = check_run(project, policy="max-pressure-dlr", driving_side=side)
    assert result.summary["arrived"] == 256
    assert result.movements["regions"].max() >= 2**31
