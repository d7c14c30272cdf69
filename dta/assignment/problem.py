"""An assignment problem, checked and in flat arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.expectations import EXPECTATION_INTERVAL_S
from dta.assignment.linktimes import free_flow_times
from dta.assignment.paths import PathPool
from dta.assignment.routing import core_count, group_vehicles, route
from dta.assignment.search import Graph, make_graph
from dta.layout.build import Layout, lay_out
from dta.layout.controls import lane_control_code
from dta.layout.vehicles import Vehicles, make_vehicles
from dta.loading.loader import Routes
from dta.loading.records import ADAPTIVE, Rules, Tuning
from dta.network.model import Project
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import InputError, Problem, refuse
from dta.support.limits import MAX_LINK_INTERVALS, MAX_STEPS

_DAY_S = 86_400.0
_STANDSTILL_S = 120.0


@dataclass(frozen=True)
class Prepared:
    """Everything that the equilibrium loop needs, and what preparing it found out."""

    project: Project
    settings: Settings
    layout: Layout
    graph: Graph
    rules: Rules
    vehicles: Vehicles  # those that have a path
    pool: PathPool
    free_path: Array  # each vehicle's shortest path in the empty network
    free_steps: Array  # and its time
    unassigned: pd.DataFrame  # origin, destination, reason, trips
    max_steps: int
    threads: int

    @property
    def interval_steps(self) -> float:
        return max(self.settings.interval_s / self.settings.step_s, 1.0)

    @property
    def facts(self) -> dict[str, Any]:
        """The size of the problem, and what rounding roads to cells does to their free-flow time."""
        network, layout = self.project.network, self.layout
        roads = network.links[~network.links["connector"].to_numpy(bool)]
        exact_s = (roads["length_m"] / roads["free_speed_mps"]).to_numpy(float)
        on_road = np.unique(roads[["from_node", "to_node"]].to_numpy(np.int64))
        cells = int(layout.free_steps.sum())
        left_out = self.unassigned.groupby("reason")["trips"].sum()
        return {
            "zones": len(layout.zone_ids),
            "intersections": int((~network.nodes["centroid"].to_numpy(bool)[on_road]).sum()),
            "roads": len(roads),
            "connectors": len(network.links) - len(roads),
            "cells": cells,
            "reversible_pairs": len(layout.supply.pairs),
            "roads_under_one_cell": int((exact_s < self.settings.step_s).sum()),
            "road_time_added": float(cells * self.settings.step_s / exact_s.sum() - 1)
            if exact_s.sum()
            else 0.0,
            "demand_trips": len(self.free_path) + int(left_out.sum()),
            "trips": len(self.free_path),
            "intrazonal_trips": int(left_out.get("intrazonal", 0)),
            "unroutable_trips": int(left_out.get("no path", 0)),
        }

    @property
    def notes(self) -> list[Problem]:
        """The warnings and assumptions of reading and preparing."""
        notes = [*self.project.notes, *self.layout.notes]
        for reason, what in (("intrazonal", "stay inside their zone"), ("no path", "have no path")):
            if len(rows := self.unassigned[self.unassigned["reason"] == reason]):
                message = (
                    f"{rows['trips'].sum():,} trips {what} (such as {rows['origin'].iloc[0]} to "
                    f"{rows['destination'].iloc[0]}) and are not loaded; a result lists them in "
                    "unassigned.parquet"
                )
                notes.append(Problem(message, severity="warning"))
        if self.settings.lane_rule != "entrance" and self.settings.controls[1] != "max-pressure":
            remedy = 'It applies to max-pressure-dlr and adaptive, or with lane_control = "max-pressure".'
            notes.append(Problem("has no effect here", field="lane_rule", remedy=remedy, severity="warning"))
        return notes


def fine_steps(settings: Settings) -> float:
    """Give the steps in an interval of the experienced gap's link times: a minute or less."""
    return 60 // settings.step_s


def prepare(project: Project, settings: Settings) -> Prepared:
    """Cut the network into cells, draw the vehicles and route them through the empty network."""
    try:
        return _prepare(project, settings)
    except InputError as error:  # a reader's guess, such as a unit, may be the cause
        raise InputError(*project.notes, *error.problems) from error


