"""Compile a user's rule into a C function that the step loop can call."""

import re
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from dta.rules.source import UserRule
from dta.rules.views import PHASE_VIEW, REQUEST_VIEW, ROAD_VIEW
from dta.support.errors import refuse

_KINDS = (
    (REQUEST_VIEW, 1, "one request"),
    (ROAD_VIEW, 2, "a road and its opposite"),
    (PHASE_VIEW, 1, "one phase"),
)
_compiled: dict[tuple[str, str], Any] = {}  # keeps the machine code alive, and saves compiling it again


def rule_addresses(*rules: str | UserRule) -> list[int]:
    """Give the addresses of the rules for intersections, lanes and phases; 0 for one that is built in."""
    return [
        _address(rule, *kind) if isinstance(rule, UserRule) else 0
        for rule, kind in zip(rules, _KINDS, strict=True)
    ]


def _address(rule: UserRule, view: np.dtype[Any], arguments: int, takes: str) -> int:
    key = rule.digest, takes
    if key not in _compiled:
        function = rule.load()
        try:
            compiled = _compile(function, view, arguments)
            _compiled[key] = numba.cfunc("float64(voidptr)")(_wrapper(compiled, view, arguments))
        except Exception as error:
            lines = [line for line in re.sub(r"\x1b\[\d*m", "", str(error)).splitlines() if line.strip()]
            cause = next((line for line in lines if not line.startswith("Failed in")), type(error).__name__)
            if isinstance(error, KeyError):
                cause = f"there is no field {error}"
            place = re.search(r'File ".*", line (\d+)', "\n".join(lines))
            raise refuse(
                f"numba cannot compile {rule.name}: {cause.split(' of type Record')[0][:200]}",
                f"It takes {takes}, with the fields {', '.join(view.names or ())}, and returns a number.",
                file=rule.file,
                line=int(place[1]) if place else function.__code__.co_firstlineno,
            ) from error
    return int(_compiled[key].address)


def _compile(function: Callable[..., float], view: np.dtype[Any], arguments: int) -> Callable[..., float]:
    """Compile a rule now, so that its faults show here. Further arguments keep their defaults."""
    rule = numba.njit(error_model="numpy", boundscheck=True)(function)
    call: Any = (lambda request: rule(request)) if arguments == 1 else (lambda a, b: rule(a, b))
    kinds = [numba.from_dtype(view)] * arguments
    defaults = [numba.types.Omitted(value) for value in function.__defaults__ or ()]
    rule.compile(tuple(kinds + defaults))
    return numba.njit(numba.float64(*kinds))(call)


def _wrapper(rule: Callable[..., float], view: np.dtype[Any], arguments: int) -> Callable[[Any], float]:
    def priority(data: Any) -> float:
        try:
            return rule(numba.carray(data, 1, view)[0])
        except Exception:
            return np.nan

    def lanes(data: Any) -> float:
        roads = numba.carray(data, 2, view)
        try:
            return rule(roads[0], roads[1])
        except Exception:
            return np.nan

    return priority if arguments == 1 else lanes
