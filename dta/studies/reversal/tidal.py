"""Draft fixed timetables for a street from the lanes that it used while they reversed freely.

A draft widens the roads that held a borrowed lane for a good share of some period, and keeps them wide for as
long as any of them goes on borrowing. A pair takes part only if the side that gives up a lane is then less
loaded than the other side is as built. Drafts differ in those two shares, and a simulation picks one.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dta.studies.reversal.candidates import Road, Street

_PERIOD_S = 900.0  # the shortest
_SHARES = ((0.6, 0.5), (0.6, 0.1), (0.25, 0.1))  # of a period: to take part, and to go on


class Window(NamedTuple):
    """The lanes of a road for a while."""

    road: Road
    start_s: float
    end_s: float
    lanes: int


def drafts(street: Street, links: pd.DataFrame) -> list[tuple[Window, ...]]:
    """Give the distinct timetables, the smallest first. `links` is of a run in which the street reversed."""
    edges_s, volume, gained = _by_period(street, links)
    gained = np.where(volume > 0, gained, 0)
    found = (tuple(_windows(street, edges_s, volume, _wanted(gained, *shares))) for shares in _SHARES)
    return list(dict.fromkeys(filter(None, found)))


def _stretches(values: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Give each run of equal values other than 0, with its place."""
    for value, group in groupby(range(len(values)), values.tolist().__getitem__):
        if value:
            places = list(group)
            yield value, slice(places[0], places[-1] + 1)


def _wanted(gained: np.ndarray, to_join: float, to_go_on: float) -> np.ndarray:
    """Give by `[pair, period]` the lanes to move: to the first road, or if negative to the second."""
    claims = np.zeros(gained.shape, int)
    for way in (0, 1):
        own = gained[:, way]
        busy = own[own.max(axis=1) > to_join].max(axis=0, initial=0) > to_go_on
        busy[1:-1] |= busy[:-2] & busy[2:]  # no city hands a lane back for a single period
        for _, periods in _stretches(busy):
            claims[:, way, periods] = np.ceil(own[:, periods].max(axis=1, keepdims=True) - to_join)
    first = (claims[:, 1] == 0) | ((claims[:, 0] > 0) & (gained[:, 0] >= gained[:, 1]))
    return np.where(first, claims[:, 0], -claims[:, 1])


def _windows(street: Street, edges_s: np.ndarray, volume: np.ndarray, wanted: np.ndarray) -> Iterator[Window]:
    for pair, vehicles, shifts in zip(street.pairs, volume, wanted, strict=True):
        for shift, periods in _stretches(shifts):
            way = int(shift < 0)
            times = (float(edges_s[periods.start]), float(edges_s[periods.stop]))
            wide = pair[way]
            narrow = pair[1 - way]
            on = vehicles[:, periods].sum(axis=1)
            if moved := _spared(wide, narrow, on[way], on[1 - way], abs(shift)):
                yield Window(wide, *times, wide.lanes + moved)
                yield Window(narrow, *times, narrow.lanes - moved)


def _by_period(street: Street, links: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the periods' bounds, and by `[pair, direction, period]` the vehicles and the lanes gained."""
    table = links.assign(link_id=links["link_id"].astype(str))
    table = table[table["link_id"].isin(street.links)]
    table = table.assign(period=(table["start_s"] - table["start_s"].min()) // _PERIOD_S)
    grouped = table.groupby(["link_id", "period"])
    volume, lanes = grouped["volume"].sum().unstack(), grouped["lanes"].mean().unstack()
    return (
        np.append(
            table.groupby("period")["start_s"].min(), -(-table["end_s"].max() // _PERIOD_S) * _PERIOD_S
        ),
        np.array([[volume.loc[list(road.links)].mean() for road in pair] for pair in street.pairs]),
        np.array(
            [[lanes.loc[list(road.links)].mean() - road.lanes for road in pair] for pair in street.pairs]
        ).clip(min=0),
    )


def _spared(wide: Road, narrow: Road, on_wide: float, on_narrow: float, wanted: int) -> int:
    """Give the most lanes, up to those wanted, that `narrow` can do without."""
    load = on_wide / (wide.lanes * wide.capacity_vph)
    fitting = range(1, min(wanted, narrow.lanes - 1) + 1)
    return max((n for n in fitting if on_narrow < load * (narrow.lanes - n) * narrow.capacity_vph), default=0)


def as_changes(windows: Iterable[Window]) -> Iterator[dict[str, Any]]:
    """Give entries of the setting `changes`, one for all links with the same lanes at the same time."""
    links: dict[tuple[float, float, int], list[str]] = {}
    for window in windows:
        links.setdefault((window.start_s, window.end_s, window.lanes), []).extend(window.road.links)
    for (start_s, end_s, lanes), names in links.items():
        yield {"links": names, "from": start_s, "to": end_s, "lanes": lanes}
