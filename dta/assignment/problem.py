"""An assignment problem, checked and in flat arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.captive import captive_links
from dta.assignment.costs import NO_SPANS, Spans, Times, constant_times
from dta.assignment.parameters import make_parameters
from dta.assignment.paths import PathPool
from dta.assignment.routing import Groups, group_vehicles, route
from dta.assignment.search import Graph, make_graph, without_dead_ends
from dta.assignment.size import TRIP_BYTES, bytes_needed, last_step
from dta.assignment.stepsize import choose_step
from dta.assignment.tolls import (
    ASSUMED_VALUE_OF_TIME,
    Drivers,
    draw_drivers,
    toll_periods,
    tolls_by_movement,
    values_of_time,
)
from dta.layout.bans import with_unlisted_turns_banned
from dta.layout.build import Layout, lay_out
from dta.layout.controls import node_controls
from dta.layout.mixed import draw_humans
from dta.layout.roads import NONE
from dta.layout.saturation import with_saturation_flows
from dta.layout.streets import Streets, find_streets
from dta.layout.timetable import with_changes
from dta.layout.today.junctions import follows_today
from dta.layout.today.stated import stated_controls
from dta.layout.vehicles import Vehicles, leaves_nothing_to_chance, make_vehicles
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.loading.state import LoadingParameters
from dta.network.model import Project
from dta.settings.run import HUMAN_HOLD_S, Settings
from dta.support.arrays import Array, offsets, spans
from dta.support.errors import Diagnostic, InputError
from dta.support.limits import MAX_STEPS, MAX_TRIPS
from dta.support.memory import check_memory
from dta.support.threads import core_count

_WARNED_ERROR = 0.05
# A problem is small while its vehicles times its movements stay under this.
_SMALL = 5_000_000
_CLOSING_S = 30.0
_TIMED_AFTER_S = 3600.0  # after the last departure, the fine times go on for this long and the longest trip


@dataclass(frozen=True)
class AssignmentProblem:
    """Everything that the equilibrium loop needs, and what preparing it found out."""

    given: Project  # as it was read
    project: Project
    settings: Settings  # with the step and the fewest cells that are used
    layout: Layout
    routing: Graph
    parameters: LoadingParameters
    vehicles: Vehicles  # those that have a path
    human: Array  # by vehicle
    drivers: Drivers
    value_of_time: Array | None  # by vehicle, where there are tolls
    closures: Spans
    toll_periods: pd.DataFrame
    tolls: Spans
    pool: PathPool
    free_path: Array  # each vehicle's shortest path in the empty network
    free_ticks: Array  # and its time
    free_flow_error: float  # of those times together, against length over speed
    unassigned: pd.DataFrame  # origin, destination, reason, trips
    max_steps: int
    threads: int

    @property
    def interval_ticks(self) -> float:
        return max(self.settings.interval_s / self.settings.step, 1.0) * TICKS_PER_STEP

    @property
    def last_time_bin_tick(self) -> int:
        """Later times matter to no choice, and only a jam lasts so long. The paper's model keeps them all."""
        after = _TIMED_AFTER_S / self.settings.step * TICKS_PER_STEP + self.free_ticks.max()
        return (
            MAX_STEPS * TICKS_PER_STEP
            if self.settings.geometry == "paper"
            else int(self.vehicles.depart_tick[-1] + after)
        )

    @property
    def is_small(self) -> bool:
        """Whether a loading takes a moment, so that many more cost the user nothing."""
        return len(self.free_path) * len(self.routing.to_link) < _SMALL

    def seconds(self, ticks: Array) -> Array:
        return ticks * self.settings.step / TICKS_PER_STEP

    @property
    def facts(self) -> dict[str, Any]:
        """The size of the problem, and what cutting roads into cells does to their time and storage."""
        network, layout = self.project.network, self.layout
        roads = network.links[~network.links["connector"].to_numpy(bool)]
        exact_s = (roads["length_m"] / roads["free_speed_mps"]).to_numpy(float)
        on_road = np.unique(roads[["from_node", "to_node"]].to_numpy(np.int64))
        streets = layout.streets
        cut = layout.cut
        step_s = self.settings.step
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
    def notes(self) -> list[Diagnostic]:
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
                notes.append(Diagnostic(message, severity="warning"))
        if self.settings.lane_rule != "entrance" and self.settings.controls[1] != "max-pressure":
            remedy = 'It applies to max-pressure-dlr and adaptive, or with lane_control = "max-pressure".'
            notes.append(
                Diagnostic("has no effect here", field="lane_rule", remedy=remedy, severity="warning")
            )
        if (
            self.parameters.any_human
            and len(self.layout.supply.watched)
            and self.settings.reversal_hold < HUMAN_HOLD_S
        ):
            every_s = max(self.settings.reversal_hold, self.settings.step)
            message = f"lanes may reverse every {every_s:g} s, which human drivers could not follow"
            remedy = f"Set reversal_hold_s to {HUMAN_HOLD_S:g} or more, or put tidal lanes in changes."
            notes.append(Diagnostic(message, field="automated_share", remedy=remedy, severity="warning"))
        if self.value_of_time is not None and not self.settings.value_of_time:
            stated = self.project.demand.reindex(columns=["value_of_time"])["value_of_time"]
            message = f"an hour is taken to be worth {ASSUMED_VALUE_OF_TIME:g} in the money of the tolls"
            remedy = "Set value_of_time."
            if stated.isna().any():
                notes.append(Diagnostic(message, remedy=remedy, severity="assumption"))
        for name in ("guided_share", "max_detour") if self.settings.objective == "user" else ():
            if getattr(self.settings, name) != getattr(Settings, name):
                remedy = 'It applies with objective = "system".'
                notes.append(Diagnostic("has no effect here", field=name, remedy=remedy, severity="warning"))
        settings = self.settings
        for name, applies, remedy in (
            ("control_interval_s", settings.controller, "It applies with a controller."),
            ("reroute_interval_s", settings.informed_share or settings.unforeseen, "Set informed_share too."),
        ):
            if not applies and getattr(settings, name) != getattr(Settings, name):
                notes.append(Diagnostic("has no effect here", field=name, remedy=remedy, severity="warning"))
        return notes

    @property
    def messages(self) -> list[str]:
        """The notes, as a summary lists them."""
        return [f"{note.severity}: {note}" for note in self.notes]

    def _rounding_note(self) -> Diagnostic:
        settings, error = self.settings, self.free_flow_error
        message = (
            f"at a step of {settings.step:g} s, cells make the free-flow trips {abs(error):.0%} "
            f"{'longer' if error > 0 else 'shorter'} than their length over speed"
        )
        remedy = 'For true times, set step_s to "auto" and leave min_cells unset.'
        return Diagnostic(message, remedy=remedy, severity="warning")


