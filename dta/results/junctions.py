"""What stands at each junction, and the lanes and the right of way of each turn."""

import numpy as np
import pandas as pd

from dta.assignment.equilibrium import Iteration
from dta.assignment.problem import AssignmentProblem
from dta.layout.painting import AHEAD
from dta.layout.roads import NONE
from dta.layout.today.signals import signal_of
from dta.layout.turnlanes import turn_angles
from dta.loading.records import EXISTING, FCFS
from dta.loading.today.records import ACTUATED, PRESSURE_PHASES, USER_PHASES
from dta.results.bottlenecks import Heads
from dta.results.ids import Ids
from dta.results.signalplan import controlled_nodes, green_shares, named_nodes
from dta.support.arrays import Array

_LIVE = {ACTUATED: "actuated", PRESSURE_PHASES: "max-pressure", USER_PHASES: "user"}
_U_TURN = np.radians(160)


def junctions(problem: AssignmentProblem, best: Iteration, heads: Heads, node_ids: Ids) -> pd.DataFrame:
    """Give a row for every place at which a road of the engine ends."""
    streets = problem.layout.streets
    supply = best.supply
    settings = problem.settings
    links = supply.links
    is_road = streets.link_road != NONE
    count = len(streets.junction)

    def where(flags: Array) -> Array:
        """Tell the nodes at which a road has a flag."""
        return np.bincount(streets.link_node, flags & is_road, count) > 0

    def with_sign(flags: Array) -> Array:
        by_movement = np.append(flags, False)[supply.movements["sign"]]
        return where(np.bincount(streets.from_link, by_movement, len(links)) > 0)

    signal = np.full(count, None)
    cycle_s = np.full(count, np.nan)
    live = controlled_nodes(supply)
    for timing in best.timings:
        fixed = "coordinated" if timing.by_flow and settings.signal_timing == "coordinated" else "fixed"
        signal[list(timing.nodes)] = _LIVE[timing.kind] if timing.nodes[0] in live else fixed
        cycle_s[list(timing.nodes)] = np.nan if timing.nodes[0] in live else timing.cycle_s
    as_today = where((links["control"] == EXISTING) | links["mixed"])
    reserves = where(links["control"] >= FCFS)
    round_about = where(np.append(streets.ring, 0)[streets.link_road] != 0)
    round_about[streets.junction[streets.network.nodes["ctrl_type"].to_numpy() == "roundabout"]] = True
    kinds = {
        "signal": pd.notna(signal),
        "all-way stop": with_sign((supply.signs["critical_gap"] == 0) & (supply.signs["follow_up"] > 0)),
        "roundabout": round_about & as_today,
        "priority": with_sign(supply.signs["critical_gap"] > 0),
        "reservations": reserves,
        "in turn": where(supply.mixing["all_regions"] > 0),
    }
    caused = heads.caused_s[: len(links)]
    nodes = np.unique(streets.link_node[is_road])
    return pd.DataFrame(
        {
            "node_id": node_ids.at(named_nodes(problem)[nodes]),
            "control": pd.array(np.select(list(kinds.values()), list(kinds), "none")[nodes], dtype="string"),
            "reservations": reserves[nodes],
            "signal": pd.array(signal[nodes], dtype="string"),
            "cycle_s": cycle_s[nodes],
            "caused_delay_s": np.bincount(streets.link_node, caused * is_road, count)[nodes],
        }
    )


def turn_rules(problem: AssignmentProblem, best: Iteration, link_ids: Ids, node_ids: Ids) -> pd.DataFrame:
    """Give a row for every movement from a road, used or not. Its number among those is its `turn_id`."""
    streets = problem.layout.streets
    supply = best.supply
    settings = problem.settings
    own = np.flatnonzero(streets.from_road != NONE)
    turn_id = np.cumsum(streets.from_road != NONE) - 1
    movements = supply.movements[own]
    link = supply.links[streets.from_link[own]]
    before = streets.user_movements["from_row"].to_numpy()[streets.stop_line[own]]
    after = streets.user_movements["to_row"].to_numpy()[streets.passages[streets.first_passage[own + 1] - 1]]
    left = turn_angles(streets, settings)[own] * (-1 if settings.driving_side == "left" else 1)
    ways = {
        "end": movements["to_link"] < 0,
        "u-turn": np.abs(left) > _U_TURN,
        "left": left > AHEAD,
        "right": left < -AHEAD,
    }

    # Marked lanes begin with the inner pockets, and then come those that reversal may add.
    count, lanes = link["lanes"] + link["pockets"], []
    described = (movements["lanes"], link["marked_lanes"], link["first_lane"], count)
    for mask, marked, first, total in zip(*(column.tolist() for column in described), strict=True):
        used = [mask >> k & 1 for k in range(marked)] or [1] * total
        if marked > total:
            inner = int(np.argmin(supply.lanes["is_pocket"][first : first + marked]))
            del used[inner : inner + marked - total]
        lanes.append(" ".join(str(k) for k, uses in enumerate(used, 1) if uses))

    rivals = [""]
    for first, end in supply.signs[["first_conflict", "end_conflict"]].tolist()[::-1]:
        others = supply.conflicts[first:end]
        rivals.append(" ".join(map(str, turn_id[others["movement"][others["weight"] > 0]].tolist())))
    return pd.DataFrame(
        {
            "turn_id": np.arange(len(own)),
            "node_id": node_ids.at(named_nodes(problem)[link["node"]]),
            "from_link_id": link_ids.at(before),
            "to_link_id": link_ids.or_missing(after),
            "direction": pd.array(np.select(list(ways.values()), list(ways), "through"), dtype="string"),
            "approach_lanes": count.astype(np.int64),
            "lanes": pd.array(lanes, dtype="string"),
            "green_share": np.append(green_shares(problem, best.loading)[:-1], np.nan)[
                signal_of(supply.links, movements)
            ],
            "stops": movements["free_ticks"] > problem.layout.cut.free_ticks[own],
            "gives_way_to": pd.array(np.array(rivals[::-1], object)[movements["sign"]], dtype="string"),
        }
    )
