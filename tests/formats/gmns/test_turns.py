"""Uses, lanes, segments and movements."""

import pytest

from dta.network.model import Pocket, Turn
from tests.formats.gmns.junction import BACK, IN, JUNCTION, LEFT, MOVEMENT, ON, RIGHT, SEGMENT, junction
from tests.formats.samples import edited, errors_of, noted

LANES = "lane_id,link_id,lane_num,allowed_uses"


def with_uses(uses, header="allowed_uses", **tables):
    files = edited(junction(**tables), "link.csv", "capacity\n", f"capacity,{header}\n")
    files["link.csv"] = (
        files["link.csv"].replace("1800\n", "1800,\n").replace("1800,\n", f'1800,"{uses}"\n', 1)
    )
    return files


@pytest.mark.parametrize(
    ("uses", "is_open"),
    [
        *(
            (uses, True)
            for uses in ("ALL", "bike; Auto", "sov,hov2", "walk bike car", "NaN", "Motor Vehicle")
        ),
        *((uses, False) for uses in ("bus,taxi", "truck", "HOV3+", "emergency", "none", "no cars")),
    ],
)
def test_uses_by_name(read, uses, is_open):
    project = read(with_uses(uses))
    assert ("in" in set(project.network.links.link_id)) == is_open
    assert not noted(project, "not known")


def test_an_unknown_use_keeps_cars_out_and_says_so(read):
    project = read(with_uses("anlieger"))
    assert "in" not in set(project.network.links.link_id) and noted(project, "'anlieger'", "warning")
    assert not read(with_uses("anlieger"), car_uses=["Anlieger"]).notes


def test_the_only_use_of_a_network_is_taken_for_cars(read):
    files = with_uses("pkw")
    project = read(files | {"link.csv": files["link.csv"].replace(",\n", ",pkw\n")})
    assert len(project.network.links) == 6 and noted(project, "'pkw'", "warning")


@pytest.mark.parametrize(("uses", "links"), [("street", 6), ("auto", 5), ("loop", 5), ("kfz", 6)])
def test_use_tables_decide(read, uses, links):
    groups = ["use_group,uses", 'street,"walk, light"', "light,kfz", 'auto,"bus,truck"', "loop,loop"]
    defined = ["use,persons_per_vehicle,pce", "kfz,1.2,1", "bus,20,2"]
    assert len(read(with_uses(uses, use_group=groups, use_definition=defined)).network.links) == links


def test_a_letter_for_each_mode(read):
    assert [len(read(with_uses(modes, "modes")).network.links) for modes in ("bctw", "btw")] == [6, 5]


def test_what_a_movement_says_of_its_turn(read):
    rows = ["1,in,on,1,,5,900,stop_2_way,", "2,in,on,2,,5,800,,", "3,in,back,1,,,,,", "4,in,left,1,,,,,bus"]
    header = MOVEMENT + "start_ib_lane,end_ib_lane,penalty,capacity,ctrl_type,allowed_uses"
    network = read(junction(movement=[header, *rows])).network
    assert network.turns == {(IN, ON): Turn(5, 1700, (1, 2), "stop"), (IN, BACK): Turn(lanes=(1,))}
    assert network.banned_turns == {(IN, LEFT), (IN, RIGHT)}
    free = read(junction(movement=[header, *rows]), turn_bans="none").network
    assert free.turns == network.turns and not free.banned_turns


def test_an_endless_penalty_or_no_capacity_bans_a_turn(read):
    rows = ["1,in,on,-1,900", "2,in,left,99999,", "3,in,right,,0"]
    project = read(junction(movement=[MOVEMENT + "penalty,capacity", *rows]))
    assert project.network.turns == {(IN, ON): Turn(0, 900)}
    assert len([note for note in project.notes if note.severity == "warning"]) == 3


def test_only_car_lanes_count(read):
    files = junction(
        lane=[LANES, "a,in,1,bus", "b,in,2,all", "c,in,3,bike", "d,right,1,bus"],
        movement=[MOVEMENT + "start_ib_lane,end_ib_lane", "1,in,left,1,", "2,in,on,1,3", "3,in,right,2,"],
    )
    network = read(files).network
    assert network.links.lanes[IN] == 1 and "right" not in set(network.links.link_id)
    assert network.turns == {(IN, ON): Turn(lanes=(1,))} and not network.pockets


