"""The time-of-day tables."""

import pytest

from dta.network.model import Change, TurnBan
from dta.settings.reading import LATEST_S
from tests.formats.gmns.junction import BACK, HOUR, IN, LEFT, MOVEMENT, ON, SEGMENT, junction
from tests.formats.samples import edited, errors_of, noted

LINK_TOD = "link_id,time_day,lanes,capacity,free_speed,allowed_uses"
PEAK, MORNING = "11111111_0700_0900", (7 * HOUR, 9 * HOUR)


def test_tidal_lanes_and_overlapping_rows(read):
    rows = [f"in,{PEAK},3,,,", f"back,{PEAK},1,,,", "in,11111111_0800_1000,,900,18,", f"on,{PEAK},,,,bus"]
    project = read(junction(link_tod=[LINK_TOD, *rows]))
    assert project.network.changes == (
        Change(IN, 7 * HOUR, 8 * HOUR, 3),
        Change(IN, 8 * HOUR, 9 * HOUR, 3, 900, 5),
        Change(IN, 9 * HOUR, 10 * HOUR, None, 900, 5),
        Change(ON, *MORNING, 0),
        Change(BACK, *MORNING, 1),
    )
    assert not project.notes


@pytest.mark.parametrize(
    ("day", "hours"), [(None, []), ("saturday", [(22, 30)]), ("sunday", [(0, 6)]), ("holiday", [])]
)
def test_a_night_belongs_to_the_day_on_which_it_starts(read, day, hours):
    project = read(junction(link_tod=[LINK_TOD, "in,00000010_2200_0600,1,,,"]), day=day)
    assert [(c.start_s / HOUR, c.end_s / HOUR) for c in project.network.changes] == hours
    assert bool(noted(project, "Wednesday", "assumption")) == (day is None)


def test_the_demand_gives_the_day_and_a_late_one_sees_the_next(read):
    demand = ["o,d,volume,time_day", "10,30,5,00000010_2300_2500"]
    files = junction(link_tod=[LINK_TOD, "in,10000000_0000_0100,1,,,"], demand=demand)
    assert read(files).network.changes == (Change(IN, 24 * HOUR, 25 * HOUR, 1),)


def test_named_sets_of_times(read):
    sets = ["timeday_id,monday,tuesday,wednesday,Friday,start_time,end_time", "am,1,0,true,0,07:00,09:00"]
    files = junction(link_tod=["link_id,timeday_id,lanes", "in,am,1"], time_set_definitions=sets)
    assert read(files).network.changes == (Change(IN, *MORNING, 1),)
    assert not read(files, day="friday").network.changes
    assert errors_of(read, edited(files, "link_tod.csv", "am", "pm"))[0].field == "timeday_id"


@pytest.mark.parametrize("cell", ["", "mornings", "11111111_0790_0900"])
def test_a_row_needs_its_time(read, cell):
    (error,) = errors_of(read, junction(link_tod=[LINK_TOD, f"in,{cell},1,,,"]))
    assert (error.line, error.field) == (2, "time_day")


def test_a_road_that_is_open_only_at_times(read):
    files = junction(link_tod=[LINK_TOD, "back,01111100_0700_0900,2,,,"])
    files = edited(files, "link.csv", "back,c,w,900,36,2", "back,c,w,900,36,0")
    network = read(files).network
    assert network.links.lanes[BACK] == 2
    assert network.changes == (Change(BACK, 0, 7 * HOUR, 0), Change(BACK, 9 * HOUR, LATEST_S, 0))
    assert "back" not in set(read(files, day="sunday").network.links.link_id)


def test_lanes_and_segments_by_time_of_day(read):
    files = junction(
        lane=["lane_id,link_id,lane_num,allowed_uses", "a,in,2,all", "b,on,3,parking", "c,back,2,all"],
        lane_tod=["lane_id,time_day,lane_num,allowed_uses", f"a,{PEAK},2,bus", f"b,{PEAK},3,all"],
        segment=[SEGMENT + "lanes", "s,left,c,0,450,", "t,back,c,0,450,"],
        segment_tod=["segment_id,time_day,free_speed", f"s,{PEAK},12"],
        segment_lane=["segment_lane_id,segment_id,lane_num,parent_lane_id", "x,t,2,c"],
        segment_lane_tod=["segment_lane_id,time_day,lane_num", f"x,{PEAK},0"],
    )
    assert read(files).network.changes == (
        Change(IN, *MORNING, 1),
        Change(ON, *MORNING, 3),
        Change(LEFT, *MORNING, free_speed_mps=5),
        Change(BACK, *MORNING, capacity_vph=900),
    )


def test_turns_that_are_banned_or_allowed_at_times(read):
    files = junction(
        movement=[MOVEMENT + "allowed_uses", "1,in,left,", "2,in,on,bus"],
        movement_tod=[
            "mvmt_id,time_day,allowed_uses,penalty",
            f"1,{PEAK},none,",
            f"2,{PEAK},all,9",
            f"7,{PEAK},none,",
        ],
    )
    project = read(files)
    assert project.network.turn_bans == (
        TurnBan((IN, ON), 0, 7 * HOUR),
        TurnBan((IN, ON), 9 * HOUR, LATEST_S),
        TurnBan((IN, LEFT), *MORNING),
    )
    assert (IN, ON) not in project.network.banned_turns
    assert noted(project, "penalty by time", "warning") and noted(project, "names no turn")[0].line == 4
    assert not read(files, turn_bans="none").network.turn_bans


def test_a_timed_ban_needs_no_list_of_movements(read):
    files = junction(movement_tod=["ib_link_id,ob_link_id,time_day,allowed_uses", f"in,left,{PEAK},bus"])
    assert read(files).network.turn_bans == (TurnBan((IN, LEFT), *MORNING),)
