"""Link times, shortest paths and both gaps, against plain Python on the result's own tables."""

import heapq
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from dta.network.builder import Builder
from tests.helpers.networks import assert_same_result, chain, changed, odd_town, random_town, run


class PlainRouter:
    """Dijkstra over roads. Origins are queues named (zone, first road). Times are in seconds."""

    def __init__(self, result, interval_s):
        self.result, self.interval_s, self.end_s = result, interval_s, result.summary["end_s"]
        roads = list(result.roads.query("not connector").itertuples())
        self.free_s = defaultdict(float, {road.link_id: road.free_flow_s for road in roads})
        self.onward = {}
        for road in roads:
            ahead = [other for other in roads if other.from_node_id == road.to_node_id]
            no_u_turn = [other for other in ahead if other.to_node_id != road.from_node_id]
            self.onward[road.link_id] = [other.link_id for other in no_u_turn or ahead]
        gates = result.roads.query("connector and from_node_id >= 100")
        gate = dict(zip(gates["from_node_id"], gates["to_node_id"], strict=True))
        self.starts = {zone: [r.link_id for r in roads if r.from_node_id == gate[zone]] for zone in gate}
        self.ends = {zone: {r.link_id for r in roads if r.to_node_id == gate[zone]} for zone in gate}

        self.stays = defaultdict(lambda: defaultdict(list))
        self.turns = defaultdict(list)
        for trip, rows in zip(result.trips.itertuples(), self._traversals(), strict=True):
            for (place, onto), (enter_s, exit_s) in zip(
                pairwise([*self.path(trip), None]), rows, strict=False
            ):
                self.turns[place, onto, enter_s // interval_s].append(exit_s - enter_s)
                self.stays[place][enter_s // interval_s].append((enter_s, exit_s))
        self.known = {}

    def _traversals(self):
        table = self.result.traversals
        first = np.flatnonzero(np.diff(table["vehicle_id"]))
        return [rows.tolist() for rows in np.split(table[["enter_s", "exit_s"]].to_numpy(), first + 1)]

    def path(self, trip):
        roads = self.result.paths["link_ids"][trip.path_id][1:-1].tolist()
        return [(trip.origin, roads[0]), *roads]

    def time(self, place, at_s):
        """The mean of those who enter in this interval, or else the wait behind those who came before."""
        interval = min(at_s + 1e-6, self.end_s - 1e-3) // self.interval_s
        if (place, interval) not in self.known:
            stays = self.stays[place]
            if interval in stays:
                time_s = np.mean([leave - enter for enter, leave in stays[interval]])
            else:
                clear_s = max((leave for k in stays if k < interval for _, leave in stays[k]), default=0)
                time_s = max(self.free_s[place], clear_s - (interval + 0.5) * self.interval_s)
            self.known[place, interval] = time_s
        return self.known[place, interval]

    def turn_time(self, place, onto, at_s):
        """The mean of those who make this turn, or else that of the whole road."""
        made = self.turns.get((place, onto, min(at_s + 1e-6, self.end_s - 1e-3) // self.interval_s))
        return np.mean(made) if made else self.time(place, at_s)

    def follow(self, path, depart_s, time):
        at_s = depart_s
        for place, onto in pairwise([*path, None]):
            at_s += time(place, onto, at_s)
        return at_s - depart_s

    def shortest(self, trip, depart_s, time):
        heap = [
            (depart_s + time((trip.origin, road), road, depart_s), road) for road in self.starts[trip.origin]
        ]
        heapq.heapify(heap)
        settled = set()
        while True:
            at_s, road = heapq.heappop(heap)
            if road == 0:
                return at_s - depart_s
            if road not in settled:
                settled.add(road)
                for ahead in [*self.onward[road], *[None] * (road in self.ends[trip.destination])]:
                    heapq.heappush(heap, (at_s + time(road, ahead, at_s), ahead or 0))


@pytest.fixture(scope="module", params=[(300, 1, 900), (301, 4, 120), (302, 6, 300)], ids=str)
def result(request):
    seed, iterations, interval_s = request.param
    result = run(random_town(seed, 1100, side=4), max_iterations=iterations, interval_s=interval_s, gap=0)
    assert result.summary["arrived"] == 1100
    return result


@pytest.fixture(scope="module")
def router(result):
    return PlainRouter(result, result.summary["settings"]["interval_s"])


def test_free_flow_time_is_the_shortest_path(result, router):
    for trip in result.trips.drop_duplicates(["origin", "destination"]).itertuples():
        assert trip.free_flow_s == router.shortest(trip, 0, lambda place, *_: router.free_s[place])


def test_link_times_are_means_by_interval_of_entry(result, router):
    expected = [router.time(row.link_id, row.start_s) for row in result.links.itertuples()]
    assert result.links["travel_time_s"].tolist() == pytest.approx(expected, rel=1e-6)


def test_gap(result, router):
    """The vehicles that leave a zone in one interval are priced at their mean departure time.

    The engine knows a little more about a turn that nobody made in an interval, so the two differ slightly.
    """
    trips = result.trips
    depart_s = trips.groupby(["origin", trips["depart_s"] // router.interval_s])["depart_s"].transform("mean")
    used, shortest = np.transpose(
        [
            (
                router.follow(router.path(trip), at_s, router.turn_time),
                router.shortest(trip, at_s, router.turn_time),
            )
            for trip, at_s in zip(trips.itertuples(), depart_s, strict=True)
        ]
    )
    assert result.summary["gap"] > 0.001
    assert result.summary["gap"] == pytest.approx(1 - np.minimum(shortest, used).sum() / used.sum(), rel=0.03)


def test_long_paths_and_long_roads_are_routed():
    summary = run(chain([{"length_m": 40_000}] * 3 + [{"length_m": 1}] * 300, 5), step_s=2).summary
    assert summary["mean_travel_time_s"] == summary["mean_free_flow_s"] == 2 * (3 * 1491 + 300 * 2)
    assert (summary["gap"], summary["experienced_gap"]) == (0, 0)


def roads_driven(project):
    result = run(project)
    roads = set(result.roads.query("not connector")["link_id"])
    return [[link for link in path if link in roads] for path in result.paths["link_ids"]]


def test_no_path_passes_through_a_zone():
    build = Builder()
    for node in (1, 2):
        build.node(node, 5000 * node, 0)
    build.road(1, 2)
    for zone, nodes in ((100, [1]), (200, [2]), (300, [1, 2])):
        build.zone(zone, 0, 0, nodes)
    build.road(1, 300, length_m=10)
    build.road(300, 2, length_m=10)
    build.flow(100, 200, 1, 0, 0)
    assert roads_driven(build.project()) == [[1]]


def test_a_banned_turn_is_made_by_a_u_turn_at_the_dead_end_and_no_sooner():
    build = Builder()
    for node, place in enumerate([(0, 0), (200, 0), (400, 0), (600, 0), (200, 200)]):
        build.node(node, *place)
    for ends in ((0, 1), (1, 2), (2, 3), (1, 4)):
        build.road(*ends, two_way=True)
    build.zone(100, 0, 0, [0])
    build.zone(200, 0, 0, [4])
    build.flow(100, 200, 1, 0, 0)
    assert roads_driven(build.project()) == [[1, 7]]
    assert roads_driven(changed(build.project(), banned_turns=frozenset({(0, 6)}))) == [[1, 3, 5, 6, 4, 7]]


@pytest.mark.parametrize("method", ["msa", "excess"])
@pytest.mark.parametrize("town", [random_town, odd_town])
def test_results_are_the_same_on_any_number_of_threads(town, method):
    settings = {"policy": "mdp", "method": method, "max_iterations": 6, "gap": 0, "interval_s": 60}
    one, *others = (run(town(6), threads=threads, **settings) for threads in (1, 2, 5))
    for other in others:
        assert_same_result(one, other)
        assert one.summary == other.summary
