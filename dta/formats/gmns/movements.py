"""Read turn bans from GMNS's `movement.csv`, which lists the turns that are allowed."""

from collections import defaultdict

import numpy as np

from dta.formats.common.assemble import Links, Nodes
from dta.formats.gmns.links import allows_cars
from dta.formats.tables.delimited import read_table
from dta.formats.tables.reading import Reading, counted
from dta.support.errors import refuse
from dta.support.limits import MAX_MOVEMENTS

_SPELLINGS = {
    "node_id": "nodeid",
    "ib_link_id": "iblinkid (in|inbound|from|up)link(id)?",
    "ob_link_id": "oblinkid (out|outbound|to|down)link(id)?",
    "allowed_uses": "alloweduses?",
}


def read_banned_turns(
    reading: Reading, nodes: Nodes, links: Links, file_ids: np.ndarray
) -> frozenset[tuple[int, int]]:
    """Ban each turn that is not listed for cars, from an approach that has a movement listed.

    A connector that the file never names was added later, and is open from every approach.
    """
    path = reading.find("movement.csv", "movements.csv")
    if path is None or reading.options.turn_bans == "none":
        return frozenset()
    table = read_table(reading, path, _SPELLINGS, ("ib_link_id", "ob_link_id"))
    # The second row of an undirected link has a new id, and follows the first.
    rows_of: dict[str, list[int]] = {link: [] for link in file_ids}
    last = ""
    for row, link in enumerate(links.ids):
        last = link if link in rows_of else last
        rows_of[last].append(row)
    ib, ob = table.look_up("ib_link_id", file_ids), table.look_up("ob_link_id", file_ids)
    known, node, for_cars = (
        (ib >= 0) & (ob >= 0),
        table.look_up("node_id", nodes.ids),
        allows_cars(table) != 0,
    )
    table.note(~known, None, "the movement names a link that is not in link.csv and is ignored")

    from_node, to_node = links.from_node.tolist(), links.to_node.tolist()
    allowed: dict[int, set[int]] = defaultdict(set)
    apart, named = np.zeros(len(table), bool), set()
    for row in np.flatnonzero(known).tolist():
        pairs = [(i, j) for i in rows_of[file_ids[ib[row]]] for j in rows_of[file_ids[ob[row]]]]
        turns = [(i, j) for i, j in pairs if to_node[i] == from_node[j] and node[row] in (-1, to_node[i])]
        apart[row] = bool(pairs) and not turns
        for i, j in turns:
            allowed[i].update([j] if for_cars[row] else [])
            named.add(j)
    table.note(apart, None, "the movement's links do not meet at its node, so it is ignored")

    exits = defaultdict(list)
    for j, start in enumerate(from_node):
        if j in named or not links.connector[j]:
            exits[start].append(j)
    if sum(len(exits[to_node[i]]) for i in allowed) > MAX_MOVEMENTS:
        raise refuse(f"there are more than {MAX_MOVEMENTS:,} turns", "Split the largest nodes.", file=path)
    banned = frozenset((i, j) for i, ways in allowed.items() for j in exits[to_node[i]] if j not in ways)
    if count := sum(from_node[i] != to_node[j] for i, j in banned):
        message = f"turns that are not listed for cars are banned: {counted(count, 'turn')}, besides U-turns"
        reading.assume(message, 'Set turn_bans to "none" to allow all.', path)
    return banned
