"""Classes, their rules and bus lines, as the files give them."""

import math
from dataclasses import replace

import pytest

from dta.engine import prepare
from dta.formats.gmns.writer import write_gmns
from dta.network.model import BusLine, BusStop, UseRule
from dta.network.uses import NO_VEHICLE, family_of, usual_use
from dta.settings.run import make_settings
from dta.support.errors import InputError
from tests.formats.samples import errors_of, noted, read_folder

LINKS = "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity,allowed_uses\n"
TOWN = {
    "config.csv": "long_length,speed\nmeter,kph",
    "node.csv": "node_id,x_coord,y_coord,zone_id\nA,0,0,A\nB,1000,0,\nC,2000,0,C",
    "link.csv": LINKS + "ab,A,B,1000,50,2,1800,\nbc,B,C,1000,50,2,1800,\nway,A,C,2000,50,1,1800,bus",
    "demand.csv": "o_zone_id,d_zone_id,volume,use\nA,C,10,car\nA,C,5,truck\nA,C,2,bus",
}
LINE = "line_id,link_ids,start_s,end_s,headway_s,departures\n"
ONLY_BUSES = UseRule("only", 2, ("bus",))


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("car_business", "car"),
        ("business", None),
        ("school_bus", "bus"),
        ("hgv_long", "truck"),
        ("light_goods_vehicle", "van"),
        ("hov3+", "hov"),
        ("car1", "car"),
        ("carriage", None),
        ("pedal_taxi", "taxi"),
        ("walk_bus", NO_VEHICLE),
        ("car_passenger", NO_VEHICLE),
    ],
)
def test_a_name_belongs_to_a_family_by_whole_words(name, family):
    assert family_of(name) == family


@pytest.mark.parametrize(
    ("words", "let_in"),
    [
        (["car"], "car hov2 hov3 taxi lgv"),
        (["hov3+", "psv"], "hov3 bus"),
        (["all", "no_hgv"], "car hov2 hov3 taxi lgv bus"),
    ],
)
def test_who_is_let_in(words, let_in):
    names = "car", "hov2", "hov3", "taxi", "lgv", "truck", "bus"
    assert [name for name in names if usual_use(name).is_among(words)] == let_in.split()


def test_a_road_for_buses_is_kept_only_when_they_are_loaded(read):
    assert read(TOWN).network.use_rules == (ONLY_BUSES,)
    cars = read(TOWN, uses="car")
    assert list(cars.network.links.link_id) == ["ab", "bc"] and "use" not in cars.demand
    assert noted(cars, "7 trips are not among the uses to load", "warning")


def test_auto_is_all_motor_traffic_but_what_the_file_sets_beside_it(read):
    files = TOWN | {"link.csv": TOWN["link.csv"].replace("1800,\n", "1800,auto\n")}
    assert read(files).network.use_rules[0] == UseRule("only", 0, ("auto", "truck"))


def test_definitions_and_groups(read):
    files = TOWN | {
        "use_definition.csv": "use,persons_per_vehicle,pce,max_speed_kph\ntruck,1.1,2.5,70",
        "use_group.csv": 'use_group,uses\nlarge,"truck,bus"',
    }
    truck = replace(usual_use("truck"), persons=1.1, pce=2.5, max_speed_kph=70, groups=frozenset(["large"]))
    assert read(files).uses["truck"] == truck
    (error,) = errors_of(read, TOWN | {"use_definition.csv": "use,pce\ntruck,250"})
    assert (error.line, error.field) == (2, "pce")


