"""The tables of a result agree with each other."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import dta
from dta.network.generators import corridor
from tests.helpers.networks import assert_same_result, changed, odd_town, random_town, ring, run

RUNS = {
    "town": lambda: run(random_town(11), policy="max-pressure-dlr", max_iterations=4, interval_s=120),
    "uneven intervals": lambda: run(random_town(12), policy="mdp", step_s=7, interval_s=100),
    "odd town": lambda: run(odd_town(13), policy="max-pressure-dlr", max_iterations=3, interval_s=300),
    "gridlock": lambda: run(ring(), interval_s=90),
    "cut short": lambda: run(
        corridor(2400, 0, 600), policy="max-pressure-dlr", max_time_s=700, interval_s=300
    ),
}


@pytest.fixture(scope="module", params=RUNS)
def result(request):
    return RUNS[request.param]()


def overlap_s(start_s, end_s, row):
    return np.clip(np.minimum(end_s, row.end_s) - np.maximum(start_s, row.start_s), 0, None)


def test_links_cover_every_road_and_the_whole_run(result):
    roads = result.roads.query("not connector")["link_id"].tolist()
    assert result.links["link_id"].unique().tolist() == roads
    for _, rows in result.links.groupby("link_id"):
        assert [*rows["start_s"], result.summary["end_s"]] == pytest.approx([0, *rows["end_s"]])


def test_volume_and_density_follow_from_the_traversals(result):
    roads, step_s = result.roads.set_index("link_id"), result.summary["settings"]["step_s"]
    for link, rows in result.links.groupby("link_id"):
        on_link = result.traversals[result.traversals["link_id"] == link].fillna(result.summary["end_s"])
        enter_s, exit_s = on_link["enter_s"].to_numpy(), on_link["exit_s"].to_numpy()
        length_km = roads["cells"][link] * roads["free_speed_mps"][link] * step_s / 1000
        for row in rows.itertuples():
            assert row.volume == np.count_nonzero(
                (enter_s + 1e-6 >= row.start_s) & (enter_s + 1e-6 < row.end_s)
            )
            vehicles = overlap_s(enter_s, exit_s, row).sum() / (row.end_s - row.start_s)
            assert row.density_vpkm * length_km == pytest.approx(vehicles, abs=1e-6)
            assert row.travel_time_s >= roads["free_flow_s"][link]


def test_mean_lanes_follow_from_the_lane_changes(result):
    roads = result.roads.set_index("link_id")
    before = result.lanes.groupby(["link_id", "cell"])["lanes"].shift()
    change = result.lanes["lanes"] - before.fillna(result.lanes["link_id"].map(roads["lanes"]))
    assert result.lanes["time_s"].is_monotonic_increasing
    for link, rows in result.links.groupby("link_id"):
        here = result.lanes["link_id"] == link
        time_s, per_cell = (
            result.lanes["time_s"][here].to_numpy(),
            change[here].to_numpy() / roads["cells"][link],
        )
        for row in rows.itertuples():
            added = per_cell @ overlap_s(time_s, np.inf, row) / (row.end_s - row.start_s)
            assert row.lanes == pytest.approx(roads["lanes"][link] + added)


def test_movements_add_up_to_link_volumes(result):
    entering = result.movements.groupby(["to_link_id", "start_s"])["volume"].sum()
    volume = result.links.set_index(["link_id", "start_s"])["volume"]
    assert entering.reindex(volume.index, fill_value=0).tolist() == volume.tolist()


def test_trips_follow_from_the_traversals(result):
    trips, roads = result.trips, result.roads.set_index("link_id")
    assert trips["vehicle_id"].tolist() == list(range(result.summary["trips"]))
    by_vehicle = result.traversals.groupby("vehicle_id")
    arrived = trips.dropna().query("distance_m > 0")
    assert (arrived["arrive_s"] == arrived["depart_s"] + arrived["travel_time_s"]).all()
    assert (by_vehicle["exit_s"].max()[arrived.index] == arrived["arrive_s"]).all()
    assert (by_vehicle["enter_s"].min()[arrived.index] >= arrived["depart_s"]).all()
    length_m = (
        result.traversals["link_id"].map(roads["length_m"]).groupby(result.traversals["vehicle_id"]).sum()
    )
    assert length_m[arrived.index].tolist() == pytest.approx(arrived["distance_m"].tolist())
    assert sorted(set(trips["path_id"])) == result.paths["path_id"].tolist()


def test_summary_follows_from_the_trips(result):
    trips, summary = result.trips, result.summary
    assert summary["mean_travel_time_s"] == pytest.approx(trips["travel_time_s"].mean())
    assert summary["p95_delay_s"] == pytest.approx(
        (trips["travel_time_s"] - trips["free_flow_s"]).quantile(0.95)
    )
    assert summary["longest_wait_s"] == result.roads["longest_wait_s"].max()


def test_a_result_comes_back_from_its_folder(result, tmp_path):
    result.save(tmp_path / "out")
    loaded = dta.load(tmp_path / "out")
    assert loaded.summary == result.summary
    assert_same_result(loaded, result)


def test_the_wait_at_the_origin_is_spent_on_the_connector():
    result = run(corridor())
    last = result.traversals.query("vehicle_id == 2399")
    assert last["link_id"].tolist() == [5, 1, 3, 8]
    assert (last["exit_s"] - last["enter_s"]).tolist() == pytest.approx([1800, 240, 240, 0], abs=6)


def test_tracing_changes_nothing_else():
    traced, plain = (run(random_town(14), policy="mdp", trace=trace) for trace in (True, False))
    assert plain.traversals is None and plain.lanes is None
    assert_same_result(dataclasses.replace(plain, traversals=traced.traversals, lanes=traced.lanes), traced)


@pytest.mark.parametrize(
    "rename",
    [
        lambda n: 9_000_000_000_000_000_001 - n,
        lambda n: f"{n:04}",
        lambda n: f"Straße {n}",
        lambda n: str(10**20 + n),
    ],
    ids=["large", "zeros in front", "text", "beyond 64 bits"],
)
def test_ids_are_the_users_own(rename, tmp_path):
    def renamed(table, *columns):
        return table.assign(**{name: [str(rename(int(old))) for old in table[name]] for name in columns})

    project = corridor(2400, 0, 300)
    network = project.network
    mine = changed(
        dataclasses.replace(project, demand=renamed(project.demand, "origin", "destination")),
        nodes=renamed(network.nodes, "node_id"),
        links=renamed(network.links, "link_id"),
        zones=renamed(network.zones, "zone_id"),
    )
    run(mine, policy="max-pressure-dlr").save(tmp_path / "out")
    ours, theirs = run(project, policy="max-pressure-dlr"), dta.load(tmp_path / "out")
    for table in ("trips", "links", "movements", "roads", "nodes", "traversals", "lanes"):
        for name, column in getattr(ours, table).items():
            if name.endswith(("link_id", "node_id", "origin", "destination")):
                known = getattr(theirs, table)[name][pd.notna(column)]
                assert known.tolist() == [rename(old) for old in column.dropna().tolist()], (table, name)
    assert theirs.paths["link_ids"][0].tolist() == [rename(old) for old in (5, 1, 3, 8)]
