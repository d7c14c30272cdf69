"""GMNS's signal tables."""

import random

import pytest

from dta.formats.gmns import rings
from dta.network.model import Phase, SignalPlan
from tests.formats.gmns.junction import IN, LEFT, MOVEMENT, ON, SIDE, junction
from tests.formats.samples import noted, read_folder

PHASES = "timing_phase_id,timing_plan_id,signal_phase_num,min_green,max_green,clearance,ring,barrier,position"
AHEAD, TURNING, CROSSING = (IN, ON), (IN, LEFT), (SIDE, LEFT)


def signals(plans, phases, served, **tables):
    return junction(
        movement=[MOVEMENT + "type", "1,in,on,thru", "2,in,left,left", "3,side,left,thru"],
        signal_timing_plan=["timing_plan_id,controller_id,time_day,cycle_length", *plans],
        signal_timing_phase=[PHASES, *phases],
        signal_phase_mvmt=["timing_phase_id,mvmt_id,protection", *served],
        **tables,
    )


def test_two_rings_with_a_leading_left_turn_that_is_then_permitted(read):
    phases = ["a,1,5,10,,4,2,1,1", "b,1,6,20,,4,2,1,2", "c,1,2,30,,4,1,1,1", "d,1,4,18,,4,1,2,1"]
    served = ["a,2,protected", "b,2,permitted", "c,1,protected", "d,3,", "d,1,rtor"]
    offsets = ["timing_plan_id,controller_id,coord_phase,coord_ref_to,offset", "1,k,4,begin_of_yellow,10"]
    project = read(signals(["1,k,,60"], phases, served, signal_coordination=offsets))
    both = AHEAD, TURNING
    phases = Phase(14, 0, both, both), Phase(20, 4, both, (AHEAD,), (TURNING,)), Phase(18, 4, (CROSSING,))
    assert project.network.signal_plans == {1: SignalPlan(14, phases)}
    assert [pair for pair, turn in project.network.turns.items() if turn.on_red] == [AHEAD]


@pytest.mark.parametrize(("day", "green_s"), [(None, 40), ("sunday", 25)])
def test_the_plan_in_force_during_the_demand(read, day, green_s):
    plans = ["off,k,,", "pm,k,01111100_1500_1900,", "am,k,01111100_0600_0900,"]
    phases = ["a,off,2,8,25,4,1,1,1", "b,pm,2,30,,4,1,1,1", "c,am,2,40,,4,1,1,1"]
    project = read(signals(plans, phases, ["a,1,", "b,1,", "c,1,"]), day=day)
    assert project.network.signal_plans[1].phases[0].green_s == green_s
    assert project.network.signal_plans[1].actuated == (day == "sunday") and not noted(
        project, "not in force"
    )


def test_greens_are_scaled_to_the_cycle_and_a_change_of_plan_is_named(read):
    phases = ["a,1,2,30,,5,1,1,1", "b,1,4,10,,5,1,2,1"]
    project = read(signals(["1,k,11111111_0730_0900,90"], phases, ["a,1,", "b,3,"]))
    assert [(p.green_s, p.clearance_s) for p in project.network.signal_plans[1].phases] == [(60, 5), (20, 5)]
    assert noted(project, "scaled", "warning") and noted(project, "not in force", "warning")


def green_seconds(plan, turn):
    """The whole seconds of the cycle in which a turn may go, by the rule that the engine has."""
    cycle, now, seconds = (
        round(sum(p.green_s + p.clearance_s for p in plan.phases)),
        round(plan.offset_s),
        set(),
    )
    for phase, following in zip(plan.phases, [*plan.phases[1:], plan.phases[0]], strict=True):
        runs_on = turn in following.movements and len(plan.phases) > 1
        length = (phase.green_s + phase.clearance_s * runs_on) * (turn in phase.movements)
        seconds |= {(now + k) % cycle for k in range(round(length))}
        now += round(phase.green_s + phase.clearance_s)
    return seconds


@pytest.mark.parametrize("seed", range(25))
def test_each_movement_keeps_its_seconds_of_green(seed):
    rng = random.Random(seed)
    phases = [
        rings.by_nema_number(
            rings.RingPhase(
                n, 0, 0, 0, rng.randint(1, 20), rng.randint(0, 5), frozenset([(n, 0)] * (rng.random() < 0.8))
            )
        )
        for n in rng.sample(range(1, 9), rng.randint(1, 8))
    ]
    greens, cycle_s = rings.green_times(phases)
    plan = rings.in_sequence(phases, greens, cycle_s, 7)
    for phase, (start, end) in zip(phases, greens, strict=True):
        wanted = {(7 + k) % cycle_s for k in range(int(start), int(end))} if phase.turns else set()
        assert end - start >= phase.green_s and green_seconds(plan, (phase.number, 0)) == wanted


def test_arlington_has_one_controller_over_two_nodes(data, tmp_path):
    (tmp_path / "am.csv").write_text("o_node_id,d_node_id,volume,start_s,end_s\n5,3,100,07:00,08:00\n")
    project = read_folder(data / "gmns/arlington-signals", demand_file=str(tmp_path / "am.csv"))
    network = project.network
    row = {link: k for k, link in enumerate(network.links.link_id)}
    plans = {network.nodes.node_id[node]: plan for node, plan in network.signal_plans.items()}
    assert [sum(p.green_s + p.clearance_s for p in plans[node].phases) for node in "67"] == [120, 120]
    eastbound = green_seconds(plans["6"], (row["52"], row["32"]))
    assert eastbound == green_seconds(plans["7"], (row["32"], row["72"])) == set(range(30))
    assert plans["6"].controller == plans["7"].controller != ""
    assert len({tuple((p.green_s, p.clearance_s, p.min_green_s) for p in plans[n].phases) for n in "67"}) == 1
    assert sum(map(len, network.pockets.values())) == 7 and noted(project, "NEMA", "warning")
