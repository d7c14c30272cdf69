"""Roads, priorities and signal programs of SUMO scenarios."""

import random
from dataclasses import replace

import pytest

import dta
from dta.cli.convert import write_network
from dta.formats.sumo.importer import import_scenario
from dta.network.model import Phase, SignalPlan, Turn
from tests.formats.gmns.test_signals import green_seconds
from tests.formats.samples import assert_same, noted, read_folder, write
from tests.formats.sumo.scenario import AHEAD, DOWN, LEFT, NET, SIDE, UP, imported, program, with_lights

CENTRE = 3
TWO_PHASES = (30, "rGg"), (4, "ryg"), (6, "rrG"), (3, "rry"), (1, "urr"), (20, "Grr"), (4, "yrr")


def assert_survives(project, folder):
    write_network(project, {}, folder)
    back = read_folder(folder)
    links = back.network.links[list(project.network.links)]
    assert_same(project, replace(back, network=replace(back.network, links=links)))


def test_lanes_priorities_and_the_way_across(tmp_path):
    project = imported(tmp_path)
    network, roads = project.network, project.network.links.query("~connector")
    assert roads[["link_id", "length_m", "lanes"]].values.tolist() == [
        *(["in", 200, 2], ["on", 320, 1], ["up", 110, 1], ["-up", 100, 1])
    ]
    assert (roads.name[0], roads.facility_type[0]) == ("High Street", "primary")
    assert network.turns == {
        AHEAD: Turn(0, None, (1, 2), "none", ()),
        LEFT: Turn(1, None, (1,), "none", ()),
        SIDE: Turn(1, None, (), "yield", (AHEAD, LEFT)),
    }
    assert {(DOWN, UP), (UP, DOWN)} <= network.banned_turns and noted(project, "bus lanes")
    assert_survives(project, tmp_path / "out")


@pytest.mark.parametrize(
    ("junction", "state", "node", "sign", "yields_to"),
    [
        ("priority_stop", "s", "stop", "stop", (AHEAD, LEFT)),
        ("allway_stop", "w", "4_stop", "4_stop", None),
        ("right_before_left", "=", "right_before_left", "", (AHEAD, LEFT)),
        ("zipper", "Z", "none", "none", ()),
    ],
)
def test_kinds_of_junction(tmp_path, junction, state, node, sign, yields_to):
    project = imported(tmp_path, net=NET.replace('"priority"', f'"{junction}"').replace('"m"', f'"{state}"'))
    turn = project.network.turns[SIDE]
    assert (project.network.nodes.ctrl_type[CENTRE], turn.ctrl_type, turn.yields_to) == (
        node,
        sign,
        yields_to,
    )
    assert_survives(project, tmp_path / "out")


def test_rings_the_side_of_the_road_and_the_projection(tmp_path):
    more = '<location netOffset="-5e5,-6e6" projParameter="+proj=utm +zone=30 +datum=WGS84"/>'
    more += '<roundabout edges="on"/>'
    net = NET.replace('version="1.20">', f'lefthand="true">{more}')
    project, settings = import_scenario(write(tmp_path, {"a.net.xml": net}))
    network = project.network
    assert settings["driving_side"] == "left" and list(network.links.roundabout) == [
        False,
        True,
        False,
        False,
    ]
    assert (network.crs, network.nodes.x[0], network.nodes.y[0]) == ("EPSG:32630", 499_800, 6e6)
    assert noted(project, "no trips", "warning")


def test_protected_and_permitted_greens(tmp_path):
    project = imported(tmp_path, net=with_lights(*TWO_PHASES, more='offset="-8"'))
    phases = (
        Phase(30, 4, (AHEAD, LEFT), (AHEAD,), (LEFT,)),
        Phase(6, 4, (LEFT,), (LEFT,)),
        Phase(20, 4, (SIDE,), (SIDE,)),
    )
    assert project.network.signal_plans == {CENTRE: SignalPlan(60, phases)}
    assert_survives(project, tmp_path / "out")


