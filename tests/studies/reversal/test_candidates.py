"""Which pairs make one street."""

import pytest

from dta.engine import prepare
from dta.scenario import find_scenario
from dta.studies.reversal.candidates import list_streets
from tests.studies.reversal.town import link_rows, tables

PLACES = {"c": (0, 0), "w": (-500, 0), "e": (500, 60), "n": (0, 500), "s": (0, -500)}


def streets_of(links, **settings):
    used = sorted({row[2] for row in links})
    nodes = [(name, *PLACES[name], name) for name in used]
    source = tables(nodes, links, [(*used[:2], 10, 0, 600)])
    return list_streets(prepare(*find_scenario(source).override(**settings).read()).layout.streets)


def arms(**names):
    return [row for arm, name in names.items() for row in link_rows(arm, "c", arm, name)]


@pytest.mark.parametrize(
    ("names", "ends"),
    [
        ({"w": "", "e": "", "n": "", "s": ""}, ["ew", "ns"]),
        ({"w": "", "n": "", "e": ""}, ["cn", "ew"]),
        ({"w": "", "n": ""}, ["nw"]),
        ({"w": "High St", "n": "high st", "e": ""}, ["ce", "nw"]),
        ({"w": "High St", "e": "Low St"}, ["ce", "cw"]),
    ],
)
def test_a_street_follows_its_name_or_else_goes_straight(names, ends):
    found = streets_of(arms(**names))
    assert sorted("".join(sorted((street.from_node, street.to_node))) for street in found) == ends


def test_the_first_roads_of_a_street_all_run_one_way():
    (street,) = streets_of(arms(w="", e=""))
    onward = [pair[0].links for pair in street.pairs]
    assert onward == ([("w-",), ("e+",)] if street.from_node == "w" else [("e-",), ("w+",)])
    assert street.length_m == 1000


def test_a_ring_is_one_street():
    ring = [row for a, b in ("wn", "ne", "es", "sw") for row in link_rows(a, a, b, "Ring")]
    (street,) = streets_of(ring)
    assert len(street.pairs) == 4 and street.from_node == street.to_node


def test_a_parallel_road_is_named_so_that_it_can_be_kept_out():
    (street,) = streets_of(link_rows("lane", "w", "e", lanes=1) + link_rows("main", "w", "e", length=600))
    assert (sorted(street.links), sorted(street.beside)) == (["main+", "main-"], ["lane+", "lane-"])
