"""Human drivers follow the lights and signs at reservations, and automated vehicles may go early."""

import numpy as np
import pytest

from dta.network.model import Phase, SignalPlan
from dta.settings.run import POLICIES, SIGNAL_TIMINGS
from tests.helpers.crossings import Crossings
from tests.helpers.junctions import all_turns, crossing, mean_delay_s, roundabout, turn
from tests.helpers.networks import (
    EAST,
    NORTH,
    SOUTH,
    WEST,
    assert_same_result,
    changed,
    random_town,
    run_real,
    with_random_controls,
    with_turn_lanes,
)

RESERVING = [name for name in POLICIES if name not in ("existing", "signals")]
TOWN = with_random_controls(random_town(5, 500), 5)
MAIN, SIDE = turn(WEST, EAST), turn(SOUTH, NORTH)


def at_lights(flows):
    return changed(
        crossing(flows), signal_plans={0: SignalPlan(0, (Phase(26, 4, (MAIN,)), Phase(26, 4, (SIDE,))))}
    )


@pytest.mark.parametrize("policy", RESERVING)
def test_without_automated_vehicles_every_policy_is_today(policy):
    settings = {"automated_share": 0, "lane_control": "fixed", "max_iterations": 3}
    assert_same_result(
        run_real(TOWN, policy=policy, **settings), run_real(TOWN, policy="existing", **settings)
    )


@pytest.mark.parametrize("policy", RESERVING)
def test_without_human_drivers_lights_and_signs_change_nothing(policy):
    assert_same_result(run_real(TOWN, policy=policy), run_real(random_town(5, 500), policy=policy))


@pytest.mark.parametrize(
    ("policy", "share", "mean_s"),
    [("fcfs", 1, 160.34), ("adaptive", 1, 110.83), ("fcfs", 0, 162.05), ("mdp", 0.5, 104.71)],
)
def test_reservations_for_all_give_the_released_results(policy, share, mean_s):
    summary = run_real(
        random_town(5, 500),
        policy=policy,
        automated_share=share,
        human_drivers="reserve",
        turn_lanes="shared",
        wave_speed_ratio=0.5,
    ).summary
    assert summary["mean_travel_time_s"] == pytest.approx(mean_s, abs=0.005)
    assert any("upper bound" in note for note in summary["notes"]) == (share < 1)


@pytest.mark.parametrize("seed", range(10))
def test_nobody_goes_on_red_in_the_way_of_a_human_driver_who_has_green(seed):
    project = with_random_controls(random_town(seed, 600), seed)
    crossings = Crossings(
        with_turn_lanes(project, seed) if seed % 2 else project,
        policy=RESERVING[seed % 5],
        automated_share=[0.5, 0.7, 0.9][seed % 3],
        signal_timing=SIGNAL_TIMINGS[seed % 4],
        step_s=[1, 2][seed % 2],
    )
    table, supply, early = crossings.table, crossings.supply, crossings.on_red()
    assert crossings.loading.arrived == 600 and len(early) > 5 and not early["human"].any()
    node, regions = supply.links["node"][table["link"]], supply.movements["regions"][table["movement"]]
    is_front = table.sort_values("due_s").groupby("link")["cross_s"].transform(lambda s: s.cummax().shift())
    table = table.assign(front_s=np.maximum(is_front.fillna(0), table["due_s"]))
    for row, own in early.iterrows():
        rivals = table[table["human"] & (node == node[row]) & (regions & regions[row] > 0)]
        rivals = rivals[rivals["link"] != own["link"]]
        assert not rivals["cross_s"].between(own["cross_s"], own["cross_s"] + 0.3).any()
        # A reservation is made up to 6 s ahead, among those who are then on the approaches and have green.
        seen_s = own["cross_s"] - 6 - crossings.step_s
        for _, human in rivals.query("front_s < @seen_s and cross_s > @own.cross_s").iterrows():
            assert crossings.since_green_s(human["movement"], np.linspace(seen_s, own["cross_s"], 17)).any()


@pytest.mark.parametrize("kind", ["lights", "yield"])
def test_automated_vehicles_cost_human_drivers_with_the_right_of_way_nothing(kind):
    def human_delay_s(side_vph):
        flows = {(WEST, EAST): 200, (SOUTH, NORTH): side_vph}
        project = at_lights(flows) if kind == "lights" else crossing(flows, kind)
        trips = run_real(project, automated_share=0.8).trips.query("origin == 104 and not automated")
        wait_s = -(trips["depart_s"] + 60 - 1.2) % 60  # of one who meets red
        return (
            trips.eval("travel_time_s - free_flow_s") - wait_s * (kind == "lights") * (wait_s < 35.2)
        ).mean()

    assert human_delay_s(900) < 0.5


def test_a_red_light_never_holds_an_automated_vehicle_at_an_empty_junction():
    for project in (
        at_lights({(SOUTH, NORTH): 23}),
        crossing({(SOUTH, NORTH): 23, (WEST, SOUTH): 1}, "4_stop"),
    ):
        result = run_real(project, automated_share=0.5)
        delays_s = result.trips.eval("travel_time_s - free_flow_s").groupby(result.trips["automated"])
        assert delays_s.max()[True] < 0.1 and delays_s.mean()[False] > 4


def test_an_automated_vehicle_does_not_pass_a_human_driver_who_stops_ahead_of_it():
    trips = run_real(crossing({(SOUTH, NORTH): 900, (WEST, SOUTH): 1}, "stop"), automated_share=0.5).trips
    assert trips.query("origin == 101").sort_values("depart_s")["arrive_s"].is_monotonic_increasing


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_an_automated_vehicle_passes_on_red_if_no_human_has_come_since_the_green(share):
    crossings = Crossings(
        at_lights({(WEST, EAST): 300}),
        policy="fcfs",
        automated_share=share,
        demand_scale=1,
        departures="random",
    )
    rate, red_s = 300 / 3600 * (1 - share), 60 - 26 + 1.2
    table = crossings.table[crossings.supply.links["signal"][crossings.table["link"]] >= 0]
    own = table[~table["human"] & ((table["due_s"] - 26) % 60 < red_s)]
    passed = (own["cross_s"] - 26) // 60 * 60 + 26 + red_s > own["cross_s"] + 0.01
    passed &= own["cross_s"] - own["due_s"] < red_s
    assert passed.mean() == pytest.approx(-np.expm1(-rate * red_s) / (rate * red_s), abs=0.1)


@pytest.mark.parametrize("policy", ["fcfs", "max-pressure"])
@pytest.mark.parametrize("kind", ["signal", "stop", "4_stop", "ring"])
def test_what_a_saturated_junction_serves_does_not_jump_at_either_end_of_the_shares(kind, policy):
    flows = all_turns(800, 150)
    project = roundabout(flows) if kind == "ring" else crossing(flows, kind)

    def served(share):
        result = run_real(
            project, policy=policy, automated_share=share, departures="random", trace=False, max_time_s=3660
        )
        return result.summary["arrived"]

    assert served(0.001) == pytest.approx(served(0), rel=0.03)
    assert served(0.999) == pytest.approx(served(1), rel=0.1 if kind == "ring" else 0.05)


def test_delay_falls_steadily_with_the_share():
    project = crossing(all_turns(300, 40), "signal")
    delays_s = [
        mean_delay_s(run_real(project, automated_share=share, departures="random", signal_timing="fixed"))
        for share in (0, 0.25, 0.5, 0.75, 1)
    ]
    assert (np.diff(delays_s) < 0).all() and delays_s[2] > 0.6 * delays_s[0]
