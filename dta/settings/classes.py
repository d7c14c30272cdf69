"""The check of `classes`: what a scenario says of each class of vehicles."""

from collections.abc import Mapping
from typing import Any

from dta.support.errors import suggest
from dta.support.fields import BadValue, number

# The least and the most of each value, in a scenario and in `use_definition.csv`.
CLASS_LIMITS = {
    "pce": (0.1, 20),
    "persons": (0, 1000),
    "max_speed_kph": (5, 1000),
    "speed_factor": (0.1, 1),
    "value_of_time": (0.001, 1_000_000_000),
    "automated_share": (0, 1),
}
_EXAMPLE = "Write a table such as { truck = { pce = 2.5, max_speed_kph = 80 } }."


def check_classes(value: Any) -> dict[str, dict[str, float]]:
    if not isinstance(value, Mapping) or not all(isinstance(own, Mapping) for own in value.values()):
        raise BadValue(f"{value!r} is not a table of classes", _EXAMPLE)
    checked: dict[str, dict[str, float]] = {}
    for name, own in value.items():
        values = checked[str(name)] = {}
        for key, item in own.items():
            if key not in CLASS_LIMITS:
                raise BadValue(f"{name}: there is no key {key!r}", suggest(str(key), CLASS_LIMITS))
            try:
                values[key] = number(*CLASS_LIMITS[key])(item)
            except BadValue as bad:
                raise BadValue(f"{name}.{key}: {bad.args[0]}", bad.args[1]) from bad
    return checked
