"""The page of the difference between two runs or scenarios."""

import json
from typing import Any

import numpy as np
import pandas as pd

from dta.analysis.answer import Answer
from dta.analysis.difference import NOTICED_S, is_unclear, signed, toll_verdict
from dta.report.maps.junctions import zone_data
from dta.report.maps.layers import Layer, map_card, map_script, marked, named, place
from dta.report.maps.plane import Plane, hand_of, lay_flat
from dta.report.maps.scales import round_number, two_sided
from dta.report.markup import NOTHING, Html, Page, count, join, number, section, table, tag, tiles
from dta.report.pages.remarks import remarks, trips_not_made
from dta.report.pages.writing import page_bytes
from dta.results.result import Result
from dta.results.sentences import NO_CLEAR_CHANGE
from dta.results.shapes import link_shapes
from dta.results.sweep import DELAYS
from dta.support.figures import minutes_between

_MOST_ROWS = 5  # of those that gain, and of those that lose
_MOST_EDITS, _LONGEST_VALUE = 20, 60
_CHANGED = "#d9c8f0"


def diff_page(answer: Answer, a: Result, b: Result) -> bytes:
    """Give the page. `a` and `b` are a run of each side, for their roads."""
    summary, roads = answer.summary, answer.roads
    drawn, plane = _plane(roads, a, b)
    halo = marked(plane, np.flatnonzero(roads["edited"] != ""), _CHANGED, "what was changed")
    layers = _layers(roads.iloc[plane.rows], summary) if plane else []
    roads = roads.assign(mapped=roads.index.isin(plane.rows if plane else []))
    body = join(
        trips_not_made(summary["notes"]),
        _headlines(summary),
        remarks(summary["notes"]),
        _pair(_edits(summary["edited"], roads), _drivers(summary), _tolls(summary)),
        _classes(summary),
        map_card(plane, drawn, hand_of(b), layers, marked=halo, zones=zone_data(b, plane)),
        _pair(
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
    if summary["not_made"]["a"] or summary["not_made"]["b"]:
        facts.append(f"of the {summary['trips']['b']:,.0f} trips that both made")
    facts += [
        f"{count(n, 'road')} {what}" for what in ("added", "removed") if (n := summary[f"roads_{what}"])
    ]
    page = Page("Difference", join(" · ".join(facts)), body, {})
    return page_bytes(page, f"From {summary['a']} to {summary['b']}", runs=[a.summary, b.summary])


def _pair(*panels: Html | None) -> Html | None:
    shown = [panel for panel in panels if panel]
    return tag("div.pair", *shown) if len(shown) > 1 else next(iter(shown), None)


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
    return [
        Layer(
            "volume",
            "Change in vehicles",
            np.where(used, change, np.nan),
            scale=volumes,
            button="Volume",
            widest=2.2,
            note="Wider lines change more.",
            signed=True,
        ),
        Layer("low", "95 % interval, from", roads["volume_change_low"].to_numpy(), signed=True),
        Layer("high", "95 % interval, to", roads["volume_change_high"].to_numpy(), signed=True),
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
            signed=True,
        ),
        Layer("delay-before", "Delay before", roads["mean_delay_a_s"].to_numpy(), "s", 1),
        Layer("delay-after", "Delay after", roads["mean_delay_b_s"].to_numpy(), "s", 1),
    ]


def _signed(change: float | None, digits: int, unit: str = "") -> str:
    if change is None or pd.isna(change):
        return NOTHING
    return (
        f"{signed(change, digits)} {unit}".strip()
        .replace("-", "\N{MINUS SIGN}")
        .replace(" ", "\N{NO-BREAK SPACE}")
    )


def _headlines(summary: dict[str, Any]) -> Html:
    def tile(label: str, name: str, digits: int, unit: str = "", divisor: float = 1) -> tuple[str, str, Html]:
        a, b, change, low, high = (np.nan if v is None else v / divisor for v in summary[name].values())
        share = f" ({_signed(100 * change / a, 1, '%')})" if a else ""
        more = [f"interval {_signed(low, digits)} to {_signed(high, digits)}"] if not np.isnan(low) else []
        for side, ends_s in summary["last_loadings_s"].items() if name == "mean_travel_time_s" else ():
            if ends_s:
                more.append(f"range of {summary[side]}: {minutes_between(ends_s)}")
        ends = f"{a:,.{digits}f} to {b:,.{digits}f}{share}"
        verdict = tag("div", tag("strong", NO_CLEAR_CHANGE)) if is_unclear(summary, name) else None
        return label, _signed(change, digits, unit), join(verdict, ends, *(tag("div", line) for line in more))

    by = f"of trips, by {NOTICED_S:g} s or more between their zones"
    return tiles(
        tile("Vehicle-hours", "vehicle_hours", int(summary["vehicle_hours"]["a"] < 1000)),
        tile("Vehicle-km", "vehicle_km", 0),
        tile("Mean travel time", "mean_travel_time_s", 2, "min", 60),
        ("Faster", number(summary["share_faster"], ".0%"), by),
        ("Slower", number(summary["share_slower"], ".0%"), by),
    )


def _edits(edited: dict[str, Any], roads: pd.DataFrame) -> Html | None:
    def text(value: Any) -> str:
        whole = "unset" if value is None else value if isinstance(value, str) else json.dumps(value)
        return whole if len(whole) <= _LONGEST_VALUE else f"{whole[:_LONGEST_VALUE]}…"

    rows: list[tuple[object, object]] = [
        (name, f"{text(before)} → {text(after)}")
        for name, (before, after) in edited["settings"].items()
        if name != "changes"  # those are listed by road
    ]
    if edited["files"]:
        rows.append(("Files", ", ".join(edited["files"])))
    roads = roads[roads["edited"] != ""]
    rows += [(join("Link ", _road(row)), row["edited"]) for row in roads[:_MOST_EDITS].to_dict("records")]
    about = f"The map marks {count(len(roads), 'changed road')}." if len(roads) else None
    return section("What was changed", about, table(["What", "How"], [], rows)) if rows else None


def _figures(summary: dict[str, Any], labels: dict[str, str], digits: int, unit: str = "") -> Html:
    rows = []
    for name, label in labels.items():
        a, b, change, low, high = summary[name].values()
        interval = (
            None if low is None else tag("div.name", f"{_signed(low, digits)} to {_signed(high, digits)}")
        )
        verdict = tag("div.name", NO_CLEAR_CHANGE) if is_unclear(summary, name) else None
        ends = (number(end, f",.{digits}f", unit) for end in (a, b))
        rows.append((label, *ends, join(_signed(change, digits, unit), interval, verdict)))
    return table([""], ["Before", "After", "Change"], rows)


def _drivers(summary: dict[str, Any]) -> Html | None:
    if DELAYS[0] not in summary:
        return None
    labels = dict(zip(DELAYS, ("Automated vehicles", "Human drivers"), strict=True))
    about = "The mean delay of each kind. With the same trips, before and after are of the same drivers."
    return section("Who gains", about, _figures(summary, labels, 1, "s"))


def _classes(summary: dict[str, Any]) -> Html | None:
    if "by_use" not in summary:
        return None
    rows: list[list[object]] = [["All", *[NOTHING] * 3, *_before_and_after(summary["person_hours"])]]
    rows += [
        [name, *_before_and_after(own["mean_travel_time_s"]), *_before_and_after(own["person_hours"])]
        for name, own in summary["by_use"].items()
    ]
    headings = ["Mean trip before, s", "After", "Change", "Person-hours before", "After", "Change"]
    about = "A full bus counts for many cars, so person-hours can fall while vehicle-hours rise."
    return section("Classes of vehicle", about, table(["Class"], headings, rows))


def _before_and_after(figure: dict[str, float | None]) -> list[str]:
    return [number(figure["a"], ",.1f"), number(figure["b"], ",.1f"), _signed(figure["change"], 1)]


def _tolls(summary: dict[str, Any]) -> Html | None:
    if "toll_revenue" not in summary:
        return None
    labels = {
        "time_cost": "Drivers' time, in money",
        "toll_revenue": "Tolls paid, which are the revenue",
        "drivers_cost": "Drivers' time and tolls",
    }
    return section("Tolls", toll_verdict(summary), _figures(summary, labels, 2))


def _extremes(rows: pd.DataFrame, column: str) -> list[dict[str, Any]]:
    """Take the rows that rise most and then those that fall most, each with the largest change first."""
    rising = rows[rows[column] > 1e-4]
    falling = rows[rows[column] < -1e-4]
    ends = rising.nlargest(_MOST_ROWS, column), falling.nsmallest(_MOST_ROWS, column)
    return [row for part in ends for row in part.to_dict("records")]


def _change(value: float, digits: int) -> Html:
    return tag("span.gain" if value < 0 else "span.loss", _signed(value, digits))


def _zones(title: str, zones: pd.DataFrame, keys: list[str]) -> Html | None:
    rows = [
        (
            *(row[key] for key in keys),
            number(row["trips_b"]),
            _signed(row["change_s"], 1, "s"),
            _change(row["change_h"], int(abs(row["change_h"]) < 100)),
        )
        for row in _extremes(zones.astype(dict.fromkeys(keys, str)), "change_h")
    ]
    listing = table([key.capitalize() for key in keys], ["Trips", "Each trip", "Vehicle-hours"], rows)
    return section(title, "Those that lose most, then those that gain most.", listing) if rows else None


def _road(row: dict[str, Any]) -> Html:
    return join(place(row["link_id"], row["mapped"], data_road=row["link_id"]), named(row["name"]))


def _roads(roads: pd.DataFrame) -> Html | None:
    rows = [
        (
            _road(row),
            number(row["volume_a"]),
            number(row["volume_b"]),
            _change(row["volume_change"], 0),
            _signed(round(row["mean_delay_change_s"], 2), 1, "s"),
        )
        for row in _extremes(roads, "volume_change")
    ]
    listing = table(["Link"], ["Before", "After", "Vehicles", "Delay"], rows)
    about = "Those whose volume rises most, then those where it falls most."
    return section("Links", about, listing) if rows else None
