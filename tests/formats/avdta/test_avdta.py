import pytest

from dta.formats.gmns.writer import write_gmns
from dta.network.model import Phase, SignalPlan
from tests.formats.samples import AVDTA, FOOT, MPH, assert_same, edited, errors_of, flows, noted, read_folder

LINKS = "network/links.txt"


def test_a_project(read):
    project = read(AVDTA)
    network, road = project.network, project.network.links.iloc[1]
    assert list(network.nodes.centroid) == [True, False, False, False, True] and network.geographic
    assert list(network.links.connector) == [True, False, False, False, True]
    assert (road.length_m, road.free_speed_mps, road.wave_speed_mps) == pytest.approx(
        (2800 * FOOT, 30 * MPH, 12 * MPH)
    )
    assert (road.capacity_vph, road.lanes, road.reversible) == (800, 2, -1)
    assert road.geometry.tolist() == [[-90.49, 40], [-90.485, 40.001], [-90.48, 40]]
    assert network.signal_plans == {
        2: SignalPlan(12.5, (Phase(35, 5, ((1, 3), (1, 2))), Phase(16, 4, ((1, 2),))))
    }
    assert project.defaults == {"step_s": 3, "interval_s": 600, "unlisted_turns": "banned"}
    assert not [note for note in project.notes if note.severity == "warning"]


def test_the_three_kinds_of_demand(read):
    assert flows(read(AVDTA)) == [("1", "5", 900, 1500, 30.5), ("1", "5", 0, 900, 10)]
    vehicles = [("1", "5", 7, 7, 1, 1.5), ("1", "5", 65, 65, 1, 2.5)]
    assert flows(read(AVDTA, demand_file="demand")) == vehicles
    assert flows(read(AVDTA | {"demand/dynamic_od.txt": "id type origin dest ast demand\n"})) == vehicles
    assert flows(read(AVDTA, demand_file="static_od.txt")) == [
        ("1", "5", 0, 900, 25),
        ("1", "5", 900, 1500, 75),
    ]


def test_spaces_extra_columns_and_no_header(read):
    rows = AVDTA[LINKS].partition("\n")[2].replace("\t", "   ").replace("\n", " 9 x\n  ")
    assert_same(read(AVDTA | {LINKS: rows}), read(AVDTA))


def test_marked_links_alone_are_reversible(read):
    files = edited(edited(AVDTA, LINKS, "23\t100", "23\t102"), LINKS, "32\t100", "32\t103")
    assert list(read(files).network.links.reversible) == [0, 1, 1, 0, 0]


def test_an_absurd_speed_is_capped_with_its_wave_speed(read):
    project = read(edited(AVDTA, LINKS, "\t40\t20\t", "\t12000\t6000\t"))
    road = project.network.links.iloc[3]
    assert (road.free_speed_mps, road.wave_speed_mps) == pytest.approx((85 * MPH, 42.5 * MPH))
    assert noted(project, "capped")[0].line == 5


def test_a_road_that_leaves_a_zone_stays_a_road(read):
    project = read(edited(AVDTA, LINKS, "45\t1000", "45\t100"))
    assert not project.network.links.connector[4] and noted(project, "typed as a road", "warning")


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "cause"),
    [
        (LINKS, "\t1200\t1\n", "\n", 5, "7 of 9 fields"),
        (LINKS, "3\t4\t", "3\t9\t", 5, "not a node"),
        (LINKS, "1200\t1", "1200\t101", 5, "too many"),
        ("demand/dynamic_od.txt", "5\t2\t", "5\t3\t", 2, "not an interval"),
        ("demand/dynamic_od.txt", "5\t2\t", "4\t2\t", 2, "not a zone"),
        ("network/phases.txt", "{34, 32}", "{34}", 3, "differ in length"),
        ("options.txt", "step\t3", "step\t0", 3, "out of range"),
    ],
)
def test_faults(read, name, old, new, line, cause):
    (error,) = errors_of(read, edited(AVDTA, name, old, new))
    assert error.file.endswith(name) and error.line == line and cause in error.message


def test_only_the_papers_step_comes_with_the_papers_geometry(read, tmp_path):
    assert "geometry" not in read(AVDTA).defaults
    project = read(edited(AVDTA, "options.txt", "step\t3", "step\t6"))
    write_gmns(project, tmp_path / "out")
    assert read_folder(tmp_path / "out").defaults == {
        "step_s": 6,
        "interval_s": 600,
        "geometry": "paper",
        "unlisted_turns": "banned",
    }
