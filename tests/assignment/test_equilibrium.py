"""An equilibrium against closed forms and brute force, and what "converged" promises."""

from types import SimpleNamespace

import numpy as np
import pytest

import dta
from dta.assignment.equilibrium import Iteration, Stages, iterate
from dta.assignment.gaps import Experienced, experienced_gap
from dta.assignment.settling import Outcome
from dta.engine import prepare
from dta.loading.loader import Loading, Routes
from dta.network.builder import Builder
from dta.network.model import Phase, SignalPlan
from dta.settings.run import make_settings
from tests.helpers.networks import CASES, changed, random_town, ring, run, run_real, two_routes

each_method = pytest.mark.parametrize("method", ["msa", "excess"])


def case(name, **settings):
    return dta.run(CASES / "equilibrium" / name, **{"max_iterations": 150, "departures": "even"} | settings)


@each_method
def test_a_turn_s_delay_is_seen_although_its_link_flows(method):
    light, heavy = (
        case("turn-delay-unseen", policy="signals", method=method, demand_scale=x) for x in (1, 24)
    )
    assert light.summary["mean_travel_time_s"] / 60 == pytest.approx(2.20, abs=0.03)
    assert (light.trips["distance_m"] == 2200).mean() > 0.9
    assert heavy.summary["mean_travel_time_s"] / 60 <= 2.3


def test_both_gaps_show_a_queue_for_one_turn():
    summary = case("turn-delay-unseen", policy="signals", max_iterations=1).summary
    assert min(summary["gap"], summary["experienced_gap"]) > 0.1


@each_method
@pytest.mark.parametrize("interval_s", [60, 900, 3600])
def test_two_routes_and_a_growing_queue_meet_the_closed_form(method, interval_s):
    """The queue grows for 5 minutes until it costs the detour's 5 minutes, and then the routes share."""
    result = case("coarse-interval", policy="fcfs", method=method, interval_s=interval_s)
    assert (result.trips["distance_m"] == 5000).sum() == pytest.approx(200 + 1200 * 55 / 60, rel=0.02)
    assert result.summary["mean_travel_time_s"] == pytest.approx((200 * 450 + 2200 * 600) / 2400, rel=0.02)
    assert result.summary["converged"] or method == "msa"


def test_nobody_has_a_choice_so_both_gaps_are_zero():
    summary = dta.run(CASES / "junctions" / "signals-row-order-2", policy="signals").summary
    assert (summary["gap"], summary["experienced_gap"], summary["iterations"]) == (0, 0, 2)  # half, then all
    assert summary["converged"] and summary["mean_travel_time_s"] > 1.2 * summary["mean_free_flow_s"]
    assert (
        summary["mean_travel_time_low_s"]
        == summary["mean_travel_time_high_s"]
        == summary["mean_travel_time_s"]
    )


def test_a_gridlock_has_an_experienced_gap_and_is_not_iterated_in_vain():
    summary = run(ring(), max_iterations=50).summary
    assert (summary["gridlock"], summary["converged"], summary["iterations"]) == (True, False, 1)
    assert summary["experienced_gap"] > 0.5
    assert "iterations" not in " ".join(summary["advice"])
    late = ring()
    late.demand.loc[4] = "100", "101", 3000.0, 3000.0, 1.0
    assert run(late, max_time_s=3010).summary["experienced_gap"] > 0.5


@pytest.mark.parametrize("seed", range(5))
def test_rounding_does_not_fall_into_step_with_the_periods(seed):
    trips = case("rounding-in-phase", seed=seed).trips
    assert (trips["depart_s"] < 12 * 3600).value_counts().tolist() == [6, 6]
    assert set(trips["origin"].value_counts()) == set(trips["destination"].value_counts()) == {3}


