"""Mesoscopic dynamic traffic assignment with automated intersections and reversible lanes.

The public API is the names listed here and in `dta.report`, `dta.export`, `dta.queueing` and `dta.envs`.
They are imported on first use, which keeps the command quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dta.support.errors import InputError
from dta.support.version import __version__

if TYPE_CHECKING:
    from dta.checking import check
    from dta.engine import run
    from dta.results.result import Result, load
    from dta.simulation import Simulation
    from dta.studies.calibration.study import calibrate
    from dta.studies.questions import counts, diff, select
    from dta.studies.reversal.study import streets
    from dta.studies.sweeps.study import compare, sweep

__all__ = [
    "InputError",
    "Result",
    "Simulation",
    "__version__",
    "calibrate",
    "check",
    "compare",
    "counts",
    "diff",
    "load",
    "run",
    "select",
    "streets",
    "sweep",
]

_HOMES = {
    "run": "dta.engine",
    "check": "dta.checking",
    "load": "dta.results.result",
    "Result": "dta.results.result",
    "Simulation": "dta.simulation",
    "sweep": "dta.studies.sweeps.study",
    "compare": "dta.studies.sweeps.study",
    "diff": "dta.studies.questions",
    "select": "dta.studies.questions",
    "counts": "dta.studies.questions",
    "calibrate": "dta.studies.calibration.study",
    "streets": "dta.studies.reversal.study",
}


def __getattr__(name: str) -> Any:
    if name in ("envs", "export", "queueing", "report"):
        return importlib.import_module(f"dta.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'dta' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
