"""Bring a demand to observed counts: run, adjust it along the paths of that run, and run again.

The first half of the rounds does without some counts, which then show how well roads without a count are met.
The second half uses all. Every round is a whole run, so the folder that is written gives the reported fit.
"""

import dataclasses
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from dta.analysis import counts as fit
from dta.analysis.answer import Answer, doubts
from dta.analysis.usage import passes, planned_passes
from dta.engine import solve
from dta.formats.demand.counts import Counts, CountSource, read_counts
from dta.network.model import Network, Project
from dta.results.result import Result
from dta.results.status import RunStatus
from dta.scenario import Source, find_scenario
from dta.settings.run import Settings
from dta.studies.answers import check_network_folder, write_network
from dta.studies.calibration.adjustment import MOST_FACTOR, Sightings, Terms, adjust, factors
from dta.support.arrays import places
from dta.support.errors import refuse
from dta.support.fields import BadValue, number
from dta.support.jit import announce_compiling

# Later rounds make only this share of their change, as paths answer it and every run has its own noise.
_DAMPING = 0.5
_MOST_PERIODS = 48
_ENDS = ["origin", "destination"]
_CHECKS = {
    "rounds": number(2, 100, whole=True),
    "hold_out": number(0, 0.9),
    "spread": number(0, 2, above=True),
}


