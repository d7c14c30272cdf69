"""The search, on gains that are given."""

from pathlib import Path

from dta.analysis.seeds.reversal import Trial
from dta.studies.reversal.search import choose


def search(streets, wanted, gain, stuck=lambda chosen: 0):
    asked = []

    def attempt(stage, choices):
        asked.extend(map(set, choices))
        return [Trial(0, 1000 - gain(set(c)), 0, 0, stuck(set(c)), "converged", Path()) for c in choices]

    found = choose(streets, wanted, attempt)
    assert set(found) in asked  # its timetable is read off that run
    return found


def test_streets_come_in_the_order_of_their_gains():
    gains = [5, 0, 40, 0, 0, 0, 0, 0, 20]
    assert search(9, 3, lambda chosen: sum(gains[k] for k in chosen)) == (2, 8, 0)


def test_of_two_streets_that_relieve_one_queue_only_one_is_taken():
    assert search(3, 2, lambda chosen: 50 * bool(chosen & {0, 1}) + 10 * (2 in chosen)) == (0, 2)


def test_streets_that_pay_only_together_are_found():
    assert search(4, 2, lambda chosen: 90 * ({0, 1} <= chosen) + 10 * (3 in chosen)) == (0, 1)


def test_streets_without_a_gain_follow_by_their_use():
    assert search(5, 3, lambda chosen: 100 * (3 in chosen) + (4 in chosen)) == (3, 0, 1)
    assert search(2, 10, lambda chosen: 0) == (0, 1)


def test_the_few_hours_of_a_gridlock_are_no_gain():
    gains = [500, 10]
    assert search(2, 1, lambda chosen: sum(gains[k] for k in chosen), lambda chosen: 0 in chosen) == (1,)
