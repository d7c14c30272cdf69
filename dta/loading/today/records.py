"""The records of lights, signs and rings. Times are in steps."""

from dta.loading.records import record

# Controllers of lights
FIXED_TIME, ACTUATED, PRESSURE_PHASES, USER_PHASES = range(4)

# What today's junctions keep of a movement. There are none in a network without signs, controllers or humans.
STREAM = record(
    flow="f8",  # vehicles per step of late, as of `passed_at`
    passed_at="f8",
    unseen="f8",  # the share of that time which lies before the stream began
    service="f8",  # the mean time that its vehicles take of their lane, where it gives way
    gap_at="f8",  # when the vehicle that is being served has its gap
    credit="f8",  # time lost to other traffic after a gap had come, which counts toward the next waits
    credit_left="f8",  # what the vehicle that is being served leaves of it
    queues_until="f8",  # its queue at a light has not cleared before this
    creeps_until="f8",
    free_at="f8",  # its own clock in real time
    phases="i8",  # bit k: it calls phase k of its controller, and keeps it on
    saturation="f4",  # vehicles per step
    turn_time="f4",  # at a light: its headway over that of through traffic
    mean_green="f4",  # at a light: no vehicle takes more green than this
    free_due="u4",  # the tick at which its latest vehicle would be due without slowing down
    slowed_due="u4",  # and with it
    stop_ticks="u4",  # the part of its free time that an automated vehicle is spared
    waited_at="i4",  # the last step in which it had green, and waited for a gap
    may_follow="i4",  # vehicles that can still go when that green ends
    watched="?",  # some driver judges its flow
)

# What a movement must wait for: conflicts[first_conflict:end_conflict] have the right of way.
SIGN = record(
    critical_gap="f8",
    follow_up="f8",
    stop="f8",  # of a turn on red
    braking="f8",  # what a driver who need not stop loses by slowing down for others
    most_slowing="f8",  # more would fill its approach, and cut its capacity
    first_conflict="u4",
    end_conflict="u4",
    lanes="i4",  # in which its vehicles wait side by side, where lanes are not marked
    signal="i4",  # green while it gives way
    own_green="i4",  # of a turn on red, which stops and gives way at all other times
    enters_ring="?",
    rolls_in="?",  # as at a roundabout: drivers brake only for a queue, or if no gap is there
    all_way="?",  # its conflicts are the other approaches of an all-way stop
)
CONFLICT = record(
    movement="u4",
    signal="i4",  # green while it counts
    weight="f8",
    on_ring="?",
    impedes="?",  # it gives way too, and its queue takes the gaps first
    opposite="?",  # at an all-way stop: it comes from ahead
)

# What a vehicle reserves at the end of a link, where some drivers are human.
MIXING = record(
    all_regions="u4",  # of all the link's turns together, which a human driver reserves
    human_time="f4",  # a human driver's headway over the mean of all vehicles
    automated_time="f4",
)

# A link's stop line among human drivers. `slowness` stretches the time in a region at an all-way stop, and is
# 0 where today's rules need no regions.
STOP_LINE = record(free_at="f8", slowness="f8")

# What the rules for rings know of a link. A note holds only in the step that it names.
JAM = record(
    stalled_at="i4",
    waits_for="i4",
    creeps_by="i1",  # bits: the rules under which it could creep
    crept_at="i4",
    crowded_at="i4",
    wants="i4",
    held_up_at="i4",
    exit_refused_at="i4",
    exit_blocked_until="i4",
    spare="f4",  # free places beyond those that a ring with lights keeps
    lit="?",
    on_ring="?",
)

# The times at which a set of movements has green: windows[first_window:end_window] in each cycle. For a
# `live` signal those are only what drivers expect: it is green in `phases`, and has `shown` so much green
# before its latest one.
SIGNAL = record(
    cycle="f8",
    offset="f8",
    green="f8",
    first_window="i4",
    end_window="i4",
    phases="i8",
    live="?",
    shown="f8",
    since="f8",
    until="f8",  # inf until its controller has ended that green
)
WINDOW = record(start="f8", length="f8")

# What chooses the phase of some signals, from the traffic on some links. Sorted by `link`, the first of
# those.
CONTROLLER = record(
    link="i4",
    kind="i4",
    first_approach="i4",
    end_approach="i4",
    first_signal="i4",
    end_signal="i4",
    first_phase="i4",
    phase_count="i4",
    always="i8",  # bit k: phase k is never left out
    phase="i8",
    green_at="f8",  # when the present phase began, or will after the clearance
    cycle="f8",  # of its plan
    offset="f8",
    wanted="i4",  # the phase that a user has ordered, or -1
    idle="?",  # its signals run by their windows
)
# `greens` counts those that have ended, but for a controller's first, and `shown` adds up their lengths.
PHASE = record(
    least="f8",
    most="f8",
    clearance="f8",
    planned_start="f8",  # of its green, within the cycle
    planned_end="f8",
    called_at="i4",
    greens="i4",
    shown="f8",
)
