"""Choose the rows of a demand table that are motor vehicles, on one day, in one period and one scenario."""

import re

import numpy as np
import pandas as pd

from dta.formats.common.uses import Uses
from dta.formats.demand.classes import with_classes
from dta.formats.tables import times
from dta.formats.tables.delimited import squeeze
from dta.formats.tables.reading import some
from dta.formats.tables.table import Table, positions
from dta.settings.reading import DAYS, chosen_rows
from dta.support.errors import refuse, suggest

_MODE = (
    r"(travel|trip|main)?mode(type|name|id)?s?|(allowed)?uses?|class"
    r"|(agent|veh|vehicle|demand|user)(type|class)(id)?|classname"
)
_DAY = r"(week)?days?|day(type|ofweek|name)|dow"
_PERIOD = (
    r"(time|demand|peak)?period(id|name)?|timeday(id)?|tod|timeofday|peak|hour|(time)?(interval|slice|bin)"
)
_CASE = r"date|year|month|season|scenario(id|name|index)?|alternative|variant"
_DAY_GROUPS = {
    "weekday": DAYS[1:6],
    "workday": DAYS[1:6],
    "weekend": (DAYS[6], DAYS[0]),
    "all": DAYS,
    "": DAYS,
}
_FEW = 20  # values of a column that sorts rows into kinds


def choose_rows(table: Table) -> tuple[Table, str | None]:
    """Return the rows to load, and the day that they are for if they tell."""
    table = table.with_others()
    settled: set[str] = set()
    for column, wanted in chosen_rows(table.reading.options.demand_rows or "").items():
        name = _column(table, column)
        table = table if wanted == ["*"] else table.take(_among(table, name, wanted))
        settled.add(name)

    def named(form: str) -> list[str]:
        return [name for name in table.columns if re.fullmatch(form, squeeze(table.headers.get(name, name)))]

    def unsettled(form: str) -> list[str]:
        return [name for name in named(form) if name not in settled]

    day = None
    for name in unsettled(_MODE):
        _check_codes(table, name)
    table = with_classes(table, named(_MODE), settled)
    for name in unsettled(f"{_DAY}|{_PERIOD}"):
        table, own_day = _one_day(table, name)
        day = day or own_day
    timed = "start" in table or "departure" in table
    for name in unsettled(_CASE if timed else f"{_CASE}|{_PERIOD}"):
        labelled = np.isnan(times.read_periods(table, name)[0]) | (name != "period")
        if len(labels := _values(table.take(labelled), name)) > 1:
            raise _ask(table, name, labels)
    judged = {*settled, *unsettled(f"{_MODE}|{_DAY}|{_PERIOD}|{_CASE}")}
    table.reading.used_columns |= {(table.file, table.headers.get(name, name)) for name in judged}
    _warn_of_sums(table, judged)
    return table, day


def _column(table: Table, column: str) -> str:
    headers = {squeeze(header): name for name, header in table.headers.items()}
    if squeeze(column) not in headers:
        remedy = suggest(column, table.headers.values()) if headers else "Unset it for a matrix."
        raise refuse(f"there is no column {column!r}", remedy, file=table.file, field="demand_rows")
    return headers[squeeze(column)]


def _values(table: Table, name: str) -> list[str]:
    return list({word.casefold(): word for word in pd.unique(table.ids(name)) if word}.values())


def _among(table: Table, name: str, wanted: list[str]) -> np.ndarray:
    values = _values(table, name)
    for word, place in zip(wanted, positions(wanted, values), strict=True):
        if place < 0:
            message = f"demand_rows asks for {word!r}, which no row has"
            raise refuse(
                message, f"Choose from: {some(values, 12)}.", file=table.file, field=table.headers[name]
            )
    return table.look_up(name, wanted) >= 0


def _ask(table: Table, name: str, values: list[str], remedy: str | None = None) -> Exception:
    header = table.headers[name]
    remedy = (
        remedy or f'Set demand_rows to "{header}={values[0]}" for one, or to "{header}=*" to add them up.'
    )
    message = f"the column tells the rows apart ({some(values)}), and nothing says which to load"
    return refuse(message, remedy, file=table.file, field=header)


def _check_codes(table: Table, name: str) -> None:
    """Mere numbers may stand for anything, so several of them are not all taken for cars."""
    values, uses = _values(table, name), Uses(table.reading)
    are_codes = all(word.isdigit() and not uses.family(word) and not uses.is_defined(word) for word in values)
    if are_codes and len(values) > 1 and not table.reading.options.uses:
        raise _ask(table, name, values)


def _named_days(word: str) -> list[bool] | None:
    word = squeeze(word).removesuffix("s")
    days = _DAY_GROUPS.get(word) or [day for day in DAYS if len(word) > 1 and day.startswith(word)]
    return [day in days for day in DAYS] if days else None


def _one_day(table: Table, name: str) -> tuple[Table, str | None]:
    """Keep the rows of the day that is set. Without one, all rows must be for the same days."""
    chosen, days = table.reading.options.day, times.read_days(table, name)
    codes, cells = table.distinct(name)
    named = [_named_days(cell) for cell in cells]
    if None not in named and cells:
        days = np.array(named, bool)[codes]
    elif re.fullmatch(_DAY, squeeze(table.headers[name])) and len(values := _values(table, name)) > 1:
        raise _ask(table, name, values)
    if chosen:
        kept = days[:, DAYS.index(chosen)]
        table.note(
            ~kept, name, f"the row is not for {chosen.title()} and is left out", "Set day.", "assumption"
        )
        return table.take(kept), chosen
    if (days != days[:1]).any():
        raise _ask(table, name, _values(table, name), 'Set day, for example to "monday" or "saturday".')
    usual = not len(days) or days[0, DAYS.index("wednesday")] or not days[0].any()
    return table, None if usual else DAYS[int(days[0].argmax())]


def _warn_of_sums(table: Table, judged: set[str]) -> None:
    """Say so where rows of one pair and time are added up, and name the column that differs among them."""
    if "volume" not in table or not len(table):
        return
    keys = [n for n in ("origin", "destination", "start", "end", "departure", "period", "use") if n in table]
    rows = pd.DataFrame({name: table.codes(name) for name in keys})
    again = rows.duplicated().to_numpy()
    if not again.any():
        return
    for name in table.others:
        rows[name] = table.codes(name)
        if (
            name not in judged
            and rows[name].max() < _FEW
            and rows.duplicated([*keys, name]).sum() < again.sum()
        ):
            example = f"{table.headers[name]}={table.text(name)[0]}"
            remedy = f'To load only some, set demand_rows to "{example}".'
            table.note(again, name, "rows that differ in this column are added up", remedy)
    for name in {"volume", "value_of_time"} & table.columns.keys():
        rows[name] = table.codes(name)
    if "departure" not in table and not table.reading.converted:
        message = "the row repeats an earlier one, and their trips are added up"
        table.note(rows.duplicated().to_numpy(), None, message, "Remove it if it is a slip.")
