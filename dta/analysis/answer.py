"""What a question to one or more runs gives back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dta.results.sentences import NOT_MADE, count_not_made, how_counted, why_not_made
from dta.results.status import UNSTEADY, RunStatus
from dta.results.sweep import unsettled_range
from dta.support.figures import minutes_between

_ENDINGS: dict[str | None, str] = {
    UNSTEADY: "found no steady state, so more iterations would not help",
    "limit": "did not converge within max_iterations",
}


@dataclass(frozen=True, repr=False, eq=False)
class Answer:
    """A `summary`, and `tables` that can also be read as attributes. The manual describes each question's."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __getattr__(self, name: str) -> pd.DataFrame:
        try:
            return vars(self)["tables"][name]
        except KeyError:
            raise AttributeError(f"this answer has no table {name!r}") from None

    def __repr__(self) -> str:
        return f"Answer(summary={self.summary!r}, tables={list(self.tables)})"


def not_made(summary: Mapping[str, Any], name: str = "the run", counted: str | None = None) -> Iterator[str]:
    """Warn of the trips that a run did not make, and say how they are `counted`."""
    if count_not_made(summary):
        yield f"{NOT_MADE} in {name}: {why_not_made(summary)}. {counted or how_counted(summary)}"


def unsettled(summary: Mapping[str, Any], name: str = "the run") -> Iterator[str]:
    """Warn of a run whose vehicles all arrived, but whose mean is no answer."""
    if summary["arrived"] == summary["trips"] and not RunStatus.of(summary).is_usable:
        ends = unsettled_range(summary)
        last = f"; its mean trip ranges from {minutes_between(ends)} min" if ends else ""
        what = _ENDINGS.get(RunStatus.of(summary).ending, "did not converge")
        yield f"warning: {name} {what}{last}"


def doubts(summary: Mapping[str, Any], name: str = "the run") -> list[str]:
    """Warn of what makes a run a weak basis for an answer."""
    return [*not_made(summary, name), *unsettled(summary, name)]
