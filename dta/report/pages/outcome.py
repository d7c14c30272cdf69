"""How a run ended, and the parts of its page that only some runs have."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from dta.report.maps.layers import named, place
from dta.report.markup import (
    Html,
    alert,
    badge,
    count,
    duration,
    join,
    minutes,
    number,
    section,
    table,
    tiles,
)
from dta.report.style import clock
from dta.results import sentences
from dta.results.status import RunStatus
from dta.results.sweep import unsettled_range
from dta.support.figures import minutes_between

_MOST_RING_LINKS, _MOST_STARVED = 40, 3


def state_badge(summary: dict[str, Any]) -> Html:
    return badge(*RunStatus.of(summary).badge)


def ending(summary: dict[str, Any]) -> Iterator[Html]:
    """Say what the figures are worth, unless the run converged, and give its advice."""
    reason = "converged" if summary["converged"] else summary.get("stop_reason")
    advice = " ".join(summary.get("advice") or ())
    target, ends_s = summary["settings"]["gap"], unsettled_range(summary)
    gaps = f"The gap is {number(summary['gap'], '.2%')} and the target {number(target, '.2%')}."
    moving = ends_s and f" The mean trip ranges from {minutes_between(ends_s)} min."
    arrived = summary["arrived"] == summary["trips"]
    if summary["interrupted"]:
        yield alert("warn", "Interrupted.", "This is the best iteration before the run was stopped.")
    if reason == "floor" and arrived:
        yield alert(
            "note", "Settled.", f"The mean is known as well as its luck allows. {gaps}", moving, " ", advice
        )
        return
    if reason == "best found" and arrived:
        best = f"Iteration {summary['best_iteration']} of {summary['iterations']} had the least total time. "
        yield alert("note", "Best found with guidance.", best, advice)
        return
    if reason == "simulated":
        usable = summary["equilibrium_stop_reason"] in ("converged", "floor")
        yield alert("note" if usable else "warn", "Simulated.", sentences.one_day(summary), " ", advice)
        return
    if not summary["converged"] and (arrived or summary["gap"] > target):
        if summary["gap"] <= target:
            gaps = "This loading meets the target gap, but the run has not settled."
        lead = "No steady state." if reason == "no steady state" else "Not at equilibrium."
        limit = "The run stopped at its limit of iterations. " if reason == "limit" else ""
        yield alert("warn", lead, limit, gaps, moving, " These figures are those of one loading.")
    if advice:
        yield alert("note", "What may help:", advice)


def who_pays(summary: dict[str, Any]) -> Html | None:
    """Give the figures of mixed traffic, tolls and guidance."""
    figures: list[tuple[str, str, object]] = []
    automated_s, human_s = summary.get("mean_delay_automated_s"), summary.get("mean_delay_human_s")
    if automated_s is not None and human_s is not None:
        figures.append(("Delay, automated", duration(automated_s), "mean of a trip"))
        figures.append(("Delay, human drivers", duration(human_s), "mean of a trip"))
    if revenue := summary.get("toll_revenue"):
        figures.append(("Tolls", number(revenue, ",.2f"), f"{revenue / summary['trips']:,.2f} a trip"))
    if "guided_trips" in summary:
        before_s = summary["equilibrium_travel_time_s"]
        change = number(summary["mean_travel_time_s"] / before_s - 1 if before_s else 0.0, "+.1%")
        losing = f"of {count(summary['guided_trips'], 'driver')}, against their best path"
        most = duration(summary["guided_most_loss_s"])
        detour = f"the longest detour adds {number(summary['guided_most_detour'], '.0%')}"
        figures += [
            ("Guidance", change, f"against the equilibrium's {minutes(before_s)}"),
            ("Guided drivers who lose", number(summary["guided_losing_share"], ".0%"), losing),
            ("Their mean loss", duration(summary["guided_mean_loss_s"]), f"{most} at most; {detour}"),
        ]
    return tiles(*figures) if figures else None


def causes(summary: dict[str, Any], mapped: pd.Series) -> Iterator[Html]:
    """Say what the mean hides: that it is one junction, a starved turn, or delay that keeps growing."""

    def junction(node: object, name: object, link: object) -> Html:
        street = f" ({name})" if name else None
        return join("junction ", place(node, mapped[link], data_node=node, data_road=link), street)

    if (share := summary.get("largest_place_share") or 0) > sentences.MOST:
        where = junction(*(summary[f"largest_place{part}"] for part in ("", "_name", "_link")))
        yield alert(
            "note", "Most of the delay comes from one place:", number(share, ".0%"), " from ", where, "."
        )
    for turn in summary.get("starved_turns", ())[:_MOST_STARVED]:
        where = junction(turn["node_id"], turn["name"], turn["from_link_id"])
        yield alert("warn", "A turn is starved.", "At ", where, f", {sentences.starved_in_words(turn)}.")
    if growth := summary.get("growing_delay"):
        yield alert(
            "warn", "The mean depends on how long the demand lasts:", f"{sentences.growth_in_words(growth)}."
        )


def overloads(summary: dict[str, Any], mapped: pd.Series) -> Html | None:
    """List the places that are asked for more than they carry. `mapped` is by link id."""
    rows = []
    for head in summary.get("overloads", ()):
        link, node, onto = head["link_id"], head["node_id"], head["to_link_id"]
        where = [] if node is None else ["at node ", place(node, mapped[link], data_node=node, data_via=link)]
        rows.append(
            (
                join(place(link, mapped[link], data_road=link), named(head["name"])),
                join(*where or ["the road itself"], None if onto is None else f", into link {onto}"),
                f"{clock(head['start_s'])} to {clock(head['end_s'])}",
                number(head["demand_vph"]),
                number(head["capacity_vph"]),
                number(head["delay_share"], ".0%"),
            )
        )
    about = "More vehicles come than pass, so a queue grows. These are the heads of those queues."
    listing = table(["Link", "Where", "Queue grows"], ["Come, veh/h", "Pass, veh/h", "Of all delay"], rows)
    return section("Overloaded", about, listing) if rows else None


def ring_links(link_ids: list[Any], mapped: pd.Series) -> Html:
    links = [place(link, mapped[link], data_road=link) for link in link_ids[:_MOST_RING_LINKS]]
    more = len(link_ids) - len(links)
    return join(
        *[part for link in links for part in (link, " → ")][:-1], f" and {more} more" if more else None
    )


def rings(summary: dict[str, Any], mapped: pd.Series) -> Iterator[Html]:
    """List the rings that locked in some loading, and those that only crept."""
    if locked := summary.get("locked_loadings"):
        rows = [(ring_links(r["link_ids"], mapped), number(r["loadings"])) for r in summary["locked_rings"]]
        about = f"{locked:,} of {count(summary['iterations'], 'loading')} ended in gridlock."
        yield section("Rings that locked", about, table(["Ring of links"], ["Loadings"], rows))
    if moves := summary.get("creep_moves"):
        rows = [(ring_links(r["link_ids"], mapped), number(r["moves"])) for r in summary["creep_rings"]]
        about = (
            f"These rings of roads were full, and their vehicles moved up together: {count(moves, 'move')}."
        )
        yield section("Rings that crept", about, table(["Ring of links"], ["Moves"], rows))
