"""Set up one loading, run it in slices that Ctrl-C can come between, and hand back its record."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dta.loading import barrier, cells, fetching, records
from dta.loading.plain import plain_links
from dta.loading.records import LoadingParameters, State, Supply
from dta.loading.reservations import serve_address
from dta.loading.step import advance
from dta.loading.team import Cores, Team, share_out
from dta.loading.vectors import WIDTH
from dta.rules.views import PHASE_VIEW, REQUEST_VIEW, ROAD_VIEW
from dta.support.arrays import Array, aligned, aligned_zeros, spans
from dta.support.jit import lean_kernel

_LINK_STEPS_PER_SLICE = 5_000_000
_LANE_LOG_ROWS = 1 << 16
_FEWEST_STEPS = 8  # of a timed slice
_SAMPLE = 2000  # vehicles whose paths show where the work is


class Routes(NamedTuple):
    """A path for each vehicle: `movements[start[v] : start[v] + length[v]]`."""

    movements: Array
    start: Array
    length: Array

    def select(self, vehicles: Array) -> "Routes":
        return Routes(self.movements, self.start[vehicles], self.length[vehicles])


class Departures(NamedTuple):
    """The vehicles of a loading, in order."""

    tick: Array
    human: Array


class Journeys(NamedTuple):
    """Vehicle v took its first `done[v]` movements at the ticks `log[log_start[v]:]`. The rest is no tick."""

    depart_tick: Array
    log: Array
    log_start: Array
    done: Array
    end_tick: int


@dataclass(frozen=True)
class Loading:
    """What happened in one loading, and the state in which it ended."""

    routes: Routes
    journeys: Journeys
    lane_changes: Array
    state: State

    @property
    def arrived(self) -> int:
        return int(self.state.progress["arrived"][0])

    @property
    def status(self) -> int:
        return int(self.state.progress["status"][0])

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


@lean_kernel
def _write_paths(routes: Routes, log: Array) -> None:
    filled = 0
    for vehicle in range(len(routes.start)):
        for index in range(routes.start[vehicle], routes.start[vehicle] + routes.length[vehicle]):
            log[np.uint32(filled)] = routes.movements[np.uint32(index)]
            filled += 1


def initial_state(
    supply: Supply,
    params: LoadingParameters,
    routes: Routes,
    departures: Departures,
    expected: Array | None = None,
) -> State:
    """Give an empty network and vehicles that have yet to leave."""
    count = len(departures.tick)
    ends = np.cumsum(routes.length, dtype=np.int64)
    vehicles = aligned_zeros(count, records.VEHICLE)
    vehicles["log_at"] = ends - routes.length
    log = np.empty(ends[-1], np.int32)
    _write_paths(routes, log)
    words = len(supply.links) // 64 + 1
    links, blocks = supply.links, len(supply.cells) // WIDTH + 2  # the last one is only looked at
    lanes = np.bincount(links["node"], links["most_lanes"] + links["pockets"]).max()
    progress = np.zeros(1, records.PROGRESS)
    ends_of = {
        "link": links,
        "pair": supply.pairs,
        "watched": supply.watched,
        "controller": supply.controllers,
    }
    for name, table in ends_of.items():
        progress[f"end_{name}"] = len(table)
    state = State(
        links=aligned(links),
        cells=aligned_zeros(blocks * cells.BLOCK_SIZE, np.int32),
        fraction_bits=cells.choose_fraction_bits(links),
        cell_lanes=supply.cells.copy(),
        movements=aligned(supply.movements),
        lanes=supply.lanes.copy(),
        pairs=supply.pairs.copy(),
        watched=supply.watched,
        signals=supply.signals.copy(),
        windows=supply.windows,
        signs=supply.signs,
        conflicts=supply.conflicts,
        streams=supply.streams.copy(),
        stop_lines=supply.stop_lines.copy(),
        jams=supply.jams.copy(),
        controllers=supply.controllers.copy(),
        phases=supply.phases.copy(),
        approaches=supply.approaches,
        link_changes=supply.link_changes,
        movement_changes=supply.movement_changes,
        regions=np.zeros((1 + bool(len(supply.stop_lines))) * supply.region_count + records.BLOCK),
        expected=np.zeros((0, len(links)), records.EXPECTATION) if expected is None else expected,
        vehicles=vehicles,
        depart_tick=departures.tick,
        human=departures.human,
        log=log,
        longest_wait=np.zeros(len(links), np.int32),
        creeps=np.zeros(len(supply.movements), np.int32),
        plain=np.zeros(0, bool),
        reports=np.zeros(1, records.REPORT),
        outboxes=np.zeros((1, 0), records.CROSSING),
        barrier=np.zeros(barrier.SIZE, np.int64),
        part=0,
        leavers=np.arange(count, dtype=np.uint32),
        blocks_in_use=np.zeros(blocks // 64 + 1, np.int64),
        active=np.zeros(words, np.int64),
        front_due=aligned(np.full(64 * words, records.NEVER, np.int32)),
        ready=np.zeros(words, np.int64),
        due_links=np.zeros(len(links), np.uint32),
        fetched=np.zeros(fetching.MOST_VEHICLES + 1, records.FETCHED),
        offers=np.zeros(int(lanes) + records.BLOCK, records.OFFER),
        crossings=np.zeros(count, records.CROSSING),
        lane_changes=np.zeros(_LANE_LOG_ROWS + len(supply.pairs), records.LANE_CHANGE),
        request_view=np.zeros(1, REQUEST_VIEW),
        road_views=np.zeros(2, ROAD_VIEW),
        phase_view=np.zeros(1, PHASE_VIEW),
        stalled=np.zeros(len(links), np.int32),
        walked=np.zeros(len(links), np.int64),
        progress=progress,
    )
    return state._replace(plain=plain_links(state, params))


def as_declared(values: Any) -> Any:
    """Give each field of a named tuple its declared type. Any other would be compiled anew."""
    kinds = type(values).__annotations__.values()
    return values._make(
        as_declared(value) if isinstance(value, tuple) else kind(value)
        for kind, value in zip(kinds, values, strict=True)
    )


def _advance_alone(state: State, params: LoadingParameters, until: int) -> Array:
    """Simulate up to a step, and give the lane changes."""
    state.progress["lane_changes"] = 0
    advance(state, params, until)
    return state.lane_changes[: state.progress[0]["lane_changes"]].copy()


def _bounds(state: State, routes: Routes, threads: int) -> Array:
    stride = max(len(routes.length) // _SAMPLE, 1)
    sample = routes.movements[spans(routes.start[::stride], routes.length[::stride])]
    return share_out(state, stride * np.bincount(sample, minlength=len(state.movements)), threads)


def _slices(
    state: State, params: LoadingParameters, routes: Routes, max_steps: int, cores: Cores
) -> Iterator[Array]:
    """Run the loading, and give the lane changes of each slice."""
    progress = state.progress[0]
    most_steps = _LINK_STEPS_PER_SLICE // len(state.links) + 1
    bounds = _bounds(state, routes, cores.threads) if cores.threads > 1 else np.zeros(0)
    team, step_s = None, np.inf
    cores.begin_loading()
    try:
        while progress["status"] == records.RUNNING and (step := int(progress["step"])) < max_steps:
            if len(bounds) <= 2:
                yield _advance_alone(state, params, min(step + most_steps, max_steps))
                continue
            together, seconds = cores.next_slice()
            if together and not team:
                team = Team(
                    state, params, bounds, state.movements["from_link"][routes.movements[routes.start]]
                )
            until = min(step + min(max(int(seconds / step_s), _FEWEST_STEPS), most_steps), max_steps)
            started = time.perf_counter()
            if together and team:
                changes, had_cores = team.advance(until)
            else:
                changes, had_cores = _advance_alone(state, params, until), True
            seconds = time.perf_counter() - started
            steps = int(progress["step"]) - step
            cores.note(seconds, steps, had_cores)
            step_s = max(seconds / steps, 1e-9)
            yield changes
    finally:
        if team:
            team.close()


def load(
    supply: Supply,
    params: LoadingParameters,
    routes: Routes,
    departures: Departures,
    max_steps: int,
    expected: Array | None = None,
    cores: Cores | None = None,
) -> Loading:
    """Simulate until every vehicle has arrived, traffic stands still, or `max_steps` have passed."""
    params = as_declared(params)
    state = initial_state(supply, params, routes, departures, expected)
    params = params._replace(serve_address=serve_address(state, params))
    log_start = state.vehicles["log_at"].astype(np.int32)
    progress = state.progress[0]
    if params.lane_control != records.USER_LANES:  # which may go by the clock alone
        progress["step"] = (
            departures.tick[0]
            // records.TICKS_PER_STEP
            // params.expectation_steps
            * params.expectation_steps
        )
    changes = list(_slices(state, params, routes, int(max_steps), cores or Cores(1)))
    done = state.vehicles["log_at"].astype(np.int32) - log_start
    last_step = max(int(progress["step"]), int(state.links["left_at"].max()) // records.TICKS_PER_STEP + 1)
    journeys = Journeys(departures.tick, state.log, log_start, done, last_step * records.TICKS_PER_STEP)
    return Loading(routes, journeys, np.concatenate(changes), state)
