"""Which roads are motorways, and the lanes of their forks."""

import pytest

from dta.layout.painting import paint_fork
from dta.network.kinds import MOTORWAY, RAMP, STREET, road_kinds
from tests.formats.sumo.scenario import NET, SIDE, imported
from tests.helpers.networks import chain


def kinds(*roads):
    links = chain(roads, 10).network.links
    return road_kinds(links)[~links["connector"]].tolist()


@pytest.mark.parametrize(
    ("road", "kind"),
    [
        ({"facility_type": "freeway", "speed_mph": 45}, MOTORWAY),
        ({"facility_type": "motorway_link", "speed_mph": 60}, RAMP),
        ({"facility_type": "trunk", "speed_mph": 60, "lanes": 2}, MOTORWAY),
        ({"speed_mph": 55, "lanes": 2, "two_way": True}, MOTORWAY),
        ({"speed_mph": 60, "two_way": True}, STREET),
        ({"facility_type": "primary", "speed_mph": 60, "lanes": 2}, STREET),
        ({"speed_mph": 50, "lanes": 3}, STREET),
    ],
    ids=str,
)
def test_a_road_is_known_by_its_class_or_else_by_its_speed(road, kind):
    assert kinds(road)[0] == kind


def test_the_only_ways_on_and_off_a_motorway_are_ramps_unless_they_are_named_streets():
    street, fast = {"facility_type": "secondary"}, {"speed_mph": 70}
    assert kinds(street, {}, {}, fast, {}, street, {}) == [STREET, RAMP, RAMP, MOTORWAY, RAMP, STREET, STREET]


@pytest.mark.parametrize(
    ("built", "spare", "angles", "exit_lanes", "lanes"),
    [
        (3, 0, [0, -0.2], [3, 1], [{1, 2, 3}, {3}]),
        (4, 0, [0, -0.2], [3, 1], [{1, 2, 3}, {4}]),
        (4, 0, [0, -0.2], [3, 2], [{1, 2, 3}, {3, 4}]),
        (4, 0, [0, 0.2], [2, 1], [{2, 3, 4}, {1}]),
        (3, 0, [0, 0, 0], [1, 3, 0], [{3}, {1, 2, 3}, {1, 2, 3}]),
        (2, 1, [0, -0.2], [3, 1], [{1, 2, 3}, {3}]),
        (3, 0, [0.2, 0, -0.2], [1, 1, 1], [{1}, {2}, {3}]),
    ],
)
def test_the_branches_of_a_fork_lie_side_by_side(built, spare, angles, exit_lanes, lanes):
    assert paint_fork(built, spare, angles, exit_lanes) == lanes


@pytest.mark.parametrize(("kind", "gives_way"), [("motorway_link", False), ("secondary", True)])
def test_the_minor_road_of_a_sumo_merge_gives_way_only_in_town(tmp_path, kind, gives_way):
    net = NET.replace(' type="highway.primary"', "")
    net = "\n".join(line for line in net.splitlines() if 'to="up"' not in line and 'id="up"' not in line)
    for edge in ("in", "on", "-up"):
        net = net.replace(f'<edge id="{edge}"', f'<edge id="{edge}" type="highway.{kind}"')
    turn = imported(tmp_path, net=net).network.turns[2, SIDE[1]]
    assert (turn.ctrl_type == "yield", bool(turn.yields_to)) == (gives_way, gives_way)
