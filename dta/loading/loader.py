"""A loading: vehicles on given paths, which can be advanced to a step, looked at and copied."""

import time
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dta.loading import records
from dta.loading.contraflow import list_users
from dta.loading.records import TICKS_PER_STEP, Departures, Supply
from dta.loading.reservations import serve_address
from dta.loading.start import as_declared, copy_state, initial_state, read_only
from dta.loading.state import LoadingParameters, State
from dta.loading.step import advance
from dta.loading.team import Cores, Team, share_out
from dta.support.arrays import Array, offsets, spans
from dta.support.jit import lean_kernel, without_dispatch

# A loading runs in slices of so many links times steps, so that Ctrl-C can come between them.
_LINK_STEPS_PER_SLICE = 5_000_000
_FEWEST_STEPS = 8  # of a timed slice
_SAMPLE = 2000  # vehicles whose paths show where the work is
_STEP, _DEPARTED, _ARRIVED, _STATUS, _LANE_CHANGES = (
    (records.PROGRESS.names or ()).index(name)
    for name in ("step", "departed", "arrived", "status", "lane_changes")
)


class Routes(NamedTuple):
    """A path for each vehicle: `movements[start[v] : start[v] + length[v]]`."""

    movements: Array
    start: Array
    length: Array

    def select(self, vehicles: Array) -> "Routes":
        return Routes(self.movements, self.start[vehicles], self.length[vehicles])


class Journeys(NamedTuple):
    """Vehicle v took its first `done[v]` movements at the ticks `log[log_start[v]:]`. The rest is no tick."""

    depart_tick: Array
    log: Array
    log_start: Array
    done: Array
    end_tick: int
    slowed: Array  # beside the log, or empty: ticks lost by driving under the free speed, in no queue
    vclass: Array
    slower: Array  # [class, movement], or empty: the part of `slowed` that the class always has


