"""Small networks with several classes of vehicles, each with its right value."""

from pathlib import Path

import pandas as pd
import pytest

import dta
from dta.cli import main

CASES = Path(__file__).parent / "classes"
AVENUE = Path(__file__).parents[2] / "docs" / "examples" / "avenue"


def imported(name, folder):
    assert main(["import", str(next((CASES / name).glob("*.sumocfg"))), str(folder / name)]) == 0
    return dta.run(folder / name, policy="existing", threads=1)


def trips_by_use(result):
    return result.trips["use"].value_counts().to_dict()


def users(result, link):
    return result.link_uses.query("link_id == @link").groupby("use")["volume"].sum().to_dict()


@pytest.fixture(scope="module")
def bus_lane():
    return dta.run(CASES / "bus-lane", max_iterations=15)


def test_names_are_matched_by_whole_words():
    cars = {"car_commute": 500, "car_business": 120, "car_other": 300}
    assert trips_by_use(dta.run(CASES / "user-classes")) == cars | {"lgv": 200, "hgv": 100}
    assert trips_by_use(dta.run(CASES / "user-classes", uses=["car"])) == {"car": 920}


def test_lorries_go_round_their_ban():
    result = dta.run(CASES / "lorry-ban")
    assert users(result, "high_st") == {"car": 1500, "bus": 20} and users(result, "by1") == {"truck": 200}
    by_use = result.summary["by_use"]
    assert [round(by_use[name]["mean_free_flow_s"]) for name in ("car", "truck")] == [288, 403]
    persons = {"car": 1.2, "truck": 1, "bus": 40}
    hours = sum(persons[name] * own["vehicle_hours"] for name, own in by_use.items())
    assert result.summary["person_hours"] == pytest.approx(hours)


def test_buses_have_their_lane_to_themselves(bus_lane):
    assert users(bus_lane, "high_st reserved") == {"bus": 20} and "bus" not in users(bus_lane, "high_st")
    by_use = bus_lane.summary["by_use"]
    assert by_use["bus"]["mean_travel_time_s"] < 300 and by_use["car"]["mean_travel_time_s"] > 380


@pytest.mark.parametrize(
    ("name", "sumo_s", "within"),
    [
        # SUMO's drivers dawdle and change lanes. With nobody in the way, the trip takes 67 s.
        ("automated-lane-lost", 78, 0.15),
        ("sumo-class-barred-from-edge", 213, 0.03),
        ("short-headway-ignored", 50, 0.02),
        ("type-speed-ignored", 100, 0.02),
        ("sumo-type-speed-restriction", 179, 0.02),
    ],
)
def test_mean_trip_against_sumo(name, sumo_s, within, tmp_path):
    assert imported(name, tmp_path).summary["mean_travel_time_s"] == pytest.approx(sumo_s, rel=within)


@pytest.mark.parametrize(
    ("name", "cars", "lorries"), [("sumo-vtype-refid", 10, 10), ("sumo-nested-type-distribution", 75, 25)]
)
def test_types_that_refer_to_types(name, cars, lorries, tmp_path):
    assert trips_by_use(imported(name, tmp_path)) == {"car": cars, "truck": lorries}


@pytest.mark.parametrize("trace", [False, True])
def test_counts_by_class_take_in_the_reserved_lane(trace):
    result = dta.run(CASES / "bus-lane", max_iterations=3, trace=trace)
    general = users(result, "high_st")
    counts = pd.DataFrame({"link_id": "high_st", "class": ["bus", "HGV", ""], "count": 1})
    fit = dta.counts(result, counts).fit
    assert fit["volume"].tolist() == [20, general["truck"], sum(general.values()) + 20]
    turn = pd.DataFrame({"from_link_id": "in", "to_link_id": "high_st", "use": ["bus", "truck"], "count": 1})
    assert dta.counts(result, turn).fit["volume"].tolist() == pytest.approx([20, general["truck"]])


def test_the_commands_and_pages_give_figures_by_class(bus_lane, tmp_path, capsys):
    bus_lane.save(tmp_path / "a")
    dta.run(CASES / "bus-lane", tmp_path / "b", uses=["car", "bus"], max_iterations=3)
    assert main(["diff", str(tmp_path / "a"), str(tmp_path / "b"), "--out", str(tmp_path / "diff")]) == 0
    said = capsys.readouterr().out
    assert "person-hours" in said and "truck: mean trip, min" in said
    assert main(["report", str(tmp_path / "a")]) == 0
    for folder in ("a", "diff"):
        assert "Classes of vehicle" in next((tmp_path / folder).glob("*.html")).read_text()


def test_a_class_that_has_no_path_on_one_side_is_left_out_of_both(tmp_path):
    ban = {"links": ["by1"], "closed": True, "uses": ["truck"]}
    dta.run(CASES / "lorry-ban", tmp_path / "a")
    after = dta.run(CASES / "lorry-ban", tmp_path / "b", changes=[ban])
    assert after.unassigned.to_numpy().tolist() == [["A", "F", "no path", 200, "truck"]]
    trips = dta.diff(tmp_path / "a", tmp_path / "b").summary["trips"]
    assert trips["a"] == trips["b"] == 1520


def test_a_comparison_gives_person_hours_and_each_class(tmp_path, capsys):
    flags = ["--policy", "fcfs,existing", "--seed", "1", "--workers", "1", "--max-iterations", "2", "--quiet"]
    assert main(["compare", str(CASES / "lorry-ban"), *flags, "--out", str(tmp_path), "--report"]) == 0
    heading = next(line for line in capsys.readouterr().out.splitlines() if "person-hours" in line)
    assert "truck trip" in heading and "truck trip" in next(tmp_path.glob("*.html")).read_text()


def test_the_worked_example_ranks_the_uses_of_a_lane():
    names = "", "buses.toml", "reversible.toml"
    today, buses, reversible = (dta.run(AVENUE / name, max_iterations=3).summary for name in names)
    assert reversible["person_hours"] < today["person_hours"] < buses["person_hours"]
    assert buses["by_use"]["car"]["mean_travel_time_s"] > today["by_use"]["car"]["mean_travel_time_s"]


def test_acosta_runs_with_its_buses_in_their_lanes(data, tmp_path):
    assert main(["import", str(data / "sumo/acosta/run.sumocfg"), str(tmp_path / "acosta")]) == 0
    result = dta.run(tmp_path / "acosta", policy="existing", max_iterations=2, demand_scale=0.3, threads=1)
    assert result.summary["arrived"] == result.summary["demand_trips"]
    assert result.trips["line"].notna().sum() == trips_by_use(result)["bus"] == 157
    in_lanes = result.link_uses[result.link_uses["link_id"].str.endswith(" reserved")]
    assert "bus" in set(in_lanes["use"]) and "car" not in set(in_lanes["use"])
