"""Read signal plans, from AVDTA's `phases.txt` or from our `signal_plan.csv`."""

import heapq
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dta.formats.common.assemble import Links, Nodes
from dta.formats.tables.delimited import read_table
from dta.formats.tables.reading import Reading
from dta.formats.tables.spaced import split_rows
from dta.formats.tables.table import Table
from dta.network.model import Phase, SignalPlan

PLAN_FILE = "signal_plan.csv"
PLAN_COLUMNS = ("node_id", "phase", "green_s", "clearance_s", "offset_s", "ib_link_id", "ob_link_id")
FURTHER_PLAN_COLUMNS = ("protection", "min_green_s", "max_green_s", "controller", "actuated")

_DAY_S = 86_400
_JUNCTION_M = 150.0  # the roads of a divided junction end no further than this from the node of its plan
_SHIELD = re.compile(r"^'(?='*\s*[=+\-@])")  # what the export puts before an id that looks like a formula
_PHASE_COLUMNS = ("node_id", "type", "phase", "red", "yellow", "green_s", "count", "ib_link_id", "ob_link_id")


def read_gmns_plans(
    reading: Reading, nodes: Nodes, links: Links, left_out: list[str]
) -> dict[int, SignalPlan]:
    """Read one row for each movement of each phase. Those of links that are `left_out` are skipped."""
    path = reading.find(PLAN_FILE)
    if path is None:
        return {}
    # `gives_way` is what a result says of its plan, and sets nothing.
    spellings = {name: name.replace("_", "") for name in (*PLAN_COLUMNS, *FURTHER_PLAN_COLUMNS, "gives_way")}
    spellings["controller"] = "controller(id)?"
    table = read_table(reading, path, spellings, ("node_id", "phase", "green_s", "ib_link_id", "ob_link_id"))
    for name, ids in (("node_id", nodes.ids), ("ib_link_id", links.ids), ("ob_link_id", links.ids)):
        cells = zip(table.text(name), table.look_up(name, ids), strict=True)
        table.columns[name] = pa.array([_SHIELD.sub("", c) if k < 0 else c for c, k in cells], pa.string())
    ends = "ib_link_id", "ob_link_id"
    unused = np.any(
        [(table.look_up(end, left_out) >= 0) & (table.look_up(end, links.ids) < 0) for end in ends], axis=0
    )
    table.columns |= {end: pa.array(np.where(unused, "", table.text(end)), pa.string()) for end in ends}
    clearance_s = table.numbers("clearance_s", high=_DAY_S)
    return _plans(table, nodes, links, clearance_s, table.numbers("offset_s", low=-_DAY_S, high=_DAY_S))


def read_avdta_plans(reading: Reading, nodes: Nodes, links: Links) -> dict[int, SignalPlan]:
    """Read one row for each phase, with its movements in two lists, and the offsets of `signals.txt`."""
    path = reading.find("network/phases.txt", "phases.txt")
    if path is None:
        return {}
    text = re.sub(r"\{[^{}\n]*\}", lambda found: "".join(found[0].split()), reading.text(path))
    phases = split_rows(reading, path, text, _PHASE_COLUMNS)
    inbound, outbound = (
        [cell.strip("{}").split(",") for cell in phases.text(n)] for n in _PHASE_COLUMNS[-2:]
    )
    even = np.array([len(a) == len(b) for a, b in zip(inbound, outbound, strict=True)], bool)
    phases.reject(
        ~even, None, "the two lists of links differ in length", "Give one link of each per movement."
    )
    if not even.all():
        return {}
    table = phases.take(np.repeat(np.arange(len(phases)), [len(ids) for ids in inbound]))
    for name, lists in (("ib_link_id", inbound), ("ob_link_id", outbound)):
        table.columns[name] = pa.array([link for ids in lists for link in ids], pa.string())
    offset_s = np.zeros(len(nodes.ids) + 1)  # the last is for unknown nodes
    if path := reading.find("network/signals.txt", "signals.txt"):
        offsets = split_rows(reading, path, reading.text(path), ("node_id", "offset"))
        offset_s[offsets.look_up("node_id", nodes.ids)] = offsets.numbers("offset", low=-_DAY_S, high=_DAY_S)
    clearance_s = table.numbers("red", high=_DAY_S) + table.numbers("yellow", high=_DAY_S)
    return _plans(table, nodes, links, clearance_s, offset_s[table.look_up("node_id", nodes.ids)])


