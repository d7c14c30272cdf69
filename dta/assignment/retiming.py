"""Time the signals that follow the assigned flows."""

from collections import defaultdict

import numpy as np
import pandas as pd

from dta.assignment.problem import AssignmentProblem
from dta.layout.controls import phase_control_code
from dta.layout.roads import NONE
from dta.layout.today.coordination import coordinate
from dta.layout.today.phases import Platoons, close_groups, joined, longest_cycle_s, with_turn_phases
from dta.layout.today.plans import LEAST_GREEN_S, Timing
from dta.layout.today.signals import Lights
from dta.layout.today.webster import LONGEST_CYCLE_S, SHORTEST_CYCLE_S, Need, need_of
from dta.loading.records import TICKS_PER_STEP, Supply
from dta.loading.today.records import FIXED_TIME
from dta.support.arrays import Array, spans

# Plans and routes would chase each other for ever, so the plans are set before these iterations only.
RETIMED_AT = frozenset([1, 2, 3, 4, 6, 8, 11])
_PEAK_S = 3600.0
_FULLEST = 0.9  # degree of saturation up to which a cycle is shortened to keep the roads between lights clear
# A controller's longest green is 1.5 times Webster's, and at least 25 s.
_LONGEST_GREEN, _ALWAYS_ALLOWED_S = 1.5, 25.0


class Retimer:
    """Plans for the mean of two flows: that on free-flow paths, and that assigned so far.

    Timed from the latest flows alone, a road that loses drivers loses green, and so more drivers, until
    a main road has the shortest green and everyone queues in side streets.
    """

    def __init__(self, problem: AssignmentProblem, earlier: pd.DataFrame | None = None) -> None:
        """`earlier` is the `timing_record` of a warm start."""
        self._problem, self.timings = problem, problem.layout.timings
        self._earlier = earlier
        self._paths: list[Array] = []  # at each retiming
        self.flows: pd.DataFrame | None = None  # behind the present plans

    def supply(self, path: Array) -> Supply:
        """Take in the vehicles' present paths, and give the supply with the new plans."""
        problem, layout = self._problem, self._problem.layout
        if layout.lights is None or not any(timing.by_flow for timing in layout.timings):
            return layout.supply
        self._paths.append(path)
        self.flows = _flows(problem, self._paths)
        if self._earlier is not None and len(self._paths) == 1:
            self.flows = _as_earlier(self.flows, self._earlier)
        self.timings = [timing for timing in layout.timings if not timing.by_flow]
        self.timings += _design(
            layout.lights, [t for t in layout.timings if t.by_flow], *_as_arrays(problem, self.flows)
        )
        return layout.lights.supply(self.timings)


def timing_record(problem: AssignmentProblem, path: Array, timed_for: pd.DataFrame) -> pd.DataFrame:
    """Put the flows that the plans were made for beside those that the last paths alone would give."""
    last = _flows(problem, [path]).add_suffix("_last")
    return timed_for.add_suffix("_timed").join(last, how="outer").fillna(0.0)


def _as_earlier(flows: pd.DataFrame, record: pd.DataFrame) -> pd.DataFrame:
    """Where the paths give what they gave in the earlier run, take what its lights were timed for."""
    both = flows.join(record, how="outer").fillna(0.0)
    same = np.isclose(both[["flow", "steps"]], both[["flow_last", "steps_last"]], 1e-9, 0).all(axis=1)
    both.loc[same, ["flow", "steps"]] = both.loc[same, ["flow_timed", "steps_timed"]].to_numpy()
    return both.loc[both["flow"] > 0, ["flow", "steps"]].sort_index()


def _design(lights: Lights, timings: list[Timing], flow: Array, platoons: Platoons) -> list[Timing]:
    """Choose the phases, then the cycles and greens, then the offsets or the controllers' limits."""
    timings = [with_turn_phases(lights, t, flow) if t.own_phases else t for t in timings]
    onward = defaultdict(list)
    for before, after, vehicles in zip(*(column.tolist() for column in platoons[:3]), strict=True):
        onward[before].append((after, vehicles))
    needs = [
        need_of(lights, joined([timings[k] for k in group], onward), flow)
        for group in close_groups(lights, timings)
    ]
    limits_s = [_longest_cycle_s(lights, need, onward) for need in needs]
    cycles_s = [
        max(min(need.cycle_s, limit_s), need.least_cycle_s)
        for need, limit_s in zip(needs, limits_s, strict=True)
    ]
    kind = phase_control_code(lights.settings)
    plans = [
        _with_limits(need.timed(cycle_s), need.timed(max(limit_s, cycle_s)), need.timing.kind or kind)
        for need, cycle_s, limit_s in zip(needs, cycles_s, limits_s, strict=True)
    ]
    fixed = [k for k, plan in enumerate(plans) if plan.kind == FIXED_TIME]
    if lights.settings.signal_timing != "coordinated" or not fixed:
        return plans
    waves = coordinate(lights, [needs[k] for k in fixed], [cycles_s[k] for k in fixed], platoons, flow)
    return [plan for plan in plans if plan.kind != FIXED_TIME] + waves


