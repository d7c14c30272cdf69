"""Ban the turns that a signal plan leaves out, where plans list every turn that their junctions allow."""

from dataclasses import replace

import numpy as np

from dta.network.model import Project
from dta.settings.run import Settings
from dta.support.errors import Diagnostic


def with_unlisted_turns_banned(project: Project, settings: Settings) -> Project:
    """Only turns between roads are banned, and none from an approach of which the plan says nothing."""
    network = project.network
    if settings.unlisted_turns != "banned" or not network.signal_plans:
        return project
    links = network.links
    tail, head, ids = (links[name].tolist() for name in ("from_node", "to_node", "link_id"))
    is_road = ~links["connector"].to_numpy(bool)
    exits = links.groupby("from_node").indices
    unlisted = []
    for node, plan in network.signal_plans.items():
        listed = {turn for phase in plan.phases for turn in phase.movements}
        # A plan that names turns across a divided junction does not name those at its own node.
        across = {before for before, after in listed if head[before] != tail[after]}
        approaches = {a for a, b in listed if head[a] == node and is_road[a] and is_road[b]} - across
        unlisted += [
            (before, after)
            for before in sorted(approaches)
            for after in exits.get(node, np.zeros(0, int)).tolist()
            if is_road[after]
            and (before, after) not in listed
            and (before, after) not in network.banned_turns
        ]
    notes = project.notes
    # A U-turn is not made anyway, unless it is listed.
    if lost := [(a, b) for a, b in unlisted if tail[a] != head[b] or (a, b) in network.turns]:
        message = (
            f"turns that their signal plan leaves out, and that are banned: {len(lost):,} "
            f"(such as link {ids[lost[0][0]]} to {ids[lost[0][1]]})"
        )
        remedy = 'List them in the plan, or set unlisted_turns = "allowed".'
        notes = (*notes, Diagnostic(message, remedy=remedy, severity="assumption"))
    network = replace(network, banned_turns=network.banned_turns | frozenset(unlisted))
    return replace(project, network=network, notes=notes)
