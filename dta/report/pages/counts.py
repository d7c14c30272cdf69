"""The pages of a run against counts, and of a calibration."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from dta.analysis.answer import Answer
from dta.analysis.counts import GOOD_GEH
from dta.report.maps.junctions import zone_data
from dta.report.maps.layers import Layer, map_card, map_script, marked, named, place
from dta.report.maps.plane import Plane, flatten, hand_of
from dta.report.maps.scales import PLAIN_ROAD, Scale, two_sided
from dta.report.markup import (
    Html,
    Page,
    badge,
    count,
    join,
    minutes,
    number,
    picture,
    section,
    table,
    tag,
    tiles,
)
from dta.report.pages.remarks import remarks, trips_not_made
from dta.report.pages.writing import page_bytes
from dta.report.style import BLUE, INK, MUTED, VERMILION, clock, styled
from dta.results.result import Result
from dta.results.status import USABLE, RunStatus
from dta.results.sweep import unsettled_range
from dta.results.totals import road_rows
from dta.support.figures import minutes_between

_MOST_ROWS, _MOST_LISTED, _MANY_POINTS = 12, 200, 2000
_GEH = Scale("GEH", (GOOD_GEH, 10), ("#2f74ad", "#f2a04f", "#b8300b"), ("under 5", "5 to 10", "10 or more"))
_OVER = "#d9c8f0"


def counts_page(answer: Answer, result: Result, file: str) -> bytes:
    summary = answer.summary
    figures = tiles(
        ("GEH under 5", number(summary["geh_under_5"], ".0%"), f"of {count(summary['counts'], 'count')}"),
        (
            "RMSE",
            number(summary["rmse"]),
            f"vehicles, {number(summary['relative_rmse'], '.0%')} of the mean count",
        ),
        ("Total volume", number(summary["bias"], "+.1%"), "against the counts"),
        ("Above capacity", number(summary["over_capacity"]), "counts that their road cannot carry"),
        ("Left out", number(summary["unmatched"]), "rows with no road, value or time in the run"),
    )
    facts = f"{result.summary['policy']} · demand {100 * result.summary['demand_scale']:g} %"
    page = Page("Counts", join(facts), _body(answer, result, figures), {})
    return page_bytes(page, f"The run against {file}", runs=[result.summary])


def calibration_page(answer: Answer, result: Result, title: str) -> bytes:
    summary = answer.summary
    before, after, held = summary["before"], summary["after"], summary["held_out"]
    unused = ("Counts held out", number(None), "too few streets, or hold_out is 0")
    if held:
        about = f"GEH under 5 on {count(held['after']['counts'], 'count')} while unused"
        was = number(held["before"]["geh_under_5"], ".0%")
        unused = ("Counts held out", number(held["after"]["geh_under_5"], ".0%"), f"{about}; before, {was}")
    ends_s = unsettled_range(result.summary)
    last = ends_s and tag("div", f"range {minutes_between(ends_s)} min")
    figures = tiles(
        (
            "GEH under 5",
            number(after["geh_under_5"], ".0%"),
            f"before, {number(before['geh_under_5'], '.0%')}",
        ),
        ("RMSE", number(after["rmse"]), f"vehicles; before, {number(before['rmse'])}"),
        unused,
        (
            "Demand moved",
            number(summary["demand_moved"], ".1%"),
            f"{before['trips']:,} to {after['trips']:,} trips",
        ),
        (
            "Mean travel time",
            minutes(after["mean_travel_time_s"]),
            join(last, f"before, {minutes(before['mean_travel_time_s'])}"),
        ),
    )
    moved = (_moved(answer.changes, end) for end in ("origin", "destination"))
    zones = tag("div.pair", *moved) if summary["demand_moved"] else None
    facts = [result.summary["policy"], count(after["counts"], "count"), f"round {summary['best_round']}"]
    state = None if after["status"] in USABLE else badge("warn", RunStatus.of(after).words)
    page = Page("Calibration", join(" · ".join(facts), state), _body(answer, result, figures, zones), {})
    return page_bytes(page, title, runs=[result.summary])


@styled()
def scatter(fit: pd.DataFrame) -> Figure:
    """Plot modelled against counted flows, with the band in which GEH is under 5."""
    figure = Figure(figsize=(5.8, 4.8))
    axes = figure.subplots()
    flows = fit.filter(["count", "volume", "volume_before"]).div(fit["hours"], axis=0)
    top = max(1.05 * flows.max().max(), 50)
    counted, square = np.linspace(0, top, 200), GOOD_GEH**2
    reach = np.sqrt(square * counted + square**2 / 16)  # from solving GEH = 5 for the modelled flow
    middle = counted + square / 4
    axes.fill_between(
        counted, middle - reach, middle + reach, color=BLUE, alpha=0.12, lw=0, label="GEH under 5"
    )
    axes.plot([0, top], [0, top], color=MUTED, lw=0.8)
    good, over = fit["geh"] < GOOD_GEH, fit["over_capacity"]
    kinds: list[tuple[str, pd.Series, dict[str, Any]]] = [
        ("volume", good & ~over, {"color": BLUE}),
        ("volume", ~good & ~over, {"color": VERMILION}),
        ("volume", over, {"color": INK, "marker": "x", "label": "count above capacity"}),
    ]
    if "volume_before" in flows:
        kinds.insert(
            0, ("volume_before", good | ~good, {"color": PLAIN_ROAD, "mfc": "none", "label": "before"})
        )
    dot: dict[str, Any] = {"marker": "o", "ms": 4, "ls": "", "rasterized": len(fit) > _MANY_POINTS}
    for column, chosen, look in kinds:
        if chosen.any():
            axes.plot(flows["count"][chosen], flows[column][chosen], clip_on=False, **(dot | look))
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Counted (veh/h)", ylabel="Modelled (veh/h)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def _body(answer: Answer, result: Result, figures: Html, *more: Html | None) -> Html:
    plane = flatten(result)
    fit = answer.fit.assign(road=road_rows(result, answer.fit["link_id"]))
    fit["mapped"] = fit["road"].isin(plane.rows if plane else [])
    halo = marked(plane, fit["road"][fit["over_capacity"]], _OVER, "count above capacity")
    if not halo["roads"]:  # a short road is else hard to find on a large map
        halo = marked(plane, fit["road"][fit["geh"] >= GOOD_GEH], _OVER, "count that is missed")
    chart = picture(scatter(fit), "Modelled against counted flows")
    return join(
        trips_not_made(answer.summary["notes"]),
        figures,
        remarks(answer.summary["notes"]),
        map_card(
            plane,
            result.roads,
            hand_of(result),
            _layers(fit, plane) if plane else [],
            marked=halo,
            zones=zone_data(result, plane),
        ),
        tag("div.pair", section("Modelled against counted", "A point for each count.", chart), _worst(fit)),
        *more,
        _unmatched(answer.unmatched),
        map_script(plane),
    )


def _layers(fit: pd.DataFrame, plane: Plane) -> list[Layer]:
    """Show each road's worst count."""
    worst = fit.sort_values("geh", kind="stable").drop_duplicates("road", keep="last").set_index("road")
    geh, counted, volume, capacity = (
        worst.reindex(plane.rows)[["geh", "count", "volume", "capacity"]].to_numpy(float).T
    )
    error = two_sided("Modelled against counted", 10, 30, ("under by", "within 10 %", "over by"), " %")
    look: dict[str, Any] = {
        "width": "",
        "widest": 2,
        "without": "no count",
        "note": "A road shows its worst count, or that of a turn from it.",
    }
    off = 100 * (volume - counted) / np.maximum(counted, 1)
    return [
        Layer("geh", "GEH", np.floor(10 * geh) / 10, digits=1, scale=_GEH, button="GEH", **look),
        Layer("error", "Difference", off, "%", signed=True, scale=error, button="Difference", **look),
        Layer("count", "Counted", counted),
        Layer("volume", "Modelled", volume),
        Layer("capacity", "Capacity", capacity),
    ]


