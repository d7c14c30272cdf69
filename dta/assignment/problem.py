"""An assignment problem, checked and in flat arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.expectations import EXPECTATION_INTERVAL_S
from dta.assignment.paths import PathPool
from dta.assignment.routing import group_vehicles, route
from dta.assignment.search import Graph, make_graph
from dta.assignment.stepsize import choose_step
from dta.assignment.times import Closures, constant_times, find_closures
from dta.layout.build import PAPER_STEP_S, Layout, lay_out, near_steps
from dta.layout.controls import lane_control_code
from dta.layout.mixed import draw_humans
from dta.layout.roads import NONE
from dta.layout.streets import find_streets
from dta.layout.timetable import with_changes
from dta.layout.vehicles import Vehicles, make_vehicles
from dta.layout.webster import LONGEST_CYCLE_S, SHORTEST_GREEN_S
from dta.loading.loader import Routes
from dta.loading.records import ADAPTIVE, TICKS, Rules, Tuning
from dta.network.model import Project
from dta.settings.run import Settings
from dta.support.arrays import Array, offsets, spans
from dta.support.errors import InputError, Problem, refuse
from dta.support.limits import MAX_LINK_INTERVALS, MAX_STEPS, MAX_TRIPS
from dta.support.memory import check_memory
from dta.support.threads import core_count

_WARNED_ERROR = 0.05
_FLOW_MEMORY_S = 180.0
_HUMAN_HOLD_S = 300.0
_TRIP_BYTES = 350
_DAY_S = 86_400.0
_STANDSTILL_S = 120.0


@dataclass(frozen=True)
class Prepared:
    """Everything that the equilibrium loop needs, and what preparing it found out."""

    project: Project
    settings: Settings  # with the step and the fewest cells that are used
    automatic: dict[str, Any]  # those two as they were given, where they were left to the program
    layout: Layout
    graph: Graph
    rules: Rules
    vehicles: Vehicles  # those that have a path
    human: Array  # by vehicle
    closures: Closures
    pool: PathPool
    free_path: Array  # each vehicle's shortest path in the empty network
    free_ticks: Array  # and its time
    free_flow_error: float  # of those times together, against length over speed
    unassigned: pd.DataFrame  # origin, destination, reason, trips
    max_steps: int
    threads: int

    @property
    def interval_ticks(self) -> float:
        return max(self.settings.interval_s / self.settings.step, 1.0) * TICKS

    def seconds(self, ticks: Array) -> Array:
        return ticks * self.settings.step / TICKS

    @property
    def facts(self) -> dict[str, Any]:
        """The size of the problem, and what cutting roads into cells does to their time and storage."""
        network, layout = self.project.network, self.layout
        roads = network.links[~network.links["connector"].to_numpy(bool)]
        exact_s = (roads["length_m"] / roads["free_speed_mps"]).to_numpy(float)
        on_road = np.unique(roads[["from_node", "to_node"]].to_numpy(np.int64))
        streets, cut, step_s = layout.streets, layout.cut, self.settings.step
        is_road = streets.link_road != NONE
        added_s = cut.free_steps.sum() * step_s - streets.roads.time_s[~streets.inside].sum()
        left_out = self.unassigned.groupby("reason")["trips"].sum()
        return {
            "zones": network.zones["zone_id"].nunique(),
            "intersections": int((~network.nodes["centroid"].to_numpy(bool)[on_road]).sum()),
            "roads": len(roads),
            "connectors": len(network.links) - len(roads),
            "cells": int(cut.cells[is_road].sum()),
            "reversible_pairs": len(layout.supply.pairs),
            "roads_under_one_cell": int((exact_s < step_s).sum()),
            "roads_joined": len(roads) - len(streets.roads),
            "roads_inside_junctions": int(np.diff(streets.roads.first_piece)[streets.inside].sum()),
            "road_time_added": float(added_s / exact_s.sum()) if exact_s.sum() else 0.0,
            "storage_added": cut.storage_error,
            "demand_trips": len(self.free_path) + int(left_out.sum()),
            "trips": len(self.free_path),
            "intrazonal_trips": int(left_out.get("intrazonal", 0)),
            "unroutable_trips": int(left_out.get("no path", 0)),
        }

    @property
    def notes(self) -> list[Problem]:
        """The warnings and assumptions of reading and preparing."""
        notes = [*self.project.notes, *self.layout.notes]
        if abs(self.free_flow_error) > _WARNED_ERROR:
            notes.append(self._rounding_note())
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
        if (
            self.rules.any_human
            and len(self.layout.supply.watched)
            and self.settings.reversal_hold_s < _HUMAN_HOLD_S
        ):
            message = (
                f"lanes may reverse every {max(self.settings.reversal_hold_s, self.settings.step):g} s, which "
                "human drivers could not follow"
            )
            remedy = f"Set reversal_hold_s to {_HUMAN_HOLD_S:g} or more, or give tidal lanes a timetable in changes."
            notes.append(Problem(message, field="automated_share", remedy=remedy, severity="warning"))
        return notes

    def _rounding_note(self) -> Problem:
        settings, error = self.settings, self.free_flow_error
        message = (
            f"at a step of {settings.step:g} s, cells make the free-flow trips {abs(error):.0%} "
            f"{'longer' if error > 0 else 'shorter'} than their length over speed"
        )
        remedies = ['step_s to "auto"' if "step_s" not in self.automatic else "a smaller step_s"]
        if "min_cells" not in self.automatic and settings.fewest_cells > 1:
            remedies.append("min_cells to 1")
        return Problem(message, remedy=f"For true times, set {' and '.join(remedies)}.", severity="warning")


def prepare(project: Project, settings: Settings) -> Prepared:
    """Cut the network into cells, draw the vehicles and route them through the empty network."""
    try:
        return _prepare(with_changes(project, settings), settings)
    except InputError as error:  # a reader's guess, such as a unit, may be the cause
        raise InputError(*project.notes, *error.problems) from error


def _prepare(project: Project, settings: Settings) -> Prepared:
    streets, threads = find_streets(project, settings), settings.threads or core_count()
    origins, sizes = np.flatnonzero(streets.link_origin >= 0), (len(streets.link_road), len(streets.zone_ids))
    graph = make_graph(streets.from_link, streets.to_link, streets.link_origin[origins], origins, *sizes)
    automatic = {
        n: value for n, value in (("step_s", "auto"), ("min_cells", None)) if getattr(settings, n) == value
    }
    settings = replace(settings, min_cells=settings.fewest_cells)
    if settings.step_s == "auto":
        settings = replace(settings, step_s=choose_step(streets, graph, project.demand, settings, threads))
    trips = np.nan_to_num(project.demand["trips"].to_numpy(float), posinf=0).sum() * settings.demand_scale
    check_memory(_TRIP_BYTES * trips * (trips <= MAX_TRIPS))
    layout = lay_out(streets, settings)
    drawn = make_vehicles(project.demand, streets.zone_ids, settings)
    max_steps = _max_steps(layout, drawn, settings)

    travels, pool = np.flatnonzero(drawn.origin != drawn.destination), PathPool()
    free_path = _free_paths(graph, layout, drawn.select(travels), pool, threads)
    travels, free_path = travels[free_path != NONE], free_path[free_path != NONE]
    paths = pool.routes(np.arange(pool.count))
    moves, first = paths.moves[spans(paths.start, paths.length)], offsets(paths.length)[:-1]
    ticks, true_s = (
        np.add.reduceat(each[moves], first)[free_path] for each in (layout.cut.free_ticks, streets.true_s)
    )
    check_memory(_bytes_needed(layout, settings, drawn, paths, free_path))
    return Prepared(
        project=project,
        settings=settings,
        automatic=automatic,
        layout=layout,
        graph=graph,
        rules=_rules(layout, settings),
        vehicles=drawn.select(travels),
        human=draw_humans(len(travels), settings),
        closures=find_closures(layout.supply, settings.step),
        pool=pool,
        free_path=free_path,
        free_ticks=ticks,
        free_flow_error=float(ticks.sum() * settings.step / TICKS / true_s.sum() - 1)
        if true_s.any()
        else 0.0,
        unassigned=_unassigned(drawn, travels, streets.zone_ids),
        max_steps=max_steps,
        threads=threads,
    )


def _free_paths(graph: Graph, layout: Layout, vehicles: Vehicles, pool: PathPool, threads: int) -> Array:
    """Put the shortest paths of the empty network into the pool. Give each vehicle's, or NONE."""
    path = np.full(len(vehicles.origin), NONE, np.int32)
    if len(path):
        groups = group_vehicles(vehicles, np.inf)
        found = route(graph, constant_times(layout.cut.free_ticks / TICKS), groups, threads).routes
        has_path = np.flatnonzero(found.length > 0)
        is_new = np.diff(found.start[has_path], prepend=-1) != 0
        path[groups.order[has_path]] = pool.add(found.select(has_path[is_new]))[np.cumsum(is_new) - 1]
    return path


