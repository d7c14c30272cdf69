"""Put together what GMNS says beyond nodes and links: lanes, segments, turns, timetables and signals."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from dta.formats.common.assemble import Links, Nodes
from dta.formats.common.signals import read_gmns_plans
from dta.formats.common.uses import Uses
from dta.formats.gmns.access import (
    for_loaded,
    over_the_day,
    read_use_rules,
    rules_of_road,
    users_of_extra_lanes,
)
from dta.formats.gmns.changes import TimedMovements, changes_of, road_days, toll_changes
from dta.formats.gmns.links import FileUnits, LinkIndex
from dta.formats.gmns.movements import Movements
from dta.formats.gmns.profile import profile
from dta.formats.gmns.roads import Roads
from dta.formats.gmns.signals import read_timing_plans
from dta.formats.gmns.timetable import Timetable
from dta.formats.tables.table import Table
from dta.network.model import Change


def read_details(
    nodes: Nodes, index: LinkIndex, units: FileUnits, uses: Uses, link_tod: Table, timetable: Timetable
) -> tuple[Links, dict[str, Any]]:
    """Return the links that are ever open, and the other fields of `Network` that refer to them."""
    links = index.links
    roads = Roads(links, nodes, index, units, uses)
    days = {
        link: [(start_s, end_s, for_loaded(road, uses)) for start_s, end_s, road in day]
        for link, day in road_days(roads, link_tod, timetable).items()
    }
    restricted = {link: roads.road(row) for row, link in enumerate(links.ids) if roads.link_uses[row]}
    usual, closed = {}, np.zeros(len(links.ids), bool)
    for row, link in enumerate(links.ids):
        if (link in roads.by_id or link in days or links.shut[row]) and not links.connector[row]:
            # A road that is closed but for some hours is built as it is in the first of them.
            states = (for_loaded(roads.road(row), uses), *(road for _, _, road in days.get(link, ())))
            if road := next((state for state in states if profile(state).own), None):
                usual[link] = road
            closed[row] = road is None
    message = "the link, its lanes or one of its segments is closed to cars all day, so it is left out"
    links.table.note(closed, None, message, "Check their lanes and allowed_uses.", "assumption")
    links = links.take(~closed)

    left_out = sorted(index.lines.keys() - set(links.ids))
    movements = Movements(nodes, links, index.among(links), uses)
    named, profiles = movements.named_lanes(), {}
    changes: list[Change] = []
    rules = []
    for row, link in enumerate(links.ids):
        if road := usual.get(link) or restricted.get(link):
            day = days.get(link) if link in usual else None
            rules += over_the_day(
                (a, b, rules_of_road(row, now, uses)) for a, b, now in day or [(0.0, math.inf, road)]
            )
        if link in usual:
            lanes = named.get(row, frozenset())
            profiles[row] = shape = profile(usual[link], lanes)
            changes += changes_of(row, days.get(link, []), shape, lanes)
            links.lanes[row] = len(shape.own)
            links.capacity_vph[row] = shape.capacity_vph
            links.wave_speed_mps[row] *= shape.free_speed_mps / links.free_speed_mps[row]
            links.free_speed_mps[row] = shape.free_speed_mps
    timed = TimedMovements(movements, uses, timetable)
    turns, pockets = movements.turns(profiles, timed.opened(), users_of_extra_lanes(rules, uses))
    banned = movements.banned(turns)
    turns |= movements.on_red(turns, banned)
    nodes.actuated = actuated = nodes.actuated | np.isin(
        np.arange(len(nodes.ids)), movements.actuated_nodes()
    )
    plans = read_timing_plans(links, movements, turns, timetable)
    called = {plan.controller or node for node, plan in plans.items() if actuated[node]}
    plans |= {
        n: replace(plan, actuated=True) for n, plan in plans.items() if (plan.controller or n) in called
    }
    plans |= read_gmns_plans(links.table.reading, nodes, links, left_out)
    return links, {
        "turns": turns,
        "pockets": pockets,
        "banned_turns": banned,
        "changes": (*changes, *toll_changes(link_tod, index.among(links), timetable)),
        "turn_bans": timed.bans(banned),
        "use_rules": (*rules, *timed.use_rules(banned), *read_use_rules(index.among(links), uses)),
        "signal_plans": dict(sorted(plans.items())),
    }
