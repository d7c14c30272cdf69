"""Time-dependent shortest paths over movements.

The vertices are links, and a label is the time of entering one, so every move has its own cost and a ban has
none. No road takes less than a step, so buckets one step wide (Dial's method) replace the heap. With a lower
bound on the time still to go, the same search is A*.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.times import Times, after_closures, knot_of, time_at
from dta.loading.records import NOBODY
from dta.support.arrays import Array, aligned
from dta.support.jit import inline

_BUCKETS = 256  # later times wait in one more bucket, which is dealt out when these are used up

_SAME = 1e-5  # steps; rounding does not decide between equal paths

# `to_go` is a lower bound on the time from the start of the link to the goal.
_LABEL = np.dtype(
    [("time", "f8"), ("to_go", "f8"), ("search", "i4"), ("move", "i4"), ("next", "u4"), ("previous", "u4")],
    align=True,
)
_GOAL = np.dtype([("time", "f8"), ("search", "i4"), ("move", "i4")], align=True)


class Graph(NamedTuple):
    """Compressed rows: the movements out of each link, and the links on which each zone's trips start."""

    first_move: Array
    from_link: Array
    to_link: Array  # `~zone` for an arrival
    first_start: Array
    starts: Array


def _rows(keys: Array, count: int) -> Array:
    return np.searchsorted(keys, np.arange(count + 1)).astype(np.uint32)


def make_graph(from_link: Array, to_link: Array, zone: Array, link: Array, links: int, zones: int) -> Graph:
    """Build a graph from its movements and from pairs of a `zone` and a `link` on which it starts."""
    moves, starts = np.argsort(from_link, kind="stable"), np.argsort(zone, kind="stable")
    return Graph(
        _rows(from_link[moves], links),
        from_link[moves].astype(np.uint32),
        to_link[moves].astype(np.int32),
        _rows(zone[starts], zones),
        link[starts].astype(np.uint32),
    )


def reverse_graph(graph: Graph) -> tuple[Graph, Array]:
    """Give the graph for searching back from a destination, and the move that each of its moves reverses."""
    links, zones = len(graph.first_move) - 1, np.arange(len(graph.first_start) - 1)
    after = np.where(graph.to_link >= 0, graph.to_link, links + ~graph.to_link)
    backward = make_graph(after, graph.from_link, zones, links + zones, links + len(zones), len(zones))
    return backward, np.argsort(after, kind="stable")


class Workspace(NamedTuple):
    """The memory of one thread's searches. An entry is current if it has the number of the search."""

    labels: Array  # the links, then the head of each bucket, then the end of all lists
    goals: Array  # by zone
    links: int
    searches: Array


def make_workspace(graph: Graph) -> Workspace:
    links, zones = len(graph.first_move) - 1, len(graph.first_start) - 1
    labels = aligned(np.zeros(links + _BUCKETS + 2, _LABEL))
    labels["next"] = len(labels) - 1
    return Workspace(labels, np.zeros(zones, _GOAL), links, np.zeros(1, np.int32))


@inline
def new_search(space: Workspace) -> None:
    space.searches[0] += 1


@inline
def add_goal(space: Workspace, zone: int) -> None:
    goal = space.goals[zone]
    goal.search, goal.time, goal.move = space.searches[0], np.inf, -1


@inline
def _enqueue(space: Workspace, link: int, base: float, bucket: int) -> None:
    labels = space.labels
    label = labels[link]
    head = np.uint32(space.links + max(int(min(label.time + label.to_go - base, _BUCKETS)), bucket))
    label.next, label.previous = labels[head].next, head
    labels[label.next].previous = link
    labels[head].next = link


@inline
def _dequeue(space: Workspace, link: int) -> None:
    label = space.labels[link]
    space.labels[label.previous].next = label.next
    space.labels[label.next].previous = label.previous
    label.previous = NOBODY


@inline
def _relax(space: Workspace, link: int, time: float, move: int, base: float, bucket: int) -> None:
    label = space.labels[link]
    if label.search == space.searches[0]:
        if time >= label.time - _SAME:
            return
        if label.previous != NOBODY:
            _dequeue(space, link)
    label.search, label.time, label.move = space.searches[0], time, move
    _enqueue(space, link, base, bucket)


@inline
def _deal_out(space: Workspace) -> float:
    """Spread the overflow over the buckets, and return the new time of the first, or inf if it is empty."""
    labels, end = space.labels, len(space.labels) - 1
    base, first = np.inf, labels[end - 1].next
    link = first
    while link != end:
        base = min(base, np.floor(labels[link].time + labels[link].to_go))
        link = labels[link].next
    if base < np.inf:
        labels[end - 1].next = end
        while first != end:
            link, first = first, labels[first].next
            _enqueue(space, link, base, 0)
    return base


@inline
def search(graph: Graph, times: Times, space: Workspace, zone: int, depart: float, goals: int) -> None:
    """Label the links from a zone until all its `goals` are final. With no goals, label all in reach."""
    labels, heads, end = space.labels, space.links, len(space.labels) - 1
    base, latest = np.floor(depart), 0.0
    open_goals = goals if goals else -1
    for index in range(graph.first_start[zone], graph.first_start[zone + 1]):
        _relax(space, graph.starts[index], depart, -1, base, 0)
    bucket = 0
    while base < np.inf and (open_goals or base + bucket < latest):
        link = labels[np.uint32(heads + bucket)].next
        if link == end:
            bucket += 1
            if bucket == _BUCKETS:
                base, bucket = _deal_out(space), 0
            continue
        _dequeue(space, link)
        enter = labels[link].time
        knot, share = knot_of(times, enter)
        for move in range(graph.first_move[link], graph.first_move[link + 1]):
            ahead, time = (
                graph.to_link[move],
                after_closures(times, move, enter + time_at(times, move, knot, share)),
            )
            if ahead >= 0:
                _relax(space, np.uint32(ahead), time, move, base, bucket)  # type: ignore[arg-type]
                continue
            goal = space.goals[~ahead]
            if goal.search == space.searches[0] and time < goal.time - _SAME:
                open_goals -= goal.move < 0
                goal.time, goal.move = time, move
                latest = max(latest, time)
    for head in range(heads, end):
        labels[head].next = end


@inline
def path_length(graph: Graph, space: Workspace, zone: int) -> int:
    """Count the movements of the path found to a goal; 0 if there is none."""
    length, move = 0, space.goals[zone].move
    while move >= 0:
        length += 1
        move = space.labels[graph.from_link[move]].move
    return length


@inline
def write_path(graph: Graph, space: Workspace, zone: int, moves: Array, end: int) -> None:
    """Write the path found to a goal so that it ends just before `moves[end]`."""
    move = space.goals[zone].move
    while move >= 0:
        end -= 1
        moves[end] = move
        move = space.labels[graph.from_link[move]].move
