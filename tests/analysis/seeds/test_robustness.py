import pandas as pd
import pytest

from dta.analysis.seeds.robustness import robustness
from dta.results.sweep import make_table
from tests.analysis.seeds.test_statistics import SWEPT, runs


def finding(mdp_by_excess, fcfs_status="converged"):
    rows = runs("fcfs", [100, 200], fcfs_status, method="msa") + runs("mdp", [90, 160], method="msa")
    rows += runs("fcfs", [80, 80], method="excess") + [row | {"method": "excess"} for row in mdp_by_excess]
    swept = [*SWEPT, "method"]
    fcfs, mdp = robustness(make_table(rows, swept), swept, "fcfs").itertuples()
    assert pd.isna(fcfs.sign_holds)
    return mdp


def test_the_range_is_over_every_pair_of_runs():
    mdp = finding(runs("mdp", [76, 60]))
    assert (mdp.robust_low, mdp.robust_high, mdp.sign_holds) == (-0.25, -0.05, True)


@pytest.mark.parametrize(
    "runs_by_excess",
    [
        runs("mdp", [76, 84]),
        runs("mdp", [76, 76], "unconverged", mean_travel_time_low_s=70.0, mean_travel_time_high_s=90.0),
        runs("mdp", [76, 76], "gridlock"),
        runs("mdp", [76, None]),
    ],
    ids=["one seed", "the last loadings", "a lower bound", "a failed run"],
)
def test_what_breaks_the_sign(runs_by_excess):
    assert not finding(runs_by_excess).sign_holds


def test_beating_a_lower_bound_is_beating_the_baseline():
    assert finding(runs("mdp", [76, 60]), "gridlock").sign_holds


def test_a_swinging_baseline_gives_no_gain_of_over_100_percent():
    rows = runs("fcfs", [200], "unconverged", mean_travel_time_low_s=160.0, mean_travel_time_high_s=1000.0)
    _, mdp = robustness(make_table(rows + runs("mdp", [100]), SWEPT), SWEPT, "fcfs").itertuples()
    assert (mdp.robust_low, mdp.robust_high) == pytest.approx((-0.9, -0.375))
