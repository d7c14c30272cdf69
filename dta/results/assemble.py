"""Turn the best iteration into a `Result`."""

from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import Iteration
from dta.assignment.problem import Prepared
from dta.assignment.warmstart import Earlier
from dta.results import network, vehicles
from dta.results.ids import Ids
from dta.results.jams import gridlock_cycles
from dta.results.lanes import lane_changes
from dta.results.result import FORMAT_VERSION, Result
from dta.rules.source import UserRule
from dta.support.version import __version__, engine_digest


def assemble(
    problem: Prepared,
    best: Iteration,
    convergence: pd.DataFrame,
    experienced: tuple[float | None, int],
    interrupted: bool,
    notes: list[str],
    earlier: Earlier | None,
) -> Result:
    """Build every table and the summary."""
    project, settings, layout, loading = problem.project, problem.settings, problem.layout, best.loading
    link_ids, node_ids = Ids(project.network.links["link_id"]), Ids(project.network.nodes["node_id"])
    trips, paths = vehicles.trips_and_paths(problem, best, link_ids)
    links, movements = network.links_and_movements(problem, loading, link_ids, node_ids)
    roads = network.roads(problem, loading, link_ids, node_ids)
    zone_ids, zones = Ids(layout.zone_ids), pd.Index(layout.zone_ids, dtype=object)
    ends = {end: zone_ids.at(zones.get_indexer(problem.unassigned[end])) for end in ("origin", "destination")}

    facts, delay_s = problem.facts, trips["travel_time_s"] - trips["free_flow_s"]
    cycles = gridlock_cycles(loading, problem.rules.patience)
    user_rules = {str(rule): rule.digest for rule in settings.controls if isinstance(rule, UserRule)}
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "policy": settings.policy,
        "seed": settings.seed,
        "demand_scale": settings.demand_scale,
        "trips": facts.pop("trips"),
        "arrived": loading.arrived,
        "mean_travel_time_s": float(trips["travel_time_s"].mean()),
        "gap": best.gap,
        "experienced_gap": experienced[0],
        "iterations": len(convergence),
        "converged": best.meets(settings.gap),
        "interrupted": interrupted,
        "best_iteration": best.number,
        "warm_start_iterations": earlier.iterations if earlier else 0,
        "experienced_gap_trips": experienced[1],
        "mean_free_flow_s": float(trips["free_flow_s"].mean()),
        "p95_delay_s": float(np.percentile(delay_s, 95)),
        "longest_wait_s": float(roads["longest_wait_s"].max()),
        "end_s": loading.journeys.end_step * settings.step_s,
        "gridlock": bool(cycles),
        "gridlock_cycles": [link_ids.at(layout.link_row[cycle]).tolist() for cycle in cycles],
        "stuck_releases": int(loading.state.progress["releases"][0]),
        **{name: facts.pop(name) for name in ("demand_trips", "intrazonal_trips", "unroutable_trips")},
        "network": facts | {"geographic": bool(project.network.geographic), "crs": project.network.crs},
        "notes": notes,
        # The number of threads changes no result, so it is not part of one.
        "settings": {name: value for name, value in settings.as_json().items() if name != "threads"},
        "input_hashes": project.input_hashes
        | user_rules
        | ({"warm_start": earlier.digest} if earlier else {}),
        "version": __version__,
        "engine": engine_digest(),
    }
    return Result(
        summary=summary,
        trips=trips,
        links=links,
        convergence=convergence,
        movements=movements,
        paths=paths,
        roads=roads,
        nodes=network.nodes(problem, node_ids),
        unassigned=problem.unassigned.assign(**ends),
        traversals=vehicles.traversals(problem, best, link_ids) if settings.trace else None,
        lanes=lane_changes(problem, loading, link_ids) if settings.trace else None,
    )
