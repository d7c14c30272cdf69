"""Translate the names of controls into the codes that the kernels know."""

import numpy as np

from dta.loading import records
from dta.loading.today.records import ACTUATED, FIXED_TIME, PRESSURE_PHASES, USER_PHASES
from dta.network.model import Network
from dta.rules.source import UserRule
from dta.settings.run import Settings
from dta.support.arrays import Array
from dta.support.errors import refuse, suggest

NODE_CODES = {
    "fcfs": records.FCFS,
    "max-pressure": records.MAX_PRESSURE,
    "adaptive": records.ADAPTIVE,
    "signals": records.SIGNALS,
    "existing": records.EXISTING,
    "none": records.UNCONTROLLED,
}
_LANE_CODES = {
    "fixed": records.FIXED_LANES,
    "entrance": records.ENTRANCE_LANES,
    "printed": records.PRINTED_LANES,
    "mdp": records.MDP_LANES,
}
_PHASE_CODES = {"actuated": ACTUATED, "max-pressure": PRESSURE_PHASES}


def phase_control_code(settings: Settings) -> int:
    """Give the code of what chooses the phases of the lights that dta times."""
    if isinstance(settings.signal_timing, UserRule):
        return USER_PHASES
    return _PHASE_CODES.get(settings.signal_timing, FIXED_TIME)


def lane_control_code(settings: Settings) -> int:
    """Give the code of the lane control in force."""
    control = settings.controls[1]
    if isinstance(control, UserRule):
        return records.USER_LANES
    return _LANE_CODES[settings.lane_rule if control == "max-pressure" else control]


def chosen_controls(network: Network, settings: Settings) -> dict[int, str]:
    """Give the nodes that have a control of their own. The scenario's choice wins over the network's."""
    chosen = {row: name for row, name in enumerate(network.nodes["control"].tolist()) if name}
    row_of = {name: row for row, name in enumerate(network.nodes["node_id"].tolist())}
    for node_id, name in (settings.intersections or {}).items():
        if node_id not in row_of:
            raise refuse(
                f"there is no node {node_id!r}", "Use the network's node ids.", field="intersections"
            )
        chosen[row_of[node_id]] = name
    for name in set(chosen.values()) - NODE_CODES.keys():
        raise refuse(f"{name!r} is not an intersection control", suggest(name, NODE_CODES), field="control")
    return chosen


def node_controls(network: Network, settings: Settings, junction: Array) -> Array:
    """Give the code of each intersection's control, at the node that stands for it."""
    control = settings.controls[0]
    codes = np.full(
        len(network.nodes), records.USER if isinstance(control, UserRule) else NODE_CODES[control]
    )
    for row, name in chosen_controls(network, settings).items():
        codes[junction[row]] = NODE_CODES[name]
    if settings.humans_follow_lights and not settings.automated_share:  # nobody is left to reserve
        codes[codes >= records.FCFS] = records.EXISTING
    return codes
