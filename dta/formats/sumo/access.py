"""Turn the permissions of lanes and connections, and the speeds of edge types, into rules for our classes."""

from collections import Counter
from collections.abc import Iterable, Mapping

from dta.formats.sumo.net import Net
from dta.formats.sumo.turns import Pair
from dta.formats.sumo.types import MOTOR, Kind
from dta.network.model import UseRule
from dta.network.uses import Use, usual_use, words_for


def use_rules(net: Net, turns: Iterable[Pair], uses: Mapping[Kind, Use]) -> tuple[UseRule, ...]:
    of_vclass = {
        vclass: [use for kind, use in uses.items() if kind.vclass == vclass] or [usual_use(MOTOR[vclass][0])]
        for vclass in sorted(net.vclasses)
    }

    def words(vclasses: Iterable[str]) -> tuple[str, ...]:
        allowed = [use for vclass in sorted(vclasses) for use in of_vclass[vclass]]
        return words_for(allowed, [use for own in of_vclass.values() for use in own])

    rules = []
    open_to = [frozenset().union(*edge.general, *edge.extra) for edge in net.edges]
    for row, edge in enumerate(net.edges):
        lanes = Counter(edge.general)
        general = max(lanes, key=lambda allowed: (len(allowed), lanes[allowed]))
        if open_to[row] != net.vclasses:
            rules.append(UseRule("only", row, words(open_to[row])))
        if general != open_to[row]:
            rules.append(UseRule("only_general", row, words(general)))
        rules += [UseRule("reserved_lanes", row, words(own), n) for own, n in lanes.items() if own != general]
        rules += [UseRule("extra_lanes", row, words(own), n) for own, n in Counter(edge.extra).items()]
        for vclass, speed_mps in edge.slower.items():
            names = tuple(use.name for use in of_vclass[vclass])
            rules.append(UseRule("speed", row, names, max(round(3.6 * speed_mps, 3), 1.0)))
    for before, after in turns:
        if (allowed := net.turn_open_to[before, after]) != open_to[before] & open_to[after]:
            rules.append(UseRule("only", before, words(allowed), onto=after))
    return tuple(rules)
