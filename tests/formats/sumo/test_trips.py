"""The demand of SUMO scenarios, their files, and what is refused."""

import gzip

import pytest

from dta.formats.sumo.importer import import_scenario, is_scenario
from tests.formats.samples import errors_of, flows, noted, write
from tests.formats.sumo.scenario import NET, TRIP, imported, with_lights

HOUR = '<time><begin value="1:00:00"/><end value="7200"/></time>'


@pytest.mark.parametrize(
    ("size", "options", "wanted"),
    [
        ('begin="0" end="600" number="50"', "", (0, 600, 50)),
        ('begin="0" end="600" vehsPerHour="300"', "", (0, 600, 50)),
        ('begin="0" end="100" period="30"', "", (0, 100, 4)),
        ('begin="10" number="5" period="30"', "", (10, 160, 5)),
        ('begin="0" end="100" period="exp(0.125)"', "", (0, 100, 12.5)),
        ('begin="0" end="0:01:40" probability="0.25"', "", (0, 100, 25)),
        ('perHour="10"', "", (0, 86_400, 240)),
        ('perHour="10"', HOUR, (3600, 7200, 10)),
        ('begin="0" end="14400" number="40"', HOUR + '<scale value="2"/>', (3600, 7200, 20)),
    ],
)
def test_the_forms_of_a_flow(tmp_path, size, options, wanted):
    project = imported(tmp_path, f'<flow id="f" from="in" to="on" {size}/>', options=options)
    assert flows(project) == [("from in", "to on", *wanted)]


def test_routes_distributions_and_types(tmp_path):
    routes = """<interval begin="0" end="60"><flow id="f" type="mix" route="both" number="80"/></interval>
        <vehicle id="a" depart="70" route="r"/>
        <vehicle id="b" depart="70"><route edges="in on path"/></vehicle>
        <vehicle id="c" depart="80" route="r" departEdge="1"/><trip id="d" depart="0" from="path" to="-up"/>
        <trip id="e" depart="triggered" from="in" to="on"/><person id="p" depart="0"/>"""
    additional = """<route id="r" edges="in on"/><vType id="car" length="3.5"/><vType id="bus" vClass="bus"/>
        <vTypeDistribution id="mix" vTypes="car bus" probabilities="1 1"/>
        <routeDistribution id="both"><route refId="r" probability="3"/>
        <route edges="in up" probability="1"/></routeDistribution>"""
    project = imported(tmp_path, routes, additional=additional)
    assert flows(project) == [
        *(("from in", "to on", 0, 60, 30, use) for use in ("bus", "car")),
        *(("from in", "to up", 0, 60, 10, use) for use in ("bus", "car")),
        *(("from in", "to on", 70, 70, 2, "car"), ("from on", "to on", 80, 80, 1, "car")),
    ]
    for words in (
        "edge that is not for cars",
        "passenger",
        "<person>",
        "own way",
    ):
        assert noted(project, words, "warning")


def test_zones_and_junctions(tmp_path):
    zones = '<taz id="A"><tazSource id="in" weight="1"/><tazSink id="up" weight="1"/></taz>'
    zones += '<taz id="B" edges="on"/>'
    trips = (
        '<trip id="a" depart="0" fromTaz="A" toTaz="B"/><trip id="b" depart="1" fromJunction="n" toTaz="A"/>'
    )
    project = imported(tmp_path, trips, additional=zones)
    assert [flow[:2] for flow in flows(project)] == [("A", "B"), ("at n", "A")]
    assert [name for name in project.network.links.link_id if "zone A" in name] == [
        "zone A > w",
        "n > zone A",
    ]


def test_a_packed_net_finds_its_routes(tmp_path):
    routes = '<routes><include href="more.xml"/></routes>'
    files = {"a.net.xml.gz": gzip.compress(NET.encode()), "x.rou.xml.gz": gzip.compress(routes.encode())}
    files |= {
        "more.xml": f'<routes>{TRIP}<include href="more.xml"/></routes>',
        "x.trips.xml": f"<routes>{TRIP}</routes>",
    }
    write(tmp_path, files | {"other.xml": "<routes/>", "town.xml": NET, "map.xml": "<osm/>"})
    net = tmp_path / "a.net.xml.gz"
    assert [
        import_scenario(net, given)[0].demand.trips.sum() for given in ([], [tmp_path / "other.xml"])
    ] == [1, 0]
    names = "a.net.xml.gz", ".", "town.xml", "map.xml", "absent.osm"
    assert [is_scenario(tmp_path / name) for name in names] == [True, True, True, False, False]


@pytest.mark.parametrize(
    ("routes", "words"),
    [
        ('<flow id="f" from="in" to="on" period="0.00001"/>', "over 50,000,000"),
        ('<flow id="f" from="in" to="on" period="0"/>', "not a number"),
        ('<flow id="f" from="in" to="on" period="1" end="1e300"/>', "not a number"),
        ('<flow id="f" from="in" to="on" period="9" number="1e15"/>', "over a year"),
        ('<flow id="f" from="in" to="on" end="5"/>', "no size"),
        ('<trip id="t" depart="nan" from="in" to="on"/>', "not a number"),
        ('<trip id="t" depart="0" from="in" to="nowhere"/>', "no edge 'nowhere'"),
        ('<trip id="t" depart="0" fromTaz="A" to="on"/>', "no TAZ"),
        ('<trip id="t" depart="0" type="x" from="in" to="on"/>', "no vType"),
        (
            '<routeDistribution id="r"><route refId="r"/></routeDistribution><vehicle depart="0" route="r"/>',
            "another",
        ),
        (TRIP * 2, "already"),
        ("<a>" * 100, "inside one another"),
        ("<trip", "not sound XML"),
    ],
)
def test_bad_demand_is_refused_with_its_line(tmp_path, routes, words):
    (error,) = errors_of(imported, tmp_path, routes)
    assert words in error.message and error.file.endswith("a.rou.xml") and error.line == 2


BAD_NETS = {
    "document type": '<!DOCTYPE net [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><net>&b;</net>',
    "unpacks to over": gzip.compress(b"<net>" + b" " * 20_000_000),
    "cannot be read": gzip.compress(NET.encode())[:-30],
    "not sound XML": '<?xml version="1.0" encoding="nonsense"?><net/>',
    "no road": "<net/>",
    "no junction": NET.replace('<junction id="n"', '<junction id="x"'),
    "lead across": NET.replace('via=":c_3_0"', 'via=":c_2_0"'),
    "from 0 to 1": with_lights((30, "GG")),
    "no time": with_lights((0, "GGG")),
}


@pytest.mark.parametrize("words", BAD_NETS)
def test_a_bad_net_is_refused(tmp_path, words):
    (error,) = errors_of(imported, tmp_path, net=BAD_NETS[words])
    assert words in error.message and error.file.endswith("a.net.xml")