def prepare(project: Project, settings: Settings) -> AssignmentProblem:
    """Cut the network into cells, draw the vehicles and route them through the empty network."""
    try:
        return _prepare(project, settings)
    except InputError as error:  # a reader's guess, such as a unit, may be the cause
        raise InputError(*project.notes, *error.problems) from error


def _prepare(given: Project, settings: Settings) -> AssignmentProblem:
    project = with_changes(with_unlisted_turns_banned(given, settings), settings)
    streets = find_streets(project, settings)
    threads = settings.threads or core_count()
    graph, settings = _graph(streets), settings.resolved()
    if settings.step_s == "auto":
        settings = replace(settings, step_s=choose_step(streets, graph, project.demand, settings, threads))
    today = follows_today(node_controls(project.network, settings, streets.junction), settings)
    if today.any() and (crossings := stated_controls(streets).crossings):
        streets = find_streets(project, settings, crossings)
        graph = _graph(streets)
    streets = with_saturation_flows(
        streets, settings, node_controls(project.network, settings, streets.junction)
    )
    project = replace(project, network=streets.network)
    trips = np.nan_to_num(project.demand["trips"].to_numpy(float), posinf=0).sum() * settings.demand_scale
    check_memory(TRIP_BYTES * trips * (trips <= MAX_TRIPS))
    layout = lay_out(streets, settings)
    drawn = make_vehicles(project.demand, streets.zone_ids, settings)
    return _with_vehicles(given, project, settings, layout, graph, drawn)


def reseeded(problem: AssignmentProblem, seed: int) -> AssignmentProblem:
    """Draw the vehicles and their luck again, on the same layout. Where the trips stay, so does the pool."""
    settings, layout = replace(problem.settings, seed=seed), problem.layout
    if not leaves_nothing_to_chance(problem.project.demand, settings):
        drawn = make_vehicles(problem.project.demand, layout.streets.zone_ids, settings)
        layout = replace(layout, supply=layout.supply._replace(holds=layout.supply.holds.copy()))
        return _with_vehicles(problem.given, problem.project, settings, layout, _graph(layout.streets), drawn)
    return replace(
        problem,
        settings=settings,
        parameters=make_parameters(layout, settings),
        **_draw_drivers(problem.project, settings, problem.vehicles, len(problem.toll_periods) > 0),
    )


def _draw_drivers(
    project: Project, settings: Settings, vehicles: Vehicles, has_tolls: bool
) -> dict[str, Any]:
    human, value_of_time = draw_humans(len(vehicles.row), settings), None
    if has_tolls:
        stated = project.demand.reindex(columns=["value_of_time"])["value_of_time"].to_numpy(float)
        value_of_time = values_of_time(stated[vehicles.row], settings)
    return {
        "human": human,
        "value_of_time": value_of_time,
        "drivers": draw_drivers(value_of_time, human, settings),
    }


