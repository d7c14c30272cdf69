"""Read what stands at a junction today: GMNS's `ctrl_type` of a node or of a movement."""

import re

import numpy as np

from dta.formats.tables.table import Table

SPELLING = "ctrltype controltype"

_WORDS = {
    "": r"|null|nan?|n/a|unknown(_control)?|false",
    "none": r"none|no(_control)?|uncontrolled|free",
    "yield": r"yield(_sign)?|give_?way|priority|(mini_)?roundabout",
    "4_stop": r"(4|four|all)_?(way_?)?stop(_sign)?|stop_(4|all)_?way|awsc",
    "stop": r"((2|two)_?(way_?)?)?stop(_sign)?|stop_2_?way|twsc",
    "signal": r"(traffic_|pretimed_|actuated_)?(signal(s|i[sz]ed)?|lights?)(_with_rtor)?|true",
}
_OSM2GMNS_CODES = {"0": "", "1": "signal"}
_DTALITE_CODES = dict(
    zip("01234567", ("", "none", "yield", "stop", "4_stop", "signal", "signal", "yield"), strict=True)
)


def read_ctrl_types(table: Table) -> np.ndarray:
    """Return one of `CTRL_TYPES` for each row."""
    words = table.keywords("ctrl_type")
    numbers = {word for word in set(words) if word.isdigit()}
    known = dict(_OSM2GMNS_CODES if numbers <= _OSM2GMNS_CODES.keys() else _DTALITE_CODES)
    if coded := sorted(number for number in numbers if known.get(number)):
        message = f"the codes are read as {', '.join(f'{number} = {known[number]}' for number in coded)}"
        table.note(table.among("ctrl_type", coded), "ctrl_type", message, "Write the words.", "assumption")
    known |= {word: name for word in set(words) for name, form in _WORDS.items() if re.fullmatch(form, word)}
    table.note(
        np.array([word not in known for word in words], bool),
        "ctrl_type",
        "this kind of control is not known and is read as blank",
        "Write none, yield, stop, 4_stop or signal.",
    )
    table.note(table.among("ctrl_type", ["signal_with_rtor"]), "ctrl_type", "turns on red are not modelled")
    return np.array([known.get(word, "") for word in words], object)
