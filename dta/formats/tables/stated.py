"""Run settings that a network's own files state."""

from typing import Any

from dta.formats.tables.table import Table
from dta.settings.run import check_settings


def stated_setting(table: Table, column: str, name: str) -> dict[str, Any]:
    """Return `{name: value}` from the first row of a column of numbers, or nothing if it is blank."""
    values = table.numbers(column)
    if len(values) and values[0] >= 0:
        with table.reading.collecting():
            return check_settings({name: float(values[0])}, table.file, {name: int(table.lines[0])})
    return {}
