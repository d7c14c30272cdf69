"""Paired gains, and the warnings that go with them."""

import dataclasses
from pathlib import Path

import pandas as pd
import pytest

from dta.analysis.seeds.reversal import Measured, Trial, cautions, gains_table, totals, trial_of
from dta.network.generators import corridor
from tests.helpers.results import run


def trials(*hours, swing=0):
    return [
        Trial(seed, h, h - swing, h + swing, 0, "converged", Path(str(h))) for seed, h in enumerate(hours)
    ]


FIXED, FIRST, SECOND = trials(1000, 2000, 3000), trials(901, 1900, 2899), trials(905, 1890, 2899)
MEASURED = Measured([FIXED, FIRST, SECOND], [trials(950, 1950, 2950), FIRST], FIRST, SECOND)


def test_pairing_takes_out_what_the_seeds_have_in_common():
    first, second = gains_table(MEASURED).to_dict("records")
    assert (first["gain_h"], first["timetable_share"]) == (100, 0.5)
    assert first["gain_high_h"] == pytest.approx(100 + 4.303 / 3**0.5, abs=1e-3)
    assert (second["gain_h"], second["total_h"]) == (2, 102)
    assert pd.isna(second["timetable_share"])  # of a gain that may be chance
    summary = totals(MEASURED, dict(enumerate(FIXED)), trials(920)[0])
    assert (summary["share"], summary["all_pairs_afresh_h"]) == (1, 80)


@pytest.mark.parametrize(
    ("measured", "starts", "survey_h", "warning"),
    [
        (MEASURED, FIXED, 900, None),
        (MEASURED, trials(1100, 2100, 3100), 1000, "too high"),
        (MEASURED, FIXED, 700, "too low"),
        (MEASURED, FIXED, 960, "too high"),
        (MEASURED, [trial._replace(state="unconverged") for trial in FIXED], 900, "above the target gap"),
        (MEASURED, [trial._replace(state="no steady state") for trial in FIXED], 900, "no steady state"),
        (MEASURED._replace(all_pairs=trials(900, 1900, 2900, swing=300)), FIXED, 900, "may be chance"),
        (MEASURED, [FIXED[0]._replace(not_arrived=5), *FIXED[1:]], 900, "5 vehicles did not arrive"),
    ],
)
def test_doubtful_gains_are_warned_of(measured, starts, survey_h, warning):
    notes = list(cautions(measured, dict(enumerate(starts)), trials(survey_h)[0]))
    assert [warning in note for note in notes] == [True] * bool(warning)


def test_a_late_gridlock_counts_though_the_run_reports_an_earlier_loading():
    result = run(corridor(100, 100, 600))
    trips = result.summary["trips"]
    loadings = {"loaded": trips, "arrived": [trips, trips - 9], "mean_travel_time_s": [3600, 7200]}
    trial = trial_of(dataclasses.replace(result, convergence=pd.DataFrame(loadings)), Path())
    assert (trial.not_arrived, trial.hours) == (9, 1.5 * trips)
