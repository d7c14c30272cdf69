"""Read GMNS's signal tables: choose each controller's plan, and find the movements of its phases."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from dta.formats.common.assemble import Links
from dta.formats.common.intervals import by_node
from dta.formats.gmns import rings
from dta.formats.gmns.movements import Movements, Pair
from dta.formats.gmns.rings import RingPhase
from dta.formats.gmns.roads import parents
from dta.formats.gmns.timetable import WHEN, Timetable
from dta.formats.tables.delimited import plain_spellings, read_optional
from dta.formats.tables.table import Table
from dta.network.model import SignalPlan, Turn

PLAN = plain_spellings("timing_plan_id", "controller_id", "cycle_length") | WHEN
PHASE = plain_spellings(
    *("timing_phase_id", "timing_plan_id", "signal_phase_num", "min_green", "max_green", "extension"),
    *("clearance", "walk_time", "ped_clearance", "ring", "barrier", "position"),
)
PHASE_MOVEMENT = plain_spellings("timing_phase_id", "mvmt_id", "protection")
COORDINATION = plain_spellings(
    "timing_plan_id", "controller_id", "coord_contr_id", "coord_phase", "coord_ref_to", "offset"
)

_LONGEST_S = 3600
_SAME_CYCLE_S = 0.5
_PROTECTIONS = {"protected": "protected", "permitted": "permitted", "permissive": "permitted", "": ""}
# The point of its phase that an offset places.
_POINTS = {
    "green": r"|((begin|beginning|start)_(of_)?)?green|end_(of_)?red",
    "yellow": r"((begin|beginning|start)_(of_)?)?(yellow|amber)|end_(of_)?green",
    "red": r"((begin|beginning|start)_(of_)?)?red|end_(of_)?(yellow|amber|clearance)",
}


def read_timing_plans(
    links: Links, movements: Movements, turns: dict[Pair, Turn], timetable: Timetable
) -> dict[int, SignalPlan]:
    """Return the plan that is in force for most of the demand at each node that a controller runs.

    The `turns` that a phase lets go on red are marked so.
    """
    reading = links.table.reading
    table = read_optional(reading, "signal_timing_phase.csv", PHASE, ["timing_phase_id"])
    if not len(table):
        return {}
    table = table.without_repeats("timing_phase_id")
    plans = read_optional(reading, "signal_timing_plan.csv", PLAN, ["timing_plan_id"]).without_repeats(
        "timing_plan_id"
    )
    plan_of = parents(table, "timing_plan_id", plans, "signal_timing_plan.csv")
    chosen = _in_force(plans, np.unique(plan_of[plan_of >= 0]).tolist(), timetable)
    phases = _phases(table, _served(table, movements, turns, np.isin(plan_of, chosen)))
    coordination = read_optional(reading, "signal_coordination.csv", COORDINATION, ["timing_plan_id"])
    anchors = _anchors(coordination, plans, chosen)
    cycles = plans.numbers("cycle_length", high=_LONGEST_S)

    found: dict[int, SignalPlan] = {}
    to_node = links.to_node.tolist()
    names = plans.ids("controller_id")
    plan_ids = plans.ids("timing_plan_id")
    remarks: dict[str, list[int]] = defaultdict(list)
    for plan in chosen:
        own, remark = _fitted([phases[row] for row in np.flatnonzero(plan_of == plan)], float(cycles[plan]))
        remarks[remark].append(plan)
        number, point, offset_s = anchors.get(plan, (-1, "", 0.0))
        greens, cycle_s = rings.green_times(own)
        for phase, (start, end) in zip(own, greens, strict=True):
            if phase.number == number:
                offset_s -= {"yellow": end, "red": end + phase.clearance_s}.get(point, start)
                break
        else:
            if number >= 0:
                remarks["coord_phase is no phase of the plan, so the offset places its start"].append(plan)
        if not any(phase.green_s > 0 and phase.turns for phase in own):
            remarks["the plan gives green to no movement of cars and is left out"].append(plan)
            continue
        whole = rings.in_sequence(own, greens, cycle_s, offset_s)
        nodes = by_node(whole, to_node, names[plan] or f"plan {plan_ids[plan]}")
        if nodes.keys() & found.keys():
            remarks["another controller runs a node of this plan, and keeps it"].append(plan)
        found = nodes | found
    for remark, rows in remarks.items():
        plans.note(np.isin(np.arange(len(plans)), rows) & bool(remark), None, remark, "Check its phases.")
    return found


def _in_force(plans: Table, with_phases: list[int], timetable: Timetable) -> list[int]:
    """Choose a plan for each controller. One without a time holds whenever no other does."""
    when = timetable.windows(plans, required=False)
    controllers = plans.ids("controller_id")
    rows_of = defaultdict(list)
    for row in with_phases:
        rows_of[controllers[row] or row].append(row)
    chosen, doubtful = [], np.zeros(len(plans), bool)
    for rows in rows_of.values():
        shares = {row: timetable.share_of_trips(when[row] or []) for row in rows}
        rest = max(0.0, 1 - sum(shares.values()))
        shares |= {row: rest for row in rows if when[row] is None}
        chosen.append(best := max(rows, key=shares.__getitem__))
        doubtful[best] = shares[best] < 0.999
    message = "the plan is not in force for all of the demand, but a signal keeps one plan for the whole run"
    plans.note(
        doubtful, "time_day", message, "Run each period by itself, or check the demand's times and day."
    )
    return chosen


def _served(
    phases: Table, movements: Movements, turns: dict[Pair, Turn], in_force: np.ndarray
) -> list[dict[str, set[Pair]]]:
    """Return the turns of cars that have green in each phase, by their protection."""
    table = read_optional(phases.reading, "signal_phase_mvmt.csv", PHASE_MOVEMENT, ["timing_phase_id"])
    table = table.take(table.ids("mvmt_id") != "")  # the others are crossings
    phase = parents(table, "timing_phase_id", phases, "signal_timing_phase.csv")
    movement = parents(table, "mvmt_id", movements.table, "movement.csv")
    on_red = table.among("protection", ["rtor"])
    protection = table.keywords("protection")
    unknown = ~table.among("protection", list(_PROTECTIONS)) & ~on_red & (table.ids("protection") != "")
    message = "this kind of protection is not known and is read as blank"
    table.note(unknown, "protection", message, "Write protected, permitted or rtor.")
    served: list[dict[str, set[Pair]]] = [defaultdict(set) for _ in range(len(phases))]
    for row in np.flatnonzero((phase >= 0) & (movement >= 0)):
        for pair in turns.keys() & movements.pairs[movement[row]] if movements.in_use[movement[row]] else ():
            if not on_red[row]:
                served[phase[row]][_PROTECTIONS.get(protection[row], "")].add(pair)
            elif in_force[phase[row]] and turns[pair].on_red is None:
                turns[pair] = replace(turns[pair], on_red=True)
    return served


def _phases(table: Table, served: list[dict[str, set[Pair]]]) -> list[RingPhase]:
    """Return each row as a phase. One that is actuated has its longest green."""
    least, most, extension, clearance, walk, crossing = (
        table.numbers(name, high=_LONGEST_S)
        for name in ("min_green", "max_green", "extension", "clearance", "walk_time", "ped_clearance")
    )
    green = np.where(most > 0, most, least + np.nan_to_num(extension))
    green = np.where(np.isnan(green), walk + np.nan_to_num(crossing), green)
    table.note(np.isnan(green), "min_green", "the phase has no green time and is skipped", "Give one.")
    number, ring, barrier = (
        np.nan_to_num(table.numbers(name, low=-100)).astype(int).tolist()
        for name in ("signal_phase_num", "ring", "barrier")
    )
    position = table.numbers("position", low=-100)
    position = np.where(np.isnan(position) | ~np.nan_to_num(position).any(), number, position)
    green, clearance = np.nan_to_num(green), np.where(green > 0, np.nan_to_num(clearance), 0)
    return [
        RingPhase(
            number[k],
            ring[k],
            barrier[k],
            int(position[k]),
            float(green[k]),
            float(clearance[k]),
            frozenset().union(*served[k].values()),
            frozenset(served[k]["protected"]),
            frozenset(served[k]["permitted"]),
            (float(least[k]), float(green[k])) if green[k] > least[k] else None,
        )
        for k in range(len(table))
    ]


def _fitted(phases: list[RingPhase], cycle_s: float) -> tuple[list[RingPhase], str]:
    """Make the phases take the stated cycle, and say how."""
    stated = rings.without_idle_twins(phases)
    numbered = rings.without_idle_twins(
        [rings.by_nema_number(p) for p in phases if p.turns or 1 <= p.number <= 8]
    )
    if not cycle_s > 0 or abs(rings.green_times(stated)[1] - cycle_s) <= _SAME_CYCLE_S:
        return stated, ""
    if abs(rings.green_times(numbered)[1] - cycle_s) <= _SAME_CYCLE_S:
        return (
            numbered,
            "the rings and barriers do not give cycle_length; those of the NEMA numbers do, and are used",
        )
    return rings.stretched(
        stated, cycle_s
    ), "the phases do not add up to cycle_length, so their greens are scaled"


def _anchors(table: Table, plans: Table, chosen: list[int]) -> dict[int, tuple[int, str, float]]:
    """Return the coordinated phase of each plan, the point in it that counts, and the time of that point."""
    plan = parents(table, "timing_plan_id", plans, "signal_timing_plan.csv")
    controller, master = table.ids("controller_id"), table.ids("coord_contr_id")
    offset_s = np.nan_to_num(table.numbers("offset", low=-_LONGEST_S, high=_LONGEST_S))
    number = np.nan_to_num(table.numbers("coord_phase"), nan=-1)
    used = np.isin(plan, chosen)
    words = np.where(table.ids("coord_ref_to") == "", "", table.keywords("coord_ref_to"))
    point = np.array(
        [next((p for p, form in _POINTS.items() if re.fullmatch(form, w)), "") for w in words], str
    )
    message = "this point of a phase is not known, so the offset places the start of green"
    remedy = "Write begin_of_green, begin_of_yellow or begin_of_red."
    table.note(used & (point == ""), "coord_ref_to", message, remedy)
    message = "no coord_phase is given, so the offset places the start of the plan"
    table.note(used & (number < 0) & np.isin(point, ["yellow", "red"]), "coord_ref_to", message, "Give one.")
    own = used & ((controller == np.append(plans.ids("controller_id"), "")[plan]) | (controller == ""))
    message = "the plan is another controller's, so this offset is not used"
    table.note(used & ~own & (offset_s != 0), "offset", message, "Give the controller a plan of its own.")
    row_of = {controller[row]: row for row in np.flatnonzero(own).tolist()}
    anchors = {}
    for row in np.flatnonzero(own).tolist():
        chain = [row]
        while (above := row_of.get(master[chain[-1]] or None)) is not None and above not in chain:
            chain.append(above)
        anchors[int(plan[row])] = int(number[row]), point[row], float(offset_s[chain].sum())
    return anchors