def _bytes_needed(
    layout: Layout, settings: Settings, drawn: Vehicles, paths: Routes, free_path: Array
) -> float:
    """Estimate the peak memory of a run, from the sizes of the largest arrays."""
    streets, moves = layout.streets, len(layout.supply.moves)
    traversals = float(paths.length[free_path].sum())
    links_driven = traversals * len(streets.passages) / max(moves, 1)
    span_s = float(np.ptp(drawn.depart_tick) if len(free_path) else 0) / TICKS * settings.step + 3600
    return (
        _TRIP_BYTES * len(drawn.origin)
        + 16 * traversals
        + (80 if settings.trace else 8) * links_driven
        + 150 * len(layout.supply.cells)
        + 40 * min(moves * span_s / 60, 30e6)
        + (20 * moves + 150 * len(streets.network.links)) * span_s / max(settings.interval_s, settings.step)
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
    """Give the step at which a loading ends, within the limits on steps and on tables by interval."""
    step_s, last = settings.step, int(vehicles.depart_tick.max(initial=0)) // TICKS
    rows = max(len(layout.supply.moves), len(layout.streets.network.links), 1)
    limit = min(MAX_STEPS, int(MAX_LINK_INTERVALS / rows * max(settings.interval_s / step_s, 1.0)))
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
    step_s, supply = settings.step, layout.supply

    def steps(seconds: float) -> int:
        return int(np.ceil(seconds / step_s - 1e-9))

    stuck_steps, look_steps = (
        steps(settings.stuck_time_s or 0),
        steps(min(settings.reversal_hold_s, PAPER_STEP_S)) or 1,
    )
    loss_steps = -(-steps(PAPER_STEP_S) // look_steps) * look_steps
    # Nothing may move while a light is red, the slowest road or turn pays off its debt, or a penalty runs.
    slowest = np.minimum(supply.links["lane_capacity"], supply.links["wave_ratio"]).min(initial=1.0)
    slowest = supply.link_changes["lane_capacity"].min(initial=slowest)
    slowest = min(
        slowest, 1 / max(supply.moves[name].max(initial=1.0) for name in ("headway", "throat_headway"))
    )
    signals, cut = supply.signals, layout.cut
    longest = supply.moves["free_ticks"].copy()
    np.maximum.at(longest, supply.move_changes["move"], supply.move_changes["free_ticks"])
    beyond_cells = (longest / TICKS - cut.cells[layout.streets.from_link]).max(initial=0.0)
    slowest_light = (signals["cycle"] * (1 + 1 / slowest / signals["green"])).max(initial=0.0)
    if any(timing.by_flow for timing in layout.timings.values()):
        slowest_light = max(
            slowest_light, LONGEST_CYCLE_S / step_s * (2 + step_s / slowest / SHORTEST_GREEN_S)
        )
    slowest_light += 2 * _FLOW_MEMORY_S / step_s * (len(supply.signs) > 0)
    patience = min(
        _STANDSTILL_S / step_s + 2 / slowest + slowest_light + stuck_steps + beyond_cells, MAX_STEPS
    )
    return Rules(
        step_s=step_s,
        whole_steps=settings.geometry == "paper",
        lane_control=lane_control_code(settings),
        near_steps=near_steps(step_s),
        look_steps=look_steps,
        hold_steps=steps(settings.reversal_hold_s),
        any_adaptive=bool((layout.node_control == ADAPTIVE).any()),
        any_human=settings.automated_share < 1,
        flow_steps=_FLOW_MEMORY_S / step_s,
        charge_narrower=settings.region_cost == "movement",
        reversal_loss=settings.reversal_capacity_loss * PAPER_STEP_S / (loss_steps * step_s),
        loss_steps=loss_steps,
        stuck_steps=stuck_steps,
        patience=int(patience),
        horizon=settings.mdp_horizon_s / step_s,
        expectation_steps=EXPECTATION_INTERVAL_S / step_s,
        priority_address=0,
        lanes_address=0,
        tuning=Tuning(),
    )
