"""Read observed counts, by link or by a pair of nodes, with or without periods, and find their roads."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dta.formats.demand.files import SPELLINGS as _DEMAND_SPELLINGS
from dta.formats.demand.files import read_times
from dta.formats.tables import times
from dta.formats.tables.delimited import parse_table, read_table
from dta.formats.tables.frames import csv_of
from dta.formats.tables.reading import Reading
from dta.formats.tables.table import MOST_LISTED, Table
from dta.settings.reading import InputSettings
from dta.support.errors import Problem, refuse

CountSource: TypeAlias = str | Path | pd.DataFrame

_NODES = ("from_node_id", "to_node_id")
_SPELLINGS = {
    "from_node_id": "fromnodeid (from|start|a|i|u|upstream)node(id|no)? from a",
    "to_node_id": "tonodeid (to|end|b|j|v|downstream)node(id|no)? to b",
    "count": "counts? (obs|observed|measured|traffic|link)(counts?|volume|flow) observed obs counted "
    "volume vol flow vehicles value total",
    "link_id": "linkid (link|road|edge)(id|no)?",
    "rate": "(counts?|volume|flow|rate)?(vph|vehh|vehperh(our)?)",
    **{name: _DEMAND_SPELLINGS[name] for name in ("start", "end", "duration", "period")},
}


class Counts(NamedTuple):
    """Counts that have a road, and those that do not."""

    file: str
    table: pd.DataFrame  # line, start_s and end_s (NaN for the whole run), count
    per_hour: bool  # `count` is a rate
    members: (
        pd.DataFrame
    )  # `count`, a row of `table`, and `road`: several where parallel roads join two nodes
    unmatched: pd.DataFrame  # line, reason
    notes: list[Problem]


def read_counts(source: CountSource, roads: pd.DataFrame, options: InputSettings) -> Counts:
    """Read a CSV or parquet file or a DataFrame. `roads` has link_id, both node ids and `connector`."""
    reading = Reading(Path.cwd(), options)
    with reading.collecting():
        table = _read(reading, source)
        name = "count" if "count" in table else "rate"
        values, (start_s, end_s) = table.numbers(name, high=1e9), _periods(table)
        reading.stop_on_errors()
        found = _find(table, roads)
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
        again = counts[["start_s", "end_s"]].assign(roads=list(map(str, found))).duplicated().to_numpy()
        message = "the road already has a count for this time; each is compared with the road's whole volume"
        table.note(again & used, None, message, "Add up counts of single lanes or kinds of vehicle.")
        members = pd.Series([rows for rows, kept in zip(found, used, strict=True) if kept]).explode()
        pairs = pd.DataFrame({"count": members.index, "road": members.to_numpy(np.int64)})
        kept = counts[used].reset_index(drop=True)
        return Counts(table.file, kept, name == "rate", pairs, unmatched, reading.problems)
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
    if "count" not in table and "rate" not in table:
        raise refuse("the column is missing", "Give the vehicles counted.", file=table.file, field="count")
    if "link_id" not in table and not all(name in table for name in _NODES):
        remedy = "Add it, or from_node_id and to_node_id."
        raise refuse("the column is missing", remedy, file=table.file, field="link_id")
    return table


def _periods(table: Table) -> tuple[np.ndarray, np.ndarray]:
    if "start" in table and ("end" in table or "duration" in table):
        last = "end" if "end" in table else "duration"
        start_s, end_s = read_times(table, ["start", last])
        table.reject(np.isnan(start_s) != np.isnan(end_s), last, "a time is missing", "Give both or neither.")
        end_s = end_s if last == "end" else start_s + end_s
    elif "start" in table or "end" in table:
        missing = "end_s" if "start" in table else "start_s"
        raise refuse("the column is missing", "Give start_s and end_s.", file=table.file, field=missing)
    else:
        last, (start_s, end_s) = "period", times.read_periods(table, "period")
        unread = np.isnan(start_s) & (table.text("period") != "")
        message = "the period has no times, so the count is taken for the whole run"
        table.note(unread, last, message, "Write it as 0700_0800.", "assumption")
    remedy = "Put the end after the start, and go on with 25:30 after midnight."
    table.reject(end_s <= start_s, last, "the period does not end after it starts", remedy)
    return start_s, end_s


def _find(table: Table, roads: pd.DataFrame) -> list[list[int] | str]:
    """Give each count its rows of `roads`, or the reason why it has none. Its nodes win over its link."""
    connector = roads["connector"].to_numpy(bool)
    codes, node_ids = pd.factorize(pd.concat([roads[name].astype(str) for name in _NODES]))
    between: dict[tuple[int, int], list[int]] = {}
    for row, (start, end) in enumerate(codes.reshape(2, -1).T.tolist()):
        between.setdefault((start, end), []).append(row)
    link = table.look_up("link_id", roads["link_id"].astype(str).tolist()).tolist()
    starts, ends = (table.look_up(name, node_ids.tolist()).tolist() for name in _NODES)
    written = table.ids("link_id"), table.ids(_NODES[0]), table.ids(_NODES[1])

    def find(row: int) -> list[int] | str:
        rows = between.get((starts[row], ends[row]), [])
        if link[row] >= 0 and (link[row] in rows or not rows):
            rows = [link[row]]
        named, start, end = (words[row] for words in written)
        what = f"link {named!r}" if named else f"the link from node {start!r} to {end!r}"
        if not rows:
            return f"{what} is not in the network" if named or start or end else "the row names no link"
        return [each for each in rows if not connector[each]] or f"{what} is a connector, not a road"

    found = [find(row) for row in range(len(table))]
    apart = [
        row >= 0 and isinstance(rows, list) and row not in rows for row, rows in zip(link, found, strict=True)
    ]
    table.note(
        np.array(apart, bool), "link_id", "the link does not run between these nodes; the nodes are used"
    )
    return found


def _left_out(file: str, unmatched: pd.DataFrame) -> list[Problem]:
    notes = [
        Problem(f"{reason}, so it is left out", file, int(line), severity="warning")
        for line, reason in unmatched[:MOST_LISTED].itertuples(index=False)
    ]
    if (more := len(unmatched) - MOST_LISTED) > 0:
        message = f"{more:,} more counts are left out; the table of unmatched counts lists all"
        notes.append(Problem(message, file, severity="warning"))
    return notes
