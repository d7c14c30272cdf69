"""Drivers who change their route on the way.

Informed drivers look at the present queues, and take a better way if it is clearly better. Whoever still
meets a closure that nobody foresaw leaves the route at the last junction from which there is a way round,
and takes the way that is quickest on empty roads.
"""

from dataclasses import replace

import numpy as np

from dta.assignment.costs import EVERY_CLASS, Spans
from dta.assignment.problem import AssignmentProblem
from dta.assignment.times import red_waits
from dta.layout.timetable import plan_changes
from dta.live import survey
from dta.live.tails import SHUT, Wish, find_tails, take_tails
from dta.loading.loader import Loading
from dta.loading.records import TICKS_PER_STEP
from dta.support.arrays import Array

_LEAST_GAIN_S, _LEAST_GAIN_SHARE = 30.0, 0.1
# Informed drivers look in so many shifts. If all looked at once, they would swing from one way to the other.
_SHIFTS = 6
_DISCHARGE_S = 180.0  # a queue's outflow is judged over more than a cycle of its lights


class Rerouter:
    """It holds nothing that changes, so the copies of a loading share it."""

    def __init__(self, problem: AssignmentProblem) -> None:
        self._problem = problem
        settings, layout = problem.settings, problem.layout
        count = len(problem.free_path)
        self.informed = np.zeros(count, bool)
        if settings.informed_share:  # one who is informed at a share is informed at every higher share
            lots = np.random.default_rng([settings.seed, 8]).permutation(count)
            self.informed = lots < round(settings.informed_share * count)
        self._closures = layout.timetable.movements[:0]  # those that nobody foresees
        if settings.unforeseen:
            network = layout.streets.network
            network = replace(
                network,
                changes=tuple(change for change in network.changes if not change.known),
                turn_bans=tuple(ban for ban in network.turn_bans if not ban.known),
            )
            self._closures = plan_changes(
                replace(layout.streets, network=network), settings, layout.cut
            ).movements
        self.interval = max(round(settings.reroute_interval_s / settings.step), 1)
        self._shifts = min(_SHIFTS, self.interval) if self.informed.any() else 1
        self.is_needed = bool(self.informed.any() or len(self._closures))

    def next_look(self, step: int) -> int:
        """Give the first step after this one at which drivers look. They do so as soon as a road is shut."""
        closing = self._closures["step"][self._closures["closed"] & (self._closures["step"] > step)]
        following = -(-(self._shift_at(step) + 1) * self.interval // self._shifts)
        return int(closing.min(initial=following))

    def _shift_at(self, step: int) -> int:
        """Count the shifts that have begun since midnight."""
        return step * self._shifts // self.interval

    def look(self, loading: Loading) -> Array:
        """Let drivers change their paths, and give those who did. Those about to set out look too."""
        problem, step = self._problem, loading.step
        soon = np.searchsorted(problem.vehicles.depart_tick, (step + self.interval) * TICKS_PER_STEP)
        travelling = np.flatnonzero(loading.journeys.done[:soon] < loading.routes.length[:soon])
        vclass = problem.vehicles.vclass
        past = self._closures[self._closures["step"] <= step]
        is_shut = np.zeros(len(loading.supply.movements), bool)
        is_shut[past["movement"]] = past["closed"]  # the latest of each is written last
        is_watching = self.informed[travelling] & ((travelling - self._shift_at(step)) % self._shifts == 0)

        changed = [travelling[:0]]
        for looking, only_at_closures in ((travelling[is_watching], False), (travelling, True)):
            if not len(looking) or (only_at_closures and not is_shut.any()):
                continue
            delays = 0.0 if only_at_closures else present_delays(loading)
            wish = Wish(
                only_at_closures,
                float(self.interval),
                _LEAST_GAIN_S / problem.settings.step,
                _LEAST_GAIN_SHARE,
            )
            for each in np.unique(vclass[looking]).tolist():
                costs = np.where(is_shut, SHUT, np.minimum(self._free_costs(loading, each) + delays, SHUT))
                own = looking[vclass[looking] == each]
                tails = find_tails(problem.routing, costs, loading, problem.vehicles, own, wish)
                take_tails(loading, tails)
                changed.append(tails.vehicles)
        return np.concatenate(changed)

    def _free_costs(self, loading: Loading, vclass: int) -> Array:
        """Give the steps that each movement now costs a class on empty roads. A bus keeps to its line."""
        problem, step = self._problem, loading.step
        closures, tolls = problem.closures, problem.tolls
        free = loading.supply.movements["free_ticks"] / TICKS_PER_STEP + red_waits(loading.supply)
        further = np.zeros(len(free))
        if len(closures.first):
            further += _in_force(closures, step, vclass, closures.end - step)
        if len(tolls.first):  # at the mean value of time of the class
            per_money = problem.drivers.per_money[problem.vehicles.vclass == vclass].mean()
            further += _in_force(tolls, step, vclass, tolls.money) * per_money
        if len(problem.fleet.added_steps):
            further += problem.fleet.added_steps[vclass]
        return free + further


def _in_force(spans: Spans, step: int, vclass: int, values: Array) -> Array:
    """Add up, by movement, the values of the periods that now hold for a class."""
    movement = np.repeat(np.arange(len(spans.first) - 1), np.diff(spans.first))
    holds = (spans.start <= step) & (step < spans.end) & np.isin(spans.vclass, (vclass, EVERY_CLASS))
    return np.bincount(movement, values * holds, len(spans.first) - 1)


def present_delays(loading: Loading) -> Array:
    """Give the steps that each movement would now take longer than on an empty road.

    A queue takes its length over its outflow. One that hardly moves is taken to last twice as long as its
    first vehicle has waited. A turn waits at least as long as the others in the best of its lanes.
    """
    links, from_link = loading.state.links, loading.state.movements["from_link"]
    step_s = loading.params.step_s
    table = survey.survey_movements(loading)
    steps = max(round(_DISCHARGE_S / step_s), 1)
    outflow = survey.count_passed(loading, loading.step - steps) / steps

    def by_link(values: Array) -> Array:
        return np.bincount(from_link, values, len(links))[from_link]

    longest = table[survey.LONGEST_WAIT_S] / step_s
    on_link = np.zeros(len(links))
    np.maximum.at(on_link, from_link, longest)
    own_lanes = links["marked_lanes"][from_link] > 0
    queue, outflow = (np.where(own_lanes, each, by_link(each)) for each in (table[survey.QUEUE], outflow))
    waiting = np.minimum(
        queue / np.maximum(outflow, 1e-9), 2 * np.where(own_lanes, longest, on_link[from_link])
    )

    waiting = np.where(own_lanes, _in_best_lane(loading, waiting), waiting)

    moving, pace = by_link(table[survey.VEHICLES] - table[survey.QUEUE]), by_link(table[survey.PACE])
    return waiting + links["free_steps"][from_link] * np.where(
        moving > 0, moving / np.maximum(pace, 1e-9) - 1, 0
    )


def _in_best_lane(loading: Loading, waiting: Array) -> Array:
    """Give each movement the wait of its quickest marked lane, where a lane has that of its slowest turn."""
    links, movements = loading.state.links, loading.state.movements
    from_link = movements["from_link"]
    best = np.full(len(waiting), np.inf)
    for lane in range(int(links["marked_lanes"].max())):
        uses = movements["lanes"] >> lane & 1 == 1
        in_lane = np.zeros(len(links))
        np.maximum.at(in_lane, from_link[uses], waiting[uses])
        best[uses] = np.minimum(best[uses], in_lane[from_link[uses]])
    return np.where(np.isfinite(best), best, waiting)
