"""The flat arrays that the kernels work on.

Indices are unsigned, which spares numba its test for negative indices on every access. A link fills three
cache lines, with the fields in most use first, a movement one, and a vehicle half of one.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dta.support.arrays import Array

Record: TypeAlias = Any  # one element of a structured array, with its fields as attributes

NOBODY = 2**32 - 1
# This tick never comes.
NEVER = 2**31 - 1
CLOCK_TOLERANCE = 1e-6  # clocks this close to the end of a step have reached it
EPSILON = 1e-9  # a budget this close to zero is zero
# A vehicle's own clock counts ticks, so its trip need not last whole steps.
TICKS_PER_STEP = 600
# A request packs its tick + 1 and its order within that tick: first those at the stop line when the step
# begins, by departure, then those that step up, as they do.
REQUEST_SHIFT, STEPPED_UP = 32, 1 << 31
BLOCK = 4  # short lists are handled this many at a time: a loop of varying length defeats the processor

# Intersection controls. Those before MAX_PRESSURE serve in the order of requests; FCFS on are reservations.
SIGNALS, UNCONTROLLED, EXISTING, FCFS, MAX_PRESSURE, ADAPTIVE, USER = range(7)
# Lane controls
FIXED_LANES, ENTRANCE_LANES, PRINTED_LANES, MDP_LANES, USER_LANES = range(5)
# Where a link lies at a roundabout
OFF_RING, ON_RING, INTO_RING = range(3)
# Why `advance` returned
RUNNING, FINISHED, STANDSTILL, BAD_PRIORITY, BAD_LANES, BAD_PHASE = range(6)


def record(size: int = 0, /, **fields: str) -> np.dtype[Any]:
    """Declare the fields of a record, and pad it to a size in bytes."""
    packed = np.dtype(list(fields.items()), align=True)
    layout: Any = {"names": list(fields), "formats": list(fields.values()), "itemsize": size}
    return np.dtype(layout, align=True) if size else packed


# A road, or the queue of vehicles that wait at an origin for one road. Sorted by the node at their end.
LINK = record(
    192,
    count="i4",  # x_i
    head="u4",  # the queue of vehicles in the order in which they are due, linked through VEHICLE.behind
    tail="u4",
    first_cell="u4",
    last_cell="u4",
    entered="i4",  # in this step
    left="i4",  # in this step
    node="i4",
    squares="i8",  # sum over j of x_ij squared
    next_offer="u4",  # while a node is served: the vehicle that steps up next
    unoffered="i4",
    aside="u4",  # while a node is served: the turn whose vehicles wait in one lane, and let the others by
    left_at="i4",  # the tick at which the last vehicle left
    is_origin="?",
    control="i1",
    marked_lanes="u1",  # its records in State.lanes; 0 where every turn may use every lane
    mixed="?",  # it ends at reservations, where human drivers follow lights and signs
    filled="i4",  # the car places that its vehicles take
    busy_until="f8",  # the stop line's clock, in green time where there is a signal
    lane_capacity="f8",
    head_share="f8",  # of the capacity of the parallel roads that reach its node by the same leg
    first_region="u4",
    signal="i4",
    exit_lanes="i2",
    pockets="i2",
    lanes="i2",  # as built
    most_lanes="i2",  # that reversal or a timetable can give it
    first_lane="u4",
    first_movement="u4",
    end_movement="u4",
    entrance_capacity="f8",
    wave_ratio="f8",  # cells that the backward wave crosses in a step
    tail_share="f8",
    free_steps="f8",
    lane_storage="f8",  # of one cell
    storage="f8",  # of the whole link as built
    pocket_storage="f4",
    entrance_lanes="i2",
    at_ring="i1",  # ON_RING or INTO_RING where it ends on a roundabout that has no signs
    first_feeder="u4",  # its rows in Fixed.feeders
    end_feeder="u4",
)

# A turning movement. `to_link` is negative for an arrival, and then `~to_link` is the zone.
MOVEMENT = record(
    from_link="u4",
    to_link="i4",
    count="i4",  # x_ij
    regions="u4",  # bit r: uses conflict region r of the node
    free_ticks="u4",  # from entering `from_link` to entering `to_link`, with nobody in the way
    region_count="i2",
    limited="?",  # it has a signal, a capacity, a throat, a timetable or a sign of its own
    closed="?",
    lanes="u4",  # bit k: may use marked lane k
    signal="i4",
    throat="i4",  # the clock in State.regions of the narrowest road that it takes inside a junction
    throat_headway="f4",
    books_ahead="f4",  # steps past the present one for which it may reserve its regions
    headway="f4",
    busy_until="f8",  # in green time
    sign="i4",  # its row in Fixed.signs, if it gives way or must stop
    exit_cell="u4",  # the first of `to_link`
)

# From `step` on, a link or a movement is like this.
LINK_CHANGE = record(step="i4", link="u4", lanes="i4", lane_capacity="f8")
MOVEMENT_CHANGE = record(step="i4", movement="u4", closed="?")
# From `step` on, a link's speed is such that driving all of it would take `ticks`.
SPEED = record(link="u4", step="i4", ticks="f8")

# A lane at a stop line where turns have lanes of their own, from the centre of the road to the kerb.
LANE = record(
    busy_until="f8",  # in green time
    used_at="f8",
    signal="i4",
    room="i4",  # vehicles that it holds
    front="u4",  # the vehicle that it offers, or that blocks it, in this step
    queued="i4",
    is_pocket="?",
)

# A reversible pair. `first`, `middle` and `last` are the forward link's lanes; the rest go backward.
PAIR = record(
    forward="u4",
    backward="u4",
    total="i4",
    first="i4",
    middle="i4",
    last="i4",
    changed_at="i4",
    wanted="i4",  # the forward lanes that a user has ordered, or -1
    short="?",  # one of the links has no middle cell
)

# A vehicle that drives a link, which it has left once its own `log_at` is past this one.
USER_OF_LINK = record(vehicle="u4", log_at="u4")

# What a link keeps of vehicles that are not cars. There are none in a loading of cars alone.
REAR = record(
    entering="i4",  # places of vehicles whose fronts are on the link, and that have yet to follow
    leaving="i4",  # places of vehicles whose fronts have left it
    placeless="i4",  # vehicles on it that are smaller than a car, and take no place
    has_placeless="?",  # it had some when the step began
    held_until="i8",  # on one lane: a vehicle that enters before this tick catches up with a slow one
)

# A class may not make a movement from step `start` up to `end`.
CLASS_BAN = record(vclass="i4", start="i4", end="i4")

METER = record(headway="f8", passed_at="f8")

VEHICLE = record(
    behind="u4",
    ahead="u4",
    movement="u4",  # the movement that it takes next
    due="u4",  # the tick at which it would take it with nobody in the way
    log_at="u4",
    request="i8",  # 0 until it first asks for its next movement; then smaller means earlier
)

OFFER = record(priority="f8", request="i8", vehicle="u4", movement="u4", due="u4", lane="u4")
CROSSING = record(vehicle="u4", movement="u4", tick="u4", log_at="u4")
FETCHED = record(vehicle="u4", movement="u4", followers="i8")

LANE_CHANGE = record(step="i4", pair="i4", first="i4", middle="i4", last="i4")

# The vehicles near a watched link's ends, at the last look of the lane control.
LANE_DEMAND = record(
    waiting="i4",  # near the stop lines upstream, and want this link
    near="i4",  # near its own stop line
)

# What the adaptive control keeps of a link. There are none in a network without that control.
HOLD = record(
    steps="f4",  # for which it keeps each vehicle longer
    blocks="?",  # in this step its entrance held up vehicles that want other links
    captive="?",  # its drivers have no way round, so it never holds them
)

# What the MDP heuristic expects of a link in one interval, in vehicles per step.
EXPECTATION = record(inflow="f4", outflow="f4")

# One thread's part of the network: the links, pairs and watched links from `first` up to `end`.
PROGRESS = record(
    step="i8",
    opened="i8",  # its roads have their cells
    first_link="i8",
    end_link="i8",
    first_pair="i8",
    end_pair="i8",
    first_watched="i8",
    end_watched="i8",
    first_controller="i8",
    end_controller="i8",
    due_links="i8",  # filled part of Scratch.due_links
    stalled="i8",  # filled part of Scratch.stalled
    walks="i8",
    departed="i8",  # of Scratch.leavers
    arrived="i8",
    last_motion="i8",
    releases="i8",
    crossings="i8",  # filled part of Scratch.crossings
    lane_changes="i8",  # filled part of Scratch.lane_changes
    link_changes="i8",  # those of the timetable that have been made
    movement_changes="i8",
    stalls="i8",  # meetings at which it had to give up its core
    status="i8",
)

# What a part tells the others. Each has cache lines of its own.
REPORT = record(
    128,
    sent="i8",  # filled part of its row of State.outboxes
    waiting="i8",  # to depart
    arrived="i8",
    last_motion="i8",
    fault="i8",
    expects_opening="i8",
    wants_pause="i8",
)


class ClassTables(NamedTuple):
    """How the classes differ from a car. All are empty if none does."""

    car_units: Array = np.zeros(0)  # by class
    slower: Array = np.zeros((0, 0), np.int32)  # [class, movement]: ticks added by its speed and its stops
    in_the_way: Array = np.zeros((0, 0), np.int32)  # those of them that it spends in its lane
    bans: Array = np.zeros(0, CLASS_BAN)
    first_ban: Array = np.zeros(0, np.int64)  # by movement, and the end


class Departures(NamedTuple):
    """The vehicles of a loading, in order."""

    tick: Array
    human: Array
    vclass: Array  # its row in the tables of `classes`
    places: Array  # the whole car places that it takes on a road
    classes: ClassTables

    def select(self, vehicles: Array) -> "Departures":
        tick, human, vclass, places = (
            column[vehicles] for column in (self.tick, self.human, self.vclass, self.places)
        )
        return Departures(tick, human, vclass, places, self.classes)

    @classmethod
    def of_cars(cls, tick: Array, human: Array) -> "Departures":
        return cls(tick, human, np.zeros(len(tick), np.int16), np.ones(len(tick), np.int8), ClassTables())


class Supply(NamedTuple):
    """An empty network."""

    links: Array
    cells: Array  # the lanes of each
    movements: Array
    lanes: Array
    pairs: Array
    watched: Array  # the links that feed a reversible one
    signals: Array
    windows: Array
    signs: Array
    conflicts: Array
    streams: Array
    stop_lines: Array
    mixing: Array
    holds: Array
    feeders: Array
    jams: Array
    controllers: Array
    phases: Array
    approaches: Array  # of the controllers
    link_changes: Array
    movement_changes: Array
    speeds: Array
    motorways: Array
    pieces: Array
    weaves: Array
    exit_queues: Array
    region_count: int
