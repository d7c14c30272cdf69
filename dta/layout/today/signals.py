"""Turn plans into the kernels' green windows, controllers, and signs for the turns that give way."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from dta.layout.roads import NONE
from dta.layout.today.plans import LEAST_GREEN_S, Stage, Timing
from dta.layout.today.signs import KERB_SIDE, NO_GAPS, Conflict, Signs, across_at_lights
from dta.layout.today.ways import Ways
from dta.loading.records import Supply
from dta.loading.today.records import CONTROLLER, FIXED_TIME, PHASE, SIGNAL, WINDOW
from dta.settings.run import Settings
from dta.support.arrays import Array

# A controller keeps its phases as the bits of one word.
_MOST_PHASES = 62
# A green lasts this long after the start-up loss, whatever a plan states.
_SHORTEST_GREEN_S = 1.0


@dataclass(frozen=True)
class Lights:
    """The junctions with lights, and the supply without their plans, to which any plans can be added."""

    ways: Ways
    settings: Settings
    bare: Supply
    at_nodes: dict[int, list[int]]  # the movements from roads
    give_way: frozenset[int]  # the nodes at which turns do; the others keep their conflict regions

    @cached_property
    def _rivals(self) -> dict[int, tuple[list[int], bool]]:
        """By movement: those that it meets or is said to give way to, and which of the two."""
        ways, rivals = self.ways, {}
        for node in self.give_way:
            for movement in (here := self.at_nodes[node]):
                stated = ways.stated_rivals(movement, here)
                rivals[movement] = (
                    ([k for k in here if ways.meet(movement, k)], False) if stated is None else (stated, True)
                )
        return rivals

    def goes_before(self, movement: int, stage: Stage) -> list[int]:
        """Give the movements to which one that has green gives way in a phase."""
        if movement in stage.protected or movement not in self._rivals:
            return []
        across, (rivals, stated) = self.ways.across, self._rivals[movement]
        green = [k for k in rivals if k in stage.movements]
        if movement in stage.permitted:
            return [k for k in green if stated or k not in stage.permitted or across(movement) > across(k)]
        return [k for k in green if across(movement) > across(k) and k not in stage.permitted]

    def _goes_on_red(self, movement: int) -> bool:
        stated = self.ways.turn(movement).on_red
        allowed = self.settings.turn_on_red and self.ways.to_kerb(movement) if stated is None else stated
        return allowed and movement in self._rivals

    def supply(self, timings: list[Timing]) -> Supply:
        """Point links, lanes, movements and conflicts at their signals."""
        bare = self.bare
        supply = bare._replace(
            **{n: getattr(bare, n).copy() for n in ("links", "movements", "lanes", "streams", "jams")}
        )
        signals, signs = _Signals(self.settings), Signs(self.settings.step)
        changing = {
            *bare.pairs["forward"].tolist(),
            *bare.pairs["backward"].tolist(),
            *bare.link_changes["link"].tolist(),
        }
        for timing in timings:
            movements = [movement for node in timing.nodes for movement in self.at_nodes[node]]
            signals.begin(timing)
            green_in = self._light(supply, signals, timing, movements, changing)
            for movement in movements:
                self._add_sign(signs, signals, timing, movement, green_in[movement])
            signals.end(sorted({self.ways.from_link[movement] for movement in movements}))
        supply.movements["limited"] |= supply.movements["signal"] != NONE
        supply.jams["lit"] = supply.links["signal"] != NONE
        return signals.added_to(signs.added_to(supply))

    def _light(
        self, supply: Supply, signals: "_Signals", timing: Timing, movements: list[int], changing: set[int]
    ) -> dict[int, int]:
        """Set the signals of a plan's links, and give the phases in which each movement has green, as bits.

        An approach or a lane has green whenever one of its movements may go. A movement that the plan leaves
        out follows its approach, and an approach that it leaves out is never stopped.
        """
        stages = [(1 << k, s) for k, s in enumerate(timing.stages) if s.green_s > 0]
        green_in: dict[int, int] = {}
        for index in sorted({self.ways.from_link[movement] for movement in movements}):
            link = supply.links[index]
            own = range(link["first_movement"], link["end_movement"])
            stated = {
                movement: sum(bit for bit, stage in stages if movement in stage.movements) for movement in own
            }
            approach = _union(stated.values())
            green_in |= {movement: stated[movement] or approach for movement in own}
            may_go = {
                k: (1 << len(timing.stages)) - 1 if approach and self._goes_on_red(k) else green_in[k]
                for k in own
            }
            any_go = _union(may_go.values())
            link["signal"] = signals.add(any_go)
            for movement in own:
                supply.movements["signal"][movement] = (
                    NONE if may_go[movement] == any_go else signals.add(may_go[movement])
                )
                if self.settings.geometry == "real":
                    supply.streams["mean_green"][movement] = signals.mean_green(may_go[movement])
                if signals.live:
                    supply.streams["phases"][movement] = self._calls(movement, green_in[movement], stages)
            for lane in range(link["marked_lanes"]):  # a turn may lose its own lane where lanes change
                users = (k for k in own if supply.movements["lanes"][k] >> lane & 1 or index in changing)
                supply.lanes["signal"][link["first_lane"] + lane] = signals.add(
                    _union(may_go[k] for k in users)
                )
        return green_in

    def _calls(self, movement: int, green_in: int, stages: list[tuple[int, Stage]]) -> int:
        """Give the phases that a movement calls and keeps on. One with no red calls a protected one."""
        if all(green_in & bit for bit, _ in stages):
            free = sum(bit for bit, stage in stages if not self.goes_before(movement, stage))
            return 0 if free == green_in else free
        return green_in & ~sum(bit for bit, stage in stages if movement in stage.passive) or green_in

    def _add_sign(
        self, signs: Signs, signals: "_Signals", timing: Timing, movement: int, green_in: int
    ) -> None:
        ways, here = self.ways, self.at_nodes[self.ways.node[movement]]
        if movement not in self._rivals or ways.to_link[movement] < 0:
            return
        on_red = green_in and self._goes_on_red(movement)
        yields_in = 0
        counts_in = dict.fromkeys(ways.ring_movements(movement, here), 0)
        on_ring = set(counts_in)
        for number, stage in enumerate(timing.stages):
            if green_in >> number & 1:
                others = self.goes_before(movement, stage)
            else:
                others = [k for k in stage.movements if ways.meet(movement, k)] if on_red else []
            yields_in |= bool(others or (on_red and not green_in >> number & 1)) << number
            for other in others:
                counts_in[other] = counts_in.get(other, 0) | 1 << number
        if not yields_in and not on_ring:
            return
        conflicts = [
            Conflict(k, signals.add(bits), ways.weight(movement, k))
            for k, bits in sorted(counts_in.items())
            if bits
        ]
        for other in sorted(on_ring):
            shown = sum(1 << k for k, stage in enumerate(timing.stages) if other in stage.movements)
            conflicts.append(Conflict(other, signals.add(shown), 0.0, on_ring=True))
        gaps_s = NO_GAPS if not yields_in else KERB_SIDE if on_red else across_at_lights(self.settings)
        lanes = ways.lanes_abreast(movement, here) if yields_in else ways.lanes[ways.from_link[movement]]
        signs.add(
            movement,
            gaps_s,
            conflicts,
            lanes,
            signal=signals.add(yields_in),
            own_green=signals.add(green_in if on_red else 0),
        )


def _union(phases: Iterable[int]) -> int:
    return reduce(operator.or_, phases, 0)


class _Signals:
    """Collects the controllers, and a signal for each set of phases in which something has green."""

    def __init__(self, settings: Settings) -> None:
        self._step_s, self._loss_s = settings.step, settings.startup_loss
        self._signals: list[tuple[float, float, float, int, int, int, bool, float, float, float]] = []
        self._windows: list[tuple[float, float]] = []
        self._controllers: list[tuple[float, ...]] = []
        self._phases: list[tuple[float, ...]] = []
        self._approaches: list[int] = []

    def begin(self, timing: Timing) -> None:
        self._timing = timing
        self._known = {0: NONE}
        self._first = len(self._signals)
        self._has_controller = 1 < len(timing.stages) <= _MOST_PHASES
        self.live = self._has_controller and timing.kind != FIXED_TIME

    def add(self, phases: int) -> int:
        if phases in self._known:
            return self._known[phases]
        first = len(self._windows)
        start_s = 0.0
        stages = self._timing.stages
        for index, stage in enumerate(stages):
            if phases >> index & 1:
                runs_in, runs_on = (
                    len(stages) > 1 and phases >> (index + way) % len(stages) & 1 for way in (-1, 1)
                )
                loss_s = (
                    0.0
                    if runs_in or not (stage.clearance_s or len(stages) > 1)
                    else min(self._loss_s, stage.green_s / 2)
                )
                length_s = stage.green_s - loss_s + stage.clearance_s * runs_on
                self._windows.append(((start_s + loss_s) / self._step_s, length_s / self._step_s))
            start_s += stage.green_s + stage.clearance_s
        cycle = start_s / self._step_s
        green = sum(length for _, length in self._windows[first:])
        offset = self._timing.offset_s / self._step_s % cycle - cycle
        state = phases * self._has_controller, self.live, 0.0, 0.0, np.inf if phases & 1 else 0.0
        self._signals.append((cycle, offset, green, first, len(self._windows), *state))
        return self._known.setdefault(phases, len(self._signals) - 1)

    def mean_green(self, phases: int) -> float:
        """Give the steps that one green of a signal lasts on average, or at most under a controller."""
        stages = self._timing.stages
        own = [k for k in range(len(stages)) if phases >> k & 1]
        greens = sum(len(stages) == 1 or not phases >> (k - 1) % len(stages) & 1 for k in own)
        if not greens or not any(stage.clearance_s or k not in own for k, stage in enumerate(stages)):
            return np.inf
        if not self.live:
            return self._signals[self.add(phases)][2] / greens
        longest_s = max(green_limits(stages[k])[1] for k in own)
        return max(longest_s - self._loss_s, _SHORTEST_GREEN_S) / self._step_s

    def end(self, links: list[int]) -> None:
        if not self._has_controller:
            return
        always, stages = 0, self._timing.stages
        start_s = 0.0
        for number, stage in enumerate(stages):
            least_s, most_s = green_limits(stage)
            always |= (stage.green_s > 0 and least_s >= most_s) << number
            least_s = max(least_s, self._loss_s + _SHORTEST_GREEN_S * bool(stage.movements))
            times_s = least_s, max(least_s, most_s), stage.clearance_s, start_s, start_s + stage.green_s
            self._phases.append((*(seconds / self._step_s for seconds in times_s), 0, 0, 0.0))
            start_s += stage.green_s + stage.clearance_s
        self._approaches += links
        spans = len(self._approaches) - len(links), len(self._approaches), self._first, len(self._signals)
        phases = len(self._phases) - len(stages), len(stages)
        plan = start_s / self._step_s, self._timing.offset_s / self._step_s
        self._controllers.append(
            (links[0], self._timing.kind, *spans, *phases, always, 0, 0.0, *plan, NONE, not self.live)
        )

    def added_to(self, supply: Supply) -> Supply:
        return supply._replace(
            signals=np.array(self._signals, SIGNAL),
            windows=np.array(self._windows, WINDOW),
            controllers=np.array(sorted(self._controllers), CONTROLLER),
            phases=np.array(self._phases, PHASE),
            approaches=np.array(self._approaches, np.uint32),
        )


def green_limits(stage: Stage) -> tuple[float, float]:
    """Give a phase's least and longest green under a controller. One without vehicles keeps its time."""
    if not stage.movements:
        return stage.green_s, stage.green_s
    least_s = min(LEAST_GREEN_S, stage.green_s) if stage.least_s is None else stage.least_s
    return least_s, max(stage.green_s if stage.most_s is None else stage.most_s, least_s)


def signal_of(links: Array, movements: Array) -> Array:
    """Give the signal that each movement obeys: its own, else its link's, else NONE."""
    return np.where(movements["signal"] != NONE, movements["signal"], links["signal"][movements["from_link"]])
