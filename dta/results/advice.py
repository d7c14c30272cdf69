"""What would help a run that gridlocked or did not converge."""

import numpy as np

from dta.assignment.problem import AssignmentProblem
from dta.assignment.settling import CONVERGED, FLOOR, GUIDED, INTERRUPTED, SIMULATED, UNSTEADY, Outcome
from dta.loading.records import ADAPTIVE, EXISTING, RUNNING, SIGNALS, STANDSTILL


def advise(problem: AssignmentProblem, outcome: Outcome, cycles: list[list[int]]) -> list[str]:
    """Give sentences for the user; none for a run that converged."""
    if outcome.reason in (CONVERGED, INTERRUPTED):
        return []
    if outcome.reported.loading.arrived == len(problem.free_path):
        return [] if outcome.reason == SIMULATED else [_unsettled(problem, outcome)]
    if outcome.stranded.any():
        return ["Vehicles have no way round a closure that lasts to the end. End it sooner, or add a road."]
    if not cycles and outcome.reported.loading.status == STANDSTILL:
        return [
            "Traffic stood still for minutes, though no ring of roads was locked. vehicles_left in the table "
            "of roads shows where. Check the lights, lanes and jam density there, or set stuck_time_s."
        ]
    if not cycles and outcome.reason == SIMULATED and outcome.reported.loading.status == RUNNING:
        return ["The simulation stopped before all vehicles arrived. Step it further, or raise max_time_s."]
    if not cycles:
        return [
            "The loading reached its end before all vehicles arrived. Raise max_time_s, or lower the demand."
        ]
    links, streets = np.concatenate(cycles), problem.layout.streets
    controls = problem.layout.supply.links["control"][links]
    advice = (
        ["Set creeping = true, so that the vehicles of a full ring move up together."]
        if not problem.settings.creeping
        else []
    )
    if ((streets.ring[streets.link_road[links]] != 0) & (controls != EXISTING)).any():
        advice.append(
            "A roundabout locks when those who enter do not give way. They do under the policy existing."
        )
    if (controls == SIGNALS).any():
        advice.append("Signals hold up the ring. Check their plans against the demand.")
    if (controls != ADAPTIVE).any():
        advice.append("Try the policy adaptive, whose gate keeps vehicles out of a ring that is filling.")
    if not outcome.has_choice:
        advice.append("No vehicle has a better route, so routing cannot clear this.")
    elif problem.settings.method == "msa":
        advice.append('Some vehicles have another route: the method "excess" moves them sooner.')
    else:
        advice.append("Some vehicles have another route, so a higher max_iterations may clear it.")
    return [*advice, "Otherwise lower demand_scale, or set stuck_time_s to release stuck vehicles."]


def _unsettled(problem: AssignmentProblem, outcome: Outcome) -> str:
    low_s, high_s = outcome.range_s
    if outcome.reason == GUIDED:
        return (
            "Guidance finds a good state, not a proven optimum. The gaps say what drivers would save by "
            "ignoring it, and not how far the optimum is."
        )
    if outcome.reason == UNSTEADY:
        return (
            f"The mean swings between {low_s:.0f} and {high_s:.0f} s and better routes remain, "
            "so this policy may have no steady state here. Report that range, not one mean."
        )
    if outcome.reason == FLOOR:
        luck = " At lights, the luck of catching a green leaves some gap." if problem.layout.timings else ""
        return f"The answer is usable: quote it with its range.{luck}"
    faster = ', or use the method "excess"' if problem.settings.method == "msa" else ""
    return f"The routes have not settled. Raise max_iterations{faster}."
