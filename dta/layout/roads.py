"""Join chains of links through nodes where nothing happens, so that it does not matter how they were cut."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dta.layout.mixed import capacity_factors
from dta.layout.order import id_ranks
from dta.network.model import Network
from dta.settings.run import Settings
from dta.support.arrays import Array, offsets
from dta.support.errors import refuse

NONE = -1
_SAME = 1e-4  # relative difference below which two speeds or capacities are the same


@dataclass(frozen=True)
class Roads:
    """Road r is the links `pieces[first_piece[r] : first_piece[r + 1]]`, as rows of `Network.links`.

    The other arrays are by road, except `of_row`. A direction is a complex number of size 1 that points along
    the road, away from that end, and is NaN where positions are unknown.
    """

    pieces: Array
    first_piece: Array
    of_row: Array  # NONE for a connector
    first_row: Array
    last_row: Array
    tail: Array
    head: Array
    length_m: Array
    time_s: Array
    lanes: Array
    capacity_vph: Array  # of all lanes
    from_tail: Array
    from_head: Array

    def __len__(self) -> int:
        return len(self.tail)

    def rows(self, road: int) -> Array:
        return self.pieces[self.first_piece[road] : self.first_piece[road + 1]]


def listed_reversible(network: Network, settings: Settings) -> Array:
    """Give 1 or 0 for each link that the scenario lets reverse or not, and NONE for the others."""
    ids = network.links["link_id"].tolist()
    listed = settings.reversible or {}
    if unknown := sorted(listed.keys() - set(ids)):
        remedy = "Use the link ids of the network."
        raise refuse(f"there is no link {unknown[0]!r}", remedy, field="reversible")
    return np.array([listed.get(name, NONE) for name in ids], np.int64)


def join_roads(network: Network, settings: Settings, kinds: Array, kept_nodes: Collection[int]) -> Roads:
    """Give the roads in an order that follows from their ends. `kept_nodes` are never passed through."""
    links = network.links
    tail, head = (links[end].to_numpy(np.int64) for end in ("from_node", "to_node"))
    link_rank = id_ranks(links["link_id"].tolist())
    node_rank = id_ranks(network.nodes["node_id"].tolist())
    follows = np.full(len(links), NONE)
    if settings.geometry == "real":
        follows = _continuations(network, settings, kinds, kept_nodes)
    chains = _chains(follows, np.flatnonzero(~links["connector"].to_numpy(bool)), node_rank[tail])

    count = np.array([len(chain) for chain in chains], np.int64)
    pieces = np.array([row for chain in chains for row in chain], np.int64)
    first = pieces[offsets(count)[:-1]]
    last = pieces[offsets(count)[1:] - 1]
    road = np.repeat(np.arange(len(chains)), count)
    piece_m, speed = (links[name].to_numpy(float)[pieces] for name in ("length_m", "free_speed_mps"))
    length_m, time_s = (np.bincount(road, values, len(chains)) for values in (piece_m, piece_m / speed))
    lanes = links["lanes"].to_numpy(np.int64)[first]
    capacity = links["capacity_vph"].to_numpy(float)[first] * lanes
    capacity *= capacity_factors(settings, links["free_speed_mps"].to_numpy(float)[first])

    keys = link_rank[first], capacity, np.round(time_s, 3), node_rank[tail[first]], node_rank[head[last]]
    order = np.lexsort(keys)
    number = np.argsort(order)
    of_row = np.full(len(links), NONE)
    of_row[pieces] = number[road]
    first, last = first[order], last[order]
    return Roads(
        pieces=pieces[np.argsort(number[road], kind="stable")],
        first_piece=offsets(count[order]),
        of_row=of_row,
        first_row=first,
        last_row=last,
        tail=tail[first],
        head=head[last],
        length_m=length_m[order].astype(float),
        time_s=time_s[order].astype(float),
        lanes=lanes[order],
        capacity_vph=capacity[order],
        from_tail=_directions(network, first, tail, head, 1),
        from_head=_directions(network, last, head, tail, -1),
    )


def _chains(follows: Array, rows: Array, tail_rank: Array) -> list[list[int]]:
    """Follow each chain from its start. A closed ring starts at its first node by id."""
    is_start = np.ones(len(follows), bool)
    is_start[follows[follows != NONE]] = False
    after = follows.tolist()
    seen = [False] * len(follows)
    chains = []
    for row in rows[np.lexsort((tail_rank[rows], ~is_start[rows]))].tolist():
        chain = []
        while row != NONE and not seen[row]:
            seen[row] = True
            chain.append(row)
            row = after[row]
        if chain:
            chains.append(chain)
    return chains


def _continuations(network: Network, settings: Settings, kinds: Array, kept_nodes: Collection[int]) -> Array:
    """Give the link that carries on from each link through a node where nothing happens."""
    links, nodes = network.links, len(network.nodes)
    tail, head = (links[end].to_numpy(np.int64) for end in ("from_node", "to_node"))
    ways_in = np.bincount(head, minlength=nodes)
    plain = (ways_in == np.bincount(tail, minlength=nodes)) & (ways_in <= 2)
    plain &= ~network.nodes["centroid"].to_numpy(bool)
    odd = links["connector"].to_numpy(bool) | (tail == head)
    for busy in (tail[odd], head[odd], network.zones["node"], kept_nodes, head[list(network.pockets)]):
        plain[np.array(list(busy), np.int64)] = False
    for (entry, exit), turn in network.turns.items():
        if turn.penalty_s or turn.capacity_vph or tail[entry] == head[exit]:
            plain[head[entry]] = False
    plain[[head[ban.turn[0]] for ban in network.turn_bans]] = False
    # A ban by time of day holds where a vehicle enters its link.
    for rule in network.use_rules:
        if not rule.is_all_day:
            plain[tail[rule.row if rule.onto is None else rule.onto]] = False

    before = np.flatnonzero(plain[head])
    leaving = np.argsort(tail, kind="stable")
    place = np.searchsorted(tail[leaving], head[before])
    one = leaving[place]
    other = leaving[place + ways_in[head[before]] - 1]
    after = np.where(head[one] == tail[before], other, one)
    back = one + other - after
    fits = (head[after] != tail[before]) & ((one == other) | (head[back] == tail[before]))
    fits &= np.bincount(after, minlength=len(links))[after] == 1
    for name in ("free_speed_mps", "wave_speed_mps", "capacity_vph", "lanes", "reversible", "roundabout"):
        values = links[name].to_numpy(float)
        fits &= np.isclose(values[before], values[after], rtol=_SAME, atol=0, equal_nan=True)
    for values in (listed_reversible(network, settings), _timetables(network), kinds):
        fits &= values[before] == values[after]
    fits &= ~np.isin(before * len(links) + after, [a * len(links) + b for a, b in network.banned_turns])
    plain[head[before[~fits]]] = False
    follows = np.full(len(links), NONE)
    follows[before] = np.where(plain[head[before]], after, NONE)
    return follows


def _timetables(network: Network) -> Array:
    """Number the links so that those with the same changes over the day are equal."""
    changes: dict[int, list[object]] = {}
    for change in network.road_changes:
        values = change.start_s, change.end_s, change.lanes, change.capacity_vph, change.free_speed_mps
        changes.setdefault(change.row, []).append(values)
    kinds: dict[tuple[object, ...], int] = {}
    numbers = np.zeros(len(network.links))
    numbers[list(changes)] = [kinds.setdefault(tuple(own), len(kinds) + 1) for own in changes.values()]
    return numbers


def positions(network: Network) -> Array:
    """Give the nodes as complex numbers."""
    return network.nodes["x"].to_numpy(float) + 1j * network.nodes["y"].to_numpy(float)


def flattened(network: Network, vectors: Array, at: Array) -> Array:
    """Give east and north the same scale, in vectors that start at these positions."""
    return vectors.real * np.cos(np.radians(at.imag)) + 1j * vectors.imag if network.geographic else vectors


def _directions(network: Network, rows: Array, near: Array, far: Array, way: int) -> Array:
    position = positions(network)
    vectors = position[far[rows]] - position[near[rows]]
    for index, shape in enumerate(network.links["geometry"].to_numpy()[rows]):
        if shape is not None and len(shape) > 1:
            end, *rest = np.asarray(shape)[::way, :2].tolist()
            if point := next((point for point in rest if point != end), None):
                vectors[index] = complex(point[0] - end[0], point[1] - end[1])
    vectors = flattened(network, vectors, position[near[rows]])
    with np.errstate(invalid="ignore"):
        return vectors / np.maximum(np.abs(vectors), 1e-100)
