"""Lay reserved lanes out as a link of their own, beside the general lanes of their road.

It has its own cells and its own queue, and the road's turns, lights, signs and timetable. A vehicle that
may use it chooses between the two as between any two roads, and can change at each node.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from dta.layout.classes import VehicleClass
from dta.layout.mixed import HUMAN_REACTION_S, headway_ratio
from dta.layout.roads import NONE
from dta.network.model import RESERVED_SUFFIX, Change, Network, Project, Turn, UseRule
from dta.settings.reading import LATEST_S
from dta.settings.run import Settings
from dta.support.errors import refuse

Pair = tuple[int, int]


def with_reserved_lanes(project: Project, classes: list[VehicleClass], settings: Settings) -> Project:
    """Leave only the rules that bear on these classes. A lane that none of them may use gets no link."""
    network = project.network
    if not network.use_rules:
        return project
    periods = defaultdict(list)
    rules = []
    for rule in network.use_rules:
        lets_in = [each.is_among(rule.uses) for each in classes]
        if rule.kind == "extra_lanes" or (rule.kind == "reserved_lanes" and not all(lets_in)):
            periods[replace(rule, start_s=0.0, end_s=np.inf)].append(rule)
        elif rule.kind in ("toll", "speed"):
            rules += [rule] if any(each.is_named(rule.uses) for each in classes) else []
        elif not all(lets_in):
            rules.append(rule)
    lanes = _Lanes(network, settings)
    for lane, own in periods.items():
        if lane.kind == "reserved_lanes" and not lanes.take(lane, own):
            rules += [replace(rule, kind="only_general", value=0.0) for rule in own]
        elif users := [each for each in classes if each.is_among(lane.uses)]:
            lanes.add(lane, own, for_automated=all(each.automated for each in users))
    return replace(project, network=lanes.network(rules))


class _Lanes:
    """Collects the changes to a network."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self._network, self._settings = network, settings
        self._lanes = network.links["lanes"].to_numpy().copy()
        self._capacity = network.links["capacity_vph"].to_numpy(float).copy()
        self._narrowings: list[Change] = []
        self._added: list[tuple[int, int, float]] = []  # row of the road, lanes, capacity
        self._rules: list[UseRule] = []

    def take(self, lane: UseRule, periods: list[UseRule]) -> bool:
        """Take lanes from the general ones, unless that would leave none."""
        left = int(self._lanes[lane.row] - lane.value)
        if left < 0:
            name = self._network.links["link_id"].iat[lane.row]
            message = f"link {name} has too few lanes to reserve {lane.value:g}"
            raise refuse(message, "Reserve at most as many as it has.", field="reserved_lanes")
        if left and any(rule.is_all_day for rule in periods):
            self._lanes[lane.row] = left
        elif left:
            self._narrowings += [Change(lane.row, p.start_s, min(p.end_s, LATEST_S), left) for p in periods]
        return left > 0

    def add(self, lane: UseRule, periods: list[UseRule], for_automated: bool) -> None:
        row, capacity = len(self._lanes) + len(self._added), self._capacity[lane.row]
        if for_automated:
            own, general = self._automated_capacities(lane)
            capacity *= own
            self._capacity[lane.row] *= general if any(rule.is_all_day for rule in periods) else 1.0
        self._added.append((lane.row, int(lane.value), capacity))
        self._rules.append(UseRule("only", row, lane.uses))
        time_s = 0.0
        for start_s, end_s in [*sorted((p.start_s, p.end_s) for p in periods), (np.inf, np.inf)]:
            if start_s > time_s:
                self._rules.append(UseRule("out_of_hours", row, (), start_s=time_s, end_s=start_s))
            time_s = max(time_s, end_s)

    def _automated_capacities(self, lane: UseRule) -> tuple[float, float]:
        """Give the factors on the capacity of mixed traffic: of the lanes, and of those beside them.

        Automated vehicles are taken to fill their lanes as far as the others are filled.
        """
        settings, speed = self._settings, np.array(self._network.links["free_speed_mps"].iat[lane.row])
        automated, human = (
            float(headway_ratio(settings, speed, reaction_s))
            for reaction_s in (settings.automated_reaction_s, HUMAN_REACTION_S)
        )
        share_of_lanes = lane.value / (lane.value + self._lanes[lane.row])
        in_own_lanes = min(settings.automated_share, share_of_lanes / automated)
        beside = (settings.automated_share - in_own_lanes) / max(1 - in_own_lanes, 1e-9)
        return 1 / automated, 1 / (human + beside * (automated - human))

    def network(self, rules: list[UseRule]) -> Network:
        network = self._network
        taken = network.links["lanes"].to_numpy() - self._lanes
        network = replace(
            network,
            links=network.links.assign(lanes=self._lanes, capacity_vph=self._capacity),
            changes=(
                *(_narrowed(change, taken[change.row]) for change in network.changes),
                *self._narrowings,
            ),
            turns={
                pair: replace(turn, lanes=_renumbered(turn.lanes, self._lanes[pair[0]], taken[pair[0]]))
                for pair, turn in network.turns.items()
            },
            pockets={
                row: tuple(replace(p, lane=p.lane - int(taken[row]) * (p.lane > 0)) for p in own)
                for row, own in network.pockets.items()
            },
            use_rules=tuple(rules),
        )
        if not self._added:
            return network
        network = _with_links(network, self._added)
        return replace(network, use_rules=(*network.use_rules, *self._rules))


