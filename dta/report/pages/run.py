"""The page of one run."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from dta.report.charts.run import convergence, vehicles_over_time
from dta.report.charts.timespace import time_space
from dta.report.maps.basemap import BaseMap
from dta.report.maps.figure import network_map
from dta.report.maps.layers import map_script, named, place
from dta.report.maps.plane import flatten
from dta.report.maps.run import run_map
from dta.report.markup import (
    Html,
    Page,
    alert,
    badge,
    count,
    duration,
    hours,
    join,
    minutes,
    number,
    picture,
    section,
    table,
    tag,
    tiles,
)
from dta.report.style import clock
from dta.results.result import Result
from dta.results.sweep import unsettled_range
from dta.results.totals import node_totals, origin_share, road_totals, travel_totals

_WORST, _MOST_CYCLES, _MOST_RING_LINKS = 10, 20, 40
_MOST_FREE_FLOW_ERROR = 0.05


def run_page(
    result: Result, links: Iterable[str | int] | None, print_maps: bool, base_map: BaseMap | None
) -> Page:
    """Build the page. It draws its own map, so those for print are among its figures only on request."""
    summary, plane, roads = result.summary, flatten(result), road_totals(result)
    roads["mapped"] = roads.index.isin(plane.rows if plane else [])
    figures = {"convergence": convergence(result), "vehicles": vehicles_over_time(result)}
    if plane and print_maps:
        shown = ("delay", "lanes", "reversible") if summary["network"]["reversible_pairs"] else ("delay",)
        figures |= {f"map_{show}": network_map(result, show) for show in shown}
    diagram, waiting = None, number(origin_share(result), ".1%")
    if links is not None or (result.traversals is not None and len(roads)):
        figures["time_space"] = time_space(result, links)
        about = "Traffic runs upwards. A vehicle's line is straight from its entry to a link to its exit."
        diagram = section("Along one road", about, picture(figures["time_space"], "Time-space diagram"))
    body = join(
        _headlines(summary, travel_totals(result.trips)),
        *_alerts(summary),
        run_map(result, plane, base_map),
        _gridlock(result, roads) if summary["gridlock"] else None,
        tag(
            "div.pair",
            section(
                "Vehicles in the network",
                f"Waiting at the origin, on no link, is {waiting} of travel time.",
                picture(figures["vehicles"], "Vehicles under way over time"),
            ),
            section(
                "Convergence",
                "The gap is the share of travel time that the best paths would save.",
                picture(figures["convergence"], "Gap and mean travel time by iteration"),
            ),
            _worst_roads(roads),
            _worst_nodes(node_totals(result, roads), roads),
        ),
        diagram,
        _record(summary),
        map_script(plane),
    )
    facts = [f"demand {100 * summary['demand_scale']:g} %", f"seed {summary['seed']}"]
    if (share := summary["settings"].get("automated_share", 1)) < 1:
        facts.append(f"{100 * share:g} % automated")
    replaced = [summary["settings"][name] for name in ("intersection_control", "lane_control")]
    policy = " with ".join([summary["policy"], *filter(None, [" and ".join(filter(None, replaced))])])
    return Page("Run", join(" · ".join([policy, *facts]), _state(summary)), body, figures)


def _state(summary: dict[str, Any]) -> Html:
    if summary["arrived"] < summary["trips"]:
        return badge("bad", "gridlock" if summary["gridlock"] else "not all arrived")
    return badge("good", "converged") if summary["converged"] else badge("warn", "not converged")


def _headlines(summary: dict[str, Any], totals: dict[str, float]) -> Html:
    ends_s = unsettled_range(summary)
    last = ends_s and tag("span.unsettled", f"last loadings {ends_s[0] / 60:,.2f} to {minutes(ends_s[1])}")
    lost_h = summary["trips"] * (summary["mean_travel_time_s"] - summary["mean_free_flow_s"]) / 3600
    experienced = number(summary["experienced_gap"], ".2%")
    return tiles(
        (
            "Mean travel time",
            minutes(summary["mean_travel_time_s"]),
            join(last, f"free flow {minutes(summary['mean_free_flow_s'])}"),
        ),
        ("Vehicle-hours", hours(totals["vehicle_hours"]), f"of which delay {hours(max(lost_h, 0))}"),
        (
            "Vehicle-km",
            number(totals["vehicle_km"]),
            f"{totals['vehicle_km'] / summary['trips']:,.2f} km a trip",
        ),
        ("95th pct. of delay", duration(summary["p95_delay_s"]), "1 trip in 20 loses more"),
        ("Longest wait", duration(summary["longest_wait_s"]), "of one vehicle at a stop line"),
        ("Arrived", number(summary["arrived"]), f"of {count(summary['trips'], 'trip')}"),
        (
            "Gap",
            number(summary["gap"], ".2%"),
            f"experienced {experienced}, {count(summary['iterations'], 'iteration')}",
        ),
    )


def _alerts(summary: dict[str, Any]) -> Iterator[Html]:
    if missing := summary["trips"] - summary["arrived"]:
        cause = (
            "Traffic locked up." if summary["gridlock"] else "The loading reached its end; see max_time_s."
        )
        bound = f"They count up to {clock(summary['end_s'])}, so the travel times are lower bounds."
        where = tag("a", "See where.", href="#gridlock") if summary["gridlock"] else None
        yield alert("bad", f"{count(missing, 'vehicle')} did not arrive.", f"{cause} {bound} ", where)
    if summary["interrupted"]:
        yield alert("warn", "Interrupted.", "This is the best iteration before the run was stopped.")
    target, ends_s = summary["settings"]["gap"], unsettled_range(summary)
    if summary["gap"] > target or not (summary["converged"] or missing):
        gaps = f"The gap is {number(summary['gap'], '.2%')} and the target {number(target, '.2%')}."
        if summary["gap"] <= target:
            gaps = "This loading meets the target gap, but the run has not settled."
        moving = (
            ends_s and f" The last loadings gave a mean trip of {minutes(ends_s[0])} to {minutes(ends_s[1])}."
        )
        yield alert("warn", "Not at equilibrium.", gaps, moving, " These figures are those of one loading.")
    if advice := summary.get("advice"):
        yield alert("note", "What may help:", " ".join(advice))
    if abs(error := summary.get("free_flow_error") or 0) > _MOST_FREE_FLOW_ERROR:
        said = [n for n in summary["notes"] if n.startswith("warning") and re.search("free.flow", n)]
        why = " ".join(note.removeprefix("warning: ") for note in said) or "Lower step_s."
        yield alert("warn", f"Free-flow trips are off by {number(error, '+.0%')}.", why[0].upper() + why[1:])
    if left_out := summary["demand_trips"] - summary["trips"]:
        why = "{intrazonal_trips:,} stay in their zone, {unroutable_trips:,} have no path.".format(**summary)
        yield alert("warn", f"{count(left_out, 'trip')} not loaded.", why)
    if releases := summary["stuck_releases"]:
        why = f"A vehicle moved on regardless {count(releases, 'time')}, as stuck_time_s allows."
        yield alert("warn", "Stuck vehicles were released.", why)
    if notes := summary["notes"]:
        heading = tag("summary", f"{count(len(notes), 'note')} on the input: warnings and assumptions")
        yield tag("details.alert", heading, tag("ul", *(tag("li", note) for note in notes)))


def _ranking(title: str, about: str, heading: str, worst: pd.DataFrame, labels: Iterable[Html]) -> Html:
    if worst.empty:
        return section(title, "No vehicle was delayed on a road.")
    rows = [
        (
            label,
            number(row.volume),
            duration(row.mean_delay_s),
            duration(row.longest_wait_s),
            tag(
                "span.bar",
                number(row.total_delay_h, ",.1f", "h"),
                style=f"--share:{row.total_delay_h / worst['total_delay_h'].max():.0%}",
            ),
        )
        for label, row in zip(labels, worst.itertuples(), strict=True)
    ]
    return section(title, about, table([heading], ["Vehicles", "Mean delay", "Longest wait", "Total"], rows))


def _worst(totals: pd.DataFrame) -> pd.DataFrame:
    return totals[totals["total_delay_h"] > 1e-6].nlargest(_WORST, "total_delay_h")


def _worst_roads(roads: pd.DataFrame) -> Html:
    worst = _worst(roads)
    labels = [
        join(place(r.link_id, r.mapped, data_road=r.link_id), named(r.name)) for r in worst.itertuples()
    ]
    return _ranking("Worst links", "By the hours that all vehicles lost on the link.", "Link", worst, labels)


def _worst_nodes(nodes: pd.DataFrame, roads: pd.DataFrame) -> Html:
    worst, labels = _worst(nodes), []
    for node in worst["node_id"]:
        legs = roads[roads["to_node_id"] == node].sort_values("volume", ascending=False, kind="stable")
        names = " / ".join([name for name in legs["name"].dropna().unique() if name][:2])
        labels.append(join(place(node, legs["mapped"].any(), data_node=node), named(names)))
    return _ranking(
        "Worst intersections", "By the hours lost on the links that lead in.", "Node", worst, labels
    )


def _gridlock(result: Result, roads: pd.DataFrame) -> Html:
    by_id, end_s = roads.set_index("link_id"), result.summary["end_s"]
    rings = [by_id.loc[cycle] for cycle in result.summary["gridlock_cycles"]]
    rings.sort(key=lambda ring: -ring["longest_wait_s"].min())
    rows = []
    for ring in rings[:_MOST_CYCLES]:
        links = [place(link, mapped, data_road=link) for link, mapped in ring["mapped"].items()]
        parts = [part for link in links[:_MOST_RING_LINKS] for part in (link, " → ")][:-1]
        more = f" and {len(links) - _MOST_RING_LINKS} more" if len(links) > _MOST_RING_LINKS else None
        since_s = end_s - ring["longest_wait_s"].min()
        rows.append((join(*parts, more), clock(since_s // 60 * 60), number(ring["vehicles_left"].sum())))
    about = "On each ring the first vehicle of every link waits for room on the next link."
    if len(rings) > _MOST_CYCLES:
        about += f" These are the first {_MOST_CYCLES} of {len(rings):,}; summary.json lists all."
    listing = table(["Ring of links"], ["Locked since about", "Vehicles on the ring"], rows)
    return tag("div", section("Where gridlock formed", about, listing), id="gridlock")


def _record(summary: dict[str, Any]) -> Html:
    def listing(heading: str, values: dict[str, Any]) -> Html:
        texts = {
            name: v if isinstance(v, str) else json.dumps(v) for name, v in values.items() if v is not None
        }
        return table([heading, ""], [], texts.items())

    made_by = {name: summary[name] for name in ("version", "engine")}
    inputs = listing("Network", summary["network"]), listing("Made from", made_by | summary["input_hashes"])
    content = tag("div.pair", listing("Setting", summary["settings"]), tag("div", *inputs))
    return tag("details.card", tag("summary", "Settings and inputs"), content)
