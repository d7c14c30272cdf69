"""The page of a sweep."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from matplotlib.figure import Figure

from dta.analysis.seeds import findings
from dta.analysis.seeds.automated_share import FINDINGS, SHARE, break_even, explain_lines
from dta.analysis.seeds.carried import NEEDS_TODAY, carried_demand, explain_carried, lacks_today
from dta.analysis.seeds.robustness import robustness, verdict
from dta.analysis.seeds.statistics import DELAY_CHANGES, baseline_name, paired, summarise
from dta.analysis.seeds.treatments import GUIDED
from dta.analysis.seeds.uses import ABOUT_USES, by_use
from dta.report.charts.sweep import setting_text, travel_time_against_demand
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
from dta.results.sentences import NO_CLEAR_CHANGE, junction_in_words
from dta.results.status import NOT_ARRIVED, UNSTEADY, RunStatus
from dta.results.sweep import ALWAYS_SWEPT, DELAYS, LARGEST_PLACE, RANGE, TREATMENTS, VARIANT, unsettled_range
from dta.support.errors import InputError

# Each figure's measure, heading and meaning. The first has its heading from what is swept.
_FIGURES = {
    "travel_time": ("mean_travel_time_s", "", ""),
    "delay_automated": (DELAYS[0], "Delay of automated vehicles", "Their mean time beyond free flow."),
    "delay_human": (DELAYS[1], "Delay of human drivers", "Their mean time beyond free flow."),
    "p95_delay": (
        "p95_delay_s",
        "Fairness: the slowest trips",
        "1 trip in 20 loses more than this against free flow.",
    ),
    "longest_wait": (
        "longest_wait_s",
        "Fairness: the longest wait",
        "The longest that any vehicle stood at a stop line.",
    ),
}
_LEVELS = {"converged": "good", "settled": "good", "unconverged": "warn", UNSTEADY: "warn", "pending": "note"}
_HEADINGS = {
    "policy": "Policy",
    "demand_scale": "Demand",
    "seed": "Seed",
    VARIANT: "Variant",
    SHARE: "Automated",
    GUIDED: "Guided",
    "objective": "Objective",
    "signal_timing": "Signal timing",
    "retime_signals": "Retimed",
}
_PERCENT = ("demand_scale", SHARE, GUIDED)


def sweep_page(
    runs: pd.DataFrame, swept: list[str], manifest: Mapping[str, Any], links: Mapping[str, str]
) -> Page:
    """Build the page. `links` has the address of each run, by its folder."""
    others = [name for name in swept if name not in ALWAYS_SWEPT]
    keys = sorted(["demand_scale", "policy", *others], key=_column_order)
    means = summarise(runs, swept, manifest["baseline"])
    runs = runs.assign(state=[RunStatus.of(run).words for run in runs.to_dict("records")])
    figures: dict[str, Figure] = {}
    try:
        figures = {
            name: travel_time_against_demand(runs, swept, measure=measure)
            for name, (measure, *_) in _FIGURES.items()
            if name == "travel_time"
            or (_is_mixed(means) if measure in DELAYS else means[measure].gt(0).any())
        }
        charts = _charts(figures, runs, _break_even(means, swept))
    except InputError as error:
        charts = [alert("note", "There is no figure:", str(error))]
    body = join(
        _not_made(means, keys, runs["state"]),
        *_alerts(runs["state"]),
        *_places(means, keys, paired(runs, swept, manifest["baseline"]), links),
        _robustness(robustness(runs, swept, manifest["baseline"]), means) if manifest["robust"] else None,
        charts[0],
        _carried(runs, swept, manifest["baseline"], baseline_name(means)),
        _comparison(means, keys, runs, links),
        _classes(runs, keys),
        *charts[1:],
        _runs(runs, [*keys, "seed"], links),
    )
    low, high = (f"{100 * scale:g}" for scale in (runs["demand_scale"].min(), runs["demand_scale"].max()))
    demand = f"demand {low} %" if low == high else f"demand {low} to {high} %"
    facts = [count(len(runs), "run"), demand, count(runs["seed"].nunique(), "seed"), *others]
    states = [_badge(status, f"{amount} {status}") for status, amount in runs["state"].value_counts().items()]
    return Page("Sweep", join(" · ".join(facts), *states), body, figures)


def _classes(runs: pd.DataFrame, keys: list[str]) -> Html | None:
    if (found := by_use(runs, keys)).empty:
        return None
    figures = list(found.columns[len(keys) :])
    rows = [
        (*_settings(row, keys), *(number(row[name], ",.2f") for name in figures))
        for row in found.to_dict("records")
    ]
    return section(
        "Classes of vehicle", ABOUT_USES, table([_HEADINGS.get(k, k) for k in keys], figures, rows)
    )


def _column_order(name: str) -> int:
    """Put what the rows of one comparison share before what tells them apart."""
    return 3 if name == VARIANT else 2 if name in TREATMENTS else int(name == "policy")


def _is_mixed(means: pd.DataFrame) -> bool:
    return bool(means[list(DELAYS)].notna().any().all())


def _badge(status: str, text: str) -> Html:
    return badge(_LEVELS.get(status, "bad"), text)


def _not_made(means: pd.DataFrame, keys: list[str], status: pd.Series) -> Html | None:
    counts = {"impossible_trips": "Cannot be made", "stuck_trips": "Stuck at the end"}
    counts = {name: heading for name, heading in counts.items() if (means[name] > 0).any()}
    left = int(status.isin(NOT_ARRIVED).sum())
    if not counts and not left:
        return None
    rows = [
        (*_settings(row, keys), *(number(math.ceil(row[name])) for name in counts))
        for row in means[means[list(counts)].sum(axis=1) > 0].to_dict("records")
    ]
    lead = f"{count(left, 'run')} left vehicles in the network." if left else "Some trips have no path."
    listing = table([_HEADINGS.get(key, key) for key in keys], list(counts.values()), rows)
    return join(
        alert("bad", lead, findings.explain_not_made(means)),
        tag("div.card", tag("h2", "Trips not made, in a run"), listing) if rows else None,
    )


def _label(row: dict[str, Any], keys: list[str]) -> str:
    """Name a row in a sentence, as in "adaptive, demand 150 %"."""
    texts = dict(zip(keys, _settings(row, keys), strict=True))
    names = [texts.pop(key) for key in (VARIANT, "policy") if key in texts]
    return ", ".join(names + [f"{_HEADINGS.get(key, key).lower()} {text}" for key, text in texts.items()])


def _places(
    means: pd.DataFrame, keys: list[str], runs: pd.DataFrame, links: Mapping[str, str]
) -> Iterator[Html]:
    """Name each junction that gives most of a difference. It leads to the slower run of a pair."""
    varied = [key for key in keys if means[key].nunique(dropna=False) > 1]
    for rows in findings.one_place_rows(means):
        node, _, name, link = (rows[0][column] for column in LARGEST_PLACE)
        run = runs[runs["largest_place"].isin([node])].iloc[0]
        slower = run if run["mean_travel_time_s"] > run["base_s"] else runs.loc[run["base_row"]]
        where: object = junction_in_words(node, name)
        if address := links.get(slower["folder"]):
            where = tag("a", where, href=f"{address}#{urlencode({'node': node, 'road': link})}")
        shares = findings.shares_in_words(rows, [_label(row, varied) for row in rows])
        lead = f"Most of the difference from {baseline_name(means)} comes from one place,"
        yield alert("warn", lead, where, f": {shares}.")


def _carried(runs: pd.DataFrame, swept: list[str], baseline: str, against: str) -> Html | None:
    if (found := carried_demand(runs, swept, baseline)).empty:
        return tag("p.about", NEEDS_TODAY) if lacks_today(runs) and runs["policy"].nunique() > 1 else None
    keys = list(found.columns[:-3])
    rows = [
        (*_settings(row, keys), row["remark"], row["carries"], row["over_seeds"] or NOTHING)
        for row in found.to_dict("records")
    ]
    listing = table([*(_HEADINGS.get(key, key) for key in keys), ""], ["Carries", "Over the seeds"], rows)
    return section("Demand carried", explain_carried(against), listing)


def _alerts(status: pd.Series) -> Iterator[Html]:
    for level, states, lead, rest in (
        ("bad", ["failed"], "failed.", "The means leave them out; the list of runs gives the errors."),
        (
            "warn",
            ["unconverged"],
            "did not reach the target gap.",
            "They are in the means, and marked. Raise max_iterations.",
        ),
        ("warn", [UNSTEADY], "found no steady state.", "More iterations would not help: quote the range."),
        ("note", ["pending"], "still to do.", "The same sweep command resumes."),
    ):
        if amount := int(status.isin(states).sum()):
            yield alert(level, f"{count(amount, 'run')} {lead}", rest)


def _robustness(ranges: pd.DataFrame, means: pd.DataFrame) -> Html:
    keys = list(ranges.columns[:-3])
    rows = [
        (
            *_settings(row, keys),
            badge("good" if row["sign_holds"] else "warn", verdict(row["robust_high"], row["sign_holds"])),
            _span(row["robust_low"], row["robust_high"], "+.1%"),
        )
        for row in ranges.dropna(subset="sign_holds").to_dict("records")
    ]
    about = "The range is over both methods, both steps, every seed and each run's own range."
    listing = table(
        [*(_HEADINGS.get(k, k) for k in keys), "Finding"], [f"Against {baseline_name(means)}"], rows
    )
    return section("Does the finding hold?", about, listing)


def _break_even(means: pd.DataFrame, swept: list[str]) -> Html | None:
    if (found := break_even(means, swept)).empty:
        return None
    keys = [name for name in found if name in swept and (name == "policy" or found[name].nunique() > 1)]
    shown = {name: heading.capitalize() for name, heading in FINDINGS.items() if found[name].any()}
    rows = [
        (
            *_settings(row, keys),
            *(re.sub(r" (?=%|s\b)", "\N{NO-BREAK SPACE}", row[name]) for name in shown),
            minutes(row["today_s"]),
        )
        for row in found.to_dict("records")
    ]
    headings = [*(_HEADINGS.get(k, k) for k in keys), *shown.values()]
    return join(tag("p.about", explain_lines(means, swept)), table(headings, ["Today's mean trip"], rows))


def _charts(figures: dict[str, Figure], runs: pd.DataFrame, pays: Html | None) -> list[Html]:
    names = {
        SHARE: " against automated share",
        GUIDED: " against guided share",
        "demand_scale": " against demand",
    }
    title = "Travel time" + next(
        (text for key, text in names.items() if key in runs and runs[key].nunique() > 1), ""
    )
    about = "Means over seeds, with 95 % intervals where there are several. Curves are set slightly apart."
    fairness = [
        section(heading, meaning, picture(figures[name], heading))
        for name, (_, heading, meaning) in _FIGURES.items()
        if heading and name in figures
    ]
    narrow = len(figures["travel_time"].axes) == 1
    return [
        section(title, about, picture(figures["travel_time"], title), pays),
        tag("div.pair", *fairness) if narrow else join(*fairness),
    ]


def _settings(row: dict[str, Any], keys: list[str]) -> list[str]:
    def text(key: str) -> str:
        if key in TREATMENTS and pd.isna(row[key]):
            return NOTHING
        if key == "retime_signals":
            return "yes" if row[key] else "no"
        return f"{100 * row[key]:g} %" if key in _PERCENT else setting_text(row[key])

    return [text(key) for key in keys]


def _span(low: float, high: float, form: str) -> str:
    return "" if pd.isna(low) else f"{number(low, form)} to {number(high, form)}"


def _unsettled(low: float, high: float, form: str) -> Html | None:
    shows = low < high and number(low, form) != number(high, form)
    return tag("span.unsettled", f"range {_span(low, high, form)}") if shows else None


def _estimate(row: dict[str, Any], text: str, ends: tuple[float, float], form: str) -> Html:
    """Put a mean beside its interval. One that holds stuck vehicles has no meaningful interval."""
    remark = "not all arrived" if row["stuck_trips"] > 0 and text != NOTHING else _span(*ends, form)
    return join(text, tag("span.name", remark))


def _outcome(row: dict[str, Any], seeds: list[Html]) -> list[object]:
    counts = {
        "gridlocked or incomplete": row["not_arrived"],
        "unconverged": row["unconverged"] - row["no_steady_state"],
        UNSTEADY: row["no_steady_state"],
        "failed": row["failed"],
        "pending": row["pending"],
    }
    marks = [_badge(name, f"{amount} {name}") for name, amount in counts.items() if amount]
    if row["baseline_not_arrived"]:
        marks.append(badge("bad", "baseline did not all arrive"))
    marks += [badge("warn", text) for text in findings.symptoms(row)]
    time = _estimate(row, minutes(row["mean_travel_time_s"]), (row["low_s"] / 60, row["high_s"] / 60), ",.2f")
    change = _estimate(row, number(row["change"], "+.1%"), (row["change_low"], row["change_high"]), "+.1%")
    unclear = tag("span.unsettled", NO_CLEAR_CHANGE) if findings.is_unclear(row) else None
    return [
        join(row["runs"], *marks),
        join(*seeds),
        join(time, _unsettled(row[RANGE[0]] / 60, row[RANGE[1]] / 60, ",.2f")),
        ""
        if row["is_baseline"]
        else join(change, unclear, _unsettled(row["change_least"], row["change_most"], "+.1%")),
        duration(row["p95_delay_s"]),
        duration(row["longest_wait_s"]),
    ]


def _delays(row: dict[str, Any]) -> Iterator[str]:
    for name, change in zip(DELAYS, DELAY_CHANGES, strict=True):
        paired = pd.notna(row[change]) and not row["is_baseline"]
        yield duration(row[name]) + (f" ({number(row[change], '+,.0f', 's')})" if paired else "")


def _whole(text: str) -> Html:
    """Keep a short name on one line in a narrow column."""
    return tag("span", text, style="white-space:nowrap" if len(text) < 20 else None)


def _comparison(means: pd.DataFrame, keys: list[str], runs: pd.DataFrame, links: Mapping[str, str]) -> Html:
    seeds: dict[tuple[str, ...], list[Html]] = {}
    for run in runs.to_dict("records"):
        if address := links.get(run.get("folder")):
            seeds.setdefault(tuple(_settings(run, keys)), []).append(tag("a.seed", run["seed"], href=address))
    rows = []
    shared_keys, mixed = keys[: keys.index("policy")], _is_mixed(means)
    # The page's heading gives a demand that all runs share.
    first = int(means["demand_scale"].nunique() == 1)
    for _, group in means.groupby(shared_keys, sort=False, dropna=False):
        for place, row in enumerate(group.to_dict("records")):
            texts = _settings(row, keys)
            shared = [tag("span.again" if place else "strong", text) for text in texts[: len(shared_keys)]]
            outcome = _outcome(row, seeds.get(tuple(texts), []))
            rows.append(
                [*shared, *map(_whole, texts[len(shared) :]), *outcome, *(_delays(row) if mixed else ())]
            )
    against = baseline_name(means)
    numbers = ["Mean travel time", f"Against {against}", "95th pct. delay", "Longest wait"]
    about = (
        f"The small figures are 95 % intervals. The change against {against} pairs the runs of the same "
        "seed. A seed leads to its run."
    )
    if mixed:
        numbers += ["Delay, automated", "Delay, human"]
        about += " In brackets is each delay's change against the same drivers in the baseline."
    headings = [*(_HEADINGS.get(key, key) for key in keys), "Runs", "Seeds"]
    return section("Comparison", about, table(headings[first:], numbers, [row[first:] for row in rows]))


def _reason(run: dict[str, Any]) -> Html | None:
    reason = (
        "guidance"
        if run["state"] == "settled" and RunStatus.of(run).ending != "floor"
        else RunStatus.of(run).ending
    )
    return tag("span.name", reason) if reason not in (None, run["state"]) else None


def _runs(runs: pd.DataFrame, keys: list[str], links: Mapping[str, str]) -> Html:
    rows = []
    for row in runs.to_dict("records"):
        place = next((text for text in (row.get("error"), row.get("folder")) if isinstance(text, str)), "")
        low_s, high_s = unsettled_range(row) or (0, 0)
        rows.append(
            (
                *_settings(row, keys),
                join(_badge(row["state"], row["state"]), _reason(row)),
                tag("a", place, href=links[place]) if place in links else place,
                join(minutes(row["mean_travel_time_s"]), _unsettled(low_s / 60, high_s / 60, ",.2f")),
                number(row.get("arrived")),
                number(row.get("gap"), ".2%"),
                number(row.get("iterations")),
            )
        )
    text = [*(_HEADINGS.get(key, key) for key in keys), "Status", "Folder or error"]
    listing = table(text, ["Mean travel time", "Arrived", "Gap", "Iterations"], rows)
    about = tag(
        "p.about", "A link leads to the run's page, or to its folder until dta report --runs writes one."
    )
    return tag("details.card", tag("summary", "Every run"), about, listing)
