"""A few bad rows do not refuse a city."""

import pytest

from tests.formats.samples import AVDTA, GMNS, TNTP, assert_same, edited, errors_of, noted, tntp_net


@pytest.mark.parametrize(
    ("files", "name"),
    [
        *((GMNS, name) for name in ("node.csv", "link.csv")),
        *((AVDTA, name) for name in ("network/nodes.txt", "network/links.txt", "demand/demand_profile.txt")),
        (TNTP, "Town_node.tntp"),
    ],
)
def test_a_repeated_row_is_dropped(read, files, name):
    project = read(files | {name: files[name] + files[name].splitlines(keepends=True)[-1]})
    assert_same(project, read(files))
    assert noted(project, "repeats", "warning")[0].line == files[name].count("\n") + 1


@pytest.mark.parametrize(("time", "seconds"), [("50", 3000), ("9999", 3600), ("inf", 3600), ("1e308", 3600)])
def test_a_crawling_or_endless_link(read, time, seconds):
    rows = [(1, 3, 900, 1, 2), (3, 4, 900, 1, 2), (4, 2, 900, 1, time)]
    header = "from,to,length,capacity,lanes,vdf_fftt\n1,2,1250,900,1,2\n2,3,800,900,1,1\n"
    for files in (
        {"a_net.tntp": tntp_net(rows, header="from to capacity length (km) time (min)")},
        GMNS | {"link.csv": f"{header}2,4,750,900,1,{time}\n"},
    ):
        project = read(files)
        link = project.network.links.iloc[2]
        assert link.length_m / link.free_speed_mps == pytest.approx(seconds) and link.free_speed_mps > 10
        assert noted(project, "one hour" if seconds == 3600 else "slower than walking", "warning")


def test_a_city_that_crawls_has_the_wrong_units(read):
    files = edited(edited(GMNS, "link.csv", "47.5", "0.4"), "link.csv", ",60,", ",0.6,")
    assert "units" in errors_of(read, files, speed_unit="kph")[0].remedy
