"""What the step loop is given: its parameters, and a state of three kinds.

state.fixed      never changes during a loading. Its arrays are read-only.
state            changes, and is shared by the threads. Each writes only the rows of its own nodes.
state.scratch    belongs to one thread. Every thread gets all of its fields anew, from `new_scratch`.
"""

from typing import NamedTuple

from dta.support.arrays import Array


class Tuning(NamedTuple):
    """The constants of the adaptive control. benchmarks/adaptive.py leaves them out one at a time."""

    wait_weight: float = 1.0
    fullness_s: float = 30.0
    exit_fullness_s: float = 7.5
    per_supply: bool = True
    gate_fullness: float = 0.75
    gate_wait_s: float = 60.0
    saturation: float = 0.9  # a link holds only if it carries this share of its capacity
    hold_s: float = 72.0  # the longest hold
    hold_rise: float = 0.5  # seconds per second
    hold_fall: float = 0.1


class LoadingParameters(NamedTuple):
    """The settings that the step loop reads."""

    step_s: float
    whole_steps: bool  # the paper's geometry: vehicles cross at whole steps, and a cell holds whole vehicles
    lane_control: int
    near_steps: float  # a vehicle this close to its stop line counts as waiting there
    look_steps: int  # between two looks of the lane control
    hold_steps: int  # the fewest between two changes of a pair
    any_human: bool
    random_gaps: bool  # drivers who give way wait for random times, and slow down for others
    seed: int
    flow_steps: float  # over which a driver judges the flow that has the right of way
    charge_narrower: bool  # region_cost = "movement"
    reversal_loss: float
    loss_steps: int
    stuck_steps: int  # 0: never release
    creep_steps: int  # between two moves of a ring of full links; 0: never
    watches_rings: bool  # drivers keep some ring clear
    keeps_lit_rings: bool
    startup_loss: float
    capacity_drop: float
    booked_regions: int  # where the regions' second clocks begin
    patience: int  # steps without any motion that make a standstill
    horizon: float  # of the MDP heuristic
    expectation_steps: float  # length of an interval of expectations
    priority_address: int  # of a user's compiled rule
    lanes_address: int
    phases_address: int
    tuning: Tuning
    live_lights: bool = False  # some controller of lights is at work
    ordered_lanes: bool = False  # a user has given some pair an order
    serve_address: int = 0  # of the subroutine that serves any intersection
    yield_address: int = 0  # of the system's function that gives up the core


class Fixed(NamedTuple):
    fraction_bits: int  # after the binary point of the cells' budgets
    watched: Array  # the links that feed a reversible one
    windows: Array
    signs: Array
    conflicts: Array
    approaches: Array  # of the controllers
    mixing: Array
    feeders: Array  # the movements further back whose vehicles belong to a link's approach
    link_changes: Array
    movement_changes: Array
    speeds: Array
    first_speed: Array  # by link, and the end
    pieces: Array  # of the motorways' flow-density curves
    expected: Array  # [interval, link]
    users: Array  # of the reversible links. These two are empty unless a link may lose all its lanes.
    first_user: Array
    depart_tick: Array
    human: Array
    vclass: Array
    places: Array
    car_units: Array  # these five are the `ClassTables`
    slower: Array
    in_the_way: Array
    bans: Array
    first_ban: Array
    plain: Array  # by link: it ends at a node that plain.py can serve


class Scratch(NamedTuple):
    part: int  # the number of this thread's part of the network
    progress: Array
    leavers: Array  # the vehicles that start in this part
    blocks_in_use: Array  # bit set: those whose cells may change in this step
    active: Array  # bit set: links with vehicles
    front_due: Array  # by link: the tick at which its first vehicle is due
    ready: Array  # bit set: links on which that is before the end of the step
    due_links: Array  # the same as a list
    fetched: Array
    offers: Array
    crossings: Array  # the vehicles granted a reservation in this step
    lane_changes: Array
    request_view: Array
    road_views: Array
    phase_view: Array
    stalled: Array  # the links that could creep in this step
    walked: Array  # by link: the last search for a ring that passed it


class State(NamedTuple):
    fixed: Fixed
    scratch: Scratch
    links: Array
    cells: Array  # in the blocks and columns of cells.py
    cell_lanes: Array
    movements: Array
    lanes: Array
    pairs: Array
    lane_demand: Array
    next_user: Array  # by link: the first of its users that has not left it
    meters: Array  # by link; empty until a user sets one
    priorities: Array  # by movement, NaN where there is no order; empty until a user sets one
    holds: Array
    rears: Array  # by link; empty where all vehicles are like cars
    signals: Array
    streams: Array
    stop_lines: Array
    jams: Array
    controllers: Array
    phases: Array
    motorways: Array
    entry_ticks: Array  # of the latest vehicles on each motorway link
    weaves: Array
    exit_queues: Array
    regions: Array  # each conflict region's clock
    vehicles: Array  # in order of departure
    log: Array  # each vehicle's movements; one that it has taken gives way to the tick at which it did
    slowed: Array  # beside the log: the ticks of slowing.py. Empty where all keep the free speed.
    queued_ticks: Array  # by vehicle: its time in the present queue. Empty without a capacity drop.
    longest_wait: Array  # at each link's stop line, in ticks
    creeps: Array  # by movement
    # The threads talk through these three.
    reports: Array  # by part
    outboxes: Array  # [part, place]: crossings into other parts
    barrier: Array
