"""Set up one loading, run it in slices that Ctrl-C can come between, and hand back its record."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dta.loading import barrier, cells, records
from dta.loading.records import Rules, State, Supply
from dta.loading.step import advance
from dta.loading.team import Cores, load_together, share_out
from dta.loading.vectors import WIDTH
from dta.rules.views import PHASE_VIEW, REQUEST_VIEW, ROAD_VIEW
from dta.support.arrays import Array, aligned, aligned_zeros
from dta.support.jit import lean_kernel

_LINK_STEPS_PER_SLICE = 5_000_000
_LANE_LOG_ROWS = 1 << 16


class Routes(NamedTuple):
    """A path for each vehicle: `moves[start[v] : start[v] + length[v]]`."""

    moves: Array
    start: Array
    length: Array

    def select(self, vehicles: Array) -> "Routes":
        return Routes(self.moves, self.start[vehicles], self.length[vehicles])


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
            log[np.uint32(filled)] = routes.moves[np.uint32(index)]
            filled += 1


def initial_state(
    supply: Supply, routes: Routes, departures: Departures, expected: Array | None = None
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
    return State(
        links=aligned(links),
        cells=aligned_zeros(blocks * cells.BLOCK_SIZE, np.int32),
        point=cells.fraction_bits(links),
        cell_lanes=supply.cells.copy(),
        moves=aligned(supply.moves),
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
        move_changes=supply.move_changes,
        regions=np.zeros((1 + bool(len(supply.stop_lines))) * supply.region_count + records.BLOCK),
        expected=np.zeros((0, len(links)), records.EXPECTATION) if expected is None else expected,
        vehicles=vehicles,
        depart_tick=departures.tick,
        human=departures.human,
        log=log,
        longest_wait=np.zeros(len(links), np.int32),
        creeps=np.zeros(len(supply.moves), np.int32),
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
        offers=np.zeros(int(lanes) + 1, records.OFFER),
        crossings=np.zeros(count, records.CROSSING),
        lane_changes=np.zeros(_LANE_LOG_ROWS + len(supply.pairs), records.LANE_CHANGE),
        request_view=np.zeros(1, REQUEST_VIEW),
        road_views=np.zeros(2, ROAD_VIEW),
        phase_view=np.zeros(1, PHASE_VIEW),
        stalled=np.zeros(len(links), np.int32),
        walked=np.zeros(len(links), np.int64),
        progress=progress,
    )


def load(
    supply: Supply,
    rules: Rules,
    routes: Routes,
    departures: Departures,
    max_steps: int,
    expected: Array | None = None,
    cores: Cores | None = None,
) -> Loading:
    """Simulate until every vehicle has arrived, traffic stands still, or `max_steps` have passed."""
    state = initial_state(supply, routes, departures, expected)
    log_start = state.vehicles["log_at"].astype(np.int32)
    progress = state.progress[0]
    if rules.lane_control != records.USER_LANES:  # which may go by the clock alone
        progress["step"] = (
            departures.tick[0] // records.TICKS // rules.expectation_steps * rules.expectation_steps
        )
    steps_per_slice = _LINK_STEPS_PER_SLICE // len(supply.links) + 1
    changes: list[Array] = []
    if cores and len(bounds := share_out(state, routes.length, cores.available())) > 2:
        changes, had_cores = load_together(state, rules, bounds, max_steps, steps_per_slice)
        if not had_cores:
            cores.were_short()
    while progress["status"] == records.RUNNING and progress["step"] < max_steps:
        advance(state, rules, min(int(progress["step"]) + steps_per_slice, max_steps))
        changes.append(state.lane_changes[: progress["lane_changes"]].copy())
        progress["lane_changes"] = 0
    done = state.vehicles["log_at"].astype(np.int32) - log_start
    last_step = max(int(progress["step"]), int(state.links["left_at"].max()) // records.TICKS + 1)
    journeys = Journeys(departures.tick, state.log, log_start, done, last_step * records.TICKS)
    return Loading(routes, journeys, np.concatenate(changes), state)
