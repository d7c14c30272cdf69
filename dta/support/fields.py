"""Declare a setting with its default, its meaning and its check in one place."""

import math
import numbers
from collections.abc import Callable
from dataclasses import field
from typing import Any

from dta.support.errors import suggest

Check = Callable[[Any], Any]


class BadValue(Exception):
    """Raised by a check with what is wrong and the remedy; the caller adds the place."""


def setting(default: Any, check: Check, about: str) -> Any:
    """Declare a dataclass field. `check` returns the value in its normal form or raises `BadValue`."""
    return field(default=default, metadata={"check": check, "about": about})


def number(low: float, high: float, *, above: bool = False, whole: bool = False) -> Check:
    """Accept a number from `low` (or `above` it) up to `high`."""
    kind = "a whole number" if whole else "a number"
    remedy = f"Give {kind} {f'above {low:,} and up' if above else f'from {low:,}'} to {high:,}."

    def check(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise BadValue(f"{value!r} is not a number", remedy)
        real: Any = value
        if not low <= real <= high or (above and real == low) or (whole and real != math.floor(real)):
            raise BadValue(f"{value} is out of range", remedy)
        return int(real) if whole else float(real)

    return check


def choice(*names: str) -> Check:
    """Accept one of `names`, in any letter case."""

    def check(value: Any) -> str:
        name = str(value).strip().lower()
        if name not in names:
            raise BadValue(f"{value!r} is not known", suggest(name, names))
        return name

    return check


def flag(value: Any) -> bool:
    """Accept true or false."""
    if not isinstance(value, bool):
        raise BadValue(f"{value!r} is neither true nor false", "Write true or false, without quotes.")
    return value


def text(value: Any) -> str:
    """Accept a text or a path."""
    if not isinstance(value, str) and not hasattr(value, "__fspath__"):
        raise BadValue(f"{value!r} is not a text", "Put it in quotes.")
    return str(value)
