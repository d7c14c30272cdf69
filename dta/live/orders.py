"""Check a user's orders, and write them into a loading's state. One that is refused changes nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dta.live.places import Places
from dta.loading import records
from dta.loading.loader import Loading
from dta.support.arrays import Array
from dta.support.errors import refuse
from dta.support.fields import BadValue, Check, number
from dta.support.limits import MAX_STEPS

NO_ORDER = -1
_RATE = number(0, 1_000_000)
_PRIORITY = number(-1_000_000_000_000, 1_000_000_000_000)
_LONG_AGO = -1e12


def checked(check: Check, value: Any, name: str) -> Any:
    try:
        return check(value.item() if isinstance(value, np.ndarray) and value.size == 1 else value)
    except BadValue as bad:
        raise refuse(*bad.args, field=name) from None


def order_phases(loading: Loading, lights: Array | int, phases: Sequence[int] | int) -> None:
    """The phases must be in range."""
    loading.state.controllers["wanted"][lights] = phases
    if not loading.params.live_lights:
        loading.params = loading.params._replace(live_lights=True)
    if loading.params.patience != MAX_STEPS:
        set_patience(loading)


def order_phase(places: Places, loading: Loading, node: Any, phase: Any) -> None:
    light = places.place_of_light(node)
    if phase is None:
        loading.state.controllers["wanted"][light] = NO_ORDER
        set_patience(loading)
    else:
        last = int(loading.state.controllers["phase_count"][light]) - 1
        order_phases(loading, light, checked(number(0, last, whole=True), phase, "phase"))


def pair_of(places: Places, link_id: Any) -> tuple[int, bool]:
    """Give the reversible pair of a link, and whether it is the forward one."""
    link, pairs = places.link[places.place_of_link(link_id)], places.supply.pairs
    found = np.flatnonzero((pairs["forward"] == link) | (pairs["backward"] == link))
    if not found.size:
        remedy = "Mark it and its opposite in the setting reversible. A road with a timetable cannot reverse."
        raise refuse(f"link {link_id} cannot reverse lanes", remedy, field="link")
    return int(found[0]), bool(pairs["forward"][found[0]] == link)


def order_lanes(places: Places, loading: Loading, link_id: Any, lanes: Any) -> None:
    index, is_forward = pair_of(places, link_id)
    pair = loading.state.pairs[index]
    if lanes is None:
        pair["wanted"] = NO_ORDER
        return
    total = int(pair["total"])
    lanes = checked(number(0, total, whole=True), lanes, "lanes")
    if lanes in (0, total) and not len(loading.state.next_user):
        loading.note_users()
    pair["wanted"] = lanes if is_forward else total - lanes
    loading.params = loading.params._replace(ordered_lanes=True)


def order_rate(places: Places, loading: Loading, link_id: Any, vph: Any) -> None:
    link = places.link[places.place_of_link(link_id)]
    headway = 0.0
    if vph is not None:
        per_step = checked(_RATE, vph, "vph") * loading.params.step_s / 3600
        headway = 1 / per_step if per_step > 1e-12 else np.inf
    if not len(loading.state.meters):
        meters = np.zeros(len(loading.state.links), records.METER)
        meters["passed_at"] = _LONG_AGO
        loading.state = loading.state._replace(meters=meters)
    meter = loading.state.meters[link]
    meter["headway"] = headway
    if vph is None:
        meter["passed_at"] = _LONG_AGO
    _leave_the_plain_way(loading, link)
    set_patience(loading)


def order_priority(
    places: Places, loading: Loading, ordered: dict[int, float], turn: Any, priority: Any
) -> None:
    """`ordered` holds the priorities in force, by movement. The other turns of their junctions have 0."""
    movement = int(places.turns[places.place_of_turn(turn)])
    links, from_link = loading.state.links, places.streets.from_link
    if links["control"][from_link[movement]] < records.FCFS:
        message = f"the junction after link {turn[0]} is not automated"
        raise refuse(message, 'Give it reservations, as the policy "fcfs" does.', field="turn")
    if priority is None:
        ordered.pop(movement, None)
    else:
        ordered[movement] = checked(_PRIORITY, priority, "priority")
    if not len(loading.state.priorities):
        loading.state = loading.state._replace(priorities=np.full(len(from_link), np.nan))
    node = places.streets.link_node
    here = np.flatnonzero(node[from_link] == node[from_link[movement]]).tolist()
    unordered = 0.0 if any(other in ordered for other in here) else np.nan
    loading.state.priorities[here] = [ordered.get(other, unordered) for other in here]
    _leave_the_plain_way(loading, from_link[movement])


def _leave_the_plain_way(loading: Loading, link: int) -> None:
    """The short way through a junction knows no orders."""
    plain, node = loading.state.fixed.plain, loading.state.links["node"]
    if plain[link]:
        loading.fix(plain=plain & (node != node[link]))


def set_patience(loading: Loading) -> None:
    """A red light or a meter that a user holds is no standstill, however long it lasts."""
    state = loading.state
    holds = (state.controllers["wanted"] != NO_ORDER).any() or state.meters["headway"].any()
    patience = MAX_STEPS if holds else loading.usual_patience
    if patience != loading.params.patience:
        loading.params = loading.params._replace(patience=patience)
        loading.progress["last_motion"] = loading.step
