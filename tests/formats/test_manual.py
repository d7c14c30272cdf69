"""The manual's example and its list of settings match the code."""

import dataclasses
import re
from pathlib import Path

from dta.settings.reading import InputSettings
from tests.formats.samples import flows

MANUAL = (Path(__file__).parents[2] / "docs/reference/formats.md").read_text(encoding="utf-8")


def test_the_small_network_reads_without_a_note(read):
    files = dict(re.findall(r"`(\w+\.csv)`\n\n```csv\n(.*?)```", MANUAL, re.DOTALL))
    files["signal_plan.csv"] = re.findall(r"```csv\n(node_id,phase.*?)```", MANUAL, re.DOTALL)[0]
    project = read(files)
    assert list(project.network.links.link_id) == ["main", "main_r", "side"] and not project.notes
    assert flows(project) == [("west", "north", 25_200, 27_000, 400)]
    assert [phase.green_s for phase in project.network.signal_plans[1].phases] == [40, 12]


def test_every_reading_setting_is_listed():
    assert not [f.name for f in dataclasses.fields(InputSettings) if f"| `{f.name}` |" not in MANUAL]
