"""The page of the difference between two runs or scenarios."""

from typing import Any

import numpy as np
import pandas as pd

from dta.analysis.answer import Answer
from dta.analysis.difference import NOTICED_S
from dta.report.maps.layers import Layer, map_card, map_script, marked, named, place
from dta.report.maps.plane import Plane, hand_of, lay_flat
from dta.report.maps.scales import round_number, two_sided
from dta.report.markup import Html, Page, count, hours, join, number, section, table, tag, tiles
from dta.report.pages.remarks import remarks
from dta.report.pages.writing import page_bytes
from dta.results.result import Result
from dta.results.shapes import link_shapes

_MOST_ROWS = 5  # of those that gain, and of those that lose
_CHANGED = "#d9c8f0"


def diff_page(answer: Answer, a: Result, b: Result) -> bytes:
    """Give the page. `a` and `b` are a run of each side, for their roads."""
    summary, roads = answer.summary, answer.roads
    drawn, plane = _plane(roads, a, b)
    one_side = np.flatnonzero(roads["link_id_a"].isna() | roads["link_id_b"].isna())
    halo = marked(plane, one_side, _CHANGED, "added or removed")
    layers = _layers(roads.iloc[plane.rows], summary) if plane else []
    roads = roads.assign(mapped=roads.index.isin(plane.rows if plane else []))
    body = join(
        _headlines(summary),
        remarks(summary["notes"]),
        map_card(plane, drawn, hand_of(b), layers, marked=halo),
        tag(
            "div.pair",
            _zones("Origins", answer.origins, ["origin"]),
            _zones("Destinations", answer.destinations, ["destination"]),
            _zones("Pairs of zones", answer.pairs, ["origin", "destination"]),
            _roads(roads),
        ),
        map_script(plane),
    )
    facts = ["one run each, so a small change may be chance"]
    if summary["seeds"] > 1:
        facts = [f"means over {summary['seeds']} seeds, with 95 % intervals"]
    facts += [
        f"{count(n, 'road')} {what}" for what in ("added", "removed") if (n := summary[f"roads_{what}"])
    ]
    return page_bytes(
        Page("Difference", join(" · ".join(facts)), body, {}), f"From {summary['a']} to {summary['b']}"
    )


def _plane(roads: pd.DataFrame, a: Result, b: Result) -> tuple[pd.DataFrame, Plane | None]:
    """Lay out B's roads, and those that only A has if its coordinates are of the same kind."""
    parts, shapes = [], []
    for run, ids in ((b, roads["link_id_b"].dropna()), (a, roads["link_id_a"][roads["link_id_b"].isna()])):
        rows = pd.Index(run.roads["link_id"].astype(str)).get_indexer(ids.astype(str))
        alike = run.summary["network"]["geographic"] == b.summary["network"]["geographic"]
        every = link_shapes(run)
        parts.append(run.roads.iloc[rows][["connector", "length_m", "lanes"]])
        shapes += [every[row] if alike else None for row in rows]
    drawn = roads.join(pd.concat(parts, ignore_index=True))
    return drawn, lay_flat(drawn, shapes, b.summary["network"]["geographic"])