def test_pockets_are_measured_by_segments_or_assumed(read):
    files = junction(
        segment=[
            SEGMENT + "l_lanes_added,r_lanes_added",
            "1,in,w,820,898,1,",
            "2,in,c,0,30,,2",
            "3,in,w,0,99,1,1",
        ],
        segment_lane=["segment_lane_id,segment_id,lane_num,allowed_uses", "1,2,3,bike", "2,2,4,auto"],
        movement=[MOVEMENT + "start_ib_lane,end_ib_lane", "1,in,left,-2,-1", "2,in,on,1,2", "3,in,right,2,4"],
    )
    project = read(files)
    assert project.network.pockets == {IN: (Pocket(-2, 50), Pocket(-1, 80), Pocket(3, 30))}
    assert [turn.lanes for turn in project.network.turns.values()] == [(1, 2), (-2, -1), (2, 3)]
    assert noted(project, "no segment measures", "assumption")[0].line == 2
    assert project.network.links.loc[IN, ["lanes", "capacity_vph"]].tolist() == [2, 1800]


def test_a_wider_end_lies_on_the_side_that_the_movements_name(read):
    files = junction(
        segment=[SEGMENT + "lanes", "1,in,c,0,70,3"], movement=[MOVEMENT + "start_ib_lane", "1,in,left,-1"]
    )
    assert read(files).network.pockets == {IN: (Pocket(-1, 70),)}


@pytest.mark.parametrize(
    ("rows", "seconds", "lanes", "total_vph"),
    [
        (["1,in,w,0,300,18,,,"], 120, 2, 3600),
        (["1,in,w,300,400,,,1,"], 90, 2, 1800),
        (["1,in,w,300,400,,1000,,-1"], 90, 2, 1000),
        (["1,in,w,0,900,72,,3,"], 45, 3, 5400),
        (["1,in,w,100,200,9,500,,", "2,in,w,0,600,18,,,"], 170, 2, 1000),
        (["1,in,w,700,900,,,,-1"] * 2, 90, 1, 1800),
    ],
)
def test_times_add_up_and_the_narrowest_part_gives_the_capacity(read, rows, seconds, lanes, total_vph):
    link = read(
        junction(segment=[SEGMENT + "free_speed,capacity,lanes,r_lanes_added", *rows])
    ).network.links.loc[IN]
    assert link.length_m / link.free_speed_mps == pytest.approx(seconds)
    assert (link.lanes, link.lanes * link.capacity_vph) == (lanes, total_vph)


def test_a_segment_that_is_closed_to_cars_closes_its_link(read):
    project = read(junction(segment=[SEGMENT + "allowed_uses", "1,on,c,10,20,bus"]))
    assert "on" not in set(project.network.links.link_id) and noted(project, "closed to cars all day")


def test_faults_in_segments(read):
    project = read(
        junction(segment=[SEGMENT + "lanes", "1,in,e,0,9,1", "2,nowhere,w,0,9,1", "3,on,c,0,3000,1"])
    )
    assert [(note.line, note.field) for note in project.notes] == [
        (3, "link_id"),
        (2, "ref_node_id"),
        (4, "end_lr"),
    ]
    errors = errors_of(read, junction(segment=[SEGMENT + "lanes", "1,in,w,,9,1.5"]))
    assert {(error.line, error.field) for error in errors} == {(2, "start_lr"), (2, "lanes")}


@pytest.mark.parametrize(
    ("header", "word", "kind"),
    [
        ("ctrl_type", "4_stop", "4_stop"),
        ("ctrl_type", "Traffic Signal", "signal"),
        ("ctrl_type", "1.0", "signal"),
        ("control_type", "3", "stop"),
        ("ctrl_type", "policeman", ""),
    ],
)
def test_the_control_of_a_node(read, header, word, kind):
    nodes = JUNCTION["node.csv"].replace("\n", ",\n").replace("zone_id,", f"zone_id,{header}")
    project = read(JUNCTION | {"node.csv": nodes.replace("c,0,0,,", f"c,0,0,,{word}")})
    assert list(project.network.nodes.ctrl_type) == ["", kind, "", "", ""]
    assert bool(noted(project, "not known")) == (not kind)


def test_one_row_for_both_directions(read):
    header = "link_id,a_node,b_node,direction,distance,modes,speed_ab,speed_ba,"
    header += "lanes_ab,lanes_ba,capacity_ab,capacity_ba"
    rows = ["1,w,c,0,900,ct,36,72,2,1,3000,1000", "2,e,c,-1,900,c,,36,,1,,900", "3,c,n,1,900,c,36,,1,,800,"]
    project = read(junction(link=[header, *rows]))
    columns = ["link_id", "from_node", "to_node", "free_speed_mps", "lanes", "capacity_vph"]
    assert project.network.links[columns].values.tolist() == [
        ["1", 0, 1, 10, 2, 1500],
        ["1_r", 1, 0, 20, 1, 1000],
        ["2", 1, 2, 10, 1, 900],
        ["3", 1, 3, 10, 1, 800],
    ]
    assert not project.notes
