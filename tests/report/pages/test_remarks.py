"""What every page says of its data, and what it leaves out."""

import dataclasses
import re

import pandas as pd

import dta
from dta.formats.demand.files import SYNTHETIC
from dta.formats.fetch.catalogue import NETWORKS
from dta.report import travel_time_against_demand, write_report
from dta.report.pages.remarks import credit, synthetic_demand
from dta.support.errors import Diagnostic
from tests.report.sweeps import made_up, retiming_table, write_sweep


def test_every_page_has_the_credit_and_says_that_the_demand_is_synthetic(reversed_corridor, tmp_path):
    stated = {"credit": "Map <data>, by others", "synthetic": SYNTHETIC}
    notes = [f"assumption: {Diagnostic(text, 'a, b.csv', field=field)}" for field, text in stated.items()]
    result = dataclasses.replace(reversed_corridor, summary=reversed_corridor.summary | {"notes": notes})
    table, swept = made_up([], [("fcfs", 300)])
    sweep = write_sweep(tmp_path / "sweep", table.assign(folder="runs/one"), swept)
    result.save(sweep / "runs" / "one")
    write_report(sweep)
    dta.diff(reversed_corridor, result, tmp_path / "diff")
    dta.select(result, 1, tmp_path / "select")
    dta.counts(result, pd.DataFrame({"link_id": [1], "count": [900]}), tmp_path / "counts")
    pages = [file.read_text(encoding="utf-8") for file in tmp_path.rglob("*.html")]
    assert len(pages) == 5
    for page in pages:
        assert 'credit">Map &lt;data&gt;, by others.</p>' in page
        assert "<strong>The demand is synthetic.</strong>" in page


def test_a_public_network_is_known_by_its_files():
    _, digest = next(iter(NETWORKS["austin"].files.values()))
    assert "University of Texas" in credit([{"input_hashes": {"renamed.txt": digest}}])
    assert credit([{"input_hashes": {"node.csv": "0" * 64}, "notes": []}]) is None


def test_a_built_in_demand_is_known_to_be_synthetic_until_it_is_replaced():
    own = pd.DataFrame({"o_zone_id": [101], "d_zone_id": [103], "volume": [10]})
    assert "synthetic" in synthetic_demand([dta.run("corridor").summary])
    assert synthetic_demand([dta.run("corridor", demand=own).summary]) is None


def test_a_difference_of_nothing_has_no_empty_panel(bottleneck, tmp_path):
    dta.diff(bottleneck, bottleneck, tmp_path)
    page = (tmp_path / "diff.html").read_text(encoding="utf-8")
    assert not re.search("<h2>(Origins|Links|What was changed|Tolls)", page) and "+0.0" not in page
    assert "synthetic" not in page


def test_the_share_has_one_panel_with_both_lines():
    for measure, levels_s in (("mean_travel_time_s", [300, 250]), ("mean_delay_human_s", [200, 150])):
        (axes,) = travel_time_against_demand(*retiming_table(), measure=measure).axes
        lines = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
        assert [lines[name][0] for name in ("today's streets", "best signal timing")] == [
            s / 60 for s in levels_s
        ]
        assert len(lines["fcfs"]) == 2 + (measure == "mean_travel_time_s")
