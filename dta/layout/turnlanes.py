"""Lay out the stop lines at which turns have lanes or pockets: those of the files, or else painted ones."""

import numpy as np

from dta.layout.diagram import jam_densities
from dta.layout.painting import AHEAD, paint_fork, paint_lanes
from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.loading import records
from dta.network.model import Turn
from dta.settings.run import Settings
from dta.support.arrays import Array

_MOST_LANES = 32


def turn_angles(streets: Streets, settings: Settings) -> Array:
    """Give how far each movement turns across oncoming traffic; negative toward the kerb, 0 if unknown."""
    heading, onward = (np.append(way, np.nan) for way in (-streets.roads.from_head, streets.roads.from_tail))
    angle = np.nan_to_num(np.angle(onward[streets.to_road] * heading[streets.from_road].conj()))
    angle = -angle if settings.driving_side == "left" else angle
    return np.where(angle < -0.98 * np.pi, np.pi, angle)


def mark_lanes(streets: Streets, settings: Settings, links: Array, movements: Array, needed: Array) -> Array:
    """Give the lane records, and point links and movements at them. The `needed` links always get some."""
    network = streets.network
    roads = streets.roads
    jam = jam_densities(streets, settings)[roads.last_row]
    rows = {*network.pockets, *(before for (before, _), turn in network.turns.items() if turn.lanes)}
    turns = streets.user_movements[["from_row", "to_row"]].to_numpy()
    marked = np.unique(streets.from_link[streets.per_movement(np.isin(turns[:, 0], list(rows))) > 0])
    marked = marked[streets.link_road[marked] != NONE]
    angle = turn_angles(streets, settings)
    painted = _to_paint(streets, settings, links)
    painted[marked] = False
    exit_lanes = np.where(streets.to_link >= 0, links["most_lanes"][np.maximum(streets.to_link, 0)], 0)
    found: list[tuple[int, bool]] = []  # room, and whether it is a pocket
    for index in sorted({*marked.tolist(), *np.flatnonzero(painted).tolist(), *needed.tolist()}):
        link, road = links[index], streets.link_road[index]
        count, spare = int(link["lanes"]), int(link["most_lanes"] - link["lanes"])
        pockets = {
            pocket.lane: max(round(jam[road] * min(pocket.length_m, roads.length_m[road])), 1)
            for pocket in network.pockets.get(int(roads.last_row[road]), ())
            if not 0 <= pocket.lane <= count
        }
        own = slice(link["first_movement"], link["end_movement"])
        # Lanes that reversal or a timetable may add lie at the centre of the road.
        numbers = sorted([*pockets, *[0] * spare, *range(1, count + 1)])
        if painted[index]:
            numbers = list(range(1, count + spare + 1))
            paint = paint_fork if streets.ends_freely[index] else paint_lanes
            uses = paint(count, spare, angle[own].tolist(), exit_lanes[own].tolist())
            _lead_into_reserved_lanes(streets, uses, streets.to_road[own], exit_lanes[own])
            is_shared = all(len(lanes) == len(numbers) for lanes in uses)
        else:
            stated = _stated_lanes(streets, turns, range(own.start, own.stop), angle, count)
            uses = _lanes_used(stated, angle[own], streets.to_link[own] >= 0, sorted(pockets), count)
            is_shared = not pockets and all(len(lanes) == count for lanes in uses)
        if len(numbers) > _MOST_LANES or (is_shared and index not in needed):
            continue
        movements["lanes"][own] = [
            sum(1 << k for k, n in enumerate(numbers) if n in {0, *use}) for use in uses
        ]
        link["first_lane"], link["marked_lanes"], link["pockets"] = len(found), len(numbers), len(pockets)
        link["pocket_storage"] = sum(pockets.values())
        room = int(np.ceil(link["storage"] / count))
        found += [(pockets.get(number, room), number in pockets) for number in numbers]
    lanes = np.zeros(len(found), records.LANE)
    lanes["room"], lanes["is_pocket"] = np.array(found, np.int64).reshape(-1, 2).T
    lanes["signal"] = NONE
    return lanes


def _lead_into_reserved_lanes(
    streets: Streets, uses: list[set[int]], to_road: Array, exit_lanes: Array
) -> None:
    """Where a reserved lane begins, the lanes that the general ones cannot take lead to it alone."""
    if "lane_of" not in streets.network.links:
        return
    rows = np.append(streets.roads.first_row, NONE)[to_road].tolist()
    for reserved, row in enumerate(rows):
        road = streets.network.links["lane_of"].iat[row] if row != NONE else NONE
        if road != NONE and road in rows:
            general = rows.index(road)
            spare = sorted(uses[general] & uses[reserved])[exit_lanes[general] :][-exit_lanes[reserved] :]
            if spare:
                uses[reserved], uses[general] = set(spare), uses[general] - set(spare)


def _to_paint(streets: Streets, settings: Settings, links: Array) -> Array:
    """Tell the links that can have several lanes and have several exits. A roundabout's lanes stay shared."""
    exits = np.bincount(streets.from_link, streets.to_link >= 0, len(links))
    off_ring = np.append(streets.ring == 0, False)[streets.link_road]
    return (links["most_lanes"] > 1) & (exits > 1) & off_ring & (settings.turn_lanes == "painted")


def _stated_lanes(
    streets: Streets, turns: Array, movements: range, angle: Array, count: int
) -> list[tuple[int, ...]]:
    """Give the lanes that the files name for each movement of an approach.

    At a divided junction a turn may come only at the far side. It then has the lanes that are named there, if
    the road across is as wide, or else those on its side that the approach gives to nobody.
    """
    network, stated = streets.network, []
    for movement in movements:
        passage = streets.passage(movement).tolist()
        own = [turns[k].tolist() for k in passage[passage.index(streets.stop_line[movement]) :][:2]]
        lanes = [network.turns.get((before, after), Turn()).lanes for before, after in own]
        as_wide = len(own) > 1 and network.links["lanes"].iloc[own[1][0]] == count
        stated.append((lanes[0], lanes[-1] if as_wide else (), len(own) > 1))
    named = {lane for near, _, _ in stated for lane in near}
    inner = tuple(range(1, min(named, default=1)))
    outer = tuple(range(max(named, default=count) + 1, count + 1))
    found = []
    for movement, (near, far, divided) in zip(movements, stated, strict=True):
        spare = inner if angle[movement] > AHEAD else outer if angle[movement] < -AHEAD else ()
        far = tuple(lane for lane in far if lane in (*near, *spare) or not near)
        found.append(far or (divided and spare) or near)
    return found


def _lanes_used(
    stated: list[tuple[int, ...]], angle: Array, goes_on: Array, pockets: list[int], count: int
) -> list[set[int]]:
    """Give each movement's lanes.

    A pocket that no turn names goes to the turns on its side, and such a lane to the straightest movement.
    """
    permanent = set(range(1, count + 1))
    uses = [set(lanes) & {*permanent, *pockets} for lanes in stated]
    for pocket in set(pockets).difference(*uses):
        for movement, lanes in enumerate(stated):
            if not lanes and (angle[movement] if pocket < 0 else -angle[movement]) > AHEAD:
                uses[movement].add(pocket)
    uses = [lanes or set(permanent) for lanes in uses]
    if goes_on.any():
        unused = permanent.difference(*(lanes for lanes, on in zip(uses, goes_on, strict=True) if on))
        uses[int(np.argmin(np.where(goes_on, np.abs(angle), np.inf)))] |= unused
    return uses
