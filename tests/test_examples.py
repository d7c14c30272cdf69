"""The examples of control in the manual."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.mark.parametrize("page", ["control.md", "learning.md"])
def test_the_code_of_a_page_runs(page):
    pytest.importorskip("gymnasium")
    names = {}
    exec(
        "".join(re.findall(r"```python\n(.*?)```", (EXAMPLES.parent / "how-to" / page).read_text(), re.S)),
        names,
    )
    assert (
        names["metered"].summary["arrived"] if page == "control.md" else list(names["observations"]) == ["5"]
    )


def test_alinea_pays_only_where_the_capacity_drops():
    mean_trips_s = example("alinea")["mean_trips_s"]
    plain_s, metered_s = mean_trips_s(capacity_drop=0.08)
    assert metered_s < 0.87 * plain_s
    plain_s, metered_s = mean_trips_s()
    assert plain_s < metered_s < 1.06 * plain_s


def test_max_pressure_in_python_beats_the_fixed_plan():
    fixed_s, own_s = example("max_pressure")["mean_trips_s"]()
    assert own_s < 0.8 * fixed_s


def test_a_contraflow_nearly_halves_the_evacuation(capsys):
    two, four = (example("contraflow")["evacuate"](lanes).summary for lanes in (2, 4))
    assert four["arrived"] == 9100 and four["end_s"] < 0.56 * two["end_s"]
    assert "4 lanes, 6,400 veh/h" in capsys.readouterr().out


def test_the_learned_light_beats_the_fixed_plan_on_unseen_days():
    pytest.importorskip("gymnasium")
    fixed_s, learned_s = example("learned_light")["compare"](episodes=10, days=3)
    assert np.less(learned_s, 0.9 * np.array(fixed_s)).all()
