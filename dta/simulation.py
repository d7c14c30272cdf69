"""One loading that the user drives."""

from pathlib import Path
from typing import Any

from dta.assignment.problem import prepare
from dta.engine import earlier_of, read_earlier, usual_day
from dta.live.day import Day
from dta.results.result import Result
from dta.scenario import Source, find_scenario
from dta.support.errors import refuse
from dta.support.jit import announce_compiling


class Simulation(Day):
    """A scenario that goes on by `step(seconds)`, shows `links`, `turns` and `lights`, and takes orders.

    `routes` is a result or its folder, whose paths the vehicles take. Without it, dta first finds the
    equilibrium. Any setting can be given by name, as to `dta.run`.
    """

    def __init__(self, source: Source, routes: Result | str | Path | None = None, **settings: Any) -> None:
        if not (routes is None or isinstance(routes, Result | str | Path)):
            remedy = "Give what dta.run returned, or the folder that it wrote."
            raise refuse(f"it is of type {type(routes).__name__}", remedy, field="routes")
        with announce_compiling():
            problem = prepare(*find_scenario(source).override(**settings).read())
            if routes is None:
                routes = usual_day(problem)
            super().__init__(
                problem, earlier_of(routes) if isinstance(routes, Result) else read_earlier(routes)
            )
