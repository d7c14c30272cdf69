"""Simulations of networks that are in memory."""

import pandas as pd

from dta.engine import earlier_of, prepare, solve
from dta.live.day import Day
from dta.settings.run import make_settings

_TABLES = ("trips", "links", "movements", "paths", "turns", "signal_plan", "traversals", "lanes")


def day_and_run(project, **settings):
    """Give a simulation on the routes of a usual day, and the run of that day."""
    settings = make_settings(
        **{"policy": "fcfs", "max_iterations": 1, "trace": True, "threads": 1} | settings
    )
    run = solve(project, settings.on_a_usual_day())
    return Day(prepare(project, settings), earlier_of(run)), run


def day(project, **settings):
    return day_and_run(project, **settings)[0]


def assert_same_tables(one, other):
    for name in _TABLES:
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True, obj=name)
