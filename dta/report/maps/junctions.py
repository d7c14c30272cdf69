"""The junctions and zones of a run's map. assets/junction.js draws the junction that is chosen."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from dta.report.maps.layers import GRID, whole
from dta.report.maps.plane import Plane
from dta.report.style import clock
from dta.results.result import Result
from dta.results.shapes import node_rows, rings_of
from dta.results.totals import road_rows

MOST_TURNS, _MOST_ZONE_POINTS = 12_000, 40_000  # half a megabyte each
_SIGNALS = {"fixed": "fixed-time", "user": "own rule's"}
_CONTROLS = {"priority": "priority to the main road", "in turn": "drivers go in turn", "none": "no conflicts"}


def control_text(junction: Any) -> str:
    """Put a row of `Result.junctions` into words."""
    text = _CONTROLS.get(junction.control, junction.control)
    if junction.control == "signal":
        text = f"{_SIGNALS.get(junction.signal, junction.signal)} lights"
    both = junction.reservations and junction.control != "reservations"
    return f"reservations; for human drivers {text}" if both else str(text)


def _figures(turns: pd.DataFrame) -> pd.DataFrame:
    """Give each used turn's totals, and its figures in the period in which its junction lost the most."""
    turns = turns.assign(lost_s=turns["volume"] * turns["delay_s"])
    by_period = turns.groupby(["node_id", "start_s"], as_index=False)[["lost_s", "volume"]].sum()
    worst = by_period.sort_values(["lost_s", "volume"], kind="stable").drop_duplicates("node_id", keep="last")
    peak = turns.merge(worst[["node_id", "start_s"]]).set_index("turn_id")
    totals = turns.groupby("turn_id")[["volume", "lost_s"]].sum()
    peak["flow_vph"] = (peak["saturation"] * peak["capacity_vph"]).fillna(0)
    shown = peak.drop(columns=["node_id", "from_link_id", "to_link_id", "volume", "lost_s"])
    return shown.reindex(totals.index).assign(
        volume=totals["volume"], mean_s=totals["lost_s"] / totals["volume"]
    )


def _rounded(value: Any, digits: int = 0) -> float | None:
    return None if pd.isna(value) else round(float(value), digits or None)


def _turn(row: Any, place: dict[int, int]) -> list[Any]:
    """Pack a turn in the order that the script unpacks."""
    rivals = [place[k] for k in map(int, row.gives_way_to.split()) if k in place]
    packed = [row.before, row.after, row.direction, row.lanes, row.approach_lanes, int(row.stops), rivals]
    if pd.notna(row.volume):
        packed += [int(row.volume), _rounded(row.mean_s), _rounded(100 * row.green_share)]
    if pd.notna(row.start_s):
        packed += [_rounded(row.flow_vph), _rounded(row.delay_s), _rounded(row.capacity_vph)]
        packed += [_rounded(row.saturation, 2), int(row.longest_queue), row.level_of_service]
    return packed


def _phases(rows: list[Any], turns: list[Any]) -> list[list[Any]]:
    place = {(turn.from_link_id, turn.to_link_id): k for k, turn in enumerate(turns) if turn.after >= 0}
    phases: dict[int, list[Any]] = {}
    for row in rows:
        times = (
            row.green_s,
            row.clearance_s,
            row.min_green_s,
            row.max_green_s,
            getattr(row, "mean_green_s", None),
        )
        phase = phases.setdefault(row.phase, [*(_rounded(s, 1) for s in times), [], []])
        if pd.notna(row.ib_link_id) and (row.ib_link_id, row.ob_link_id) in place:
            phase[5 + row.gives_way].append(place[row.ib_link_id, row.ob_link_id])
    return list(phases.values())


def junction_data(result: Result, plane: Plane) -> dict[str, Any] | None:
    """Describe the junctions with traffic. A large city keeps those that cause the most delay."""
    if result.turns is None or result.turn_rules is None or result.junctions is None or result.turns.empty:
        return None
    drawn = np.full(len(result.roads) + 1, -1)
    drawn[plane.rows] = np.arange(len(plane.rows))
    rules = result.turn_rules.join(_figures(result.turns), on="turn_id")
    rules["before"], rules["after"] = (
        drawn[road_rows(result, rules[f"{e}_link_id"])] for e in ("from", "to")
    )
    rules = rules[(rules["before"] >= 0) & ((rules["after"] >= 0) | rules["volume"].notna())]
    sizes = rules.groupby("node_id")["volume"].agg(["size", "sum"])
    junctions = result.junctions.join(sizes, on="node_id").query("sum > 0")
    junctions = junctions.sort_values(["caused_delay_s", "sum"], ascending=False, kind="stable")
    kept = junctions[junctions["size"].cumsum() <= MOST_TURNS]

    def by_node(table: pd.DataFrame | None) -> dict[Any, list[Any]]:
        rows = defaultdict(list)
        for row in () if table is None else table[table["node_id"].isin(kept["node_id"])].itertuples():
            rows[row.node_id].append(row)
        return rows

    turns = by_node(rules)
    plans = by_node(result.signal_plan)
    listed = []
    for junction in kept.itertuples():
        own = turns[junction.node_id]
        place = {t.turn_id: k for k, t in enumerate(own)}
        peak = [t for t in own if pd.notna(t.start_s)]
        period = f"{clock(peak[0].start_s)} to {clock(peak[0].end_s)}" if peak else ""
        packed = [_turn(turn, place) for turn in own], _phases(plans[junction.node_id], own)
        caused_h = round(junction.caused_delay_s / 3600, 1)
        listed.append([str(junction.node_id), control_text(junction), period, *packed, caused_h])
    return {"list": listed, "leftOut": len(junctions) - len(kept)}


def zone_data(result: Result, plane: Plane | None) -> list[list[Any]]:
    """Give each zone's id, its middle and its boundary's rings, which are left out if they are too many."""
    if result.zones is None or plane is None:
        return []
    xy = result.nodes[["x", "y"]].to_numpy(float)[node_rows(result, result.zones["node_id"])]
    zones = result.zones.assign(**dict(zip("xy", plane.locate(xy).T, strict=True)))
    middles = zones.groupby("zone_id", sort=False)[["x", "y"]].mean().dropna()
    rings = {}
    for zone, text in zones[["zone_id", "boundary"]].dropna().itertuples(index=False):
        rings[zone] = [plane.locate(ring) for ring in rings_of(text)]
    # A point is kept if it is in another square than the one before; the squares grow until few enough are.
    for squares in (20_000, 4_000, 800, 0):
        thinned = {zone: [_thinned(ring, squares) for ring in own if squares] for zone, own in rings.items()}
        if sum(len(ring) for own in thinned.values() for ring in own) <= _MOST_ZONE_POINTS:
            break
    return [
        [str(zone), whole(middle * GRID), [whole(ring.ravel() * GRID) for ring in thinned.get(zone, ())]]
        for zone, middle in zip(middles.index, middles.to_numpy(), strict=True)
    ]


def _thinned(ring: np.ndarray, squares: int) -> np.ndarray:
    keep = np.diff(np.round(ring * squares), axis=0, prepend=np.nan).any(axis=1)
    keep[-1] = True
    return np.asarray(ring[keep])