def ladder(signals):
    """Two streets with two rungs and a narrow stretch in each, which makes four paths."""
    build = Builder()
    for node, place in enumerate(
        [(0, 0), (500, 200), (500, -200), (1200, 200), (1200, -200), (1700, 0), (-300, 0)]
    ):
        build.node(node, *place)
    for *ends, vph in ((0, 1, 1800), (0, 2, 1800), (1, 3, 700), (2, 4, 1100), (3, 5, 1200), (4, 5, 600)):
        build.road(*ends, capacity_vph=vph, speed_mph=31 if ends[0] % 2 else 28)
    for ends in ((1, 2), (4, 3)):
        build.road(*ends, length_m=150, lanes=2)
    build.road(6, 0, lanes=3)
    build.zone(100, 0, 0, [6])
    build.zone(200, 0, 0, [5])
    build.flow(100, 200, 400, 0, 900)
    plan = SignalPlan(0, (Phase(35, 3, ((2, 4),)), Phase(19, 3, ((7, 4),))))
    return changed(build.project(), signal_plans={3: plan} if signals else {})


def all_paths(graph, link, zone, seen=()):
    for movement in range(graph.first_movement[link], graph.first_movement[link + 1]):
        ahead = int(graph.to_link[movement])
        if ahead == ~zone:
            yield [movement]
        elif ahead >= 0 and ahead not in seen:
            yield from ([movement, *rest] for rest in all_paths(graph, ahead, zone, (*seen, link)))


def brute_force_gap(problem, iteration):
    """Move one vehicle at a time to each other path and load again. Give the share of time that they gain."""
    graph, vehicles, real = problem.routing, problem.vehicles, iteration.loading.travel_ticks
    chosen, gained = np.arange(0, len(real), 2), 0
    for vehicle in chosen:
        origin, best = vehicles.origin[vehicle], real[vehicle]
        for start in graph.starts[graph.first_start[origin] : graph.first_start[origin + 1]]:
            for movements in all_paths(graph, start, int(vehicles.destination[vehicle])):
                path = iteration.path.copy()
                path[vehicle] = problem.pool.add(
                    Routes(*(np.array(x, np.int32) for x in (movements, [0], [len(movements)])))
                )[0]
                departures = problem.departures
                again = Loading(
                    problem.layout.supply,
                    problem.parameters,
                    problem.pool.routes(path),
                    departures,
                    problem.max_steps,
                ).advance()
                best = min(best, again.travel_ticks[vehicle])
        gained += real[vehicle] - best
    return gained / real[chosen].sum()


@pytest.mark.parametrize("iterations", [1, 3, 40])
@pytest.mark.parametrize("network", ["two routes", "ladder", "ladder with lights"])
def test_the_experienced_gap_is_what_vehicles_gain_by_brute_force(network, iterations):
    project = two_routes(2400, 600) if network == "two routes" else ladder("lights" in network)
    policy = "signals" if "lights" in network else "fcfs"
    settings = make_settings(policy=policy, method="excess", max_iterations=iterations, departures="even")
    problem = prepare(project, settings)
    *_, last = iterate(Stages(problem))
    reported, true = experienced_gap(problem, last.loading, last.times).gap, brute_force_gap(problem, last)
    # Brute force also counts the luck of single gaps and greens, which no driver can plan on.
    assert reported == pytest.approx(true, rel=0.3, abs=0.01)


def test_successive_averages_asks_half_of_the_vehicles_before_iteration_two():
    moved = (run(two_routes(), max_iterations=2).trips["distance_m"] > 5000).sum()
    assert moved == pytest.approx((2400 - 120) / 2, abs=2)  # the first 120 meet too short a queue


@each_method
def test_the_last_whole_loading_is_written_with_a_range_that_holds_it(method):
    result = run(random_town(5, 1500), policy="max-pressure", method=method, max_iterations=12, gap=0)
    summary, last = result.summary, result.convergence.tail(5)["mean_travel_time_s"]
    assert (summary["best_iteration"], summary["iterations"], summary["converged"]) == (12, 12, False)
    assert result.trips["travel_time_s"].mean() == pytest.approx(last.iloc[-1])
    assert summary["mean_travel_time_low_s"] < last.iloc[-1] < summary["mean_travel_time_high_s"]
    assert not result.convergence["frozen"].any()
    assert summary["advice"]


