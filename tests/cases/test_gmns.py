"""Segments, signal fields and timetables that are easy to misread, each with its right value."""

import pytest

import dta
from dta.layout.timetable import with_changes
from dta.network.model import Change, Pocket
from dta.settings.run import make_settings
from tests.cases.test_files import CASES
from tests.formats.gmns.junction import HOUR, IN, ON, SEGMENT, junction
from tests.formats.samples import edited, noted, read_folder


def files_of(case):
    return {file.name: file.read_text(encoding="utf-8") for file in (CASES / case).iterdir()}


def test_nested_segments_have_the_lanes_that_they_state():
    project = read_folder(CASES / "nested-segments")
    assert project.network.links.lanes[0] == 2 and not noted(project, "wins")
    assert project.network.pockets == {0: (Pocket(-1, 100), Pocket(3, 50))}


@pytest.mark.parametrize("total", ["1", ""])
def test_a_lane_is_not_dropped_twice(read, total):
    links = read(edited(files_of("nested-drop"), "segment.csv", "1,0,-1", f"{total},0,-1")).network.links
    assert (links.link_id[0], links.lanes[0] * links.capacity_vph[0]) == ("21", 1800)


def test_a_total_that_contradicts_the_lanes_added_wins(read):
    project = read(junction(segment=[SEGMENT + "lanes,l_lanes_added", "1,in,w,800,900,3,2"]))
    assert project.network.pockets == {IN: (Pocket(-1, 100),)} and noted(project, "wins", "warning")


def test_position_zero_runs_first():
    (plan,) = read_folder(CASES / "position-zero").network.signal_plans.values()
    assert [phase.green_s for phase in plan.phases] == [40, 20, 15]


@pytest.mark.parametrize(
    ("point", "offset_s", "warned"),
    [
        *(("2,end_of_green", 52, False), ("2,Start of yellow", 52, False), ("2,end_of_yellow", 47.5, False)),
        *(("2,", 12.5, False), ("2,middle", 12.5, True), ("7,", 12.5, True), (",begin_of_red", 12.5, True)),
    ],
)
def test_the_point_that_an_offset_places(read, point, offset_s, warned):
    project = read(edited(files_of("coord-ref"), "signal_coordination.csv", "2,end_of_green", point))
    assert project.network.signal_plans[0].offset_s == offset_s
    assert bool(noted(project, "the offset places", "warning")) == warned


@pytest.mark.parametrize(
    ("times", "warned"),
    [
        *(("11111111_0700_0730,25200,28800", True), ("10000010_0700_0800,25200,28800", True)),
        *(("11111111_0700_0800,25200,", True), ("11111111_0700_0800,25210,28790", False)),
        *(("11111111_2300_2400,82800,90000", False), ("11111111_2300_0100,82800,90000", False)),
    ],
)
def test_two_times_that_disagree_are_both_named(read, times, warned):
    files = edited(files_of("edited-time-day"), "link_tod.csv", "11111111_0700_0730,25200,28800", times)
    assert len([n for n in noted(read(files), "start_s", "warning") if "time_day" in n.message]) == warned


def test_a_named_time_that_disagrees(read):
    sets = ["timeday_id,start_time,end_time", "am,07:00,09:00"]
    rows = ["link_id,time_day,timeday_id,lanes", "in,11111111_0700_0800,am,1"]
    assert noted(
        read(junction(time_set_definitions=sets, link_tod=rows)), "time_day and timeday_id", "warning"
    )


def test_a_blank_in_a_timetable_means_as_before(read):
    files = files_of("lane-tod-blank")
    network = read(files).network
    assert network.links.lanes[0] == 1 and not network.changes
    opened = read(edited(files, "lane_tod.csv", "2,,regulatory", ",auto,")).network
    assert opened.changes == (Change(0, 7 * HOUR, 9 * HOUR, lanes=2),)


def test_a_blank_keeps_a_segments_lane_closed(read):
    files = junction(
        segment=[SEGMENT + "grade", "1,on,c,0,900,"],
        segment_lane=["segment_lane_id,segment_id,lane_num,allowed_uses", "1,1,2,bus"],
        segment_lane_tod=["segment_lane_id,time_day,lane_num,allowed_uses", "1,11111111_0700_0900,2,"],
    )
    network = read(files).network
    assert network.links.lanes[ON] == 1 and not network.changes


def test_closing_one_direction_names_the_other():
    case = CASES / "two-way-closed-one-way"
    result = dta.run(case)
    assert result.summary["mean_travel_time_s"] == pytest.approx((180 + 420) / 2, rel=0.03)
    assert any("'bridge_r'" in str(note) for note in result.summary["notes"])
    both = make_settings(changes=[{"links": ["bridge", "bridge_r"], "closed": True}])
    assert not noted(with_changes(read_folder(case), both), "one direction")


def test_a_column_of_zeros_is_named(read):
    project = read(junction(movement=["ib_link_id,ob_link_id,capacity", "in,on,0", "in,left,0"]))
    assert (IN, ON) in project.network.turns and noted(project, "zeros are read as blanks", "assumption")