def _plans(
    table: Table, nodes: Nodes, links: Links, clearance_s: np.ndarray, offset_s: np.ndarray
) -> dict[int, SignalPlan]:
    """Group rows of movements into phases and plans. A phase's times are those of its first row."""
    node = table.look_up("node_id", nodes.ids)
    table.note(node < 0, "node_id", "the node is not in the network, so its plan is left out")
    order = table.numbers("phase", required=True)
    green_s = table.numbers("green_s", required=True, high=_DAY_S)
    inbound, outbound = (table.look_up(name, links.ids) for name in ("ib_link_id", "ob_link_id"))
    meets = _meet(links, node, inbound, outbound)
    named = (table.text("ib_link_id") != "") | (table.text("ob_link_id") != "")
    message = "a movement's links do not meet at the node, so it is left out of its phase"
    table.note(named & ~meets & (node >= 0), None, message, "Check the link ids.")
    clearance_s, offset_s = np.nan_to_num(clearance_s), np.nan_to_num(offset_s)

    protection = np.where(table.ids("protection") == "", "", table.keywords("protection"))
    unknown = ~np.isin(protection, ["", "protected", "permitted"])
    table.reject(unknown, "protection", "{} is not a kind of green", "Write protected or permitted.")
    least_s, most_s = (table.numbers(name, high=_DAY_S) for name in ("min_green_s", "max_green_s"))
    table.reject(least_s > most_s, "max_green_s", "{} is less than min_green_s", "Swap the two.")
    least, most = ([None if np.isnan(s) else s for s in column.tolist()] for column in (least_s, most_s))

    phases: dict[int, dict[float, Phase]] = defaultdict(dict)
    rows_of = defaultdict(list)
    for row in np.flatnonzero((node >= 0) & (order >= 0)).tolist():
        at = int(node[row])
        rows_of[at].append(row)
        phase = phases[at].get(order[row]) or Phase(
            float(green_s[row]), float(clearance_s[row]), (), min_green_s=least[row], max_green_s=most[row]
        )
        movement = (int(inbound[row]), int(outbound[row]))
        if meets[row] and movement not in phase.movements:
            phase = replace(
                phase,
                movements=(*phase.movements, movement),
                protected=phase.protected + ((movement,) if protection[row] == "protected" else ()),
                permitted=phase.permitted + ((movement,) if protection[row] == "permitted" else ()),
            )
        phases[at][order[row]] = phase
    controller, stated = table.text("controller"), table.flags("actuated")
    varies = np.fmin(least_s, green_s) < np.fmax(most_s, green_s)
    plans = {}
    for at, rows in sorted(rows_of.items()):
        implied = varies[rows].any() or np.broadcast_to(nodes.actuated, len(nodes.ids))[at]
        plans[at] = SignalPlan(
            float(offset_s[rows[0]]),
            tuple(phase for _, phase in sorted(phases[at].items())),
            next(filter(None, controller[rows]), ""),
            bool(stated[rows].max() if stated[rows].max() >= 0 else implied),
        )
    message = "the nodes of controller {} differ in their phases' times, offset or actuation"
    table.reject(
        np.isin(node, _out_of_step(plans)), "controller", message, "Make them alike, or leave it blank."
    )
    idle = [at for at, plan in plans.items() if not any(p.green_s > 0 and p.movements for p in plan.phases)]
    table.note(np.isin(node, idle), "node_id", "the plan gives green to no movement and is left out")
    return {at: plan for at, plan in plans.items() if at not in idle}


def _meet(links: Links, node: np.ndarray, inbound: np.ndarray, outbound: np.ndarray) -> np.ndarray:
    """Tell which movements are made at their node, or across the short roads around it.

    One link named twice stands for the trips that end where it does.
    """
    head, tail = np.append(links.to_node, -1)[inbound], np.append(links.from_node, -1)[outbound]
    tail = np.where(inbound == outbound, head, tail)
    meets = (head == node) & (tail == node)
    apart = np.flatnonzero(~meets & (np.minimum(head, tail) >= 0) & (node >= 0)).tolist()
    beside = defaultdict(list)
    for row in np.flatnonzero(links.length_m <= _JUNCTION_M).tolist() if apart else ():
        a, b, length_m = int(links.from_node[row]), int(links.to_node[row]), float(links.length_m[row])
        beside[a].append((length_m, b))
        beside[b].append((length_m, a))
    for row in apart:
        todo, near = [(0.0, int(node[row]))], set()
        while todo and todo[0][0] <= _JUNCTION_M:
            far_m, at = heapq.heappop(todo)
            for length_m, other in () if at in near else beside[at]:
                heapq.heappush(todo, (far_m + length_m, other))
            near.add(at)
        meets[row] = head[row] in near and tail[row] in near
    return meets


def _out_of_step(plans: dict[int, SignalPlan]) -> list[int]:
    """List the nodes whose times are not those of their controller's first node."""
    first: dict[str, object] = {}
    apart = []
    for node, plan in plans.items():
        phases = [(p.green_s, p.clearance_s, p.min_green_s, p.max_green_s) for p in plan.phases]
        times = plan.offset_s, plan.actuated, phases
        if plan.controller and first.setdefault(plan.controller, times) != times:
            apart.append(node)
    return apart
