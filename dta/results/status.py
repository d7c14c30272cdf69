"""How a run ended."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

NOT_ARRIVED = ("gridlock", "incomplete")
WITHOUT_RESULT = ("failed", "pending")
USABLE = ("converged", "settled")
UNSTEADY = "no steady state"
REASONS = ("stop_reason", "equilibrium_stop_reason")
_GUIDED, _SIMULATED = "best found", "simulated"


class RunStatus(NamedTuple):
    """`name` is converged, settled, unconverged, gridlock, incomplete (no ring locked), failed or pending.

    A settled run is a usable answer that did not converge: it is at a floor of the gap, or it is guidance
    or a simulated day that started from a usable equilibrium.
    """

    name: str
    ending: str | None  # why the equilibrium stopped, also under guidance. Earlier releases do not say.
    guided: bool

    @classmethod
    def of(cls, run: Mapping[str, Any]) -> Self:
        """Read the status from a run's summary, or from its row in a sweep."""
        own, before = (reason if isinstance(reason := run.get(name), str) else None for name in REASONS)
        ending = before if own in (_GUIDED, _SIMULATED) else own
        if "status" in run:
            name = str(run["status"])
        elif run["arrived"] < run["trips"]:
            name = "gridlock" if run["gridlock"] else "incomplete"
        elif run["converged"]:
            name = "converged"
        else:
            name = "settled" if ending in ("converged", "floor") else "unconverged"
        return cls(name, ending, own == _GUIDED)

    @property
    def is_usable(self) -> bool:
        return self.name in USABLE

    @property
    def words(self) -> str:
        """The name, except that a run with no steady state is told from one at its limit."""
        return UNSTEADY if self.name == "unconverged" and self.ending == UNSTEADY else self.name

    @property
    def badge(self) -> tuple[str, str]:
        """`good`, `warn` or `bad`, and the words that a run's page and a notebook show."""
        if self.name in NOT_ARRIVED:
            return "bad", "gridlock" if self.name == "gridlock" else "not all arrived"
        if self.guided:
            return ("good", _GUIDED) if self.is_usable else ("warn", f"{_GUIDED}, from an unsettled start")
        if self.is_usable:
            return "good", self.name
        return "warn", UNSTEADY if self.ending == UNSTEADY else "not converged"
