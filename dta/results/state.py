"""How a run ended, in the few words that its page and a notebook show."""

from collections.abc import Mapping
from typing import Any

from dta.results.sweep import status_of

_STATES = {
    "converged": ("good", "converged"),
    "floor": ("good", "settled"),
    "best found": ("good", "best found"),
    "no steady state": ("warn", "no steady state"),
}


def stop_reason(summary: Mapping[str, Any]) -> str:
    """Give why a run stopped. Earlier releases only said whether it converged."""
    return "converged" if summary["converged"] else str(summary.get("stop_reason", ""))


def run_state(summary: Mapping[str, Any]) -> tuple[str, str]:
    """Give `good`, `warn` or `bad`, and the words."""
    if summary["arrived"] < summary["trips"]:
        return "bad", "gridlock" if summary["gridlock"] else "not all arrived"
    if status_of(summary) == "unconverged" and stop_reason(summary) == "best found":
        return "warn", "best found, from an unsettled start"
    return _STATES.get(stop_reason(summary), ("warn", "not converged"))