def _with_vehicles(
    given: Project, project: Project, settings: Settings, layout: Layout, graph: Graph, drawn: Vehicles
) -> AssignmentProblem:
    streets, threads = layout.streets, settings.threads or core_count()
    max_steps = last_step(layout, drawn, settings)

    travels = np.flatnonzero(drawn.origin != drawn.destination)
    pool = PathPool()
    free_path = np.zeros(0, np.int32)
    if len(travels):
        empty = constant_times(layout.cut.free_ticks / TICKS_PER_STEP)
        free_path = shortest_paths(graph, empty, group_vehicles(drawn.select(travels), np.inf), pool, threads)
    travels, free_path = travels[free_path != NONE], free_path[free_path != NONE]
    paths = pool.routes(np.arange(pool.count))
    movements = paths.movements[spans(paths.start, paths.length)]
    first = offsets(paths.length)[:-1]
    ticks, true_s = (
        np.add.reduceat(each[movements], first)[free_path] for each in (layout.cut.free_ticks, streets.true_s)
    )
    check_memory(bytes_needed(layout, settings, drawn, paths, free_path))
    vehicles = drawn.select(travels)
    if len(layout.supply.holds):
        layout.supply.holds["captive"] = captive_links(
            layout.supply, graph, vehicles, paths.select(free_path), settings.step, threads
        )
    closures = _find_closures(layout.supply, settings.step)
    periods = toll_periods(project.network)
    # A dead end may be the only place to turn round, for a free-flow path or before a closure or a toll.
    if settings.geometry == "real" and not len(closures.first) and not len(periods):
        graph = without_dead_ends(graph, streets.link_node, streets.from_link[movements])
    return AssignmentProblem(
        given=given,
        project=project,
        settings=settings,
        layout=layout,
        routing=graph,
        parameters=make_parameters(layout, settings),
        vehicles=vehicles,
        **_draw_drivers(project, settings, vehicles, len(periods) > 0),
        closures=closures,
        toll_periods=periods,
        tolls=tolls_by_movement(streets, periods, settings.step),
        pool=pool,
        free_path=free_path,
        free_ticks=ticks,
        free_flow_error=float(ticks.sum() * settings.step / TICKS_PER_STEP / true_s.sum() - 1)
        if true_s.any()
        else 0.0,
        unassigned=_unassigned(drawn, travels, streets.zone_ids),
        max_steps=max_steps,
        threads=threads,
    )


def _graph(streets: Streets) -> Graph:
    origins = np.flatnonzero(streets.link_origin >= 0)
    sizes = (len(streets.link_road), len(streets.zone_ids))
    return make_graph(streets.from_link, streets.to_link, streets.link_origin[origins], origins, *sizes)


def shortest_paths(graph: Graph, times: Times, groups: Groups, pool: PathPool, threads: int) -> Array:
    """Put the groups' shortest paths into the pool. Give each vehicle's, or NONE."""
    path = np.full(len(groups.order), NONE, np.int32)
    found = route(graph, times, groups, threads).routes
    has_path = np.flatnonzero(found.length > 0)
    is_new = np.diff(found.start[has_path], prepend=-1) != 0
    path[groups.order[has_path]] = pool.add(found.select(has_path[is_new]))[np.cumsum(is_new) - 1]
    return path


def _find_closures(supply: Supply, step_s: float) -> Spans:
    """Drivers do not try to slip through in the last moments before a closure."""
    changes = supply.movement_changes[np.argsort(supply.movement_changes["movement"], kind="stable")]
    goes_on = np.append(changes["movement"][1:] == changes["movement"][:-1], False)
    end = np.where(goes_on, np.roll(changes["step"], -1), MAX_STEPS)
    shut = changes["closed"]
    if not shut.any():
        return NO_SPANS
    first = np.searchsorted(changes["movement"][shut], np.arange(len(supply.movements) + 1))
    return Spans(first, changes["step"][shut] - _CLOSING_S / step_s, end[shut].astype(float), np.zeros(0))


def _unassigned(drawn: Vehicles, travels: Array, zone_ids: Array) -> pd.DataFrame:
    left = np.ones(len(drawn.origin), bool)
    left[travels] = False
    keys = drawn.origin[left].astype(np.int64) * len(zone_ids) + drawn.destination[left]
    keys, trips = np.unique(keys, return_counts=True)
    origin, destination = np.divmod(keys, max(len(zone_ids), 1))
    reason = np.where(origin == destination, "intrazonal", "no path")
    columns = {"origin": zone_ids[origin], "destination": zone_ids[destination], "reason": reason}
    return pd.DataFrame({**columns, "trips": trips})
