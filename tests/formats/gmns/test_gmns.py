import hashlib

import numpy as np
import pytest

from dta.network.model import Phase, SignalPlan
from tests.formats.samples import GMNS, KPH, assert_same, edited, errors_of, flows, noted

HEADER = "link_id,from_node_id,to_node_id,length"


def with_links(columns, *rows):
    return GMNS | {"link.csv": "\n".join([f"{HEADER},{columns}", *rows])}


def test_a_plain_network(read):
    project = read(GMNS)
    links = project.network.links
    assert list(links.link_id) == ["a", "b", "c"] and links.name[0] == "Große Straße"
    assert (list(links.from_node), list(links.to_node)) == ([0, 1, 1], [1, 2, 3])
    assert list(links.length_m) == [1250.5, 800, 749.5]
    assert list(links.free_speed_mps) == pytest.approx([50 * KPH, 47.5 * KPH, 60 * KPH])
    assert (list(links.capacity_vph), list(links.lanes)) == ([1800, 1200, 1500], [2, 1, 1])
    assert list(links.reversible) == [-1, -1, -1] and links.wave_speed_mps.isna().all()
    assert project.network.zones.values.tolist() == [["10", 0], ["30", 2], ["40", 3]]
    assert flows(project) == [("10", "30", 0, 1800, 120.5), ("10", "40", 900, 3600, 60)]
    assert not project.notes and not project.network.nodes.centroid.any()
    assert project.input_hashes == {name: hashlib.sha256(t.encode()).hexdigest() for name, t in GMNS.items()}


def test_other_column_spellings(read):
    header = "ID,Street Name,A_NODE,B_NODE,Directed,Distance (m),Speed (km/h),Cap,Num_Lanes\n"
    files = GMNS | {"link.csv": header + GMNS["link.csv"].partition("\n")[2]}
    files = edited(files, "node.csv", "node_id,x_coord,y_coord,zone_id", "ID,X,Y,TAZ")
    assert_same(
        read(edited(files, "demand.csv", "o_zone_id,d_zone_id,volume", "orig_taz,dest_taz,total")), read(GMNS)
    )


def test_ids_saved_as_floats(read):
    files = edited(edited(GMNS, "node.csv", "0,10\n", "0,10.0\n"), "link.csv", ",1,2,", ",1.0,2.00,")
    assert_same(read(edited(files, "demand.csv", "10,40", "1e+01,040")), read(GMNS))


def test_text_ids_stay_as_they_are(read):
    ids = ["007", "7", "1.10", "1.0", "NA", "a b"]
    files = with_links("lanes", *(f"{link},1,2,1250,1" for link in ids))
    assert list(read(files).network.links.link_id) == ids


def test_an_undirected_link_gets_a_reverse_with_a_free_id(read):
    files = with_links("directed,geometry", 'a,1,2,1250,0,"LINESTRING (0 0, 9 9, 1250.5 0)"', "a_r,2,3,800,,")
    links = read(files).network.links
    assert links[["link_id", "from_node", "to_node"]].values.tolist() == [
        ["a", 0, 1],
        ["a_r_r", 1, 0],
        ["a_r", 1, 2],
    ]
    assert links.geometry[1].tolist() == [[1250.5, 0], [9, 9], [0, 0]]


def test_dir_flag_makes_a_road_two_way_only_if_it_has_no_opposite(read):
    project = read(with_links("dir_flag", "a,1,2,1250,0", "b,2,3,800,0", "c,3,2,800,0", "d,2,4,750,1"))
    assert list(project.network.links.link_id) == ["a", "a_r", "b", "c", "d"]


def test_links_that_cars_cannot_use_are_left_out_and_counted(read):
    rows = ["a,1,2,1250,,ALL,1", 'b,2,3,800,,"WALK, BIKE",1', "c,2,4,750,Light Rail,,1"]
    rows += ["d,2,4,750,primary,bike;auto,1", "e,2,4,750,,,0", "f,2,2,10,,,1", "g,8,9,10,footway,,"]
    project = read(with_links("facility_type,allowed_uses,lanes", *rows))
    assert list(project.network.links.link_id) == ["a", "d"]
    assert noted(project, "3 rows: lines 3, 4, 8") and noted(project, "closes the road")
    assert noted(project, "ends at the node where it starts")