class _Round(NamedTuple):
    number: int
    trips: np.ndarray  # of each row of the demand
    result: Result
    fit: pd.DataFrame

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: the share of vehicles left behind, then the mean GEH against what roads carry."""
        summary = self.result.summary
        table = self.fit[~self.fit["beyond_demand"]]
        misfit = fit.geh(table["volume"], np.minimum(table["count"], table["capacity"]), table["hours"])
        return 1 - summary["arrived"] / summary["trips"], float(misfit.mean()) if len(table) else 0.0


def calibrate(
    source: Source,
    counts: CountSource,
    out: str | Path | None = None,
    *,
    rounds: int = 6,
    hold_out: float = 0.2,
    spread: float = 0.25,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Answer:
    """Adjust a scenario's demand to counts, staying near it. With `out`, write a network folder that runs.

    `spread` is how far a zone's trips may well be off, as a fraction. `hold_out` is the share of the counted
    streets that the first half of the `rounds` does without. Any setting can be given by name; here
    `method` is "excess" unless it is given, also in the paper's model.
    """
    rounds, hold_out, spread = _checked(rounds=rounds, hold_out=hold_out, spread=spread)
    scenario = find_scenario(source).override(**settings)
    scenario = dataclasses.replace(scenario, given={"method": "excess"} | scenario.given)
    if out is not None:
        check_network_folder(out, scenario.network, counts, overwrite)
    project, chosen = scenario.read()
    observed = read_counts(counts, _roads(project.network), chosen, partial(_shapes, project.network))
    demand = project.demand.assign(trips=project.demand["trips"] * chosen.demand_scale)
    chosen = dataclasses.replace(
        chosen, demand_scale=1.0, trace=bool(observed.table["start_s"].notna().any())
    )

    layout = "{n_fmt}/{total_fmt} runs |{bar}| {elapsed}<{remaining}{postfix}"
    with announce_compiling(), tqdm(total=rounds + 1, bar_format=layout, disable=not progress) as bar:
        study = _Study(dataclasses.replace(project, demand=demand), chosen, observed, hold_out)
        first = trial = best = study.first
        rows = []
        for done in study.rounds(rounds, spread):
            trial = done if done.number <= rounds // 2 else trial
            best = min(best, done, key=lambda each: each.rank)
            rows.append({"round": done.number} | _figures(done, done.fit))
            bar.set_postfix_str(f"GEH under 5 on {rows[-1]['geh_under_5']:.0%}", refresh=False)
            bar.update()
    answer = _answer(study, first, trial, best, pd.DataFrame(rows))
    if out is not None:
        calibrated = dataclasses.replace(project, demand=study.demand_with(best.trips))
        write_network(calibrated, scenario.given, answer, partial(_page, answer, best.result, out), out)
    return answer


def _page(answer: Answer, result: Result, out: str | Path) -> bytes:
    from dta.report.pages.counts import calibration_page

    return calibration_page(answer, result, Path(out).resolve().name)


def _checked(**values: Any) -> Iterator[Any]:
    for name, value in values.items():
        try:
            yield _CHECKS[name](value)
        except BadValue as bad:
            raise refuse(*bad.args, field=name) from bad


def _roads(network: Network) -> pd.DataFrame:
    node_ids, links = network.nodes["node_id"].to_numpy(), network.links
    return links.assign(from_node_id=node_ids[links["from_node"]], to_node_id=node_ids[links["to_node"]])


def _shapes(network: Network) -> tuple[list[np.ndarray | None], bool]:
    links = network.links
    lines = network.nodes[["x", "y"]].to_numpy(float)[links[["from_node", "to_node"]].to_numpy()]
    shapes = [line if own is None else own for own, line in zip(links["geometry"], lines, strict=True)]
    return shapes, network.geographic


class _Study:
    """The run of the given demand, the counts that it can be held against, and the rounds that follow."""

    def __init__(self, project: Project, settings: Settings, counts: Counts, hold_out: float) -> None:
        self.project, self.settings = project, settings
        result = solve(project, settings)
        self.counts = fit.within_run(result, counts)
        self.table = fit.observed(result, self.counts)
        self.usable = ~self.table["beyond_demand"].to_numpy()
        self.held = np.zeros(len(self.table), bool)
        self.held[self.usable] = _held_out(self.table[self.usable], hold_out, settings.seed)
        self.edges_s = _edges(self.table[self.usable])
        self.demand = split_at(project.demand, self.edges_s)
        self.first = self._round(0, self.demand["trips"].to_numpy(), result)

    def demand_with(self, trips: np.ndarray) -> pd.DataFrame:
        """Give the demand with other trips. The given one stays as it was, so that it gives the same run."""
        return self.project.demand if trips is self.first.trips else self.demand.assign(trips=trips)

    def rounds(self, count: int, spread: float) -> Iterator[_Round]:
        rows = self._keys(self.demand, "start_s")
        terms, done = Terms(rows, spread), self.first
        of_rows, values = terms.of(rows), np.zeros(len(terms.variance))
        # Demand beyond a road's capacity would only make a queue.
        target = np.minimum(self.table["count"], self.table["capacity"]).where(self.usable).to_numpy()
        yield done
        for place in range(1, count + 1) if self.usable.any() else ():
            aim = np.where(self.held & (place <= count // 2), np.nan, target)
            better = adjust(values, terms.variance, self._sightings(done.result, terms), aim)
            values = better if place == 1 else values + _DAMPING * (better - values)
            trips = np.round(self.first.trips * factors(values, of_rows), 6)
            project = dataclasses.replace(self.project, demand=self.demand_with(trips))
            yield (done := self._round(place, trips, solve(project, self.settings)))

    def _round(self, place: int, trips: np.ndarray, result: Result) -> _Round:
        return _Round(place, trips, result, fit.with_volumes(self.table, fit.volumes(result, self.counts)))

    def _keys(self, table: pd.DataFrame, time: str) -> pd.DataFrame:
        return (
            table[_ENDS].astype(str).assign(period=np.searchsorted(self.edges_s, table[time], side="right"))
        )

    def _sightings(self, result: Result, terms: Terms) -> Sightings:
        """Find the vehicles of each count, with those stuck on their way: a jam is no lack of demand."""
        roads = fit.counted_roads(self.counts)
        made = passes(result, roads)
        if result.traversals is not None and result.summary["arrived"] < result.summary["trips"]:
            made = planned_passes(result, roads).merge(made, how="left")
            made["enter_s"] = made["enter_s"].fillna(made["trip"].map(result.trips["depart_s"]))
        seen = fit.counted_passes(result, made, self.counts)
        if "line" in result.trips:  # buses keep their timetable
            seen = seen[result.trips["line"].isna().to_numpy()[seen["trip"]]]
        of_trips = terms.of(self._keys(result.trips, "depart_s"))
        return Sightings(seen["count"].to_numpy(), of_trips[:, seen["trip"]])


def _held_out(table: pd.DataFrame, share: float, seed: int) -> np.ndarray:
    """Draw whole streets: both directions, all turns and all periods, as one would give away the others."""
    if table.empty:
        return np.zeros(0, bool)
    ends = np.sort(table[["from_node_id", "to_node_id"]].to_numpy(str), axis=1)
    streets, street = np.unique(ends, axis=0, return_inverse=True)
    drawn = np.random.default_rng([seed, 3]).permutation(len(streets))[: int(share * len(streets) + 1e-9)]
    return np.isin(street.ravel(), drawn)


def _edges(table: pd.DataFrame) -> np.ndarray:
    """Give the times at which the factor of a pair of zones may change: the ends of counted periods."""
    edges_s = np.unique(table[["start_s", "end_s"]].dropna())
    return edges_s[:: max(-(-len(edges_s) // _MOST_PERIODS), 1)]


def split_at(demand: pd.DataFrame, edges_s: np.ndarray) -> pd.DataFrame:
    """Cut the rows whose period holds one of the times, and share out their trips evenly."""
    start_s, end_s = demand["start_s"].to_numpy(float), demand["end_s"].to_numpy(float)
    first = np.searchsorted(edges_s, start_s, side="right")
    pieces = np.maximum(np.searchsorted(edges_s, end_s) - first, 0) + 1
    row = np.repeat(np.arange(len(demand)), pieces)
    period = first[row] + places(pieces)
    bounds_s = np.concatenate([[-np.inf], edges_s, [np.inf]])
    from_s = np.maximum(start_s[row], bounds_s[period])
    to_s = np.minimum(end_s[row], bounds_s[period + 1])
    share = np.divide(to_s - from_s, (end_s - start_s)[row], out=np.ones(len(row)), where=pieces[row] > 1)
    cut = demand.iloc[row].reset_index(drop=True)
    return cut.assign(start_s=from_s, end_s=to_s, trips=cut["trips"] * share)


def _figures(done: _Round, table: pd.DataFrame) -> dict[str, Any]:
    of_run = ("trips", "arrived", "mean_travel_time_s", "converged")
    summary = done.result.summary
    ending = {"status": RunStatus.of(summary).name, "stop_reason": RunStatus.of(summary).ending}
    return fit.measure(table) | {name: summary[name] for name in of_run} | ending


def _answer(study: _Study, first: _Round, trial: _Round, best: _Round, rounds: pd.DataFrame) -> Answer:
    changes = study.demand[_ENDS].assign(trips_before=first.trips, trips=best.trips)
    changes = changes.groupby(_ENDS, as_index=False, sort=False).sum()
    ratio = (changes["trips"] / changes["trips_before"]).dropna()
    table, held = best.fit, study.held
    notes = [*first.result.summary["notes"], *fit.count_notes(study.counts, table)]
    notes += doubts(best.result.summary, "the run of the calibrated demand")
    if not study.usable.any():
        notes.append("warning: no count lies within the demand's hours, so the demand is unchanged")
    elif best is first and best.rank[1] > 1:
        notes.append("warning: no round met the counts better than the given demand, which is kept")
    if bound := int((np.abs(np.log(ratio.clip(lower=1e-9))) > 0.9 * np.log(MOST_FACTOR)).sum()):
        notes.append(
            f"warning: {bound:,} pairs of zones are near the limit of {MOST_FACTOR:g} times more or fewer "
            "trips. Check that the counts and the demand cover the same hours"
        )
    if empty := int(((table["volume"] == 0) & (table["count"] > 0)).sum()):
        notes.append(f"warning: no trip passes {empty:,} of the counts, so no factor can meet them")
    checked = (
        {"before": fit.measure(first.fit[held]), "after": fit.measure(trial.fit[held])}
        if held.any()
        else None
    )
    summary = {
        "before": _figures(first, first.fit),
        "after": _figures(best, table),
        "held_out": checked,
        "demand_moved": float(np.abs(best.trips - first.trips).sum() / first.trips.sum()),
        "least_factor": float(ratio.min()),
        "most_factor": float(ratio.max()),
        "best_round": best.number,
        **fit.tally(study.counts, table),
        "notes": notes,
    }
    table = table.assign(volume_before=first.fit["volume"], geh_before=first.fit["geh"], held_out=held)
    tables = {"fit": table, "unmatched": study.counts.unmatched, "changes": changes, "rounds": rounds}
    return Answer(summary, tables)
