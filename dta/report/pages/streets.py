"""The page of the streets on which lane reversal pays most."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dta.analysis.answer import Answer
from dta.report.maps.junctions import zone_data
from dta.report.maps.layers import Layer, map_card, map_script, place
from dta.report.maps.plane import flatten, hand_of
from dta.report.maps.scales import ranges, round_number
from dta.report.markup import (
    Html,
    Page,
    alert,
    badge,
    count,
    hours,
    join,
    number,
    picture,
    section,
    table,
    tag,
    tiles,
)
from dta.report.pages.remarks import remarks
from dta.report.pages.writing import page_bytes
from dta.report.style import BLUE, MUTED, clock, styled
from dta.results.result import Result

_COLOURS = ("#f0b429", "#f08a24", "#d6432f", "#6b1055")


def streets_page(answer: Answer, result: Result) -> bytes:
    """Give the page. `result` is a run on the same network, for its roads."""
    summary, plane = answer.summary, flatten(result)
    content = alert("note", "No lane reverses with this demand.")
    if summary["streets"]:
        streets = answer.streets.assign(label=[_label(row) for row in answer.streets.to_dict("records")])
        streets["timed"] = streets["rank"].isin(answer.timetable["rank"])
        by_link = answer.roads.merge(streets, on="rank").set_index("link_id")
        on_map = by_link.reindex(result.roads["link_id"]).reset_index(drop=True)
        roads = result.roads.assign(name=on_map["label"].fillna(result.roads["name"]))
        mapped = set(roads["link_id"].iloc[plane.rows]) if plane else set()
        layers = _layers(on_map.iloc[plane.rows]) if plane else []
        content = join(
            _ranking(streets, answer.roads[answer.roads["link_id"].isin(mapped)]),
            map_card(plane, roads, hand_of(result), layers, zones=zone_data(result, plane)),
            tag(
                "div.pair",
                section(
                    "How many streets are enough",
                    "The saving of the first streets together, with its 95 % interval.",
                    picture(_curve(answer), "Vehicle-hours saved against the number of streets"),
                ),
                _timetables(answer, streets),
            ),
            map_script(plane),
        )
    facts = [
        summary["policy"],
        f"demand {number(summary['demand_scale'], '.0%')}",
        f"measured on {count(len(summary['seeds']), 'seed')}, against fixed lanes",
    ]
    of_inputs = result.summary["notes"]
    own = [remarks([note]) for note in summary["notes"] if note not in of_inputs]  # never folded away
    headlines = _headlines(summary) if summary["streets"] else None
    body = join(_gridlock(summary), headlines, *own, remarks(of_inputs), content)
    page = Page("Streets", join(" · ".join(facts)), body, {})
    return page_bytes(page, f"Where to reverse lanes in {summary['network']}", runs=[result.summary])


def _label(street: Mapping[str, Any]) -> str:
    return f"{street['rank']}. " + (
        street["name"] or f"Node {street['from_node_id']} to {street['to_node_id']}"
    )


def _gridlock(summary: Mapping[str, Any]) -> Html | None:
    lead = f"Vehicles did not arrive in {count(summary['not_arrived'], 'run')}."
    return alert("bad", lead, "Do not rely on these gains.") if summary["not_arrived"] else None


def _interval(values: Mapping[str, Any], name: str) -> str:
    low, high = values[f"{name}_low_h"], values[f"{name}_high_h"]
    return "" if pd.isna(low) else f"{hours(low)} to {hours(high)}"


def _headlines(summary: Mapping[str, Any]) -> Html:
    def tile(label: str, name: str) -> tuple[str, str, str]:
        interval = _interval(summary, name)
        return label, hours(summary[f"{name}_h"]), "vehicle-hours" + (f", {interval}" if interval else "")

    label, value, remark = tile("Saved by all pairs", "all_pairs")
    afresh = tag("div", f"{hours(summary['all_pairs_afresh_h'])} with routes found afresh")
    pairs = f"with {summary['pairs']:,} of {count(summary['all_pairs'], 'pair')}"
    return tiles(
        tile(f"Saved by {count(summary['streets'], 'street')}", "gain"),
        (label, value, join(remark, afresh)),
        ("Share of that gain", number(summary["share"], ".0%"), pairs),
        tile("Saved on timetables", "timetable"),
        ("With fixed lanes", hours(summary["fixed_h"]), "vehicle-hours in all"),
    )


def _ranking(streets: pd.DataFrame, mapped: pd.DataFrame) -> Html:
    links = {rank: ids.iloc[len(ids) // 4] for rank, ids in mapped.groupby("rank")["link_id"]}
    top = max(streets["gain_h"].max(), 1e-9)
    rows = [
        (
            place(row["label"], row["rank"] in links, data_road=links.get(row["rank"])),
            _verdict(row),
            row["pairs"],
            number(row["length_m"] / 1000, ",.1f", "km"),
            tag("span.bar", hours(row["gain_h"]), style=f"--share:{max(row['gain_h'], 0) / top:.0%}"),
            _interval(row, "gain"),
            hours(row["timetable_h"]) if row["timed"] else "none",
            _interval(row, "timetable") if row["timed"] else "",
            number(row["timetable_share"], ".0%"),
        )
        for row in streets.to_dict("records")
    ]
    numbers = ["Pairs", "Length", "Gain", "95 % interval", "On a timetable", "95 % interval", "It keeps"]
    about = "The vehicle-hours that each street saves, on top of those above it."
    return section("Streets", about, table(["Street", ""], numbers, rows))


def _verdict(street: Mapping[str, Any]) -> Html | None:
    if street["not_arrived"]:
        return badge("bad", "not all arrived")
    if street["gain_high_h"] < 0:
        return badge("bad", "loses")
    if street["gain_low_h"] <= 0:
        return badge("warn", "no clear gain")
    return badge("good", "gains") if street["gain_low_h"] > 0 else None


def _layers(roads: pd.DataFrame) -> list[Layer]:
    top = max(round_number(np.nan_to_num(roads["gain_h"].max()) / 2), 10)

    def shown(name: str, label: str, button: str) -> list[Layer]:
        scale = ranges("Vehicle-hours saved", (top / 10, top * 0.3, top), _COLOURS)
        values = [roads[name + end].to_numpy(float) for end in ("_h", "_low_h", "_high_h")]
        look: dict[str, Any] = {"scale": scale, "button": button, "width": "pairs", "widest": 2.2}
        return [
            Layer(name, label, values[0], "h", 1, without="not chosen", **look),
            Layer(f"{name}-low", "95 % interval, from", values[1], "h", 1),
            Layer(f"{name}-high", "95 % interval, to", values[2], "h", 1),
        ]

    return [
        *shown("gain", "Gain of the street", "Reversing"),
        *shown("timetable", "Gain on a timetable", "On a timetable"),
        Layer("pairs", "Pairs in the street", roads["pairs"].to_numpy(float)),
    ]


@styled()
def _curve(answer: Answer) -> Figure:
    streets, figure = answer.streets, Figure(figsize=(5.8, 3.6))
    axes, ranks = figure.subplots(), np.arange(len(streets) + 1)
    total, low, high = (np.append(0, streets[f"total{end}"]) for end in ("_h", "_low_h", "_high_h"))
    axes.fill_between(ranks, low, high, color=BLUE, alpha=0.12, lw=0)
    axes.plot(ranks, total, color=BLUE, marker="o", ms=4, lw=1.6, label="the first streets")
    axes.axhline(answer.summary["all_pairs_h"], color=MUTED, ls="--", lw=1, label="all pairs")
    axes.set(xlabel="Streets that reverse", ylabel="Vehicle-hours saved")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def _timetables(answer: Answer, streets: pd.DataFrame) -> Html | None:
    windows = answer.timetable.merge(answer.roads.rename(columns={"lanes": "built"}), on=["rank", "link_id"])
    windows = windows[windows["lanes"] > windows["built"]]
    rows = []
    for (rank, start_s, end_s, way), links in windows.groupby(["rank", "start_s", "end_s", "direction"]):
        street = streets.iloc[rank - 1]
        towards = street["to_node_id" if way == "forward" else "from_node_id"]
        added = (links["lanes"] - links["built"]).max()
        rows.append(
            (street["label"], f"{clock(start_s)} to {clock(end_s)}", towards, f"+{added}", len(links))
        )
    if not rows:
        return None
    about = "When a street widens one direction at the cost of the other."
    return section("Timetables", about, table(["Street", "Time", "Towards node"], ["Lanes", "Links"], rows))