def test_blanks_get_defaults_by_road_type_or_setting(read):
    files = with_links(
        "facility_type,free_speed,lanes,capacity", "a,1,2,1250,motorway,,,", "b,2,3,800,,,,900"
    )
    project = read(files)
    columns = ["free_speed_mps", "lanes", "capacity_vph"]
    assert project.network.links[columns].to_numpy() == pytest.approx(
        np.array([[110 * KPH, 2, 2100], [50 * KPH, 1, 900]])
    )
    assert all(noted(project, name, "assumption") for name in ("default_speed_kph", "default_lanes"))
    project = read(files, default_speed_kph=36, default_lanes=3, default_capacity_vph=1000)
    assert project.network.links[columns].to_numpy() == pytest.approx(np.array([[10, 3, 1000], [10, 3, 900]]))
    assert not project.notes


def test_a_blank_length_is_measured_and_a_zero_length_is_mended(read):
    project = read(with_links("lanes", "a,1,2,1250.5,1", "b,2,3,,1", "c,2,4,0,1"))
    assert list(project.network.links.length_m) == pytest.approx([1250.5, 800, 10])
    assert noted(project, "measured") and noted(project, "has no length")


def test_capacities_of_whole_links(read):
    project = read(with_links("lanes,capacity", "a,1,2,1250,3,5400", "b,2,3,800,1,1700"))
    assert list(project.network.links.capacity_vph) == [1800, 1700] and noted(
        project, "capacity_per", "warning"
    )
    files = with_links("lanes,capacity", "a,1,2,1250,1,9000")
    assert read(files).network.links[["lanes", "capacity_vph"]].values.tolist() == [[5, 1800]]
    assert read(files, capacity_per="lane").network.links.capacity_vph[0] == 9000
    assert read(GMNS, capacity_per="link").network.links.capacity_vph[0] == 900


def test_a_fraction_of_a_lane_keeps_the_capacity(read):
    links = read(with_links("lanes,capacity", "a,1,2,1250,1.5,1600")).network.links
    assert (links.lanes[0], links.capacity_vph[0]) == (2, 1200)


def test_geometry_from_its_own_file_runs_with_the_link(read):
    files = with_links("geometry_id,geometry", "a,1,2,1250,7,", "b,2,1,1250,7,", "c,2,3,800,,POINT (1)")
    project = read(
        files | {"geometry.csv": 'geometry_id,geometry\n7,"LINESTRING Z (0 0 5, 600 9 5, 1250 0 5)"'}
    )
    forward, back, broken = project.network.links.geometry
    assert forward.tolist() == [[0, 0], [600, 9], [1250, 0]] == back.tolist()[::-1]
    assert broken is None and noted(project, "shape cannot be read")


def test_missing_positions_say_what_that_means(read):
    project = read(GMNS | {"node.csv": "node_id,zone_id\n1,10\n2,\n3,30\n4,40\n"})
    assert project.network.nodes.x.isna().all() and noted(project, "one conflict region", "warning")


def test_centroids_are_stated_or_follow_from_connectors(read):
    files = with_links("facility_type", "a,1,2,0,Centroid Connector", "b,2,3,800,connector", "c,3,4,900,")
    project = read(files)
    assert list(project.network.nodes.centroid) == [True, False, False, False]
    assert list(project.network.links.connector) == [True, False, False]
    assert noted(project, "touches no centroid", "warning")
    nodes = "node_id,node_type\n1,\n2,\n3,Centroid\n4,\n"
    network = read(files | {"node.csv": nodes, "demand.csv": None}).network
    assert list(network.links.connector) == [False, True, False] and network.zones.values.tolist() == [
        ["3", 2]
    ]


def test_a_zone_that_also_lies_on_a_road_has_no_centroid(read):
    files = with_links("facility_type", "a,1,2,1250,connector", "b,2,3,800,")
    assert not read(edited(files, "node.csv", "0,\n", "0,10\n")).network.nodes.centroid.any()


@pytest.mark.parametrize(
    "extra",
    [
        {"node.csv": GMNS["node.csv"].replace("0,\n", "0,10\n")},
        {"zone_node.csv": "zone_id,node_id\n10,1\n10,2\n30,3\n40,4\n"},
        {"zone.csv": "zone_id,activity_nodes\n10,1;2\n30,3;\n40,4\n"},
    ],
)
def test_a_zone_on_many_nodes(read, extra):
    assert read(GMNS | extra).network.zones.values.tolist() == [["10", 0], ["10", 1], ["30", 2], ["40", 3]]


