import pytest

from dta.analysis.seeds.automated_share import break_even, today
from dta.analysis.seeds.statistics import summarise
from dta.studies.sweeps.display import format_means
from tests.report.sweeps import BY_SHARE, retiming_table, share_table


@pytest.mark.parametrize(
    ("times_s", "words"),
    [
        ((400, 320, 220), "about 60 % (between 50 and 100 %)"),
        ((290, 320, 280), "about 75 % (between 50 and 100 %)"),
        ((290, 280, 220), "every share swept, from 0 %"),
        ((400, 280, 310), "no share up to 100 %"),
    ],
)
def test_the_share_from_which_a_policy_stays_below_today(times_s, words):
    table = share_table(times_s)
    (row,) = break_even(summarise(table, BY_SHARE), BY_SHARE).itertuples()
    assert (row.policy, row.today_s, row.pays_from) == ("fcfs", 300, words)
    assert words in format_means(table, BY_SHARE)


def test_a_gridlock_does_not_beat_today():
    table = share_table((400, 100, 220))
    table.loc[(table["policy"] == "fcfs") & (table["automated_share"] == 0.5), "status"] = "gridlock"
    assert break_even(summarise(table, BY_SHARE), BY_SHARE)["pays_from"].tolist() == ["between 50 and 100 %"]


def test_there_is_no_today_without_existing():
    assert today(summarise(share_table((1, 2, 3)).query("policy == 'fcfs'"), BY_SHARE), BY_SHARE).empty


def test_half_of_the_gain_the_best_timing_and_who_loses():
    table, swept = retiming_table()
    (row,) = break_even(summarise(table, swept), swept).itertuples()
    assert row.pays_from == "between 0 and 50 %"
    assert row.half_gain_at == "about 70 % (between 50 and 100 %)"
    assert row.beats_timing_from == "about 65 % (between 50 and 100 %)"
    assert (row.gains_first, row.loses) == ("at 50 %: automated 60 s", "human drivers, up to 20 s at 50 %")
    said = " ".join(format_means(table, swept).split())
    assert "retimed, coordinated (4.17 min, -16.7% against today)" in said and row.half_gain_at in said


def test_without_other_timings_the_output_says_how_to_get_them():
    assert "Add --retiming" in " ".join(format_means(share_table((400, 320, 220)), BY_SHARE).split())
