"""Read links as AequilibraE has them: one row for both directions, with columns that end in ab and ba."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dta.formats.tables.delimited import squeeze
from dta.formats.tables.table import Table
from dta.network.model import REVERSE_SUFFIX

_PAIRED = {"speed": "free_speed", "capacity": "link_capacity", "lanes": "lanes", "traveltime": "free_time"}


def one_row_each_way(table: Table) -> Table:
    """Unfold a table whose `direction` is 1 (a to b), -1 (b to a) or 0 (both). Leave any other as it is."""
    full = table.with_others()
    named = {squeeze(full.headers[name]): name for name in table.others}
    if (
        "direction" not in named
        or "directed" in table
        or not full.among(named["direction"], ["-1", "0", "1"]).all()
    ):
        return table
    direction = full.keywords(named["direction"])
    used = [named["direction"]]
    rows = np.repeat(np.arange(len(table)), 1 + (direction == "0"))
    second = np.append(False, rows[1:] == rows[:-1])[: len(rows)]
    back = pa.array(second | (direction[rows] == "-1"))
    full = full.take(rows)
    columns = {name: full.columns[name] for name in table.columns}
    headers = dict(table.headers)

    def choose(forward: str, backward: str) -> pa.Array:
        return pc.if_else(back, *(full.columns[name].cast(pa.string()) for name in (backward, forward)))

    columns["from_node_id"] = choose("from_node_id", "to_node_id")
    columns["to_node_id"] = choose("to_node_id", "from_node_id")
    for stem, name in _PAIRED.items():
        if f"{stem}ab" in named and name not in table:
            used += (pair := [named[f"{stem}ab"], named.get(f"{stem}ba", named[f"{stem}ab"])])
            columns[name], headers[name] = choose(*pair), full.headers[pair[0]]
    if "link_id" in table:
        ids = full.ids("link_id")
        columns["link_id"] = pa.array(np.where(second, ids + REVERSE_SUFFIX, ids), pa.string())
    table.reading.used_columns |= {(table.file, full.headers[name]) for name in used}
    return replace(table, columns=columns, lines=full.lines, headers=headers, others={})
