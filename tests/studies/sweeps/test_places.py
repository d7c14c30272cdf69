"""A comparison names the junction that gives most of each difference."""

import pandas as pd
import pytest

import dta
from dta.cli import main
from dta.formats.gmns.writer import write_gmns
from dta.network.builder import Builder
from tests.helpers.networks import changed


def crossings(*flows_vph):
    """Crossroads that are not joined, at nodes 0, 10 and so on. Each has one flow east and one north."""
    build = Builder()
    for k, vph in enumerate(flows_vph):
        centre, x = 10 * k, 3000 * k
        build.node(centre, x, 0)
        for leg, (east, north) in enumerate([(-500, 0), (500, 0), (0, -500), (0, 500)], 1):
            build.node(centre + leg, x + east, north)
            build.road(*((centre + leg, centre) if leg % 2 else (centre, centre + leg)))
            build.zone(100 + centre + leg, x + east, north, [centre + leg])
        for leg in (1, 3):
            build.flow(100 + centre + leg, 101 + centre + leg, vph, 0, 3600)
    project = build.project()
    return changed(project, links=project.network.links.assign(name="<b>High</b> Street"))


def compare_crossings(folder, *flows_vph):
    write_gmns(crossings(*flows_vph), folder / "net")
    flags = ["--policy", "signals", "--seed", "1:2", "--workers", "1", "--quiet", "--report"]
    assert main(["compare", str(folder / "net"), "--out", str(folder / "out"), *flags]) == 0
    return (folder / "out" / "report.html").read_text(encoding="utf-8")


def test_one_junction_behind_a_difference_is_named_unasked(tmp_path, capsys):
    page = compare_crossings(tmp_path, 100, 700, 100)
    assert "comes from one place, junction 10 (<b>High</b> Street)" in capsys.readouterr().out
    assert (
        "junction 10 (&lt;b&gt;High&lt;/b&gt; Street)</a>" in page and "report.html#node=10&amp;road=" in page
    )

    # The runs are there, so this resumes. Turned round, the difference has the same place.
    options = {"seed": "1:2", "workers": 1, "out": tmp_path / "out"}
    for baseline, policy in (("fcfs", "signals"), ("signals", "fcfs")):
        means = dta.compare(tmp_path / "net", baseline=baseline, policy=policy, **options).set_index("policy")
        assert pd.isna(means.loc[baseline, "largest_place"]) and means.loc[policy, "largest_place"] == 10

    runs = pd.read_parquet(tmp_path / "out" / "sweep.parquet")
    trips = pd.concat(
        dta.load(tmp_path / "out" / run.folder).trips.assign(policy=run.policy) for run in runs.itertuples()
    )
    time_s = trips.groupby([trips["origin"] // 10, "policy"])["travel_time_s"].sum().unstack()
    by_junction_s = time_s["signals"] - time_s["fcfs"]
    assert means.loc["fcfs", "largest_place_share"] == pytest.approx(
        by_junction_s[11] / by_junction_s.sum(), abs=0.01
    )


def test_a_difference_that_is_spread_out_has_its_share_and_no_sentence(tmp_path, capsys):
    page = compare_crossings(tmp_path, 300, 300, 300)
    assert "one place" not in page + capsys.readouterr().out
    runs = pd.read_parquet(tmp_path / "out" / "sweep.parquet").query("policy == 'signals'")
    assert runs["largest_place_share"].tolist() == pytest.approx([1 / 3] * 2, abs=0.06)
