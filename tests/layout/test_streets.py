"""Results belong to the streets, and not to the time step, the order of rows or how links were cut."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import dta
from dta.engine import prepare
from dta.formats.gmns.writer import write_gmns
from dta.network.builder import Builder
from dta.network.generators import corridor
from dta.scenario import find_scenario
from dta.settings.run import POLICIES, make_settings
from tests.helpers.networks import (
    MILE,
    chain,
    changed,
    cut_up,
    exit_times,
    flow_vph,
    random_town,
    run_real,
    with_turn_lanes,
)

JAM = 264 / MILE


@pytest.mark.parametrize("step_s", [0.5, 1, 2, 3])
def test_a_lone_vehicle_takes_length_over_speed_at_any_step(step_s):
    roads = [{"length_m": 43 + 17 * k, "speed_mph": 20 + k} for k in range(9)]
    result = run_real(chain(roads, 7), step_s=step_s, min_cells=1)
    true_s = sum(road["length_m"] / (road["speed_mph"] * MILE / 3600) for road in roads)
    assert result.trips["travel_time_s"].tolist() == pytest.approx([true_s] * 7, abs=0.02)
    assert abs(result.summary["free_flow_error"]) < 1e-3


def test_the_automatic_step_follows_the_roads_and_a_stated_one_is_kept_with_a_warning():
    short = chain([{"length_m": 30, "lanes": 1 + k % 2} for k in range(20)], 10)
    long, fine, coarse = run_real(chain([{}], 10)), run_real(short), run_real(short, step_s=6)
    assert (long.summary["step_s"], fine.summary["step_s"], coarse.summary["step_s"]) == (6, 0.5, 6)
    assert [r.summary["settings"]["min_cells"] for r in (fine, coarse)] == [1, 2]
    assert fine.summary["notes"] == []
    (note,) = coarse.summary["notes"]
    assert note.startswith("warning") and "436% longer" in note and 'step_s to "auto"' in note
    assert run_real(short, **fine.summary["settings"]).trips.equals(fine.trips)


def test_the_automatic_step_is_the_same_for_every_policy_seed_and_scale():
    variants = [{"policy": name} for name in POLICIES] + [{"seed": 9}, {"demand_scale": 0.01}]
    assert len({prepare(random_town(3), make_settings(**each)).settings.step_s for each in variants}) == 1


@pytest.mark.parametrize("step_s", [0.5, 1, 3, 6])
@pytest.mark.parametrize(("length_m", "lanes", "speed_mph"), [(130, 1, 19), (333, 2, 30), (900, 3, 60)])
def test_a_jammed_road_holds_its_length(length_m, lanes, speed_mph, step_s):
    road = {"length_m": length_m, "lanes": lanes, "speed_mph": speed_mph}
    result = run_real(
        chain([road, {"capacity_vph": 1}], 1200), step_s=step_s, max_time_s=3601, motorways=False
    )
    assert result.roads["vehicles_left"][0] == pytest.approx(length_m * lanes * JAM, abs=0.5)


@pytest.mark.parametrize("step_s", [0.5, 1, 2, 6])
@pytest.mark.parametrize("length_m", [3, 11, 28, 60, 150])
@pytest.mark.parametrize(("lanes", "vph", "speed_mph"), [(1, 1000, 19), (2, 1800, 35), (1, 2200, 65)])
def test_even_the_shortest_road_reaches_its_capacity(lanes, vph, speed_mph, length_m, step_s):
    road = {"length_m": length_m, "lanes": lanes, "capacity_vph": vph, "speed_mph": speed_mph}
    project = chain([{"lanes": 4}, road, {"lanes": 4}], 4000, 900)
    result = run_real(project, step_s=step_s, min_cells=1, junction_size_m=25 * (length_m < 5))
    assert flow_vph(exit_times(result, 2), 300, 1000) == pytest.approx(lanes * vph, rel=0.02)


@pytest.mark.parametrize("step_s", [1, 2, 6])
def test_lanes_change_no_more_often_than_the_hold_allows(step_s):
    def flip(road, opposite):
        return 1 if road.lanes > 1 else 3

    for hold_s in (6, 60):
        lanes = run_real(corridor(10, 0, 600), lane_control=flip, step_s=step_s, reversal_hold_s=hold_s).lanes
        assert np.diff(lanes["time_s"].unique()).min() == hold_s


@pytest.mark.parametrize("seed", range(len(POLICIES)))
def test_shuffling_the_rows_of_the_files_changes_no_trip(seed, tmp_path):
    town = (
        cut_up(random_town(seed, 600, side=4), seed)
        if seed % 2
        else with_turn_lanes(random_town(seed, 600), seed)
    )
    write_gmns(town, tmp_path)
    settings = {
        "policy": list(POLICIES)[seed],
        "method": "excess",
        "max_iterations": 3,
        "junction_size_m": 45,
    }
    before = dta.run(tmp_path, **settings)
    for file in tmp_path.iterdir():
        head, *rows = file.read_text().splitlines()
        file.write_text("\n".join([head, *np.random.default_rng(seed).permutation(rows)]) + "\n")
    after = dta.run(tmp_path, **settings)
    pd.testing.assert_frame_equal(after.trips, before.trips)
    assert after.paths["link_ids"].map(list).tolist() == before.paths["link_ids"].map(list).tolist()


@pytest.mark.parametrize("seed", range(2 * len(POLICIES)))
def test_cutting_roads_into_pieces_changes_the_mean_by_under_one_per_cent(seed):
    town = random_town(50 + seed, 500)
    settings = {"policy": list(POLICIES)[seed // 2], "max_iterations": 3, "turn_lanes": "shared"}
    whole, pieces = (run_real(project, **settings) for project in (town, cut_up(town, seed)))
    assert len(pieces.roads) > 1.5 * len(whole.roads)
    assert pieces.summary["mean_travel_time_s"] == pytest.approx(
        whole.summary["mean_travel_time_s"], rel=0.01
    )
    assert pieces.trips["distance_m"].sum() == pytest.approx(whole.trips["distance_m"].sum(), rel=0.01)


def test_a_queue_in_a_chain_stands_on_the_links_where_it_would_if_they_were_apart():
    project = chain([{"length_m": 400, "lanes": 2}] * 4 + [{"capacity_vph": 900}], 1500, 1500)
    joined = run_real(project, interval_s=300, step_s=2)
    apart = run_real(project, interval_s=300, step_s=2, intersections=dict.fromkeys("123", "fcfs"))
    assert (joined.summary["network"]["roads_joined"], apart.summary["network"]["roads_joined"]) == (3, 0)
    assert joined.links["density_vpkm"].max() > 200
    assert np.abs(joined.links["density_vpkm"] - apart.links["density_vpkm"]).max() < 6
    assert np.abs(joined.links["volume"] - apart.links["volume"]).max() <= 2


def test_the_pieces_of_a_reversible_road_have_their_own_lanes_and_opposites():
    result = run_real(corridor(2400, 0, 1200), policy="max-pressure-dlr")
    assert result.summary["network"]["reversible_pairs"] == 1
    assert result.roads["opposite_link_id"][:4].tolist() == [2, 1, 4, 3]
    assert result.lanes.groupby("link_id")["cell"].max().tolist() == [39] * 4
    lanes = result.links.query("start_s == 900").set_index("link_id")["lanes"]
    assert (lanes[1] + lanes[2], lanes[3] + lanes[4]) == pytest.approx((4, 4))
    assert lanes[1] > 2.5


def divided_crossroads(vph):
    """Two divided roads cross at four nodes 12 m apart. Zones 100 to 103 are east, north, west and south."""
    build = Builder()
    corners = [6 + 6j, -6 + 6j, -6 - 6j, 6 - 6j]
    for k, corner in enumerate(corners):
        build.node(k, corner.real, corner.imag)
        for name, place in (("in", corner + 500 * 1j**k), ("out", corners[k - 1] + 500 * 1j**k)):
            build.node(f"{name}{k}", place.real, place.imag)
    for k in range(4):
        build.road(k, (k + 1) % 4, lanes=2)
        build.road(f"in{k}", k, lanes=2)
        build.road((k - 1) % 4, f"out{k}", lanes=2)
    for k in range(4):
        build.zone(100 + k, 0, 0, [f"in{k}", f"out{k}"])
        for turn, share in ((1, 0.2), (2, 0.7), (3, 0.1)):
            build.flow(100 + k, 100 + (k + turn) % 4, vph * share, 0, 3600)
    return build.project()


def test_a_divided_junction_is_one_crossroads_that_keeps_its_distances():
    result = run_real(divided_crossroads(1800))
    trips = result.trips.assign(turn=(result.trips["destination"] - result.trips["origin"]) % 4)
    assert result.summary["network"]["roads_inside_junctions"] == 4
    assert (trips["distance_m"] == 988 + 12 * trips["turn"]).all()
    assert trips["free_flow_s"].to_numpy() == pytest.approx(
        trips["distance_m"] / (30 * MILE / 3600), abs=0.02
    )
    assert result.summary["arrived"] == 7200
    assert flow_vph(trips["arrive_s"].to_numpy(), 900, 3600) == pytest.approx(4 * 1263.2, rel=0.005)
    assert result.links.query("link_id == 1")["volume"].sum() == 1800 * (0.8 + 0.1)


def test_a_turn_that_is_banned_inside_a_junction_stays_banned():
    summary = run_real(changed(divided_crossroads(100), banned_turns=frozenset({(0, 3)}))).summary
    assert summary["unroutable_trips"] == 10


def test_a_warm_start_finds_its_paths_through_chains_and_junctions(tmp_path):
    town, settings = cut_up(random_town(4, side=4), 4), {"junction_size_m": 45, "step_s": 2}
    first = run_real(town, max_iterations=3, **settings)
    first.save(tmp_path / "first")
    again = run_real(town, warm_start=tmp_path / "first", **settings)
    pd.testing.assert_frame_equal(again.traversals, first.traversals)


@pytest.mark.parametrize("name", ["avdta/austin", "gmns/helsinki", "gmns/asu", "tntp/Berlin-Friedrichshain"])
def test_public_cities_keep_their_true_times_and_storage(data, name):
    project, settings = find_scenario(data / name).override(step_s="auto").read()
    if len(project.demand) == 1:  # ASU has one trip
        zones = project.network.zones["zone_id"].unique()
        pairs = pd.merge(pd.DataFrame({"origin": zones}), pd.DataFrame({"destination": zones}), how="cross")
        project = dataclasses.replace(project, demand=pairs.assign(start_s=0.0, end_s=3600.0, trips=1.0))
    problem = prepare(project, settings)
    assert abs(problem.free_flow_error) < 0.03
    assert abs(problem.facts["storage_added"]) < 0.1


@pytest.mark.parametrize("step_s", ["auto", 1])
@pytest.mark.parametrize("policy", ["fcfs", "adaptive", "signals"])
def test_helsinki_delivers_every_trip(data, policy, step_s):
    settings = {"policy": policy, "step_s": step_s, "method": "excess", "max_iterations": 12}
    assert dta.run(data / "gmns" / "helsinki", **settings).summary["arrived"] == 6000
