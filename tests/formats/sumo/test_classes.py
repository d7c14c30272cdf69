"""SUMO's vehicle types, permissions and buses."""

from dta.network.model import BusLine, BusStop, UseRule
from tests.formats.samples import errors_of, noted
from tests.formats.sumo.scenario import IN, NET, ON, TRIP, UP, imported

BUS = '<vType id="bus" vClass="bus"/><busStop id="s" lane="in_0"/>'


def test_buses_with_one_route_and_the_same_stops_are_a_line(tmp_path):
    way = '<route edges="in on"/><stop busStop="s" duration="20"/>'
    way += '<stop lane="on_0" duration="5" parking="true"/>'
    routes = f"""{TRIP}<vehicle id="first" type="bus" depart="7">{way}</vehicle>
        <flow id="more" type="bus" begin="100" end="400" period="150">{way}</flow>
        <vehicle id="x" line="express" type="bus" depart="9"><route edges="in on"/></vehicle>"""
    project = imported(tmp_path, routes, additional=BUS)
    assert project.lines == (
        BusLine("first", "bus", (IN, ON), (7, 100, 250), (BusStop(IN, 20), BusStop(ON, 5, True))),
        BusLine("express", "bus", (IN, ON), (9,)),
    )
    assert project.demand.trips.sum() == 1 and project.uses["bus"].pce == 1.9
    assert project.network.use_rules == (UseRule("extra_lanes", IN, ("bus",), 1),)


def test_a_turn_and_a_lane_that_keep_a_class_out(tmp_path):
    net = NET.replace('dir="l" state="M"', 'dir="l" state="M" disallow="truck"', 1).replace(
        "bicycle", "truck"
    )
    routes = f'{TRIP}<vType id="l" vClass="truck"/><trip id="l" type="l" depart="0" from="in" to="on"/>'
    assert set(imported(tmp_path, routes, net).network.use_rules) == {
        UseRule("reserved_lanes", IN, ("car",), 1),
        UseRule("only", IN, ("car",), onto=UP),
    }


def test_types_of_another_speed_are_another_class(tmp_path):
    types = '<vType id="slow" speedFactor="normc(0.8,0.1,0.2,2)"/><vType id="bike" vClass="bicycle"/>'
    flows = '<flow id="a" from="in" to="on" end="60" number="5"/>' + "".join(
        f'<flow id="{name}" type="{name}" from="in" to="on" end="60" number="2"/>'
        for name in ("slow", "bike")
    )
    project = imported(tmp_path, types + flows)
    assert {name: use.speed_factor for name, use in project.uses.items()} == {"car": 1, "car_type2": 0.8}
    assert noted(project, "class bicycle are left out: 2")


def test_a_type_that_refers_to_itself_is_refused(tmp_path):
    routes = '<vType id="a" refId="b"/><vType id="b" refId="a"/>' + TRIP.replace("/>", ' type="a"/>')
    assert "refers to itself" in errors_of(imported, tmp_path, routes)[0].message
