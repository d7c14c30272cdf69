"""Turn the reported iteration into a `Result`."""

from typing import Any

import numpy as np
import pandas as pd

from dta.assignment.flows import Intervals
from dta.assignment.learned import expected_flows, timed_flows
from dta.assignment.problem import AssignmentProblem
from dta.assignment.settling import CONVERGED, INTERRUPTED, Outcome
from dta.assignment.warmstart import Earlier
from dta.loading.gridlock import gridlock_cycles
from dta.loading.records import TICKS_PER_STEP
from dta.results import junctions, network, vehicles
from dta.results.advice import advise
from dta.results.bottlenecks import delay_places, find_heads
from dta.results.detail import in_detail
from dta.results.fairness import cost_of_guidance, delay_by_driver
from dta.results.ids import Ids
from dta.results.lanes import changes_by_row, lane_changes, mean_lanes
from dta.results.overloads import overloads
from dta.results.pieces import find_pieces
from dta.results.queues import find_waits, standing_queues
from dta.results.result import FORMAT_VERSION, Result
from dta.results.rings import creeping_rings, locked_rings, ring_ids
from dta.results.signalplan import signal_plan
from dta.results.sweep import LARGEST_PLACE
from dta.results.symptoms import growing_delay, starved_turns
from dta.results.totals import priced
from dta.results.turns import count_turns, turns
from dta.results.uses import link_uses, use_figures
from dta.support.version import __version__, engine_digest


def assemble(
    problem: AssignmentProblem, outcome: Outcome, notes: list[str], earlier: Earlier | None
) -> Result:
    """Build every table and the summary."""
    project = problem.project
    settings = problem.settings
    streets = problem.layout.streets
    best, loading = outcome.reported, outcome.reported.loading
    link_ids, node_ids = Ids(project.network.links["link_id"]), Ids(project.network.nodes["node_id"])
    detail = in_detail(problem, loading, best.path)
    pieces = find_pieces(problem)
    intervals = Intervals.of(loading.journeys, problem.interval_ticks)
    flows = network.flows_by_row(problem, detail, intervals)
    changes = changes_by_row(problem, loading, pieces)
    counts = count_turns(problem, loading, intervals)
    lanes = mean_lanes(problem, changes, pieces, intervals)
    trips, paths = vehicles.trips_and_paths(problem, loading, detail, counts, link_ids)
    stranded = outcome.stranded
    if stranded.any():
        trips["stranded"] = stranded
    links = network.links(problem, flows, intervals, pieces, lanes, link_ids)
    turn_rules = junctions.turn_rules(problem, best, link_ids, node_ids)
    heads = find_heads(problem, loading, stranded)
    waits = find_waits(problem, loading, heads, stranded)
    junction_table = junctions.junctions(problem, best, heads, node_ids)
    places = delay_places(problem, heads, link_ids, node_ids)
    turn_table = turns(
        problem, best, counts, intervals, lanes, turn_rules, standing_queues(problem, waits, intervals)
    )
    roads = network.roads(problem, loading, detail, pieces, heads, link_ids, node_ids)
    zone_ids = Ids(streets.zone_ids)
    zones = pd.Index(streets.zone_ids, dtype=object)
    ends = {end: zone_ids.at(zones.get_indexer(problem.unassigned[end])) for end in ("origin", "destination")}

    facts = problem.facts
    made = priced(trips)
    delay_s = made["travel_time_s"] - made["free_flow_s"]
    cycles = gridlock_cycles(loading, problem.parameters.patience)
    user_rules = {str(rule): rule.digest for rule in settings.own_code}
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "policy": settings.policy,
        "seed": settings.seed,
        "demand_scale": settings.demand_scale,
        "trips": facts.pop("trips"),
        "arrived": loading.arrived,
        "stranded_trips": int(stranded.sum()),
        "mean_travel_time_s": best.mean_travel_time_s,
        "mean_travel_time_low_s": outcome.range_s[0],
        "mean_travel_time_high_s": outcome.range_s[1],
        "gap": best.gap,
        "experienced_gap": outcome.experienced.gap,
        "iterations": len(outcome.rows),
        "converged": outcome.reason == CONVERGED,
        "interrupted": outcome.reason == INTERRUPTED,
        "stop_reason": outcome.reason,
        "best_iteration": best.number,
        "warm_start_iterations": earlier.iterations if earlier else 0,
        "experienced_gap_trips": outcome.experienced.trips,
        "mean_free_flow_s": float(made["free_flow_s"].mean()) if len(made) else 0.0,
        "free_flow_error": problem.free_flow_error,
        "step_s": settings.step,
        "p95_delay_s": float(np.percentile(delay_s, 95)) if len(made) else 0.0,
        "longest_wait_s": float(roads["longest_wait_s"].max()),
        "end_s": loading.journeys.end_tick * settings.step / TICKS_PER_STEP,
        "gridlock": bool(cycles),
        "gridlock_cycles": [ring_ids(problem, cycle, link_ids) for cycle in cycles],
        "locked_loadings": sum(bool(row["locked"]) for row in outcome.rows),
        "locked_rings": locked_rings(problem, outcome.locks, link_ids),
        "creep_moves": int(loading.state.creeps.sum()),
        "creep_rings": creeping_rings(problem, loading, link_ids),
        "overloads": overloads(problem, heads, waits, link_ids, node_ids),
        **_largest_place(places, heads.all_delay_s),
        "starved_turns": starved_turns(turn_table, turn_rules, junction_table, roads),
        "growing_delay": growing_delay(made),
        "toll_revenue": float(trips["toll"].sum()) if "toll" in trips else 0.0,
        **use_figures(problem, outcome, trips),
        **delay_by_driver(made),
        **cost_of_guidance(outcome),
        "stuck_releases": int(loading.progress["releases"]),
        **{name: facts.pop(name) for name in ("demand_trips", "intrazonal_trips", "unroutable_trips")},
        "network": facts | {"geographic": bool(project.network.geographic), "crs": project.network.crs},
        "notes": notes,
        "advice": advise(problem, outcome, cycles),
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
        convergence=pd.DataFrame(outcome.rows),
        movements=network.movements(problem, flows, intervals, link_ids, node_ids),
        paths=paths,
        roads=roads,
        nodes=network.nodes(problem, node_ids),
        unassigned=problem.unassigned.assign(**ends),
        traversals=vehicles.traversals(problem, detail, link_ids) if settings.trace else None,
        lanes=lane_changes(problem, changes, link_ids) if settings.trace else None,
        turns=turn_table,
        turn_rules=turn_rules,
        junctions=junction_table,
        signal_plan=signal_plan(problem, best, link_ids, node_ids),
        zones=network.zones(problem, zone_ids, node_ids),
        places=places,
        timed_flows=timed_flows(problem, best),
        expected_flows=expected_flows(problem, best),
        link_uses=link_uses(problem, detail, intervals, link_ids),
    )


def _largest_place(places: pd.DataFrame, all_delay_s: float) -> dict[str, Any]:
    """Name the junction that causes most delay."""
    if places.empty:
        return dict.fromkeys(LARGEST_PLACE)
    node_id, link_id, name, caused_s = places.to_dict("records")[0].values()
    share = min(caused_s / all_delay_s, 1.0)
    return dict(zip(LARGEST_PLACE, (node_id, share, name, link_id), strict=True))
