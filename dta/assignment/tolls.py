"""Tolls by the time of day, and what money is worth to each driver."""

from collections import defaultdict
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.assignment.costs import EVERY_CLASS, NO_SPANS, Spans
from dta.layout.classes import VehicleClass
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.network.model import Network
from dta.settings.run import Settings
from dta.support.arrays import Array, spans

ASSUMED_VALUE_OF_TIME = 15.0
# Drivers fall into so many classes by their value of time, and each class shares its searches.
_CLASSES = 8
_QUANTILES = 200


class Drivers(NamedTuple):
    """What each vehicle's driver minimises. Those of one `kind` share their searches."""

    per_money: Array  # steps that a unit of money is worth; 0 without tolls
    guided: Array
    kind: Array

    def select(self, chosen: Array) -> "Drivers":
        return Drivers(*(column[chosen] for column in self))


def toll_periods(network: Network, classes: list[VehicleClass]) -> pd.DataFrame:
    """List when each link costs whom what: row, start_s, end_s, money and vclass, sorted by row.

    The periods of a class do not overlap. Its own toll takes the place of that for all.
    """
    links = network.links
    changes = defaultdict(list)
    rules = defaultdict(list)
    periods = []
    standing = np.nan_to_num(links["toll"].to_numpy(float)) if "toll" in links else np.zeros(len(links))
    for change in network.changes:
        if change.toll is not None:
            changes[change.row].append((change.start_s, change.end_s, change.toll))
    for rule in network.use_rules:
        if rule.kind == "toll":
            rules[rule.row].append(rule)
    for row in sorted({*changes, *rules, *np.flatnonzero(standing).tolist()}):
        for vclass in range(len(classes)) if rules[row] else [EVERY_CLASS]:
            own = [(r.start_s, r.end_s, r.value) for r in rules[row] if classes[vclass].is_named(r.uses)]
            periods += [(row, *period, vclass) for period in _day(standing[row], [*changes[row], *own])]
    table = pd.DataFrame(periods, columns=["row", "start_s", "end_s", "money", "vclass"])
    return table.astype(float).astype({"row": int, "vclass": np.int16})


def _day(standing: float, timed: list[tuple[float, float, float]]) -> list[tuple[float, float, float]]:
    """Give the start, the end and the toll of each period that has one. Of two at once, the later wins."""
    times = np.unique([-np.inf, np.inf, *(time for period in timed for time in period[:2])])
    money = np.full(len(times) - 1, standing)
    for start_s, end_s, toll in timed:
        money[slice(*np.searchsorted(times, [start_s, end_s]))] = toll
    return [(start, end, toll) for (start, end), toll in zip(pairwise(times), money, strict=True) if toll]


def tolls_by_movement(streets: Streets, periods: pd.DataFrame, step_s: float) -> Spans:
    """A movement pays for each link of its passage, at the time at which it would reach that link."""
    if not len(periods):
        return NO_SPANS
    table = streets.user_movements.iloc[streets.passages]
    sizes = np.diff(streets.first_passage)
    movement = np.repeat(np.arange(len(sizes)), sizes)
    time_s = (table["time_s"] + table["penalty_s"]).to_numpy(float)
    left_s = np.cumsum(time_s) - (np.cumsum(time_s) - time_s)[streets.first_passage[:-1]][movement]
    last = (table["destination"] != NONE).to_numpy()  # a connector to the zone is entered too
    entries = {
        "movement": np.append(movement, movement[last]),
        "row": np.append(table["from_row"], table["to_row"][last]),
        "after_s": np.append(left_s - time_s, left_s[last]),
    }
    paid = pd.DataFrame(entries).merge(periods, on="row").sort_values("movement", kind="stable")
    start, end = (
        ((paid[name] - paid["after_s"]) / step_s).to_numpy(float).copy() for name in ("start_s", "end_s")
    )
    first = np.searchsorted(paid["movement"].to_numpy(), np.arange(len(sizes) + 1))
    return Spans(first, start, end, paid["money"].to_numpy(float).copy(), paid["vclass"].to_numpy().copy())


def tolls_paid(periods: pd.DataFrame, rows: Array, enter_s: Array, vclass: Array) -> Array:
    """Give the toll of each entry into a link."""
    row, start_s, end_s, money, payer = (periods[name].to_numpy() for name in periods)
    first = np.searchsorted(row, rows)
    count = np.searchsorted(row, rows, side="right") - first
    entry = np.repeat(np.arange(len(rows)), count)
    period = spans(first, count)
    applies = (start_s[period] <= enter_s[entry]) & (enter_s[entry] < end_s[period])
    applies &= (payer[period] == EVERY_CLASS) | (payer[period] == vclass[entry])
    return np.bincount(entry, money[period] * applies, len(rows))


def values_of_time(stated: Array, settings: Settings) -> Array:
    """Give each driver's money an hour: that of the demand, or else a log-normal draw about the setting."""
    sigma = np.sqrt(np.log1p(settings.value_of_time_spread**2))
    normal = np.array([NormalDist().inv_cdf((k + 0.5) / _QUANTILES) for k in range(_QUANTILES)])
    # Steps of the golden ratio give every stretch of the departures the whole spread.
    rank = (
        np.random.default_rng([settings.seed, 5]).random() + np.arange(len(stated)) * 0.6180339887498949
    ) % 1
    drawn = np.exp(sigma * normal - sigma**2 / 2)[(rank * _QUANTILES).astype(int)]
    return np.where(np.isnan(stated), (settings.value_of_time or ASSUMED_VALUE_OF_TIME) * drawn, stated)


def draw_drivers(value_of_time: Array | None, human: Array, settings: Settings) -> Drivers:
    """Without tolls there are no values of time. Automated vehicles are the first to be guided."""
    count = len(human)
    per_money = np.zeros(count, np.float32)
    guided = np.zeros(count, bool)
    kind = np.zeros(count, np.int8)
    if value_of_time is not None and count:
        per_money[:] = 3600 / settings.step / value_of_time
        limits = np.unique(per_money)
        if len(limits) > _CLASSES:
            limits = np.quantile(per_money, np.arange(1, _CLASSES + 1) / _CLASSES)
        kind[:] = 2 * np.searchsorted(limits, per_money)
    if settings.objective == "system":
        lots = np.random.default_rng([settings.seed, 6]).random(count) + human
        guided[np.argsort(lots)[: round(settings.guided_share * count)]] = True
    return Drivers(per_money, guided, kind)