def _longest_cycle_s(lights: Lights, need: Need, onward: dict[int, list[tuple[int, float]]]) -> float:
    carrying_s = need.lost_s / max(1 - need.ratios.sum() / _FULLEST, 1e-6)
    return min(
        max(longest_cycle_s(lights, need.timing, onward), carrying_s, SHORTEST_CYCLE_S), 4 * LONGEST_CYCLE_S
    )


def _with_limits(timing: Timing, longest: Timing, kind: int) -> Timing:
    """Hand a plan to a kind of controller, with its least and longest greens."""
    stages = (
        stage._replace(
            least_s=LEAST_GREEN_S,
            most_s=max(
                min(max(_LONGEST_GREEN * stage.green_s, _ALWAYS_ALLOWED_S), _LONGEST_GREEN * limit.green_s),
                2 * LEAST_GREEN_S,
            ),
        )
        for stage, limit in zip(timing.stages, longest.stages, strict=True)
    )
    return timing._replace(stages=tuple(stages), kind=kind)


def _busiest_hour(problem: AssignmentProblem) -> tuple[slice, float]:
    """Give the vehicles that leave in the busiest hour, and its steps."""
    step_s, depart = problem.settings.step, problem.vehicles.depart_tick
    ticks = min(
        _PEAK_S / step_s * TICKS_PER_STEP,
        max(int(np.ptp(depart)) * (1 + 1 / len(depart)), 60 / step_s * TICKS_PER_STEP),
    )
    ends = np.searchsorted(depart, depart + ticks)
    first = int(np.argmax(ends - np.arange(len(depart))))
    return slice(first, ends[first]), ticks / TICKS_PER_STEP


def _flows(problem: AssignmentProblem, assigned: list[Array]) -> pd.DataFrame:
    """Give the `flow` per step from each `movement` at lights to the `next`, and the `steps` between them.

    A row whose `next` is NONE has all the flow of a movement, with lights or without.
    """
    peak, peak_steps = _busiest_hour(problem)
    paths = [each[peak] for each in (problem.free_path, *assigned)]
    weights = np.repeat([1.0] + [1 / len(assigned)] * len(assigned), len(paths[0]))
    per_path = np.bincount(np.concatenate(paths), weights / 2 / peak_steps)
    supply, numbers = problem.layout.supply, np.flatnonzero(per_path)
    routes = problem.pool.routes(numbers)
    count = len(problem.layout.supply.movements)
    movements = routes.movements[spans(routes.start, routes.length)]
    path = np.repeat(numbers, routes.length)
    lit = np.flatnonzero(supply.jams["lit"][supply.movements["from_link"]][movements])
    reached = np.cumsum(supply.movements["free_ticks"][movements], dtype=np.int64)[lit] / TICKS_PER_STEP
    same = path[lit[1:]] == path[lit[:-1]]
    keys, pair = np.unique(
        movements[lit[:-1]][same].astype(np.int64) * count + movements[lit[1:]][same], return_inverse=True
    )
    vehicles = per_path[path[lit[1:]][same]]
    flow = np.bincount(pair, vehicles, len(keys))
    steps = np.bincount(pair, vehicles * np.diff(reached)[same], len(keys)) / flow
    whole = np.bincount(movements, per_path[path], count)
    used = np.flatnonzero(whole)
    columns = {
        "movement": np.append(used, keys // count),
        "next": np.append(np.full(len(used), NONE), keys % count),
        "flow": np.append(whole[used], flow),
        "steps": np.append(np.zeros(len(used)), steps),
    }
    return pd.DataFrame(columns).set_index(["movement", "next"]).sort_index()


def _as_arrays(problem: AssignmentProblem, flows: pd.DataFrame) -> tuple[Array, Platoons]:
    rows = flows.reset_index()
    whole, onward = rows[rows["next"] == NONE], rows[rows["next"] != NONE]
    flow = np.bincount(whole["movement"], whole["flow"], len(problem.layout.supply.movements))
    return flow, Platoons(*(onward[name].to_numpy() for name in ("movement", "next", "flow", "steps")))
