"""The page of the trips that use chosen links."""

import numpy as np
import pandas as pd

from dta.analysis.answer import Answer
from dta.formats.tables.reading import some
from dta.report.maps.junctions import zone_data
from dta.report.maps.layers import Layer, map_card, map_script, marked
from dta.report.maps.plane import Plane, flatten, hand_of
from dta.report.maps.scales import ranges, round_number
from dta.report.markup import (
    Html,
    Page,
    alert,
    count,
    hours,
    join,
    minutes,
    number,
    section,
    table,
    tag,
    tiles,
)
from dta.report.pages.remarks import remarks, trips_not_made
from dta.report.pages.writing import page_bytes
from dta.report.style import clock
from dta.results.result import Result
from dta.results.totals import priced, road_rows

_MOST_ROWS, _MOST_FRAMES = 10, 24
_BLUES = ("#a9cbe6", "#6aa9d8", "#2f7fbf", "#0b4f93", "#08254d")
_CHOSEN = "#f5c343"


def select_page(answer: Answer, result: Result) -> bytes:
    summary, plane = answer.summary, flatten(result)
    rows = road_rows(result, summary["links"])
    figures = tiles(
        ("Trips", number(summary["trips"]), f"{number(summary['share'], '.1%')} of all"),
        ("Pairs of zones", number(len(answer.pairs)), f"from {count(len(answer.origins), 'origin')}"),
        ("Mean travel time", minutes(priced(answer.trips)["travel_time_s"].mean()), "of the whole trip"),
        ("Vehicle-hours", hours(summary["vehicle_hours"]), "of the whole trips"),
        ("Vehicle-km", number(summary["vehicle_km"]), "of the whole trips"),
    )
    content = alert("note", "No trip uses these links.")
    if summary["trips"]:
        edges_s, by_period = _by_period(answer, result)
        layers = _layers(answer, result, plane, by_period) if plane else []
        halo = marked(plane, rows, _CHOSEN, "selected link")
        periods = answer.periods.assign(
            period=[f"{clock(a)} to {clock(b)}" for a, b in answer.periods.values[:, :2]]
        )
        content = join(
            map_card(
                plane,
                result.roads,
                hand_of(result),
                layers,
                list(map(clock, edges_s)),
                marked=halo,
                zones=zone_data(result, plane),
            ),
            tag(
                "div.pair",
                _ranking("Origins", answer.origins, ["origin"], _MOST_ROWS),
                _ranking("Destinations", answer.destinations, ["destination"], _MOST_ROWS),
                _ranking("Pairs of zones", answer.pairs, ["origin", "destination"], _MOST_ROWS),
                _ranking("Periods of departure", periods, ["period"], _MOST_FRAMES),
            ),
            map_script(plane),
        )
    names = [name for name in result.roads["name"].iloc[rows].dropna().unique() if name]
    which = "link" if len(rows) == 1 else "all of the links" if summary["all"] else "any of the links"
    facts = [some(names), result.summary["policy"], f"seed {result.summary['seed']}"]
    page = Page(
        "Selection",
        join(" · ".join(filter(None, facts))),
        join(trips_not_made(summary["notes"]), figures, remarks(summary["notes"]), content),
        {},
    )
    return page_bytes(page, f"Trips on {which} {some(summary['links'])}", runs=[result.summary])


def _by_period(answer: Answer, result: Result) -> tuple[np.ndarray, np.ndarray]:
    """Give the bounds of the map's periods, and `[row of result.roads, period]`."""
    flows = answer.roads_by_period
    interval_s = result.summary["settings"]["interval_s"]
    first_s = answer.periods["start_s"].min()
    intervals = round((answer.periods["end_s"].max() - first_s) / interval_s)
    joined = -(-intervals // _MOST_FRAMES)
    volume = np.zeros((len(result.roads), -(-intervals // joined)))
    period = np.round((flows["start_s"].to_numpy(float) - first_s) / interval_s).astype(int) // joined
    np.add.at(volume, (road_rows(result, flows["link_id"]), period), flows["volume"].to_numpy(float))
    return first_s + joined * interval_s * np.arange(volume.shape[1] + 1), volume


def _layers(answer: Answer, result: Result, plane: Plane, by_period: np.ndarray) -> list[Layer]:
    volume = np.column_stack([by_period.sum(axis=1), by_period])[plane.rows]
    volume[volume == 0] = np.nan
    everyone = answer.roads["all_volume"].set_axis(road_rows(result, answer.roads["link_id"]))[plane.rows]
    top = max(round_number(answer.summary["trips"] / 2), 100)
    scale = ranges("Selected trips", (top / 50, top / 10, top * 0.3, top), _BLUES)
    shares = ranges("Share of the road's vehicles", (5, 20, 50, 80), _BLUES, " %")
    share = np.repeat(
        100 * volume[:, :1] / np.maximum(everyone.to_numpy()[:, None], 1), volume.shape[1], axis=1
    )
    none = "none of these trips"
    return [
        Layer(
            "volume",
            "Selected trips",
            volume,
            scale=scale,
            button="Trips",
            widest=3.5,
            without=none,
            note="Periods are of departure.",
        ),
        Layer(
            "share",
            "Share, whole run",
            share,
            "%",
            scale=shares,
            button="Share",
            widest=3.5,
            without=none,
            note="Of the whole run.",
        ),
    ]


def _ranking(title: str, groups: pd.DataFrame, keys: list[str], most: int) -> Html:
    top = groups["trips"].max()
    rows = [
        (
            *(row[key] for key in keys),
            tag("span.bar", number(row["trips"]), style=f"--share:{row['trips'] / top:.0%}"),
            *([number(row["trips"] / row["all_trips"], ".0%")] if "all_trips" in row else []),
            minutes(row["travel_time_s"]),
        )
        for row in groups[:most].to_dict("records")
    ]
    numbers = ["Trips", *(["Of its trips"] if "all_trips" in groups else []), "Mean trip"]
    about = f"The first {most} of {len(groups):,}." if len(groups) > most else None
    return section(title, about, table([key.capitalize() for key in keys], numbers, rows))
