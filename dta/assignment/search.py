"""Time-dependent shortest paths over movements.

The vertices are links, and a label is the cost of reaching one, so every movement has its own cost and a ban
has none. No road takes less than a step, so buckets one step wide (Dial's method) replace the heap. With a
lower bound on the time still to go, the same search is A*.
"""

from typing import NamedTuple

import numpy as np

from dta.assignment.costs import (
    BARRED,
    Times,
    added_at,
    after_closures,
    external_at,
    fetch_times,
    time_at,
    time_bin_of,
    toll_at,
)
from dta.loading.records import NOBODY
from dta.support.arrays import Array, aligned_zeros
from dta.support.jit import inline

_BUCKETS = 256  # later times wait in one more bucket, which is dealt out when these are used up
_CACHED_TIMES = 200_000  # so many stay in the cache
# Costs that differ by fewer steps are equal, so that rounding does not decide between paths.
_SAME = 1e-5

# `cost` is the time of entering the link, plus what was `paid` on the way beside time. `to_go` is a lower
# bound on the time from there to the goal.
_LABEL = np.dtype(
    [
        ("cost", "f8"),
        ("paid", "f4"),
        ("to_go", "f4"),
        ("search", "i4"),
        ("movement", "i4"),
        ("next", "u4"),
        ("previous", "u4"),
    ],
    align=True,
)
_GOAL = np.dtype([("cost", "f8"), ("search", "i4"), ("movement", "i4")], align=True)


class Graph(NamedTuple):
    """Compressed rows: the movements out of each link, and the links on which each zone's trips start."""

    first_movement: Array
    from_link: Array
    to_link: Array  # `~zone` for an arrival
    first_start: Array
    starts: Array


def _rows(keys: Array, count: int) -> Array:
    return np.searchsorted(keys, np.arange(count + 1)).astype(np.uint32)


def make_graph(from_link: Array, to_link: Array, zone: Array, link: Array, links: int, zones: int) -> Graph:
    """Build a graph from its movements and from pairs of a `zone` and a `link` on which it starts."""
    movements, starts = np.argsort(from_link, kind="stable"), np.argsort(zone, kind="stable")
    return Graph(
        _rows(from_link[movements], links),
        from_link[movements].astype(np.uint32),
        to_link[movements].astype(np.int32),
        _rows(zone[starts], zones + 1),  # the last zone is nobody's goal
        link[starts].astype(np.uint32),
    )


def without_dead_ends(graph: Graph, link_node: Array, kept: Array) -> Graph:
    """Cut off the dead ends, unless a trip can start or end there or a link is `kept`."""
    turns, links = np.flatnonzero(graph.to_link >= 0), len(link_node)
    tail = link_node.copy()
    tail[graph.to_link[turns]] = link_node[graph.from_link[turns]]
    nodes = int(link_node.max(initial=0)) + 1
    entered = np.flatnonzero(tail != link_node)
    needed = np.zeros(nodes, bool)
    needed[link_node[np.concatenate([graph.starts, graph.from_link[graph.to_link < 0], kept])]] = True
    one, other = np.divmod(
        np.unique([tail[entered] * nodes + link_node[entered], link_node[entered] * nodes + tail[entered]]),
        nodes,
    )
    dead = np.zeros(nodes, bool)
    while (leaves := (np.bincount(one, minlength=nodes) == 1) & ~needed).any():
        dead |= leaves
        one, other = (end[~(leaves[one] | leaves[other])] for end in (one, other))
    leads_nowhere = (graph.to_link >= 0) & dead[link_node[np.clip(graph.to_link, 0, links - 1)]]
    return graph._replace(
        to_link=np.where(leads_nowhere, np.int32(~(len(graph.first_start) - 2)), graph.to_link)
    )


def reverse_graph(graph: Graph) -> tuple[Graph, Array]:
    """Give the graph for searching back from a destination, and what each of its movements reverses."""
    links = len(graph.first_movement) - 1
    zones = np.arange(len(graph.first_start) - 1)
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
    links, zones = len(graph.first_movement) - 1, len(graph.first_start) - 1
    labels = aligned_zeros(links + _BUCKETS + 2, _LABEL)
    labels["next"][links:] = len(labels) - 1
    return Workspace(labels, np.zeros(zones, _GOAL), links, np.zeros(1, np.int32))


@inline
def new_search(space: Workspace) -> None:
    space.searches[0] += 1


