"""What the page of a run and its view in a notebook say of how it ended, and of its worst places."""

import dataclasses
import html
import re

import pytest

from dta.report import convergence
from dta.report.maps import junctions
from dta.report.maps.plane import flatten
from dta.report.pages.run import run_page
from tests.helpers.networks import chain, run_real


def with_summary(result, **values):
    return dataclasses.replace(result, traversals=None, lanes=None, summary=result.summary | values)


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", " ", markup, flags=re.S)).split())


@pytest.mark.parametrize(
    ("reason", "state", "warns"),
    [
        ("floor", "settled", False),
        ("best found", "best found", False),
        ("no steady state", "no steady state", True),
        ("limit", "not converged", True),
    ],
)
def test_only_a_doubtful_ending_is_a_warning(bottleneck, reason, state, warns):
    span = {"mean_travel_time_low_s": 600, "mean_travel_time_high_s": 606}
    reasons = {"stop_reason": reason, "equilibrium_stop_reason": "converged"}
    result = with_summary(bottleneck, **reasons, converged=False, gap=0.02, **span)
    page = run_page(result, None, False, None)
    assert text_of(page.subtitle).endswith(state) and f"{state}, gap" in result._repr_html_()
    assert ('<p class="alert warn"' in page.body) == warns
    assert "10.00 to 10.10 min" in text_of(page.body)


def test_a_panel_appears_only_with_something_to_show(bottleneck):
    ring = bottleneck.roads["link_id"].tolist()[:2]
    guided = {
        "guided_trips": 50,
        "guided_losing_share": 0.2,
        "guided_mean_loss_s": 9,
        "guided_most_loss_s": 30,
    }
    guided |= {
        "guided_most_detour": 0.1,
        "equilibrium_travel_time_s": 2 * bottleneck.summary["mean_travel_time_s"],
    }
    rich = with_summary(
        bottleneck,
        **guided,
        toll_revenue=1240,
        mean_delay_human_s=77,
        locked_loadings=1,
        locked_rings=[{"link_ids": ring, "loadings": 1}],
        creep_moves=12,
        creep_rings=[{"link_ids": ring, "moves": 12}],
    )
    plain, full = (text_of(run_page(r, None, False, None).body) for r in (with_summary(bottleneck), rich))
    for words in (
        "Tolls 1,240.00 2.00 a trip",
        "human drivers 77 s",
        "Guidance \N{MINUS SIGN}50.0 %",
        "Rings that locked",
        "Rings that crept",
    ):
        assert words in full and words not in plain
    assert "Overloaded" in plain and "77 s with a driver" in rich._repr_html_()
    empty = text_of(run_page(run_real(chain([{}], 10), trace=False), None, False, None).body)
    assert not [title for title in ("Worst links", "Overloaded", "Convergence") if title in empty]


def test_the_lists_name_the_head_of_a_queue_and_the_longest_wait(town):
    roads, head, waiting = (
        town.roads.copy(),
        *town.roads.query("not connector").nsmallest(2, "caused_delay_s").index,
    )
    roads.loc[head, "caused_delay_s"], roads.loc[waiting, "longest_wait_s"] = 1e9, 54_000
    body = run_page(dataclasses.replace(with_summary(town), roads=roads), None, False, None).body
    links = body.partition("Worst links")[2].partition("</section>")[0]
    listed = re.findall(r'data-road="([^"]+)"', links)
    assert [listed[0], listed[-1]] == roads["link_id"][[head, waiting]].astype(
        str
    ).tolist() and "900.0 min" in text_of(links)


def test_a_large_city_keeps_the_junctions_that_cause_most_delay(town, monkeypatch):
    monkeypatch.setattr(junctions, "MOST_TURNS", 60)
    data = junctions.junction_data(town, flatten(town))
    assert data["leftOut"] > 0 and sum(len(junction[3]) for junction in data["list"]) <= 60
    assert data["list"][0][0] == str(town.junctions.set_index("node_id")["caused_delay_s"].idxmax())


def test_estimated_gaps_are_marked(town):
    table = town.convergence.assign(gap_estimated=town.convergence["iteration"] == 3)
    lines = convergence(dataclasses.replace(town, convergence=table)).axes[0].lines
    assert [list(line.get_xdata()) for line in lines if line.get_label() == "estimated gap"] == [[3]]
