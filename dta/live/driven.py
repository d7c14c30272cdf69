"""A loading that goes on a slice at a time, shows its traffic, and takes orders in between."""

import copy
import io
import math
import pickle
from typing import Any, Self

import numpy as np
from numba import cloudpickle

from dta.assignment.equilibrium import check_rules, with_rule_addresses
from dta.assignment.problem import AssignmentProblem
from dta.live import detectors, orders
from dta.live.places import Places
from dta.live.rerouting import Rerouter
from dta.loading.loader import Loading
from dta.rules.controller import Control
from dta.support.errors import refuse
from dta.support.fields import number
from dta.support.limits import MAX_STEPS

_SECONDS = number(0, math.inf)
_CLOCK_TOLERANCE_S = 1e-6


class _Unpickler(pickle.Unpickler):
    itself: object

    def persistent_load(self, name: Any) -> object:
        return self.itself


class DrivenLoading:
    """What a controller is called with. `dta.Simulation` adds `reset` and `result`.

    The clock shows the time that was asked for. Traffic has moved up to the last whole step before it.
    """

    def __init__(
        self,
        problem: AssignmentProblem,
        loading: Loading,
        places: Places | None = None,
        rerouter: Rerouter | None = None,
    ) -> None:
        self._problem = problem
        self._loading = loading
        self._places = places or Places(problem, loading.supply)
        self._first_step = self._since = loading.step
        self._clock_s = loading.step * problem.settings.step
        self._priorities: dict[int, float] = {}
        self._readings: dict[str, Any] = {}

        self._rerouter = rerouter if rerouter and rerouter.is_needed else None
        self._next_look = loading.step if self._rerouter else MAX_STEPS + 1
        self._rerouted = np.zeros(len(loading.routes.start) if self._rerouter else 0, bool)
        if self._rerouter:  # those who stand at a closure may yet be sent round it
            loading.usual_patience += self._rerouter.interval
            orders.set_patience(loading)

        controller = problem.settings.controller
        self._control: Control | None = controller.fresh() if controller else None
        self._calls = 0
        self._called_at = loading.step
        self._is_calling = False

    @property
    def time_s(self) -> float:
        """Seconds after midnight. A simulation begins at the quarter-hour before its first departure."""
        return self._clock_s

    @property
    def done(self) -> bool:
        """Whether all have arrived, traffic has locked, or `max_time_s` has come."""
        return self._loading.is_over

    @property
    def arrived(self) -> int:
        return self._loading.arrived

    @property
    def under_way(self) -> int:
        """The vehicles that have set out and not arrived, with those that wait at their origin."""
        return self._loading.departed - self._loading.arrived

    @property
    def links(self) -> detectors.Links:
        if "links" not in self._readings:
            self._readings["links"] = detectors.read_links(self._places, self._loading, self._since)
        return self._readings["links"]

    @property
    def turns(self) -> detectors.Turns:
        if "turns" not in self._readings:
            self._readings["turns"] = detectors.read_turns(self._places, self._loading, self._since)
        return self._readings["turns"]

    @property
    def lights(self) -> detectors.Lights:
        if "lights" not in self._readings:
            self._readings["lights"] = detectors.read_lights(self._places, self._loading, self._first_step)
        return self._readings["lights"]

    def set_phase(self, node: int | str, phase: int | None) -> None:
        """Turn a phase green, after the present one's least green and clearance. They count from 0."""
        orders.order_phase(self._places, self._loading, node, phase)

    def set_lanes(self, link: int | str, lanes: int | None) -> None:
        """Give a link so many of its street's lanes, one at a time as each can be cleared."""
        orders.order_lanes(self._places, self._loading, link, lanes)

    def set_rate(self, link: int | str, vph: float | None) -> None:
        """Let at most so many vehicles an hour leave the end of a road, over all its lanes."""
        orders.order_rate(self._places, self._loading, link, vph)

    def set_priority(self, turn: tuple[int | str, int | str], priority: float | None) -> None:
        """Rank a turn, given as its two links, at its automated junction. The highest goes first."""
        orders.order_priority(self._places, self._loading, self._priorities, turn, priority)

    def step(self, seconds: float) -> Self:
        """Go on for so long, or to the end if that comes first."""
        if type(seconds) is not float or not seconds >= 0:
            seconds = orders.checked(_SECONDS, seconds, "seconds")
        end_s = self._clock_s + seconds
        if self._is_calling:
            raise refuse("a controller cannot step the simulation that calls it", "Step a copy of it.")
        began = self._loading.step
        while self._control and not self.done and (call_s := self._next_call_s) < end_s - _CLOCK_TOLERANCE_S:
            self._advance_to(call_s)
            if not self.done:
                self._call(self._control)
        self._advance_to(end_s)
        if self._loading.step > began:
            self._since = began
        return self

    @property
    def _next_call_s(self) -> float:
        settings = self._problem.settings
        return self._first_step * settings.step + self._calls * settings.control_interval_s

    def _call(self, control: Control) -> None:
        self._calls += 1
        if self._loading.step > self._called_at:
            self._since, self._called_at = self._called_at, self._loading.step
        self._is_calling = True
        try:
            control(self)
        except Exception as error:
            controller = self._problem.settings.controller
            assert controller is not None
            raise controller.fault(error, f"at {self._clock_s:g} s") from error
        finally:
            self._is_calling = False

    def _advance_to(self, time_s: float) -> None:
        loading, step_s = self._loading, self._problem.settings.step
        until = int(min((time_s + _CLOCK_TOLERANCE_S) / step_s, loading.max_steps))
        self._readings = {}
        while not loading.is_over and loading.step < until:
            if self._rerouter and loading.step == self._next_look:
                self._rerouted[self._rerouter.look(loading)] = True
                self._next_look = self._rerouter.next_look(loading.step)
            loading.advance(min(until, self._next_look))
        check_rules(self._problem, loading)
        self._clock_s = loading.step * step_s if loading.is_over else time_s

    def copy(self) -> Self:
        """Give a simulation that goes on from here by itself. A controller's copy has no controller."""
        return copy.deepcopy(self)

    def _without_controller(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._loading = self._loading.copy()
        twin._priorities = dict(self._priorities)
        twin._readings = {}
        twin._rerouted = self._rerouted.copy()
        twin._control = None
        twin._is_calling = False
        return twin

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = self._without_controller()
        if not self._is_calling:
            twin._control = copy.deepcopy(self._control, memo)  # which may hold this simulation
        return twin

    def __getstate__(self) -> bytes:
        """Functions and classes of the user's travel by value where they cannot be imported."""
        fields = vars(self) | {"_readings": {}, "_is_calling": False}
        if self._is_calling:
            fields["_control"] = None
        packed = io.BytesIO()
        pickler: Any = cloudpickle.CloudPickler(packed)
        pickler.persistent_id = lambda each: "itself" if each is self else None  # a controller may hold it
        pickler.dump(fields)
        return packed.getvalue()

    def __setstate__(self, packed: bytes) -> None:
        unpickler = _Unpickler(io.BytesIO(packed))
        unpickler.itself = self
        vars(self).update(unpickler.load())
        self._loading.params = with_rule_addresses(self._loading.params, self._problem.settings)


def parts_of(simulation: DrivenLoading) -> tuple[Places, Loading]:
    """For the learning environments, which read and order all their agents at once."""
    return simulation._places, simulation._loading


def drive_to_the_end(problem: AssignmentProblem, loading: Loading) -> None:
    """Run a loading under the controller of its settings."""
    DrivenLoading(problem, loading).step(math.inf)