def test_demand_that_names_nodes(read):
    project = read(GMNS | {"demand.csv": "origin,destination,volume\n1,4,5\n"})
    assert project.network.zones.values.tolist() == [["1", 0], ["4", 3]] and noted(project, "demand_ids")


def test_demand_names_nodes_where_zone_id_only_tags_areas(read):
    nodes = "node_id,zone_id\n" + "".join(f"{n},{n if n < 3 else 1}\n" for n in range(1, 7))
    files = GMNS | {"node.csv": nodes, "demand.csv": "origin,destination,volume\n1,2,5\n3,4,1\n5,1,1\n"}
    assert read(files).network.zones.values.tolist() == [[str(n + 1), n] for n in range(5)]


def test_a_wrong_zone_is_not_taken_for_a_node(read):
    files = GMNS | {
        "node.csv": "node_id,zone_id\n1,1\n2,\n3,3\n4,4\n",
        "demand.csv": "o,d,volume\n1,3,5\n1,2,5",
    }
    (warning,) = noted(read(files), "demand_ids", "warning")
    assert warning.line == 3 and "2" not in set(read(files).network.zones.zone_id)
    assert "2" in set(read(files, demand_ids="nodes").network.zones.zone_id)


def test_turns_that_are_not_listed_are_banned(read):
    files = with_links("directed", "a,1,2,1250,0", "b,2,3,800,0", "c,2,4,750,1")
    files["movement.csv"] = "node_id,ib_link_id,ob_link_id,allowed_uses\n2,a,b,\n2,a,c,bike\n2,x,b,\n"
    project = read(files)
    ids = project.network.links.link_id
    assert {(ids[i], ids[j]) for i, j in project.network.banned_turns} == {("a", "a_r"), ("a", "c")}
    assert noted(project, "not in link.csv", "warning")
    assert not read(files, turn_bans="none").network.banned_turns


def test_our_own_columns_and_files(read):
    files = with_links(
        "free_speed,wave_speed,reversible", "a,1,2,1250,36,18,1", "b,2,3,800,36,,no", "c,2,4,750,36,,"
    )
    files["node.csv"] = "node_id,zone_id,control\n1,10,\n2,,Max Pressure\n3,30,signal\n4,40,\n"
    files["config.csv"] = "long_length,speed,crs,step_s\nm,km/h,25832,2\n"
    files["signal_plan.csv"] = (
        "node_id,phase,green_s,clearance_s,offset_s,ib_link_id,ob_link_id\n"
        "2,1,30,4,5,a,b\n2,1,30,4,5,a,c\n2,2,12,,5,,\n2,2,12,,5,b,c\n"
    )
    project = read(files)
    network = project.network
    assert list(network.links.reversible) == [1, 0, -1] and network.links.wave_speed_mps[0] == pytest.approx(
        5
    )
    assert list(network.nodes.control) == ["", "max-pressure", "", ""] and noted(project, "'signals'?")
    assert network.signal_plans == {1: SignalPlan(5, (Phase(30, 4, ((0, 1), (0, 2))), Phase(12, 0, ())))}
    assert noted(project, "do not meet") and project.defaults == {"step_s": 2} and network.crs == "EPSG:25832"


def test_all_faults_come_at_once(read):
    files = edited(GMNS, "config.csv", "speed\nSample,meter,kph", "speed,step_s\nSample,meter,kph,900")
    files = edited(files, "node.csv", "4,2000,0,40\n", "4,east,0,40\n4,0,0,\n")
    files = edited(edited(files, "link.csv", "b,,2,3", "a,,2,9"), "link.csv", "1500,1", "1500,-2")
    errors = errors_of(read, edited(files, "demand.csv", "10,30", "10,99"))
    assert [(e.file.rpartition("/")[2], e.line, e.field) for e in errors] == [
        ("config.csv", 2, "step_s"),
        ("demand.csv", 2, "d_zone_id"),
        ("link.csv", 3, "link_id"),
        ("link.csv", 3, "to_node_id"),
        ("link.csv", 4, "lanes"),
        ("node.csv", 5, "x_coord"),
        ("node.csv", 6, "node_id"),
    ]
    assert all(error.remedy for error in errors)


def test_folders_that_are_not_networks(read):
    assert "node.csv: the file is missing" in str(errors_of(read, GMNS | {"node.csv": None})[0])
    assert "inner?" in errors_of(read, {f"inner/{name}": text for name, text in GMNS.items()})[0].remedy