class Loading:
    """It is over when every vehicle has arrived, traffic stands still, or `max_steps` have passed.

    The result is the same in whatever slices, and on however many threads, it is advanced.
    """

    def __init__(
        self,
        supply: Supply,
        params: LoadingParameters,
        routes: Routes,
        departures: Departures,
        max_steps: int,
        expected: Array | None = None,
    ) -> None:
        self.supply, self.routes, self.departures = supply, routes, departures
        live_lights = not supply.controllers["idle"].all()
        self.params: LoadingParameters = as_declared(params._replace(live_lights=live_lights))
        self.max_steps = int(max_steps)
        self.usual_patience = self.params.patience
        self._most_steps = _LINK_STEPS_PER_SLICE // len(supply.links) + 1
        starts = offsets(routes.length)
        paths = np.empty(starts[-1], np.int32)
        self.log_start = starts[:-1].astype(np.int32)
        _copy_runs(routes, paths, self.log_start)
        self.state = initial_state(supply, self.params, departures, paths, self.log_start, expected)
        self._take_state(self.state)
        self._lane_changes = [np.zeros(0, records.LANE_CHANGE)]
        if params.lane_control == records.USER_LANES:  # which may go by the clock alone
            self.note_users()
        else:
            interval = self.params.expectation_steps
            self.progress["step"] = departures.tick[0] // TICKS_PER_STEP // interval * interval

    def _take_state(self, state: State) -> None:
        self.state = state
        self._counters = state.scratch.progress.view(np.int64)  # which is quicker to read than a record
        self._dispatched: tuple[State | None, LoadingParameters | None] = None, None

    @property
    def progress(self) -> records.Record:
        return self.state.scratch.progress[0]

    @property
    def step(self) -> int:
        """The step that comes next."""
        return self._counters.item(_STEP)

    @property
    def departed(self) -> int:
        return self._counters.item(_DEPARTED)

    @property
    def last_departure_s(self) -> float:
        return float(self.departures.tick[-1]) / TICKS_PER_STEP * self.params.step_s

    @property
    def arrived(self) -> int:
        return self._counters.item(_ARRIVED)

    @property
    def status(self) -> int:
        return self._counters.item(_STATUS)

    @property
    def is_over(self) -> bool:
        return self.status != records.RUNNING or self.step >= self.max_steps

    @property
    def lane_changes(self) -> Array:
        return np.concatenate(self._lane_changes)

    @cached_property
    def journeys(self) -> Journeys:
        """What the vehicles have done so far."""
        state = self.state
        done = state.vehicles["log_at"].astype(np.int32) - self.log_start
        last_step = max(self.step, int(state.links["left_at"].max()) // TICKS_PER_STEP + 1)
        end_tick = last_step * TICKS_PER_STEP
        departures = self.departures
        own = departures.vclass, departures.classes.slower
        return Journeys(departures.tick, state.log, self.log_start, done, end_tick, state.slowed, *own)

    @property
    def present_waits(self) -> Array:
        """The ticks for which the front vehicle of each link has been asking to move."""
        head = self.state.links["head"]
        request = np.where(head != records.NOBODY, self.state.vehicles["request"].take(head, mode="clip"), 0)
        return np.where(request > 0, self.journeys.end_tick + 1 - (request >> records.REQUEST_SHIFT), 0)

    @property
    def travel_ticks(self) -> Array:
        """Each vehicle's trip time. One that has not arrived counts up to the end of the loading."""
        journeys = self.journeys
        last = journeys.log[journeys.log_start + self.routes.length - 1]
        end = np.where(journeys.done == self.routes.length, last, journeys.end_tick)
        return end - journeys.depart_tick

    def copy(self) -> Self:
        """Give a loading that goes on from here by itself."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._take_state(copy_state(self.state))
        twin._lane_changes = list(self._lane_changes)
        vars(twin).pop("journeys", None)
        return twin

    def of_the_first(self, count: int) -> Self:
        """Give a copy that knows only the first vehicles, to be measured. It cannot go on."""
        twin = self.copy()
        first = np.arange(count)
        end = self.log_start[count - 1] + self.routes.length[count - 1]
        twin.routes, twin.log_start = self.routes.select(first), self.log_start[first]
        twin.departures = self.departures.select(first)
        state = twin.state
        twin.state = state._replace(
            vehicles=state.vehicles[:count], log=state.log[:end], slowed=state.slowed[:end]
        )
        twin.max_steps = self.step
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_counters", "_dispatched")}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A pickle loses the arrays' alignment and which are read-only, and its addresses are stale."""
        vars(self).update(fields)
        self._take_state(copy_state(self.state)._replace(fixed=read_only(self.state.fixed)))
        self.params = self.params._replace(serve_address=0)

    def fix(self, **tables: Any) -> None:
        """Replace tables of `state.fixed`, which copies share and so must not change."""
        self.state = self.state._replace(fixed=read_only(self.state.fixed._replace(**tables)))

    def note_users(self) -> None:
        """List who drives each reversible link, so that one which nobody needs can give up its last lane."""
        paths = self.routes.movements[spans(self.routes.start, self.routes.length)]
        users, first_user = list_users(self.supply, paths, self.log_start)
        self.fix(users=users, first_user=first_user)
        self.state = self.state._replace(next_user=first_user[:-1].copy())

    def replace_ends(self, vehicles: Array, kept: Array, ends: Routes) -> None:
        """Give some vehicles new ends to their paths, after the `kept` movements, which include those made.

        The caller moves those under way whose next movement has changed.
        """
        old, state, done = self.routes, self.state, self.journeys.done
        same = old.length.copy()
        same[vehicles] = kept
        length = same.copy()
        length[vehicles] += ends.length
        start = offsets(length)[:-1].astype(np.int32)
        paths = np.empty(length.sum(), np.int32)
        _copy_runs(Routes(old.movements, old.start, same), paths, start)
        _copy_runs(ends, paths, start[vehicles] + kept)
        log = paths.copy()
        _copy_runs(Routes(state.log, self.log_start, done), log, start)
        slowed = np.zeros(len(log) if len(state.slowed) else 0, np.int32)
        if len(slowed):
            _copy_runs(Routes(state.slowed, self.log_start, np.minimum(done + 1, length)), slowed, start)
        state.vehicles["log_at"] = start + done
        self.state = state._replace(log=log, slowed=slowed)
        self.routes, self.log_start = Routes(paths, start, length), start
        vars(self).pop("journeys", None)
        if len(state.next_user):
            self.note_users()

    def advance(self, until: int | None = None, cores: Cores | None = None) -> Self:
        """Simulate the steps before `until`, or all that are left."""
        vars(self).pop("journeys", None)
        until = self.max_steps if until is None else min(int(until), self.max_steps)
        if not self.params.serve_address:
            self.params = self.params._replace(serve_address=serve_address(self.state, self.params))
        if cores and cores.threads > 1:
            self._lane_changes += filter(len, self._slices(self.params, until, cores))
        while self.status == records.RUNNING and (step := self.step) < until:
            if len(changes := self._advance_alone(self.params, min(step + self._most_steps, until))):
                self._lane_changes.append(changes)
        return self

    def _advance_alone(self, params: LoadingParameters, until: int) -> Array:
        self._counters[_LANE_CHANGES] = 0
        if self._dispatched[0] is self.state and self._dispatched[1] is params:
            without_dispatch(advance)(self.state, params, until)
        else:
            advance(self.state, params, until)
            self._dispatched = self.state, params
        count = self._counters.item(_LANE_CHANGES)
        return self.state.scratch.lane_changes[:count].copy() if count else self._lane_changes[0]

    def _bounds(self, cores: Cores) -> Array:
        """Give the first link of each thread's part, and the end."""
        routes, movements = self.routes, len(self.state.movements)
        stride = max(len(routes.length) // _SAMPLE, 1)
        sample = routes.movements[spans(routes.start[::stride], routes.length[::stride])]
        return share_out(self.state, stride * np.bincount(sample, minlength=movements), cores)

    def _slices(self, params: LoadingParameters, until: int, cores: Cores) -> Iterator[Array]:
        """Run the loading if it can be shared among threads, and give the lane changes of each slice."""
        bounds = self._bounds(cores)
        if len(bounds) <= 2:
            return
        team = None
        seconds_per_step = np.inf
        cores.begin_loading()
        try:
            while self.status == records.RUNNING and (step := self.step) < until:
                together, seconds = cores.next_slice()
                if together and not team:
                    origin = self.state.movements["from_link"][self.routes.movements[self.routes.start]]
                    team = Team(self.supply, self.state, params, bounds, origin)
                end = min(
                    step + min(max(int(seconds / seconds_per_step), _FEWEST_STEPS), self._most_steps), until
                )
                started = time.perf_counter()
                if together and team:
                    changes, had_cores = team.advance(end)
                else:
                    changes, had_cores = self._advance_alone(params, end), True
                seconds = time.perf_counter() - started
                cores.note(seconds, self.step - step, had_cores)
                seconds_per_step = max(seconds / (self.step - step), 1e-9)
                yield changes
        finally:
            if team:
                team.close()


@lean_kernel
def _copy_runs(runs: Routes, target: Array, start: Array) -> None:
    """Copy each vehicle's run of numbers to its `start` in the target."""
    for vehicle in range(len(runs.start)):
        source, place = runs.start[vehicle], start[vehicle]
        for k in range(runs.length[vehicle]):
            target[np.uint32(place + k)] = runs.movements[np.uint32(source + k)]
