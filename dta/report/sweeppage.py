"""The page of a sweep."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from dta.report.curves import setting_text, travel_time_against_demand
from dta.report.markup import (
    NOTHING,
    Html,
    Page,
    alert,
    badge,
    count,
    duration,
    join,
    minutes,
    number,
    picture,
    section,
    table,
    tag,
)
from dta.results.statistics import summarise
from dta.results.sweep import ALWAYS_SWEPT, NOT_ARRIVED
from dta.support.errors import InputError

_FIGURES = {"travel_time": "mean_travel_time_s", "p95_delay": "p95_delay_s", "longest_wait": "longest_wait_s"}
_LEVELS = {"converged": "good", "unconverged": "warn", "pending": "note"}
_HEADINGS = {"policy": "Policy", "demand_scale": "Demand", "seed": "Seed"}


def sweep_page(runs: pd.DataFrame, swept: list[str]) -> Page:
    others = [name for name in swept if name not in ALWAYS_SWEPT]
    keys = ["demand_scale", *others, "policy"]
    figures: dict[str, Figure] = {}
    try:
        figures = {name: travel_time_against_demand(runs, swept, measure=m) for name, m in _FIGURES.items()}
        charts = _charts(figures, runs["demand_scale"].nunique() > 1)
    except InputError as error:
        charts = [alert("note", "There is no figure:", str(error))]
    body = join(
        *_alerts(runs["status"]),
        charts[0],
        _comparison(summarise(runs, swept), keys),
        *charts[1:],
        _runs(runs, [*keys, "seed"]),
    )
    low, high = (f"{100 * scale:g}" for scale in (runs["demand_scale"].min(), runs["demand_scale"].max()))
    demand = f"demand {low} %" if low == high else f"demand {low} to {high} %"
    facts = [count(len(runs), "run"), demand, count(runs["seed"].nunique(), "seed"), *others]
    states = [
        _badge(status, f"{amount} {status}") for status, amount in runs["status"].value_counts().items()
    ]
    return Page("Sweep", join(" · ".join(facts), *states), body, figures)


def _badge(status: str, text: str) -> Html:
    return badge(_LEVELS.get(status, "bad"), text)


def _alerts(status: pd.Series) -> Iterator[Html]:
    for level, states, lead, rest in (
        (
            "bad",
            NOT_ARRIVED,
            "left vehicles in the network.",
            "These count up to the end of their run, so the means that hold them are lower bounds.",
        ),
        ("bad", ["failed"], "failed.", "The means leave them out; the list of runs gives the errors."),
        ("warn", ["unconverged"], "did not reach the target gap.", "They are in the means, and marked."),
        ("note", ["pending"], "still to do.", "The same sweep command resumes."),
    ):
        if amount := int(status.isin(states).sum()):
            yield alert(level, f"{count(amount, 'run')} {lead}", rest)


def _charts(figures: dict[str, Figure], by_demand: bool) -> list[Html]:
    title = "Travel time against demand" if by_demand else "Travel time"
    about = "Means over seeds, with 95 % intervals where there are several."
    fairness = [
        section(heading, meaning, picture(figures[name], heading))
        for name, heading, meaning in (
            (
                "p95_delay",
                "Fairness: the slowest trips",
                "1 trip in 20 loses more than this against free flow.",
            ),
            (
                "longest_wait",
                "Fairness: the longest wait",
                "The longest that any vehicle stood at a stop line.",
            ),
        )
    ]
    narrow = len(figures["travel_time"].axes) == 1
    return [
        section(title, about, picture(figures["travel_time"], title)),
        tag("div.pair", *fairness) if narrow else join(*fairness),
    ]


def _settings(row: dict[str, Any], keys: list[str]) -> list[str]:
    return [f"{100 * row[key]:g} %" if key == "demand_scale" else setting_text(row[key]) for key in keys]


def _estimate(row: dict[str, Any], text: str, ends: tuple[float, float], form: str) -> Html:
    """Put a mean beside its interval. One that holds stuck vehicles has no meaningful interval."""
    interval = "" if pd.isna(ends[0]) else " to ".join(number(end, form) for end in ends)
    remark = "not all arrived" if row["not_arrived"] and text != NOTHING else interval
    return join(text, tag("span.name", remark))


def _outcome(row: dict[str, Any]) -> list[object]:
    marks = [
        _badge(name, f"{row[name]} {'gridlocked or incomplete' if name == 'not_arrived' else name}")
        for name in ("not_arrived", "unconverged", "failed", "pending")
        if row[name]
    ]
    change = _estimate(row, number(row["change"], "+.1%"), (row["change_low"], row["change_high"]), "+.1%")
    return [
        join(row["runs"], *marks),
        _estimate(row, minutes(row["mean_travel_time_s"]), (row["low_s"] / 60, row["high_s"] / 60), ",.2f"),
        "" if row["policy"] == "fcfs" and row["change"] == 0 else change,
        duration(row["p95_delay_s"]),
        duration(row["longest_wait_s"]),
    ]


def _comparison(means: pd.DataFrame, keys: list[str]) -> Html:
    rows = []
    for _, group in means.groupby(keys[:-1], sort=False, dropna=False):
        for place, row in enumerate(group.to_dict("records")):
            *shared, policy = _settings(row, keys)
            rows.append(
                [*(tag("span.again" if place else "strong", t) for t in shared), policy, *_outcome(row)]
            )
    numbers = ["Mean travel time", "Against FCFS", "95th pct. delay", "Longest wait"]
    about = "The small figures are 95 % intervals. The change against FCFS pairs the runs of the same seed."
    return section("Comparison", about, table([*(_HEADINGS.get(k, k) for k in keys), "Runs"], numbers, rows))


def _runs(runs: pd.DataFrame, keys: list[str]) -> Html:
    rows = [
        (
            *_settings(row, keys),
            _badge(row["status"], row["status"]),
            next((text for text in (row.get("error"), row.get("folder")) if isinstance(text, str)), ""),
            minutes(row["mean_travel_time_s"]),
            number(row.get("arrived")),
            number(row.get("gap"), ".2%"),
            number(row.get("iterations")),
        )
        for row in runs.to_dict("records")
    ]
    text = [*(_HEADINGS.get(key, key) for key in keys), "Status", "Folder or error"]
    listing = table(text, ["Mean travel time", "Arrived", "Gap", "Iterations"], rows)
    about = tag("p.about", "For the map of one run, call dta report on its folder.")
    return tag("details.card", tag("summary", "Every run"), about, listing)