@each_method
def test_a_converged_run_has_held_its_gap_and_its_mean(method):
    result = run_real(two_routes(), method=method, max_iterations=300, gap=0.02)
    last = result.convergence.tail(5)
    assert result.summary["converged"] and result.summary["experienced_gap"] < 0.02
    assert last["gap"].tail(3).max() <= 0.02
    assert last["mean_travel_time_s"].tail(3).tolist() == pytest.approx(
        [result.summary["mean_travel_time_s"]] * 3, rel=0.03
    )


def stops_at(monkeypatch, gaps, means=None, experienced=0.004, luck_s=0.1, **settings):
    """Feed made-up iterations to the rule, by default that of msa. Give the one at which it stops."""
    monkeypatch.setattr("dta.assignment.settling.experienced_gap", lambda *_: Experienced(experienced, 9))
    monkeypatch.setattr("dta.assignment.settling.luck_of_mean_s", lambda *_: luck_s)
    monkeypatch.setattr("dta.assignment.settling.find_stranded", lambda *_: np.zeros(9, bool))
    problem = SimpleNamespace(
        free_path=range(9),
        free_ticks=np.full(9, 100),
        seconds=np.asarray,
        routing=SimpleNamespace(to_link=range(10**6)),
        settings=make_settings(**{"gap": 0.01, "method": "msa"} | settings),
    )
    outcome = Outcome(SimpleNamespace(problem=problem, wants_front=False))
    loading = SimpleNamespace(arrived=9, travel_ticks=None, state=SimpleNamespace(creeps=np.zeros(1)))
    for number, gap in enumerate(gaps, 1):
        mean_s = means[number - 1] if means else 200 / (1 - gap)
        measured = SimpleNamespace(loaded=9, times=None)
        if outcome.add(Iteration(number, loading, None, [], range(9), measured, gap, False, mean_s)):
            return number, outcome
    return None, outcome


FREE = {"method": "excess", "gap": None}


def test_a_mean_is_known_when_its_drift_is_lost_in_its_luck(monkeypatch):
    falling = [200 + 50 * 0.7**k for k in range(40)]
    exact, lucky = (stops_at(monkeypatch, [0.02] * 40, falling, luck_s=s, **FREE) for s in (0.01, 3))
    assert lucky[0] < 10 < exact[0] and lucky[1].reason == exact[1].reason == "floor"
    assert lucky[1].range_s[0] < 200 and not lucky[1].stages.wants_front
    assert stops_at(monkeypatch, [0.02] * 30, [300 - 3 * k for k in range(30)], **FREE)[0] is None


def test_a_leap_does_not_pass_for_the_end_of_a_drift(monkeypatch):
    means = [600 - 6 * k for k in range(12)]
    means[8] += 28
    assert stops_at(monkeypatch, [0.02] * 9, means, luck_s=1, **FREE)[0] is None


def test_a_mean_that_swings_widely_is_no_answer_and_is_not_frozen(monkeypatch):
    number, outcome = stops_at(monkeypatch, [0.05] * 60, [200, 300] * 30, **FREE)
    assert (number, outcome.reason, outcome.range_s) == (40, "no steady state", (200, 300))
    assert not outcome.stages.wants_front


def test_the_front_is_called_for_a_gap_that_was_asked_for_or_is_too_high_for_an_answer(monkeypatch):
    def calls(iterations, **settings):
        number, outcome = stops_at(monkeypatch, [0.05] * iterations, **FREE | settings)
        return number, outcome.stages.wants_front

    assert calls(30, experienced=0.05) == (3, False)
    assert calls(12, experienced=0.05, gap=0.01) == calls(20, experienced=0.2) == (None, True)
    assert calls(19, experienced=0.2) == calls(30, experienced=0.2, gap=0) == (None, False)


def test_no_lucky_stop(monkeypatch):
    assert stops_at(monkeypatch, [0.3, 0.145] + [0.0074] * 9)[0] == 7
    assert stops_at(monkeypatch, [0.005] * 20, means=[200 + k for k in range(20)])[0] is None
    assert stops_at(monkeypatch, [0.005] * 20, experienced=0.05)[0] is None
    assert stops_at(monkeypatch, [0.005, 0.2] + [0.005] * 20)[0] == 12


