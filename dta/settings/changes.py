"""The check of `changes`: a short list of roads and turns that are different for a while."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dta.settings.reading import time_of_day
from dta.support.errors import suggest
from dta.support.fields import BadValue, flag, number
from dta.support.limits import MAX_LANES

_EXAMPLE = 'Write a list such as [{ links = ["12"], from = "7:30", to = "8:00", closed = true }].'


def _ids(value: Any) -> list[str]:
    ids = list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]
    if not ids or not all(isinstance(name, str | int) and not isinstance(name, bool) for name in ids):
        raise BadValue(f"{value!r} is not a list of link ids", _EXAMPLE)
    return list(map(str, ids))


def _uses(value: Any) -> list[str]:
    names = value.split(",") if isinstance(value, str) else value
    if (
        not isinstance(names, Sequence)
        or not names
        or not all(isinstance(n, str) and n.strip() for n in names)
    ):
        raise BadValue(f"{value!r} is not a list of classes", 'Write uses = ["bus", "taxi"].')
    return [name.strip() for name in names]


_VALUES = {
    "closed": flag,
    "lanes": number(0, MAX_LANES, whole=True),
    "capacity_vph": number(1, 10_000),
    "speed_kph": number(1, 137),
    "toll": number(0, 1_000_000_000),
    "reserved_lanes": number(1, MAX_LANES, whole=True),
}
_KEYS = {
    "links": _ids,
    "turn": _ids,
    "from": time_of_day(),
    "to": time_of_day(),
    "known": flag,
    "uses": _uses,
    **_VALUES,
}


def check_changes(value: Any) -> list[dict[str, Any]]:
    """Give the list with ids as text and times in seconds."""
    entries = [value] if isinstance(value, Mapping) else value
    if isinstance(entries, str) or not isinstance(entries, Sequence):
        raise BadValue(f"{value!r} is not a list of tables", _EXAMPLE)
    checked = []
    for place, entry in enumerate(entries, 1):
        try:
            checked.append(_check_entry(entry))
        except BadValue as bad:
            raise BadValue(f"entry {place}: {bad.args[0]}", bad.args[1]) from bad
    return checked


def _unquoted(value: Any) -> Any:
    """Times stand in quotes, so people put them around the numbers too."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,12}(\.\d+)?", value.strip()):
        return float(value) if "." in value else int(value)
    return value


def _check_entry(entry: Any) -> dict[str, Any]:
    if not isinstance(entry, Mapping):
        raise BadValue(f"{entry!r} is not a table", _EXAMPLE)
    given = {"links" if key == "link" else str(key): item for key, item in entry.items()}
    if unknown := sorted(given.keys() - _KEYS.keys()):
        raise BadValue(f"there is no key {unknown[0]!r}", suggest(unknown[0], _KEYS))
    change = {key: _KEYS[key](_unquoted(item) if key in _VALUES else item) for key, item in given.items()}
    if ("links" in change) == ("turn" in change):
        raise BadValue("it needs either links or a turn", _EXAMPLE)
    if not any(change.get(key, False) is not False for key in _VALUES):
        raise BadValue(
            "it changes nothing",
            "Give closed = true, lanes, capacity_vph, speed_kph, toll or reserved_lanes.",
        )
    if "turn" in change and (len(change["turn"]) != 2 or change.keys() & _VALUES.keys() != {"closed"}):
        raise BadValue(
            "a turn is two links, and can only be closed", 'Write turn = ["from link", "to link"].'
        )
    if change.get("to", float("inf")) <= change.get("from", 0):
        raise BadValue("it does not end after it starts", "Count on past midnight, as in 25:00.")
    _check_classes_of(change)
    return change


def _check_classes_of(change: dict[str, Any]) -> None:
    if "uses" not in change:
        if "reserved_lanes" in change:
            raise BadValue("it does not say for whom the lanes are", 'Add uses = ["bus"], or ["automated"].')
        return
    if change.keys() & {"lanes", "capacity_vph"}:
        raise BadValue("lanes and capacity_vph hold for all classes", "Give them an entry without uses.")
    if not change.get("known", True):
        raise BadValue("a rule for some classes is always known", "Remove known, or uses.")
    if "speed_kph" in change and change.keys() & {"from", "to"}:
        raise BadValue("a speed for some classes holds all day", "Remove from and to, or uses.")