@inline
def add_goal(space: Workspace, zone: int) -> None:
    goal = space.goals[zone]
    goal.search = space.searches[0]
    goal.cost = np.inf
    goal.movement = -1


@inline
def _enqueue(space: Workspace, link: int, base: float, bucket: int) -> None:
    labels = space.labels
    label = labels[link]
    head = np.uint32(space.links + max(int(min(label.cost + label.to_go - base, _BUCKETS)), bucket))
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
def _relax(
    space: Workspace, link: int, cost: float, paid: float, movement: int, base: float, bucket: int
) -> None:
    label = space.labels[link]
    if label.search == space.searches[0]:
        if cost >= label.cost - _SAME:
            return
        if label.previous != NOBODY:
            _dequeue(space, link)
    label.search = space.searches[0]
    label.cost = cost
    label.paid = paid
    label.movement = movement
    _enqueue(space, link, base, bucket)


@inline
def _deal_out(space: Workspace) -> float:
    """Spread the overflow over the buckets, and return the new time of the first, or inf if it is empty."""
    labels, end = space.labels, len(space.labels) - 1
    base, first = np.inf, labels[end - 1].next
    link = first
    while link != end:
        base = min(base, np.floor(labels[link].cost + labels[link].to_go))
        link = labels[link].next
    if base < np.inf:
        labels[end - 1].next = end
        while first != end:
            link, first = first, labels[first].next
            _enqueue(space, link, base, 0)
    return base


@inline
def search(
    graph: Graph,
    times: Times,
    space: Workspace,
    zone: int,
    depart: float,
    goals: int,
    per_money: float,
    guided: bool,
    vclass: int,
) -> None:
    """Label the links from a zone until all its `goals` are final. With no goals, label all in reach."""
    labels = space.labels
    heads = space.links
    end = len(space.labels) - 1
    base, latest = np.floor(depart), 0.0
    open_goals, pays = goals if goals else -1, per_money > 0 or guided
    for index in range(graph.first_start[zone], graph.first_start[zone + 1]):
        _relax(space, graph.starts[index], depart, 0.0, -1, base, 0)
    bucket, fetches = 0, times.steps.size > _CACHED_TIMES
    while base < np.inf and (open_goals or base + bucket < latest):
        link = labels[np.uint32(heads + bucket)].next
        if link == end:
            bucket += 1
            if bucket == _BUCKETS:
                base, bucket = _deal_out(space), 0
            continue
        _dequeue(space, link)
        paid = labels[link].paid
        enter = labels[link].cost - paid
        time_bin, share = time_bin_of(times, enter)
        added = added_at(times, link, time_bin, share) if len(times.added) else 0.0
        for movement in range(graph.first_movement[link], graph.first_movement[link + 1]):
            ahead = graph.to_link[movement]
            steps = time_at(times, movement, time_bin, share)
            spent = np.float64(paid)
            if len(times.added):
                steps = max(steps + added, times.free[movement])
            if len(times.by_class):
                if times.by_class[vclass, movement] >= BARRED:
                    continue
                steps += times.by_class[vclass, movement]
            if pays:
                spent += per_money * toll_at(times, movement, enter, vclass) + guided * external_at(
                    times, movement, time_bin, share
                )
            cost = after_closures(times, movement, enter + steps, vclass) + spent
            if ahead >= 0:
                if fetches:
                    fetch_times(
                        times,
                        ahead,
                        graph.first_movement[np.uint32(ahead)],
                        time_bin_of(times, enter + steps)[0],
                    )
                _relax(space, np.uint32(ahead), cost, spent, np.int64(movement), base, bucket)  # type: ignore[arg-type]
                continue
            goal = space.goals[~ahead]
            if goal.search == space.searches[0] and cost < goal.cost - _SAME:
                open_goals -= goal.movement < 0
                goal.cost, goal.movement = cost, movement
                latest = max(latest, cost)
    for head in range(heads, end):
        labels[head].next = end


@inline
def path_length(graph: Graph, space: Workspace, zone: int) -> int:
    """Count the movements of the path found to a goal; 0 if there is none."""
    length, movement = 0, space.goals[zone].movement
    while movement >= 0:
        length += 1
        movement = space.labels[graph.from_link[movement]].movement
    return length


@inline
def write_path(graph: Graph, space: Workspace, zone: int, movements: Array, end: int) -> None:
    """Write the path found to a goal so that it ends just before `movements[end]`."""
    movement = space.goals[zone].movement
    while movement >= 0:
        end -= 1
        movements[end] = movement
        movement = space.labels[graph.from_link[movement]].movement
