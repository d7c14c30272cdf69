"""The tables of motorways. They are empty in a network that has none."""

from dta.loading.records import record

# Every link has one. Those of a street are idle, unless a motorway leads into it.
MOTORWAY = record(
    first_entry="i4",  # its part of State.entry_ticks, which goes round
    remembered="i4",  # the size of that part
    known="i4",  # how much of it is filled
    newest_entry="i4",
    leader="f8",  # the places ahead of the newest vehicle at which the wave set out that slowed it most
    most_slowing="f8",  # ticks that it takes longer at capacity than at its free speed
    busy_until="f8",  # the entrance's clock
    capacity_share="f8",  # that weaving leaves of the entrance's capacity
    weave="i4",  # its row in State.weaves, if a weaving section begins with it
    first_exit="u4",  # its rows in State.exit_queues
    end_exit="u4",
    is_mainline="?",
    can_break_down="?",
    broken_down="?",  # a queue stands before its entrance
)

# A straight piece of the rising side of a link's flow-density curve. The table is [link, piece].
PIECE = record(
    passed_steps="f8",  # a wave is passed by as many vehicles as the link's capacity serves in this time
    lag="f8",  # ticks that the wave takes longer than a vehicle at free speed
)

# Vehicles cross if they come from `entry` and do not take `exit`, or the reverse. Where the entrance and the
# exit lie on opposite sides, they cross if they do neither.
WEAVE = record(
    entry="u4",  # a link
    exit="u4",  # a movement
    links="u4",  # of the section
    lanes="i4",  # from which a vehicle can weave with one change of lane; 0 if the ramps are on two sides
    has_own_lane="?",  # a lane joins the entrance to the exit
    lane_changes="f8",  # that a crossing vehicle must make
    length_ft="f8",
    free_mph="f8",
    per_vph="f8",  # the vehicles in a step that one an hour makes, with any factor on capacity
    seen="f8",  # vehicles from which the share is taken
    crossing_share="f8",
    flow="f8",  # vehicles per step, over the last minutes
    entered_at="f8",  # the step of the latest entry
)

# The vehicles on one link that are bound for one exit, at its end or a little further on.
EXIT_QUEUE = record(
    link="u4",
    movement="u4",  # that they take from this link
    next="i4",  # their row on the next link; none on the last
    lanes="u4",  # bit k: marked lane k is on the exit's side
    room="f8",  # of those lanes
    fading="f8",  # the share of `opening` that is left after a step
    opening="f8",  # places that vehicles have left, and that the backward wave has yet to bring to the tail
    count="i4",
    left="i4",  # in this step
    places="i4",  # for those who come in this step
    is_queued="?",
)
