"""A user's own choice of the phase."""

from pathlib import Path

import pytest

from dta import InputError
from tests.helpers.junctions import crossing, mean_delay_s, today
from tests.helpers.networks import EAST, NORTH, SOUTH, WEST

PROJECT = crossing({(WEST, EAST): 600, (SOUTH, NORTH): 400}, "signal")
EXAMPLE = Path(__file__).parents[2] / "scenarios" / "my_rules.py"


def test_the_example_runs_the_lights_about_as_actuation_does():
    mine, actuated = (
        today(PROJECT, signal_timing=rule, departures="random")
        for rule in (f"{EXAMPLE}:clear_the_queue", "actuated")
    )
    assert mean_delay_s(mine) == pytest.approx(mean_delay_s(actuated), rel=0.1)
    assert mine.summary["settings"]["signal_timing"] in mine.summary["input_hashes"]


def test_a_rule_sees_the_clock_and_its_phase():
    def by_the_clock(phase):
        return phase.phase == phase.time_s // 60 % phase.phases

    exits_s = today(PROJECT, signal_timing=by_the_clock).traversals.query("link_id == 7")["exit_s"] % 120
    assert (exits_s.min(), exits_s.max()) == pytest.approx((4 + 1.2, 60), abs=2)


def test_a_rule_that_never_changes_the_phase_ends_the_run_with_those_left_waiting():
    summary = today(PROJECT, signal_timing=lambda phase: phase.is_green).summary
    assert summary["gridlock"] and summary["arrived"] == 600


def mistyped(phase):
    return phase.presure


def takes_two(road, opposite):
    return road.vehicles


def divides(phase):
    return phase.pressure / phase.vehicles


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (mistyped, "there is no field 'presure'.*one phase, with the fields time_s"),
        (takes_two, "It takes one phase"),
        (divides, "divides.*gave NaN or raised at"),
        ("actuatd", "Did you mean 'actuated'"),
    ],
)
def test_a_faulty_rule_is_named(rule, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        today(PROJECT, signal_timing=rule)
