"""Conflict regions, and the order in which reservations are granted."""

import numpy as np
import pandas as pd
import pytest

from dta import InputError
from dta.network.builder import Builder
from dta.network.generators import crossroads
from tests.helpers.networks import (
    COMPASS,
    EAST,
    NORTH,
    SOUTH,
    WEST,
    changed,
    exit_times,
    flow_vph,
    link_between,
    run,
    star,
)


def every_turn(ends, **options):
    legs = range(1, len(ends) + 1)
    return star(ends, {(a, b): 1 for a in legs for b in legs if a != b}, **options)


def regions(project, **settings):
    """Give the regions at node 0 as bit masks, by the nodes before and after it."""
    result = run(project, **settings)
    roads = result.roads.set_index("link_id")
    turns = result.movements.query("node_id == 0")
    ends = zip(
        roads["from_node_id"][turns["from_link_id"]], roads["to_node_id"][turns["to_link_id"]], strict=True
    )
    return dict(zip(ends, turns["regions"].tolist(), strict=True))


def throughput(project, approaches, **settings):
    result = run(project, **settings)
    return [flow_vph(exit_times(result, link_between(result, node, 0)), 900, 3600) for node in approaches]


@pytest.mark.parametrize(("side", "counts"), [("right", [1, 2, 3]), ("left", [3, 2, 1])])
def test_right_through_and_left_use_one_two_and_three_regions(side, counts):
    used = regions(every_turn(COMPASS), driving_side=side)
    for entry in range(4):
        assert [used[entry + 1, (entry + turn) % 4 + 1].bit_count() for turn in (1, 2, 3)] == counts


def test_which_movements_conflict():
    used = regions(every_turn(COMPASS))
    assert not used[SOUTH, NORTH] & used[NORTH, SOUTH]
    assert (used[SOUTH, NORTH] & used[WEST, EAST]).bit_count() == 1
    assert used[SOUTH, WEST] & used[NORTH, SOUTH]
    assert used[SOUTH, EAST] + used[EAST, NORTH] + used[NORTH, WEST] + used[WEST, SOUTH] == 0b1111


@pytest.mark.parametrize("seed", range(3))
def test_left_hand_traffic_is_the_mirror_image(seed):
    ends = np.random.default_rng(seed).uniform(-900, 900, (3 + 2 * seed, 2))
    right, left = regions(every_turn(ends)), regions(every_turn(ends * [-1, 1]), driving_side="left")
    assert all(
        (right[a] & right[b]).bit_count() == (left[a] & left[b]).bit_count() for a in right for b in right
    )


def test_the_shape_of_a_road_decides_its_leg():
    """The road from the east node curls around and comes in from the south-west."""
    project = every_turn(COMPASS)
    shapes = project.network.links["geometry"].to_numpy(copy=True)
    shapes[2] = np.array([(800, 0), (0, -2000), (-50, -50), (0, 0), (0, 0)], float)
    shapes[3] = shapes[2][::-1]
    used = regions(changed(project, links=project.network.links.assign(geometry=shapes)))
    assert [used[SOUTH, leg].bit_count() for leg in (NORTH, WEST, EAST)] == [1, 2, 3]


def test_latitude_is_allowed_for_when_approaches_are_paired():
    """At 70 degrees north these legs are 19 degrees from head-on, and 46 if degrees are taken as lengths."""
    ends = np.array([(0, -1), (3, 0), (1.04, 1), (-3, 0)]) / 100 + (20, 70)
    project = star(ends, {(SOUTH, NORTH): 1200}, centre=(20, 70))
    (two_phases,) = throughput(changed(project, geographic=True), [SOUTH], policy="signals")
    (three_phases,) = throughput(project, [SOUTH], policy="signals")
    assert (two_phases, three_phases) == pytest.approx((1200 * 41 / 90, 1200 * 26 / 90), abs=2)


def test_a_node_without_positions_has_one_region():
    project = every_turn(COMPASS)
    assert set(regions(changed(project, nodes=project.network.nodes.assign(x=np.nan))).values()) == {1}


