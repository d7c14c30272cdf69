"""What a way's tags come to for a car, in each direction and through the day."""

import re
from typing import NamedTuple

from dta.formats.common.assemble import TOP_SPEED_MPS
from dta.formats.common.typical import typical
from dta.formats.osm.access import ACCESS_ONLY, CLOSED, MODES, UNKNOWN, Tags, access, is_ring
from dta.formats.osm.conditions import spells
from dta.formats.osm.lanes import count_lanes
from dta.formats.osm.speeds import speed_limit
from dta.settings.reading import SPEED_UNITS

UNAPPLIED = "conditions other than weekly hours for all cars are not applied"

_BOTH = ["forward", "backward"]
_ONE_WAY = dict.fromkeys(("yes", "true", "1"), _BOTH[:1]) | dict.fromkeys(("-1", "reverse"), _BOTH[1:])
_ONE_WAY |= dict.fromkeys(("no", "false", "0"), _BOTH) | {"reversible": []}
_CARS = "|".join(MODES)
_SIDE = "(:forward|:backward)?"
_OTHERS = "bus|psv|hov|taxi"
_FLOW = rf"((oneway|maxspeed)(:({_CARS}))?|lanes(:({_OTHERS}))?|({_CARS}|{_OTHERS}|maxspeed):lanes){_SIDE}"
_FLOW += "|busway(:left|:right|:both)?"
_FLOW_KEYS = re.compile(_FLOW)
_ALL_KEYS = re.compile(rf"{_FLOW}|({_CARS}){_SIDE}|hov")


class Timed(NamedTuple):
    """Other values that hold for a part of the day. No lanes close the road."""

    start_s: float
    end_s: float
    lanes: int | None
    free_speed_mps: float | None


class Direction(NamedTuple):
    """One direction of a way."""

    lanes: int
    free_speed_mps: float
    marks: tuple[tuple[str, ...], ...]  # the arrows on each car lane from left to right, if they are mapped
    guessed: tuple[str, ...]  # which of "speed" and "lanes" the map does not give
    one_way: bool
    access_only: bool
    timed: tuple[Timed, ...] = ()


def directions(tags: Tags, keeps_left: bool, doubts: set[str]) -> dict[str, Direction]:
    """Return those of "forward" and "backward" that cars may ever take. Add to `doubts` what is not read."""
    for keys in (_ALL_KEYS, _FLOW_KEYS):
        day, skipped = spells(tags, keys)
        states = [_directions(spell.tags, keeps_left, doubts) for spell in day]
        if skipped:
            doubts.add(UNAPPLIED)
        if all(len({state[side].access_only for state in states if side in state}) < 2 for side in _BOTH):
            break
        doubts.add("hours in which a road is for access only are not applied")
    plain_first = sorted(range(len(day)), key=lambda k: day[k].tags != tags)
    found = {}
    for side in _BOTH:
        if usual := next((states[k][side] for k in plain_first if side in states[k]), None):
            timed = [
                Timed(spell.start_s, spell.end_s, *_difference(state.get(side), usual))
                for spell, state in zip(day, states, strict=True)
            ]
            found[side] = usual._replace(timed=tuple(each for each in timed if each[2:] != (None, None)))
    return found


def _difference(now: Direction | None, usual: Direction) -> tuple[int | None, float | None]:
    if now is None:
        return 0, None
    return (
        None if now.lanes == usual.lanes else now.lanes,
        None if now.free_speed_mps == usual.free_speed_mps else now.free_speed_mps,
    )


def _directions(tags: Tags, keeps_left: bool, doubts: set[str]) -> dict[str, Direction]:
    implied = "yes" if is_ring(tags) or tags["highway"] == "motorway" else "no"
    for_all = tags.get("oneway", implied).lower()
    oneway = next((tags[key] for mode in MODES if (key := f"oneway:{mode}") in tags), for_all)
    sides = _ONE_WAY.get(oneway, _BOTH)
    if oneway not in _ONE_WAY:
        doubts.add("roads whose one-way rule alternates or is not understood are open both ways")
    if not sides:
        doubts.add("reversible roads are closed where the map gives no hours")
        return {}
    # A road that is one-way for cars alone has lanes in both directions.
    built = sides if oneway == for_all or "oneway:conditional" in tags else _BOTH
    lanes, adds_up = count_lanes(tags, built, keeps_left)
    found = {}
    for side in sides:
        allowed, (number, marks) = access(tags, side), lanes[side]
        if allowed == UNKNOWN:
            doubts.add("roads whose access tag is not understood are left out")
        if allowed in (CLOSED, UNKNOWN) or number == 0:
            continue
        speed, unread = speed_limit(tags, side)
        if unread:
            doubts.add("speed limits that are not understood give way to the speed of the road's type")
        if not adds_up:
            doubts.add("lanes that the tags do not share out are halved, with at least one each way")
        guessed = (("speed",) if speed is None else ()) + (("lanes",) if number is None else ())
        speed = min(speed or typical(tags["highway"]).free_speed * SPEED_UNITS["kph"], TOP_SPEED_MPS)
        found[side] = Direction(number or 1, speed, marks, guessed, len(built) == 1, allowed == ACCESS_ONLY)
    return found
