import dataclasses
from xml.etree import ElementTree

import numpy as np

from tests.helpers.results import AWKWARD, with_nodes


def view(result):
    return ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")


def test_a_result_shows_its_figures_and_every_road(town):
    shown = view(town)
    assert f"{town.summary['mean_travel_time_s'] / 60:.2f} min" in "".join(shown.itertext())
    assert sum(path.get("d").count("M") for path in shown.iter("path")) == (~town.roads["connector"]).sum()


def test_warnings_stay_text_and_an_unconverged_mean_has_its_range(bottleneck):
    ends = {"mean_travel_time_low_s": 60.0, "mean_travel_time_high_s": 90.0, "converged": False}
    summary = bottleneck.summary | ends | {"notes": [f"warning: {name}" for name in AWKWARD], "advice": []}
    shown = view(with_nodes(dataclasses.replace(bottleneck, summary=summary), x=np.nan))
    assert [item.text for item in shown.iter("li")] == summary["notes"]
    assert "last loadings 1.00 to 1.50" in "".join(shown.itertext())
    assert not list(shown.iter("svg"))
