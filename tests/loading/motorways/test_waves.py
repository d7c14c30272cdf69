"""The flow-density curves, against kinematic wave theory."""

import numpy as np
import pytest

from dta.engine import prepare
from dta.settings.run import make_settings
from tests.helpers.motorways import MAINLINE, motorway
from tests.helpers.networks import MILE, chain, changed, exit_times, flow_vph, run_real

STREET = {"speed_mph": 30, "capacity_vph": 1800}


def manual_mph(flow_vph):
    """At 70 mph and 2,200 veh/h a lane."""
    return 70 - (70 - 2200 / 45) * (max(flow_vph - 1200, 0) / 1000) ** 2


def stays(result, link):
    return result.traversals.query("link_id == @link").eval("stay_s = exit_s - enter_s")


@pytest.mark.parametrize("step_s", [1, 6])
@pytest.mark.parametrize("flow", [300, 1150, 1500, 1800, 2050, 2190])
def test_speed_falls_with_the_flow_as_in_the_manual(flow, step_s):
    result = run_real(motorway([(2 * MILE, 3)], {("in", "out"): 3 * flow}, 1500), step_s=step_s)
    stay_s = stays(result, 1).query("900 < enter_s")["stay_s"].mean()
    assert 2 * 3600 / stay_s == pytest.approx(manual_mph(flow), rel=0.012)


def test_a_rise_in_flow_spreads_as_a_fan():
    """Each flow travels at the slope of the curve there, so the full flow comes long after the first car."""
    result = run_real(motorway([(10 * MILE, 2)], {("in", "out"): 4300}), step_s=3)
    for flow in (1400, 1700, 2000):
        density = [q / manual_mph(q) for q in (flow - 1, flow + 1)]
        arrives_s = 10 * 3600 * (density[1] - density[0]) / 2
        passing = flow_vph(exit_times(result, 1), arrives_s - 60, arrives_s + 60) / 2
        assert passing == pytest.approx(flow, abs=100)


def test_it_matters_little_how_a_motorway_is_cut():
    flows = {("in", "out"): 5800}
    whole, cut = (
        run_real(motorway([(6000 / count, 3)] * count, flows), departures="random").summary
        for count in (1, 15)
    )
    assert cut["mean_travel_time_s"] == pytest.approx(whole["mean_travel_time_s"], rel=0.02)


def test_a_chain_is_slow_all_along():
    result = run_real(chain([MAINLINE | {"lanes": 2}] * 4, 4000))
    assert result.summary["network"]["roads_joined"] == 3
    speeds = 3600 / result.links.query("start_s == 1800")["travel_time_s"]
    assert speeds.tolist() == pytest.approx([manual_mph(2000)] * 4, rel=0.012)


@pytest.mark.parametrize(
    ("road", "jam", "at_capacity_mph", "arriving_mph"),
    [(MAINLINE, 215, 2200 / 45, manual_mph(1700)), (STREET, 264, 30, 30)],
    ids=["motorway", "street"],
)
def test_a_queues_tail_and_its_recovery_travel_at_the_waves_speeds(road, jam, at_capacity_mph, arriving_mph):
    """One of two lanes is shut for 20 minutes. The links differ a little, so that each has its own cells."""
    roads = [
        road | {"lanes": 2, "length_m": MILE / 4, "capacity_vph": road["capacity_vph"] + k % 2}
        for k in range(25)
    ]
    shut = [{"links": 25, "from": 1200, "to": 2400, "lanes": 1}]
    links = run_real(chain(roads, 3400, 4500), changes=shut, interval_s=10, step_s=3).links
    density = links.pivot(index="start_s", columns="link_id", values="density_vpkm") * MILE / 1000 / 2

    capacity = road["capacity_vph"]
    critical = capacity / at_capacity_mph
    wave_mph = capacity / (jam - critical)
    queued, arriving = jam - capacity / 2 / wave_mph, 1700 / arriving_mph
    watched = list(range(20, 24))
    assert density.loc[2200:2390, 24].mean() == pytest.approx(queued, rel=0.03)

    def speed_mph(crossed_s):
        return -3600 / 4 / np.polyfit(watched, crossed_s[watched], 1)[0]

    tail_mph = speed_mph((density > (queued + arriving) / 2).idxmax())
    assert tail_mph == pytest.approx((1700 - capacity / 2) / (queued - arriving), rel=0.05)
    assert speed_mph((density.loc[2400:] < (queued + critical) / 2).idxmax()) == pytest.approx(
        wave_mph, rel=0.08
    )


def cut_of(project, **settings):
    """Give the first road's wave speed and jam density, in miles."""
    problem = prepare(project, make_settings(step_s=6, **settings))
    link = next(link for link in problem.layout.supply.links if not link["is_origin"])
    cells = int(link["last_cell"] - link["first_cell"]) + 1
    return link["wave_ratio"] / cells * 600, link["lane_storage"] * cells


@pytest.mark.parametrize(
    ("settings", "wave_mph", "jam"),
    [
        ({}, 2200 / (215 - 45), 215),
        ({"jam_density_vpmpl": 190}, 2200 / (190 - 45), 190),
        ({"jam_density_vpmpl": 190, "motorway_jam_density_vpmpl": 240}, 2200 / (240 - 45), 240),
        ({"wave_speed_ratio": 0.3}, 21, 215),
        ({"motorways": False}, 2200 / (264 - 2200 / 70), 264),
        ({"motorways": False, "wave_speed_ratio": 0.5}, 35, 264),
        ({"capacity_factor": 1.5}, 3300 / (215 - 1.5 * 45), 215),
    ],
    ids=str,
)
def test_a_stated_value_wins(settings, wave_mph, jam):
    assert cut_of(chain([MAINLINE | {"lanes": 2}], 10), **settings) == pytest.approx(
        (wave_mph, jam), rel=0.01
    )


def test_a_wave_speed_of_the_files_wins():
    project = chain([MAINLINE], 10)
    project = changed(project, links=project.network.links.assign(wave_speed_mps=20 * MILE / 3600))
    assert cut_of(project)[0] == pytest.approx(20)


def test_the_papers_model_knows_no_motorways():
    paper = {"step_s": 6, "geometry": "paper"}
    trips = run_real(chain([MAINLINE | {"lanes": 2}], 4000, 600), **paper).trips
    assert (trips["travel_time_s"] - trips["free_flow_s"]).max() <= 6
    notes = run_real(chain([MAINLINE], 10), capacity_drop=0.1, **paper).summary["notes"]
    assert any("capacity_drop" in note and "no effect" in note for note in notes)


def test_a_road_carries_a_capacity_that_its_timetable_raises():
    result = run_real(chain([{}], 2000), changes=[{"links": 1, "from": 0, "to": 9000, "capacity_vph": 1800}])
    assert flow_vph(exit_times(result, 1), 600, 3600) == pytest.approx(1800, rel=0.005)


@pytest.mark.parametrize("speed_kph", [24.14016, 96.56064])
def test_a_timed_speed_holds_on_each_link_of_a_chain_between_its_times(speed_kph):
    changes = [{"links": [1, 2, 3, 4], "from": 900, "to": 1500, "speed_kph": speed_kph}]
    passes = run_real(chain([{}] * 4, 120, 2400), changes=changes).traversals.query("link_id <= 4")
    timed_s = passes["exit_s"].clip(900, 1500) - passes["enter_s"].clip(900, 1500)
    driven_m = (passes["exit_s"] - passes["enter_s"] - timed_s) * MILE / 120 + timed_s * speed_kph / 3.6
    assert driven_m.to_numpy() == pytest.approx(MILE, abs=1)
