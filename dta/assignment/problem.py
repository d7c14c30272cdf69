"""An assignment problem, checked and in flat arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.captive import captive_links
from dta.assignment.costs import EVERY_CLASS, NO_SPANS, Spans, Times, constant_times, joined_spans
from dta.assignment.fleet import Fleet, make_fleet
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
from dta.layout.classes import NO_LINE, list_classes, with_classes
from dta.layout.controls import node_controls
from dta.layout.mixed import draw_humans
from dta.layout.reserved import with_reserved_lanes
from dta.layout.roads import NONE
from dta.layout.saturation import with_saturation_flows
from dta.layout.streets import Streets, find_streets
from dta.layout.timetable import with_changes
from dta.layout.today.junctions import follows_today
from dta.layout.today.stated import stated_controls
from dta.layout.vehicles import Vehicles, leaves_nothing_to_chance, make_fleet_vehicles
from dta.loading.records import TICKS_PER_STEP, Departures, Supply
from dta.loading.state import LoadingParameters
from dta.network.model import Project
from dta.settings.run import HUMAN_HOLD_S, Settings
from dta.support.arrays import Array, offsets, spans
from dta.support.errors import Diagnostic, InputError, refuse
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
    fleet: Fleet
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

    @cached_property
    def departures(self) -> Departures:
        return self.fleet.departures(self.vehicles, self.human)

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
                of_use = f", by {rows['use'].iloc[0]}" if "use" in rows else ""
                message = (
                    f"{rows['trips'].sum():,} trips {what} (such as {rows['origin'].iloc[0]} to "
                    f"{rows['destination'].iloc[0]}{of_use}) and are not loaded; a result lists them in "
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
            message = f"an hour is taken to be worth {ASSUMED_VALUE_OF_TIME:g} in the money of the tolls"
            remedy = "Set value_of_time."
            if np.isnan(_stated_values_of_time(self.project, self.fleet, self.vehicles)).any():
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
    project, settings = with_classes(with_unlisted_turns_banned(given, settings), settings)
    project = with_changes(project, settings)
    classes = list_classes(project, settings)
    project = with_reserved_lanes(project, classes, settings)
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
    fleet = make_fleet(project, classes, streets, settings.step)
    drawn = make_fleet_vehicles(project.demand, streets.zone_ids, settings, classes)
    return _with_vehicles(given, project, settings, layout, graph, fleet, drawn)


def reseeded(problem: AssignmentProblem, seed: int) -> AssignmentProblem:
    """Draw the vehicles and their luck again, on the same layout. Where the trips stay, so does the pool."""
    settings, layout = replace(problem.settings, seed=seed), problem.layout
    demand, classes = problem.project.demand, problem.fleet.classes
    if not leaves_nothing_to_chance(demand, settings) or classes[0].automated is not None:
        drawn = make_fleet_vehicles(demand, layout.streets.zone_ids, settings, classes)
        layout = replace(layout, supply=layout.supply._replace(holds=layout.supply.holds.copy()))
        return _with_vehicles(
            problem.given, problem.project, settings, layout, _graph(layout.streets), problem.fleet, drawn
        )
    return replace(
        problem,
        settings=settings,
        parameters=make_parameters(layout, settings, problem.fleet.tables),
        **_draw_drivers(
            problem.project, settings, problem.fleet, problem.vehicles, len(problem.toll_periods) > 0
        ),
    )


def _stated_values_of_time(project: Project, fleet: Fleet, vehicles: Vehicles) -> Array:
    """Give each vehicle that of its row of the demand, or else that of its class, or NaN."""
    stated = project.demand.reindex(columns=["value_of_time"])["value_of_time"].to_numpy(float)[vehicles.row]
    return np.where(np.isnan(stated), fleet.of_use("value_of_time")[vehicles.vclass], stated)


def _draw_drivers(
    project: Project, settings: Settings, fleet: Fleet, vehicles: Vehicles, has_tolls: bool
) -> dict[str, Any]:
    human, value_of_time = draw_humans(len(vehicles.row), settings), None
    if fleet.classes[0].automated is not None:
        human = np.array([not each.automated for each in fleet.classes])[vehicles.vclass]
    if has_tolls:
        value_of_time = values_of_time(_stated_values_of_time(project, fleet, vehicles), settings)
    return {
        "human": human,
        "value_of_time": value_of_time,
        "drivers": draw_drivers(value_of_time, human, settings),
    }


def _with_vehicles(
    given: Project,
    project: Project,
    settings: Settings,
    layout: Layout,
    graph: Graph,
    fleet: Fleet,
    drawn: Vehicles,
) -> AssignmentProblem:
    streets, threads = layout.streets, settings.threads or core_count()
    max_steps = last_step(layout, drawn, settings)

    travels = np.flatnonzero(drawn.origin != drawn.destination)
    pool = PathPool()
    free_path = np.zeros(0, np.int32)
    if len(travels):
        empty = constant_times(layout.cut.free_ticks / TICKS_PER_STEP, by_class=fleet.added_steps)
        free_path = shortest_paths(graph, empty, group_vehicles(drawn.select(travels), np.inf), pool, threads)
    travels, free_path = travels[free_path != NONE], free_path[free_path != NONE]
    _check_lines(project, fleet, drawn, travels)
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
            layout.supply, graph, fleet.added_steps, vehicles, paths.select(free_path), settings.step, threads
        )
    closures = joined_spans(
        [_find_closures(layout.supply, settings.step), fleet.closures], len(graph.to_link)
    )
    periods = toll_periods(project.network, fleet.classes)
    # A dead end may be the only place to turn round, for a free-flow path or before a closure or a toll.
    if settings.geometry == "real" and not len(closures.first) and not len(periods):
        graph = without_dead_ends(graph, streets.link_node, streets.from_link[movements])
    return AssignmentProblem(
        given=given,
        project=project,
        settings=settings,
        layout=layout,
        routing=graph,
        parameters=make_parameters(layout, settings, fleet.tables),
        fleet=fleet,
        vehicles=vehicles,
        **_draw_drivers(project, settings, fleet, vehicles, len(periods) > 0),
        closures=closures,
        toll_periods=periods,
        tolls=tolls_by_movement(streets, periods, settings.step),
        pool=pool,
        free_path=free_path,
        free_ticks=ticks + _own_ticks(fleet, pool, free_path, vehicles.vclass),
        free_flow_error=float(ticks.sum() * settings.step / TICKS_PER_STEP / true_s.sum() - 1)
        if true_s.any()
        else 0.0,
        unassigned=_unassigned(drawn, travels, streets.zone_ids, fleet.names),
        max_steps=max_steps,
        threads=threads,
    )


def _own_ticks(fleet: Fleet, pool: PathPool, path: Array, vclass: Array) -> Array:
    """Give the ticks that each vehicle's class adds to its path."""
    if not len(fleet.tables.slower) or not len(path):
        return np.zeros(len(path), np.int64)
    keys, key_of = np.unique(path.astype(np.int64) * len(fleet.classes) + vclass, return_inverse=True)
    routes = pool.routes(keys // len(fleet.classes))
    movements = routes.movements[spans(routes.start, routes.length)]
    ticks = fleet.own_ticks(np.repeat(keys % len(fleet.classes), routes.length), movements)
    return np.add.reduceat(ticks, offsets(routes.length)[:-1])[key_of]


def _check_lines(project: Project, fleet: Fleet, drawn: Vehicles, travels: Array) -> None:
    for vclass in np.unique(np.delete(drawn.vclass, travels)) if project.lines else ():
        if (each := fleet.classes[vclass]).line != NO_LINE:
            message = f"the line {project.lines[each.line].id} takes a road or a turn that is closed to it"
            raise refuse(message, f"Correct its route in bus_line.csv, or allow {each.use.name} there.")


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
    start, end = changes["step"][shut] - _CLOSING_S / step_s, end[shut].astype(float)
    return Spans(first, start, end, np.zeros(len(end)), np.full(len(end), EVERY_CLASS, np.int16))


def _unassigned(drawn: Vehicles, travels: Array, zone_ids: Array, class_names: Array) -> pd.DataFrame:
    left = np.ones(len(drawn.origin), bool)
    left[travels] = False
    keys = drawn.origin[left].astype(np.int64) * len(zone_ids) + drawn.destination[left]
    uses, use_of = np.unique(class_names, return_inverse=True)
    keys, trips = np.unique(keys * len(uses) + use_of[drawn.vclass[left]], return_counts=True)
    keys, use = np.divmod(keys, len(uses))
    origin, destination = np.divmod(keys, max(len(zone_ids), 1))
    reason = np.where(origin == destination, "intrazonal", "no path")
    columns = {"origin": zone_ids[origin], "destination": zone_ids[destination], "reason": reason}
    return pd.DataFrame({**columns, "trips": trips} | ({"use": uses[use]} if len(uses) > 1 else {}))
