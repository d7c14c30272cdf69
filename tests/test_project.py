"""The built-in scenarios and the documented examples."""

import dataclasses
import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

import dta
from dta.engine import solve
from dta.scenario import built_in_names, find_scenario
from dta.settings.run import FIELDS, make_settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("name", ["corridor", "crossroads", "downtown"])
def test_a_built_in_network_is_what_its_generator_makes(name):
    generated = runpy.run_path(ROOT / "networks" / "generate.py")["NETWORKS"][name]()
    read = dta.run(name, max_iterations=1)
    pd.testing.assert_frame_equal(
        read.trips, solve(generated, make_settings(max_iterations=1, **generated.defaults)).trips
    )


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_scenario_reads_without_warnings(name):
    project, _ = find_scenario(name).read()
    assert len(project.demand)
    assert [note for note in project.notes if note.severity == "warning"] == []


def test_the_worked_example_of_own_rules_beats_fcfs():
    source = (ROOT / "scenarios" / "my_rules.py").read_text()
    assert len(source.splitlines()) < 30
    assert source.partition("\n\n")[2] in (ROOT / "docs" / "how-to" / "own-rules.md").read_text()
    own, fcfs = dta.run("my-rules", trace=True), dta.run("crossroads", policy="fcfs")
    assert own.summary["arrived"] == own.summary["trips"]
    assert own.lanes["lanes"].max() == 3
    assert own.summary["mean_travel_time_s"] < fcfs.summary["mean_travel_time_s"]


def test_the_settings_in_a_summary_repeat_the_run():
    first = dta.run("my-rules", seed=7, demand_scale=0.5, departures="random")
    again = dta.run("crossroads", **first.summary["settings"])
    assert again.summary == first.summary


def test_every_setting_and_result_column_is_documented():
    def page(name):
        return (ROOT / "docs" / "reference" / f"{name}.md").read_text()

    assert [name for name in FIELDS if f"`{name}`" not in page("settings") + page("formats")] == []
    result = dta.run("corridor", demand_scale=0.1, trace=True)
    names = [*result.summary, *result.summary["network"]]
    classes = dta.run(ROOT / "docs" / "examples" / "avenue" / "buses.toml", demand_scale=0.1, trace=True)
    names += [name for field in dataclasses.fields(classes)[1:] for name in getattr(classes, field.name)]
    assert [name for name in names if f"`{name}`" not in page("results")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_ramp_of_downtown_ends_at_a_light():
    network = find_scenario("downtown").read()[0].network
    ramps = network.links.query("name == 'Ramp'")
    ends = network.nodes.loc[[*ramps["from_node"], *ramps["to_node"]]]
    assert ends.loc[ends["node_id"].astype(int) < 100_000, "ctrl_type"].tolist() == ["signal"] * 24