def test_lanes_turns_and_hours(read):
    files = TOWN | {
        "lane.csv": "lane_id,link_id,lane_num,allowed_uses\n1,ab,1,car\n2,ab,2,all\n3,bc,2,all",
        "lane_tod.csv": "lane_id,time_day,allowed_uses\n3,11111111_0700_0900,bus",
        "link_tod.csv": 'link_id,time_day,allowed_uses\nab,11111111_0100_0200,"car,bus"',
        "movement.csv": 'mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses\n1,B,ab,bc,"car,truck"',
        "movement_tod.csv": "mvmt_id,time_day,allowed_uses\n1,11111111_0300_0400,all",
    }
    network = read(files).network
    assert set(network.use_rules) == {
        ONLY_BUSES,
        UseRule("reserved_lanes", 0, ("car",), 1),
        UseRule("only", 0, ("car", "bus"), 0, 3600, 7200),
        UseRule("extra_lanes", 1, ("bus",), 1, 25_200, 32_400),
        UseRule("only", 0, ("car", "truck"), 0, 0, 10_800, onto=1),
        UseRule("only", 0, ("car", "truck"), 0, 14_400, math.inf, onto=1),
    }
    assert [(change.row, change.lanes) for change in network.changes] == [(1, 1)]


def test_lines_and_rules_are_written_as_they_were_read(read, tmp_path):
    files = TOWN | {
        "bus_line.csv": LINE + "1,ab;bc,07:00,07:30,600,\nx,way,,,,07:05; 26000",
        "bus_stop.csv": "line_id,link_id,dwell_s,bay\n1,bc,20,1",
        "use_rule.csv": "link_id,rule,uses,value,start_s,end_s\nab,toll,truck,3,07:00,09:00\n"
        "bc,speed,truck,30,,",
        "use_definition.csv": "use,pce,value_of_time\ntruck,3,40",
    }
    project = read(files)
    assert project.lines == (
        BusLine("1", "bus", (0, 1), (25_200, 25_800, 26_400), (BusStop(1, 20, True),)),
        BusLine("x", "bus", (2,), (25_500, 26_000)),
    )
    write_gmns(project, tmp_path / "again")
    again = read_folder(tmp_path / "again")
    assert (again.lines, again.uses) == (project.lines, project.uses) and again.demand.equals(project.demand)
    assert again.network.use_rules == project.network.use_rules and len(again.network.use_rules) == 3


@pytest.mark.parametrize(
    ("file", "text", "field", "words"),
    [
        ("bus_line.csv", LINE + "1,bc;ab,0,900,60,", "link_ids", "does not lead to"),
        ("bus_line.csv", LINE + "1,ab;zz,0,900,60,", "link_ids", "no link 'zz'"),
        ("bus_line.csv", LINE + "1,ab,900,0,60,", "headway_s", "has no bus"),
        ("bus_line.csv", LINE + "1,ab,,,,soon", "departures", "no list of times"),
        ("bus_stop.csv", "line_id,link_id,dwell_s\n9,ab,20", "line_id", "not a line"),
        ("use_rule.csv", "link_id,rule,uses\nab,ban,truck", "rule", "is no rule"),
        ("use_rule.csv", "link_id,rule,uses\nab,extra_lanes,bus", "value", "no value"),
    ],
)
def test_faults_name_their_line_and_field(read, file, text, field, words):
    (error,) = errors_of(read, TOWN | {file: text})
    assert (error.line, error.field) == (2, field) and words in error.message and error.remedy


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"classes": {"taxi": {"pce": 2}}}, "no class 'taxi' is loaded"),
        ({"classes": {"truck": {"pcu": 2}}}, "no key 'pcu'"),
        ({"uses": ["car", "tractor"]}, "no class 'tractor' is loaded"),
        ({"changes": [{"links": ["ab"], "reserved_lanes": 1}]}, "for whom"),
        ({"changes": [{"links": ["ab"], "reserved_lanes": 3, "uses": "bus"}]}, "too few lanes"),
        ({"changes": [{"links": ["ab"], "closed": True, "uses": "lory"}]}, "no class 'lory'"),
    ],
)
def test_settings_that_could_have_no_effect_are_refused(read, settings, words):
    with pytest.raises(InputError, match=words):
        prepare(read(TOWN), make_settings(**settings))
