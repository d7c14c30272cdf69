"""Read what stands at a junction today: GMNS's `ctrl_type` of a node or of a movement."""

import math
import re
from typing import NamedTuple

import numpy as np

from dta.formats.tables.table import Table

SPELLINGS = {"ctrl_type": "ctrltype controltype", "right_of_way": "rightofway", "actuated": "actuated"}
# GMNS has no word for these. They are written in `right_of_way`, and the nearest word in `ctrl_type`.
NEAREST = {"roundabout": "yield", "right_before_left": "none"}

_WORDS = {
    "": r"|null|nan?|n/a|unknown(_control)?|false",
    "none": r"none|no(_control)?|uncontrolled|free",
    "yield": r"yield(_sign)?|give_?way|priority",
    "roundabout": r"(mini_?)?roundabout",
    "right_before_left": r"right_before_left|priority_to_(the_)?right",
    "4_stop": r"(4|four|all)_?(way_?)?stop(_sign)?|stop_(4|all)_?way|awsc",
    "stop": r"((2|two)_?(way_?)?)?stop(_sign)?|stop_2_?way|twsc",
    "signal": r"(traffic_|pretimed_|(semi_|fully_)?actuated_)?(signal(s|i[sz]ed)?|lights?)(_with_rtor)?"
    r"|true|actuated",
}
_OSM2GMNS_CODES = {"0": "", "1": "signal"}
_DTALITE_CODES = dict(
    zip(
        "01234567",
        ("", "none", "yield", "stop", "4_stop", "signal", "actuated_signal", "roundabout"),
        strict=True,
    )
)


class Controls(NamedTuple):
    """What each row states."""

    ctrl_type: np.ndarray  # one of `CTRL_TYPES`
    actuated: np.ndarray
    on_red: np.ndarray


def read_controls(table: Table) -> Controls:
    """Read `ctrl_type`, and the columns that say more of it."""
    words = table.keywords("ctrl_type")
    numbers = {word for word in set(words) if word.isdigit()}
    codes = _OSM2GMNS_CODES if numbers <= _OSM2GMNS_CODES.keys() else _DTALITE_CODES
    if coded := sorted(number for number in numbers if codes.get(number)):
        message = f"the codes are read as {', '.join(f'{number} = {codes[number]}' for number in coded)}"
        table.note(table.among("ctrl_type", coded), "ctrl_type", message, "Write the words.", "assumption")
    words = np.array([codes.get(word, word) for word in words], object)
    kinds, rule = _kinds(words), _kinds(table.keywords("right_of_way"))
    message = "this kind of control is not known and is read as blank"
    table.note(kinds == "?", "ctrl_type", message, "Write none, yield, stop, 4_stop or signal.")
    table.note(~np.isin(rule, ["", *NEAREST]), "right_of_way", message, f"Write {' or '.join(NEAREST)}.")
    kinds[kinds == "?"] = ""
    rule[(rule == "") & (_kinds(table.keywords("node_type")) == "roundabout")] = "roundabout"
    for name, nearest in NEAREST.items():
        kinds[(rule == name) & np.isin(kinds, ["", nearest])] = name
    actuated, on_red = (np.array([part in word for word in words], bool) for part in ("actuated", "rtor"))
    lights = kinds == "signal"
    return Controls(kinds, (actuated & lights) | (table.flags("actuated") == 1), on_red & lights)


def _kinds(words: np.ndarray) -> np.ndarray:
    known = {word: name for word in set(words) for name, form in _WORDS.items() if re.fullmatch(form, word)}
    return np.array([known.get(word, "?") for word in words], object)


def turn_type(before: np.ndarray, at: np.ndarray, after: np.ndarray) -> str:
    """Give GMNS's word for the turn through three points."""
    (ax, ay), (bx, by) = at - before, after - at
    angle = math.degrees(math.atan2(ax * by - ay * bx, ax * bx + ay * by))
    return "left" if angle > 45 else "right" if angle < -45 else "thru"
