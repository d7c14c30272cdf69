"""Turn DataFrames into the CSV files that they stand for, so that they get the same checks and hashes."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from dta.support.errors import refuse, suggest

TABLES = (
    *("node", "link", "demand", "config", "geometry", "zone", "zone_node", "movement", "lane", "segment"),
    *("segment_lane", "link_tod", "lane_tod", "segment_tod", "segment_lane_tod", "movement_tod"),
    *("time_set_definitions", "use_definition", "use_group", "signal_plan", "signal_controller"),
    *("signal_timing_plan", "signal_timing_phase", "signal_phase_mvmt", "signal_coordination"),
    *("signal_detector", "location", "curb_seg"),
)


def files_of(tables: Mapping[Any, Any]) -> dict[str, bytes]:
    """Return the files of a network that is given as DataFrames by the names of GMNS's tables."""
    files: dict[str, bytes] = {}
    for key, frame in tables.items():
        word = str(key).strip().lower().removesuffix(".csv")
        name = next((n for n in TABLES if word in (n, f"{n}s", n[:-1] + "ies", n.removesuffix("s"))), None)
        if name is None:
            raise refuse("GMNS has no such table", suggest(word, TABLES), field=str(key))
        if f"{name}.csv" in files:
            raise refuse(f"the table {name} is given twice", "Keep one.", field=str(key))
        if name == "config" and isinstance(frame, Mapping | pd.Series):
            frame = pd.DataFrame([dict(frame)])
        if frame is not None:
            files[f"{name}.csv"] = csv_of(frame, name)
    if missing := [name for name in ("node", "link") if f"{name}.csv" not in files]:
        remedy = 'Give at least {"node": nodes, "link": links}, each a DataFrame.'
        raise refuse(f"the network has no table {' or '.join(missing)}", remedy)
    return files


def csv_of(frame: Any, name: str) -> bytes:
    """Write one table. Its index is a column if it has a name, or if it holds the origins of a matrix."""
    if not isinstance(frame, pd.DataFrame):
        remedy = "Give a pandas DataFrame" + (", or a file as demand_file." if name == "demand" else ".")
        raise refuse(f"this is of type {type(frame).__name__}, not a table", remedy, field=name)
    if frame.columns.nlevels > 1:
        raise refuse("the columns have several levels", "Give each column one name.", field=name)
    matrix = name == "demand" and _index_holds_origins(frame)
    named = [level for level in frame.index.names if level is not None and level not in frame.columns]
    table = pd.DataFrame(frame).reset_index(named) if named and not matrix else pd.DataFrame(frame).copy()
    for place, kind in enumerate(table.dtypes):
        if kind.kind == "m":
            table.isetitem(place, table.iloc[:, place].dt.total_seconds().map(_clock, na_action="ignore"))
    return table.to_csv(index=matrix, index_label="zone", lineterminator="\n").encode(errors="replace")


def _index_holds_origins(frame: pd.DataFrame) -> bool:
    """Tell a matrix with its origins in the index from one with them in a column, and from a long table."""
    labels = [str(label) for label in frame.columns]
    origins = set(map(str, frame.index[:1000]))
    if frame.index.nlevels > 1 or len(set(labels)) < 2:
        return False
    if not all(map(str.isdigit, labels)):
        first_is_zone = labels[0].isdigit() or not pd.api.types.is_integer_dtype(frame.index)
        return first_is_zone and not origins.isdisjoint(labels)
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))) and "0" not in labels:
        remedy = "Put the origins into the index, or into a first column named zone."
        raise refuse("the rows of the matrix are numbered from 0, and name no zones", remedy, field="demand")
    return True


def _clock(seconds: float) -> str:
    return f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:09.6f}"
