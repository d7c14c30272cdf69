"""The tutorial's commands and the example notebook, run as they are written."""

import json
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

from dta.cli import main

DOCS = Path(__file__).parents[1] / "docs"
TUTORIAL = (DOCS / "tutorial.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Follow the tutorial: save each file that it shows, and run each command of dta."""
    folder = tmp_path_factory.mktemp("tutorial")
    shutil.copytree(DOCS / "rivertown", folder / "docs" / "rivertown")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for name, language, text in re.findall(
            r"(?:`([^`\n]+)`:\n\n)?```(sh|toml)\n(.*?)```", TUTORIAL, re.S
        ):
            if language == "toml":
                Path(name).write_text(text)
            for line in re.findall(r"^dta (.*)", text, re.M):
                assert main(shlex.split(line)) == 0, line
    return folder


def summary(folder, name):
    return json.loads((folder / "results" / name).read_text(encoding="utf-8"))


def test_every_file_that_the_tutorial_names_is_there(folder):
    named = re.findall(r"`(results/[^`]+)`", TUTORIAL)
    assert len(named) >= 7
    assert [name for name in named if not (folder / name).exists()] == []


def test_calibration_meets_the_counts(folder):
    fit = summary(folder, "fitted/calibration.json")
    assert fit["before"]["geh_under_5"] < 0.5 and fit["after"]["geh_under_5"] > 0.9
    assert summary(folder, "today/summary.json")["stop_reason"] in ("converged", "floor")


def test_the_closure_costs_time_and_the_lights_do_not_starve_the_main_road(folder):
    assert summary(folder, "closure/diff.json")["vehicle_hours"]["change_low"] > 0
    high_street = pd.read_csv(folder / "results/closure/roads.csv").set_index("link_id_a").loc["w4-2"]
    assert high_street["volume_b"] > 0.7 * high_street["volume_a"]


def test_the_decision_is_that_of_the_text(folder):
    names = pd.read_csv(folder / "results/streets/streets.csv")["name"]
    assert set(names) == {"West High Street", "Old Bridge"}
    streets = summary(folder, "streets/streets.json")
    assert streets["share"] > 0.9 and 0.4 < streets["timetable_share"] < 0.7
    assert summary(folder, "decision/diff.json")["vehicle_hours"]["change_high"] < -2 * streets["gain_h"]


def test_the_notebook_runs_and_reversal_clears_its_queue():
    matplotlib.use("agg")
    names = {}
    for cell in json.loads((DOCS / "example.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    last = names["curves"].iloc[-1]
    assert last["fixed lanes"] > 2 * last["reversal"]
    assert names["table"].set_index("policy").loc["adaptive", "change_high"] < 0
