"""The demand that a policy carries, on delays that double with each tenth more demand."""

import itertools

import pandas as pd
import pytest

from dta.analysis.seeds.carried import NEEDS_TODAY, carried_by_run, carried_demand
from dta.report import write_report
from dta.studies.sweeps.display import format_means
from tests.report.sweeps import SWEPT, write_sweep

# The scale at which each policy has the baseline's delay, on seeds 1 and 2.
CARRIES = {"fcfs": (1, 1), "adaptive": (1.12, 1.18), "mdp": (1.5, 1.6), "signals": (0.5, 0.5)}


def table_of(scales=(0.9, 1.0, 1.1, 1.2), carries=CARRIES):
    rows = [
        (policy, scale, seed, 100 + 30 * seed * 2 ** (10 * (scale - carries[policy][seed - 1])))
        for policy, scale, seed in itertools.product(carries, scales, (1, 2))
    ]
    table = pd.DataFrame(rows, columns=[*SWEPT, "mean_travel_time_s"])
    return table.assign(status="converged", mean_free_flow_s=100.0, trips=10, arrived=10)


def found(table):
    return {row[0]: row[1:] for row in carried_demand(table, SWEPT, "fcfs").values.tolist()}


@pytest.mark.parametrize("scales", [(0.9, 1.0, 1.1, 1.2), (0.9, 1.05, 1.2)])
def test_the_scale_is_found_between_two_demands_or_said_to_lie_beyond(scales):
    table = table_of(scales)
    assert found(table) == {
        "adaptive": ["115 %", "112 % to 118 %", ""],
        "mdp": ["more than 120 %", "more than 120 %", "the sweep did not reach that far"],
        "signals": ["less than 90 %", "less than 90 %", "the sweep did not reach that far down"],
    }
    by_run = carried_by_run(table, SWEPT, "fcfs").groupby([table["policy"], table["seed"]]).max()
    assert by_run["adaptive"].tolist() == pytest.approx([1.12, 1.18]) and by_run["mdp"].isna().all()


def test_a_seed_that_goes_beyond_the_sweep_makes_the_mean_a_least():
    assert found(table_of(carries={"fcfs": (1, 1), "mdp": (1.1, 1.4)}))["mdp"] == [
        "more than 115 %",
        "110 % to more than 120 %",
        "the sweep did not reach that far on 1 of 2 seeds",
    ]


def test_a_demand_that_locks_is_not_carried():
    table = table_of()
    table.loc[table.eval("policy == 'mdp' and demand_scale > 1.15"), ["status", "arrived"]] = "gridlock", 5
    assert found(table)["mdp"][::2] == ["more than 110 %", "the next demand left vehicles stuck"]


def test_the_terminal_and_the_page_give_it_or_say_what_is_missing(tmp_path):
    page = write_report(write_sweep(tmp_path, table_of()))[0].read_text(encoding="utf-8")
    for text in (page, format_means(table_of(), SWEPT)):
        assert "112 % to 118 %" in text and "did not reach that far" in text
    assert NEEDS_TODAY in format_means(table_of((1.1, 1.2)), SWEPT)
    assert "carries" not in format_means(table_of((1.0,)), SWEPT)
