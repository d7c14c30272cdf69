"""Gateways, and the planner's zones."""

import json

import numpy as np
import pandas as pd
import pytest

from dta.checking import check
from dta.cli import main
from dta.formats.gmns.zones import Zones, read_boundaries
from dta.formats.osm.importer import import_map
from dta.formats.tables.reading import Reading
from dta.settings.reading import InputSettings
from tests.formats.osm.maps import needs_extra, osm
from tests.formats.samples import write

pytestmark = needs_extra

# A grid of 6 by 3 nodes. A divided trunk road leaves it to the east, and a primary road to the west.
PLACES = {10 * x + y: (200 * x, 200 * y) for x in range(1, 7) for y in (1, 2, 3)}
PLACES |= {1: (-900, 400), 2: (3000, 390), 3: (3000, 410)}
WAYS = {x: [10 * x + y for y in (1, 2, 3)] for x in range(1, 7)}
WAYS |= {10 + y: [10 * x + y for x in range(1, 7)] for y in (1, 2, 3)} | {
    21: [1, 12],
    22: [62, 2],
    23: [3, 62],
}
TOWN = osm(
    PLACES, WAYS, way_tags={21: "highway=primary"} | dict.fromkeys((22, 23), "highway=trunk, oneway=yes")
)


def feature(west, east, **fields):
    ring = [(west, 100), (east, 100), (east, 700), (west, 700), (west, 100)]
    shape = {"type": "Polygon", "coordinates": [[[10 + x / 111_195, y / 111_195] for x, y in ring]]}
    return {"type": "Feature", "properties": fields, "geometry": shape}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


HALVES = [feature(100, 700, TAZ=101, name="West"), feature(700, 1300, TAZ=102.0, name="East")]


def nodes_by_zone(network):
    ids = network.nodes.node_id.to_numpy()[network.zones.node].astype(int)
    return pd.Series(ids).groupby(network.zones.zone_id).agg(set).to_dict()


def test_roads_that_leave_the_map_are_gateways_with_through_traffic(imported, tmp_path):
    project = imported(TOWN, "--trips", "1000", "--zones", "2")
    zones, trips = (
        nodes_by_zone(project.network),
        project.demand.groupby(["origin", "destination"]).trips.sum(),
    )
    assert (zones["G1"], zones["G2"], len(zones)) == ({2, 3}, {1}, 4)
    assert trips["G1", "G2"] + trips["G2", "G1"] == pytest.approx(100, abs=30)
    assert check(tmp_path / "net").unassigned.empty


def test_a_road_that_truly_ends_is_no_gateway(imported):
    text = osm(PLACES, WAYS, {1: "highway=turning_circle"}, {21: "highway=primary"})
    assert not imported(text).network.zones.zone_id.str.startswith("G").any()


def test_krems_keeps_its_approaches(data):
    project = import_map(data / "osm/krems.osm.gz", 10_000).project
    links = project.network.links[~project.network.links.link_id.str.contains("_c")]
    assert links.length_m.sum() > 0.9 * 165_000
    gates = project.network.zones[project.network.zones.zone_id.str.startswith("G")]
    assert gates[gates.node.isin(links.from_node[links.facility_type == "trunk"])].zone_id.nunique() >= 5


def test_a_map_polygons_and_a_matrix_run_with_two_commands(imported, tmp_path, capsys):
    zones = collection(*HALVES, feature(4000, 5000, TAZ="far"), feature(210, 250, TAZ="small"))
    write(tmp_path, {"zones.json": zones, "matrix.csv": ",101,102,far\n101,0,30,5\n102,20,0,0\nfar,5,0,0\n"})
    found = nodes_by_zone(imported(TOWN, "--zones", str(tmp_path / "zones.json")).network)
    assert len(found["101"]) == len(found["102"]) == 3 and max(found["101"]) < 40 < min(found["102"])
    assert found["far"] == {2, 3} and found["small"] < {11, 12, 13} and "far at G1" in capsys.readouterr().err
    flags = ["--set", f"demand_file={tmp_path / 'matrix.csv'}", "--out", str(tmp_path / "run")]
    assert main(["run", str(tmp_path / "net"), *flags]) == 0
    assert json.loads((tmp_path / "run/summary.json").read_text())["arrived"] == 60
    known = Zones(np.array(["101", "G1"], object), np.arange(2))
    boundaries = read_boundaries(Reading(tmp_path / "net", InputSettings()), known)
    assert list(boundaries) == ["101"] and boundaries["101"].startswith("POLYGON ((10.0008993 0.0008993")


@pytest.mark.parametrize("name", ["zones.gpkg", "zones.shp"])
def test_projected_layers(imported, tmp_path, name):
    raw, shapely = pytest.importorskip("pyogrio.raw"), pytest.importorskip("shapely")
    pytest.importorskip("pyproj")
    shapes = shapely.to_wkb([shapely.box(1_113_195 + x, 100, 1_113_795 + x, 700) for x in (100, 700)])
    raw.write(
        str(tmp_path / name), shapes, [np.array([7, 8])], ["NO"], geometry_type="Polygon", crs="EPSG:3857"
    )
    found = nodes_by_zone(imported(TOWN, "--zones", str(tmp_path / name)).network)
    assert max(found["7"]) < 40 < min(found["8"])


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (None, [], "no such file"),
        (collection(*HALVES)[:-9], [], "line 1"),
        ("[1]", [], "no GeoJSON"),
        (b"SQLite format 3\0 and no more", [], "cannot be read|'gis'"),
        (collection(), [], "no zones"),
        (collection(*HALVES), ["--zone-id", "code"], "one of: TAZ, name"),
        (collection(feature(0, 900, a=1, b=2)), [], "--zone-id"),
        (collection(HALVES[0], feature(0, 900, TAZ=None)), [], "feature 2 has no id"),
        (collection(HALVES[0] | {"geometry": None}), [], "no polygon"),
        (collection(*HALVES).replace("]]]", ', "n/a"]]]'), [], "shape of feature 1"),
        (collection(feature(9e4, 1e5, id=1)), [], "no zone lies on"),
        (collection(feature(9e8, 1e9, id=1)), [], "not longitudes"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_file_of_zones_writes_nothing(tmp_path, capsys, text, flags, words):
    write(tmp_path, {"map.osm": TOWN, "zones": text})
    paths = [str(tmp_path / name) for name in ("map.osm", "net", "zones")]
    assert main(["import", *paths[:2], "--zones", paths[2], *flags]) == 2
    said = capsys.readouterr().err
    assert any(own in said for own in words.split("|")) and not (tmp_path / "net").exists()
