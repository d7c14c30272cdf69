"""The lanes of a stop line, and the time between two vehicles there, in steps."""

from dta.loading.records import Record
from dta.support.jit import inline


@inline
def stop_line_lanes(link: Record) -> int:
    """Give the lanes that a link's stop line has now, with its pockets."""
    return link.exit_lanes + link.pockets


@inline
def lane_headway(link: Record) -> float:
    """Give the time between two vehicles in one lane."""
    return 1.0 / link.lane_capacity


@inline
def stop_line_headway(link: Record) -> float:
    """Give the time between two vehicles where all lanes serve one queue."""
    return lane_headway(link) / stop_line_lanes(link)


@inline
def saturation_flow(link: Record) -> float:
    """Give the vehicles that all lanes of a stop line pass in a step."""
    return link.lane_capacity * stop_line_lanes(link)
