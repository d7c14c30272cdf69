"""Projected coordinates."""

import sys

import pytest

from tests.formats.samples import errors_of, noted


def road(crs, x, y):
    """A road without a length, 1,000 units long on the map."""
    return {
        "config.csv": f'short_length,long_length,speed,crs\nfoot,mile,mph,"{crs}"\n',
        "node.csv": f"node_id,x,y\n1,{x},{y}\n2,{x + 1000},{y}\n",
        "link.csv": "from,to,length,free_speed,lanes,capacity\n1,2,,30,1,900\n",
    }


@pytest.mark.parametrize(
    ("crs", "x", "y", "metres"),
    [
        ("3735", 1_523_000, 1_003_000, 304.8),
        ("EPSG:28992", 120_000, 487_000, 1000),
        ("OSGB36 / British National Grid", 530_000, 180_000, 1000),
        ("WGS 84 / UTM zone 33N", 390_000, 5_820_000, 1000),
        ("+proj=utm +zone=33 +datum=WGS84 +units=km", 0, 5820, None),
        ("EPSG:3857", 2_776_000, 8_400_000, 501.2),  # at 60 degrees north, the map is twice the ground
    ],
)
def test_lengths_are_those_on_the_ground(read, crs, x, y, metres):
    assert read(road(crs, x, y)).network.links.length_m[0] == pytest.approx(metres or 1e6, rel=2e-3)


@pytest.mark.parametrize("crs", ["our grid", "Michigan", "EPSG:99999"])
def test_an_unknown_system_is_named(read, crs):
    assert noted(read(road(crs, 500, 500)), "is not known", "warning")


def test_without_pyproj_nothing_is_guessed(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    files = road("EPSG:28992", 120_000, 487_000)
    assert "pyproj>=" in errors_of(read, files)[0].remedy
    assert read(files, length_unit="m").network.links.length_m[0] == 1000
    assert read(road("32633", 390_000, 5_820_000)).network.links.length_m[0] == 1000