def _narrowed(change: Change, taken: int) -> Change:
    return replace(change, lanes=max(change.lanes - int(taken), 1)) if change.lanes else change


def _renumbered(lanes: tuple[int, ...], left: int, taken: int) -> tuple[int, ...]:
    """The lanes at the kerb have gone. Their turns are made from the one beside them."""
    if not taken:
        return lanes
    return tuple(sorted({int(n - taken if n > left + taken else min(n, left)) for n in lanes}))


def _with_links(network: Network, added: list[tuple[int, int, float]]) -> Network:
    """Add a link for each reserved lane, and say of it all that is said of its road."""
    links = network.links
    roads, lanes, capacities = (list(column) for column in zip(*added, strict=True))
    ids = set(links["link_id"])
    names = []
    copies: dict[int, list[int]] = defaultdict(list)
    for row, road in enumerate(roads, len(links)):
        name = links["link_id"].iat[road] + RESERVED_SUFFIX
        while name in ids:
            name += "+"
        ids.add(name)
        names.append(name)
        copies[road].append(row)
    new = links.iloc[roads].assign(link_id=names, lanes=lanes, capacity_vph=capacities, lane_of=roads)
    new["reversible"] = np.int8(0)

    def alike(pairs: Iterable[Pair]) -> tuple[Pair, ...]:
        return tuple(
            (i, j) for a, b in pairs for i in (a, *copies.get(a, ())) for j in (b, *copies.get(b, ()))
        )

    def turn_from(row: int, turn: Turn) -> Turn:
        turn = replace(turn, yields_to=turn.yields_to and alike(turn.yields_to))
        return turn if row < len(links) else replace(turn, lanes=())

    plans = {
        node: replace(
            plan,
            phases=tuple(
                replace(
                    p,
                    movements=alike(p.movements),
                    protected=alike(p.protected),
                    permitted=alike(p.permitted),
                )
                for p in plan.phases
            ),
        )
        for node, plan in network.signal_plans.items()
    }
    changes = [
        replace(change, row=row, lanes=0 if change.lanes == 0 else None)
        for change in network.changes
        for row in copies.get(change.row, ())
    ]
    rules = []
    for rule in network.use_rules:
        if rule.onto is not None:
            rules += [replace(rule, row=i, onto=j) for i, j in alike([(rule.row, rule.onto)])]
        else:
            others = copies.get(rule.row, ()) if rule.kind != "only_general" else ()
            rules += [replace(rule, row=row) for row in (rule.row, *others)]
    return replace(
        network,
        links=pd.concat([links.assign(lane_of=NONE), new], ignore_index=True),
        banned_turns=frozenset(alike(network.banned_turns)),
        turns={own: turn_from(own[0], turn) for pair, turn in network.turns.items() for own in alike([pair])},
        signal_plans=plans,
        changes=(*network.changes, *changes),
        turn_bans=tuple(replace(ban, turn=pair) for ban in network.turn_bans for pair in alike([ban.turn])),
        use_rules=tuple(rules),
    )
