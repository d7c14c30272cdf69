"""The page of one run."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from dta.report.charts.run import convergence, vehicles_over_time
from dta.report.charts.timespace import time_space
from dta.report.maps.basemap import BaseMap
from dta.report.maps.figure import network_map
from dta.report.maps.junctions import control_text
from dta.report.maps.layers import map_script, named, place
from dta.report.maps.plane import flatten
from dta.report.maps.run import run_map
from dta.report.markup import (
    Html,
    Page,
    alert,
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
from dta.report.pages import outcome
from dta.report.style import clock
from dta.results.result import Result
from dta.results.sentences import count_not_made, how_counted, tells_classes, why_not_made
from dta.results.sweep import range_of
from dta.results.totals import node_totals, origin_share, road_totals, travel_totals
from dta.support.figures import minutes_between

_WORST, _MOST_CYCLES = 10, 20
_MOST_FREE_FLOW_ERROR, _LEAST_H = 0.05, 1e-6


def run_page(
    result: Result, links: Iterable[str | int] | None, print_maps: bool, base_map: BaseMap | None
) -> Page:
    """Build the page. It draws its own map, so those for print are among its figures only on request."""
    summary = result.summary
    plane = flatten(result)
    roads = road_totals(result)
    roads["mapped"] = roads.index.isin(plane.rows if plane else [])
    figures = {"convergence": convergence(result), "vehicles": vehicles_over_time(result)}
    if plane and print_maps:
        shown = ("delay", "lanes", "reversible") if summary["network"]["reversible_pairs"] else ("delay",)
        figures |= {f"map_{show}": network_map(result, show) for show in shown}
    diagram, waiting = None, number(origin_share(result), ".1%")
    if links is not None or (result.traversals is not None and len(roads)):
        figures["time_space"] = time_space(result, links, fixed_lanes=False)
        about = "Traffic runs upwards. A vehicle's line is straight from its entry to a link to its exit."
        diagram = section("Along one road", about, picture(figures["time_space"], "Time-space diagram"))
    mapped = roads.set_index("link_id")["mapped"]
    about = "The gap is the share of travel time that the best paths would save."
    settling = section(
        "Convergence", about, picture(figures["convergence"], "Gap and mean travel time by iteration")
    )
    body = join(
        _not_made(summary),
        _headlines(summary, travel_totals(result.trips)),
        outcome.who_pays(summary),
        _classes(summary),
        *outcome.causes(summary, mapped),
        *_alerts(summary),
        run_map(result, plane, base_map),
        _gridlock(result, roads) if summary["gridlock"] else None,
        outcome.overloads(summary, mapped),
        tag(
            "div.pair",
            section(
                "Vehicles in the network",
                f"Waiting at the origin, on no link, is {waiting} of travel time.",
                picture(figures["vehicles"], "Vehicles under way over time"),
            ),
            settling if len(result.convergence) > 1 else None,
            *_worst_places(result, roads),
            *outcome.rings(summary, mapped),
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
    return Page("Run", join(" · ".join([policy, *facts]), outcome.state_badge(summary)), body, figures)


def _headlines(summary: dict[str, Any], totals: dict[str, float]) -> Html:
    ends_s = range_of(summary)
    last = ends_s and tag("span.unsettled", f"range {minutes_between(ends_s)} min")
    trips = summary["trips"] - summary.get("stranded_trips", 0)
    lost_h = trips * (summary["mean_travel_time_s"] - summary["mean_free_flow_s"]) / 3600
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
            f"{totals['vehicle_km'] / max(trips, 1):,.2f} km a trip",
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


def _classes(summary: dict[str, Any]) -> Html | None:
    if not tells_classes(summary):
        return None
    rows = [
        (
            name,
            number(own["trips"]),
            minutes(own["mean_travel_time_s"]),
            minutes(own["mean_free_flow_s"]),
            hours(own["vehicle_hours"]),
            hours(own["person_hours"]),
            number(own["gap"], ".2%"),
        )
        for name, own in summary["by_use"].items()
    ]
    about = f"All who ride spend {hours(summary['person_hours'])} together."
    headings = ["Trips", "Mean trip", "Free flow", "Vehicle-hours", "Person-hours", "Gap"]
    return section("Classes of vehicle", about, table(["Class"], headings, rows))


def _not_made(summary: dict[str, Any]) -> Html | None:
    if not (trips := count_not_made(summary)):
        return None
    cause: Html | str | None = None
    if summary["gridlock"]:
        cause = join("Traffic locked up. ", tag("a", "See where.", href="#gridlock"))
    elif summary["trips"] > summary["arrived"] + summary.get("stranded_trips", 0):
        cause = f"The loading ended at {clock(summary['end_s'])}; see max_time_s."
    return alert(
        "bad",
        f"{count(trips, 'trip')} not made:",
        f"{why_not_made(summary)}. {how_counted(summary)}. ",
        cause,
    )


def _alerts(summary: dict[str, Any]) -> Iterator[Html]:
    yield from outcome.ending(summary)
    if abs(error := summary.get("free_flow_error") or 0) > _MOST_FREE_FLOW_ERROR:
        said = [n for n in summary["notes"] if n.startswith("warning") and re.search("free.flow", n)]
        why = " ".join(note.removeprefix("warning: ") for note in said) or "Lower step_s."
        yield alert("warn", f"Free-flow trips are off by {number(error, '+.0%')}.", why[0].upper() + why[1:])
    if inside := summary["intrazonal_trips"]:
        yield alert("warn", f"{count(inside, 'trip')} not loaded.", "They stay in their zone.")
    if releases := summary["stuck_releases"]:
        why = f"A vehicle moved on regardless {count(releases, 'time')}, as stuck_time_s allows."
        yield alert("warn", "Stuck vehicles were released.", why)
    if notes := summary["notes"]:
        heading = tag("summary", f"{count(len(notes), 'note')} on the input: warnings and assumptions")
        yield tag("details.alert", heading, tag("ul", *(tag("li", note) for note in notes)))


def _ranking(
    title: str, about: str, heading: str, totals: pd.DataFrame, label: Callable[[Any], Html]
) -> Html | None:
    """List the places with the most `hours`, and after them that of the longest wait."""
    worst = totals[totals["hours"] > _LEAST_H].nlargest(_WORST, "hours")
    longest = totals[totals["longest_wait_s"] > 0].nlargest(1, "longest_wait_s")
    if worst.empty:
        return None
    if longest["longest_wait_s"].max() > worst["longest_wait_s"].max():
        worst = pd.concat([worst, longest])
        about = f"{about} The last has the longest wait."
    rows = [
        (
            label(row),
            number(row.volume),
            duration(row.mean_delay_s),
            duration(row.longest_wait_s),
            tag(
                "span.bar",
                number(row.hours, ",.1f", "h"),
                style=f"--share:{row.hours / worst['hours'].max():.0%}",
            ),
        )
        for row in worst.itertuples()
    ]
    total = "Caused" if "caused_delay_s" in totals else "Total"
    return section(title, about, table([heading], ["Vehicles", "Mean delay", "Longest wait", total], rows))


def _worst_places(result: Result, roads: pd.DataFrame) -> Iterator[Html | None]:
    """Rank by the delay that a place causes. Results of earlier releases only know where it was spent."""

    def link(road: Any) -> Html:
        return join(place(road.link_id, road.mapped, data_road=road.link_id), named(road.name))

    def node(row: Any) -> Html:
        own = legs[legs["to_node_id"] == row.node_id].sort_values("volume", ascending=False, kind="stable")
        names = " / ".join([name for name in own["name"].dropna().unique() if name][:2])
        control = tag("span.name", f"({control_text(row)})") if hasattr(row, "signal") else None
        return join(place(row.node_id, own["mapped"].any(), data_node=row.node_id), named(names), control)

    heads = "By the hours lost in the queues that have their head there, however far back they reach."
    if "caused_delay_s" in roads:
        yield _ranking("Worst links", heads, "Link", roads.assign(hours=roads["caused_delay_s"] / 3600), link)
    else:
        about = "By the hours that all vehicles lost on the link."
        yield _ranking("Worst links", about, "Link", roads.assign(hours=roads["total_delay_h"]), link)
    if result.junctions is None or result.turn_rules is None or result.turns is None:
        legs, nodes = roads, node_totals(result, roads)
        about = "By the hours lost on the links that lead in."
        yield _ranking("Worst intersections", about, "Node", nodes.assign(hours=nodes["total_delay_h"]), node)
        return
    approaches = result.turn_rules[["from_link_id", "node_id"]].drop_duplicates()
    legs = roads.drop(columns="to_node_id").merge(approaches.set_axis(["link_id", "to_node_id"], axis=1))
    turns = result.turns.assign(lost_s=result.turns["volume"] * result.turns["delay_s"])
    nodes = result.junctions.join(turns.groupby("node_id")[["volume", "lost_s"]].sum(), on="node_id")
    nodes = nodes.join(legs.groupby("to_node_id")["longest_wait_s"].max(), on="node_id")
    nodes = nodes.assign(mean_delay_s=nodes["lost_s"] / nodes["volume"], hours=nodes["caused_delay_s"] / 3600)
    yield _ranking("Worst intersections", heads, "Node", nodes, node)


def _gridlock(result: Result, roads: pd.DataFrame) -> Html:
    by_id, end_s = roads.set_index("link_id"), result.summary["end_s"]
    rings = [by_id.loc[cycle] for cycle in result.summary["gridlock_cycles"]]
    rings.sort(key=lambda ring: -ring["longest_wait_s"].min())
    rows = []
    for ring in rings[:_MOST_CYCLES]:
        since_s = end_s - ring["longest_wait_s"].min()
        rows.append(
            (
                outcome.ring_links(list(ring.index), by_id["mapped"]),
                clock(since_s // 60 * 60),
                number(ring["vehicles_left"].sum()),
            )
        )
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
