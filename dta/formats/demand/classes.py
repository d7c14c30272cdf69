"""Give each row of a demand table its class of vehicles, and leave out the rows that are not to be loaded."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from dta.formats.common.uses import Uses, split_uses
from dta.formats.tables.reading import some
from dta.formats.tables.table import Table
from dta.network.uses import CAR, NO_VEHICLE, Use

_CARS = ("car", "hov", "taxi")  # the families that `uses = ["car"]` loads


def is_chosen(use: Use, chosen: list[str]) -> bool:
    """Tell whether the setting `uses` loads a class."""
    return not chosen or any(
        use.is_named(word) or (word == CAR.name and use.family in _CARS) for word in chosen
    )


def with_classes(table: Table, columns: list[str], settled: set[str]) -> Table:
    """Add the column `use`, from the one of `columns` that tells most classes apart.

    The user has chosen the rows by the `settled` columns, so walking is left out only by the others.
    """
    if not columns:
        return table
    uses, chosen = Uses(table.reading), split_uses(table.reading.options.uses or "")
    for name in columns:
        if name not in settled:
            walks = np.array([uses.family(word) == NO_VEHICLE for word in _names(table, name, uses)[1]], bool)
            remedy = "Only motor vehicles use the roads."
            table = _without(
                table, name, walks[table.distinct(name)[0]], "are made by no motor vehicle", remedy
            )

    def detail(name: str) -> tuple[int, int]:
        words = set(_names(table, name, uses)[1])
        return len({uses.use(word).family for word in words} - {"car"}), len(words)

    name = max(columns, key=detail)
    codes, words = _names(table, name, uses)
    is_strange = np.array([uses.family(word) in (None, NO_VEHICLE) for word in words], bool)
    is_kept = np.array([is_chosen(uses.use(word), chosen) for word in words], bool)
    if chosen and name not in settled and (is_kept & ~is_strange).any():
        is_kept &= ~is_strange | np.isin(words, chosen)
    unknown = is_kept & is_strange & ~np.array([uses.is_defined(word) for word in words], bool)
    message = (
        f"these classes are not known, and are loaded as cars: {some(np.array(words)[unknown].tolist())}"
    )
    table.note(unknown[codes], name, message, "Define them in use_definition.csv, or choose with uses.")
    names = pa.array([CAR.name] * len(words) if chosen == [CAR.name] else words, pa.string())
    table = replace(table, columns=table.columns | {"use": names.take(pa.array(codes))})
    return _without(table, name, ~is_kept[codes], "are not among the uses to load", "Unset uses to load all.")


def _names(table: Table, name: str, uses: Uses) -> tuple[np.ndarray, list[str]]:
    """Give the class of each distinct cell: its first motor vehicle, and cars for a blank."""
    codes, cells = table.distinct(name)
    lists = [split_uses(cell) or [CAR.name] for cell in cells]
    return codes, [next((word for word in own if uses.family(word) != NO_VEHICLE), own[0]) for own in lists]


def _without(table: Table, name: str, left_out: np.ndarray, why: str, remedy: str) -> Table:
    if not left_out.any():
        return table
    rows = table.take(left_out)
    amount = f"{np.nansum(rows.numbers('volume')):,.6g} trips" if "volume" in rows else f"{len(rows):,} rows"
    message = f"{amount} {why}, and are left out: {some(list(dict.fromkeys(rows.ids(name))))}"
    table.note(left_out, name, message, remedy)
    return table.take(~left_out)
