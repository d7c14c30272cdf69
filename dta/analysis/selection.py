"""The trips that use chosen links: where they come from and go to, when, and along which roads."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dta.analysis.answer import Answer, doubts
from dta.analysis.usage import passes
from dta.formats.demand.count_places import Roads
from dta.formats.tables.table import positions
from dta.results.result import Result
from dta.results.totals import priced, road_totals, travel_totals
from dta.support.errors import Diagnostic, InputError, refuse

Links = str | int | Iterable[str | int]


def link_rows(result: Result, links: Links) -> np.ndarray:
    """Find links in `result.roads`. A text that is no id is read as several, with commas between them."""
    known = result.roads["link_id"].astype(str).tolist()
    given = list(links) if isinstance(links, Iterable) and not isinstance(links, str) else [links]
    words = [str(link).strip() for link in given]
    names = [
        part.strip()
        for word, row in zip(words, positions(words, known), strict=True)
        for part in ([word] if row >= 0 else word.split(","))
        if part.strip()
    ]
    remedy = "Take a link_id from the report's map or from roads.parquet."
    if not names:
        raise refuse("no link is named", remedy, field="link")
    rows = positions(names, known)
    if unknown := [name for name, row in zip(names, rows, strict=True) if row < 0]:
        raise InputError(
            *(Diagnostic(f"there is no link {name!r}", field="link", remedy=remedy) for name in unknown)
        )
    return pd.unique(rows)


def select_trips(result: Result, rows: np.ndarray, every: bool) -> Answer:
    """Take the trips that use any of the links in `rows`, or `every` one of them."""
    used = passes(result, rows).groupby("trip")["road"].nunique()
    chosen = used.index[used >= (len(rows) if every else 1)]
    trips = result.trips.iloc[chosen]
    interval_s = result.summary["settings"]["interval_s"]
    start_s = trips["depart_s"] // interval_s * interval_s
    timed = trips.assign(
        start_s=start_s, end_s=start_s + interval_s, travel_time_s=priced(trips)["travel_time_s"]
    )

    def grouped(*keys: str) -> pd.DataFrame:
        figures = {"trips": ("vehicle_id", "size"), "travel_time_s": ("travel_time_s", "mean")}
        return timed.groupby(list(keys), as_index=False).agg(**figures)

    def ranked(*keys: str) -> pd.DataFrame:
        table = grouped(*keys).merge(
            result.trips.groupby(list(keys)).size().rename("all_trips").reset_index()
        )
        return table.sort_values("trips", ascending=False, kind="stable", ignore_index=True)

    notes = doubts(result.summary)
    if message := Roads(result.roads).one_way_only(rows.tolist()):
        notes.append(f"warning: {message}. Name both to select both")
    if result.traversals is None and trips["arrive_s"].isna().any():
        notes.append("warning: without a trace, a vehicle that did not arrive counts on its whole path")
    summary = {
        "links": result.roads["link_id"].iloc[rows].tolist(),
        "all": every,
        "trips": len(trips),
        "share": len(trips) / len(result.trips),
        **travel_totals(trips),
        "notes": notes,
    }
    flows = _flows(result, chosen, timed)
    roads = road_totals(result)[["link_id", "name", "from_node_id", "to_node_id", "volume"]]
    selected = flows.groupby("road")["volume"].sum().reindex(roads.index, fill_value=0)
    flows = flows[flows["road"].isin(roads.index)]
    flows.insert(0, "link_id", roads["link_id"][flows.pop("road")].array)
    tables = {
        "trips": trips,
        "pairs": ranked("origin", "destination"),
        "origins": ranked("origin"),
        "destinations": ranked("destination"),
        "periods": grouped("start_s", "end_s"),
        "pairs_by_period": grouped("origin", "destination", "start_s", "end_s"),
        "roads": roads.assign(volume=selected, all_volume=roads["volume"]),
        "roads_by_period": flows,
    }
    return Answer(summary, {name: table.reset_index(drop=True) for name, table in tables.items()})


def _flows(result: Result, chosen: pd.Index, timed: pd.DataFrame) -> pd.DataFrame:
    """Count the chosen trips on each link, by the period in which they departed."""
    periods = timed[["start_s", "end_s"]].set_axis(chosen)
    made = passes(result).join(periods, on="trip", how="inner")
    return made.groupby(["road", "start_s", "end_s"]).size().rename("volume").reset_index()
