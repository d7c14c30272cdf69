"""What a way's tags come to."""

import pytest

from dta.formats.osm.tags import directions
from tests.formats.osm.maps import needs_extra, osm
from tests.formats.samples import KPH

pytestmark = needs_extra


def read(text, keeps_left=False):
    doubts, tags = set(), dict(item.split("=", 1) for item in text.split(", ") if item)
    return directions({"highway": "residential"} | tags, keeps_left, doubts), doubts


@pytest.mark.parametrize(
    ("text", "forward", "backward", "doubted"),
    [
        ("", 1, 1, False),
        ("oneway=-1, lanes=2", 0, 2, False),
        ("junction=roundabout", 1, 0, False),
        ("lanes=5, lanes:both_ways=1, lanes:forward=3", 3, 1, False),
        ("lanes=4, turn:lanes:backward=left||right", 1, 3, False),
        ("lanes=3", 1, 1, True),
        ("lanes=1", 1, 1, True),
        ("lanes=3, lanes:bus=1", 1, 1, False),
        ("lanes=3, busway:right=lane", 1, 1, False),
        ("lanes=4, lanes:psv=2", 1, 1, False),
        ("lanes=2, lanes:bus:backward=1, lanes:backward=1", 1, 0, False),
        ("lanes=2, lanes:bus:backward=1", 1, 0, False),
        ("lanes=2, oneway:motor_vehicle=yes", 1, 0, False),
        ("oneway=yes, lanes=2, busway:left=opposite_lane", 1, 0, False),
        ("oneway=yes, lanes=3, lanes:psv=1", 2, 0, False),
        ("oneway=yes, lanes=3, hov:lanes=designated||", 2, 0, False),
        ("oneway=yes, lanes=3, bus:lanes=||designated", 2, 0, False),
        ("oneway=yes, lanes=2, vehicle:lanes=yes|no|yes", 2, 0, False),
        ("motor_vehicle:forward=no, lanes=many", 0, 1, True),
        ("access=no, motorcar=destination, oneway=yes", 1, 0, False),
        ("vehicle=no, bus=yes", 0, 0, False),
        ("maxwidth=1.5", 0, 0, False),
        ("maxweight=7.5", 1, 1, False),
        ("access=sometimes", 0, 0, True),
        ("oneway=reversible", 0, 0, True),
        ("oneway=alternating", 1, 1, True),
    ],
)
def test_lanes(text, forward, backward, doubted):
    found, doubts = read(text)
    assert [found[side].lanes if side in found else 0 for side in ("forward", "backward")] == [
        forward,
        backward,
    ]
    assert bool(doubts) == doubted


@pytest.mark.parametrize(
    ("text", "kph", "doubted"),
    [
        ("maxspeed=25 mph", 40, False),
        ("maxspeed=50, maxspeed:forward=20", 20, False),
        ("maxspeed=BE-VLG:rural", 70, False),
        ("source:maxspeed=AT:rural", 100, False),
        ("zone:maxspeed=GB:20", 32, False),
        ("maxspeed=DE:zone:20", 20, False),
        ("maxspeed=70, zone:traffic=DE:rural", 70, False),
        ("highway=motorway, maxspeed=none", 130, False),
        ("maxspeed=none", 30, True),
        ("maxspeed=XX:rural", 30, True),
        ("maxspeed=90;50", 30, True),
    ],
)
def test_speed_limits(text, kph, doubted):
    found, doubts = read(text)
    assert (round(found["forward"].free_speed_mps / KPH), bool(doubts)) == (kph, doubted)


@pytest.mark.parametrize(
    ("text", "hours", "doubted"),
    [
        ("motor_vehicle:conditional=no @ (Mo-Fr 07:30-09:00; PH off)", [(7.5, 9, 0)], False),
        ("access=no, access:conditional=yes @ 06:00-22:00", [(0, 6, 0), (22, 30, 0)], False),
        ("access:conditional=no @ (07:00-08:00; 16:00-17:00)", [(7, 8, 0), (16, 17, 0)], False),
        ("access:conditional=no @ (Sa,Su)", [], False),
        ("oneway:conditional=-1 @ (07:00-09:00)", [(7, 9, 0)], False),
        ("oneway=yes, lanes=2, lanes:bus:conditional=1 @ (07:00-09:00)", [(7, 9, 1)], False),
        ("maxspeed:conditional=20 @ (07:00-09:00); 10 @ wet", [(7, 9, None)], True),
        ("maxspeed:conditional=20 @ (07:00-09:00); 10 @ (when lights flash)", [], True),
        ("access:conditional=no @ (07:00-09:00 AND length>12)", [], True),
        ("access:conditional=no @ (Nov-Apr 07:00-09:00)", [], True),
        ("access:conditional=no @ (sunset-sunrise)", [], True),
        ("access:conditional=no", [], True),
        ("access:conditional=destination @ (07:00-09:00)", [], True),
        ("hgv:conditional=no @ (07:00-09:00)", [], False),
    ],
)
def test_conditions(text, hours, doubted):
    found, doubts = read(text)
    assert [(own.start_s / 3600, own.end_s / 3600, own.lanes) for own in found["forward"].timed] == hours
    assert bool(doubts) == doubted


def test_hours_reach_the_folder(imported):
    (change,) = imported(osm(way_tags={2: "maxspeed:forward:conditional=10 @ (07:00-09:00)"})).network.changes
    assert (change.row, change.start_s, change.free_speed_mps) == (0, 25_200, pytest.approx(10 * KPH))


@pytest.mark.parametrize(
    ("first", "second", "lanes"), [("", "", 2), ("lanes=3", "", 3), ("lanes=1", "name=B", 2)]
)
def test_a_one_way_main_road_takes_the_lanes_of_its_own_road_or_class(imported, first, second, lanes):
    main = "highway=primary, oneway"
    links = imported(osm(way_tags={2: f"{main}=yes, {first}", 3: f"{main}=-1, {second}"})).network.links
    assert links.set_index("link_id").lanes["w3-1_r"] == lanes
