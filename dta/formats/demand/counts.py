"""Read observed counts, of roads or of turns, with or without periods, and find their places."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dta.formats.demand import count_periods, count_places
from dta.formats.demand.count_places import Roads, Route, Shapes
from dta.formats.tables.delimited import parse_table, read_table
from dta.formats.tables.frames import csv_of
from dta.formats.tables.reading import Reading, some
from dta.formats.tables.table import MOST_LISTED, Table
from dta.network.uses import EVERYONE, as_word
from dta.settings.reading import InputSettings
from dta.support.errors import Diagnostic, refuse

CountSource: TypeAlias = str | Path | pd.DataFrame

_SPELLINGS = {
    "link_id": count_places.SPELLINGS["link_id"],
    "count": "counts? (obs|observed|measured|traffic|link|turn|turning)(counts?|volume|flow) observed obs "
    "counted volume vol flow vehicles value total",
    "rate": "(counts?|volume|flow|rate)?(vph|vehh|vehperh(our)?)",
    "use": "use (user|veh|vehicle)?class (veh|vehicle)type mode",
    **count_places.SPELLINGS,
    **count_periods.SPELLINGS,
}


class Counts(NamedTuple):
    """Counts that have a road, and those that do not."""

    file: str
    table: (
        pd.DataFrame
    )  # line, start_s and end_s (NaN for the whole run), count, and use if they name classes
    per_hour: bool  # `count` is a rate
    # `count`, a row of `table`, and `road`: a row of the roads, or `~k` for the turn `turns[k]`. A count
    # has several where roads are parallel.
    members: pd.DataFrame
    unmatched: pd.DataFrame  # line, reason
    notes: list[Diagnostic]
    turns: list[Route]

    def routes(self) -> list[Route]:
        """Give the roads that a vehicle of each member takes, one after another."""
        return [(road,) if road >= 0 else self.turns[~road] for road in self.members["road"].tolist()]


def read_counts(
    source: CountSource, roads: pd.DataFrame, options: InputSettings, shapes: Shapes | None = None
) -> Counts:
    """Read a CSV or parquet file or a DataFrame. `roads` has link_id, both node ids and `connector`."""
    reading = Reading(Path.cwd(), options)
    with reading.collecting():
        network = Roads(roads, shapes)
        table = count_periods.with_times(
            count_places.one_turn_a_row(_read(reading, source)), network.node_ids
        )
        _check_columns(table)
        name = "count" if "count" in table else "rate"
        values, found = table.numbers(name, high=1e9), network.find(table)
        place = pd.factorize(np.array(list(map(str, found)), object))[0]
        start_s, end_s, timed_by = count_periods.read_periods(table, place)
        reading.stop_on_errors()
        reasons = [
            "the count is blank" if np.isnan(value) else rows if isinstance(rows, str) else ""
            for value, rows in zip(values, found, strict=True)
        ]
        used = np.array(reasons, object) == ""
        unmatched = pd.DataFrame({"line": table.lines, "reason": reasons})[~used].reset_index(drop=True)
        reading.problems += _left_out(table.file, unmatched)
        if not used.any():
            remedy = "Give rows such as 17,1250 under the header link_id,count, with the network's own ids."
            raise refuse("no count belongs to a road of this network", remedy, file=table.file)
        counts = pd.DataFrame({"line": table.lines, "start_s": start_s, "end_s": end_s, "count": values})
        if "use" in table:
            counts["use"] = [
                EVERYONE if word in ("", "total") else word for word in map(as_word, table.text("use"))
            ]
        again = counts.drop(columns=["line", "count"]).assign(place=place).duplicated().to_numpy()
        message = "this place already has a count for this time; each is compared with its whole volume"
        table.note(
            again & used, None, message, "Add up counts of single lanes, or name each class under use."
        )
        _note_unused(table, [name, "use", *timed_by, *count_places.SPELLINGS], used)
        placed = [own for own, kept in zip(found, used, strict=True) if kept and isinstance(own, list)]
        turns = {turn: k for k, turn in enumerate(sorted({r for own in placed for r in own if len(r) > 1}))}
        pairs = [(k, ~turns[r] if r in turns else r[0]) for k, own in enumerate(placed) for r in own]
        members = pd.DataFrame(pairs, columns=["count", "road"])
        kept = counts[used].reset_index(drop=True)
        return Counts(table.file, kept, name == "rate", members, unmatched, reading.problems, list(turns))
    raise reading.failure()


def _read(reading: Reading, source: CountSource) -> Table:
    if isinstance(source, pd.DataFrame):
        reading.options = replace(reading.options, decimal_mark="point")
        text = csv_of(source, "counts").decode()
        table = parse_table(reading, Path("the DataFrame of counts"), text, _SPELLINGS, ())
    elif not isinstance(source, str | os.PathLike):
        raise refuse(
            f"a {type(source).__name__} holds no counts", "Give a file or a DataFrame.", field="counts"
        )
    elif not (path := Path(source).expanduser()).is_file():
        raise refuse("there is no such file of counts", "Check the path.", file=source)
    else:
        table = read_table(reading, path, _SPELLINGS, ())
    return table


def _check_columns(table: Table) -> None:
    if "count" not in table and "rate" not in table:
        raise refuse("the column is missing", "Give the vehicles counted.", file=table.file, field="count")
    ways = (["link_id"], ["from_link_id"], ["from_node_id", "to_node_id"], ["via_node_id", "turn"])
    if not any(all(name in table for name in names) for names in ways):
        remedy = "Add it, or from_node_id and to_node_id."
        raise refuse("the column is missing", remedy, file=table.file, field="link_id")


def _note_unused(table: Table, read: list[str], rows: np.ndarray) -> None:
    full = table.with_others().take(rows)
    used = table.reading.used_columns
    names = [name for name in full.columns if name not in read and not full.is_blank(name)]
    if headers := [full.headers[name] for name in names if (table.file, full.headers[name]) not in used]:
        remedy = "If one of them matters, see docs/how-to/counts.md."
        table.reading.assume(f"not used: {some(headers, 12)}", remedy, table.file)


def _left_out(file: str, unmatched: pd.DataFrame) -> list[Diagnostic]:
    notes = [
        Diagnostic(f"{reason}, so it is left out", file, int(line), severity="warning")
        for line, reason in unmatched[:MOST_LISTED].itertuples(index=False)
    ]
    if (more := len(unmatched) - MOST_LISTED) > 0:
        message = f"{more:,} more counts are left out; the table of unmatched counts lists all"
        notes.append(Diagnostic(message, file, severity="warning"))
    return notes
