import json

import pytest

from tests.formats.samples import FOOT, KPH, MILE, MPH, TNTP, edited, errors_of, flows, noted, tntp_net

TRIPS = "Town_trips.tntp"


def net(*rows, **metadata):
    return {"Town_net.tntp": tntp_net(rows, **metadata)}


def test_a_network(read):
    project = read(TNTP)
    links = project.network.links
    assert list(project.network.nodes.centroid) == [True, True, False, False, False]
    assert list(links.link_id) == list("12345") and list(links.connector) == [True, False, False, False, True]
    assert list(links.length_m[1:4]) == pytest.approx([2 * MILE, 2.5 * MILE, MILE])
    assert list(links.free_speed_mps[1:4]) == pytest.approx([40 * MPH, 30 * MPH, 30 * MPH])
    assert links[["lanes", "capacity_vph"]][1:4].values.tolist() == [[3, 1800], [1, 900], [1, 2000]]
    assert flows(project) == [("1", "1", 0, 3600, 5), ("1", "2", 0, 3600, 100.5), ("2", "1", 0, 3600, 2)]
    assert all(
        noted(project, name, "assumption") for name in ("length_unit", "time_unit", "default_capacity_vph")
    )
    assert read(TNTP, default_capacity_vph=900).network.links.lanes[1] == 6


def test_zones_on_through_nodes(read):
    rows = [(1, 3, 9000, 1, 0), (3, 2, 1800, 1, 2), (2, 4, 1800, 1, 1), (4, 5, 99999, 0, 0)]
    project = read(net(*rows, first_through=1))
    network = project.network
    assert list(network.nodes.centroid) == [True, False, False, False, False]
    assert list(network.links.connector) == [True, False, False, False]
    short = network.links.iloc[3]
    assert (short.length_m, short.free_speed_mps, short.capacity_vph) == pytest.approx((10, 60 * MPH, 1800))
    assert noted(project, "takes no time", "warning")


@pytest.mark.parametrize(
    ("length", "time", "header", "metres", "speed"),
    [
        (5280, 2, "", 5280 * FOOT, 30 * MPH),
        (1500, 2, "", 1500, 45 * KPH),
        (150, 5, "", 150, 30 * KPH),
        (10, 0.2, "", 10 * MILE, 50 * MPH),
        (2, 120, "length (km) time (sec)", 2000, 60 * KPH),
    ],
)
def test_units_follow_from_likely_speeds(read, length, time, header, metres, speed):
    road = read(net((1, 2, 1800, length, time), header=header)).network.links.iloc[0]
    assert (road.length_m, road.free_speed_mps) == pytest.approx((metres, speed))


def test_no_likely_speed_needs_the_settings(read):
    files = net((1, 2, 1800, 0.01, 500))
    assert "time_unit" in errors_of(read, files)[0].remedy
    assert (
        read(net((1, 2, 1800, 5, 500)), length_unit="km", time_unit="s").network.links.free_speed_mps[0] == 10
    )


def test_speeds_replace_times_that_make_no_sense_and_zones_need_not_start_at_one(read):
    rows = [(700 + i, 701 + i, 1800, 0.1 * (i + 1), 1000 / (i + 1), 0.15, 4, 100) for i in range(9)]
    project = read(net(*rows, zones=10, first_through=1))
    assert list(project.network.links.free_speed_mps) == pytest.approx([100 * KPH] * 9)
    assert (
        project.network.links.length_m[0] == pytest.approx(100) and project.network.zones.zone_id[0] == "700"
    )


def test_a_capacity_of_one_is_a_placeholder(read):
    project = read(net((1, 2, 1, 1, 2)))
    assert project.network.links.capacity_vph[0] == 1800 and noted(project, "default_capacity_vph")


def test_positions_from_geojson_or_absent(read):
    bare = TNTP | {"Town_node.tntp": None}
    assert noted(read(bare), "one conflict region", "warning")
    points = {3: [8.0, 0.0], 4: [8.029, 0.0], 5: [8.0435, 0.0, 99]}
    features = [
        {"properties": {"id": n}, "geometry": {"type": "Point", "coordinates": p}} for n, p in points.items()
    ]
    network = read(bare | {"nodes.geojson": json.dumps({"features": features})}).network
    assert network.geographic and list(network.nodes.x[2:]) == [8.0, 8.029, 8.0435]
    assert "nodes cannot be read" in errors_of(read, bare | {"nodes.geojson": "[1"})[0].message


def test_a_cut_file_is_noticed(read):
    assert noted(read(edited(TNTP, TRIPS, "1 : 2; 2 : 0.0;", "")), "add up to 105.5", "warning")
    assert noted(read(edited(TNTP, "Town_net.tntp", "LINKS> 5", "LINKS> 6")), "counts 6 links", "warning")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("100.5", "-1", 6, "negative"),
        ("1 : 2;", "3 : 200;", 9, "2 zones"),
        ("1 : 2;", "1 = 2;", 9, "not a destination"),
        ("Origin 1\n  1 : 5.0;", "\n", 6, "before any origin"),
    ],
)
def test_faults_in_trips(read, old, new, line, cause):
    (error,) = errors_of(read, edited(TNTP, TRIPS, old, new))
    assert error.line == line and cause in error.message


def test_an_absurd_zone_count_takes_no_memory(read):
    assert "too large" in errors_of(read, net((1, 2, 1800, 1, 2), zones=10**11))[0].message


@pytest.mark.parametrize(
    ("title", "settings", "per_lane"),
    [
        ("capacity", {}, 500),
        ("capacity (veh/h/lane)", {}, 1500),
        ("capacity", {"capacity_per": "lane"}, 1500),
    ],
)
def test_a_column_of_lanes(read, title, settings, per_lane):
    header = f"init node  term node  {title}  length (km)  free flow time (min)  b  power  speed limit  lanes"
    project = read(net((1, 2, 1500, 1, 1, 0.15, 4, 60, 3), header=header), **settings)
    assert project.network.links[["lanes", "capacity_vph"]].values.tolist() == [[3, per_lane]]
    assert not noted(project, "tolls")


def test_two_likely_units_of_time_need_the_speeds_or_the_setting(read):
    assert "more than one" in errors_of(read, net((1, 2, 900, 1000, 36)), length_unit="m")[0].message
    links = read(net((1, 2, 900, 1000, 36, 0.15, 4, 100)), length_unit="m").network.links
    assert links.free_speed_mps[0] == pytest.approx(100 * KPH)
