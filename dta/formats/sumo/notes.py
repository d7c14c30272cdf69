"""Count what an import leaves out or assumes, and say each thing once."""

from collections import defaultdict
from typing import Literal

from dta.formats.sumo.elements import Element
from dta.support.errors import Diagnostic

Severity = Literal["warning", "assumption"]


class Notes:
    """Each note has its count, and the place where it first held."""

    def __init__(self) -> None:
        self._counts: dict[str, float] = defaultdict(float)
        self._first: dict[str, tuple[Element, Severity]] = {}
        self._plain: list[Diagnostic] = []

    def count(self, message: str, at: Element, amount: float = 1, severity: Severity = "warning") -> None:
        if amount > 0:
            self._counts[message] += amount
            self._first.setdefault(message, (at, severity))

    def say(self, message: str, remedy: str | None = None, severity: Severity = "assumption") -> None:
        self._plain.append(Diagnostic(message, remedy=remedy, severity=severity))

    def problems(self) -> tuple[Diagnostic, ...]:
        counted = (
            Diagnostic(
                f"{message}: {max(self._counts[message], 1):,.0f}", str(at.file), at.line, severity=severity
            )
            for message, (at, severity) in self._first.items()
        )
        return (*self._plain, *counted)
