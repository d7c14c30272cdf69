"""Run settings that a network's own files state."""

from typing import Any

from dta.formats.tables.table import Table
from dta.settings.run import check_settings


def stated_setting(table: Table, column: str, name: str) -> dict[str, Any]:
    """Return `{name: value}` from the first row of a column, or nothing if it is blank."""
    word = table.ids(column)[0] if len(table) else ""
    value: Any = word if word.isalpha() else float(table.numbers(column)[0]) if word else None
    if word.isalpha() or (word and value >= 0):
        with table.reading.collecting():
            return check_settings({name: value}, table.file, {name: int(table.lines[0])})
    return {}
