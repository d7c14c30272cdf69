"""Signal timings and guidance as rows of a comparison, from made-up tables."""

import pandas as pd
import pytest

from dta.analysis.seeds.robustness import robustness
from dta.analysis.seeds.statistics import baseline_name, summarise
from dta.analysis.seeds.treatments import curves
from dta.results.status import RunStatus
from dta.studies.sweeps.display import format_means
from tests.report.sweeps import SWEPT, made_up


def test_every_row_is_measured_against_the_first_timing():
    rows = [("existing", "fixed", 400), ("existing", "actuated", 300), ("fcfs", None, 200)]
    table, swept = made_up(["signal_timing"], rows)
    means = summarise(table, swept, "existing")
    assert means["change"].tolist() == [0, -0.25, -0.5]
    assert baseline_name(means) == "existing (fixed)"
    assert robustness(table, swept, "existing")["robust_low"].tolist()[1:] == [-0.25, -0.5]
    assert summarise(table, swept, "fcfs")["change"].tolist() == [1, 0.5, 0]


def test_no_guidance_is_the_baseline_and_the_start_of_the_curve():
    rows = [("fcfs", "system", 1.0, 160), ("fcfs", "system", 0.5, 180), ("fcfs", "user", None, 200)]
    means = summarise(*made_up(["objective", "guided_share"], rows))
    assert means["change"].tolist() == [-0.2, -0.1, 0]
    assert curves(means, ["policy", "objective", "guided_share"], "guided_share")[
        "guided_share"
    ].tolist() == [1, 0.5, 0]


def test_a_variant_with_lights_is_measured_against_one_without():
    rows = [("fcfs", "a", None, 200), ("existing", "b", "fixed", 400), ("existing", "b", "actuated", 300)]
    assert summarise(*made_up(["variant", "signal_timing"], rows))["change"].tolist() == [0, 1, 0.5]


def test_no_interval_reaches_below_all_of_the_time():
    table, _ = made_up([], [("fcfs", 400), ("mdp", 100)])
    table = pd.concat([table, table.assign(seed=2, mean_travel_time_s=[900, 300])])
    row = summarise(table, SWEPT).iloc[1]
    assert (row["change_low"], row["low_s"]) == (-1, 0)


@pytest.mark.parametrize(
    ("reason", "before", "status", "warning"),
    [
        ("floor", None, "settled", None),
        ("best found", "converged", "settled", None),
        ("best found", "floor", "settled", None),
        ("best found", "limit", "unconverged", "1 unconverged"),
        ("best found", "no steady state", "unconverged", "1 with no steady state"),
        ("no steady state", None, "unconverged", "1 with no steady state"),
        ("limit", None, "unconverged", "1 unconverged"),
        (None, None, "unconverged", "1 unconverged"),
    ],
)
def test_a_floor_is_an_answer_with_its_range(reason, before, status, warning):
    run = {"stop_reason": reason, "equilibrium_stop_reason": before, "converged": False}
    assert RunStatus.of(run | {"trips": 1, "arrived": 1}).name == status
    table, swept = made_up([], [("fcfs", 300)])
    table = table.assign(**run, status=status, mean_travel_time_low_s=294, mean_travel_time_high_s=306)
    said = format_means(table, swept)
    assert "4.90 to 5.10" in said
    assert warning in said if warning else "converge" not in said
    assert ("--max-iterations" in said) == (RunStatus.of(table.iloc[0]).words == "unconverged")