def test_too_many_legs_are_refused():
    angles = np.arange(33) / 6
    with pytest.raises(InputError, match="node 0 has 33 legs, and the limit is 32"):
        run(star(np.c_[np.cos(angles), np.sin(angles)], {(1, 2): 1}))


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure"])
@pytest.mark.parametrize("step_s", [1, 6])
@pytest.mark.parametrize(("other", "each_vph"), [((NORTH, SOUTH), 1130), ((WEST, EAST), 565)])
def test_crossing_streams_share_a_region_and_opposite_ones_do_not(other, each_vph, step_s, policy):
    project = star(COMPASS, {(SOUTH, NORTH): 1300, other: 1300}, capacity_vph=1130)
    flows = throughput(project, [SOUTH, other[0]], step_s=step_s, policy=policy)
    assert sum(flows) == pytest.approx(2 * each_vph, abs=3)
    assert flows == pytest.approx([each_vph] * 2, rel=0.05)


@pytest.mark.parametrize(("loaded", "limit_vph"), [("NB", 2400), ("NB SB", 2181.8), ("NB SB EB WB", 1263.2)])
def test_fcfs_comes_near_the_point_queue_limit_of_the_crossroads(loaded, limit_vph):
    result = run(crossroads(dict.fromkeys(loaded.split(), 2600), 3600))
    times = result.traversals.query("link_id in (1, 3, 5, 7)")["exit_s"]
    assert 0.9 * limit_vph < flow_vph(times, 1200, 3600) / len(loaded.split()) < 1.005 * limit_vph


@pytest.mark.parametrize(("cost", "crossing_vph"), [("approach", 900), ("movement", 600)])
def test_region_cost(cost, crossing_vph):
    """600 veh/h from two lanes into one hold a region for a quarter of the time, or else for half."""
    project = star(COMPASS, {(SOUTH, NORTH): 600, (WEST, EAST): 1200})
    project.network.links.loc[0, "lanes"] = 2
    assert throughput(project, [SOUTH, WEST], region_cost=cost) == pytest.approx([600, crossing_vph], abs=3)


def merge(lanes, flows, exit_lanes=1):
    """Roads 1 and 2 join into road 3."""
    build = Builder()
    for node, place in enumerate([(0, 0), (-3000, 500), (-3000, -500), (800, 0)]):
        build.node(node, *place)
    for node in (1, 2):
        build.road(node, 0, lanes=lanes[node - 1])
    build.road(0, 3, lanes=exit_lanes)
    for node in (1, 2, 3):
        build.zone(100 + node, 0, 0, [node])
    for node in (1, 2):
        build.flow(100 + node, 103, flows[node - 1], 0, 3600)
    return build.project()


def test_a_merge_uses_no_region():
    project = merge((1, 1), (1200, 1200), exit_lanes=2)
    assert set(run(project).movements["regions"]) == {0}
    assert throughput(project, [1, 2]) == pytest.approx([1200, 1200], abs=2)


def test_parallel_roads_through_a_plain_node_use_no_region():
    project = star([(0, -800), (0, 800)], {(1, 2): 10})
    links = project.network.links
    twins = links[:4].assign(link_id=["11", "12", "13", "14"])
    assert regions(changed(project, links=pd.concat([links, twins], ignore_index=True))) == {(1, 2): 0}


def test_fcfs_shares_a_full_merge_by_lanes():
    assert throughput(merge((2, 1), (1200, 1200)), [1, 2]) == pytest.approx([800, 400], rel=0.03)


def test_max_pressure_keeps_the_queues_of_a_merge_equal():
    """The total grows by 200 veh/h, so each queue grows by 100. FCFS serves the light stream in full."""
    project = merge((1, 1), (900, 500))
    assert throughput(project, [1, 2], policy="max-pressure") == pytest.approx([800, 400], rel=0.03)
    assert throughput(project, [1, 2]) == pytest.approx([700, 500], rel=0.03)