def _prepare(project: Project, settings: Settings) -> Prepared:
    layout = lay_out(project.network, settings)
    moves, origins = layout.supply.moves, np.flatnonzero(layout.link_origin >= 0)
    sizes = len(layout.link_row), len(layout.zone_ids)
    graph = make_graph(moves["from_link"], moves["to_link"], layout.link_origin[origins], origins, *sizes)
    drawn = make_vehicles(project.demand, layout.zone_ids, settings)
    max_steps = _max_steps(layout, drawn, settings)
    threads = settings.threads or core_count()

    travels = np.flatnonzero(drawn.origin != drawn.destination)
    pool, free_path = PathPool(), np.zeros(0, np.int32)
    free_steps: Array = np.zeros(0)
    if len(travels):
        groups = group_vehicles(drawn.select(travels), np.inf)
        nothing = np.zeros(len(travels), np.int32)
        times = free_flow_times(layout.free_steps)
        choice, found = route(graph, times, groups, Routes(nothing, nothing, nothing), threads)
        has_path = found.length > 0
        _, one_of_each, same = np.unique(found.start[has_path], return_index=True, return_inverse=True)
        free_path = pool.add(found.select(np.flatnonzero(has_path)[one_of_each]))[same]
        free_steps, travels = np.round(choice.shortest[has_path]), travels[has_path]
    return Prepared(
        project=project,
        settings=settings,
        layout=layout,
        graph=graph,
        rules=_rules(layout, settings),
        vehicles=drawn.select(travels),
        pool=pool,
        free_path=free_path,
        free_steps=free_steps,
        unassigned=_unassigned(drawn, travels, layout.zone_ids),
        max_steps=max_steps,
        threads=threads,
    )


def _unassigned(drawn: Vehicles, travels: Array, zone_ids: Array) -> pd.DataFrame:
    left = np.ones(len(drawn.origin), bool)
    left[travels] = False
    keys = drawn.origin[left].astype(np.int64) * len(zone_ids) + drawn.destination[left]
    keys, trips = np.unique(keys, return_counts=True)
    origin, destination = np.divmod(keys, max(len(zone_ids), 1))
    reason = np.where(origin == destination, "intrazonal", "no path")
    columns = {"origin": zone_ids[origin], "destination": zone_ids[destination], "reason": reason}
    return pd.DataFrame({**columns, "trips": trips})


def _max_steps(layout: Layout, vehicles: Vehicles, settings: Settings) -> int:
    """Give the step at which a loading ends, within the limits on steps and on tables of link times."""
    step_s, last = settings.step_s, int(vehicles.depart_step.max(initial=0))
    finest = max(min(settings.interval_s / step_s, fine_steps(settings)), 1.0)
    limit = min(MAX_STEPS, int(MAX_LINK_INTERVALS / max(len(layout.link_row), 1) * finest))
    wanted = int(np.ceil(settings.max_time_s / step_s)) if settings.max_time_s else last + 1
    if wanted > limit:
        raise refuse(
            f"the run needs {wanted:,} steps, and the limit on this network is {limit:,}",
            "Shorten the demand period or max_time_s, or raise step_s or interval_s.",
        )
    if wanted <= last:
        raise refuse(
            f"the run would end before the last departure, at {last * step_s:,.0f} s",
            "Raise it, or leave it out.",
            field="max_time_s",
        )
    return wanted if settings.max_time_s else min(wanted + int(_DAY_S / step_s), limit)


def _rules(layout: Layout, settings: Settings) -> Rules:
    step_s, supply = settings.step_s, layout.supply
    stuck_steps = int(np.ceil((settings.stuck_time_s or 0) / step_s))
    # Nothing may move while a light is red or while the slowest road pays off its debt.
    slowest = np.minimum(supply.links["lane_capacity"], supply.links["wave_ratio"]).min(initial=1.0)
    signals = supply.signals
    slowest_light = (signals["cycle"] * (1 + 1 / slowest / signals["green"])).max(initial=0.0)
    patience = min(_STANDSTILL_S / step_s + 2 / slowest + slowest_light + stuck_steps, MAX_STEPS)
    return Rules(
        step_s=step_s,
        lane_control=lane_control_code(settings),
        any_adaptive=bool((layout.node_control == ADAPTIVE).any()),
        charge_narrower=settings.region_cost == "movement",
        reversal_loss=settings.reversal_capacity_loss,
        stuck_steps=stuck_steps,
        patience=int(patience),
        horizon=settings.mdp_horizon_s / step_s,
        expectation_steps=EXPECTATION_INTERVAL_S / step_s,
        priority_address=0,
        lanes_address=0,
        tuning=Tuning(),
    )