def _layers(roads: pd.DataFrame, summary: dict[str, Any]) -> list[Layer]:
    change, delay_s = roads["volume_change"].to_numpy(), roads["mean_delay_change_s"].to_numpy()
    used = (roads["volume_a"] + roads["volume_b"] > 0).to_numpy()
    large = max(round_number(np.abs(change).max() / 3), 10)
    volumes = two_sided("Change in vehicles", large / 5, large, ("down", "little change", "up"))
    delays = two_sided("Change in delay per vehicle", 2, 15, ("down", "little change", "up"), " s")
    signed: dict[str, Any] = {"signed": True}
    return [
        Layer(
            "volume",
            "Change in vehicles",
            np.where(used, change, np.nan),
            scale=volumes,
            button="Volume",
            widest=2.2,
            note="Wider lines change more.",
            **signed,
        ),
        Layer("low", "95 % interval, from", roads["volume_change_low"].to_numpy(), **signed),
        Layer("high", "95 % interval, to", roads["volume_change_high"].to_numpy(), **signed),
        Layer("before", "Vehicles before", roads["volume_a"].to_numpy()),
        Layer("after", "Vehicles after", roads["volume_b"].to_numpy()),
        Layer(
            "delay",
            "Change in delay",
            delay_s,
            "s",
            1,
            scale=delays,
            button="Delay",
            width="after",
            without="no traffic on one side",
            note=f"Wider lines carry more vehicles in {summary['b']}.",
            **signed,
        ),
        Layer("delay-before", "Delay before", roads["mean_delay_a_s"].to_numpy(), "s", 1),
        Layer("delay-after", "Delay after", roads["mean_delay_b_s"].to_numpy(), "s", 1),
    ]


def _headlines(summary: dict[str, Any]) -> Html:
    def tile(label: str, name: str, form: str, unit: str = "", divisor: float = 1) -> tuple[str, str, Html]:
        a, b, change, low, high = (None if v is None else v / divisor for v in summary[name].values())
        share = f" ({number(summary[name]['change'] / summary[name]['a'], '+.1%')})" if a else ""
        interval = low is not None and f"interval {number(low, '+' + form)} to {number(high, '+' + form)}"
        ends = f"{number(a, form)} to {number(b, form)}{share}"
        return label, number(change, "+" + form, unit), join(ends, tag("div", interval) if interval else None)

    by = f"of trips, by {NOTICED_S:g} s or more between their zones"
    return tiles(
        tile("Vehicle-hours", "vehicle_hours", ",.0f" if summary["vehicle_hours"]["a"] >= 1000 else ",.1f"),
        tile("Vehicle-km", "vehicle_km", ",.0f"),
        tile("Mean travel time", "mean_travel_time_s", ",.2f", "min", 60),
        ("Faster", number(summary["share_faster"], ".0%"), by),
        ("Slower", number(summary["share_slower"], ".0%"), by),
    )


def _extremes(rows: pd.DataFrame, column: str) -> list[dict[str, Any]]:
    """Take the rows that fall most and those that rise most, in rising order."""
    ranked = rows.sort_values(column, kind="stable")
    ends = ranked[ranked[column] < 0].head(_MOST_ROWS), ranked[ranked[column] > 0].tail(_MOST_ROWS)
    return [row for part in ends for row in part.to_dict("records")]


def _change(text: str, value: float) -> Html:
    return tag("span.gain" if value < 0 else "span.loss", text)


def _zones(title: str, zones: pd.DataFrame, keys: list[str]) -> Html:
    rows = [
        (
            *(row[key] for key in keys),
            number(row["trips_b"]),
            number(row["change_s"], "+,.1f", "s"),
            _change(hours(row["change_h"], "+"), row["change_h"]),
        )
        for row in _extremes(zones.astype(dict.fromkeys(keys, str)), "change_h")
    ]
    if not rows:
        return section(title, "No travel time changed.")
    listing = table([key.capitalize() for key in keys], ["Trips", "Each trip", "Vehicle-hours"], rows)
    return section(title, "Those that gain most, and those that lose most.", listing)


def _roads(roads: pd.DataFrame) -> Html:
    rows = [
        (
            join(place(row["link_id"], row["mapped"], data_road=row["link_id"]), named(row["name"])),
            number(row["volume_a"]),
            number(row["volume_b"]),
            _change(number(row["volume_change"], "+,.0f"), row["volume_change"]),
            number(row["mean_delay_change_s"], "+,.1f", "s"),
        )
        for row in _extremes(roads, "volume_change")
    ]
    if not rows:
        return section("Links", "No volume changed.")
    listing = table(["Link"], ["Before", "After", "Vehicles", "Delay"], rows)
    return section("Links", "Those whose volume falls most, and those where it rises most.", listing)
