"""Lay the links, turns and controls of a map out as a `Network`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dta.formats.common.typical import typical
from dta.formats.osm.access import is_ring
from dta.formats.osm.arrows import turn_lanes
from dta.formats.osm.controls import Controls
from dta.formats.osm.restrictions import Restrictions
from dta.formats.osm.routes import Routes
from dta.formats.osm.streets import Link, Streets
from dta.formats.osm.uses import use_rules
from dta.network.model import Change, Network, Turn, TurnBan

_SHORTEST_M = 1.0
_VPH_PER_MPS = 180


def build_network(routes: Routes, rules: Restrictions, controls: Controls, keeps_left: bool) -> Network:
    """Give the network without its zones. A copy of a link has the lanes and signs of its original."""
    links = list(routes.after)
    streets = Streets(links)
    row = {link: k for k, link in enumerate(links)}
    originals = Streets(list(dict.fromkeys(link.original for link in links)))
    plain_bans = {(run[0], run[1]) for run in rules.banned if len(run) == 2}
    lanes = turn_lanes(originals, plain_bans, keeps_left)
    on_red = controls.on_red | dict.fromkeys(rules.not_on_red, False)
    banned, turns = set(), {}
    for a, allowed in routes.after.items():
        for b in streets.leaving[a.nodes[-1]]:
            pair = a.original, b.original
            turn = Turn(lanes=lanes.get(pair, ()), ctrl_type=controls.approaches.get(a.original, ""))
            if b not in allowed:
                # A U-turn needs no ban where there is a way on.
                if not b.reverses(a) or pair in plain_bans or all(map(a.reverses, allowed)):
                    banned.add((row[a], row[b]))
            # Another street back to the same node is listed, lest it be taken for a U-turn.
            elif turn != Turn() or pair in on_red or b.nodes[-1] == a.nodes[0]:
                turns[row[a], row[b]] = replace(turn, on_red=on_red.get(pair))
    timed = sorted(
        (row[a], row[b], own) for (a, b), own in routes.timed.items() if b in routes.after.get(a, ())
    )
    return replace(
        _tables(links, controls),
        banned_turns=frozenset(banned),
        turns=turns,
        turn_bans=tuple(TurnBan((a, b), *period) for a, b, periods in timed for period in periods),
        changes=tuple(change for link in links for change in _changes(link, row[link])),
        use_rules=use_rules(links, keeps_left),
    )


def _changes(link: Link, row: int) -> list[Change]:
    return [
        Change(row, start_s, end_s, lanes, speed and capacity_vph(link, speed), speed)
        for start_s, end_s, lanes, speed in link.direction.timed
    ]


def _tables(links: list[Link], controls: Controls) -> Network:
    places = dict(sorted((link.nodes[end], tuple(link.points[end])) for link in links for end in (0, -1)))
    row = {node: k for k, node in enumerate(places)}
    nodes = pd.DataFrame(list(places.values()), columns=["x", "y"]).assign(
        node_id=list(map(str, places)),
        centroid=False,
        control="",
        ctrl_type=[controls.nodes.get(node, "") for node in places],
    )
    table = pd.DataFrame(
        {
            "link_id": [link.id for link in links],
            "name": [link.tags.get("name", link.tags.get("ref", "")) for link in links],
            "from_node": [row[link.nodes[0]] for link in links],
            "to_node": [row[link.nodes[-1]] for link in links],
            "length_m": [max(round(link.length_m, 2), _SHORTEST_M) for link in links],
            "free_speed_mps": [link.direction.free_speed_mps for link in links],
            "capacity_vph": [capacity_vph(link, link.direction.free_speed_mps) for link in links],
            "lanes": [link.direction.lanes for link in links],
            "geometry": pd.Series([link.points for link in links], dtype=object),
            "facility_type": [link.tags["highway"] for link in links],
            "roundabout": [is_ring(link.tags) for link in links],
            "reversible": [0 if link.copy_of else -1 for link in links],
        }
    ).assign(wave_speed_mps=np.nan, connector=False, guessed=True)
    return Network(nodes, table, pd.DataFrame(), geographic=True, crs="EPSG:4326")


def capacity_vph(link: Link, speed_mps: float) -> float:
    """Go by the type of road, and by what a lane can carry at a low speed limit."""
    return float(min(typical(link.tags["highway"]).capacity, round(_VPH_PER_MPS * speed_mps)))
