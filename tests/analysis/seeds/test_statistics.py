import math

import numpy as np
import pandas as pd
import pytest

from dta.analysis.seeds.statistics import mean_interval, summarise, t_critical
from dta.results.status import RunStatus
from dta.results.sweep import make_table
from dta.studies.sweeps.display import format_means

SWEPT = ["policy", "demand_scale", "seed"]


def runs(policy, times, status="converged", **settings):
    return [
        {"policy": policy, "demand_scale": 1.0, "seed": seed, "mean_travel_time_s": time}
        | {"status": status if time else "failed"}
        | settings
        for seed, time in enumerate(times)
    ]


def summary_of(rows, *others):
    return summarise(make_table(rows, [*SWEPT, *others]), [*SWEPT, *others])


@pytest.mark.parametrize(
    ("degrees", "level", "tabulated"),
    [
        (1, 0.95, 12.7062),
        (2, 0.95, 4.3027),
        (3, 0.95, 3.1824),
        (4, 0.95, 2.7764),
        (9, 0.95, 2.2622),
        (30, 0.95, 2.0423),
        (1000, 0.95, 1.9623),
        (5, 0.99, 4.0321),
    ],
)
def test_t_matches_the_tables(degrees, level, tabulated):
    assert t_critical(degrees, level) == pytest.approx(tabulated, abs=1e-4)


def test_the_interval_covers_the_true_mean_19_times_in_20():
    samples = np.random.default_rng(1).normal(10, 3, (2000, 3))
    covered = [low < 10 < high for _, low, high in map(mean_interval, map(pd.Series, samples))]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_pairing_removes_what_the_seeds_share():
    fcfs, other = summary_of(runs("fcfs", [100, 200, 300]) + runs("mdp", [91, 190, 289])).itertuples()
    assert (fcfs.change, fcfs.mean_travel_time_s, fcfs.runs) == (0, 200, 3)
    assert fcfs.high_s == pytest.approx(200 + 4.302653 * 100 / math.sqrt(3))
    assert other.change == pytest.approx(-0.05)
    assert other.change_low == pytest.approx((-10 - 4.302653 / math.sqrt(3)) / 200)


def test_a_failed_run_is_counted_and_leaves_its_pair_out():
    fcfs, other = summary_of(runs("fcfs", [100, None]) + runs("mdp", [90, 500], "gridlock")).itertuples()
    assert (fcfs.runs, fcfs.failed, other.runs, other.not_arrived) == (1, 1, 2, 2)
    assert (other.mean_travel_time_s, other.change) == (295, pytest.approx(-0.1))
    assert math.isnan(fcfs.low_s) and math.isnan(other.change_low)


def test_there_is_no_change_without_fcfs_and_no_mean_without_results():
    summary = summary_of(runs("mdp", [90, 95]) + runs("max-pressure", [None, None]))
    assert summary["change"].isna().all()
    assert summary["mean_travel_time_s"].isna().tolist() == [False, True]


def test_fcfs_is_matched_on_the_other_settings_also_where_they_are_unset():
    rows = []
    for stuck, fcfs in ((None, 100), (60.0, 200)):
        rows += runs("fcfs", [fcfs], stuck_time_s=stuck) + runs("mdp", [150], stuck_time_s=stuck)
    assert summary_of(rows, "stuck_time_s")["change"].tolist() == [0, 0.5, 0, -0.25]


def test_a_swept_control_is_compared_with_plain_fcfs():
    rows = runs("fcfs", [80], lane_control="mine.py:lanes") + runs("fcfs", [100], lane_control=None)
    assert summary_of(rows, "lane_control")["change"].tolist() == [-0.2, 0]


@pytest.mark.parametrize(
    ("arrived", "gridlock", "converged", "status"),
    [
        (9, False, True, "converged"),
        (9, False, False, "unconverged"),
        (8, True, False, "gridlock"),
        (8, False, False, "incomplete"),
    ],
)
def test_status(arrived, gridlock, converged, status):
    assert (
        RunStatus.of({"trips": 9, "arrived": arrived, "gridlock": gridlock, "converged": converged}).name
        == status
    )


def test_any_policy_can_be_the_baseline():
    table = make_table(runs("fcfs", [100]) + runs("signals", [200], "gridlock"), SWEPT)
    fcfs, signals = summarise(table, SWEPT, "signals").itertuples()
    assert (fcfs.change, signals.change, fcfs.baseline) == (-0.5, 0, "signals")
    assert (fcfs.baseline_not_arrived, fcfs.fcfs_not_arrived) == (1, 0)


def test_the_last_loadings_of_unconverged_runs_are_carried_into_the_change():
    def ends(low, high):
        return {"mean_travel_time_low_s": low, "mean_travel_time_high_s": high}

    rows = runs("fcfs", [200], "unconverged", **ends(190.0, 220.0))
    rows += runs("mdp", [180], "unconverged", **ends(170.0, 260.0)) + runs(
        "adaptive", [100], **ends(99.0, 101.0)
    )
    means = summary_of(rows)
    assert means["mean_travel_time_high_s"].tolist() == [220, 260, 100]
    assert means["change_least"].tolist() == [0, -0.25, -0.6]
    assert means["change_most"].tolist() == [0, 0.35, -0.45]
    text = format_means(make_table(rows, SWEPT), SWEPT)
    assert "2.83 to 4.33" in text and "-25.0% to +35.0%" in text


def test_a_variant_is_measured_against_the_same_run_of_the_first():
    rows = runs("fcfs", [100], variant="today") + runs("mdp", [50], variant="today")
    rows += runs("fcfs", [110], variant="bridge") + runs("mdp", [40], variant="bridge")
    assert summary_of(rows, "variant")["change"].tolist() == [0, 0, 0.1, -0.2]
    own_policy = runs("signals", [100], variant="today") + runs("mdp", [70], variant="plan")
    assert summary_of(own_policy, "variant")["change"].tolist() == [0, -0.3]
