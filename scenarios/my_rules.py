"""Two rules of one's own. my-rules.toml runs them."""

from numba import njit


@njit
def fullest_first(request):
    """Serve the fullest link first, but count each minute of waiting as much as a full link."""
    return request.vehicles / request.storage + request.wait_s / 60


@njit
def clear_the_queue(phase):
    """Keep a green while it is in use, for up to a minute. Then serve the phase that has waited longest."""
    if phase.is_green:
        return 1000 if phase.called and phase.green_s < 60 else 0
    return 1 + phase.wait_s if phase.called else -1


@njit
def follow_demand(road, opposite):
    """Keep the built layout until one direction overflows it; then share the lanes by load."""
    load, other = road.vehicles + road.waiting, opposite.vehicles + opposite.waiting
    if (
        load <= road.lane_capacity * road.built_lanes
        and other <= opposite.lane_capacity * opposite.built_lanes
    ):
        return road.built_lanes
    return (road.lanes + opposite.lanes) * load / (load + other)
