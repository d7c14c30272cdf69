"""Loadings that between them reach every kernel, and ways to run and compare them."""

from dataclasses import replace
from functools import cache
from itertools import cycle

import numpy as np

from dta.engine import prepare
from dta.live import orders
from dta.live.places import Places
from dta.loading import records
from dta.loading.state import State
from dta.loading.team import Cores
from dta.settings.run import POLICIES, make_settings
from tests.helpers.classes import mixed, with_random_rules
from tests.helpers.crossings import free_flow_loading
from tests.helpers.junctions import ringed_town
from tests.helpers.motorways import busy_motorway
from tests.helpers.networks import (
    PAPER,
    chain,
    changed,
    random_town,
    ring_town,
    with_random_controls,
    with_turn_lanes,
)

CHANGES = [{"links": [3, 9], "from": 100, "to": 900, "closed": True}, {"links": 5, "to": 300, "lanes": 1}]
TIMED_SPEED = [{"links": 7, "from": 100, "to": 200, "speed_kph": 40}]


def longest_wait_first(request):
    return request.wait_s + request.pressure


def lanes_by_load(forward, backward):
    return forward.lanes + forward.vehicles - backward.vehicles


def fullest_phase(phase):
    return phase.vehicles + phase.wait_s / 10


def _marked_town():
    return with_turn_lanes(random_town(3, 700, side=4), 1)


def _signed_town():
    return with_random_controls(with_turn_lanes(random_town(5, 700, side=4), 2), 1)


def _full_rings():
    return with_random_controls(ring_town(1), 4)


def _merged_town():
    town = with_random_controls(random_town(6, 700, side=4), 3)
    return changed(town, links=town.network.links.assign(reversible=-1))


def _recalled_town():
    """Each controller's first phase has a fixed length, and so is never left out."""
    town, plans = _signed_town(), {}
    for node, plan in town.network.signal_plans.items():
        first = replace(plan.phases[0], min_green_s=10, max_green_s=10)
        plans[node] = replace(plan, phases=(first, *plan.phases[1:]), actuated=True)
    return changed(town, signal_plans=plans)


def _row_of_bottlenecks():
    return chain([{"lanes": 1 + k % 2, "length_m": 400} for k in range(8)], 1500, 600)


def _town_with_classes():
    return with_random_rules(mixed(_signed_town(), truck=0.2, bus=0.05, motorcycle=0.1), 1)


_CLASSES = {"truck": {"pce": 2.5, "speed_factor": 0.8}}
_TODAY = {"policy": "existing", "step_s": 2}
CASES = {
    **{f"{name} among humans": (_marked_town, {"policy": name, "automated_share": 0.8}) for name in POLICIES},
    **{
        f"{name} with a timetable": (
            _marked_town,
            {"policy": name, "automated_share": 0.8, "changes": CHANGES},
        )
        for name in POLICIES
    },
    **{
        f"{name} lights and all signs": (_signed_town, _TODAY | {"signal_timing": name, "turn_on_red": True})
        for name in ("fixed", "coordinated", "actuated", "max-pressure")
    },
    "a phase rule": (_signed_town, _TODAY | {"signal_timing": fullest_phase, "changes": CHANGES}),
    "lights among automated vehicles": (_signed_town, {"policy": "adaptive", "automated_share": 0.5}),
    "humans who reserve": (_marked_town, {"automated_share": 0.5, "human_drivers": "reserve"}),
    "own rules": (_marked_town, {"intersection_control": longest_wait_first, "lane_control": lanes_by_load}),
    "roundabouts": (ringed_town, _TODAY),
    "roundabouts with reservations": (ringed_town, {"policy": "fcfs"}),
    "full rings with lights": (_full_rings, _TODAY),
    "merged junctions": (_merged_town, _TODAY | {"junction_size_m": 45}),
    "a phase that is never left out": (_recalled_town, _TODAY),
    "bottlenecks with no way round": (_row_of_bottlenecks, {"policy": "adaptive"}),
    "signs in the paper's model": (_signed_town, PAPER | {"policy": "fcfs", "automated_share": 0.5}),
    "stuck vehicles": (lambda: ring_town(2), {"policy": "fcfs", "creeping": False, "stuck_time_s": 30}),
    "a motorway": (busy_motorway, {"capacity_drop": 0.1, "changes": TIMED_SPEED, "policy": "existing"}),
    "a user's orders": (_signed_town, {"automated_share": 0.9, "signal_timing": "fixed", "max_time_s": 1500}),
    "classes": (_town_with_classes, {"automated_share": 0.5, "classes": _CLASSES}),
    "no control": (lambda: random_town(2), {"intersection_control": "none", "lane_rule": "printed"}),
    "the paper's model": (
        lambda: random_town(4),
        PAPER | {"reversal_capacity_loss": 0.5, "region_cost": "movement"},
    ),
}


@cache
def _problem(name):
    make_town, settings = CASES[name]
    return prepare(make_town(), make_settings(**{"step_s": 3} | settings))


def start(name):
    """Give a case's loading, not yet begun."""
    loading = free_flow_loading(_problem(name))
    if name == "a user's orders":
        _give_orders(Places(_problem(name), loading.supply), loading)
    return loading


def _give_orders(places, loading):
    automated = loading.state.links["control"][places.streets.from_link[places.turns]] >= records.FCFS
    turn = np.flatnonzero(automated)[0]
    orders.order_priority(places, loading, {}, (places.from_link_ids[turn], places.to_link_ids[turn]), 1)
    orders.order_rate(places, loading, places.link_ids[0], 400)
    for link in places.link_ids[np.isin(places.link, loading.state.pairs["forward"])]:
        orders.order_lanes(places, loading, link, 0)
    orders.order_phase(places, loading, places.light_ids[0], 1)


@cache
def whole(name):
    """Give a case's loading, made in one go on one thread."""
    return start(name).advance()


class Taking(Cores):
    """Makes many small parts, and runs the shortest slices together or alone in a given order."""

    def __init__(self, threads, turns=(True,)):
        super().__init__(threads, work_per_part=1e-3)
        self.turns, self.slices_together = cycle(turns), 0

    def next_slice(self):
        together = next(self.turns)
        self.slices_together += together
        return together, 0.0


def assert_same_loading(one, other):
    """Compare every field of the state, so that a new one is compared too."""
    assert (one.status, one.arrived, one.step) == (other.status, other.arrived, other.step)
    assert one.journeys.end_tick == other.journeys.end_tick
    assert one.progress["releases"] == other.progress["releases"]
    np.testing.assert_array_equal(one.lane_changes, other.lane_changes)
    for name in set(State._fields) - {"fixed", "scratch", "reports", "outboxes", "barrier"}:
        np.testing.assert_array_equal(getattr(one.state, name), getattr(other.state, name), name)
