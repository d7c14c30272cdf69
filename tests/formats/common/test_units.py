"""Units are taken as stated, checked, and inferred; an ambiguity stops the reading."""

import numpy as np
import pytest

from tests.formats.samples import FOOT, KPH, MILE, MPH, errors_of, noted

METRES = np.array([80, 95, 120, 150, 170, 210, 260, 300, 380, 450, 520, 700.0])
SIZES = {"m": 1, "km": 1000, "ft": FOOT, "mi": MILE}


def street(unit, drawn_in="degrees", config=None, speeds=(50,), metres=METRES, columns="length,free_speed"):
    """A straight street at 60 degrees north, where a degree of longitude is half its full length."""
    along = np.concatenate([[0], np.cumsum(metres)])
    x = 10 + along / 55_597.5 if drawn_in == "degrees" else 500_000 + along / SIZES.get(drawn_in, np.inf)
    nodes = "".join(f"{i},{value},60\n" for i, value in enumerate(x))
    links = "".join(
        f"{i},{i},{i + 1},{m / SIZES[unit]},{speeds[i % len(speeds)]}\n" for i, m in enumerate(metres)
    )
    return {
        "node.csv": "node_id,x_coord,y_coord\n" + nodes,
        "link.csv": f"link_id,from_node_id,to_node_id,{columns}\n" + links,
        "config.csv": config and "long_length,speed,short_length,crs\n" + config,
    }


def lengths(project):
    return project.network.links.length_m.to_numpy()


@pytest.mark.parametrize("unit", SIZES)
def test_degrees_tell_an_unstated_unit(read, unit):
    project = read(street(unit))
    assert lengths(project) == pytest.approx(METRES) and project.network.geographic
    assert noted(project, "length_unit", "assumption") and noted(project, "speed_unit", "assumption")


@pytest.mark.parametrize(
    ("unit", "drawn_in"), [("mi", "ft"), ("mi", "m"), ("km", "m"), ("m", "ft"), ("ft", "m")]
)
def test_a_projection_tells_an_unstated_unit(read, unit, drawn_in):
    project = read(street(unit, drawn_in))
    assert lengths(project) == pytest.approx(METRES) and not project.network.geographic


@pytest.mark.parametrize(("unit", "claim"), [("km", "mile"), ("mi", "km"), ("ft", "meters"), ("m", "mile")])
def test_coordinates_overrule_a_wrong_unit_with_a_warning(read, unit, claim):
    project = read(street(unit, config=f"{claim},mph,,"))
    assert lengths(project) == pytest.approx(METRES) and noted(project, "length_unit", "warning")


def test_a_sketch_does_not_overrule_a_stated_unit(read):
    project = read(street("km", config="mile,mph,,", metres=[1000.0] * 3))
    assert lengths(project) == pytest.approx(MILE) and noted(project, "suggest kilometres", "warning")


def test_feet_stated_as_miles_on_a_map_in_feet(read):
    project = read(street("ft", "ft", "mile,mph,foot,3735"))
    assert lengths(project) == pytest.approx(METRES) and noted(project, "read in feet", "warning")


@pytest.mark.parametrize(
    "files", [street("ft", "ft"), street("ft", None), street("ft", None, "mile,mph,foot,")]
)
def test_feet_or_metres_needs_the_setting(read, files):
    (error,) = errors_of(read, files)
    assert "length_unit" in error.remedy
    assert lengths(read(files, length_unit="Feet")) == pytest.approx(METRES)


def test_a_metric_crs_or_metric_speeds_tell_metres(read):
    assert lengths(read(street("m", "m", ",,,EPSG:32632"))) == pytest.approx(METRES)
    assert lengths(read(street("m", "m", speeds=(50, 100)))) == pytest.approx(METRES)


def test_units_in_the_header_win(read):
    project = read(street("ft", None, "km,kph,,", columns="Length (ft),free_speed_mph"))
    assert lengths(project) == pytest.approx(METRES)
    assert project.network.links.free_speed_mps[0] == pytest.approx(50 * MPH)


@pytest.mark.parametrize(
    ("unit", "speeds", "size"),
    [
        ("mi", (30,), MPH),
        ("km", (30,), KPH),
        ("m", (40, 56), KPH),
        ("m", (25, 35), MPH),
        ("m", (13.89, 8.33), 1),
    ],
)
def test_an_unstated_speed_unit(read, unit, speeds, size):
    assert read(street(unit, speeds=speeds)).network.links.free_speed_mps[0] == pytest.approx(
        speeds[0] * size
    )


@pytest.mark.parametrize(
    "files",
    [
        street("m", speeds=(15, 20)),
        street("mi", speeds=(50, 120)),
        street("m", config="m,mph,,", speeds=(120,)),
        street("m", config="m,knots,,"),
        street("m", None, "m,mph,,", ("60,1",), [1000.0], "length,free_speed,vdf_fftt"),
    ],
)
def test_doubtful_speeds_need_the_setting(read, files):
    (error,) = errors_of(read, files)
    assert "speed_unit" in error.remedy
    first = float(files["link.csv"].split("\n")[1].split(",")[4])
    assert read(files, speed_unit="km/h").network.links.free_speed_mps[0] == pytest.approx(first * KPH)


def test_link_times_tell_the_speed_unit_and_fill_a_blank_speed(read):
    files = street("m", None, "m,,,", ("20,1", ",2"), [1200.0] * 2, "length,free_speed,VDF_fftt1")
    assert list(read(files).network.links.free_speed_mps) == pytest.approx([20, 10])


def test_small_numbers_on_a_sketch_are_not_degrees(read):
    files = street("mi", config="mile,mph,,", metres=[MILE]) | {"node.csv": "node_id,x,y\n0,0,0\n1,1,0\n"}
    assert not read(files).network.geographic
    assert read(files, coordinates="degrees").network.geographic


def test_swapped_longitude_and_latitude_are_pointed_out(read):
    files = street("m", config="m,kph,,", metres=[100.0]) | {
        "node.csv": "node_id,x,y\n0,33,-111\n1,33,-111.001\n"
    }
    assert noted(read(files), "mirrors", "warning")
