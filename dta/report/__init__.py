"""Figures of a run or a sweep, and the web page that shows them.

They need the `report` extra, and are imported on first use, as the notebook's view of a result needs none.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dta.support.errors import require

if TYPE_CHECKING:
    from dta.report.charts.run import convergence, vehicles_over_time
    from dta.report.charts.sweep import travel_time_against_demand
    from dta.report.charts.timespace import time_space
    from dta.report.maps.figure import network_map
    from dta.report.pages.writing import write_report
    from dta.report.style import save_figure

__all__ = [
    "convergence",
    "network_map",
    "save_figure",
    "time_space",
    "travel_time_against_demand",
    "vehicles_over_time",
    "write_report",
]

_HOMES = {
    "convergence": "charts.run",
    "vehicles_over_time": "charts.run",
    "travel_time_against_demand": "charts.sweep",
    "time_space": "charts.timespace",
    "network_map": "maps.figure",
    "write_report": "pages.writing",
    "save_figure": "style",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dta.report' has no attribute {name!r}")
    require("matplotlib", "report")
    return getattr(importlib.import_module(f"dta.report.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