@pytest.mark.parametrize("seed", range(20))
def test_each_movement_keeps_its_seconds_of_green(tmp_path, seed):
    rng = random.Random(seed)
    phases = [(rng.randint(1, 9), "".join(rng.choices("Ggyr", k=3))) for _ in range(rng.randint(1, 7))]
    phases.insert(rng.randrange(len(phases)), (2, "GGg"))
    plan = imported(tmp_path, net=with_lights(*phases, more='offset="5"')).network.signal_plans[CENTRE]
    states = [state for seconds, state in phases for _ in range(seconds)]
    for k, turn in enumerate((SIDE, AHEAD, LEFT)):
        assert green_seconds(plan, turn) == {
            (5 + t) % len(states) for t, s in enumerate(states) if s[k] in "Gg"
        }


def test_an_additional_file_replaces_the_program_with_an_actuated_one(tmp_path):
    phases = (
        (30, "sGr", 'minDur="5" maxDur="50"'),
        (4, "syr"),
        (20, "Grr"),
        (4, "yrr", 'next="0"'),
        (9, "GGG"),
    )
    later = (
        program(*phases, more='type="actuated" programID="new"')
        + '<tlLogic id="k" programID="new" offset="7"/>'
    )
    project = imported(tmp_path, net=with_lights(*TWO_PHASES), additional=later)
    network = project.network
    plan = network.signal_plans[CENTRE]
    assert plan.actuated and plan.offset_s == 7
    assert [(p.min_green_s, p.green_s, p.max_green_s, p.clearance_s) for p in plan.phases] == [
        (5, 30, 50, 4),
        (20, 20, 20, 4),
    ]
    assert (network.turns[SIDE].on_red, network.turns[AHEAD].on_red) == (True, False)
    assert LEFT in network.banned_turns and noted(project, "never have green", "warning")
    assert_survives(project, tmp_path / "out")


def test_one_controller_over_two_nodes(tmp_path):
    back = '<connection from="up" to="-up" fromLane="0" toLane="0" tl="k" linkIndex="3" dir="t"/></net>'
    net = with_lights((30, "rGGr"), (5, "Grrr"), (20, "GrrG")).replace("</net>", back)
    project = imported(tmp_path, net=net)
    plans = project.network.signal_plans.values()
    assert [plan.controller for plan in plans] == ["k", "k"]
    assert [[phase.green_s for phase in plan.phases] for plan in plans] == [[30, 5, 20]] * 2
    assert_survives(project, tmp_path / "out")


def test_lights_that_are_off_or_not_read(tmp_path):
    off = imported(tmp_path, net=with_lights(*TWO_PHASES), options='<tls.all-off value="true"/>').network
    assert not off.signal_plans and off.turns[SIDE].ctrl_type == "yield"
    project = imported(
        tmp_path, net=with_lights(*TWO_PHASES, more='type="NEMA"'), additional='<rerouter id="r"/>'
    )
    assert project.network.nodes.actuated[CENTRE] and noted(project, "NEMA") and noted(project, "<rerouter>")


@pytest.mark.parametrize(
    ("start", "end", "metres", "seconds"),
    [("in", "on", 520, 52), ("in", "up", 310, 32), ("-up", "-up", 100, 10)],
)
def test_a_trip_drives_its_first_and_last_edge_and_needs_no_green_to_arrive(
    tmp_path, start, end, metres, seconds
):
    trip = f'<trip id="t" depart="0" from="{start}" to="{end}"/>'
    write_network(imported(tmp_path, trip, with_lights((90, "rGG"), (30, "Grr"))), {}, tmp_path / "out")
    trips = dta.run(tmp_path / "out", policy="existing", step_s=1).trips
    assert trips.distance_m[0] == metres and trips.travel_time_s[0] == pytest.approx(seconds, abs=1.5)


def test_a_trip_cannot_leave_against_its_edge(tmp_path):
    trips = '<trip id="a" depart="0" from="on" to="-up"/><trip id="b" depart="0" from="in" to="on"/>'
    write_network(imported(tmp_path, trips), {}, tmp_path / "out")
    assert dta.run(tmp_path / "out").unassigned.values.tolist() == [["from on", "to -up", "no path", 1]]


@pytest.mark.parametrize(
    ("name", "trips"), [("acosta", 8622), ("cologne1", 2015), ("cologne8", 2046), ("ingolstadt7", 3031)]
)
def test_real_scenarios(data, tmp_path, name, trips):
    project, _ = import_scenario(data / "sumo" / name)
    assert project.demand.trips.sum() == trips and project.network.signal_plans
    assert_survives(project, tmp_path / "out")
