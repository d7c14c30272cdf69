"""Point queues under max-pressure control, and the demand that they can serve.

The names listed here are public. Those that are slow to import are loaded on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dta.queueing.control import Control
from dta.queueing.exact import exact_limit
from dta.queueing.network import Link, QueueNetwork, Turn

if TYPE_CHECKING:
    from dta.queueing.growth import growth_factors
    from dta.queueing.simulation import PointQueues

__all__ = ["Control", "Link", "PointQueues", "QueueNetwork", "Turn", "exact_limit", "growth_factors"]


def __getattr__(name: str) -> Any:
    homes = {"PointQueues": "simulation", "growth_factors": "growth"}
    if name in homes:
        return getattr(importlib.import_module(f"{__name__}.{homes[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