def test_a_run_that_keeps_relapsing_ends_with_no_steady_state(monkeypatch):
    number, outcome = stops_at(monkeypatch, ([0.004] * 4 + [0.2]) * 40)
    assert (number, outcome.reason) == (60, "no steady state")
    assert outcome.range_s == pytest.approx((200.8, 250), abs=0.1)


def test_a_gap_that_stays_above_its_target_beside_a_still_mean_is_a_floor(monkeypatch):
    number, outcome = stops_at(monkeypatch, [0.015, 0.016] * 20, experienced=0.015)
    assert (number, outcome.reason) == (30, "floor")
    falling = [1 / k for k in range(2, 90)]
    assert stops_at(monkeypatch, falling, means=[200] * 90, experienced=0.015)[0] is None


def test_the_method_follows_the_model_unless_it_is_stated():
    used = [
        each(two_routes(), **given).summary["settings"]["method"]
        for each in (run, run_real)
        for given in ({}, {"method": "msa"}, {"method": "excess"})
    ]
    assert used == ["msa", "msa", "excess", "excess", "msa", "excess"]


def jammed(**settings):
    return run_real(random_town(9, 2200, side=4), **{"policy": "existing", "max_iterations": 500} | settings)


def test_a_jammed_town_ends_early_with_a_range_that_holds_the_free_iterations_after_it():
    inside = []
    for seed in range(1, 6):
        result = jammed(seed=seed)
        summary, count = result.summary, result.summary["iterations"]
        assert (summary["stop_reason"], summary["converged"], summary["arrived"]) == ("floor", False, 2200)
        assert count < 30 and "usable" in summary["advice"][0] and not result.convergence["frozen"].any()
        later_s = jammed(seed=seed, gap=0, max_iterations=count + 20).convergence["mean_travel_time_s"][
            count:
        ]
        inside.append(summary["mean_travel_time_low_s"] < later_s.mean() < summary["mean_travel_time_high_s"])
    assert sum(inside) >= 4


def test_the_front_lowers_the_gap_and_leaves_the_range_as_wide_as_it_was():
    in_order = [jammed(seed=seed, gap=1e-4) for seed in range(1, 5)]  # a single seed can go either way
    free = [jammed(seed=r.summary["seed"], gap=0, max_iterations=r.summary["iterations"]) for r in in_order]
    with_front, without = (np.mean([r.summary["experienced_gap"] for r in runs]) for runs in (in_order, free))
    assert with_front < 0.9 * without

    result = in_order[0]
    before = jammed(gap=0, max_iterations=int((~result.convergence["frozen"]).sum())).summary
    assert result.convergence["frozen"].iloc[-1]
    assert result.summary["mean_travel_time_low_s"] <= before["mean_travel_time_low_s"]
    assert result.summary["mean_travel_time_high_s"] >= before["mean_travel_time_high_s"]


def test_the_front_begins_in_the_same_iteration_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("dta.assignment.equilibrium._SIDE_BY_SIDE_FROM", 0)
    one, two = (jammed(gap=1e-4, threads=threads) for threads in (1, 2))
    assert one.convergence["frozen"].any() and one.summary == two.summary


def test_estimates_of_the_gap_are_marked_and_the_reported_gap_is_whole(monkeypatch):
    town, settings = random_town(4, 1500, side=4), {"max_iterations": 5, "gap": 0, "interval_s": 10}
    whole = run_real(town, **settings).convergence
    monkeypatch.setattr("dta.assignment.gaps._FEWEST_LINKS_SEARCHED", 1)
    monkeypatch.setattr("dta.assignment.gaps._FEWEST_SEARCHES", 50)
    sampled = run_real(town, **settings).convergence
    assert sampled["gap_estimated"].tolist() == [True] * 4 + [False] and not whole["gap_estimated"].any()
    assert sampled["gap"][1:].tolist() == pytest.approx(whole["gap"][1:].tolist(), rel=0.35)


def test_a_lock_in_any_iteration_is_counted():
    result = run(random_town(14, 2500), max_iterations=6, gap=0)
    locked = result.convergence["arrived"] < 2500
    assert 0 < locked.sum() == result.summary["locked_loadings"] < 6 and not result.summary["gridlock"]
    assert locked.equals(result.convergence["locked"]) and result.summary["locked_rings"][0]["link_ids"]
