"""From a map to a run with no step between."""

import dta
from dta.checking import check
from dta.cli import main
from tests.formats.osm.maps import needs_extra, osm
from tests.formats.samples import write

pytestmark = needs_extra


def test_a_small_map_runs(tmp_path):
    write(tmp_path, {"map.osm": osm(node_tags={12: "highway=traffic_signals"})})
    assert main(["import", str(tmp_path / "map.osm"), str(tmp_path / "net"), "--trips", "200"]) == 0
    summary = dta.run(tmp_path / "net").summary
    assert summary["arrived"] == 200 and any("synthetic" in note for note in summary["notes"])


def test_every_trip_in_helsinki_has_a_path(data, tmp_path):
    assert main(["import", str(data / "osm/Helsinki.osm.pbf"), str(tmp_path / "net"), "--trips", "6000"]) == 0
    findings = check(tmp_path / "net")
    assert findings.summary["trips"] == 6000 and findings.unassigned.empty
