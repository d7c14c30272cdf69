"""The first-in-first-out queue of each link, and the counts that follow from it."""

from dta.loading.bits import pick
from dta.loading.records import NOBODY, Record, State
from dta.support.jit import inline


@inline
def join(state: State, index: int) -> int:
    """Put a vehicle at the back of the link that its next movement leaves, and return that link."""
    vehicle = state.vehicles[index]
    vehicle.move = state.path_moves[vehicle.path_at]
    vehicle.request = 0
    move = state.moves[vehicle.move]
    link = state.links[move.from_link]
    empty = link.head == NOBODY
    state.vehicles[pick(empty, index, link.tail)].behind = index
    vehicle.behind = NOBODY
    link.head = pick(empty, index, link.head)
    link.tail = index
    link.frontier = pick(link.frontier == NOBODY, index, link.frontier)
    link.count += 1
    link.squares += 2 * move.count + 1
    move.count += 1
    return move.from_link


@inline
def unlink(state: State, link: Record, index: int) -> None:
    """Take a vehicle out of its queue. It is at most one place per lane from the front."""
    behind = state.vehicles[index].behind
    if link.head == index:
        link.head = behind
        return
    ahead = link.head
    while state.vehicles[ahead].behind != index:
        ahead = state.vehicles[ahead].behind
    state.vehicles[ahead].behind = behind
    if behind == NOBODY:
        link.tail = ahead


@inline
def uncount(state: State, move: Record) -> None:
    """Take a vehicle that made this movement out of the counts."""
    link = state.links[move.from_link]
    link.count -= 1
    move.count -= 1
    link.squares -= 2 * move.count + 1
    state.links[max(move.to_link, 0)].waiting -= link.watched & (move.to_link >= 0)


@inline
def reach_stop_line(state: State, link: Record) -> None:
    """Count the next vehicle of a watched link as waiting for the link that it wants."""
    vehicle = state.vehicles[link.frontier]
    wanted = state.moves[vehicle.move].to_link
    state.links[max(wanted, 0)].waiting += wanted >= 0
    link.frontier = vehicle.behind
