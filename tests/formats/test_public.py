"""The public networks, as they are published."""

import hashlib

import pytest

from dta.formats.fetch.catalogue import NETWORKS
from dta.formats.gmns.writer import write_gmns
from tests.formats.samples import assert_same, noted, read_folder


@pytest.mark.parametrize(
    ("name", "roads", "trips", "median_m"),
    [
        ("avdta/austin", 1253, 62_836.4, 113),
        ("avdta/twin-cities", 22_308, 6646.9, 474),
        ("avdta/dlr-test", 8, 2400, 3219),
        ("gmns/lima", 6095, 32_041, 400),
        ("gmns/asu", 1751, 1, 65),
        ("gmns/arlington", 10, 0, 140),
        ("gmns/arlington-signals", 10, 0, 140),
        ("tntp/SiouxFalls", 76, 360_600, 6437),
        ("tntp/Chicago-Sketch", 2176, 1_260_907.4, 4733),
        ("tntp/Berlin-Friedrichshain", 339, 11_205.1, 150),
    ],
)
def test_it_is_read_and_survives_conversion(data, tmp_path, name, roads, trips, median_m):
    project = read_folder(data / name)
    links = project.network.links[~project.network.links.connector]
    assert (len(links), round(links.length_m.median())) == (roads, median_m)
    assert project.demand.trips.sum() == pytest.approx(trips, abs=0.05)
    write_gmns(project, tmp_path)
    assert_same(read_folder(tmp_path), project)


def test_austin_has_its_signal_plans(data):
    assert len(read_folder(data / "avdta/austin").network.signal_plans) == 173


def test_lima_is_in_feet_and_keeps_its_intrazonal_trips(data):
    project = read_folder(data / "gmns/lima")
    assert noted(project, "read in feet", "warning")
    assert project.demand.query("origin == destination").trips.sum() == 2476


@pytest.mark.parametrize("name", NETWORKS)
def test_the_catalogue_has_the_published_hashes(data, name):
    network = NETWORKS[name]
    folder = data / ("avdta/austin" if name == "austin" else f"tntp/{network.folder}")
    contents = {file: (folder / file).read_bytes() for file in network.files}
    assert network.files == {file: (len(c), hashlib.sha256(c).hexdigest()) for file, c in contents.items()}
