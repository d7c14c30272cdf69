"""Fill the views of `dta.rules` and call a user's rule by its address, so the loop is not compiled again."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from dta.loading.pressure import link_pressure, pressure, supply_share
from dta.loading.records import Record
from dta.loading.state import LoadingParameters, State
from dta.support.jit import inline, intrinsic


@intrinsic
def _call(typing_context: Any, address: Any, views: Any) -> Any:
    """Call the C function `double f(void *)` at an address, on the data of an array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(types.voidptr)
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.DoubleType(), [pointer]).as_pointer())
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        return builder.call(function, [builder.bitcast(data, pointer)])

    return types.float64(address, views), generate


@inline
def user_priority(
    state: State, params: LoadingParameters, movement: Record, waited: float, step: int
) -> float:
    """Ask the user's rule for the priority of one request."""
    view, link = state.scratch.request_view[0], state.links[movement.from_link]
    view.time_s = step * params.step_s
    view.wait_s = waited * params.step_s
    view.queue = movement.count
    view.pressure = pressure(state, movement)
    view.supply_share = supply_share(state, movement, params.charge_narrower)
    view.regions = movement.region_count
    view.vehicles = link.count
    view.storage = np.inf if link.is_origin else link.storage
    view.next_vehicles = state.links[movement.to_link].count if movement.to_link >= 0 else 0
    view.next_storage = state.links[movement.to_link].storage if movement.to_link >= 0 else np.inf
    return _call(params.priority_address, state.scratch.request_view)


@inline
def _show_road(state: State, view: Record, index: int, lanes: int, time_s: float) -> None:
    link = state.links[index]
    cells = link.last_cell - link.first_cell + 1
    view.time_s = time_s
    view.vehicles = link.count
    view.waiting = state.lane_demand[index].waiting
    view.pressure = link_pressure(state, link)
    view.lanes = lanes
    view.built_lanes = link.lanes
    view.lane_capacity = link.lane_capacity * link.free_steps
    view.lane_storage = link.lane_storage * cells


@inline
def user_lanes(state: State, params: LoadingParameters, pair: Record, step: int) -> float:
    """Ask the user's rule how many lanes the forward link of a pair should have."""
    time_s = step * params.step_s
    _show_road(state, state.scratch.road_views[0], pair.forward, pair.middle, time_s)
    _show_road(state, state.scratch.road_views[1], pair.backward, pair.total - pair.middle, time_s)
    return _call(params.lanes_address, state.scratch.road_views)


@inline
def user_phase_score(
    state: State,
    params: LoadingParameters,
    controller: Record,
    number: int,
    wanted: bool,
    weight: float,
    count: int,
    step: int,
) -> float:
    """Ask the user's rule how much a phase deserves the green."""
    view = state.scratch.phase_view[0]
    phase = state.phases[controller.first_phase + number]
    view.time_s = step * params.step_s
    view.phase = number
    view.phases = controller.phase_count
    view.is_green, view.called = number == controller.phase, wanted
    view.green_s = max(step - controller.green_at, 0.0) * params.step_s * view.is_green
    view.wait_s = (step - phase.called_at) * params.step_s
    view.vehicles, view.pressure = count, weight * 3600 / params.step_s
    return _call(params.phases_address, state.scratch.phase_view)
