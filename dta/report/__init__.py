"""Figures of a run or a sweep, and the web page that shows them. Needs the `report` extra."""

from dta.support.errors import require

require("matplotlib", "report")

from dta.report.charts import convergence, vehicles_over_time  # noqa: E402
from dta.report.curves import travel_time_against_demand  # noqa: E402
from dta.report.maps import network_map  # noqa: E402
from dta.report.page import write_report  # noqa: E402
from dta.report.style import save_figure  # noqa: E402
from dta.report.timespace import time_space  # noqa: E402

__all__ = [
    "convergence",
    "network_map",
    "save_figure",
    "time_space",
    "travel_time_against_demand",
    "vehicles_over_time",
    "write_report",
]
