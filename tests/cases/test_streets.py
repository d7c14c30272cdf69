"""Small streets with their right values, from the Highway Capacity Manual, SUMO or plain sense."""

import shutil

import numpy as np
import pandas as pd
import pytest

import dta
from dta.cli import main
from tests.formats.osm.maps import needs_extra
from tests.helpers.networks import CASES, flow_vph


@pytest.fixture
def case(tmp_path):
    """Give a function that runs a case, after importing it if it is a SUMO scenario or a map."""

    def run(name, **settings):
        folder = CASES / "streets" / name
        if (folder / "trips.csv").exists():
            settings["demand_file"] = str(folder / "trips.csv")
        for source in (*folder.glob("*.sumocfg"), *folder.glob("*.osm")):
            folder = tmp_path / name
            assert folder.exists() or main(["import", str(source), str(folder)]) == 0
        result = dta.run(folder, **{"policy": "existing", "max_iterations": 1} | settings)
        assert result.summary["arrived"] == result.summary["trips"]
        return result

    return run


def delay_s(case, name, origin, seeds, **settings):
    trips = pd.concat(case(name, seed=seed, **settings).trips for seed in range(1, seeds + 1))
    return trips[trips["origin"].astype(str) == origin].eval("travel_time_s - free_flow_s").mean()


def rows_of(result, from_link):
    return result.turns[result.turns["from_link_id"] == from_link]


@pytest.mark.parametrize(("name", "book_s"), [("roundabout-delay", 44), ("stop-delay", 77)])
def test_a_queue_near_capacity_has_the_manuals_delay(case, name, book_s):
    assert delay_s(case, name, "S", 12) == pytest.approx(book_s, rel=0.25)


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure-dlr"])
def test_automated_vehicles_do_not_fill_a_roundabout(case, policy):
    mean_s = case("automated-roundabout", policy=policy, demand_scale=0.55).summary["mean_travel_time_s"]
    assert mean_s == pytest.approx(89, rel=0.08)
    assert mean_s < case("automated-roundabout", demand_scale=0.55).summary["mean_travel_time_s"] < 115


@pytest.mark.parametrize(
    ("name", "origin"),
    [
        ("gmns-stop-on-short-link", "s"),
        pytest.param("osm-stop-on-short-way", "5", marks=needs_extra),
        ("sumo-stop-on-short-edge", "from sp"),
    ],
)
def test_a_sign_inside_a_merged_junction_holds(case, name, origin):
    assert case(name).summary["network"]["roads_inside_junctions"] > 0
    merged, apart = (delay_s(case, name, origin, 8, demand_scale=0.6, junction_size_m=m) for m in (25, 0))
    assert merged == pytest.approx(apart, abs=6) and merged > 14


def test_a_junction_with_signs_is_not_merged_into_lights(case):
    result, apart = (case("sumo-side-street-beside-lights", junction_size_m=size) for size in (25, 0))
    assert result.junctions.set_index("node_id")["control"][["c", "p"]].tolist() == ["signal", "priority"]
    pd.testing.assert_frame_equal(result.trips, apart.trips)


def test_saturation_flow_does_not_follow_the_class_of_road(case, tmp_path):
    assert delay_s(case, "saturation-by-class", "W", 3) == pytest.approx(20, rel=0.2)
    for policy in ("existing", "fcfs"):
        assert set(case("saturation-by-class", policy=policy).roads["capacity_vph"]) == {1900}


def test_a_guess_survives_a_conversion_and_a_stated_capacity_holds(tmp_path):
    def capacities(folder, **settings):
        result = dta.run(folder, policy="existing", max_iterations=1, **settings)
        return result.roads.set_index("link_id")["capacity_vph"][["w", "s"]].tolist()

    source = shutil.copytree(CASES / "streets" / "saturation-by-class", tmp_path / "source")
    assert capacities(source, default_capacity_vph=1000) == capacities(source, geometry="paper") == [1000] * 2
    assert main(["convert", str(source), str(tmp_path / "out")]) == 0
    links = pd.read_csv(tmp_path / "out" / "link.csv")
    links.loc[links["link_id"] == "w", "capacity"] = 1100
    links.to_csv(tmp_path / "out" / "link.csv", index=False)
    assert capacities(tmp_path / "out") == [1100, 1900]


def test_a_right_turn_discharges_more_slowly(case):
    result = case("turn-saturation")
    assert rows_of(result, "sc")["capacity_vph"].iloc[0] == pytest.approx(822, rel=0.01)
    assert flow_vph(result.trips["arrive_s"].to_numpy(), 540, 1800) == pytest.approx(822, rel=0.01)


@pytest.mark.parametrize(
    ("name", "link", "origin", "book_vph"),
    [("hcm-left-turn-at-tee", "sc", "s", 357), ("hcm-permitted-left", "wc", "w", 640)],
)
def test_gap_constants(case, name, link, origin, book_vph):
    assert rows_of(case(name, departures="even"), link)["capacity_vph"].iloc[1] == pytest.approx(
        book_vph, rel=0.05
    )
    demand = pd.read_csv(CASES / "streets" / name / "demand.csv")
    demand = demand.assign(
        volume=4 * demand["volume"] * (1 + (demand["o_zone_id"] == origin)), end_s=4 * 3600
    )
    trips = case(name, demand=demand).trips.query("origin == @origin")
    assert flow_vph(trips["arrive_s"].to_numpy(), 600, 4 * 3600) == pytest.approx(book_vph, rel=0.08)


def test_pressure_sees_the_queue_behind_a_bay(case):
    result = case("bay-blinds-pressure", retime_signals=True, signal_timing="max-pressure")
    assert result.summary["mean_travel_time_s"] == pytest.approx(126, rel=0.12)


def test_delay_and_queue_belong_to_the_turn_at_the_end_of_a_bay(case):
    result = case("bay-hides-delay")
    turn, trips = rows_of(result, "wc"), result.trips.query("origin == 'from wb'")
    mean_s = np.average(turn["delay_s"], weights=turn["volume"])
    assert mean_s == pytest.approx(trips.eval("travel_time_s - free_flow_s").mean(), abs=0.5)
    assert turn["delay_s"].iloc[1] == pytest.approx(136, rel=0.15) and turn["level_of_service"].iloc[1] == "F"
    assert turn["longest_queue"].max() > 20 and not rows_of(result, "wb")["delay_s"].any()


@pytest.mark.parametrize("step_s", ["auto", 0.5, 6])
def test_a_ramp_meter_lets_one_car_go_in_each_green(case, step_s):
    result = case("ramp-meter-starves", demand_scale=2, step_s=step_s)
    assert flow_vph(result.trips["arrive_s"].to_numpy(), 300, 1800) == pytest.approx(600, abs=3)
    assert rows_of(result, "ramp")["capacity_vph"].iloc[1] == pytest.approx(600, abs=5)


@pytest.mark.parametrize("cycle_s", [20, 90])
def test_a_default_plan_has_its_least_greens(case, cycle_s):
    plan = case("signals-no-least-green", policy="signals", signal_cycle_s=cycle_s).signal_plan
    phases = plan.drop_duplicates("phase")
    assert phases["green_s"].min() == 5 and phases.eval("green_s + clearance_s").sum() == pytest.approx(
        cycle_s
    )


def test_a_road_that_has_lost_lanes_still_lets_vehicles_through(case):
    assert case("standstill-not-gridlock", policy=None, max_iterations=None).summary["arrived"] == 305
