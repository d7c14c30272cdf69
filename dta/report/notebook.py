"""A result as a notebook shows it: its main figures and a map of delay, with no script and no extra."""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from dta.report.maps.measures import measures
from dta.report.maps.plane import Plane, beside, flatten, hand_of
from dta.report.maps.scales import DELAY, FAINT_ROAD
from dta.results import sentences
from dta.results.result import Result
from dta.results.status import RunStatus
from dta.results.sweep import range_of
from dta.results.totals import by_period, travel_totals
from dta.support.figures import minutes_between

_SIDE_PX, _MARGIN_PX = 440, 10


def result_html(result: Result) -> str:
    """Give the view as a piece of HTML."""
    rows = "".join(
        f'<tr><th style="text-align:left">{name}</th><td style="text-align:left">{escape(text)}</td></tr>'
        for name, text in _figures(result).items()
    )
    warnings = [note for note in result.summary["notes"] if note.startswith("warning")]
    remarks = "".join(f"<li>{escape(text)}</li>" for text in (*result.summary.get("advice", ()), *warnings))
    plane = flatten(result)
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:24px;align-items:flex-start">'
        f"<table>{rows}</table>{_map(result, plane) if plane else ''}</div>"
        + (remarks and f"<ul>{remarks}</ul>")
    )


def _figures(result: Result) -> dict[str, str]:
    summary, totals = result.summary, travel_totals(result.trips)
    mean = f"{summary['mean_travel_time_s'] / 60:.2f} min"
    if ends := range_of(summary):
        mean += f" (range from the last loadings {minutes_between(ends)})"
    left_out = summary["demand_trips"] - summary["trips"]
    not_made = (
        {"Not made": f"{why}. {sentences.how_counted(summary)}"}
        if (why := sentences.why_not_made(summary))
        else {}
    )
    return (
        not_made
        | {
            "Run": f"{summary['policy']}, demand {100 * summary['demand_scale']:g} %, seed {summary['seed']}",
            "State": f"{RunStatus.of(summary).badge[1]}, gap {100 * summary['gap']:.2f} %",
            "Arrived": f"{summary['arrived']:,} of {summary['trips']:,}"
            + (f"; {left_out:,} not loaded" if left_out > 0 else ""),
            "Mean travel time": mean,
            "At free flow": f"{summary['mean_free_flow_s'] / 60:.2f} min",
            "95th percentile of delay": f"{summary['p95_delay_s'] / 60:.2f} min",
            "Vehicle-hours": f"{totals['vehicle_hours']:,.1f}",
            "Vehicle-km": f"{totals['vehicle_km']:,.0f}",
        }
        | dict(_special(summary))
    )


def _special(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Give the figures that only some runs have."""
    delays_s: list[Any] = [summary.get(f"mean_delay_{kind}_s") for kind in ("automated", "human")]
    if None not in delays_s:
        yield "Mean delay", "{:.0f} s automated, {:.0f} s with a driver".format(*delays_s)
    if summary.get("toll_revenue"):
        yield "Tolls", f"{summary['toll_revenue']:,.2f}"
    if "guided_trips" in summary:
        yield "Without guidance", f"{summary['equilibrium_travel_time_s'] / 60:.2f} min"
        yield "Guided drivers who lose", f"{100 * summary['guided_losing_share']:.0f} %"
    if (share := summary.get("largest_place_share") or 0) > sentences.MOST:
        where = sentences.junction_in_words(summary["largest_place"], summary["largest_place_name"])
        yield "Most of the delay", f"{100 * share:.0f} % from {where}"
    for turn in summary.get("starved_turns", ())[:1]:
        yield "Starved", f"at junction {turn['node_id']}, {sentences.starved_in_words(turn)}"
    if growth := summary.get("growing_delay"):
        yield "Growing", sentences.growth_in_words(growth)
    if summary.get("overloads"):
        yield "Overloaded links", ", ".join(str(head["link_id"]) for head in summary["overloads"])
    if summary.get("locked_loadings"):
        yield "Loadings that locked", f"{summary['locked_loadings']} of {summary['iterations']}"
    if summary.get("creep_moves"):
        yield "Creeping moves", f"{summary['creep_moves']:,}"


def _map(result: Result, plane: Plane) -> str:
    delay_s = measures(result, by_period(result).whole())["delay"][plane.rows, 0]
    classes = np.where(np.isnan(delay_s), 0, 1 + DELAY.classify(delay_s))
    width_px = float(np.clip(50 / np.sqrt(len(classes)), 0.6, 4))
    shifts = hand_of(result) * plane.twin * 0.6 * width_px
    width, height = np.maximum(plane.size * _SIDE_PX + 2 * _MARGIN_PX, (0, 170))
    parts = [f'<text x="{width + 8:.0f}" y="20" font-weight="bold">{DELAY.title}</text>']
    keys = zip((FAINT_ROAD, *DELAY.colours), ("no traffic", *DELAY.labels), strict=True)
    for place, (colour, label) in enumerate(keys):
        lines = (beside(plane.lines[i] * _SIDE_PX, shifts[i]) for i in np.flatnonzero(classes == place))
        path = "".join(
            "M" + " ".join(f"{x + _MARGIN_PX:.1f},{height - _MARGIN_PX - y:.1f}" for x, y in line)
            for line in lines
        )
        y = 150 - 18 * place
        parts += [
            f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width_px:.1f}"/>' if path else "",
            f'<rect x="{width + 8:.0f}" y="{y - 6}" width="20" height="5" fill="{colour}"/>',
            f'<text x="{width + 36:.0f}" y="{y}">{label}</text>',
        ]
    size = f"{width + 140:.0f}", f"{height:.0f}"
    return (
        f'<svg role="img" aria-label="Map of delay" viewBox="0 0 {" ".join(size)}" width="{size[0]}" '
        f'fill="#1c2430" style="max-width:100%;background:#fff;font:12px sans-serif">{"".join(parts)}</svg>'
    )