def _worst(fit: pd.DataFrame) -> Html:
    timed = bool(fit["start_s"].notna().any())
    rows = [
        (
            join(
                place(row["link_id"], row["mapped"], data_road=row["link_id"]),
                None if pd.isna(row["to_link_id"]) else f" to {row['to_link_id']}",
                named(row["name"]),
                badge("warn", "beyond the demand") if row["beyond_demand"] else None,
                badge("warn", "above capacity") if row["over_capacity"] else None,
            ),
            *(
                [
                    "whole run"
                    if pd.isna(row["start_s"])
                    else f"{clock(row['start_s'])} to {clock(row['end_s'])}"
                ]
                if timed
                else []
            ),
            number(row["count"]),
            number(row["volume"]),
            number(row["geh"], ".1f"),
        )
        for row in fit.nlargest(_MOST_ROWS, "geh").to_dict("records")
    ]
    listing = table(
        ["Link or turn" if fit["to_link_id"].notna().any() else "Link", *(["Period"] if timed else [])],
        ["Counted", "Modelled", "GEH"],
        rows,
    )
    return section("Worst counts", "GEH weighs a difference against the size of the hourly flow.", listing)


def _moved(changes: pd.DataFrame, end: str) -> Html:
    zones = changes.groupby(end)[["trips_before", "trips"]].sum()
    zones = zones.loc[(zones["trips"] - zones["trips_before"]).abs().nlargest(_MOST_ROWS).index]
    rows = [
        (zone, number(before), number(after), number(after / before - 1 if before else None, "+.0%"))
        for zone, before, after in zones.itertuples()
    ]
    listing = table([end.capitalize()], ["Trips before", "After", "Change"], rows)
    return section(f"{end.capitalize()}s that moved most", None, listing)


def _unmatched(unmatched: pd.DataFrame) -> Html | None:
    if unmatched.empty:
        return None
    about = f"The first {_MOST_LISTED} of {len(unmatched):,}." if len(unmatched) > _MOST_LISTED else None
    return section("Counts left out", about, table(["Line", "Why"], [], unmatched[:_MOST_LISTED].to_numpy()))
