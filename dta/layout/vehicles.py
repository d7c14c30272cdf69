"""Turn flows into whole vehicles with departure times."""

import zlib
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.layout.classes import NO_LINE, VehicleClass, automated_share
from dta.layout.mixed import draw_humans
from dta.layout.rounding import keep_totals
from dta.loading.records import TICKS_PER_STEP
from dta.network.uses import CAR
from dta.settings.run import Settings
from dta.support.arrays import Array, places
from dta.support.errors import refuse
from dta.support.limits import MAX_STEPS, MAX_TRIPS


class Vehicles(NamedTuple):
    """Vehicles in order of departure. Zones are positions in `Streets.zone_ids`."""

    origin: Array
    destination: Array
    depart_tick: Array
    row: Array  # of the demand
    vclass: Array  # its place in the list of classes

    def select(self, chosen: Array) -> "Vehicles":
        return Vehicles(*(column[chosen] for column in self))


def make_fleet_vehicles(
    demand: pd.DataFrame, zone_ids: Array, settings: Settings, classes: list[VehicleClass]
) -> Vehicles:
    """Draw each use and each line by itself, so that its total is kept and no other changes its draw."""
    places_of = defaultdict(list)
    for vclass, each in enumerate(classes):
        places_of[each.use, each.line].append(vclass)
    _check_size(demand["trips"].sum() * settings.demand_scale)
    parts = []
    for (use, line), own in places_of.items():
        rows = np.arange(len(demand))
        if len(places_of) > 1:
            rows = rows[(demand["use"] == use.name) & (demand.get("line", NO_LINE) == line)]
        stream = 0 if len(places_of) == 1 or use.name == CAR.name else zlib.crc32(use.name.encode())
        drawn = make_vehicles(demand.iloc[rows], zone_ids, replace(settings, seed=settings.seed + stream))
        vclass_of = np.full(len(drawn.row), own[-1], np.int16)
        if len(own) > 1:  # the human drivers, and then the automated
            share = replace(settings, automated_share=automated_share(use, settings))
            vclass_of[draw_humans(len(vclass_of), share)] = own[0]
        parts.append(drawn._replace(row=rows[drawn.row].astype(np.int32), vclass=vclass_of))
    vehicles = Vehicles(*map(np.concatenate, zip(*parts, strict=True)))
    return vehicles.select(np.argsort(vehicles.depart_tick, kind="stable"))


def _check_size(trips: float) -> None:
    if trips > MAX_TRIPS:
        raise refuse(
            f"the demand is {trips:,.0f} trips, and the limit is {MAX_TRIPS:,}", "Lower demand_scale."
        )


def make_vehicles(demand: pd.DataFrame, zone_ids: Array, settings: Settings) -> Vehicles:
    """Draw the vehicles of one class. They depend on the demand, its scale, the step and the seed.

    Rounding is systematic: the flows are laid end to end and a vehicle is placed at every whole number from
    a random start. The total is kept, and each flow is rounded up with the chance of its fraction.
    `keep_totals` then mends the totals of periods and destinations.
    """
    zones = pd.Index(zone_ids, dtype=object)
    origin, destination = (zones.get_indexer(demand[end]) for end in ("origin", "destination"))
    start_s, end_s = demand["start_s"].to_numpy(float), demand["end_s"].to_numpy(float)
    flow = demand["trips"].to_numpy(float) * settings.demand_scale
    if not ((flow >= 0) & (start_s >= 0) & (end_s >= start_s)).all():
        raise refuse("the demand has a negative flow or time", "Run dta check on it.")
    _check_size(flow.sum())
    if not end_s[flow > 0].max(initial=0) < MAX_STEPS * settings.step:
        raise refuse(
            f"the demand lasts until {end_s.max():,.0f} s, and the limit is {MAX_STEPS:,} steps",
            "Count times in seconds from the start of the day, or raise step_s.",
        )
    rows = np.lexsort((flow, end_s, start_s, destination, origin))
    rows = rows[flow[rows] > 0]
    random = np.random.default_rng([settings.seed, 0])
    # Rounding the sums keeps whole flows whole in spite of floating-point dust.
    reached = np.floor(np.round(np.cumsum(flow[rows]), 6) + random.uniform(1e-6, 1 - 1e-6))
    count = np.diff(_with_total(reached, flow[rows]), prepend=0).astype(np.int64)
    period = pd.factorize(start_s[rows] + 1j * end_s[rows])[0]
    count = keep_totals(count, flow[rows], origin[rows], destination[rows], period, settings.seed)

    row = np.repeat(rows, count)
    if settings.resolved().departures == "random":
        share = random.random(len(row))
    else:
        share = (places(count) + np.repeat(random.random(len(rows)), count)) / np.repeat(count, count)
    depart_s = start_s[row] + share * (end_s[row] - start_s[row])
    order = np.argsort(depart_s, kind="stable")
    grain = TICKS_PER_STEP if settings.geometry == "paper" else 1
    tick = np.floor(depart_s[order] / settings.step * (TICKS_PER_STEP // grain) + 1e-6) * grain
    columns = origin[row[order]], destination[row[order]], tick, row[order]
    return Vehicles._make((*(column.astype(np.int32) for column in columns), np.zeros(len(row), np.int16)))


def leaves_nothing_to_chance(demand: pd.DataFrame, settings: Settings) -> bool:
    """Tell whether the demand is whole vehicles at stated times, which every seed draws alike."""
    flow = demand["trips"].to_numpy(float) * settings.demand_scale
    return bool((flow == np.round(flow)).all() and np.array_equal(demand["start_s"], demand["end_s"]))


def _with_total(reached: Array, flow: Array) -> Array:
    """Make the running count end at the nearest whole total, by changing the last flow that is not whole."""
    if len(flow) == 0:
        return reached
    total = np.floor(np.round(flow.sum(), 6) + 0.5)
    count = np.diff(reached, prepend=0)
    missing = total - reached[-1]
    if missing:
        reached[np.flatnonzero((flow - count) * missing > 0)[-1] :] += missing
    return reached
